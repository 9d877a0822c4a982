"""A sweep keeps what it is given, compares only like quantities, and ignores no option."""

import json
import warnings
from dataclasses import dataclass, field, replace

import cvxpy
import numpy as np
import pytest

import secmimo
from secmimo import Deployment, EnergyEfficiency, InputWarning, Maximise, SecrecyRate, Uncertainty
from secmimo.experiments import Sweep, load_results, run_sweep
from secmimo.experiments.running import runner
from secmimo.experiments.storage.identity import identify
from secmimo.uncertainty import Ball
from test_sweep_code import TINY
from test_sweep_goals import Here

PAIR = replace(TINY, transmitter_shape=(2, 2), receivers=2, messages="separate")
SHAKY = replace(TINY, uncertainty=Uncertainty(eavesdropper_error_db=-20))
QUICK = {"effort": 0}


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.setattr(runner, "LocalEngine", Here)
    monkeypatch.setattr(runner, "write_outputs", lambda *_: None)  # the plot takes the most time
    return lambda sweep: run_sweep(sweep, tmp_path, trials=1, progress=False)


def settings_in(folder):
    return json.loads((folder / "experiment.json").read_text())["settings"]


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_shape_that_is_changed_afterwards_is_solved_and_recorded_as_given(run, kind):
    shape = kind([2, 1])
    curves = {"mine": {"transmitter_shape": shape}}
    sweep = Sweep(deployment=TINY, curves=curves, vary={"receiver_shape": {"one": shape}})
    shape[0] = 3
    with pytest.warns(InputWarning, match="keeps what it was given"):
        results = run(sweep)
    given = replace(TINY, receiver_shape=(2, 1)).draw(0)
    assert results.rows()["secrecy_rate"][0] == secmimo.solve(given).secrecy_rate
    settings = settings_in(results.folder)
    assert settings["curves"][0]["transmitter_shape"] == [2, 1]
    assert settings["vary"] == [{"receiver_shape": {"one": [2, 1]}}]


def test_objects_that_are_changed_afterwards_are_solved_as_given():
    @dataclass(frozen=True, kw_only=True)
    class Tabled(Deployment):
        table: dict = field(default_factory=dict)

        def draw(self, seed=0):
            self.table["watts"] *= 2  # which no other row may see
            return replace(TINY.draw(seed), power=self.table["watts"])

    table, block = {"watts": 0.5}, secmimo.ZeroForcing()
    sweep = Sweep(deployment=Tabled(table=table), methods={"mine": [block]})
    table["watts"], block.null_eavesdroppers = 7, False
    assert [sweep.problem(0).power for _ in range(2)] == [1, 1]
    direct = secmimo.solve(replace(TINY.draw(0), power=1), [secmimo.ZeroForcing()])
    assert sweep.solve(0).secrecy_rate == direct.secrecy_rate


def test_a_table_of_the_sweep_that_is_edited_in_place_is_solved_as_it_is_recorded(run):
    sweep = Sweep(deployment=TINY, vary={"power_dbm": [0]})
    sweep.vary["power_dbm"][0] = 10
    results = run(sweep)
    direct = secmimo.solve(replace(TINY, power_dbm=10).draw(0)).secrecy_rate
    assert results.rows()["secrecy_rate"][0] == sweep.solve(0).secrecy_rate == direct
    assert settings_in(results.folder)["vary"] == [{"power_dbm": [10]}]


def test_an_object_whose_copy_would_differ_is_recorded_as_it_is():
    class Forgetful(secmimo.MmseWeights):
        def __getstate__(self):
            return {}

    forgetful, numbered = Forgetful(), secmimo.MmseWeights()
    forgetful.note = 1
    numbered.weight = cvxpy.Parameter(value=1.0)  # a deep copy gets a new id
    assert identify(Sweep(methods={"a": [forgetful]}))["curves"][0]["method"][0]["note"] == 1
    assert identify(Sweep(methods={"a": [numbered]})) == identify(Sweep(methods={"a": [numbered]}))


