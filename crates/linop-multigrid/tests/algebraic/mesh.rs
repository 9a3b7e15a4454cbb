//! Finite elements on a box of triangles or tetrahedra, with uneven points.

use linop_core::internal::uniform;
use linop_core::{CsrMatrix, DMatrix};
use linop_sparse::from_triplets;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Linear,
    Nodal,
    Hierarchical,
}

pub struct Mesh {
    dim: usize,
    pub points: Vec<Vec<f64>>,
    /// The vertices of each, by rising number.
    cells: Vec<Vec<usize>>,
    /// The number of each edge.
    edges: BTreeMap<(usize, usize), usize>,
}

impl Mesh {
    /// A box of this many squares or cubes, each cut into simplices along its diagonal.
    pub fn new(sides: &[usize]) -> Self {
        let dim = sides.len();
        let strides: Vec<usize> = (0..=dim).map(|k| sides[..k].iter().map(|side| side + 1).product()).collect();
        let index = |v: usize, k: usize| v / strides[k] % (sides[k] + 1);
        let coordinate = |v: usize, k: usize| {
            let is_inside = (1..sides[k]).contains(&index(v, k));
            let shift = if is_inside { 0.1 * uniform::<f64>(k as u64, v as u64) } else { 0.0 };
            (index(v, k) as f64 + shift) / sides[dim - 1] as f64
        };
        let points = (0..strides[dim]).map(|v| (0..dim).map(|k| coordinate(v, k)).collect()).collect();
        let paths: &[&[usize]] = match dim {
            2 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let mut mesh = Self { dim, points, cells: Vec::new(), edges: BTreeMap::new() };
        for corner in (0..strides[dim]).filter(|&v| (0..dim).all(|k| index(v, k) < sides[k])) {
            for path in paths {
                let step = |steps: usize| corner + path[..steps].iter().map(|&k| strides[k]).sum::<usize>();
                let cell: Vec<_> = (0..=dim).map(step).collect();
                for (a, b) in mesh.local_edges() {
                    let next = mesh.edges.len();
                    mesh.edges.entry((cell[a], cell[b])).or_insert(next);
                }
                mesh.cells.push(cell);
            }
        }
        mesh
    }

    fn local_edges(&self) -> Vec<(usize, usize)> {
        (0..=self.dim).flat_map(|b| (0..b).map(move |a| (a, b))).collect()
    }

    /// The gradients of a cell's barycentric coordinates λ, one a column, and the integrals of their products.
    fn geometry(&self, cell: &[usize]) -> (DMatrix<f64>, DMatrix<f64>) {
        let n = self.dim + 1;
        let corners = DMatrix::from_fn(n, n, |a, k| self.points[cell[a]].get(k).copied().unwrap_or(1.0));
        let volume = corners.determinant().abs() / (1..n).product::<usize>() as f64;
        let integrals = DMatrix::from_fn(n, n, |a, b| volume * if a == b { 2.0 } else { 1.0 } / (n * (n + 1)) as f64);
        (corners.try_inverse().unwrap().remove_row(self.dim), integrals)
    }

    /// A cell's functions: the node of each, and the matrix C for which its derivatives by λ are C λ.
    fn functions(&self, cell: &[usize], basis: Basis) -> Vec<(usize, DMatrix<f64>)> {
        let n = self.dim + 1;
        let of_vertex = |v: usize, b: usize| if basis != Basis::Nodal { 1.0 } else { 4.0 * f64::from(b == v) - 1.0 };
        let vertices = (0..n).map(|v| (cell[v], DMatrix::from_fn(n, n, |a, b| f64::from(a == v) * of_vertex(v, b))));
        let height = if basis == Basis::Nodal { 4.0 } else { 1.0 };
        let edges = self.local_edges().into_iter().filter(|_| basis != Basis::Linear).map(|(v, w)| {
            let derivatives = DMatrix::from_fn(n, n, |a, b| height * f64::from((a.min(b), a.max(b)) == (v, w)));
            (self.points.len() + self.edges[&(cell[v], cell[w])], derivatives)
        });
        vertices.chain(edges).collect()
    }

    /// For each node, whether it lies on the face where a coordinate is zero.
    pub fn on_face(&self, axis: usize, basis: Basis) -> Vec<bool> {
        let mut on: Vec<_> = self.points.iter().map(|point| point[axis] == 0.0).collect();
        if basis != Basis::Linear {
            on.resize(on.len() + self.edges.len(), false);
            self.edges.iter().for_each(|(&(v, w), edge)| on[self.points.len() + edge] = on[v] && on[w]);
        }
        on
    }

    /// The matrix, node by node, whose block for u and v is `block` of the integral of ∇u ∇vᵀ.
    fn assemble(&self, basis: Basis, size: usize, block: impl Fn(DMatrix<f64>) -> DMatrix<f64>) -> CsrMatrix<f64> {
        let mut entries = Vec::new();
        for cell in &self.cells {
            let (gradients, integrals) = self.geometry(cell);
            let functions: Vec<_> = self.functions(cell, basis).into_iter().map(|(i, c)| (i, &gradients * c)).collect();
            for (i, u) in &functions {
                let weighted = u * &integrals;
                for (j, v) in &functions {
                    let block = block(&weighted * v.transpose());
                    entries.extend((0..size * size).map(|k| (size * i + k % size, size * j + k / size, block[k])));
                }
            }
        }
        let n = size * self.on_face(0, basis).len();
        from_triplets(n, n, entries).unwrap()
    }

    /// Conduction, with a fixed temperature where x is zero.
    pub fn conduction(&self, basis: Basis) -> CsrMatrix<f64> {
        let a = self.assemble(basis, 1, |products| DMatrix::from_element(1, 1, products.trace()));
        let is_fixed = self.on_face(0, basis);
        select(&a, (0..a.nrows()).filter(|&i| !is_fixed[i]))
    }

    /// Elasticity with a Poisson's ratio of 0.3, node by node and with nothing held.
    pub fn elasticity(&self, basis: Basis) -> CsrMatrix<f64> {
        let identity = DMatrix::identity(self.dim, self.dim);
        self.assemble(basis, self.dim, |products| &products * 1.5 + products.transpose() + &identity * products.trace())
    }

    /// Streamline-upwind linear elements for a flow along x with little diffusion, fixed at the inlet and the walls.
    pub fn transport(&self) -> CsrMatrix<f64> {
        let mut entries = Vec::new();
        for cell in &self.cells {
            let (gradients, integrals) = self.geometry(cell);
            let volume = integrals.sum();
            let wind =
                DMatrix::from_fn(
                    1,
                    self.dim,
                    |_, k| if k == 0 { 1.0 } else { 0.5 * (9.0 * self.points[cell[0]][0]).cos() },
                );
            let along = wind * &gradients;
            let tests = along.map(|slope| 1.0 / cell.len() as f64 + 0.5 * volume.sqrt() * slope);
            let local = (tests.transpose() * along + gradients.transpose() * &gradients * 1e-5) * volume;
            entries.extend((0..local.len()).map(|k| (cell[k % cell.len()], cell[k / cell.len()], local[k])));
        }
        let is_fixed: Vec<_> = self.points.iter().map(|point| point[0] == 0.0 || point[1] % 1.0 == 0.0).collect();
        let a = from_triplets(is_fixed.len(), is_fixed.len(), entries).unwrap();
        select(&a, (0..a.nrows()).filter(|&i| !is_fixed[i]))
    }

    /// Convection along x with no stabilisation, in the hierarchical basis, with a fixed value where x is zero.
    pub fn convection(&self, speed: f64) -> CsrMatrix<f64> {
        let mut entries = Vec::new();
        for cell in &self.cells {
            let (gradients, integrals) = self.geometry(cell);
            let functions = self.functions(cell, Basis::Hierarchical);
            for (i, v) in &functions {
                // A rule with one point is enough for a test: the value at the centre, where each λ is the same.
                let centre = 1.0 / cell.len() as f64;
                let value = if *i < self.points.len() { centre } else { centre * centre };
                for (j, u) in &functions {
                    let (u, v) = (&gradients * u, &gradients * v);
                    let slope = u.row(0).sum() * centre;
                    let diffusion = (u * &integrals * v.transpose()).trace();
                    entries.push((*i, *j, diffusion + speed * integrals.sum() * value * slope));
                }
            }
        }
        let is_fixed = self.on_face(0, Basis::Hierarchical);
        let a = from_triplets(is_fixed.len(), is_fixed.len(), entries).unwrap();
        select(&a, (0..a.nrows()).filter(|&i| !is_fixed[i]))
    }

    /// Edge elements for curl curl plus a mass, and their discrete gradient.
    pub fn eddy_current(&self, mass: f64) -> (CsrMatrix<f64>, CsrMatrix<f64>) {
        let (mut entries, edges) = (Vec::new(), self.local_edges());
        for cell in &self.cells {
            let (gradients, m) = self.geometry(cell);
            let g = gradients.transpose() * gradients;
            for (&(a, b), &(c, d)) in edges.iter().flat_map(|first| edges.iter().map(move |second| (first, second))) {
                let curls = 4.0 * m.sum() * (g[(a, c)] * g[(b, d)] - g[(a, d)] * g[(b, c)]);
                let values =
                    m[(a, c)] * g[(b, d)] - m[(a, d)] * g[(b, c)] - m[(b, c)] * g[(a, d)] + m[(b, d)] * g[(a, c)];
                entries.push((self.edges[&(cell[a], cell[b])], self.edges[&(cell[c], cell[d])], curls + mass * values));
            }
        }
        let n = self.edges.len();
        let ends = self.edges.iter().flat_map(|(&(v, w), &edge)| [(edge, v, -1.0), (edge, w, 1.0)]);
        (from_triplets(n, n, entries).unwrap(), from_triplets(n, self.points.len(), ends).unwrap())
    }
}

/// The rows and columns that are listed, in that order.
pub fn select(a: &CsrMatrix<f64>, order: impl Iterator<Item = usize>) -> CsrMatrix<f64> {
    let mut places = vec![None; a.nrows()];
    let n = order.enumerate().map(|(place, i)| places[i] = Some(place)).count();
    from_triplets(n, n, a.triplet_iter().filter_map(|(i, j, &value)| Some((places[i]?, places[j]?, value)))).unwrap()
}

/// Upwind discontinuous elements with the functions 1, x and y on n × n squares, numbered against the flow along y.
pub fn discontinuous_transport(n: usize) -> CsrMatrix<f64> {
    let mut entries = Vec::new();
    for (axis, speed, stride, direction) in [(0, 1.0, 1, 1.0), (1, 0.6, n, -1.0)] {
        // On the side where the coordinate is `side`, the integral of a function times another on the side `other`.
        let face = |i: usize, j: usize, side: f64, other: f64| {
            let value = |k: usize, side: f64| if k == 0 { 1.0 } else { f64::from(k == axis + 1) * side };
            value(i, side) * value(j, other) + f64::from(i == j && i == 2 - axis) / 3.0
        };
        for cell in 0..n * n {
            let upwind = (cell / stride % n) as f64 - direction;
            for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
                let inside = 2.0 * direction * f64::from(i == axis + 1 && j == 0);
                entries.push((3 * cell + i, 3 * cell + j, speed * (face(i, j, direction, direction) - inside)));
                if (0.0..n as f64).contains(&upwind) {
                    let source = (cell as f64 - direction * stride as f64) as usize;
                    entries.push((3 * cell + i, 3 * source + j, -speed * face(i, j, -direction, direction)));
                    entries.push((3 * source + j, 3 * cell + i, 0.0));
                }
            }
        }
    }
    from_triplets(3 * n * n, 3 * n * n, entries).unwrap()
}
