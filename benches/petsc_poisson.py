"""PETSc's CG on the system of `linop solve --gallery poisson3d:SIDE`, under mpirun: `petsc_poisson.py SIDE PC`."""

import json
import sys
import time

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc


def main(side: int, preconditioner: str) -> None:
    world, n = PETSc.COMM_WORLD, side**3
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    first, last = n * world.rank // world.size, n * (world.rank + 1) // world.size
    rows = sp.kronsum(sp.kronsum(line, line), line, format="csr")[first:last]
    a = PETSc.Mat().createAIJ(((last - first, n),) * 2, csr=(rows.indptr, rows.indices, rows.data))
    x, b = a.createVecs()
    b.array[:] = rows @ (1 + np.sin(np.arange(n)))

    solver = PETSc.KSP().create()
    solver.setOperators(a)
    solver.setType("cg")
    solver.getPC().setType(preconditioner)
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=1e-8)
    world.barrier()
    start = time.perf_counter()
    solver.setUp()
    ready = time.perf_counter()
    solver.solve(b, x)
    times = {"setup_seconds": ready - start, "solve_seconds": time.perf_counter() - ready}
    residual = (b - a * x).norm() / b.norm()
    if world.rank == 0:
        print(json.dumps(times | {"relative_residual": residual}))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
