"""What is not known exactly: places, boresights and channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.model import Model
from secmimo.model.under_errors.batches import Errors
from secmimo.model.under_errors.bounds import Bounds, ErrorSet
from secmimo.model.under_errors.sampling import DESIGN, Sampler
from secmimo.statement.constraint import Constraint
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Mask, Real

DECODING = ("perfect", "estimated")

MAX_SAMPLES = 100_000  # that a design sees; they are all kept in memory
_SAMPLES = 64  # enough for a mean, unless the design is found to fit them
_LIMIT_SAMPLES = 256  # for a limit with an outage; with 64, a floor can cost 5% more power
_IN_OUTAGE = 16  # samples below a percentile, unless the design is found to fit them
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

    def _nearest(self, offsets: Real) -> Real:
        lengths = np.linalg.norm(offsets, axis=-1, keepdims=True)
        return np.asarray(offsets * np.minimum(self.radius / np.where(lengths, lengths, 1), 1))


@dataclass(frozen=True)
class Box:
    """A region: uniform within `x`, `y` and `z` metres of the nominal position, in global axes."""

    x: float
    y: float
    z: float

    def __post_init__(self) -> None:
        for axis, reach in vars(self).items():
            checks.number(axis, reach, 0)

    def __call__(self, rng: np.random.Generator, count: int) -> Real:
        return np.asarray(rng.uniform(-1, 1, (count, 3)) * [self.x, self.y, self.z])

    def _nearest(self, offsets: Real) -> Real:
        reach = np.array([self.x, self.y, self.z])
        return np.clip(offsets, -reach, reach)


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Errors that are drawn independently in each sample, or bounded. `solve` designs for them.

    Attributes:
        pointing_deg: The root-mean-square length of a Gaussian offset across each boresight of the
            transmitter and the receivers. An antenna that is fixed upright has none.
        eavesdropper_error_db: The variance of a circular Gaussian on each entry of each
            eavesdropper's matrix, over the mean squared entry of that matrix. None is no error.
        receiver_error_db: Likewise for the receivers.
        region: Where each eavesdropper may be: a `Ball`, a `Box`, or your own function
            (rng, count) -> offsets (count, 3) in metres.
        errors: A further model of your own: a function (rng, count) -> `Errors`.
        outage: Design for the objective that is missed with this probability, and not for its mean.
        samples: How many the design sees. By default `solve` takes more until it does not fit them.
        seed: Of the samples.
        bounded: Whether each error may be anything up to its size. A node's error matrix then has
            at most that share of its matrix's squared Frobenius norm, a pointing offset is at most
            that long, and a place is anywhere in the region. The objective and every limit count
            at their own worst error.
        decoding: "perfect" if a receiver decodes with its true channel. "estimated" if it has only
            the nominal matrix: `receiver_error_db` then adds its variance times the power sent to
            the receiver's noise.
    """

    pointing_deg: float = 0.0
    eavesdropper_error_db: float | None = None
    receiver_error_db: float | None = None
    region: Region | None = None
    errors: Callable[[np.random.Generator, int], Errors] | None = None
    outage: float | None = None
    samples: int | None = None
    seed: int = 0
    bounded: bool = False
    decoding: str = "perfect"

    def __post_init__(self) -> None:
        pointing_deg = checks.number("pointing_deg", self.pointing_deg, 0, _WORST_POINTING)
        checks.store(self, pointing_deg=pointing_deg)
        for name in "eavesdropper_error_db", "receiver_error_db":
            level = getattr(self, name)
            if level is not None and checks.dbm(name, level) > 0:
                raise InputError(
                    f"{name}: {level} dB makes the error larger than the channel; "
                    f"did you mean {-level}?"
                )
        if self.region is not None and not callable(self.region):
            raise InputError("region: expected a Ball, a Box, or a function of (rng, count)")
        if self.errors is not None and not callable(self.errors):
            raise InputError("errors: expected a function of (rng, count) that returns Errors")
        checks.outage(self.outage)
        if self.samples is not None:
            least = math.ceil(1 / (self.outage or 1))
            checks.count("samples", self.samples, least, MAX_SAMPLES)
        checks.count("seed", self.seed, 0)
        checks.choice("decoding", self.decoding, DECODING)
        if checks.instance("bounded", self.bounded, bool):
            self._check_bounded()

    def _check_bounded(self) -> None:
        if self.outage is not None:
            raise InputError(
                "outage: cannot be combined with bounded errors, which have no probabilities"
            )
        if self.errors is not None:
            raise InputError("errors: a model of your own has no bounds, so it cannot be bounded")

    def bind(self, model: Model, held: Mask | None = None) -> Sampler:
        """The form in which the package's solvers take it. Not part of the public interface.

        Args:
            model: Antennas that it fixes upright have no pointing error.
            held: Further antennas without one, as a scheme holds them upright.
        """
        if self.pointing_deg and not model.rotatable:
            raise InputError("pointing_deg: given channel matrices have no antennas to point")
        for name in "eavesdropper_error_db", "region":
            if getattr(self, name) is not None and not model.listeners.eavesdroppers:
                raise InputError(f"{name}: there is no eavesdropper")

        exact = model.space[BORESIGHTS].fixed_upright
        if held is not None:
            exact = exact | held
        is_receiver = np.arange(model.links.scales.size) < model.listeners.split
        eavesdroppers_differ = self.eavesdropper_error_db is not None or self.region is not None
        is_estimated = self.decoding == "estimated"
        sampler = Sampler(
            system=model,
            source=partial(_ErrorSource, self, model, exact),
            gaussian=self.errors is None and not self.bounded,
            uncertain_rows=np.where(
                is_receiver, self.receiver_error_db is not None, eavesdroppers_differ
            ),
            reaches_all=self.pointing_deg > 0 or self.errors is not None,
            estimation_error=_variance(self.receiver_error_db) if is_estimated else 0.0,
            bounds=_bounds(self, model, exact) if self.bounded else None,
            found=self.found if isinstance(self, Tightened) else (),
            samples=self._design_samples(model),
            seed=self.seed,
        )
        next(sampler.batches(1, self.seed, DESIGN))  # so that a fault shows at once
        return sampler

    def _design_samples(self, model: Model) -> int:
        """How many samples the design sees: enough for the rarest outage of any term."""
        outages = [self.outage, *(limit.outage for limit in model.limits)]
        rarest = min(outage or 1 for outage in outages)
        if self.samples is None:
            for_limits = any(limit.outage for limit in model.limits)
            return max(_LIMIT_SAMPLES if for_limits else _SAMPLES, math.ceil(_IN_OUTAGE / rarest))
        if self.samples < 1 / rarest:
            raise InputError(
                f"samples: {self.samples} are too few for an outage of {rarest:g}, which needs at "
                f"least {math.ceil(1 / rarest)}"
            )
        return self.samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Tightened(Uncertainty):
    """An uncertainty with what a robust solve has learnt from its earlier designs.

    Attributes:
        margins: Those of each `ErrorLimit`, by its constraint.
        found: The worst bounded errors of those designs.
    """

    margins: Mapping[Constraint, Real] = field(default_factory=dict)
    found: Sequence[ErrorSet] = ()

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> Tightened:
        """The same uncertainty, with nothing learnt yet."""
        return cls(**{each.name: getattr(uncertainty, each.name) for each in fields(Uncertainty)})


