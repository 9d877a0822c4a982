"""Sweeps whose problems come from a user's function."""

from dataclasses import replace
from functools import partial

import autograd.numpy as anp
import numpy as np
import pytest

import declared
import secmimo
from secmimo import InputError
from secmimo.experiments import Sweep, run_sweep


def draw(seed, elements=4, *, held=False, uncertainty=None):
    constraints = [secmimo.Held("phases", seed=seed)] if held else []
    problem = declared.random_surface(seed, elements, constraints=constraints)
    return replace(problem, uncertainty=uncertainty)


def test_each_row_is_the_solve_of_the_functions_problem_on_any_worker(tmp_path):
    sweep = Sweep(
        deployment=draw,
        vary={"elements": [2, 6]},
        curves={"optimised": {}, "random": {"held": True}},
        options={"effort": 0},
        trials=2,
    )
    rows = run_sweep(sweep, tmp_path, workers=2, progress=False).rows()
    expected = [
        secmimo.solve(draw(seed, elements, held=held), seed=seed, effort=0).secrecy_rate
        for seed in range(2)
        for elements in (2, 6)
        for held in (False, True)
    ]
    assert rows["secrecy_rate"].tolist() == pytest.approx(expected, rel=1e-9)

    more = run_sweep(sweep, tmp_path, trials=3, workers=1, progress=False).rows()
    assert more["seconds"].tolist()[:8] == rows["seconds"].tolist()
    with pytest.raises(InputError, match="deployment"):
        run_sweep(replace(sweep, deployment=partial(draw, held=True)), tmp_path, progress=False)


def test_a_deployment_with_variables_can_be_varied_inside_them(tmp_path):
    deployment = secmimo.Deployment(
        transmitter_shape=(2, 1),
        variables={"v": secmimo.Variable(lower=0, upper=1)},
        objective=secmimo.Maximise(lambda x: anp.sqrt(x.variables["v"])),
    )
    sweep = Sweep(deployment=deployment, vary={"variables.v.upper": [4, 9]}, trials=1)
    rows = run_sweep(sweep, tmp_path, workers=1, progress=False).rows()
    assert rows["objective"].tolist() == pytest.approx([2, 3])


def test_settings_may_be_dotted_or_go_to_any_keyword():
    errors = Sweep(deployment=draw, vary={"uncertainty.eavesdropper_error_db": [-20, -10]})
    assert errors.problem(1).uncertainty.eavesdropper_error_db == -10

    def anything(seed, **settings):
        return secmimo.Deployment(**settings).draw(seed)

    assert len(Sweep(deployment=anything, vary={"receivers": [1, 3]}).problem(1).receivers) == 3


def test_a_cell_without_a_feasible_draw_is_counted(tmp_path):
    def impossible(seed):
        holds = [secmimo.Held("phases", value) for value in (0, 1)]
        return declared.random_surface(seed, constraints=holds)

    results = run_sweep(Sweep(deployment=impossible, trials=2), tmp_path, workers=1, progress=False)
    assert results.infeasible == 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"deployment": draw, "vary": {"element": [1]}}, "unknown key 'element'.*elements, held"),
        ({"deployment": lambda: None}, "must take the seed"),
        ({"deployment": lambda seed, size: None}, "size: has no default"),
        ({"deployment": lambda seed, effort=1: None}, "has a parameter effort"),
        ({"deployment": lambda seed: np.zeros(2)}, "must return a Problem"),
        ({"deployment": secmimo.Deployment}, "expected a Deployment, or a function"),
    ],
)
def test_a_bad_function_is_refused_before_a_folder_is_made(fields, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_sweep(Sweep(**fields), tmp_path / "out", progress=False)
    assert not (tmp_path / "out").exists()