def test_constraints_from_an_iterator_hold_at_every_point():
    curves = {"limited": {"constraints": map(secmimo.PerAntennaPower, [0.001])}}
    sweep = Sweep(vary={"streams": [1, 2]}, curves=curves)
    assert [len(sweep.problem(row).constraints) for row in (0, 1)] == [1, 1]


def test_a_curve_does_not_undo_a_value_that_is_varied_inside_its_own():
    curves = {"ball": {"uncertainty.region": Ball(9)}}
    sweep = Sweep(vary={"uncertainty.region.radius": [1, 2]}, curves=curves)
    assert [sweep.problem(row).uncertainty.region for row in (0, 1)] == [Ball(1), Ball(2)]


def rate(x):
    return x.secrecy_rate


def twice_the_rate(x):
    return 2 * x.secrecy_rate


UNLIKE = {
    "outage": (SHAKY, {"robust": False}, {"robust": False, "uncertainty.outage": 0.05}),
    "weights": (PAIR, {"objective": SecrecyRate([1, 1])}, {"objective.weights": (2.5, 2.5)}),
    "circuit power": (
        replace(TINY, objective=EnergyEfficiency(100)),
        {},
        {"objective.circuit_power": 200},
    ),
    "one name": (
        TINY,
        {"objective": Maximise(rate, name="merit")},
        {"objective": Maximise(twice_the_rate, name="merit")},
    ),
}


def two_curves(deployment, first, second, **more):
    curves = {"a": first, "b": second, "a again": first}
    return Sweep(deployment=deployment, curves=curves, options=QUICK, **more)


@pytest.mark.parametrize("case", UNLIKE)
def test_unlike_objectives_with_the_same_designs_have_no_gain(run, case):
    sweep = two_curves(*UNLIKE[case])
    results = run(sweep)
    path = results.folder / "experiment.json"
    as_written = json.loads(path.read_text())
    older = {key: as_written[key] for key in as_written.keys() - {"code", "variants"}}
    for manifest in as_written, older:
        path.write_text(json.dumps(manifest))
        summary = load_results(results.folder).summary()
        np.testing.assert_array_equal(summary["gain_percent"], [0, np.nan, 0])
        assert list(summary["pairs"]) == [1, 0, 1]
    assert list(summary["mean"]) == [sweep.solve(row).objective for row in range(3)]
    assert results.summary(quantity="delivered_rate")["gain"][1] == pytest.approx(0, abs=1e-3)
    assert "no gain between curves" in str(results)


def test_the_table_and_the_plot_say_what_each_unlike_curve_is(run):
    results = run(two_curves(*UNLIKE["outage"], vary={"power_dbm": [10]}))
    assert results.summary()["quantity"][1] == "secrecy rate under errors (5% outage)"
    figure = results.plot()
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["a (mean)", "b (5% outage)", "a again (mean)"]
    assert figure.axes[0].get_ylabel().startswith("Secrecy rate under errors")


def test_a_least_rate_is_not_compared_with_a_sum(run):
    results = run(two_curves(PAIR, {}, {"messages": "common"}, vary={"receivers": [1, 2]}))
    for quantity in "objective", "secrecy_rate", "delivered_rate":
        gains = results.summary(quantity=quantity)["gain"]
        np.testing.assert_allclose(gains, [0, 0, 0, 0, np.nan, 0], atol=1e-6)


@pytest.mark.parametrize("as_points", [False, True])
def test_two_written_objectives_without_names_are_compared_by_their_rates(run, as_points):
    goals = {"once": Maximise(lambda x: x.secrecy_rate), "twice": Maximise(lambda x: 2 * rate(x))}
    curves = {label: {"objective": goal} for label, goal in goals.items()}
    settings = {"vary": {"objective": goals}} if as_points else {"curves": curves}
    summary = run(Sweep(deployment=TINY, options=QUICK, **settings)).summary()
    best = secmimo.solve(TINY.draw(0)).secrecy_rate
    assert list(summary["mean"]) == pytest.approx([best, best], abs=1e-3)
    assert set(summary["quantity"]) == {"secrecy rate"}


