"""Sampled errors, and what a design delivers under them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.channel import Channel
from secmimo.scene.nodes import Array
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real, adjoint

if TYPE_CHECKING:
    from secmimo.model.model import Model

DESIGN, ASSESSMENT, VALIDATION = range(3)
"""Random streams, so that no two of these uses share a sample."""

_BATCH = 100_000  # channel entries at a time, whose arrays then stay in the cache
_SILENT = 1e-8  # the amplitude of a column that is lost in the rounding of X^H X
_SHARPNESS = 4  # of the weights around a percentile: their spread is half of its probability


@dataclass(frozen=True, eq=False, kw_only=True)
class Errors:
    """What an error model of your own draws. The first axis counts the samples; None is no error.

    The nodes of one kind are stacked in their order, with M and Q antennas in all.

    Attributes:
        tx_pointing: (samples, N, 3). Its part across each boresight is added to that, and the sum
            is normalised.
        rx_pointing: (samples, M, 3), likewise.
        places: (samples, J, 3) metres from each eavesdropper's position, in global axes.
        receivers: (samples, M, N) complex, added to each receiver's matrix in units of the root
            mean square of its entries.
        eavesdroppers: (samples, Q, N), likewise.
        tx_gains: (samples, N) complex factors on what each antenna sends.
    """

    tx_pointing: ArrayLike | None = None
    rx_pointing: ArrayLike | None = None
    places: ArrayLike | None = None
    receivers: ArrayLike | None = None
    eavesdroppers: ArrayLike | None = None
    tx_gains: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """S samples. An error that none of them has is an array without samples."""

    size: int
    channel: Channel  # with the moved eavesdroppers of all samples
    rows: Index  # (S, R) of that channel
    pointing: Real  # (S, A, 3)
    additive: Complex  # (S, R, N)
    gains: Complex  # (S, N)

    def fields(
        self, model: Model, boresights: Real, signal: Complex, folded: Complex | None
    ) -> Complex:
        """(S or 1, R, columns). The additive errors act on `folded` in place of the signal."""
        if len(self.pointing):
            boresights = caps.unit(boresights + caps.tangent(boresights, self.pointing))
        channel = self.channel.take(self.rows) if len(self.rows) else self.channel
        matrices = channel.matrix(boresights).reshape(-1, len(model.snr), model.antennas)
        sent = self.gains[..., None] * signal if len(self.gains) else signal
        if not len(self.additive):
            return _times(matrices, sent)
        firsts, sizes = np.array([(rows.start, rows.stop - rows.start) for rows in model.rows]).T
        powers = np.add.reduceat(np.vecdot(matrices, matrices).real, firsts, axis=-1)
        roots = np.sqrt(powers / (sizes * model.antennas)).repeat(sizes, axis=-1)
        basis = sent if folded is None else folded
        errors = _times(self.additive[..., : basis.shape[-2]], basis)
        return np.asarray(_times(matrices, sent) + roots[..., None] * errors)


def _times(stack: Complex, right: Complex) -> Complex:
    """One product of tall matrices is quicker than many small ones."""
    if right.ndim > 2:
        return stack @ right
    return (stack.reshape(-1, len(right)) @ right).reshape(*stack.shape[:2], -1)


class Root:
    """(X^H X)^(1/2) of a signal X.

    White Gaussian errors leak through it just as through X. But it has no direction in space, so
    a design cannot steer around the errors that it is shown, and few samples suffice.
    """

    def __init__(self, signal: Complex) -> None:
        self._signal, (values, self._vectors) = signal, np.linalg.eigh(adjoint(signal) @ signal)
        self._roots = np.sqrt(np.maximum(values, 0))
        self.matrix = self._vectors * self._roots @ adjoint(self._vectors)

    def pull_back(self, outer: Complex) -> Complex:
        """dL/d conj(X) of a real L, given outer = dL/d conj(root)."""
        inner = adjoint(self._vectors) @ (outer + adjoint(outer)) @ self._vectors
        inner /= np.add.outer(self._roots, self._roots) + _SILENT
        return np.asarray(self._signal @ (self._vectors @ inner @ adjoint(self._vectors)))


@dataclass(frozen=True, eq=False)
class Sampler:
    """An uncertainty bound to one model.

    Attributes:
        source: From a generator and a total, to a function that draws the next so many samples
            of each kind of error.
        gaussian: Whether its pointing and additive errors are only the shipped, white ones.
        outage: The probability of the percentile to design for; None for the mean.
        samples: How many the design sees.
    """

    model: Model
    source: Callable[[np.random.Generator, int], Callable[[int], list[Errors]]]
    gaussian: bool
    outage: float | None
    samples: int
    seed: int

    def batches(self, count: int, seed: int, stream: int) -> Iterator[Batch]:
        """That many samples."""
        channel, draw = (
            self.model.channel,
            self.source(np.random.default_rng([seed, stream]), count),
        )
        (rows, antennas), paths = channel.fixed.shape, len(channel.tx_gain)
        most = max(
            min(_BATCH // (rows * antennas + paths * max(rows, antennas)), checks.MAX_ROWS // rows),
            1,
        )
        for first in range(0, count, most):
            yield _batch(self.model, size := min(most, count - first), draw(size))

    @cached_property
    def designed(self) -> list[Batch]:
        """The samples that the design sees. Gaussian ones come in opposite pairs, of mean zero."""
        batches = list(self.batches(self.samples, self.seed, DESIGN))
        for errors in (e for b in batches for e in (b.pointing, b.additive) if self.gaussian):
            errors[1::2] = -errors[:-1:2]
        return batches

    def folds(self, signal: Complex) -> bool:
        """Whether the additive errors that the design sees act on the signal's `Root`."""
        return (
            self.gaussian and signal.shape[1] < len(signal) and len(self.designed[0].additive) > 0
        )

    def secrecy(self, design: Design, batches: Iterable[Batch] | None = None) -> Real:
        """(samples, K) clipped secrecy rates in bit/s/Hz, by default in the design's samples."""
        model, listeners, parts = self.model, self.model.listeners, []
        signal, boresights = model.signal(design), model.boresights(design)
        # Once it has freed a block this large, glibc keeps each batch's memory for the next.
        np.empty(_BATCH * 32)
        folded = Root(signal).matrix if batches is None and self.folds(signal) else None
        for batch in self.designed if batches is None else batches:
            fields = batch.fields(model, boresights, signal, folded)
            secrecy = listeners.secrecy(listeners.rates(listeners.pad(fields), quick=True))
            parts.append(np.broadcast_to(secrecy, (batch.size, listeners.receivers)))
        return np.asarray(np.maximum(np.concatenate(parts), 0) / np.log(2))

    def merits(self, design: Design, secrecy: Real) -> Real:
        """(samples,) the objective in each sample. It must be one that counts secrecy rates."""
        goal, listeners = self.model.goal, self.model.listeners
        if goal.kind == "max_min" or listeners.messages == 1:
            secrecy = secrecy.min(axis=1, keepdims=True)
        merits = secrecy @ listeners.weights[: secrecy.shape[1]]
        return merits / (design.power + goal.circuit_power) if goal.kind == "efficiency" else merits

    def shares(self, count: int) -> Real:
        """The weights of that many sorted merits: even, or a smooth stand-in for the percentile."""
        if self.outage is None:
            return np.full(count, 1 / count)
        places = (np.arange(count) + 0.5) / count  # a beta density whose mean is the outage
        above = _SHARPNESS * (1 / self.outage - 1)
        logarithms = (_SHARPNESS - 1) * np.log(places) + (above - 1) * np.log1p(-places)
        weights = np.exp(logarithms - logarithms.max())
        weights[weights < 1e-3] = 0  # so that most samples need no gradient
        return np.asarray(weights / weights.sum())

    def summary(self, merits: Real) -> float:
        """Their mean, or smoothed percentile."""
        return float(np.sort(merits) @ self.shares(merits.size))

    def score(self, design: Design) -> float:
        """What a robust solve raises: the summary of the merits in its own samples."""
        return self.summary(self.merits(design, self.secrecy(design)))


