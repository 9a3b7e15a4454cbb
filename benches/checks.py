"""What the races compute from a system, apart from any solver."""

import numpy as np
from cache import Matrix, Vectors


def is_symmetric(a: Matrix) -> bool:
    """Whether A equals its transpose, up to the rounding of assembly."""
    return bool(abs(a - a.T).max() <= 1e-12 * abs(a).max())


def residual(a: Matrix, x: Vectors, b: Vectors) -> float:
    """The largest |b - Ax| / |b| over the right-hand sides."""
    return float(np.max(np.linalg.norm(b - a @ x, axis=0) / np.linalg.norm(b, axis=0)))
