"""The paper's random deployments."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, Node
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import EAVESDROPPING, MESSAGES, SCATTERING, XPR_DB, Problem
from secmimo.statement.terms import Objective, check_objective
from secmimo.statement.uncertainty import Uncertainty
from secmimo.units import dbm_to_watts
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """A family of random problems. The defaults are the paper's setup, where it states one.

    Attributes:
        transmitter_shape: Elements along x and y. The array lies at the origin and faces +z.
        receivers: K.
        receiver_shape: Of each receiver.
        eavesdroppers: J, which may be 0.
        eavesdropper_shape: Of each eavesdropper.
        streams: d.
        power_dbm: The budget.
        noise_dbm: At every listening antenna.
        wavelength: Metres.
        directivity: p of the paper's pattern.
        pattern: Any other pattern, in place of the one that `directivity` gives.
        max_zenith_deg: theta_max at both ends.
        scattering: "printed" or "bistatic".
        eavesdropping: "worst", "colluding" or "mean".
        distance: The range, in metres, from which each node's distance is drawn uniformly.
        clusters: Their number.
        cluster_distance: Their range from the transmitter, metres.
        rcs: Of each cluster, square metres.
        sector_deg: Nodes and clusters are uniform in solid angle this near to +z.
        tilt_deg: Each node's normal is uniform this near to its way back to the transmitter.
        constraints: Given to every problem.
        objective: Likewise; by default the secrecy rate.
        messages: "common" or "separate".
        cautious: Whether an eavesdropper cancels the other messages.
        uncertainty: Given to every problem.
        max_roll_deg: How far an antenna may roll about its boresight, at both ends.
        xpr_db: The cross-polar ratio of the clusters, on polarised links.
        eavesdropper_pattern: Of the eavesdroppers; by default isotropic and unpolarised.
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

    def __post_init__(self) -> None:
        for field in ("transmitter_shape", "receiver_shape", "eavesdropper_shape"):
            try:
                checks.store(self, **{field: Array(getattr(self, field)).shape})
            except InputError as error:
                raise InputError(field + str(error).removeprefix("shape")) from None
        for field in ("distance", "cluster_distance"):
            near, far = checks.real(field, getattr(self, field), 2).tolist()
            if not 0 < near <= far:
                raise InputError(f"{field}: expected 0 < nearest <= farthest, got {near}, {far}")
            checks.store(self, **{field: (near, far)})
        checks.count("receivers", self.receivers, 1, checks.MAX_NODES)
        checks.count("eavesdroppers", self.eavesdroppers, 0, checks.MAX_NODES)
        checks.count("streams", self.streams, 1, checks.MAX_STREAMS)
        checks.count("clusters", self.clusters, 0, checks.MAX_PATHS)
        checks.dbm("power_dbm", self.power_dbm)
        checks.dbm("noise_dbm", self.noise_dbm)
        checks.positive("wavelength", self.wavelength)
        checks.number("max_zenith_deg", self.max_zenith_deg, 0, 90)
        checks.number("rcs", self.rcs, 0)
        checks.number("sector_deg", self.sector_deg, 0, 180)
        checks.number("tilt_deg", self.tilt_deg, 0, 180)
        checks.choice("scattering", self.scattering, SCATTERING)
        checks.choice("eavesdropping", self.eavesdropping, EAVESDROPPING)
        if CosinePattern(self.directivity) != CosinePattern() and self.pattern is not None:
            raise InputError("directivity, pattern: give one of them, not both")
        checks.choice("messages", self.messages, MESSAGES)
        checks.instance("cautious", self.cautious, bool)
        checks.number("max_roll_deg", self.max_roll_deg, 0, 180)
        checks.number("xpr_db", self.xpr_db, -100, 300)
        if self.uncertainty is not None:
            checks.instance("uncertainty", self.uncertainty, Uncertainty)
        check_objective(self.objective)
        checks.store(self, constraints=checks.items("constraints", self.constraints, object))

    def draw(self, seed: int | np.random.Generator = 0) -> Problem:
        """One problem.

        Every node and cluster has a random stream of its own. So with the same seed, a change
        of one field moves nothing else: a further receiver leaves the others in place.
        """
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        checks.count("seed", seed, 0)

        def rngs(kind: int, count: int) -> list[np.random.Generator]:
            keys = (np.random.SeedSequence(seed, spawn_key=(kind, i)) for i in range(count))
            return [np.random.default_rng(key) for key in keys]

        return Problem(
            transmitter=Array(self.transmitter_shape),
            receivers=[self._node(rng, self.receiver_shape) for rng in rngs(0, self.receivers)],
            eavesdroppers=[
                self._node(rng, self.eavesdropper_shape, self.eavesdropper_pattern)
                for rng in rngs(1, self.eavesdroppers)
            ],
            clusters=[
                Cluster(self._place(rng, self.cluster_distance), self.rcs, 2 * np.pi * rng.random())
                for rng in rngs(2, self.clusters)
            ],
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
        )

    def _place(self, rng: np.random.Generator, distance: tuple[float, float]) -> Real:
        return rng.uniform(*distance) * caps.sample(rng, np.radians(self.sector_deg), ())

    def _node(self, rng: np.random.Generator, shape: tuple[int, int], pattern: Any = None) -> Node:
        position = self._place(rng, self.distance)
        tilt = caps.sample(rng, np.radians(self.tilt_deg), ())
        normal = caps.frame(-caps.unit(position)) @ tilt
        array = Array(shape, position, caps.frame(normal), pattern=pattern)
        return Node(array, dbm_to_watts(self.noise_dbm))
