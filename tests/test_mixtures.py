"""Any mixture of features is solved at least as well as by a planted feasible design."""

import pytest

import mixtures
from secmimo import solve


@pytest.mark.filterwarnings("ignore::secmimo.errors.InputWarning")  # of limits that are idle
@pytest.mark.parametrize("seed", range(12))
def test_a_solve_is_feasible_and_no_worse_than_a_planted_design_or_less_freedom(seed):
    mixture = mixtures.draw(seed)
    for rival, shortfall in mixtures.shortfalls(mixture).items():
        assert shortfall < mixtures.SHORTFALL, f"behind {rival}: {mixture}"


@pytest.mark.parametrize("seed", range(3))
def test_messages_that_mask_each_other_at_the_eavesdropper_are_found(seed):
    problem = mixtures.draw(300).problem
    with_less_freedom = solve(problem, scheme="rfoa").design
    refined = solve(problem, start=with_less_freedom, effort=0)
    assert refined.eavesdropper_rates.max() > 1
    assert solve(problem, seed=seed).objective > (1 - mixtures.SHORTFALL) * refined.objective
