"""Variations of the systems in `field.py`, with other shapes, elements, materials and flows."""

from collections.abc import Callable

import meshes
import numpy as np
import scipy.sparse as sp
from cache import System
from field import assembled, condensed, elasticity, grounded_laplacian, node_by_node, without_zeros
from ngsolve import (
    CF,
    H1,
    L2,
    Grad,
    HCurl,
    HDiv,
    IfPos,
    InnerProduct,
    Mesh,
    Norm,
    VectorH1,
    cos,
    curl,
    div,
    ds,
    dx,
    exp,
    grad,
    sin,
    specialcf,
    x,
    y,
    z,
)
from scipy.spatial import KDTree


def composite_conduction(mesh: Mesh) -> System:
    """Cubic elements, a conductivity that jumps by 1000, and a boundary fixed by 1e30 on the diagonal."""
    space = H1(mesh, order=3, dirichlet="held")
    u, v = space.TnT()
    conductivity = IfPos(sin(6 * x) * sin(6 * y) - 0.3, 400, 0.4)
    a, b = assembled(conductivity * grad(u) * grad(v) * dx, v * dx)
    held = ~np.array(list(space.FreeDofs()))
    a.setdiag(np.where(held, 1e30, a.diagonal()))
    b[held] = 0
    return a, b


def cavity(mesh: Mesh) -> System:
    """Stokes flow stirred in a closed box, with nodal Taylor-Hood elements. A constant pressure is a null vector."""
    space = VectorH1(mesh, order=2, dirichlet="wall", nodalp2=True) * H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    form = InnerProduct(Grad(u), Grad(v)) - div(u) * q - div(v) * p
    return without_zeros(condensed(space, form * dx, y**4 * v[0] * dx))


def stabilised_stokes(mesh: Mesh) -> System:
    """Linear velocity and pressure. The Brezzi-Pitkäranta term makes the pressure's diagonal negative."""
    space = VectorH1(mesh, order=1, dirichlet="wall") * H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    form = InnerProduct(Grad(u), Grad(v)) - div(u) * q - div(v) * p
    form -= specialcf.mesh_size**2 / 12 * grad(p) * grad(q)
    return without_zeros(condensed(space, form * dx, v[0] * ds("inlet")))


def flow_time_step(mesh: Mesh, viscosity: float, step: float) -> System:
    """A backward Euler step of Navier-Stokes with Taylor-Hood elements, from a swirling flow along a pipe."""
    space = VectorH1(mesh, order=2, dirichlet="wall") * H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    profile = 1 - (y * y + z * z) / 0.3**2
    wind = IfPos(profile, profile, 0) * CF((1, -3 * z, 3 * y))
    form = (u / step + Grad(u) * wind) * v + viscosity * InnerProduct(Grad(u), Grad(v)) - div(u) * q - div(v) * p
    return without_zeros(condensed(space, form * dx, wind * v / step * dx))


def layered_darcy(mesh: Mesh) -> System:
    """Mixed Raviart-Thomas elements, in folded layers whose permeabilities differ by 1000."""
    space = HDiv(mesh, order=0, dirichlet="wall") * L2(mesh, order=0)
    (u, p), (v, q) = space.TnT()
    resistance = IfPos(sin(14 * y + 2 * sin(4 * x)), 1000, 1)
    inflow = v.Trace() * specialcf.normal(2) * ds("inlet")
    return without_zeros(condensed(space, (resistance * u * v - div(u) * q - div(v) * p) * dx, inflow))


def scattering(mesh: Mesh, k: float) -> System:
    """Helmholtz with quadratic elements: a small source beside a soft obstacle, in a medium of varying speed."""
    space = H1(mesh, order=2, complex=True, dirichlet="obstacle")
    u, v = space.TnT()
    wavenumber = k * (1 + 0.2 * sin(4 * x) * cos(3 * y))
    form = (grad(u) * grad(v) - wavenumber**2 * u * v) * dx - 1j * wavenumber * u * v * ds("open")
    source = exp(-4000 * ((x + 0.4) ** 2 + y * y))
    return condensed(space, form, source * v * dx)


