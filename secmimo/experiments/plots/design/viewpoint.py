"""The direction from which the scene is seen, chosen so that its nodes do not hide each other."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist, pdist

from secmimo_solvers.arrays import Real

_DEFAULT_VIEW = (30, -60)  # Matplotlib's elevation and azimuth, in degrees
# None of these looks along an axis, whose ticks would then fall on each other.
_ELEVATIONS_DEG = (20, 30)
_AZIMUTHS_DEG = (-60, -45, -30, -120, -135, -150, 30, 45, 60, 120, 135, 150)
_CLUSTER_GAP_WEIGHT = 2  # a cluster has a small mark and no arrows, so it needs less room


def choose_viewpoint(axes: Any, positions: dict[str, Real]) -> None:
    """Turn 3-D axes so that the closest two marks look farthest apart, unless the user has.

    Args:
        positions: (count, 3) for each role, such as "receiver" or "cluster".
    """
    if (axes.elev, axes.azim) != _DEFAULT_VIEW:
        return
    nodes = np.vstack([points for role, points in positions.items() if role != "cluster"])
    nodes = np.unique(nodes, axis=0)  # no view parts two nodes at one place
    clusters = positions.get("cluster", np.zeros((0, 3)))

    views = itertools.product(_ELEVATIONS_DEG, _AZIMUTHS_DEG)
    elevation, azimuth = max(views, key=lambda view: _least_gap(nodes, clusters, view))
    axes.set_proj_type("ortho")  # as `_projected` assumes
    axes.view_init(elevation, azimuth)


def _least_gap(nodes: Real, clusters: Real, view: tuple[int, int]) -> float:
    """The least distance in a view from a node to another node, or, weighted, to a cluster."""
    seen_nodes = _projected(nodes, view)
    node_gaps = pdist(seen_nodes)
    cluster_gaps = cdist(seen_nodes, _projected(clusters, view))
    gaps = np.append(node_gaps, _CLUSTER_GAP_WEIGHT * cluster_gaps)
    return float(gaps.min(initial=np.inf))


def _projected(points: Real, view: tuple[int, int]) -> Real:
    """Points (count, 3) without their depth, as seen from an elevation and azimuth in degrees."""
    elevation, azimuth = np.radians(view)
    horizontal = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])
    towards_eye = np.append(horizontal, np.sin(elevation))
    return np.asarray(points - np.outer(points @ towards_eye, towards_eye))
