//! Compressed rows and nodes, against dense algebra and known numberings.

use crate::{banded, grid};
use linop_core::{CsrMatrix, DMatrix};
use linop_sparse::from_triplets;
use linop_sparse::internal::{Block, Compressed, Nodes};

fn dense(a: Compressed<'_, f64, usize>) -> DMatrix<f64> {
    DMatrix::from(&a.into_csr().unwrap())
}

#[test]
fn transposes_selections_and_products_agree_with_dense_ones() {
    let a = banded::<f64>(40, 40, &[-7, -1, 0, 2, 11], 0.2, 1);
    let p = banded::<f64>(40, 25, &[-15, -3, 0], 0.2, 2);
    let (full_a, full_p) = (DMatrix::from(&a), DMatrix::from(&p));
    let (a, p) = (Compressed::from(&a), Compressed::from(&p));
    let r = p.transpose().unwrap();
    assert_eq!(dense(r.clone()), full_p.transpose());
    assert_eq!(dense(a.map(|value| 2.0 * value).unwrap()), &full_a * 2.0);
    assert_eq!(
        dense(a.select(&[9, 2, 20, 4]).unwrap()),
        full_a.select_rows(&[9, 2, 20, 4]).select_columns(&[9, 2, 20, 4])
    );
    let coarse = dense(a.galerkin(&r, &p, usize::MAX).unwrap().unwrap());
    assert!((coarse - full_p.transpose() * full_a * full_p).amax() < 1e-14);
    assert!(a.galerkin(&r, &p, 10).unwrap().is_none());
}

#[test]
fn a_block_is_inverted_on_its_range() {
    let regular = Block([[4.0, 1.0, 0.5], [-1.0, 3.0, 2.0], [0.0, 1.0, 5.0]]);
    let singular = Block([[1.0, 2.0, 0.0], [2.0, 4.0, 0.0], [0.0, 0.0, 3.0]]);
    for block in [regular, singular] {
        let b: [f64; 3] = block.times([1.0, -2.0, 3.0]);
        let again = block.times(block.inverse(1e-14).times(b));
        assert!((0..3).all(|i| (again[i] - b[i]).abs() < 1e-14), "{again:?} for {b:?}");
    }
}

#[test]
fn nodes_are_found_in_any_numbering_and_not_in_a_stencil() {
    let scalar = grid::<f64>([7, 6, 5], |_, _| -1.0);
    let count = scalar.nrows();
    assert_eq!(Nodes::detect(&scalar).unwrap(), None);
    assert_eq!(Nodes::detect(&CsrMatrix::<f64>::zeros(0, 0)).unwrap(), None);
    let numberings: [&dyn Fn(usize, usize) -> usize; 3] =
        [&|node, c| 3 * node + c, &|node, c| c * count + node, &|node, c| c * count + node * [1, 11, 13][c] % count];
    for number in numberings {
        let block =
            |(i, j, &value): (usize, usize, &f64)| (0..9).map(move |k| (number(i, k / 3), number(j, k % 3), value));
        let a = from_triplets(3 * count, 3 * count, scalar.triplet_iter().flat_map(block)).unwrap();
        let nodes = Nodes::detect(&a).unwrap().unwrap();
        for node in 0..count {
            assert!(nodes.members(nodes.node_of(number(node, 0))).eq((0..3).map(|c| (c, number(node, c)))));
        }
        let together = nodes.gathered(0..3 * count).unwrap().permute_symmetric(&a).unwrap();
        assert!(Nodes::detect(&together).unwrap().unwrap().is_side_by_side());
    }
}
