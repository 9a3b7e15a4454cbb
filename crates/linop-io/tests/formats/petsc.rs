use crate::samples::*;
use crate::{assert_error, assert_refused, dense, expected, expected_complex, open, stored_rhs};
use linop_io::VectorFile;

#[test]
fn the_sizes_of_integers_and_scalars_are_found() {
    for (integer_size, real_size) in [(4, 8), (8, 8), (4, 4), (8, 4)] {
        let file = open(&petsc_system(integer_size, real_size));
        assert_eq!(stored_rhs(&file), ("b".into(), vec![5.0, 6.0]));
        assert_eq!(file.into_dense::<f64>().unwrap(), expected());
    }
    let complex = petsc(&PETSC_MATRIX, 4, &[1.0, 2.0, 2.0, 4.0, 3.0, 6.0, 4.0, 8.0], 8);
    assert_eq!(open(&complex).into_dense().ok(), Some(expected_complex()));
}

#[test]
fn dense_matrices_vectors_and_index_sets_are_known() {
    let index_set = petsc(&[1_211_218, 2, 1, 0], 4, &[], 8);
    let by_rows = petsc(&[1_211_216, 2, 3, -1], 4, &[1.0, 0.0, 2.0, 0.0, 3.0, 4.0], 8);
    assert_eq!(dense(&[index_set, by_rows].concat()), expected());
    let b = VectorFile::from_reader(&petsc_system(4, 8)[..]).unwrap();
    assert_eq!(b.into_vector::<f64>().unwrap().as_slice(), [5.0, 6.0]);
}

#[test]
fn of_two_vectors_neither_is_taken_for_b() {
    let file = open(&[petsc_system(4, 8), petsc(&PETSC_VECTOR, 4, &[7.0, 8.0], 8)].concat());
    assert_error(file.rhs(None), "vec1 (2 x 1), vec2 (2 x 1)");
    assert_eq!(file.rhs(Some("vec2")).unwrap().unwrap().into_dense::<f64>().unwrap().as_slice(), [7.0, 8.0]);
}

#[test]
fn faults_are_named() {
    assert_refused(&petsc(&[1_211_216, 2_000_000_000, 2_000_000_000, 2_000_000_000], 4, &[], 8), "cut short");
    assert_refused(&petsc(&[1_211_216, 1 << 40, 1 << 40, -1], 8, &[], 8), "cut short");
    assert_refused(&petsc(&[1_211_214, -5], 4, &[], 8), "size -5");
    assert_refused(&petsc(&[1_211_216, 1, 1, 1, 2, 0], 4, &[1.0], 8), "header says 1");
    assert_refused(&[petsc_system(4, 8), petsc(&[1_211_219, 0], 4, &[], 8)].concat(), "object 3");
    assert_refused(b"Mat Object: 1 MPI process\n", "binary viewer");
}

#[test]
fn a_file_that_is_cut_short_is_not_taken_for_single_precision() {
    for values in [[1.0, 2.0, 3.0, 4.0], [0.1, 0.2, 0.3, 0.4]] {
        let bytes = petsc(&PETSC_MATRIX, 4, &values, 8);
        (4..bytes.len()).for_each(|len| assert_refused(&bytes[..len], "cut short"));
    }
    assert_eq!(dense(&petsc(&PETSC_MATRIX, 4, &[1.0, 2.0, 3.0, 4.0], 4)), expected());
}
