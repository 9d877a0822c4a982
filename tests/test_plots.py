"""What the plots show and say, on made-up solves and designs so that no solver is needed."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from mpl_toolkits.mplot3d.proj3d import proj_transform

import secmimo
from secmimo import Deployment
from secmimo.experiments import Sweep, draw_scene, load_results, plot_design
from secmimo.experiments.plots.sweep.curve_names import curve_names
from secmimo.experiments.running import preflight
from secmimo.experiments.storage import database
from secmimo.experiments.storage.code_record import CodeRecord
from secmimo.experiments.storage.database import INFEASIBLE, RowOutcome
from secmimo.experiments.storage.folder import claim
from secmimo.experiments.storage.identity import identify
from secmimo.solving.methods import METHODS
from secmimo.solving.schemes import SCHEMES

SMALL = Deployment(transmitter_shape=(2, 2))
NO = np.nan  # an infeasible draw


def layout_of(sweep):
    return preflight.with_measures(sweep.plan.layout, preflight.try_draws(sweep))


def stored(folder, sweep, rates=None):
    """The results, read from a folder, of a sweep with these rates (trials, cells)."""
    layout = layout_of(sweep)
    rates = np.ones(layout.rows) if rates is None else np.ravel(rates)
    rows = [
        RowOutcome(row, INFEASIBLE)
        if np.isnan(rate)
        else RowOutcome(row, "stalled", rate, 1, 0.1, "", np.array([0, rate]).tobytes())
        for row, rate in enumerate(rates.tolist())
    ]
    with claim(folder, identify(sweep), CodeRecord(), layout), database.connect(folder) as store:
        store.add(rows)
    return load_results(folder)


def texts(artists):
    return [artist.get_text() for artist in artists]


def heights(axes):
    return [line.get_ydata() for line in axes.lines]


def names(**fields):
    return curve_names(layout_of(Sweep(**{"deployment": SMALL, **fields})), "objective")


def test_every_point_averages_the_same_draws_and_a_rare_one_is_skipped(tmp_path):
    sweep = Sweep(deployment=SMALL, vary={"power_dbm": [0, 1]}, schemes=["foa", "rfoa"], trials=4)
    results = stored(tmp_path, sweep, [[1, 2, 3, 4], [3, 4, NO, 6], [5, 6, NO, 8], [9, 9, NO, NO]])
    above, below = results.plot().axes
    np.testing.assert_allclose(heights(above), [[3, NO], [4, 6]])
    np.testing.assert_allclose(heights(below), [[100, 25], [100, 75]])
    assert above.get_title() == "Means over 3 of 4 draws"
    np.testing.assert_allclose(results.summary(same_draws=True)["mean"], [3, 4, NO, 6])

    own = results.plot(same_draws=False).axes[0]
    np.testing.assert_allclose(heights(own), [[4.5, 3], [5.25, 6]])
    assert own.get_title() == "Means over 1 to 4 of 4 draws"
    np.testing.assert_allclose(heights(results.plot(shared=True).axes[0]), [[4.5, 3], [5.25, 4]])


def test_the_convergence_is_on_the_same_draws_too(tmp_path):
    sweep = Sweep(deployment=SMALL, curves={"a": {}, "b": {}}, trials=2, plot="convergence")
    figure = stored(tmp_path, sweep, [[2, 4], [8, NO]]).plot()
    np.testing.assert_allclose(heights(figure.axes[0]), [[0, 2], [0, 4]])
    assert texts(figure.legends[0].get_texts()) == ["a", "b, 50% feasible"]


def test_a_sweep_without_a_feasible_draw_says_so(tmp_path):
    above, below = stored(tmp_path, Sweep(deployment=SMALL, trials=2), [NO, NO]).plot().axes
    assert (above.get_title(), heights(below)) == ("No feasible draws to average", [0])


def test_keys_become_words_and_a_users_labels_stay(tmp_path):
    curves = {"fixed": {"scheme": "fixed"}}
    results = stored(tmp_path, Sweep(deployment=SMALL, schemes=["rfoa"], curves=curves, trials=1))
    ticks = texts(results.plot().axes[0].get_xticklabels())
    assert ticks == ["Only the transmitter\nturns", "fixed"]
    assert list(results.rows()["curve"]) == ["rfoa", "fixed"]

    methods = {"paper": "paper", "my_own": "auto"}
    assert names(methods=methods) == ["Alternating optimisation", "my_own"]
    assert names(schemes=["foa"], curves={"a": {}}, methods=["auto", "paper"])[::2] == [
        "Fixed antennas, joint search",
        "a, joint search",
    ]
    movable = replace(SMALL, move_within=(0.3, 0.3, 0))
    assert names(deployment=movable, schemes=["foa", "fixed"]) == [
        "Antennas only move",
        "Fixed antennas",
    ]


def test_every_scheme_and_method_has_words():
    for fields in {"schemes": SCHEMES}, {"methods": [*METHODS, "zero_forcing", "maximum_ratio"]}:
        words = curve_names(Sweep(**fields).plan.layout, "objective")
        assert all(name[0].isupper() and " " in name and "_" not in name for name in words)


def test_numbers_have_minus_signs_and_a_long_legend_fits(tmp_path):
    vary = {"power_dbm": [-20, -10], "noise_dbm": [-90]}
    curves = {"a curve with a name that is much longer than a column is wide, $x - y$": {}}
    sweep = Sweep(deployment=SMALL, vary=vary, schemes=["foa"], curves=curves, trials=1)
    figure = stored(tmp_path, sweep).plot()
    assert texts(figure.axes[0].get_xticklabels()) == ["\N{MINUS SIGN}20", "\N{MINUS SIGN}10"]
    first, second = texts(figure.legends[0].get_texts())
    assert first.endswith("= \N{MINUS SIGN}90 dBm") and "$x - y$" in second
    figure.savefig(io.BytesIO(), dpi=figure.dpi)
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


@pytest.mark.parametrize(
    ("fields", "label"),
    [
        ({"eavesdroppers": 0}, "Rate"),
        ({"eavesdroppers": 0, "messages": "separate"}, "Sum rate"),
        ({"eavesdroppers": 0, "messages": "separate", "objective": secmimo.MaxMin()}, "Least rate"),
        ({"messages": "separate"}, "Sum secrecy rate"),
    ],
)
def test_a_rate_is_called_secret_only_with_an_eavesdropper(tmp_path, fields, label):
    deployment = replace(SMALL, receivers=2, constraints=[secmimo.MinSecrecyRate(1)], **fields)
    sweep = Sweep(deployment=deployment, vary={"constraints.rate": [1]}, trials=1)
    [axes] = stored(tmp_path, sweep).plot().axes
    assert axes.get_ylabel() == f"{label} (bit/s/Hz)"
    assert axes.get_xlabel().startswith("Secrecy" if deployment.eavesdroppers else "Rate floor")


@pytest.mark.parametrize(
    ("signal", "noise", "maps"), [(1, 0, 1), (1, 1e-9, 1), (1, 1e-3, 2), (1e-9, 0, 1), (0, 0, 0)]
)
def test_only_what_is_sent_has_a_map_and_each_map_fills_its_scale(signal, noise, maps):
    problem = replace(SMALL, eavesdroppers=0).draw(0)
    start = secmimo.start_design(problem)
    design = replace(
        start, precoder=signal * start.precoder, artificial_noise=noise * start.precoder
    )
    figure = plot_design(problem, design)
    meshes = [axes.collections[0] for axes in figure.axes if "Radiated" in axes.get_title()]
    assert len(meshes) == maps
    assert all(mesh.norm(mesh.get_array().max()) == 1 for mesh in meshes)
    assert figure.get_suptitle().startswith("Rate " if signal else "Nothing is sent")
    assert not [text for text in texts(figure.findobj(Text)) if "-" in text]


def test_the_scene_is_turned_so_that_no_node_hides_another():
    problem = SMALL.draw(0)
    nodes = [problem.transmitter, problem.receivers[0].link, problem.eavesdroppers[0].link]

    def gaps(**view):
        axes = Figure().add_subplot(projection="3d", **view)
        draw_scene(axes, problem, secmimo.start_design(problem))
        seen = np.array([proj_transform(*node.position, axes.get_proj())[:2] for node in nodes])
        return np.linalg.norm(seen - np.roll(seen, 1, axis=0), axis=1)

    usual, chosen = gaps(azim=-61), gaps()  # a view that the user has set is kept
    assert usual.min() < 0.1 * usual.max()
    assert chosen.min() > 0.5 * chosen.max()
