"""Sweeps and sweep files: what they mean, what they refuse, and when two are the same."""

import codecs
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import secmimo
from secmimo import CosinePattern, Deployment, FunctionPattern, InputError, PerAntennaPower
from secmimo.experiments import Sweep, load_sweep
from secmimo.experiments.storage.identity import differences, identify

FILE = """
trials = 3
seed = 2
schemes = ["proposed", "foa"]
methods = ["paper"]
baseline = "foa"

[deployment]
transmitter_shape = [2, 2]
pattern = { kind = "cosine", directivity = 2, floor = 0.01 }

[options]
max_iterations = 2

[vary]
power_dbm = [0, 12.5]
constraints = { "-3" = [{ kind = "per_antenna_power", limit_dbm = 30 }], 10 = [] }

[curves]
"Größe d = 1" = { streams = 1, reoptimise = false, scheme = "discrete", method = "auto" }
"""
SAME = Sweep(
    deployment=Deployment(transmitter_shape=(2, 2), pattern=CosinePattern(2, 0.01)),
    vary={"power_dbm": np.array([0, 12.5]), "constraints": {-3: [PerAntennaPower(1)], 10: []}},
    schemes=["proposed", "foa"],
    curves={"Größe d = 1": dict(streams=1, reoptimise=False, scheme="discrete", method="auto")},  # noqa: C408
    methods=["paper"],
    options={"max_iterations": 2},
    seed=2,
)


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode(),
        codecs.BOM_UTF8 + FILE.replace("\n", "\r\n").encode(),
        FILE.encode("utf-16"),
        FILE.replace("[vary]", "[Vary]").replace("power_dbm", "Power_dBm").encode(),
        FILE.replace('"foa"', '"FOA"').replace("trials = 3", "TRIALS = 3.0").encode(),
        json.dumps(tomllib.loads(FILE)).encode(),
    ],
    ids=["plain", "windows", "utf-16", "keys", "words", "json"],
)
def test_a_file_is_the_sweep_that_python_gives(tmp_path, data):
    (tmp_path / "sweep").write_bytes(data)
    sweep = load_sweep(tmp_path / "sweep")
    assert list(differences(identify(sweep), identify(SAME))) == []
    assert (sweep.trials, sweep.plan.layout.baseline) == (3, "foa")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2\nnew_key = 1", "format_version: is 2"),
        ("trails = 3", "trails: unknown key; did you mean trials"),
        ("trials = 0", "trials: must be at least 1"),
        ("schemes = []", "schemes: expected a list of one or more"),
        ('schemes = ["foa", "foa"]', "'foa' is given twice"),
        ('methods = ["fast"]', "methods: expected one of"),
        ('baseline = "foa"', "baseline: expected one of 'proposed'"),
        ("[deployment]\nstreams = 0", "deployment.streams: must be at least 1"),
        ("[options]\neffort = -1", "options.effort"),
        ("[vary]\npower = [1]", "vary.power: unknown key"),
        ("[vary]\npower_dbm = 1", "vary.power_dbm: expected a list"),
        ("[vary]\npower_dbm = []", "vary.power_dbm: needs at least one"),
        ("[vary]\npower_dbm = [1, nan]", "vary.power_dbm: must be finite"),
        ("[vary]\npower_dbm = [1, 1.0]", "vary.power_dbm: 1 is given twice"),
        ("[vary]\nmax_zenith_deg = [0, 91]", "vary.max_zenith_deg: must be from 0 to 90"),
        ("[vary]\ntransmitter_shape = [9, 25]", "vary.transmitter_shape"),
        ("[vary]\nconstraints = [[]]", "vary.constraints: these values need labels"),
        ("[vary]\nstreams = [1]\n[curves.a]\nstreams = 2", 'curves."a".streams: is also in vary'),
        ("[curves.a]\nstreams = 0", 'curves."a".streams: must be at least 1'),
        ("[[curves]]\nstreams = 1", "curves: expected a table"),
        (f"[vary]\nrcs = {[*range(200)]}\nclusters = {[*range(200)]}", "past the limit"),
    ],
)
def test_a_bad_file_is_refused_by_field(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=r"bad\.toml: ") as caught:
        load_sweep(tmp_path / "bad.toml")
    assert message in str(caught.value)


