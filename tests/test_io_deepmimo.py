"""The DeepMIMO adapter on what the real converters stored: see data/convert_deepmimo.py."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from secmimo import Array, InputError, paths_from_deepmimo
from secmimo.errors import InputWarning
from secmimo_solvers import caps

DATA = Path(__file__).parent / "data"
TRACE = dict(np.load(DATA / "sionna.npz"))
DATASETS = json.loads((DATA / "deepmimo.json").read_text())
ONE = Array((1, 1))


class Indexed:
    """Like DeepMIMO's `Dataset`, it is no mapping."""

    def __init__(self, entries):
        self.entries = entries

    def __getitem__(self, key):
        return self.entries[key]


@pytest.mark.parametrize("kind", [dict, Indexed])
@pytest.mark.parametrize("user", range(2))
@pytest.mark.parametrize("tracer", DATASETS)
def test_converted_paths_are_those_that_were_traced(tracer, user, kind):
    paths = paths_from_deepmimo(kind(DATASETS[tracer]), ONE, receiver=user)
    real = TRACE["delays"][user, 0] >= 0
    gain = TRACE["gains"][user, 0, 0, 0, real, 0]
    ours, theirs = np.argsort(abs(paths.gain)), np.argsort(abs(gain))
    np.testing.assert_allclose(paths.gain[ours], gain[theirs], rtol=1e-5)
    for end, found in ("t", paths.departure), ("r", paths.arrival):
        angles = (TRACE[f"{name}_{end}"][user, 0, real] for name in ("theta", "phi"))
        np.testing.assert_allclose(found[ours], caps.direction(*angles)[theirs], atol=1e-5)


@pytest.mark.parametrize(
    ("tracer", "change", "cause"),
    [
        ("sionna", {"delay": None}, "delay: expected real numbers"),
        ("sionna", {"rt_params": {"raytracer_name": "Sionna Ray Tracing"}}, "rt_params.frequency"),
        ("aodt", {"rt_params": None}, "expected zenith angles.*rt_params"),
        ("aodt", {"aod_el": DATASETS["sionna"]["aod_el"]}, "aod_el: expected elevations"),
    ],
)
def test_a_dataset_that_lacks_what_its_tracer_needs(tracer, change, cause):
    with pytest.raises(InputError, match=cause):
        paths_from_deepmimo(DATASETS[tracer] | change, ONE)


def test_wireless_insite_is_read_as_stored_and_an_unknown_tracer_with_a_warning():
    def gain(parameters):
        return paths_from_deepmimo(DATASETS["sionna"] | {"rt_params": parameters}, ONE).gain

    stored = gain(None)
    np.testing.assert_array_equal(gain({"raytracer_name": "Remcom Wireless Insite"}), stored)
    with pytest.warns(InputWarning, match="rt_params.raytracer_name: .*'Mine'"):
        np.testing.assert_array_equal(gain({"raytracer_name": "Mine"}), stored)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tracer", DATASETS)
def test_a_dataset_that_went_through_a_file_gives_the_same_paths(tmp_path, tracer):
    dataset = DATASETS[tracer]
    np.savez(tmp_path / "pickled.npz", **dataset)
    np.savez(tmp_path / "text.npz", **dataset | {"rt_params": json.dumps(dataset["rt_params"])})
    savemat(tmp_path / "struct.mat", dataset)
    expected = paths_from_deepmimo(dataset, ONE)
    with (
        np.load(tmp_path / "pickled.npz", allow_pickle=True) as pickled,
        np.load(tmp_path / "text.npz") as text,
    ):
        for stored in pickled, dict(pickled), text, loadmat(tmp_path / "struct.mat"):
            paths = paths_from_deepmimo(stored, ONE)
            np.testing.assert_array_equal(paths.gain, expected.gain)
            np.testing.assert_array_equal(paths.arrival, expected.arrival)


def test_parameters_that_a_file_lost_are_never_passed_over(tmp_path):
    dataset = dict(DATASETS["sionna"])
    np.savez(tmp_path / "pickled.npz", **dataset)
    refusal = pytest.raises(InputError, match=r"rt_params: cannot be read.*json.dumps")
    with np.load(tmp_path / "pickled.npz") as pickled, refusal:
        paths_from_deepmimo(pickled, ONE)
    keys = np.array(list(dataset.pop("rt_params")))  # what NumPy makes of DeepMIMO's kind of dict
    with pytest.raises(InputError, match="rt_params: expected names with their values"):
        paths_from_deepmimo(dataset | {"rt_params": keys}, ONE)
    with pytest.warns(InputWarning, match="rt_params: are missing"):
        paths_from_deepmimo(dataset, ONE)