def margins_of(uncertainty: Uncertainty, constraints: Sequence[Constraint]) -> dict[int, Real]:
    """The margins that an uncertainty holds for some of the constraints, by their number."""
    if not isinstance(uncertainty, Tightened):
        return {}
    margins: dict[int, Real] = {}
    for owner, margin in uncertainty.margins.items():  # a user's constraint may not be hashable
        margins |= {index: margin for index, each in enumerate(constraints) if each is owner}
    return margins


def _variance(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 10)


def _decoded_error_db(uncertainty: Uncertainty) -> float | None:
    """The error of the matrices with which receivers decode. An estimate itself has none."""
    return uncertainty.receiver_error_db if uncertainty.decoding == "perfect" else None


def _draw_places(region: Region, model: Model, rng: np.random.Generator, count: int) -> Real:
    """Offsets (count, J, 3) of all eavesdroppers, in metres."""
    places = []
    for _ in model.nodes[model.listeners.receivers :]:
        places.append(checks.real("region", region(rng, count), count, 3))
    return np.stack(places, axis=1)


def _bounds(uncertainty: Uncertainty, model: Model, exact: Mask) -> Bounds:
    """The sizes of bounded errors. `exact` (A,) are the antennas that have no pointing error."""
    sizes = np.array(model.links.sizes)
    shares = np.full(sizes.size, _variance(uncertainty.eavesdropper_error_db))
    shares[: model.listeners.receivers] = _variance(_decoded_error_db(uncertainty))

    region = uncertainty.region
    nearest_places = None
    if isinstance(region, Ball | Box) and type(region) in (Ball, Box):
        nearest_places = region._nearest  # noqa: SLF001 (it is not public, but of this module)
    return Bounds(
        system=model,
        pointing=np.where(exact, 0.0, math.radians(uncertainty.pointing_deg)),
        additive=np.sqrt(shares * sizes * model.antennas),
        draw_places=None if region is None else partial(_draw_places, region, model),
        nearest_places=nearest_places,
    )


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
            self._places = _draw_places(uncertainty.region, model, rng, total)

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
            receivers=self._gaussian(_decoded_error_db(uncertainty), count, receiver_rows),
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
