"""Where a user's pattern points and where it stands, for both formulas and grids."""

import warnings

import numpy as np

from secmimo.errors import InputError, InputWarning
from secmimo.scene.field_patterns import spherical
from secmimo.scene.field_patterns.sphere_grid import repeats_seam
from secmimo.scene.phase_centre import FarField
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real


def check_peak(name: str, theta: Real, phi: Real, gains: Real, boresight: str) -> None:
    """Warn if a pattern seems to point elsewhere than along its boresight.

    That is if its peak is nearer to another axis, and the boresight outside its half-power beam.

    Args:
        name: Of the argument that gave the pattern.
        theta: (T,) radians.
        phi: (P,) radians.
        gains: (T, P) linear power gains. They are refused if all are zero.
        boresight: The name of the axis along which the antenna should point.
    """
    if not gains.any():
        raise InputError(f"{name}: the gain is zero in every direction")

    directions = caps.direction(*np.meshgrid(theta, phi, indexing="ij"))
    peak_row, peak_column = np.unravel_index(gains.argmax(), gains.shape)
    peak_direction = directions[peak_row, peak_column]
    nearest_axis = max(spherical.AXES, key=lambda axis: peak_direction @ spherical.AXES[axis])
    sample_on_boresight = (directions @ spherical.AXES[boresight]).argmax()
    if nearest_axis == boresight or gains.flat[sample_on_boresight] >= gains.max() / 2:
        return

    if name == "function":  # whose boresight cannot be chosen
        advice = "the boresight belongs at theta = 90, phi = 0"
    else:
        advice = f'you may mean boresight = "{nearest_axis}"'
    where = spherical.in_words(theta[peak_row], phi[peak_column])
    message = f"{name}: the peak, at {where}, is far from the boresight {boresight}; {advice}"
    warnings.warn(message, InputWarning, stacklevel=4)  # at the call of the pattern's class


def check_has_phase(polarised: bool) -> None:
    """Refuse to recentre a pattern that is not polarised."""
    if not polarised:
        raise InputError("recentre: has no meaning, as the pattern has gains and no phases")


def far_field(theta: Real, phi: Real, components: Complex) -> FarField:
    """F_theta and F_phi (2, T, P) at theta (T,) and phi (P,), as the fit of a centre takes them."""
    if repeats_seam(phi):
        phi = phi[:-1]
        components = components[..., :-1]
    theta_grid, phi_grid = np.meshgrid(theta, phi, indexing="ij")
    vectors = spherical.cartesian(theta_grid, phi_grid, *components)
    return FarField(theta=theta, phi=phi, vectors=vectors)
