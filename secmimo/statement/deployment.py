"""Random problems, drawn as in the paper's simulations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, Node, Paths, box_sides, grid_shape, least_spacing
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import EAVESDROPPING, MESSAGES, SCATTERING, XPR_DB, Problem
from secmimo.statement.terms import Objective, check_objective
from secmimo.statement.uncertainty import Uncertainty
from secmimo.units import dbm_to_watts
from secmimo.variables.declared import Declarations, checked_declarations
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

# The first part of the key of each random stream. Other values would change every seed's problem.
_RECEIVER_STREAMS = 0
_EAVESDROPPER_STREAMS = 1
_CLUSTER_STREAMS = 2

MOVABLE_ENDS = ("all", "transmitter", "receivers")


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """A family of random problems. The defaults are the paper's setup, where it states one.

    Attributes:
        transmitter_shape: Elements along x and y. The array lies at the origin and faces +z.
        receivers: K, the number of receivers.
        receiver_shape: Elements of each receiver along x and y.
        eavesdroppers: J, the number of eavesdroppers, which may be 0.
        eavesdropper_shape: Elements of each eavesdropper along x and y.
        streams: d, the number of data streams of each message.
        power_dbm: The transmit power budget.
        noise_dbm: The noise power at every listening antenna.
        wavelength: Metres.
        directivity: The exponent p of the paper's cosine pattern.
        pattern: Any other pattern, in place of the one that `directivity` gives.
        max_zenith_deg: How far a boresight may lean from its array's normal, at both ends.
        scattering: "printed" or "bistatic".
        eavesdropping: "worst", "colluding" or "mean".
        distance: The range, in metres, from which each node's distance is drawn uniformly.
        clusters: The number of scattering clusters.
        cluster_distance: The range, in metres, of the clusters' distances from the transmitter.
        rcs: The radar cross section of each cluster, square metres.
        sector_deg: Nodes and clusters are uniform in solid angle within this angle of +z.
        tilt_deg: Each node's normal is uniform within this angle of its direction to the
            transmitter.
        constraints: The constraints of every problem.
        objective: The objective of every problem; by default the secrecy rate.
        messages: "common" or "separate".
        cautious: Whether an eavesdropper cancels the other messages.
        uncertainty: The uncertainty of every problem.
        max_roll_deg: How far an antenna may roll about its boresight, at both ends.
        xpr_db: The cross-polar ratio of the clusters, on polarised links.
        eavesdropper_pattern: The pattern of the eavesdroppers' antennas; by default isotropic and
            unpolarised.
        variables: The `variables` of every problem.
        move_within: The three sides, in metres, of the box in which the antennas of each movable
            array may stand; None if none moves.
        min_spacing: Metres between two antennas that move; None is half a wavelength.
        movable: Which arrays have that box: "all", "transmitter" or "receivers".
        plane_waves: If given, each node is reached by so many plane waves, in place of the line of
            sight and the clusters. This is the field-response model of movable antennas: the gains
            are Rayleigh, and their mean powers add up to that of free space at the node's distance.
        first_wave_share: The first wave's share of that power; None gives all waves the same.
    """

    transmitter_shape: tuple[int, int] = (5, 5)
    receivers: int = 1
    receiver_shape: tuple[int, int] = (2, 2)
    eavesdroppers: int = 1
    eavesdropper_shape: tuple[int, int] = (2, 2)
    streams: int = 2
    power_dbm: float = 20.0
    noise_dbm: float = -80.0
    wavelength: float = 0.0857
    directivity: float = 1.0
    pattern: Pattern | TwoAnglePattern | None = None
    max_zenith_deg: float = 60.0
    scattering: str = "printed"
    eavesdropping: str = "worst"
    distance: tuple[float, float] = (20.0, 40.0)
    clusters: int = 6
    cluster_distance: tuple[float, float] = (5.0, 30.0)
    rcs: float = 5.0
    sector_deg: float = 60.0
    tilt_deg: float = 60.0
    constraints: Sequence[Constraint] = ()
    objective: Objective | None = None
    messages: str = "common"
    cautious: bool = False
    uncertainty: Uncertainty | None = None
    max_roll_deg: float = 0.0
    xpr_db: float = XPR_DB
    eavesdropper_pattern: Pattern | TwoAnglePattern | None = None
    variables: Declarations = field(default_factory=dict)
    move_within: tuple[float, float, float] | None = None
    min_spacing: float | None = None
    movable: str = "all"
    plane_waves: int | None = None
    first_wave_share: float | None = None

    def __post_init__(self) -> None:
        self._check_geometry()
        self._check_propagation()
        self._check_task()
        self._check_movement()
        self._check_plane_waves()

    def draw(self, seed: int | np.random.Generator = 0) -> Problem:
        """One random problem of the family.

        Every node and cluster has a random stream of its own. So with the same seed, a change
        of one field moves nothing else: a further receiver leaves the others in place.
        """
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        checks.count("seed", seed, 0)

        receivers = [
            self._draw_node(rng, self.receiver_shape, **self._box("receivers"))
            for rng in _random_streams(seed, _RECEIVER_STREAMS, self.receivers)
        ]
        eavesdroppers = [
            self._draw_node(rng, self.eavesdropper_shape, pattern=self.eavesdropper_pattern)
            for rng in _random_streams(seed, _EAVESDROPPER_STREAMS, self.eavesdroppers)
        ]
        cluster_count = 0 if self.plane_waves else self.clusters
        clusters = [
            self._draw_cluster(rng)
            for rng in _random_streams(seed, _CLUSTER_STREAMS, cluster_count)
        ]
        return Problem(
            transmitter=Array(self.transmitter_shape, **self._box("transmitter")),
            receivers=receivers,
            eavesdroppers=eavesdroppers,
            clusters=clusters,
            power=dbm_to_watts(self.power_dbm),
            streams=self.streams,
            wavelength=self.wavelength,
            pattern=self.pattern or CosinePattern(self.directivity),
            max_zenith=np.radians(self.max_zenith_deg),
            scattering=self.scattering,
            eavesdropping=self.eavesdropping,
            constraints=self.constraints,
            objective=self.objective,
            messages=self.messages,
            cautious=self.cautious,
            uncertainty=self.uncertainty,
            max_roll=np.radians(self.max_roll_deg),
            xpr_db=self.xpr_db,
            variables=self.variables,
        )

    def _draw_position(self, rng: np.random.Generator, distances: tuple[float, float]) -> Real:
        """A point (3,) in the sector, at a distance that is uniform in the given range."""
        nearest, farthest = distances
        distance = rng.uniform(nearest, farthest)
        direction = caps.sample(rng, np.radians(self.sector_deg), ())
        return distance * direction

    def _box(self, end: str) -> dict[str, Any]:
        """The keywords of `Array` with which the "transmitter" or the "receivers" move."""
        if self.movable not in ("all", end):
            return {}
        return {"move_within": self.move_within, "min_spacing": self.min_spacing}

    def _draw_node(self, rng: np.random.Generator, shape: tuple[int, int], **options: Any) -> Node:
        """A node in the sector, whose normal points roughly at the transmitter.

        Further keywords are those of its `Array`.
        """
        position = self._draw_position(rng, self.distance)
        to_transmitter = -caps.unit(position)
        tilt_from_z = caps.sample(rng, np.radians(self.tilt_deg), ())
        normal = caps.frame(to_transmitter) @ tilt_from_z
        array = Array(shape, position, rotation=caps.frame(normal), **options)
        noise = dbm_to_watts(self.noise_dbm)
        if self.plane_waves is None:
            return Node(array, noise)
        return Node(self._draw_plane_waves(rng, array, self.plane_waves), noise)

    def _draw_plane_waves(self, rng: np.random.Generator, array: Array, count: int) -> Paths:
        """Paths to an array with Rayleigh gains, and random directions in front of both ends."""
        shares = np.full(count, 1 / count)
        if self.first_wave_share is not None and count > 1:
            shares[0] = self.first_wave_share
            shares[1:] = (1 - self.first_wave_share) / (count - 1)
        free_space = self.wavelength / (4 * np.pi * np.linalg.norm(array.position))
        fading = (rng.normal(size=count) + 1j * rng.normal(size=count)) / np.sqrt(2)
        return Paths(
            array,
            gain=free_space * np.sqrt(shares) * fading,
            departure=_directions_in_front(rng, count),
            arrival=_directions_in_front(rng, count) @ array.rotation.T,
        )

    def _draw_cluster(self, rng: np.random.Generator) -> Cluster:
        """A cluster in the sector, with a uniform phase."""
        position = self._draw_position(rng, self.cluster_distance)
        phase = 2 * np.pi * rng.random()
        return Cluster(position, self.rcs, phase)

    def _check_geometry(self) -> None:
        """Check the fields that say what is drawn and where, and store the pairs as tuples."""
        checks.store(
            self,
            transmitter_shape=grid_shape("transmitter_shape", self.transmitter_shape),
            receiver_shape=grid_shape("receiver_shape", self.receiver_shape),
            eavesdropper_shape=grid_shape("eavesdropper_shape", self.eavesdropper_shape),
            distance=_distance_range("distance", self.distance),
            cluster_distance=_distance_range("cluster_distance", self.cluster_distance),
        )
        checks.count("receivers", self.receivers, 1, checks.MAX_NODES)
        checks.count("eavesdroppers", self.eavesdroppers, 0, checks.MAX_NODES)
        checks.count("clusters", self.clusters, 0, checks.MAX_PATHS)
        checks.number("sector_deg", self.sector_deg, 0, 180)
        checks.number("tilt_deg", self.tilt_deg, 0, 180)

    def _check_propagation(self) -> None:
        """Check the fields from which the channels and the noise follow."""
        checks.dbm("noise_dbm", self.noise_dbm)
        checks.positive("wavelength", self.wavelength)
        checks.number("rcs", self.rcs, 0)
        checks.choice("scattering", self.scattering, SCATTERING)
        checks.number("xpr_db", self.xpr_db, -100, 300)
        has_own_directivity = CosinePattern(self.directivity) != CosinePattern()
        if has_own_directivity and self.pattern is not None:
            raise InputError("directivity, pattern: give one of them, not both")

    def _check_task(self) -> None:
        """Check the fields that say what to optimise, and within which limits."""
        checks.count("streams", self.streams, 1, checks.MAX_STREAMS)
        checks.dbm("power_dbm", self.power_dbm)
        checks.number("max_zenith_deg", self.max_zenith_deg, 0, 90)
        checks.number("max_roll_deg", self.max_roll_deg, 0, 180)
        checks.choice("eavesdropping", self.eavesdropping, EAVESDROPPING)
        checks.choice("messages", self.messages, MESSAGES)
        checks.instance("cautious", self.cautious, bool)
        if self.uncertainty is not None:
            checks.instance("uncertainty", self.uncertainty, Uncertainty)
        check_objective(self.objective)
        checks.store(self, constraints=checks.items("constraints", self.constraints, object))
        checks.store(self, variables=checked_declarations(self.variables))

    def _check_movement(self) -> None:
        """Check the fields that let antennas move."""
        checks.store(
            self,
            move_within=box_sides("move_within", self.move_within),
            min_spacing=least_spacing("min_spacing", self.min_spacing),
        )
        checks.choice("movable", self.movable, MOVABLE_ENDS)

    def _check_plane_waves(self) -> None:
        """Check the fields of the field-response model."""
        if self.plane_waves is not None:
            checks.count("plane_waves", self.plane_waves, 1, checks.MAX_PATHS)
        if self.first_wave_share is not None:
            checks.number("first_wave_share", self.first_wave_share, 0, 1)
            if self.plane_waves is None:
                raise InputError("first_wave_share: needs plane_waves")


def _directions_in_front(rng: np.random.Generator, count: int) -> Real:
    """Local unit vectors (count, 3), as Ma, Zhu and Zhang draw them (arXiv:2210.05396).

    They are (sin t cos p, cos t, sin t sin p), with t and p uniform from 0 to pi.
    """
    t, p = rng.uniform(0, np.pi, (2, count))
    return np.stack([np.sin(t) * np.cos(p), np.cos(t), np.sin(t) * np.sin(p)], axis=1)


def _distance_range(field: str, value: object) -> tuple[float, float]:
    """A checked pair of the nearest and the farthest distance."""
    nearest, farthest = checks.real(field, value, 2).tolist()
    if not 0 < nearest <= farthest:
        raise InputError(f"{field}: expected 0 < nearest <= farthest, got {nearest}, {farthest}")
    return nearest, farthest


def _random_streams(seed: int, kind: int, count: int) -> list[np.random.Generator]:
    """Independent generators for `count` things of one kind. The i-th does not depend on count."""
    return [
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(kind, index)))
        for index in range(count)
    ]
