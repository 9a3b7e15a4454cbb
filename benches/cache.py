"""The files in which the races' systems are kept. It needs only SciPy, so every peer can import it."""

import tempfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.io import mmwrite

# Any of SciPy's sparse matrices.
Matrix: TypeAlias = Any
# One real or complex vector, or several as columns.
Vectors: TypeAlias = NDArray[Any]
# A and b.
System: TypeAlias = tuple[Matrix, Vectors]

FOLDER = Path(tempfile.gettempdir(), "linop-problems")


def path(name: str, kind: str) -> Path:
    """A file of a system: `kind` is 'npz' or 'mtx' for A, and 'rhs.npy' or 'rhs.mtx' for b."""
    return FOLDER / f"{name}.{kind}"


def contains(name: str) -> bool:
    return path(name, "npz").exists()


def store(name: str, a: Matrix, b: Vectors) -> None:
    FOLDER.mkdir(exist_ok=True)
    a = sp.csr_matrix(a)
    a.sum_duplicates()
    mmwrite(path(name, "mtx"), a, symmetry="general")
    mmwrite(path(name, "rhs.mtx"), b.reshape(len(b), -1))
    np.save(path(name, "rhs.npy"), b)
    # This file marks the system as complete, so it appears last and all at once.
    sp.save_npz(path(name, "partial.npz"), a, compressed=False)
    path(name, "partial.npz").replace(path(name, "npz"))


def load(name: str) -> System:
    return sp.load_npz(path(name, "npz")), np.load(path(name, "rhs.npy"))
