"""Where the antennas may point: the allowed set of the boresights.

Each panel has a region, which is the overlap of two spherical caps. One is about the array's
normal, and comes from `max_zenith` and any `ZenithLimit`. The other is about an anchor, and comes
from a lock or a turn limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from secmimo.errors import InfeasibleError, InputError
from secmimo.variables.antenna_group import AntennaGroup
from secmimo.variables.design import BORESIGHTS
from secmimo.variables.panels import PanelMap
from secmimo.variables.restrictions import (
    TOLERANCE,
    NearAnchors,
    OnCodebook,
    Restriction,
    ZenithCap,
)
from secmimo_solvers import caps
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.charts import CapCharts, Charts, HalfSpaces

_STRETCH = 0.35  # makes a unit step of the boresights change the rate about as one of the signal
_SMALLEST_RADIUS = 1e-2  # radians: a narrower cap gets no longer steps than this one
_SMALLEST_SINE = 1e-3  # of a cap's radius, by which the bound on a cosine is divided
_PROBED_RADIUS = 0.1  # radians, at least, so that a probe is never exactly upright


@dataclass(frozen=True, eq=False, kw_only=True)
class BoresightSet(AntennaGroup):
    """The boresights (A, 3): unit vectors in each array's local axes.

    Attributes:
        max_zenith: (A,) radians, as the problem and its arrays state it.
        regions: Where each of the P panels may point.
    """

    kind = BORESIGHTS

    max_zenith: Real
    regions: caps.Lenses

    @cached_property
    def rest(self) -> Real:
        """Upright: along each array's normal."""
        return np.full((sum(self.sizes), 3), caps.POLE)

    @cached_property
    def free_panels(self) -> Mask:
        free = _has_area(self.regions)
        free[list(self.codewords)] = False
        return free

    @property
    def fixed_upright(self) -> Mask:
        """(A,) whether the limits leave an antenna no choice but to be upright."""
        regions = self.regions[self.panels.of_antenna]
        locked_upright = (regions.reach == 0) & (regions.anchor[:, 2] == 1)
        return np.asarray((regions.radius == 0) | locked_upright)

    def project(self, values: Real) -> Real:
        """The allowed boresights that are nearest to vectors (A, 3) of any length."""
        wishes = self.panels.sum(values)
        points = self.regions.project(wishes)
        for panel, codewords in self.codewords.items():
            points[panel] = codewords[(codewords @ wishes[panel]).argmax()]
        return points[self.panels.of_antenna]

    def sample(self, rng: np.random.Generator) -> Real:
        """Uniform over each panel's cap about the normal, then moved into its region."""
        points = caps.sample(rng, self.regions.radius, self.panels.leader.shape)
        return self.project(points[self.panels.of_antenna])

    def excess(self, values: Real) -> dict[str, float]:
        zeniths = caps.angle(values, caps.POLE)
        return {"max_zenith": float((zeniths - self.max_zenith).max())}

    def charts(self, offset: int) -> Charts:
        """Each free panel is charted on the smaller of its two caps; the other is a half space."""
        regions = self.regions[self.free_panels]
        start = offset + 3 * self.panels.leader[self.free_panels]
        about_anchor = (regions.reach < regions.radius)[:, None]
        radius, other_radius = np.sort([regions.radius, regions.reach], axis=0)

        frame = np.full((start.size, 3, 3), np.eye(3))
        if about_anchor.any():
            frame = caps.frame(np.where(about_anchor, regions.anchor, caps.POLE))

        # A panel that is a small part of its array moves the rate little, so it takes long steps.
        share = self.panels.shares_of_their_end(self.sizes[0])[self.free_panels]
        stretch = _STRETCH / np.sqrt(share * np.maximum(radius, _SMALLEST_RADIUS))
        cap_charts = CapCharts(start, frame, np.tan(radius / 2), stretch)
        if (other_radius >= np.pi).all():
            return Charts(caps=cap_charts)

        # axis . point >= cos(radius), divided by sin(radius) so that an excess is in radians.
        other_axis = np.where(about_anchor, caps.POLE, regions.anchor)
        sine = np.maximum(np.sin(other_radius), _SMALLEST_SINE)
        half_spaces = HalfSpaces(start, other_axis / sine[:, None], np.cos(other_radius) / sine)
        return Charts(caps=cap_charts, half_spaces=half_spaces)

    def restricted(self, restrictions: Sequence[Restriction]) -> Self:
        panels = PanelMap.from_restrictions(sum(self.sizes), restrictions)
        radius = self.max_zenith[panels.leader]
        for cap in restrictions:
            if isinstance(cap, ZenithCap):
                np.minimum.at(radius, panels.of_antenna[cap.antennas], cap.radius)

        turn_limits = [each for each in restrictions if isinstance(each, NearAnchors)]
        regions = _with_tightest_anchors(radius, turn_limits, panels)
        _check_anchors_agree(regions, turn_limits, panels)
        _check_not_empty(regions)

        codebooks = [each for each in restrictions if isinstance(each, OnCodebook)]
        codewords = _usable_codewords(regions, codebooks, panels)
        return replace(self, panels=panels, regions=regions, codewords=codewords)

    def distance(self, a: Real, b: Real) -> Real:
        """The angles in radians."""
        return caps.angle(a, b)

    def for_view(self, values: Real) -> Real:
        """No entry is above one, so that rounding cannot take an arccos out of its domain."""
        return np.minimum(values, 1.0)

    def tangent(self, values: Real, grad: Real) -> Real:
        return caps.tangent(values, grad)

    def probe(self, rng: np.random.Generator) -> Real:
        radius = np.maximum(self.max_zenith, _PROBED_RADIUS)
        return caps.sample(rng, radius, radius.shape)


