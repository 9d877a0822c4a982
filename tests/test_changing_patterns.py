"""A pattern that holds a user's code is read as it is now, and never taken for another."""

import copy
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

import antennas
import secmimo
from secmimo import Array, CosinePattern, FieldPattern, GridPattern, Node, Tr38901Pattern
from secmimo.solving.kernel import channel, pattern_tables
from secmimo.solving.search.local import LocalSearch
from secmimo.uncertainty import Ball

THETA = np.radians(np.arange(0, 181, 10))
PHI = np.radians(np.arange(0, 360, 10))
SMALL = secmimo.Deployment(transmitter_shape=(2, 2))


@dataclass
class Lobe:
    """The power gain of a cosine lobe on a floor, whose exponent can be changed."""

    exponent: float

    def __call__(self, theta, phi):
        ahead = np.maximum(np.sin(theta) * np.cos(phi), 0)
        return 0.01 + 2 * (self.exponent + 1) * ahead**self.exponent


class Weakened(Tr38901Pattern):
    """A subclass with a parameter that its inherited `==` does not see."""

    factor = 1.0

    def field(self, directions):
        return self.factor * super().field(directions)


def weakened(factor):
    pattern = Weakened()
    pattern.factor = factor
    return pattern


def rate(pattern):
    problem = replace(SMALL, pattern=pattern).draw(0)
    return secmimo.solve(problem, effort=0).secrecy_rate


def tables(problem):
    return channel.pack(problem.model.channel, problem.model.space).antennas.tables


def test_a_changed_callable_is_solved_as_a_new_one():
    lobe = Lobe(2)
    pattern = FieldPattern(lobe)
    before = rate(pattern)
    lobe.exponent = 12
    assert rate(pattern) == rate(FieldPattern(Lobe(12))) != before


def test_a_problem_follows_its_changed_callable():
    lobe = Lobe(2)
    pattern = FieldPattern(lobe)
    problem = replace(SMALL, pattern=pattern, eavesdropper_pattern=pattern).draw(0)
    design = secmimo.solve(problem, effort=0).design
    lobe.exponent = 12
    fresh = replace(problem)
    for run in lambda p: secmimo.evaluate(p, design), lambda p: secmimo.solve(p, effort=0):
        assert run(problem).secrecy_rate == run(fresh).secrecy_rate


def test_no_table_of_a_users_code_is_kept_even_for_one_problem():
    pattern = weakened(1.0)
    problem = replace(SMALL, pattern=pattern).draw(0)
    before = tables(problem)
    pattern.factor = 0.5
    np.testing.assert_allclose(tables(problem), before / 2, atol=1e-12)


def test_the_samples_of_one_search_share_a_table_and_the_next_search_has_its_own():
    pattern = weakened(1.0)
    uncertainty = secmimo.Uncertainty(region=Ball(1.0), samples=2)
    problem = replace(SMALL, pattern=pattern, uncertainty=uncertainty).draw(0)

    def tables_of_samples():
        chunks = LocalSearch(problem).packed.sampled_terms[0].compiled.chunks
        return [chunk.channel.antennas.tables for chunk in chunks]

    first, second = tables_of_samples()
    assert second is first
    pattern.factor = 0.5
    np.testing.assert_allclose(tables_of_samples()[0], first / 2, atol=1e-12)


def test_a_search_under_a_region_does_not_tabulate_for_each_sample(monkeypatch):
    calls = []
    respond = pattern_tables.respond
    monkeypatch.setattr(pattern_tables, "respond", lambda *args: calls.append(1) or respond(*args))
    uncertainty = secmimo.Uncertainty(region=Ball(1.0), samples=16)
    scene = replace(SMALL, pattern=FieldPattern(Lobe(2)), uncertainty=uncertainty)
    secmimo.solve(scene.draw(0), effort=0)
    assert 0 < len(calls) < 8


def test_equal_patterns_of_plain_numbers_share_a_table():
    grid = GridPattern(THETA, PHI, Lobe(2)(*np.meshgrid(THETA, PHI, indexing="ij")))
    for pattern in Tr38901Pattern(0.3), grid:
        first = replace(SMALL, pattern=pattern).draw(0)
        second = replace(SMALL, pattern=copy.deepcopy(pattern)).draw(1)
        assert tables(first) is tables(second)
    halved = replace(SMALL, pattern=replace(grid, gains=grid.gains / 4)).draw(0)
    np.testing.assert_allclose(tables(halved), tables(first) / 2, atol=1e-12)


def test_subclasses_that_compare_equal_keep_their_own_gains():
    patterns = [weakened(1.0), weakened(0.25)]
    links = [Array((1, 1), (0, 1, 9), facing=(0, 0, 0), pattern=each) for each in patterns]
    problem = secmimo.Problem(
        transmitter=Array((1, 1)),
        receivers=[Node(link, 1e-9) for link in links],
        eavesdroppers=[],
        power=1,
        streams=1,
    )
    up = [antennas.UP]
    strong, weak = problem.channels(secmimo.Design([[1]], [[0]], up, [up, up])).receivers
    np.testing.assert_allclose(weak, strong / 4)
    _, strong_table, weak_table = tables(problem)
    np.testing.assert_allclose(weak_table, strong_table / 4, atol=1e-12)


def test_a_subclass_of_the_cosine_pattern_is_solved_with_its_own_formula():
    class Narrow(CosinePattern):
        def amplitude(self, cosine):
            return CosinePattern(6).amplitude(cosine)

        def slope(self, cosine):
            return CosinePattern(6).slope(cosine)

    assert rate(Narrow()) == pytest.approx(rate(CosinePattern(6)), rel=1e-4)


def test_a_callable_that_begins_to_return_a_field_is_polarised():
    answers = [1.0]
    pattern = FieldPattern(lambda theta, phi: answers[-1])
    assert not pattern.polarised
    answers.append((0.0, 1.0))
    np.testing.assert_allclose(pattern.field(antennas.UP), [0, 1, 0], atol=1e-15)


def test_arrays_cannot_be_changed_behind_an_object_or_its_copies():
    gains = np.ones((THETA.size, PHI.size))
    grid = GridPattern(THETA, PHI, gains)
    gains *= 2
    assert (grid.gains == 1).all()
    table = secmimo.TablePattern([0, np.pi], [2, 0])
    paths = secmimo.Paths(Array((1, 1)), [1], [antennas.UP], [antennas.UP])
    owners = [(grid, "gains"), (table, "gains"), (paths, "gain"), (paths.array, "position")]
    for owner, name in owners:
        for each in owner, copy.deepcopy(owner), pickle.loads(pickle.dumps(owner)):
            with pytest.raises(ValueError, match="read-only"):
                getattr(each, name)[0] = 0
