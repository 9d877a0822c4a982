"""The gradient rule of every function that a term can call, against finite differences."""

import sys

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from autograd.core import primitive_vjps
from autograd.tracer import new_box, trace_stack
from autograd.util import toposort

import support
from autograd_calls import CALLS
from secmimo_solvers.autodiff import graph


def traced(function, array):
    """The last call of the function's record, and the record of its input."""
    first = graph.Call.of_input(array)
    with trace_stack.new_trace() as level:
        return function(new_box(array, level, first))._node, first


def gradient(last, first):
    """The gradient of a record's result with respect to its input."""
    return graph.backward(graph.calls_up_to(last), 1.0)[first]


def weighted_call(name):
    """A real, randomly weighted sum of one call's results, and two random arguments for it."""
    function, rng = CALLS[name], np.random.default_rng(0)
    here, other = 0.3 * support.gaussian(rng, 2, 3, 3, 4)
    weights = support.gaussian(rng, *np.shape(function(here)))

    def weighted(z):
        return anp.real(anp.sum(weights * function(z)))

    return weighted, here, other


@pytest.mark.parametrize("name", CALLS)
def test_every_function_of_autograd_has_the_gradient_of_its_values(name):
    weighted, here, step = weighted_call(name)
    last, first = traced(weighted, here)
    computed = np.sum(gradient(last, first) * step).real
    measured = (weighted(here + 1e-6 * step) - weighted(here - 1e-6 * step)) / 2e-6
    assert computed == pytest.approx(measured, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_a_replayed_record_has_the_value_and_the_gradient_of_a_new_one(name):
    weighted, here, there = weighted_call(name)
    replayed, first = traced(weighted, here)
    first.value = there
    for call in graph.calls_up_to(replayed)[1:]:
        call.replay()

    fresh, fresh_first = traced(weighted, there)
    assert replayed.value == fresh.value
    np.testing.assert_array_equal(gradient(replayed, first), gradient(fresh, fresh_first))


def test_those_calls_cover_all_that_autograd_differentiates_in_numpy_and_linear_algebra():
    here = support.gaussian(np.random.default_rng(0), 3, 3, 4)
    covered = {call.function for f in CALLS.values() for call in toposort(traced(f, here)[0])}
    modules = "numpy", "numpy.linalg", "numpy.fft", "scipy.linalg"
    offered = {
        name: function
        for module in modules
        for name, function in vars(sys.modules[f"autograd.{module}"]).items()
        if callable(function) and function in primitive_vjps and name != "truncate_pad"
    }
    assert not [name for name, function in offered.items() if function not in covered]


def assert_same_gradients_as_autograd(function, shapes):
    rng = np.random.default_rng(0)
    arrays = [support.gaussian(rng, 1, *shape)[0] for shape in shapes]
    weights = support.gaussian(rng, 1, *np.shape(function(*arrays)))[0]
    for position, array in enumerate(arrays):

        def weighted(z, position=position):
            arguments = [*arrays[:position], z, *arrays[position + 1 :]]
            return anp.real(anp.sum(weights * function(*arguments)))

        last, first = traced(weighted, array)
        expected = autograd.grad(weighted)(array)
        np.testing.assert_allclose(gradient(last, first), expected, rtol=1e-12)


@pytest.mark.parametrize("left", [(3,), (2, 3), (4, 2, 3), (1, 2, 3)])
@pytest.mark.parametrize("right", [(3,), (3, 5), (4, 3, 5), (2, 1, 3, 3)])
def test_the_quick_rule_of_a_product_covers_vectors_and_stacks(left, right):
    assert_same_gradients_as_autograd(anp.matmul, [left, right])


@pytest.mark.parametrize("function", [anp.add, anp.subtract, anp.multiply, anp.divide, anp.power])
@pytest.mark.parametrize("shapes", [[(), ()], [(2, 3), ()], [(3,), (2, 3)], [(2, 1), (1, 3)]])
def test_the_quick_rules_of_arithmetic_cover_broadcasting(function, shapes):
    assert_same_gradients_as_autograd(function, shapes)


@pytest.mark.parametrize("function", [anp.sum, anp.mean])
@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2), (-1, 1), (0, 1, 2)])
@pytest.mark.parametrize("keepdims", [False, True])
def test_the_quick_rules_of_sums_cover_any_axes(function, axis, keepdims):
    assert_same_gradients_as_autograd(lambda z: function(z, axis, keepdims=keepdims), [(2, 3, 4)])


def test_a_modulus_or_a_zeroth_power_of_zero_has_no_slope():
    last, first = traced(lambda z: anp.sum(anp.abs(z) + anp.real(z) ** 0), np.array([0j, 2j]))
    assert gradient(last, first).tolist() == [0, -1j]
