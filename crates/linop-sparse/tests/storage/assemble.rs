//! Triplets and raw arrays.

use linop_core::{DMatrix, Reason};
use linop_sparse::{Base, from_csc, from_csr, from_triplets};
use proptest::prelude::*;

proptest! {
    #[test]
    fn every_route_sums_duplicates_in_any_order(mut triplets in prop::collection::vec((0..5usize, 0..7usize, -9..9i32), 0..40), one: bool) {
        let mut dense = DMatrix::zeros(5, 7);
        triplets.iter().for_each(|&(i, j, value)| dense[(i, j)] += f64::from(value));
        let a = from_triplets(5, 7, triplets.iter().map(|&(i, j, value)| (i, j, f64::from(value)))).unwrap();
        prop_assert_eq!(&DMatrix::from(&a), &dense);

        triplets.sort_by_key(|triplet| triplet.0);
        let (base, first) = if one { (Base::One, 1) } else { (Base::Zero, 0) };
        let offsets: Vec<_> = (0..=5).map(|i| triplets.partition_point(|triplet| triplet.0 < i) as i32 + first).collect();
        let (indices, values): (Vec<_>, Vec<_>) = triplets.iter().map(|&(_, j, value)| (j as i32 + first, f64::from(value))).unzip();
        prop_assert_eq!(from_csr(5, 7, &offsets, &indices, &values, base).unwrap(), a);
        prop_assert_eq!(DMatrix::from(&from_csc(7, 5, &offsets, &indices, &values, base).unwrap()), dense.transpose());
    }
}

#[test]
fn malformed_arrays_are_errors_that_name_the_fault() {
    let csr = |offsets: &[i64], columns: &[i64], base| from_csr(2, 2, offsets, columns, &[1.0, 2.0], base).unwrap_err();
    for (error, words) in [
        (csr(&[], &[0, 1], Base::Zero), "0 offsets for 2 rows"),
        (csr(&[0, 1, 2], &[0], Base::Zero), "1 column indices and 2 values"),
        (csr(&[1, 2, 3], &[1, 2], Base::Zero), "count from 0 or from 1"),
        (csr(&[0, 1, 3], &[0, 1], Base::Zero), "the last offset is 3"),
        (csr(&[0, 9, 2], &[0, 1], Base::Zero), "offsets[2] is 2"),
        (csr(&[0, -1, 2], &[0, 1], Base::Zero), "offsets[1] is -1"),
        (csr(&[0, 1, 2], &[0, 2], Base::Zero), "column index [1] is 2"),
        (csr(&[0, 1, 2], &[-1, 0], Base::Zero), "column index [0] is -1"),
        (csr(&[1, 2, 3], &[0, 1], Base::One), "column index [0] is 0"),
        (from_triplets(2, 2, [(0, 2, 1.0)]).unwrap_err(), "(0, 2), outside the 2 x 2 matrix"),
    ] {
        assert!(error.reason() == Reason::InvalidInput && error.to_string().contains(words), "{error}");
    }
    assert_eq!(from_triplets(1, 1, [(0, 0, f64::MAX); 2]).unwrap_err().reason(), Reason::NotFinite);
    assert_eq!(from_triplets::<f64>(usize::MAX, 1, []).unwrap_err().reason(), Reason::OutOfMemory);
}
