"""Result files, the boresight table and the picture of a design."""

import csv
import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

import secmimo
from secmimo import ConstraintReport, Design, InputError, load_design, load_result, save_result
from secmimo.experiments import plot_design
from secmimo.experiments.plots.design import radiation
from secmimo.io.result_documents import NEWEST_VERSION

SUFFIXES = [".json", ".npz", ".mat"]
CASES = Path(__file__).parent / "cases"


def make_result(seed=0, antennas=3, streams=2, receivers=(2, 1), extras=True):
    rng = np.random.default_rng(seed)

    def boresights(count):
        vectors = rng.normal(size=(count, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    signal = [rng.normal(size=(antennas, columns, 2)) @ [1, 1j] for columns in (streams, 1)]
    turns = (boresights(antennas), [boresights(m) for m in receivers]) if receivers else ()
    optional = {
        "residual": 1e-9,
        "power_dual": 3.5,
        "upper_bound": 7.25,
        "violations": {"constraints[0] (Mine)": 0.5},
        "constraints": (
            ConstraintReport(name="Größe", slack=rng.random(2), dual=rng.random(2)),
            ConstraintReport(name="Locked", slack=rng.random(1)),
        ),
    }
    return secmimo.Result(
        design=Design(*signal, *turns),
        secrecy_rate=rng.random(),
        receiver_rates=rng.random(len(receivers) or 1),
        eavesdropper_rates=rng.random(1),
        history=rng.random(streams),
        elapsed=rng.random(streams),
        status=secmimo.Status.MAX_ITERATIONS,
        method="MmseWeights, Größe",
        scheme="rfoa",
        seconds=rng.random(),
        block_seconds={"MmseWeights": rng.random()},
        **(optional if extras else {}),
    )


@settings(derandomize=True, deadline=None, max_examples=90, database=None)
@given(
    st.builds(
        make_result,
        st.integers(0, 99),
        st.integers(1, 3),
        st.integers(1, 3),
        st.lists(st.integers(1, 3), max_size=3),
        st.booleans(),
    ),
    st.sampled_from(SUFFIXES),
)
def test_results_load_back_whole(tmp_path_factory, result, suffix):
    save_result(result, path := tmp_path_factory.getbasetemp() / f"result{suffix}")
    np.testing.assert_equal(asdict(load_result(path)), asdict(result))
    np.testing.assert_equal(asdict(load_design(path)), asdict(result.design))


def test_other_programs_can_read_them(tmp_path):
    result = make_result()
    for suffix in SUFFIXES:
        save_result(result, tmp_path / f"r{suffix}")
    mat, npz = loadmat(tmp_path / "r.mat"), dict(np.load(tmp_path / "r.npz", allow_pickle=False))
    parts = json.loads((tmp_path / "r.json").read_text())["precoder"]
    for precoder in (mat["precoder"], npz["precoder"], parts["re"] + 1j * np.array(parts["im"])):
        np.testing.assert_array_equal(precoder, result.design.precoder)
    for second in (mat["rx_orientations"][0, 1], npz["rx_orientations_1"]):
        np.testing.assert_array_equal(second, result.design.rx_orientations[1])


def test_json_holds_no_infinity(tmp_path):
    save_result(replace(make_result(), residual=np.inf), path := tmp_path / "r.json")
    assert "residual" not in json.loads(path.read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": NEWEST_VERSION + 1}, f"format_version: is {NEWEST_VERSION + 1}"),
        ({"precoder": None}, "precoder: is missing"),
        ({"rx_orientations": None}, "rx_orientations: is missing"),
        ({"tx_orientations": [[0, 0, 2]] * 3}, r"tx_orientations\[0\]: not a unit vector"),
    ],
)
def test_bad_designs(tmp_path, change, message):
    save_result(make_result(), path := tmp_path / "r.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"r.json: {message}"):
        load_design(path)


def test_boresight_table(tmp_path):
    tx, rx = [[-0.0, 0, 1], [0, -0.5, 0.75**0.5]], [[[1, 0, 0]]]
    secmimo.save_orientations(Design(*np.ones((2, 2, 1)), tx, rx), path := tmp_path / "o.csv")
    assert [
        (row["array"], row["antenna"], float(row["zenith_deg"]), float(row["azimuth_deg"]))
        for row in csv.DictReader(path.read_text().splitlines())
    ] == [("transmitter", "0", 0, 0), ("transmitter", "1", 30, -90), ("receiver_0", "0", 90, 0)]
    with pytest.raises(InputError, match="no orientations"):
        secmimo.save_orientations(make_result(receivers=()).design, path)


def test_plotted_radiation_is_what_a_distant_antenna_hears():
    problem = secmimo.load_problem(CASES / "geometric/line_of_sight.json")
    rotation = problem.receivers[0].link.rotation
    problem = replace(problem, transmitter=secmimo.Array((5, 5), rotation=rotation))
    design = load_design(CASES / "geometric/best/line_of_sight.json")
    local, distance = np.array([0.36, -0.48, 0.8]), 1e6
    channel = problem.channels(design).to(secmimo.Array((1, 1), distance * rotation @ local))
    heard = np.linalg.norm(channel @ design.precoder) ** 2
    eirp = radiation.eirp(problem, design, local[None])[0, 0]
    assert eirp == pytest.approx(heard * (4 * np.pi * distance / problem.wavelength) ** 2, rel=1e-3)


@pytest.mark.parametrize("case", ["geometric/n4_q4.json", "fixed/complex.json"])
@pytest.mark.parametrize(("suffix", "type3"), [(".pdf", b"/Type3"), (".eps", b"/FontType 3")])
def test_the_picture_has_no_type_3_fonts(tmp_path, case, suffix, type3):
    problem = secmimo.load_problem(CASES / case)
    figure = plot_design(problem, secmimo.solve(problem, "paper").design)
    figure.savefig(path := tmp_path / f"design{suffix}")
    assert b"DejaVuSans" in path.read_bytes() and type3 not in path.read_bytes()
