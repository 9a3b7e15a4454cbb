#!/usr/bin/env python3
"""Times linop beside peers that live in Python, taking turns. Run it from the project's root.

    peers.py reader [FILE]   the Matrix Market reader against SciPy's mmread, and how it scales
    peers.py gauss-seidel    a sweep against PyAMG's
    peers.py mpi             CG on two ranks against PETSc's, with Jacobi and with multigrid

Needs the Python that `install` makes; for mpi, the system's Open MPI too; and
`cargo build --release -p linop-cli -p linop-benches --features linop-cli/mpi`.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import launch
import numpy as np
from scipy.io import mmread

LINOP = "target/release/linop"


def gallery(folder: Path, name: str) -> Path:
    path = folder / f"{name.replace(':', '-')}.mtx"
    subprocess.run([LINOP, "convert", "--gallery", name, "--output", path], check=True)
    return path


def read(path: Path) -> tuple[float, float]:
    """The seconds that the command takes to read a file into CSR and form its b, and its peak megabytes."""
    # The tridiagonal solver refuses these matrices at once, so the peak is the reader's.
    command = [LINOP, "solve", str(path), "--method", "tridiagonal", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        report = json.load(process.stdout)
        return report["read_seconds"], os.wait4(process.pid, 0)[2].ru_maxrss / 1e3


def race(name: str, ours: Callable[[], float], theirs: Callable[[], float], rounds: int = 5) -> None:
    times = [(ours(), theirs()) for _ in range(rounds)]
    own, peer = (min(side) for side in zip(*times, strict=True))
    print(f"{name}: {peer / own:.2f}x, {own * 1e3:.1f} ms against {peer * 1e3:.1f} ms")


def reader(folder: Path, *files: str) -> None:
    for side in (100, 215):
        path = gallery(folder, f"poisson3d:{side}")
        seconds, megabytes = min(read(path) for _ in range(3))
        print(f"{path.name}: {seconds:.3f} s and {megabytes:.0f} MB")
    path = Path(files[0]) if files else gallery(folder, "poisson3d:100")
    race(path.name, lambda: read(path)[0], lambda: timeit.timeit(lambda: mmread(path), number=1))


def gauss_seidel(folder: Path) -> None:
    from pyamg.relaxation.relaxation import gauss_seidel as sweep

    def ours(path: Path) -> float:
        return float(subprocess.check_output(["target/release/gauss_seidel", path]))

    def theirs(run: Callable[[], None]) -> float:
        return min(timeit.repeat(run, number=1, repeat=20))

    for name in ("poisson2d:1000", "poisson3d:100"):
        path = gallery(folder, name)
        a = mmread(path).tocsr()
        run = partial(sweep, a, np.zeros(a.shape[0]), np.ones(a.shape[0]))
        race(name, partial(ours, path), partial(theirs, run))


def mpi(_: Path) -> None:
    mpirun = shlex.split("mpirun --allow-run-as-root --mca btl self,vader --mca oob_tcp_if_include lo -n 2")
    env = launch.environment() | {"OMP_NUM_THREADS": "1"}

    def seconds(*command: str) -> float:
        report = json.loads(subprocess.check_output(command, env=env))
        assert report["relative_residual"] <= 2e-8
        return float(report["setup_seconds"] + report["solve_seconds"])

    ours = mpirun + f"{LINOP} solve --gallery poisson3d:100 --device mpi --json --method cg --precond".split()
    theirs = [*launch.on_petsc_ranks("petsc_poisson.py"), "100"]
    for own, peer in (("jacobi", "jacobi"), ("amg", "gamg")):
        race(f"{own} against {peer}", partial(seconds, *ours, own), partial(seconds, *theirs, peer), rounds=3)


if __name__ == "__main__":
    suites: dict[str, Callable[..., None]] = {"reader": reader, "gauss-seidel": gauss_seidel, "mpi": mpi}
    if len(sys.argv) < 2 or sys.argv[1] not in suites:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        suites[sys.argv[1]](Path(scratch), *sys.argv[2:])