def _batch(model: Model, size: int, drawn: list[Errors]) -> Batch:
    """The errors of all kinds, checked and joined."""
    antennas, split, count = model.antennas, model.listeners.split, len(model.snr)

    def joined(shape: tuple[int, ...], kind: type, **spans: slice) -> Any:
        parts = [(n, getattr(e, n)) for e in drawn for n in spans if getattr(e, n) is not None]
        total: Any = np.zeros((size * bool(parts), *shape), kind)
        for name, value in parts:
            check = checks.complex_ if kind is complex else checks.real
            total[:, spans[name]] += check(name, value, *total[:, spans[name]].shape)
        return total

    ends = {"tx_pointing": np.s_[:antennas], "rx_pointing": np.s_[antennas : antennas + split]}
    with checks.located("errors: "):
        pointing = joined(model.upright.shape, float, **ends)
        additive = joined(
            (count, antennas), complex, receivers=np.s_[:split], eavesdroppers=np.s_[split:]
        )
        gains = joined((antennas,), complex, tx_gains=np.s_[:])
        places = joined((len(model.nodes) - model.listeners.receivers, 3), float, places=np.s_[:])
    if len(pointing) and not model.rotatable:
        raise InputError("pointing: given channel matrices have no antennas that could be off")
    if not places.size:
        return Batch(size, model.channel, np.zeros((0, count), np.intp), pointing, additive, gains)
    return Batch(size, *_moved(model, places), pointing, additive, gains)


def _moved(model: Model, places: Real) -> tuple[Channel, Index]:
    """The channel in which each eavesdropper is one array of its elements at all its places."""
    receivers, split, size = model.listeners.receivers, model.listeners.split, len(places)
    links = {f"receivers[{k}]": node.link for k, node in enumerate(model.nodes[:receivers])}
    scales, rows = [model.snr[:split]], [np.tile(np.arange(split), (size, 1))]
    for j, node in enumerate(model.nodes[receivers:]):
        if not isinstance(array := node.link, Array):
            raise InputError(f"eavesdroppers[{j}]: has no position to be uncertain about")
        offsets = places[:, j, None] + array.offsets(model.propagation.wavelength)
        elements = offsets.reshape(-1, 3) @ array.rotation
        links[f"eavesdroppers[{j}]"] = Array(
            None, array.position, array.rotation, elements=elements, pattern=array.pattern
        )
        rows.append(sum(map(len, scales)) + np.arange(len(elements)).reshape(size, -1))
        scales.append(np.tile(model.snr[model.rows[receivers + j]], size))
    return model.propagation.channel(links, receivers).scaled(np.concatenate(scales)), np.hstack(
        rows
    )
