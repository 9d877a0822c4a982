"""A sweep and the user's own modules: what it compares, what its workers get, what it admits."""

import importlib
import json
import sys
import warnings
from dataclasses import replace

import pytest

import secmimo
from secmimo import AtMost, Deployment, InputError, InputWarning
from secmimo.experiments import Sweep, run_sweep
from secmimo.experiments.fingerprint.user_code import UserCode
from secmimo.experiments.running import runner, transfer, worker
from secmimo.experiments.storage.code_record import CodeRecord
from test_sweep_goals import Here

TINY = Deployment(
    transmitter_shape=(2, 1), receiver_shape=(1, 1), eavesdropper_shape=(1, 1), streams=1
)
MODULE = """
LIMIT = 0.01
def share(x):
    return x.power / LIMIT
def unused():
    return 1
"""


class Project:
    """A folder of the user's modules, whose top package is `study`."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        path = self.folder / "study" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        importlib.invalidate_caches()

    def forget(self):
        """As in a new process."""
        for name in [name for name in sys.modules if name.partition(".")[0] == "study"]:
            del sys.modules[name]

    def script(self, text):
        """The function `term` of a script, run as in a new process."""
        self.forget()
        namespace = {"__name__": "__main__"}
        exec(text, namespace)
        return namespace["term"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # it would hide an edit within a second
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(runner, "write_outputs", lambda *_: None)  # the plot takes the most time
    project = Project(tmp_path)
    project.write("__init__", "")
    project.write("mod", MODULE)
    yield project
    project.forget()


@pytest.fixture
def run(project, monkeypatch):
    """Runs a sweep of a term in this process, always into one folder."""
    monkeypatch.setattr(runner, "LocalEngine", Here)
    return lambda term: run_sweep(sweep_of(term), project.folder / "out", progress=False)


def sweep_of(term, trials=1):
    deployment = replace(TINY, constraints=[AtMost(term, 1)])
    return Sweep(deployment=deployment, options={"effort": 0}, trials=trials)


def rate_at(watts, seed=0):
    """With the budget in place of a term."""
    problem = replace(TINY.draw(seed), power=watts)
    return pytest.approx(secmimo.solve(problem).secrecy_rate, abs=2e-3)


def record_of(term):
    return CodeRecord(UserCode(term).record)


ROUTES = {
    "dotted": "import study.mod\ndef term(x): return study.mod.share(x)",
    "alias": "import study.mod as m\ndef term(x): return m.share(x)",
    "from": "from study.mod import share as term",
    "deep": "import study.a.b\ndef term(x): return study.a.b.mod.share(x)",
    "in the body": "def term(x):\n import study.mod\n return study.mod.share(x)",
    "alias in the body": "def term(x):\n import study.mod as m\n return m.share(x)",
    "from in the body": "def term(x):\n from study import mod\n return mod.share(x)",
    "relative in the body": "from study.lazy import term",
    "closure": "from study import mod\nterm = (lambda m: lambda x: m.share(x))(mod)",
    "default": "from study import mod\ndef term(x, m=mod): return m.share(x)",
    "argument": "from study import mod\ndef f(m, x): return m.share(x)\nterm = lambda x: f(mod, x)",
    "attribute": (
        "from study import mod\nclass Term:\n def __call__(self, x): return self.m.share(x)\n"
        "term = Term()\nterm.m = mod"
    ),
    "partial": (
        "import functools, study.mod\ndef f(m, x): return m.share(x)\n"
        "term = functools.update_wrapper(functools.partial(f, study.mod), f)"
    ),
    "deque": (
        "import collections, study.mod\nq = collections.deque([study.mod.share])\n"
        "def term(x): return q[0](x)"
    ),
    "computed": "from study import mod\ndef term(x): return getattr(mod, 'SHARE'.lower())(x)",
    "globals": "from study.table import term",
}


@pytest.fixture(params=ROUTES)
def route(request, project):
    """A script whose `term` is `study.mod.share`, by one of many ways."""
    project.write("a/b", "from study import mod")  # in a package without an __init__.py
    project.write("lazy", "def term(x):\n from .mod import share\n return share(x)")
    project.write("table", "from .mod import share\ndef term(x): return globals()['share'](x)")
    return ROUTES[request.param]


def test_an_edit_is_seen_by_every_route(project, route):
    first = record_of(project.script(route))
    project.write("mod", "# a comment\n" + MODULE)
    assert first.difference(record_of(project.script(route))) is None
    project.write("mod", MODULE.replace("power /", "power *"))
    assert first.difference(record_of(project.script(route))) == "share.__code__ has changed"
    project.write("mod", MODULE.replace("0.01", "0.02"))
    assert "was 0.01 and is now 0.02" in first.difference(record_of(project.script(route)))


class View:
    power = 1.0


def as_in_a_worker(project, term):
    """The term after the way that it goes to a worker, which imports the modules anew."""
    sweep = sweep_of(term)
    payload = transfer.pack(sweep, UserCode(sweep.deployment))
    project.forget()
    return worker._current.load(payload).deployment.constraints[0].function


def test_a_worker_gets_a_set_value_by_every_route(project, route):
    term = project.script(route + "\nimport study.mod\nstudy.mod.LIMIT = 0.25")
    assert as_in_a_worker(project, term)(View) == 4


STATEFUL = """
import dataclasses, enum, functools, threading, typing
LOCK = threading.Lock()
TABLE = {"limit": 1}
class Kind(enum.Enum):
    ONE = 1
