"""Paths from ray tracers."""

from secmimo.io.tracers.deepmimo import paths_from_deepmimo
from secmimo.io.tracers.sionna import paths_from_sionna

__all__ = ["paths_from_deepmimo", "paths_from_sionna"]
