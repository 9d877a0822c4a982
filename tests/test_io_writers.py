"""What is written loads again as what it was, or is refused and leaves no file."""

from dataclasses import replace

import numpy as np
import pytest

import secmimo
from secmimo import Array, Cluster, InputError, Node, Paths, Problem, load_problem, save_problem
from secmimo.io import csv_table
from secmimo.io.named_arrays import common
from secmimo.io.text import MAX_TEXT_BYTES
from test_io_results import make_result

PROBLEM = secmimo.Deployment().draw(0)
UP = [[0, 0, 1]]


class Stretched(Array):
    def offsets(self, wavelength):
        return 2 * super().offsets(wavelength)


class Counted(Node):
    @property
    def size(self):
        return super().size


class Mirrored(Problem):
    def channels(self, design):
        return super().channels(design)


class Faded(Paths):
    gain = property(lambda self: self.__dict__["full"] / 2, lambda s, v: vars(s).update(full=v))


class Drifting(Cluster):
    phase = property(lambda self: 1.0, lambda self, value: None)


PLACED = Stretched((2, 2), (5, 0, 20), facing=(0, 0, 0))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"transmitter": Stretched((5, 5))}, "Stretched.*offsets"),
        ({"receivers": [Node(PLACED, 1e-11)]}, "Stretched"),
        ({"receivers": [Node(Paths(PLACED, [1e-4], UP, UP), 1e-11)]}, "Stretched"),
        ({"constraints": [secmimo.Interference(PLACED, 1e-9)]}, "Stretched"),
        ({"eavesdroppers": [Counted(PROBLEM.eavesdroppers[0].link, 1e-11)]}, "Counted.*size"),
        ({"eavesdroppers": [Node(Faded(Array((1, 1)), [1e-4], UP, UP), 1e-11)]}, "Faded.*gain"),
        ({"clusters": [Drifting((0, 5, 9), 1)]}, "Drifting.*phase"),
    ],
)
def test_a_subclass_that_overrides_a_method_is_refused(tmp_path, change, name):
    with pytest.raises(InputError, match=f"cannot hold a {name}"):
        save_problem(replace(PROBLEM, **change), tmp_path / "s.json")
    assert not list(tmp_path.iterdir())


def test_so_is_such_a_problem(tmp_path):
    with pytest.raises(InputError, match="cannot hold a Mirrored"):
        save_problem(Mirrored.from_channels([[2]], [[1]], power=1, noise=1), tmp_path / "s.json")


def test_a_subclass_that_only_adds_is_saved(tmp_path):
    class Line(Array):
        def __init__(self, length):
            super().__init__((length, 1))

        def length(self):
            return self.shape[0]

    save_problem(replace(PROBLEM, transmitter=Line(6)), path := tmp_path / "s.toml")
    assert load_problem(path).transmitter.shape == (6, 1)


def test_a_scenario_past_a_limit_of_the_reader_is_refused(tmp_path):
    (path := tmp_path / "s.json").write_text("old")
    with pytest.raises(InputError, match=r"s.json: not written.*noise_dbm: must be from -300"):
        save_problem(Problem.from_channels([[2]], [[1]], power=1e-30, noise=1e-35), path)
    assert path.read_text() == "old"
    wide = np.random.default_rng(0).normal(size=(2, 40, 4000)) * (1 + 1j)
    with pytest.raises(InputError, match=r"s.toml: not written.*4 MiB"):
        save_problem(Problem.from_channels(*wide, power=1, noise=1), tmp_path / "s.toml")


def test_a_json_result_of_any_size_loads_again(tmp_path):
    result = make_result(antennas=4000, streams=220)
    secmimo.save_result(result, path := tmp_path / "r.json")
    assert path.stat().st_size > MAX_TEXT_BYTES
    np.testing.assert_array_equal(secmimo.load_result(path).design.precoder, result.design.precoder)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_binary_result_past_the_limit_is_refused(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(common, "MAX_FILE_ENTRIES", 1000)
    with pytest.raises(InputError, match=r"not written.*limit of 1000 entries"):
        secmimo.save_result(make_result(antennas=100, streams=20), tmp_path / f"r{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_path_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_table, "MAX_LINES", 3)
    paths = Paths(Array((1, 1)), [1] * 3, UP * 3, UP * 3)
    with pytest.raises(InputError, match=r"not written.*number of lines"):
        secmimo.save_paths({"bob": paths}, tmp_path / "paths.csv")
    assert not list(tmp_path.iterdir())