class Pair(typing.NamedTuple):
    limit: float = 1
@dataclasses.dataclass
class Settings:
    limit: float = 1
    scale = 1
    def factor(self):
        return 1
settings, pair = Settings(), Pair()
def make(limit):
    return lambda: limit
helper = make(1)
@functools.cache
def cached():
    return TABLE["limit"]
def term(x, limit=1):
    with LOCK:
        limits = limit * term.limit * cached() * settings.limit * pair.limit * helper()
    return x.power / (limits * Settings.scale * settings.factor() * Kind.ONE.value)
term.limit = 1
cached()
"""


@pytest.mark.parametrize(
    "setting",
    [
        "mod.TABLE['limit'] = 0.25",
        "mod.settings.limit = 0.25",
        "mod.pair = mod.Pair(0.25)",
        "mod.Settings.scale = 0.25",
        "mod.Settings.factor = lambda self: 0.25",
        "mod.helper = mod.make(0.25)",
        "mod.term.limit = 0.25",
        "mod.term.__defaults__ = (0.25,)",
    ],
)
def test_every_kind_of_state_is_compared_and_sent(project, setting):
    project.write("mod", STATEFUL)
    script = "from study import mod\nterm = mod.term\n"
    plain = record_of(project.script(script))
    assert plain.difference(record_of(project.script(script))) is None
    term = project.script(script + setting)
    assert plain.difference(record_of(term)) is not None
    assert as_in_a_worker(project, term)(View) == 4


def test_a_lasting_worker_keeps_nothing_from_the_sweep_before(project):
    project.write("mod", STATEFUL)
    payloads = []
    for setting in "mod.TABLE['limit'] = 0.25\nmod.Settings.factor = lambda self: 0.5", "":
        sweep = sweep_of(project.script(f"from study import mod\nterm = mod.term\n{setting}"))
        payloads.append(transfer.pack(sweep, UserCode(sweep.deployment)))
    project.forget()
    for index, value in (0, 8), (1, 1), (0, 8):
        sweep = worker._current.load(payloads[index])
        assert sweep.deployment.constraints[0].function(View) == value


def test_real_workers_solve_with_the_value_that_the_script_has_set(project):
    term = project.script(ROUTES["from"] + "\nimport study.mod\nstudy.mod.LIMIT = 0.001")
    results = run_sweep(sweep_of(term, trials=2), project.folder / "out", workers=2, progress=False)
    assert list(results.rows()["secrecy_rate"]) == [rate_at(0.001, 0), rate_at(0.001, 1)]


def test_a_folder_refuses_an_edited_function_and_no_other_edit(project, run):
    first = run(project.script(ROUTES["dotted"])).rows()
    assert first["secrecy_rate"][0] == rate_at(0.01)
    project.write("mod", MODULE.replace("return 1", "return 2"))
    assert run(project.script(ROUTES["dotted"])).rows().equals(first)
    project.write("mod", MODULE.replace("x.power", "2 * x.power"))
    with pytest.raises(InputError, match=r"different experiment \(share.__code__ has changed"):
        run(project.script(ROUTES["dotted"]))


def test_a_script_is_the_same_when_it_is_imported(project):
    project.write("script", ROUTES["dotted"])
    imported = record_of(project.script("from study.script import term"))
    assert imported.values == record_of(project.script(ROUTES["dotted"])).values


def test_an_edited_gradient_is_seen(project):
    script = (
        "from autograd.extend import defvjp, primitive\n@primitive\ndef term(x): return x\n"
        "defvjp(term, lambda ans, x: lambda g: 1 * g)"
    )
    first = record_of(project.script(script))
    assert first.difference(record_of(project.script(script))) is None
    assert first.difference(record_of(project.script(script.replace("1 *", "2 *"))))


def test_a_file_edited_after_its_import_is_refused_and_frees_the_folder(project, run, monkeypatch):
    term = project.script(ROUTES["from"])
    project.write("mod", MODULE.replace("x.power", "10 * x.power"))
    with monkeypatch.context() as patch:
        patch.setattr(Here, "warm", lambda _, payload: (project.forget(), worker.warm(payload)))
        with pytest.raises(InputError, match=r"study\.mod\.share: a worker imports other code"):
            run(term)
    assert run(project.script(ROUTES["from"])).rows()["secrecy_rate"][0] == rate_at(0.001)


def test_a_set_value_that_cannot_be_sent_is_refused_by_name(project):
    project.write("mod", STATEFUL)
    term = project.script("from study import mod\nterm = mod.term\nmod.settings.lock = mod.LOCK")
    with pytest.raises(InputError, match=r"study\.mod\.settings: has another value in a worker"):
        as_in_a_worker(project, term)


def test_a_cache_that_the_code_fills_does_not_make_another_experiment(project, run):
    project.write("mod", "SEEN = {}\ndef share(x):\n SEEN['any'] = 1\n return x.power / 0.01")
    term = project.script(ROUTES["dotted"])
    first = run(term).rows()
    with pytest.warns(InputWarning, match="SEEN.*: differs from when the folder was begun"):
        assert run(term).rows().equals(first)


def test_a_worker_gets_a_cached_function_of_the_script(project):
    script = (
        "import functools\nFIRST = 1\n@functools.cache\n"
        "def limit(n): return FIRST if n == 0 else limit(n - 1) / 2\n"
        "def term(x): return x.power / limit(2)\n"
        "limit(2)\nFIRST = 0.5"
    )
    assert as_in_a_worker(project, project.script(script))(View) == 8


def test_an_older_folder_resumes_with_a_warning_and_then_has_a_record(project, run):
    first = run(project.script(ROUTES["dotted"])).rows()
    path = project.folder / "out/experiment.json"
    manifest = json.loads(path.read_text())
    assert manifest["format_version"] == 1
    del manifest["code"], manifest["variants"]
    path.write_text(json.dumps(manifest))
    with pytest.warns(InputWarning, match=r"an older secmimo.*\(study, study\.mod\)"):
        assert run(project.script(ROUTES["dotted"])).rows().equals(first)
    with warnings.catch_warnings(action="error"):
        run(project.script(ROUTES["dotted"]))
    project.write("mod", MODULE.replace("0.01", "0.02"))
    with pytest.raises(InputError, match=r"LIMIT in share was 0\.01 and is now 0\.02"):
        run(project.script(ROUTES["dotted"]))


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        ("def term(x): return open('a').read()", "term: may read a file, with `open`"),
        ("import numpy as np\ndef term(x): return np.load('a')", "with `load`"),
        ("from numpy import loadtxt as read\ndef term(x): return read('a')", "with `loadtxt`"),
        ("import os\ndef term(x): return os.environ['A']", "an environment variable"),
        ("from os import environ as e\ndef term(x): return e['A']", "an environment variable"),
        ("import importlib\ndef term(x): return importlib.import_module(x)", "`import_module`"),
        ("def term(x): return eval(x)", "uses `eval`"),
        ("import psutil\ndef term(x): return psutil.A", "psutil: is an installed package"),
        ("steps = (i for i in 'a')\ndef term(x): return steps", "steps in term: holds a generator"),
        ("import random\nr = random.Random(0)\ndef term(x): return r", "a random generator"),
        ("def load(x): return x\ndef term(x): return load(x) + x.load() + x.eval()", None),
        ("import numpy\nclass term:\n def __init__(self): self.a = numpy.load('a')", None),
    ],
)
def test_what_cannot_be_seen_is_said(project, script, warning):
    found = UserCode(project.script(script)).warnings
    assert [warning in each for each in found] == ([] if warning is None else [True])


def test_a_run_warns_of_what_it_cannot_see(project, run):
    script = "import os\ndef term(x): return x.power / float(os.getenv('NO_LIMIT', 0.01))"
    with pytest.warns(InputWarning, match="reads an environment variable"):
        assert run(project.script(script)).rows()["secrecy_rate"][0] == rate_at(0.01)
