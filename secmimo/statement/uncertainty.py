"""What is not known exactly: places, boresights and channels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.model import Model
from secmimo.model.sampling import DESIGN, Errors, Sampler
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
        return self.radius * np.cbrt(rng.random((count, 1))) * caps.sample(rng, np.pi, (count,))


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
        checks.store(
            self, pointing_deg=checks.number("pointing_deg", self.pointing_deg, 0, _WORST_POINTING)
        )
        for field in "eavesdropper_error_db", "receiver_error_db":
            if (level := getattr(self, field)) is not None and checks.dbm(field, level) > 0:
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
        samples = self.samples or max(_SAMPLES, math.ceil(_IN_OUTAGE / (self.outage or 1)))
        fixed = fixed_upright(model)
        if held is not None:
            fixed |= held
        sampler = Sampler(
            model,
            partial(self._source, model, fixed),
            self.errors is None,
            self.outage,
            samples,
            self.seed,
        )
        next(sampler.batches(1, self.seed, DESIGN))  # so that a fault shows at once
        return sampler

    def _source(
        self, model: Model, fixed: Mask, rng: np.random.Generator, total: int
    ) -> Callable[[int], list[Errors]]:
        places, antennas, split = None, model.antennas, model.listeners.split
        if self.region is not None:  # all at once, as a function of a user's may stratify them
            nodes = model.nodes[model.listeners.receivers :]
            each = [checks.real("region", self.region(rng, total), total, 3) for _ in nodes]
            places = iter(np.stack(each, axis=1))
        spread = math.radians(self.pointing_deg) / math.sqrt(2) * ~fixed[:, None]

        def gaussian(level: float | None, *shape: int) -> Complex | None:
            if level is None:
                return None
            return rng.normal(0, 10 ** (level / 20) / math.sqrt(2), (*shape, 2 * antennas)).view(
                complex
            )

        def draw(count: int) -> list[Errors]:
            off = spread * rng.normal(size=(count, len(spread), 3)) if spread.any() else None
            shipped = Errors(
                tx_pointing=None if off is None else off[:, :antennas],
                rx_pointing=None if off is None else off[:, antennas:],
                places=None if places is None else list(islice(places, count)),
                receivers=gaussian(self.receiver_error_db, count, split),
                eavesdroppers=gaussian(self.eavesdropper_error_db, count, len(model.snr) - split),
            )
            if self.errors is None:
                return [shipped]
            return [
                shipped,
                checks.instance("errors (its result)", self.errors(rng, count), Errors),
            ]

        return draw


def error_fields(uncertainty: Uncertainty) -> list[str]:
    """The names of those fields of an uncertainty that state an error."""
    optional = "eavesdropper_error_db", "receiver_error_db", "region", "errors"
    names = [name for name in optional if getattr(uncertainty, name) is not None]
    if uncertainty.pointing_deg > 0:
        names.insert(0, "pointing_deg")
    return names


def fixed_upright(model: Model) -> Mask:
    """For the antennas of the transmitter and then of each receiver: whether it must be upright."""
    mount = model.mount
    regions = mount.regions[mount.motor[: model.mounted]]
    locked_upright = (regions.reach == 0) & (regions.anchor[:, 2] == 1)
    return np.asarray((regions.radius == 0) | locked_upright)
