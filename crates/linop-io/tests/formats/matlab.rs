use crate::samples::*;
use crate::{assert_refused, dense, expected, expected_complex, open, stored_rhs};
use linop_io::MatrixFile;

#[test]
fn versions_5_to_7_are_read_in_either_byte_order() {
    for m in [MATLAB, Matlab { is_big_endian: true }] {
        let narrow = m.array("A", 6, &[2, 3], &[m.element(2, &[1, 0, 0, 3, 2, 4])]);
        let cell = m.array("c", 1, &[1, 2], &[m.element(14, &[]), m.real_sparse("")]);
        for variable in [m.dense("K", 2, &BY_COLUMNS), m.real_sparse("stiffness"), narrow, cell] {
            assert_eq!(dense(&m.file(&[m.compressed(&variable), m.dense("n", 1, &[2.0])])), expected());
            assert_eq!(dense(&m.file(&[variable])), expected());
        }
        let complex = m.sparse("A", 0x800, &[m.doubles(&[1.0, 3.0, 2.0, 4.0]), m.integers(&[2, 6, 4, 8])]);
        assert_eq!(open(&m.file(&[complex])).into_dense().ok(), Some(expected_complex()));
        let logical = m.sparse("A", 0x200, &[m.element(9, &[1; 4])]);
        assert_eq!(dense(&m.file(&[logical])), expected().map(|value| value.min(1.0)));
    }
}

#[test]
fn a_problem_of_the_collection_gives_a_and_b() {
    let bytes = MATLAB.file(&[MATLAB.compressed(&MATLAB.problem())]);
    let file = open(&bytes);
    assert_eq!((file.name(), stored_rhs(&file)), (Some("Problem.A"), ("Problem.b".into(), vec![5.0, 6.0])));
    assert_eq!(file.into_dense::<f64>().unwrap(), expected());
    for name in ["M", "Problem.aux.M"] {
        assert_eq!(MatrixFile::options().name(name).read(&bytes[..]).unwrap().shape(), (2, 2));
    }
}

#[test]
fn version_4_is_read() {
    assert_eq!(dense(&matlab4_sparse()), expected());
    let parts = [BY_COLUMNS, BY_COLUMNS.map(|value| 2.0 * value)].concat();
    let file = open(&[matlab4("A", 0, [2, 3], true, &parts), matlab4("b", 0, [1, 2], false, &[5.0, 6.0])].concat());
    assert_eq!(stored_rhs(&file).1, [5.0, 6.0]);
    assert_eq!(file.into_dense().ok(), Some(expected_complex()));
}

#[test]
fn faults_and_unsupported_versions_are_named() {
    let m = MATLAB;
    assert_refused(b"MATLAB 7.3 MAT-file", "'-v7'");
    assert_refused(b"# Created by Octave\n# name: r\n# type: double_range\n1 5 1\n", "save -v7");
    assert_refused(&m.file(&[]), "no matrix");
    assert_refused(&m.file(&[m.array("A", 6, &[99_999, 99_999], &[m.doubles(&[1.0])])]), "has 1 values");
    assert_refused(&m.file(&[m.array("A", 6, &[2, 2], &[integers(&[9, i32::MAX])])]), "cut short");
    assert_refused(&m.file(&[m.array("A", 6, &[1, 1, 2], &[m.doubles(&[1.0; 2])])]), "3 dimensions");
    assert_refused(&matlab4("A", 0, [i32::MAX, i32::MAX], false, &[1.0]), "cut short");
    let empty = [m.integers(&[]), m.integers(&[0, 0]), m.doubles(&[])];
    assert_refused(&m.file(&[m.array("A", 5, &[i32::MAX, 1], &empty)]), "limit");
    let nested = (0..500).fold(m.real_sparse(""), |inner, _| m.array("c", 1, &[1, 1], &[inner]));
    assert_refused(&m.file(&[nested]), "deep");
    let mut checksum = m.file(&[m.compressed(&m.real_sparse("A"))]);
    *checksum.last_mut().unwrap() ^= 1;
    assert_refused(&checksum, "damaged");
}