def plain_caps(radius: Real) -> caps.Lenses:
    """Regions that are just caps of these radii (P,) about the normal."""
    anchor = np.full((radius.size, 3), caps.POLE)
    return caps.Lenses(radius, anchor, reach=np.full(radius.size, np.pi))


def _has_area(regions: caps.Lenses) -> Mask:
    """(P,) whether each region is more than one point."""
    return (regions.radius > 0) & (regions.reach > 0)


def _with_tightest_anchors(
    radius: Real, turn_limits: Sequence[NearAnchors], panels: PanelMap
) -> caps.Lenses:
    """The caps of these radii (P,), each cut by its panel's tightest turn limit or lock."""
    regions = plain_caps(radius)
    for limit in sorted(turn_limits, key=lambda limit: limit.reach, reverse=True):
        limited = panels.of_antenna[limit.antennas]
        regions.anchor[limited] = limit.anchors
        regions.reach[limited] = limit.reach
    return regions


def _check_anchors_agree(
    regions: caps.Lenses, turn_limits: Sequence[NearAnchors], panels: PanelMap
) -> None:
    """Refuse a panel whose tightest turn limit does not lie inside all its others."""
    for limit in turn_limits:
        tightest = regions[panels.of_antenna[limit.antennas]]
        apart = caps.angle(tightest.anchor, limit.anchors)
        if (apart - tightest.reach > limit.reach + TOLERANCE).any():
            raise InfeasibleError(
                "constraints: infeasible; locks or turn limits hold one panel in two places"
            )
        if (apart + tightest.reach > limit.reach + TOLERANCE).any():
            raise InputError(
                "constraints: one panel has turn limits about two different directions; "
                "give it one TurnLimit, from a design in which each panel shares a boresight"
            )


def _check_not_empty(regions: caps.Lenses) -> None:
    """Refuse a region whose two caps do not meet."""
    gap = (caps.angle(regions.anchor, caps.POLE) - regions.reach - regions.radius).max()
    if gap > TOLERANCE:
        raise InfeasibleError(
            "constraints: infeasible; a locked or turn-limited antenna stays "
            f"{np.degrees(gap):.3g} degrees outside its zenith limit"
        )


def _usable_codewords(
    regions: caps.Lenses, codebooks: Sequence[OnCodebook], panels: PanelMap
) -> dict[int, Real]:
    """For each panel that has a choice: the codewords in its region and in all its codebooks."""
    usable: dict[int, Real] = {}
    for codebook in codebooks:
        codewords = codebook.codewords
        for panel in np.unique(panels.of_antenna[codebook.antennas]).tolist():
            allowed = regions[panel : panel + 1].excess(codewords) <= TOLERANCE
            if panel in usable:
                distances = caps.angle(codewords[:, None], usable[panel])
                allowed &= distances.min(axis=1) <= TOLERANCE
            if not allowed.any():
                raise InfeasibleError(
                    "constraints: infeasible; no direction of the codebook meets an "
                    "antenna's zenith limit, lock, turn limit or other codebook"
                )
            usable[panel] = codewords[allowed]

    has_choice = _has_area(regions)
    return {panel: codewords for panel, codewords in usable.items() if has_choice[panel]}
