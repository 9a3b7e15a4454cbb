"""Times a peer that pip installs on one cached problem: `wheel_peer.py NAME PEER`. Prints a JSON object.

PARDISO is told the kind of matrix (definite, symmetric or general), which linop has to find out.
"""

import ctypes
import json
import sys
import time
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import TypeAlias

import apxchol
import cache
import checks
import numpy as np
import rslab
import scipy.sparse as sp
from cache import Matrix, Vectors

# x, and the seconds that it took.
Solution: TypeAlias = tuple[Vectors, float]

MKL = ctypes.CDLL(str(next(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))))
# PARDISO's phases.
FACTOR_AND_SOLVE = 13
RELEASE = -1
# Places in PARDISO's `iparm`, counted from zero.
ORDERING = 1
SCALING = 10
MATCHING = 12
ZERO_BASED = 34
THREADED_NESTED_DISSECTION = 3


class Kind(IntEnum):
    """PARDISO's `mtype`."""

    DEFINITE = 2
    INDEFINITE = -2
    COMPLEX_SYMMETRIC = 6
    GENERAL = 11
    COMPLEX_GENERAL = 13


def call_fortran(function: Callable[..., object], *arguments: Vectors | int) -> None:
    """Passes every argument by reference."""
    arrays = [np.array([value], np.int32) if isinstance(value, int) else value for value in arguments]
    function(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))


def pardiso_of_kind(a: Matrix, b: Vectors, kind: Kind) -> Solution | None:
    """None if the factorisation fails."""
    b = np.asfortranarray(b, dtype=a.dtype)
    x = np.zeros_like(b)
    n = len(b)
    columns = b.size // n
    csr = a.data, a.indptr.astype(np.int32), a.indices.astype(np.int32)
    handle = np.zeros(64, np.int64)
    options = np.zeros(64, np.int32)
    call_fortran(MKL.pardisoinit, handle, kind, options)
    options[ORDERING] = THREADED_NESTED_DISSECTION
    options[ZERO_BASED] = 1
    if kind == Kind.INDEFINITE:  # as Intel advises for saddle points
        options[[SCALING, MATCHING]] = 1

    def succeeds(phase: int) -> bool:
        error = np.zeros(1, np.int32)
        call_fortran(MKL.pardiso, handle, 1, 1, kind, phase, n, *csr, 0, columns, options, 0, b, x, error)
        return not error[0]

    start = time.perf_counter()
    solved = succeeds(FACTOR_AND_SOLVE)
    seconds = time.perf_counter() - start
    succeeds(RELEASE)
    return (x, seconds) if solved else None


def upper_triangle(a: Matrix) -> Matrix:
    """With every diagonal entry stored, even a zero, as PARDISO requires."""
    upper = sp.triu(a, format="coo")
    diagonal = np.arange(a.shape[0])
    places = np.r_[upper.row, diagonal], np.r_[upper.col, diagonal]
    return sp.csr_matrix((np.r_[upper.data, np.zeros(len(diagonal))], places), shape=a.shape)


def pardiso(a: Matrix, b: Vectors) -> Solution:
    if checks.is_symmetric(a):
        a = upper_triangle(a)
        if np.iscomplexobj(a):
            kinds = [Kind.COMPLEX_SYMMETRIC]
        elif a.diagonal().min() > 0:
            kinds = [Kind.DEFINITE, Kind.INDEFINITE]
        else:
            kinds = [Kind.INDEFINITE]
    else:
        kinds = [Kind.COMPLEX_GENERAL if np.iscomplexobj(a) else Kind.GENERAL]
    # This loads the kernels before the clock starts.
    pardiso_of_kind(sp.identity(4, format="csr"), np.ones(4), Kind.GENERAL)
    for kind in kinds:
        if solution := pardiso_of_kind(a, b, kind):
            return solution
    sys.exit("PARDISO could not factor the matrix")


def timed(solve: Callable[[], Vectors]) -> Solution:
    start = time.perf_counter()
    x = solve()
    return x, time.perf_counter() - start


def rslab_direct(a: Matrix, b: Vectors) -> Solution:
    by_columns = a.tocsc()
    return timed(lambda: rslab.spsolve(by_columns, b))


def approximate_cholesky(a: Matrix, b: Vectors) -> Solution:
    return timed(lambda: apxchol.solve(a, b, tol=1e-8).x)


PEERS = {"pardiso": pardiso, "rslab": rslab_direct, "apxchol": approximate_cholesky}


def main(name: str, peer: str) -> None:
    a, b = cache.load(name)
    x, seconds = PEERS[peer](a, b)
    print(json.dumps({"seconds": seconds, "residual": checks.residual(a, x, b)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