def induction(mesh: Mesh) -> System:
    """Time-harmonic eddy currents under a magnet, with edge elements. A slight conductivity gauges the air."""
    space = HCurl(mesh, order=0, complex=True, dirichlet="outer")
    u, v = space.TnT()
    reluctivity = mesh.MaterialCF({"metal": 0.01}, default=1)
    conductivity = mesh.MaterialCF({"metal": 10}, default=1e-3)
    magnetisation = CF((0, 0, exp(-60 * ((x - 0.7) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2))))
    form = reluctivity * curl(u) * curl(v) + 1j * conductivity * u * v
    return condensed(space, form * dx, magnetisation * curl(v) * dx)


def stirred_transport(mesh: Mesh, diffusion: float) -> System:
    """Streamline-upwind elements for a scalar in a flow that turns inside the unit cube."""
    space = H1(mesh, order=1, dirichlet="back|top")
    u, v = space.TnT()
    sx, sy, sz = (sin(np.pi * t) for t in (x, y, z))
    cx, cy, cz = (cos(np.pi * t) for t in (x, y, z))
    wind = CF((sx * cy, 0.5 * sy * cz - cx * sy, -0.5 * cy * sz))
    h = specialcf.mesh_size
    test = v + h / (2 * Norm(wind) + 12 * diffusion / h) * (wind * grad(v))
    form = diffusion * grad(u) * grad(v) + (wind * grad(u)) * test
    return condensed(space, form.Compile() * dx, test.Compile() * dx)


def discontinuous_transport(mesh: Mesh) -> System:
    """Upwind discontinuous Galerkin with quadratic elements, for a decaying scalar in a meandering flow."""
    space = L2(mesh, order=2, dgjumps=True)
    u, v = space.TnT()
    wind = CF((1 + 0.5 * sin(7 * y), 0.8 * cos(5 * x)))
    flux = wind * specialcf.normal(2)
    form = (0.1 * u * v - u * (wind * grad(v))) * dx
    form += flux * IfPos(flux, u, u.Other()) * (v - v.Other()) * dx(skeleton=True)
    form += IfPos(flux, flux, 0) * u * v * ds(skeleton=True)
    source = exp(-50 * ((x - 0.2) ** 2 + (y - 0.5) ** 2))
    return without_zeros(condensed(space, form, source * v * dx))


def point_cloud(nodes: int, neighbours: int) -> System:
    """Random points in a slab, each joined to its nearest with the inverse square of the distance as the weight."""
    rng = np.random.default_rng(6)
    points = rng.uniform(0, (4, 2, 0.5), (nodes, 3))
    distances, nearest = KDTree(points).query(points, range(2, neighbours + 2))
    ends = np.repeat(np.arange(nodes), neighbours), nearest.ravel()
    weights = sp.csr_matrix((distances.ravel() ** -2, ends), shape=(nodes, nodes))
    return grounded_laplacian(sp.triu(weights.maximum(weights.T))), rng.standard_normal(nodes - 1)


SYSTEMS: dict[str, Callable[[], System]] = {
    "heat-p3-penalty": lambda: composite_conduction(meshes.flange(0.055)),
    "pipe-p1": lambda: node_by_node(elasticity(meshes.pipe(0.065, 1), order=1, nu=0.45)),
    "flange-p2": lambda: node_by_node(elasticity(meshes.flange(0.065), order=2, nodalp2=True)),
    "cavity2d": lambda: cavity(meshes.square(0.013, 1)),
    "stokes3d-stabilised": lambda: stabilised_stokes(meshes.step(0.075, 1)),
    "navier-stokes3d-step": lambda: flow_time_step(meshes.tee(0.042), viscosity=1e-3, step=0.02),
    "darcy2d": lambda: layered_darcy(meshes.elbow(0.028, 2)),
    "helmholtz2d": lambda: scattering(meshes.scatterer(0.028, 2), k=100),
    "eddy3d-harmonic": lambda: induction(meshes.plate_in_air(0.068, 1)),
    "transport3d-hexahedra": lambda: stirred_transport(meshes.graded_cube(56), diffusion=1e-3),
    "transport2d-dg": lambda: discontinuous_transport(meshes.square(0.014, 1)),
    "point-cloud": lambda: point_cloud(350_000, neighbours=8),
}
