"""Any mixture of features is solved at least as well as by a planted feasible design."""

import pytest

import mixtures


@pytest.mark.filterwarnings("ignore::secmimo.errors.InputWarning")  # of limits that are idle
@pytest.mark.parametrize("seed", range(12))
def test_a_solve_is_feasible_and_no_worse_than_a_planted_design_or_less_freedom(seed):
    mixture = mixtures.draw(seed)
    for rival, shortfall in mixtures.shortfalls(mixture).items():
        assert shortfall < mixtures.SHORTFALL, f"behind {rival}: {mixture}"
