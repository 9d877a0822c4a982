"""The records that pass between Python and the compiled loss.

Sizes: N transmit antennas; R rows of the channel; K receivers; D decoders; V entries in the flat
vector of the variables; G entries of the objective; and C limits. The "values" are the G entries of
the objective followed by the C limits, and all should be low.
"""

from typing import NamedTuple

from secmimo_solvers.arrays import Complex, Index, Mask, Real
from secmimo_solvers.lagrangian import Scaling

WANTS_VALUES, WANTS_GRADIENTS = range(2)
"""What the kernel asks for when it calls the terms that Python computes."""


class Decoding(NamedTuple):
    """Who decodes what, as in `Listeners`.

    The signal's rows fall into parts: one for each message, and then any artificial noise.

    Attributes:
        edges: (nodes + 1,) the first row of each node in the channel.
        receivers: K.
        messages: 1 for a common message, and K for separate ones.
        streams: The number of rows of the signal for each message.
        mean: Whether the eavesdroppers count by their mean rate, and not by their highest.
        cancelling: Whether an eavesdropper removes the other messages before it decodes one.
        rate_unit: The bit/s/Hz that count as a large change of a rate.
    """

    edges: Index
    receivers: int
    messages: int
    streams: int
    mean: bool
    cancelling: bool
    rate_unit: float


class Ratios(NamedTuple):
    """E values of the form (power_weight P - rate_weights . s) / (per_watt P + constant).

    P is the watts sent, and s the K secrecy rates followed by their total. The shipped objectives
    and the floors on secrecy rates have this form.

    Attributes:
        place: (E,) of each among all values.
        rate_weights: (E, K + 1). The other fields have the shape (E,).
    """

    place: Index
    rate_weights: Real
    power_weight: Real
    per_watt: Real
    constant: Real


class PowerSums(NamedTuple):
    """Q values of the form sign log(sum of squared amplitudes): the limits and floors on power.

    Attributes:
        place: (Q,) of each among all values.
        is_received: (Q,) whether it sums the received signal, and not the sent one.
        members: The transmit antennas, or rows of the channel, that each sums, one after another.
        edges: (Q + 1,) where each begins in `members`, and where the last ends.
        counts_signal: (Q,) whether the messages count.
        counts_noise: (Q,) whether the artificial noise counts.
        sign: (Q,) 1 for an upper limit, and -1 for a floor.
    """

    place: Index
    is_received: Mask
    members: Index
    edges: Index
    counts_signal: Mask
    counts_noise: Mask
    sign: Real


class Values(NamedTuple):
    """How each value is computed, and how it is scaled.

    Attributes:
        objective_entries: G.
        budget: Watts.
        first_half_space: The place of the first value that is one of the charts' `HalfSpaces`.
        callback: The `id` of the Python function that computes all other values; 0 if none.
    """

    objective_entries: int
    budget: float
    ratios: Ratios
    power_sums: PowerSums
    first_half_space: int
    scaling: Scaling
    callback: int


class Stage(NamedTuple):
    """One smooth problem that stands in for the true one.

    Attributes:
        smoothing: The width, in cosine, over which a pattern's kink at the horizon is rounded.
        temperature: Of the soft maxima over nodes and over the objective's entries, in units.
        penalty: Of the augmented Lagrangian.
        hold_power: Whether the power stays as it is, so that a negative rate cannot fall silent.
        objective_weight: 1, or 0 to seek only a feasible design.
        sample_share: The share of the sampled errors that it sees.
    """

    smoothing: float
    temperature: float
    penalty: float
    hold_power: bool = False
    objective_weight: float = 1.0
    sample_share: float = 1.0


class Point(NamedTuple):
    """An iterate of the kernel, which a run updates in place.

    A caller may change `variables` and leave `received` as it is. The next run then first bends
    the signal so that the rows which it should null receive the same as before.

    Attributes:
        variables: (V,) as `VariableSpace.flatten` gives them.
        signal: (rows of the signal, N) X.
        received: (rows of the signal, R) Y = X H^H.
        decoder_priors: (D,) of the soft maxima over receivers and over eavesdroppers.
        objective_priors: (G,) of the soft maximum over the objective's entries.
        multipliers: (C,) of the limits.
    """

    variables: Real
    signal: Complex
    received: Complex
    decoder_priors: Real
    objective_priors: Real
    multipliers: Real

    def copy(self) -> "Point":
        """A point that shares no array with this one."""
        return Point._make(array.copy() for array in self)

    def assign(self, other: "Point") -> None:
        """Overwrite this point with another of the same shapes."""
        for own, theirs in zip(self, other, strict=True):
            own[:] = theirs

    def take_multipliers(self, other: "Point") -> None:
        """Overwrite the multipliers and the priors with those of another point."""
        self.multipliers[:] = other.multipliers
        self.decoder_priors[:] = other.decoder_priors
        self.objective_priors[:] = other.objective_priors


class Rates(NamedTuple):
    """Rates in bit/s/Hz, or a gradient with respect to them.

    Attributes:
        decoders: (D,) each decoder's rate.
        secrecy: (K + 1,) each receiver's secrecy rate, and then their total; none is clipped.
    """

    decoders: Real
    secrecy: Real


class Summary(NamedTuple):
    """Single numbers about one evaluation. Each is an array (1,), so that it can be written.

    Attributes:
        objective: The objective's excess if the soft maxima were exact; infinite if any value is
            not finite.
        imbalance: How far the soft maxima are from exact, in the same units.
        grad_objective: The slope of the loss with respect to the objective, in its own unit.
        grad_log_power: The slope of the loss with respect to the logarithm of the power.
        signal_slope: The norm of the gradient with respect to the coordinates of the signal.
    """

    objective: Real
    imbalance: Real
    grad_objective: Real
    grad_log_power: Real
    signal_slope: Real


class LossReport(NamedTuple):
    """What the last evaluation of the loss saw. Terms in Python add to its gradients.

    Attributes:
        values: (G + C,).
        excesses: (G + C,) each value's distance from its reference, in units.
        matrix: (R, N) the channel, with the stage's smoothing.
        decoder_weights: (D,) each decoder's share in its soft maximum.
        objective_weights: (G,) each entry's share in the objective's soft maximum.
        grad_variables: (V,) not projected. A panel's whole gradient lies with its first antenna.
    """

    summary: Summary
    values: Real
    excesses: Real
    rates: Rates
    matrix: Complex
    decoder_weights: Real
    objective_weights: Real
    grad_values: Real
    grad_rates: Rates
    grad_matrix: Complex
    grad_signal: Complex
    grad_received: Complex
    grad_variables: Real

    @property
    def limit_excesses(self) -> Real:
        """(C,) the excesses of the limits; positive where one is broken."""
        return self.excesses[self.objective_weights.size :]

    @property
    def worst_excess(self) -> float:
        """The largest excess of any limit; zero if all hold."""
        return float(self.limit_excesses.max(initial=0))
