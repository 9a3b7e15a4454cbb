"""Model problems, mostly on grids. `problems.py` gives each a random right-hand side."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import product

import numpy as np
import scipy.sparse as sp
from cache import Matrix
from scipy.spatial import Delaunay


def tridiag(n: int, lower: float = -1.0, diag: float = 2.0, upper: float = -1.0) -> Matrix:
    return sp.diags([float(lower), float(diag), float(upper)], [-1, 0, 1], shape=(n, n), format="csr")


def kron_sum(factors: list[Matrix]) -> Matrix:
    return reduce(lambda a, b: sp.kronsum(a, b, format="csr"), factors)


def poisson(n: int, dim: int) -> Matrix:
    return kron_sum([tridiag(n)] * dim)


def lattice(unknowns: int, dim: int, shift: float = 1e-3) -> Matrix:
    """The graph Laplacian of a lattice with about this many nodes, shifted to be definite."""
    n = int(np.ceil(unknowns ** (1 / dim)))
    path = tridiag(n).tolil()
    path[0, 0] = path[n - 1, n - 1] = 1
    return kron_sum([path.tocsr()] * dim) + shift * sp.identity(n**dim)


def jumps(n: int, block: int = 8, decades: float = 4) -> Matrix:
    """Diffusion with a coefficient that is log-uniform over some decades, on cubic blocks of cells."""
    blocks = 10 ** np.random.default_rng(1).uniform(0, decades, (n // block + 1,) * 3)
    k = np.kron(blocks, np.ones((block,) * 3))[:n, :n, :n]
    index = np.arange(n**3).reshape(n, n, n)
    a = sp.csr_matrix((n**3, n**3))
    boundary = np.zeros((n, n, n))
    for axis in range(3):
        i, c = np.moveaxis(index, axis, 0), np.moveaxis(k, axis, 0)
        w = (2 * c[1:] * c[:-1] / (c[1:] + c[:-1])).ravel()
        a += sp.csr_matrix((w, (i[1:].ravel(), i[:-1].ravel())), shape=a.shape)
        np.moveaxis(boundary, axis, 0)[[0, -1]] += c[[0, -1]]
    a += a.T
    return sp.diags(np.asarray(a.sum(1)).ravel() + boundary.ravel()) - a


def anisotropic(n: int, *coefficients: float) -> Matrix:
    return kron_sum([k * tridiag(n) for k in coefficients])


def convection(n: int, *peclet: float) -> Matrix:
    """Upwind convection-diffusion with these cell Peclet numbers."""
    return kron_sum([tridiag(n, -1 - p, 2 + p, -1) for p in peclet])


def vortex(n: int, peclet: float) -> Matrix:
    """Upwind convection-diffusion in a flow that turns about the centre of a square."""
    y, x = (c.ravel() for c in np.meshgrid(*[np.linspace(-1, 1, n)] * 2, indexing="ij"))
    a, eye = poisson(n, 2), sp.identity(n)
    for speed, along in ((y * (1 - x * x), partial(sp.kron, eye)), (-x * (1 - y * y), partial(sp.kron, B=eye))):
        for sign, difference in ((1, tridiag(n, -1, 1, 0)), (-1, tridiag(n, 0, 1, -1))):
            a = a + sp.diags(peclet * np.maximum(sign * speed, 0)) @ along(difference)
    return a


def box(n: int, dim: int) -> Matrix:
    """The stencil in which every point of a box pulls alike: 9 points in 2D, and 27 in 3D."""
    return 3**dim * sp.identity(n**dim) - reduce(sp.kron, [tridiag(n, 1, 1, 1)] * dim)


def shuffled(a: Matrix) -> Matrix:
    order = np.random.default_rng(4).permutation(a.shape[0])
    return a[order][:, order]


def graph(n: int) -> Matrix:
    """The slightly shifted Laplacian of a random graph, some of whose nodes have thousands of edges."""
    rng = np.random.default_rng(5)
    ends = (rng.integers(0, n, 4 * n), (n * rng.random(4 * n) ** 2).astype(int))
    w = sp.csr_matrix((np.ones(4 * n), ends), shape=(n, n))
    w += w.T
    return sp.diags(np.asarray(w.sum(1)).ravel() + 1e-3) - w


def mesh(points: int) -> Matrix:
    """P1 Laplacian on a Delaunay mesh of jittered points, numbered at random."""
    rng, n = np.random.default_rng(2), int(points**0.5)
    grid = np.stack(np.meshgrid(np.arange(n), np.arange(n)), -1).reshape(-1, 2).astype(float)
    inner = ((grid > 0) & (grid < n - 1)).all(1)
    grid[inner] += rng.uniform(-0.45, 0.45, (inner.sum(), 2))
    t = Delaunay(grid).simplices
    e = grid[t[:, [2, 0, 1]]] - grid[t[:, [1, 2, 0]]]
    area = np.abs(e[:, 0, 0] * e[:, 1, 1] - e[:, 0, 1] * e[:, 1, 0]) / 2
    k = np.einsum("tid,tjd->tij", e, e) / (4 * area[:, None, None])
    a = sp.csr_matrix((k.ravel(), (np.repeat(t, 3, 1).ravel(), np.tile(t, 3).ravel())))
    keep = rng.permutation(np.flatnonzero(inner))
    return a[keep][:, keep]


def elasticity(n: int, nu: float = 0.3) -> Matrix:
    """Trilinear elasticity on a cube of n^3 elements, clamped on one face."""
    lam, mu = nu / ((1 + nu) * (1 - 2 * nu)), 1 / (2 * (1 + nu))
    corners = np.array(list(product((0, 1), repeat=3)))
    sign, k = 2 * corners - 1, np.zeros((8, 3, 8, 3))
    for q in sign / 3**0.5:
        f = 1 + sign * q
        g = sign * f.prod(1)[:, None] / f / 4
        k += lam * np.einsum("ai,bj->aibj", g, g) + mu * np.einsum("aj,bi->aibj", g, g)
        k += mu * np.einsum("ab,ij->aibj", g @ g.T, np.eye(3))
    cells = np.array(list(product(range(n), repeat=3)))
    nodes = (cells[:, None] + corners) @ [(n + 1) ** 2, n + 1, 1]
    d = (3 * nodes[:, :, None] + np.arange(3)).reshape(-1, 24)
    a = sp.csr_matrix((np.tile(k.ravel() / 8, len(d)), (np.repeat(d, 24, 1).ravel(), np.tile(d, 24).ravel())))
    free = 3 * (n + 1) ** 2
    return ((a + a.T) / 2).tocsr()[free:, free:]


MATRICES: dict[str, Callable[[], Matrix]] = {
    "poisson3d": lambda: poisson(100, 3),
    "poisson2d": lambda: poisson(1000, 2),
    "jumps3d": lambda: jumps(96),
    "aniso2d": lambda: anisotropic(1000, 1, 1e-3),
    "convection3d": lambda: convection(100, 2, 1, 0.5),
    "mesh2d": lambda: mesh(1_000_000),
    "elasticity3d": lambda: elasticity(32),
    "lattice2d": lambda: lattice(81920, 2),
    "lattice3d": lambda: lattice(81920, 3),
    "poisson3d-small": lambda: poisson(47, 3),
    "box3d": lambda: box(70, 3),
    "shuffled3d": lambda: shuffled(poisson(80, 3)),
    "rough3d": lambda: jumps(80, block=1, decades=3),
    "layers3d": lambda: anisotropic(80, 1, 1e-2, 1),
    "convection-mild2d": lambda: convection(700, 0.02, 0.01),
    "convection-vortex2d": lambda: vortex(700, 2),
    "graph": lambda: graph(400_000),
    "time-step3d": lambda: poisson(90, 3) + 2 * sp.identity(90**3),
    "elasticity3d-rubber": lambda: elasticity(24, nu=0.45),
}
