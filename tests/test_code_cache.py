"""Compiled code on disk, tried on two tiny functions in place of the solver's kernel."""

import os
import subprocess
import sys

import pytest

MODULE = """
from secmimo_solvers import jit

@jit.compiled
def double(x):
    return 2 * x

@jit.compiled
def square(x):
    return x * x

def first():
    double(1.0)

def second():
    square(1.0)
"""
SCRIPT = """
from secmimo_tiny import *
jit.load(first), jit.load(second)
print(double(3.0), square(3.0), sum(double.stats.cache_hits.values()))
"""
SWEEP = """
import secmimo, secmimo_tiny as tiny
from secmimo.experiments import Sweep, run_sweep

class Compiles(secmimo.MmseWeights):
    def update(self, state):
        tiny.jit.load(tiny.first)
        return super().update(state)

sweep = Sweep(methods={"mine": [Compiles()]}, trials=4)
print(run_sweep(sweep, "out", workers=2, progress=False).failed)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "secmimo_tiny.py").write_text(MODULE)
    (tmp_path / "tmp").mkdir()

    def run(script=SCRIPT, *, writable=True):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= {"TMPDIR": str(tmp_path / "tmp"), "MPLCONFIGDIR": str(tmp_path / "mpl")}
        if not writable:  # a file in the folder's place stops root too
            (blocked := tmp_path / "__pycache__").touch()
            environment |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
        command = [sys.executable, "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert not list((tmp_path / "tmp").iterdir())
        return done.stdout.strip(), [x for x in done.stderr.splitlines() if "font cache" not in x]

    return run


def test_compiling_is_announced_once_and_damaged_files_are_compiled_again(run, tmp_path):
    printed, [note] = run()
    assert printed == "6.0 9.0 1" and "compiling" in note and "NUMBA_CACHE_DIR" not in note
    [index], [code] = (tmp_path.glob(f"__pycache__/*{name}") for name in ("squ*.nbi", "dou*.nbc"))
    index.write_bytes(b"")
    data = bytearray(code.read_bytes())
    data[len(data) // 2] ^= 1
    code.write_bytes(data)
    assert run() == (printed, [note])
    assert code.read_bytes() != data
    assert run() == (printed, [])


def test_an_entry_that_holds_another_signatures_code_is_compiled_again(run, tmp_path):
    script = """
from secmimo_tiny import double
print(repr(double(3)), repr(double(0.25)), sum(double.stats.cache_hits.values()))
"""
    assert run(script)[0] == "6 0.5 0"
    for_integers, for_floats = sorted(tmp_path.glob("__pycache__/*double*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run(script)[0] == "6 0.5 1"
    assert run(script)[0] == "6 0.5 2"


def test_a_disabled_compiler_is_named():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "secmimo", "solve"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("secmimo: error: NUMBA_DISABLE_JIT is set")


def test_a_read_only_install_without_a_home_says_once_how_to_keep_the_code(run):
    printed, [note] = run(writable=False)
    assert printed == "6.0 9.0 1" and "NUMBA_CACHE_DIR" in note


def test_so_does_a_sweep_on_several_workers(run):
    failed, [note] = run(SWEEP, writable=False)
    assert failed == "0" and "NUMBA_CACHE_DIR" in note


def test_it_compiles_where_no_process_can_be_started(run):
    printed, _ = run("import sys; sys.executable = 'missing'" + SCRIPT)
    assert printed == "6.0 9.0 0"


def test_it_runs_without_even_a_temporary_folder(run):
    no_folder = "import tempfile; tempfile.tempdir = '__pycache__'"
    printed, [note] = run(no_folder + SCRIPT, writable=False)
    assert printed == "6.0 9.0 0" and "NUMBA_CACHE_DIR" in note
