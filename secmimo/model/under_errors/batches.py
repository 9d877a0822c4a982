"""Batches of sampled errors, and the signal that is received under them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.channel import Channel
from secmimo.links.functions import Variables
from secmimo.model.system import System
from secmimo.scene.nodes import Array, Link
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """S samples of all errors. An error that none of them has is an array without samples.

    Attributes:
        size: S.
        channel: The stacked channel. If eavesdroppers move, it has rows for all their places.
        rows: (S or 0, R) each sample's rows of that channel.
        pointing: (S or 0, A, 3) offsets of the boresights.
        additive: (S or 0, R, N) errors of the matrix, over each node's root-mean-square entry.
        gains: (S or 0, N) factors on what each antenna sends.
        estimation_error: The variance, over the mean squared entry, of an error in the receivers'
            matrices that they do not know, and so hear as noise.
    """

    size: int
    channel: Channel
    rows: Index
    pointing: Real
    additive: Complex
    gains: Complex
    estimation_error: float

    def received(
        self, system: System, matrices: Complex, signal: Complex, root: Complex | None = None
    ) -> Complex:
        """The received signal (S or 1, R, columns) in each sample.

        Args:
            matrices: As the method of that name gives them.
            root: The matrix of the signal's `SignalRoot`, if the additive errors are to act on it.
        """
        sent = self.sent(signal)
        received = _stack_times(matrices, sent)
        if not len(self.additive):
            return received

        if root is None:
            leaks = _stack_times(self.additive, sent)
        else:
            leaks = _stack_times(self.additive[..., : len(root)], root)
        return np.asarray(received + rms_entries(system, matrices)[..., None] * leaks)

    def sent(self, signal: Complex) -> Complex:
        """The signal (S, N, columns) with each sample's gains; itself if there are none."""
        return self.gains[..., None] * signal if len(self.gains) else signal

    def matrices(self, system: System, variables: Variables) -> Complex:
        """The channel matrices (S or 1, R, N) with the errors of pointing and of places."""
        if len(self.pointing):
            variables = mispointed(variables, self.pointing)
        channel = self.channel.at(variables)
        if len(self.rows):
            channel = channel.take(self.rows)
        return channel.matrix(variables).reshape(-1, *system.channel.fixed.shape)


def mispointed(variables: Variables, offsets: Real) -> Variables:
    """The variables with each boresight b along b + e - (b . e) b, for offsets e (..., A, 3)."""
    boresights = variables[BORESIGHTS.name]
    return variables | {BORESIGHTS.name: caps.unit(boresights + caps.tangent(boresights, offsets))}


def before_mispointing(variables: Variables, offsets: Real, grads: Variables) -> Variables:
    """A gradient for the variables, from one for `mispointed(variables, offsets)` with (A, 3)."""
    boresights = variables[BORESIGHTS.name]
    moved = boresights + caps.tangent(boresights, offsets)
    lengths = np.linalg.norm(moved, axis=1, keepdims=True)
    grad_moved = caps.tangent(moved / lengths, grads[BORESIGHTS.name]) / lengths
    along = caps.dot(boresights, offsets)[:, None]
    grad_along = -caps.dot(boresights, grad_moved)[:, None]
    return grads | {BORESIGHTS.name: grad_moved * (1 - along) + grad_along * offsets}


def make_batch(system: System, size: int, drawn: list[Errors], estimation_error: float) -> Batch:
    """The errors that several models drew for `size` samples, checked and added up."""
    rows, tx_antennas = system.channel.fixed.shape
    split = system.listeners.split
    eavesdroppers = len(system.nodes) - system.listeners.receivers

    def total(dtype: type, shape: tuple[int, ...], **slots: slice) -> Any:
        """The named fields of all models, each in its slot; without samples if none is drawn."""
        return _sum_of_fields(drawn, np.zeros((size, *shape), dtype), slots)

    with checks.located("errors: "):
        pointing = total(
            float,
            (system.space.antennas, 3),
            tx_pointing=slice(tx_antennas),
            rx_pointing=slice(tx_antennas, None),
        )
        additive = total(
            complex, (rows, tx_antennas), receivers=slice(split), eavesdroppers=slice(split, None)
        )
        gains = total(complex, (tx_antennas,), tx_gains=slice(None))  # only one model draws them
        places = total(float, (eavesdroppers, 3), places=slice(None))
    if len(pointing) and not system.rotatable:
        raise InputError("pointing: given channel matrices have no antennas that could be off")

    channel = system.channel
    sample_rows = np.zeros((0, rows), np.intp)
    if places.size:
        channel, sample_rows = _with_moved_eavesdroppers(system, places)
    return Batch(
        size=size,
        channel=channel,
        rows=sample_rows,
        pointing=pointing,
        additive=additive,
        gains=gains,
        estimation_error=estimation_error,
    )


def _sum_of_fields(drawn: list[Errors], total: Any, slots: dict[str, slice]) -> Any:
    """Add each named field of the errors to its slot along the second axis of `total`.

    If no model has drawn any of these fields, the result has no samples.
    """
    check = checks.complex_ if np.iscomplexobj(total) else checks.real
    is_drawn = False
    for errors in drawn:
        for name, slot in slots.items():
            value = getattr(errors, name)
            if value is not None:
                total[:, slot] += check(name, value, *total[:, slot].shape)
                is_drawn = True
    return total if is_drawn else total[:0].copy()


def _with_moved_eavesdroppers(system: System, shifts: Real) -> tuple[Channel, Index]:
    """One channel for all S samples, and each sample's rows (S, R) in it.

    In it, each eavesdropper is one large array that has its elements at all its places.

    Args:
        shifts: (S, J, 3) metres from each eavesdropper's position, in global axes.
    """
    samples = len(shifts)
    receivers = system.listeners.receivers
    split = system.listeners.split
    propagation = system.links.propagation

    links: dict[str, Link] = {}
    for k, node in enumerate(system.nodes[:receivers]):
        links[f"receivers[{k}]"] = node.link
    scales = system.links.scales[:split]
    rows = [np.tile(np.arange(split), (samples, 1))]

    for j, node in enumerate(system.nodes[receivers:]):
        array = node.link
        if not isinstance(array, Array):
            raise InputError(f"eavesdroppers[{j}]: has no position to be uncertain about")
        offsets = shifts[:, j, None] + array.offsets(propagation.wavelength)
        elements = offsets.reshape(-1, 3) @ array.rotation  # from global to local axes
        links[f"eavesdroppers[{j}]"] = Array(
            None, array.position, array.rotation, elements=elements, pattern=array.pattern
        )
        rows.append(scales.size + np.arange(len(elements)).reshape(samples, -1))
        own_scales = system.links.scales[system.rows[receivers + j]]
        scales = np.concatenate([scales, np.tile(own_scales, samples)])

    return system.links.stack(links, receivers).scaled(scales), np.hstack(rows)


def rms_entries(system: System, matrices: Complex) -> Real:
    """(S, R) for each row of the matrices (S, R, N), the root mean square of its node's entries."""
    firsts = [rows.start for rows in system.rows]
    sizes = np.array(system.links.sizes)
    energies = np.add.reduceat(np.vecdot(matrices, matrices).real, firsts, axis=-1)
    return np.asarray(np.sqrt(energies / (sizes * system.antennas)).repeat(sizes, axis=-1))


def _stack_times(stack: Complex, right: Complex) -> Complex:
    """stack @ right. For a single `right`, one tall product is quicker than many small ones."""
    if right.ndim > 2:
        return stack @ right
    tall = stack.reshape(-1, len(right))
    return (tall @ right).reshape(*stack.shape[:2], -1)
