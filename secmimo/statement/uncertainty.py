"""What is not known exactly: places, boresights and channels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.error_batches import Errors
from secmimo.model.model import Model
from secmimo.model.sampling import DESIGN, Sampler
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Mask, Real

MAX_SAMPLES = 100_000  # that a design sees; they are all kept in memory
_SAMPLES = 64  # enough for a mean, unless the design is found to fit them
_IN_OUTAGE = 16  # samples below the percentile, likewise
_WORST_POINTING = 45  # degrees; beyond them an antenna is not pointed at all

Region: TypeAlias = Callable[[np.random.Generator, int], ArrayLike]
"""Draws that many offsets (count, 3), in metres, from an eavesdropper's nominal position."""


@dataclass(frozen=True)
class Ball:
    """A region: uniform within `radius` metres of the nominal position."""

    radius: float

    def __post_init__(self) -> None:
        checks.number("radius", self.radius, 0)

    def __call__(self, rng: np.random.Generator, count: int) -> Real:
        distances = self.radius * np.cbrt(rng.random((count, 1)))
        directions = caps.sample(rng, np.pi, (count,))
        return np.asarray(distances * directions)


@dataclass(frozen=True)
class Box:
    """A region: uniform within `x`, `y` and `z` metres of the nominal position, in global axes."""

    x: float
    y: float
    z: float

    def __post_init__(self) -> None:
        for field, reach in vars(self).items():
            checks.number(field, reach, 0)

    def __call__(self, rng: np.random.Generator, count: int) -> Real:
        return np.asarray(rng.uniform(-1, 1, (count, 3)) * [self.x, self.y, self.z])


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Errors that are drawn independently in each sample. `solve` then designs for them.

    Attributes:
        pointing_deg: The root-mean-square length of a Gaussian offset across each boresight of the
            transmitter and the receivers. An antenna that is fixed upright has none.
        eavesdropper_error_db: The variance of a circular Gaussian on each entry of each
            eavesdropper's matrix, over the mean squared entry of that matrix. None is no error.
        receiver_error_db: Likewise for the receivers.
        region: Where each eavesdropper may be: a `Ball`, a `Box`, or your own function
            (rng, count) -> offsets (count, 3) in metres.
        errors: A further model of your own: a function (rng, count) -> `Errors`.
        outage: Design for the value that is missed with this probability, and not for the mean.
        samples: How many the design sees. By default `solve` takes more until it does not fit them.
        seed: Of the samples.
    """

    pointing_deg: float = 0.0
    eavesdropper_error_db: float | None = None
    receiver_error_db: float | None = None
    region: Region | None = None
    errors: Callable[[np.random.Generator, int], Errors] | None = None
    outage: float | None = None
    samples: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        pointing_deg = checks.number("pointing_deg", self.pointing_deg, 0, _WORST_POINTING)
        checks.store(self, pointing_deg=pointing_deg)
        for field in "eavesdropper_error_db", "receiver_error_db":
            level = getattr(self, field)
            if level is not None and checks.dbm(field, level) > 0:
                raise InputError(
                    f"{field}: {level} dB makes the error larger than the channel; "
                    f"did you mean {-level}?"
                )
        if self.region is not None and not callable(self.region):
            raise InputError("region: expected a Ball, a Box, or a function of (rng, count)")
        if self.errors is not None and not callable(self.errors):
            raise InputError("errors: expected a function of (rng, count) that returns Errors")
        if self.outage is not None:
            checks.number("outage", self.outage, 1e-3, 0.5)
        if self.samples is not None:
            least = math.ceil(1 / (self.outage or 1))
            checks.count("samples", self.samples, least, MAX_SAMPLES)
        checks.count("seed", self.seed, 0)

    def bind(self, model: Model, held: Mask | None = None) -> Sampler:
        """The form in which the package's solvers take it. Not part of the public interface.

        Args:
            model: Antennas that it fixes upright have no pointing error.
            held: Further antennas without one, as a scheme holds them upright.
        """
        if self.pointing_deg and not model.rotatable:
            raise InputError("pointing_deg: given channel matrices have no antennas to point")
        for field in "eavesdropper_error_db", "region":
            if getattr(self, field) is not None and not model.listeners.eavesdroppers:
                raise InputError(f"{field}: there is no eavesdropper")

        exact = model.space[BORESIGHTS].fixed_upright
        if held is not None:
            exact = exact | held
        default_samples = max(_SAMPLES, math.ceil(_IN_OUTAGE / (self.outage or 1)))
        sampler = Sampler(
            system=model,
            goal=model.goal,
            source=partial(_ErrorSource, self, model, exact),
            gaussian=self.errors is None,
            outage=self.outage,
            samples=self.samples or default_samples,
            seed=self.seed,
        )
        next(sampler.batches(1, self.seed, DESIGN))  # so that a fault shows at once
        return sampler


class _ErrorSource:
    """Draws `total` samples of an uncertainty's errors, some at each call.

    Args:
        exact: (A,) the antennas that have no pointing error.
    """

    def __init__(
        self,
        uncertainty: Uncertainty,
        model: Model,
        exact: Mask,
        rng: np.random.Generator,
        total: int,
    ) -> None:
        self._uncertainty = uncertainty
        self._model = model
        self._rng = rng
        self._drawn = 0

        # The standard deviation (A, 1) along each of the two axes across a boresight.
        deviation = math.radians(uncertainty.pointing_deg) / math.sqrt(2)
        self._pointing_deviation = np.where(exact, 0.0, deviation)[:, None]

        # All places are drawn at once, as a user's function may stratify them.
        self._places = None
        if uncertainty.region is not None:
            places = []
            for _ in model.nodes[model.listeners.receivers :]:
                places.append(checks.real("region", uncertainty.region(rng, total), total, 3))
            self._places = np.stack(places, axis=1)

    def __call__(self, count: int) -> list[Errors]:
        """The next samples: the shipped errors, and then those of the user's own model."""
        drawn = [self._shipped_errors(count)]
        self._drawn += count
        if self._uncertainty.errors is not None:
            own = self._uncertainty.errors(self._rng, count)
            drawn.append(checks.instance("errors (its result)", own, Errors))
        return drawn

    def _shipped_errors(self, count: int) -> Errors:
        uncertainty = self._uncertainty
        antennas = self._model.antennas
        receiver_rows = self._model.listeners.split
        eavesdropper_rows = len(self._model.channel.fixed) - receiver_rows

        tx_pointing = rx_pointing = places = None
        deviation = self._pointing_deviation
        if deviation.any():
            offsets = deviation * self._rng.normal(size=(count, len(deviation), 3))
            tx_pointing, rx_pointing = np.split(offsets, [antennas], axis=1)
        if self._places is not None:
            places = self._places[self._drawn : self._drawn + count]
        return Errors(
            tx_pointing=tx_pointing,
            rx_pointing=rx_pointing,
            places=places,
            receivers=self._gaussian(uncertainty.receiver_error_db, count, receiver_rows),
            eavesdroppers=self._gaussian(
                uncertainty.eavesdropper_error_db, count, eavesdropper_rows
            ),
        )

    def _gaussian(self, variance_db: float | None, count: int, rows: int) -> Complex | None:
        """Circular Gaussian errors (count, rows, N) of this variance; None for None."""
        if variance_db is None:
            return None
        deviation = 10 ** (variance_db / 20) / math.sqrt(2)
        parts = self._rng.normal(0, deviation, (count, rows, 2 * self._model.antennas))
        return parts.view(complex)


def error_fields(uncertainty: Uncertainty) -> list[str]:
    """The names of those fields of an uncertainty that state an error."""
    optional = "eavesdropper_error_db", "receiver_error_db", "region", "errors"
    names = [name for name in optional if getattr(uncertainty, name) is not None]
    if uncertainty.pointing_deg > 0:
        names.insert(0, "pointing_deg")
    return names