@pytest.mark.parametrize(
    "settings",
    [
        {"deployment": SHAKY, "vary": {"uncertainty.outage": [0.1, 0.2]}, "schemes": ["foa"]},
        {"deployment": TINY, "curves": {"b": {"uncertainty": Uncertainty(outage=0.1)}}},
        {"deployment": TINY, "vary": {"objective": {p: EnergyEfficiency(p) for p in (1, 2)}}},
        {"deployment": replace(TINY, objective=Maximise(lambda x: x.secrecy_rate))},
    ],
    ids=["varied outage", "no errors", "varied circuit power", "written"],
)
def test_like_quantities_keep_their_gains(run, settings):
    settings = settings | {"schemes": ["foa", "proposed"], "options": QUICK | {"robust": False}}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        results = run(Sweep(**settings))
    rows = results.rows()["objective"].to_numpy().reshape(-1, results.rows()["curve"].nunique())
    np.testing.assert_allclose(results.summary()["gain"], (rows - rows[:, :1]).ravel())


PAPER = {"method": "paper"}


@pytest.mark.parametrize(
    ("settings", "places"),
    [
        ({"options": {"robust": False}}, ["options.robust"]),
        ({"options": {"reoptimise": False}}, ["options.reoptimise"]),
        ({"options": {"effort": 0}, "methods": ["paper"]}, ["options.effort"]),
        ({"vary": {"robust": [True, False]}}, ["vary.robust"]),
        ({"curves": {"a": PAPER | {"effort": 0}, "b": {"effort": 0}}}, ['curves."a".effort']),
        ({"options": {"effort": 2}, "vary": {"effort": [0, 1]}}, ["options.effort"]),
        ({"curves": {"a": PAPER}, "methods": ["cvxpy"]}, ["methods"]),
        ({"plot": "promised"}, ["plot"]),
        ({"options": {"start": "upright"}, "schemes": ["foa"]}, ["start"]),
        ({"options": {"start": "upright"}, "schemes": ["foa", "proposed"]}, []),
        ({"vary": {"cautious": [True]}}, ["cautious"]),
        ({"vary": {"cautious": [True], "messages": ["common", "separate"]}}, []),
        ({"options": {"robust": True}}, []),
        ({"options": {"effort": 0}, "methods": ["auto", "paper"]}, []),
        ({"options": {"reoptimise": False}, "schemes": ["foa", "discrete"]}, []),
        (
            {"options": {"robust": False}, "vary": {"uncertainty.pointing_deg": [1]}},
            [],
        ),
    ],
)
def test_an_option_is_warned_of_only_if_it_matters_to_no_curve(run, settings, places):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert run(Sweep(deployment=TINY, **settings)).failed == 0
    ours = [str(each.message) for each in caught if each.category is InputWarning]
    assert [message.partition(":")[0] for message in ours] == places


def test_a_table_of_an_earlier_plot_follows_the_further_trials(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "LocalEngine", Here)
    sweep = Sweep(deployment=TINY, options=QUICK, trials=1, plot="convergence")
    run_sweep(sweep, tmp_path / "out", progress=False)
    rows = run_sweep(replace(sweep, plot="rate", trials=2), tmp_path / "out", progress=False).rows()
    last_line = (tmp_path / "out/convergence.csv").read_text().splitlines()[-1]
    assert float(last_line.split(",")[-3]) == pytest.approx(rows["secrecy_rate"].mean())


@pytest.mark.parametrize("other", ["constraints.0.limit", "constraints.limit_dbm"])
def test_two_names_for_one_value_are_refused(other):
    deployment = secmimo.Deployment(constraints=[secmimo.PerAntennaPower(0.01)])
    with pytest.raises(secmimo.InputError, match="sets the same value as"):
        Sweep(deployment=deployment, vary={"constraints.limit": [0.02]}, curves={"a": {other: 1}})
