//! Which of a file's arrays is A, and which is b.

use crate::samples::MATLAB;
use crate::{assert_error, assert_refused, open, stored_rhs};
use linop_io::{MatrixFile, VectorFile};

/// A file of variables with these names, rows and columns.
fn workspace(variables: &[(&str, i32, usize)]) -> Vec<u8> {
    let variable =
        |&(name, rows, cols): &(&str, i32, usize)| MATLAB.dense(name, rows, &vec![1.0; rows as usize * cols]);
    MATLAB.file(&variables.iter().map(variable).collect::<Vec<_>>())
}

#[test]
fn the_only_matrix_and_what_is_named_b_are_taken() {
    for (variables, name, len) in [
        (&[("tol", 1, 1), ("b", 3, 1), ("K", 3, 3), ("f", 3, 1)][..], "b", 3),
        (&[("K", 3, 3), ("rhs", 1, 3)], "rhs", 3),
        (&[("K", 3, 3), ("B", 3, 2)], "B", 6),
        (&[("K", 1, 1), ("b", 1, 1)], "b", 1),
    ] {
        let file = open(&workspace(variables));
        let (found, values) = stored_rhs(&file);
        assert_eq!((file.name(), found.as_str(), values.len()), (Some("K"), name, len));
    }
    assert!(open(&workspace(&[("A", 3, 3), ("x", 3, 1), ("t", 5, 1)])).rhs(None).unwrap().is_none());
}

#[test]
fn several_candidates_are_listed_and_a_name_decides() {
    let bytes = workspace(&[("A", 3, 3), ("B", 3, 3), ("f", 3, 1), ("g", 3, 1)]);
    assert_refused(&bytes, "A (3 x 3), B (3 x 3); choose one with --name");
    assert_error(MatrixFile::options().name("C").read(&bytes[..]), "holds A (3 x 3), B (3 x 3), f");
    assert_error(VectorFile::from_reader(&bytes[..]), "f (3 x 1), g (3 x 1)");
    let file = MatrixFile::options().name("A").read(&bytes[..]).unwrap();
    assert_error(file.rhs(None), "f (3 x 1), g (3 x 1)");
    assert_eq!(file.rhs(Some("g")).unwrap().unwrap().name(), Some("g"));

    assert_error(open(&workspace(&[("A", 3, 3), ("b", 3, 1), ("rhs", 3, 1)])).rhs(None), "any of b");
    assert_error(open(&workspace(&[("A", 3, 3), ("b", 4, 1)])).rhs(None), "does not fit");
}

#[test]
fn a_fault_matters_only_in_the_array_that_is_used() {
    let file = open(&MATLAB.file(&[MATLAB.dense("b", 2, &[1.0, f64::NAN]), MATLAB.real_sparse("A")]));
    assert_error(file.rhs(None), "b: the value NaN in row 2");
}