WORDS = st.sampled_from(
    [
        "vary",
        "curves",
        "deployment",
        "options",
        "schemes",
        "methods",
        "method",
        "scheme",
        "baseline",
        "title",
        "plot",
        "seed",
        "streams",
        "constraints",
        "pattern",
        "distance",
        "receiver_shape",
        "start",
        "reoptimise",
        "auto",
        "foa",
        "kind",
        "1",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.sampled_from(["vary", "deployment", "options", "curves", ""]),
    st.dictionaries(WORDS, VALUES, min_size=1, max_size=2),
)
def test_any_document_loads_or_is_refused(tmp_path_factory, key, table):
    path = tmp_path_factory.getbasetemp() / "any.json"
    path.write_text(json.dumps({key: table} if key else table))
    try:
        assert load_sweep(path).trials == 100
    except InputError as error:
        assert str(error).startswith(f"{path}: ")


def test_a_row_is_a_plain_solve_of_a_plain_draw():
    sweep = Sweep(
        deployment=Deployment(transmitter_shape=(2, 2)),
        vary={"streams": [1, 2]},
        schemes=["foa", "random"],
        methods=["paper"],
        options={"max_iterations": 2},
        seed=3,
    )
    seed = 3_000_000_005
    problem = Deployment(transmitter_shape=(2, 2), streams=1).draw(seed)
    alone = secmimo.solve(problem, "paper", scheme="random", seed=seed, max_iterations=2)
    assert sweep.solve(5 * 4 + 1).secrecy_rate == alone.secrecy_rate > 0


def test_a_row_does_not_depend_on_the_rows_solved_before_it():
    deployment = Deployment(transmitter_shape=(2, 2), receivers=2)
    schemes = ["proposed", "discrete", "isotropic", "rfoa"]
    sweep = Sweep(deployment=deployment, schemes=schemes)
    for row in 0, 1, 2, 3, 0, 4, 1:
        seed, scheme = row // 4, schemes[row % 4]
        alone = secmimo.solve(deployment.draw(seed), scheme=scheme, seed=seed)
        assert sweep.solve(row).secrecy_rate == alone.secrecy_rate > 0


def test_every_cell_of_a_trial_sees_the_same_places():
    sweep = Sweep(vary={"receivers": [1, 3]}, curves={"a": {}, "b": {"receiver_shape": (3, 3)}})
    places = [tuple(sweep.problem(row).receivers[0].link.position) for row in range(8)]
    assert len(set(places[:4])) == len(set(places[4:])) == 1
    assert places[0] != places[4]


SCRIPT = """
import autograd.numpy as anp
WIDTH = 1.0
def shape(angle, power=2):
    return anp.exp(-(angle / WIDTH) ** power)
class Gain:
    peak = 4
    def __init__(self, floor):
        self._floor = floor
    def __call__(self, angle):
        return self.peak * shape(angle) + self._floor
gain = Gain(0.1)
"""


def scripted(text):
    space = {"__name__": "__main__"}
    exec(text, space)
    return identify(Sweep(deployment=Deployment(pattern=FunctionPattern(space["gain"]))))


def test_comments_and_line_numbers_are_no_change():
    assert scripted(SCRIPT) == scripted("# a comment\n\n" + SCRIPT.replace("\nclass", "\n\nclass"))


@pytest.mark.parametrize(
    "edit",
    [
        ("WIDTH = 1.0", "WIDTH = 1.5"),
        ("power=2", "power=4"),
        ("anp.exp", "anp.exp2"),
        ("peak = 4", "peak = 5"),
        ("peak * shape", "peak + shape"),
        ("Gain(0.1)", "Gain(0.2)"),
    ],
)
def test_a_change_in_the_users_code_is_another_experiment(edit):
    [change] = differences(scripted(SCRIPT), scripted(SCRIPT.replace(*edit)))
    assert change.startswith("deployment.pattern.gain")


def test_order_matters_but_use_and_presentation_do_not():
    def sweep(powers=(0, 10), schemes=("foa", "rfoa"), **rest):
        pattern = secmimo.TablePattern([0, 1, np.pi], [4, 1, 0])
        deployment = Deployment(pattern=pattern)
        return Sweep(deployment=deployment, vary={"power_dbm": powers}, schemes=schemes, **rest)

    used = sweep(powers=[0.0, 10.0], trials=7, title="other", baseline="rfoa")
    used.deployment.pattern.amplitude(np.ones(1))  # fills a cache
    assert identify(used) == identify(sweep())
    for other in (sweep(powers=(10, 0)), sweep(schemes=("rfoa", "foa")), sweep(seed=1)):
        assert identify(other) != identify(sweep())
