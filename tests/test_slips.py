"""Input that used to end as `converged` with a wrong rate, or in an obscure message."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from IPython.lib.pretty import pretty
from pymanopt.optimizers import NelderMead, ParticleSwarm
from scipy import sparse

import secmimo
import support
from secmimo import Array, Deployment, InputError, InputWarning, Node, Problem, solve

PAPER = Deployment().draw(0)
(H,), (HE,) = (lambda c: (c.receivers, c.eavesdroppers))(
    PAPER.channels(secmimo.start_design(PAPER))
)


def given(ours, theirs):
    return Problem.from_channels(ours, theirs, power=0.1, noise=1e-11)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", [np.matrix, pd.DataFrame, np.ma.array, np.ndarray.tolist])
def test_any_array_like_is_one_matrix(kind):
    for problem in given(kind(H), kind(HE)), given(H, kind(HE)), given([kind(H)], [kind(HE)]):
        (ours,), (theirs,) = problem.receivers, problem.eavesdroppers
        assert type(ours.link) is type(theirs.link) is np.ndarray
        assert np.array_equal(ours.link, H) and np.array_equal(theirs.link, HE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: given(np.ma.masked_greater(abs(H), 0), HE), "receivers: has masked entries"),
        (lambda: given(H, [sparse.csr_matrix(HE)]), "toarray"),
        (lambda: given(H, sparse.csr_array(HE)), "toarray"),
        (lambda: given(H, HE.T), "so transpose it"),
        (lambda: given(H.T, HE), "transpose"),
        (lambda: secmimo.Design(H[:2], np.zeros((25, 1))), "precoder: .* transpose the precoder"),
        (
            lambda: secmimo.Design(H[:2], H[:2], np.tile([0, 0, 1], (25, 1)), []),
            "transpose it",
        ),
        (lambda: secmimo.evaluate(given(H, HE), secmimo.Design(H, H)), "precoder: .* transpose"),
        (lambda: secmimo.Panels([0, 1, 2]), "a list of lists"),
        (lambda: secmimo.RiemannianGradient(optimizer=NelderMead()), "uses no gradient"),
        (lambda: secmimo.RiemannianGradient(optimizer=ParticleSwarm()), "uses no gradient"),
    ],
)
def test_the_message_names_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


def away(**pose):
    return replace(PAPER, receivers=[Node(Array((2, 2), (10, 0, 25), **pose), 1e-11)])


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: Deployment(max_zenith_deg=np.pi / 3).draw(0), {}, r"radians; did you mean 60\?"),
        (lambda: Deployment(noise_dbm=1e-11).draw(0), {}, r"watts; did you mean -80\?"),
        (lambda: given(H[..., None], HE[..., None]), {}, "K x M x N"),
        (lambda: given(np.dstack([H, H]), np.dstack([HE, HE])), {}, "K x M x N"),
        (lambda: given(H.T[:, None], HE.T[:, None]), {}, "K x M x N"),
        (lambda: given(H.T, HE.T), {}, "so transpose it"),
        (lambda: given(H[:1, :2].T, HE[:1, :2].T), {}, "so transpose it"),
        (lambda: replace(PAPER, constraints=[secmimo.PerAntennaPower(6)]), {}, "never binds"),
        (lambda: replace(PAPER, constraints=[secmimo.GroupPower([[0]], 6)]), {}, "never binds"),
        (lambda: PAPER, {"effort": 10, "method": "paper"}, "effort: has no effect"),
        (away, {"scheme": "discrete"}, r"receivers\[0\]: faces \+z.* `facing`"),
    ],
)
def test_a_slip_gets_one_warning_at_the_callers_line(make, options, message):
    with pytest.warns(InputWarning, match=message) as caught:
        solve(make(), max_iterations=1, **options)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "problem",
    [
        Deployment(max_zenith_deg=1).draw(0),
        Deployment(max_zenith_deg=0, noise_dbm=0, tilt_deg=180, sector_deg=180).draw(3),
        given(H[:, :2], HE[:, :2]),
        given(H[:1, :1], HE[:1, :1]),
        given(H[:, None], HE[:, None]),
        away(facing=(0, 0, 0)),
    ],
)
def test_what_is_merely_unusual_gets_none(problem):
    with warnings.catch_warnings(record=True, action="always") as caught:
        solve(problem, effort=0)
    assert not caught


def test_a_result_shows_how_its_problem_was_read():
    result = solve(PAPER)
    assert result.secrecy_rate == pytest.approx(21.07, abs=0.005)
    (ours,) = PAPER.channels(result.design).receivers
    snr = 10 * np.log10(np.mean(abs(ours) ** 2) * 0.1 / 1e-11)
    assert f"N = 25, K = 1, M = 4, J = 1, Q = 4, d = 2, SNR {snr:.1f} dB" in str(result)
    assert pretty(result) == str(result)


def test_one_antenna_needs_no_list():
    design = solve(support.small(constraints=[secmimo.Locked(antennas=3)]), effort=0).design
    assert np.flatnonzero(design.tx_orientations[:, 2] == 1).tolist() == [3]


def test_the_papers_method_takes_a_codebook_on_locked_antennas():
    lock, book = secmimo.Locked(), secmimo.Codebook([[0, 0, 1], [0.6, 0, 0.8]], array="transmitter")
    rates = [
        solve(support.small(constraints=c), "paper").secrecy_rate for c in ([lock], [lock, book])
    ]
    assert rates[0] == rates[1]
