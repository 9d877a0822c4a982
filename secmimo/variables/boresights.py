"""The boresights as a kind of variable: their allowed set, and where a search should try them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from secmimo.links.channel import Channel
from secmimo.scene.patterns import CosinePattern
from secmimo.variables.boresight_set import BoresightSet, plain_caps
from secmimo.variables.panels import PanelMap
from secmimo.variables.sightlines import Sightlines, best_sightlines, strong_directions
from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Real

# Shares of the perturbations.
_HIDING = 0.25  # hide an eavesdropper, which single antennas need for their optimum
_ALONG_A_PATH = 0.5  # of the others: follow one path, which makes starts agree

_MOST_HIDING_ANTENNAS = 8  # a larger array nulls digitally, so hiding would only cost it time
_COPIED_OPTIONS = 6  # boresights of other transmit antennas among a panel's options
_RANDOM_ZENITH = 1.0  # radians: the cap of the random options that receivers get in their place
_SCANNED_ENTRIES = 10_000  # channel entries in all random options, so a small array scans finely
_NEARBY_OPTIONS = 64  # at most
_NEARBY = 0.08  # radians: a few ripples of a measured pattern
_BEHIND_HORIZON = 0.01  # radians by which an eavesdropper is put behind an antenna
_AIM_SCATTER = 0.3  # radians, so that two starts that hide an eavesdropper differ
_HORIZON_TRIES = 64  # random directions, of which an allowed one is taken


@dataclass(frozen=True, eq=False, kw_only=True)
class Boresights(BoresightSet):
    """The boresights (A, 3), with starts and moves that know the channel's directions."""

    channel: Channel

    @classmethod
    def within(cls, sizes: tuple[int, ...], max_zenith: Real, channel: Channel) -> Self:
        """The boresights of arrays of these sizes, each within max_zenith (A,) of its normal."""
        return cls(
            sizes=sizes,
            panels=PanelMap.single(max_zenith.size),
            max_zenith=max_zenith,
            regions=plain_caps(max_zenith),
            channel=channel,
        )

    # First guesses.

    def aim(self) -> Real:
        """Each receiver looks along its best sightline, and the transmitter along their mean."""
        return self.project(self._towards_each_other)

    def other_aims(self) -> list[Real]:
        """The transmit antennas take the receivers in turn, as their mean may point at none."""
        antennas = np.arange(self.channel.antennas)
        rows = self._first_rows[antennas % self._first_rows.size]
        directions = self._towards_each_other.copy()
        directions[antennas] = self._sightlines.departure[rows, antennas]
        return [self.project(directions)]

    # Random starts.

    def perturb(self, rng: np.random.Generator, values: Real, share: float) -> Real:
        """The boresights, with about this share of the antennas pointed elsewhere.

        They take one of three sets of directions: those that hide an eavesdropper from a small
        array, those of one random path, or a random direction for each antenna.
        """
        if self.channel.antennas <= _MOST_HIDING_ANTENNAS and rng.random() < _HIDING:
            elsewhere = self._tx_hiding(rng, values)
        elif len(self.channel.departure) and rng.random() < _ALONG_A_PATH:
            elsewhere = self._along_one_path(rng)
        else:
            elsewhere = caps.sample(rng, np.pi / 2, (len(values),))

        moved = rng.random(len(values)) < share
        wishes = self.where(moved, elsewhere, values)
        return self.regions.project(self.panels.sum(wishes))[self.panels.of_antenna]

    def _tx_hiding(self, rng: np.random.Generator, values: Real) -> Real:
        """The transmit antennas near their aim, with an eavesdropper just behind their horizon.

        That is the paper's rule for nulling. Without an eavesdropper, some receiver is hidden.
        """
        channel = self.channel
        antennas = channel.antennas
        rows = len(channel.direct)
        first_row = channel.receiver_rows if channel.receiver_rows < rows else 0
        away = -channel.direct_departure[rng.integers(first_row, rows)]
        if not away.any():  # it has no line of sight
            away = np.full((antennas, 3), caps.sample(rng, np.pi / 2, ()))

        hiding = caps.Lenses(
            radius=self.regions.radius[self.panels.of_antenna[:antennas]],
            anchor=away,
            reach=np.full(antennas, np.pi / 2 - _BEHIND_HORIZON),
        )
        aims = caps.unit(self._towards_each_other[:antennas] + 1e-9)  # an aim may be zero
        changed = values.copy()
        changed[:antennas] = hiding.project(aims + _AIM_SCATTER * rng.normal(size=3))
        return changed

    def _along_one_path(self, rng: np.random.Generator) -> Real:
        """The antennas at both ends along one random path."""
        channel = self.channel
        path = rng.integers(len(channel.departure))
        return np.vstack([channel.departure[path], channel.arrival[: channel.receiver_rows, path]])

    # Moves.

    def options(self, rng: np.random.Generator, values: Real) -> Real:
        """The strong paths, the boresights of other antennas, and for ripples random directions."""
        leaders = self.panels.leader
        sends = leaders < self.channel.antennas
        copied = values[rng.integers(self.channel.antennas, size=(_COPIED_OPTIONS, 1))]
        random = caps.sample(rng, _RANDOM_ZENITH, (_COPIED_OPTIONS, leaders.size))
        wishes = [np.where(sends[:, None], copied, random)]

        if self.channel.may_have_ripples:
            count = max(_SCANNED_ENTRIES // self.channel.fixed.size, _COPIED_OPTIONS)
            wishes.append(caps.sample(rng, self.regions.radius, (count, leaders.size)))
            nudges = rng.normal(size=(min(count, _NEARBY_OPTIONS), leaders.size, 3))
            wishes.append(values[leaders] + _NEARBY * nudges)

        allowed = self.regions.project(np.concatenate(wishes))
        return np.concatenate([self._along_strong_paths, allowed])[:, self.panels.of_antenna]

    def sharp_start(self, rng: np.random.Generator, values: Real) -> Real | None:
        """One antenna of each receiver turned so that the transmitter lies on its horizon.

        For p < 1 the pattern is so steep there that the antenna tells the transmit antennas apart,
        which can add a whole stream to a line-of-sight channel.
        """
        patterns = [run.pattern for run in self.channel.rx_patterns]
        if not any(isinstance(each, CosinePattern) and each.directivity < 1 for each in patterns):
            return None

        moved = values.copy()
        for first_row, size in zip(self._first_rows, self.sizes[1:], strict=True):
            antenna = self.channel.antennas + first_row + rng.integers(size)
            grazing = self._grazing_boresight(rng, antenna) if size > 1 else None
            if grazing is not None:
                moved[self.panels.of_antenna == self.panels.of_antenna[antenna]] = grazing
        return None if (moved == values).all() else moved

    def _grazing_boresight(self, rng: np.random.Generator, antenna: int) -> Real | None:
        """An allowed boresight (3,) at a right angle to the antenna's sightline; None if none."""
        panel = self.panels.of_antenna[antenna]
        sightline = self._towards_each_other[antenna]
        if not (self.free_panels[panel] and sightline.any()):
            return None
        random = caps.sample(rng, np.pi / 2, (_HORIZON_TRIES,))
        across = caps.unit(caps.tangent(caps.unit(sightline), random))
        allowed = across[self.regions[panel : panel + 1].excess(across) < 0]
        return allowed[0] if len(allowed) else None

    # The channel's directions.

    @cached_property
    def _sightlines(self) -> Sightlines:
        return best_sightlines(self.channel)

    @cached_property
    def _towards_each_other(self) -> Real:
        """(A, 3) the aims before any limit, not of unit length."""
        return np.concatenate([self._sightlines.departure.sum(axis=0), self._sightlines.arrival])

    @cached_property
    def _along_strong_paths(self) -> Real:
        """(S, P, 3) each panel's allowed boresight that is nearest to each strong path."""
        directions = strong_directions(self.channel, self._first_rows)
        return self.regions.project(directions[:, self.panels.leader])

    @property
    def _first_rows(self) -> Index:
        """(K,) each receiver's first row of the channel."""
        return np.cumsum([0, *self.sizes[1:-1]])
