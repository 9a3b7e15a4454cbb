use crate::assert_fault;
use linop_core::{Complex, DMatrix, Result};
use linop_io::{Layout, MatrixFile, ReadOptions, VectorFile};

/// Reads a matrix, with | for the end of a line.
fn read(options: ReadOptions, text: &str) -> Result<DMatrix<f64>> {
    options.read(text.replace('|', "\n").as_bytes())?.into_dense()
}

fn read_rhs(options: ReadOptions, text: &str) -> Result<DMatrix<f64>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text.replace('|', "\n")).unwrap();
    options.open_rhs(&file)?.into_dense()
}

fn defaults() -> ReadOptions {
    MatrixFile::options()
}

#[test]
fn tables_and_triplets_give_the_same_matrix() {
    let expected = DMatrix::from_row_slice(2, 3, &[12.0, 13.0, 100.5, 0.0, -1.0, 2.0]);
    for text in [
        "12 13 100.5|0 -1 2",
        "12,13,100.5|0,-1,2|",
        "Stiffness|a;b;c|12;13;100.5|0;-1;2;|",
        "[[12, 13, 100.5],| [0, -1, 2]]",
        ",0,1,2|0,12,13,100.5|1,0,-1,2",
        "\"\",\"V1\",\"V2\",\"V3\"|\"1\",12,13,100.5|\"2\",0,-1,2",
        "top\t12\t13\t100.5|low end\t0\t-1\t2",
        "1 1 12|1 2 13|1 3 100.5|2 2 -1|2 3 2",
        "1,1,-1|0,0,12|0,1,13|0,2,100.5|1,2,2",
        "1.0000e+00 1.0000e+00 12|1 2 13|% note|1 3 100.5|2 2 -1|2 3 2",
        "value,col,row|12,1,1|13,2,1|100.5,3,1|-1,2,2|2,3,2",
        "row,col,value|2,3,2|1,1,6|1,1,6|1,2,13|1,3,100.5|2,2,-1",
    ] {
        assert_eq!(read(defaults(), text).unwrap(), expected, "{text}");
    }
}

#[test]
fn complex_triplets_have_four_columns_or_an_imaginary_unit() {
    for text in ["1 1 1 2\n1 2 0 0\n2 1 0 0\n2 2 3 0\n3 3 0 -1", "1 1 1+2i\n1 2 0\n2 2 3\n3 3 -1j"] {
        let a = MatrixFile::from_reader(text.as_bytes()).unwrap().into_dense::<Complex<f64>>().unwrap();
        assert_eq!(a.diagonal().as_slice(), [Complex::new(1.0, 2.0), Complex::new(3.0, 0.0), Complex::new(0.0, -1.0)]);
    }
}

#[test]
fn small_square_tables_of_integers_are_tables() {
    for (text, n) in [("4 1|1 3", 2), ("4 1 0|1 4 1|0 1 4", 3), ("4 1 1 1|1 4 1 1|1 1 4 1|1 1 1 4", 4)] {
        assert_eq!(read(defaults(), text).unwrap().shape(), (n, n));
    }
}

#[test]
fn many_sorted_triplets_may_leave_a_column_blank() {
    let text: String = (1..=12).map(|i| format!("{i} {} 0.5|", if i == 5 { 4 } else { i })).collect();
    let a = read(defaults(), &text).unwrap();
    assert_eq!((a.shape(), a[(4, 3)], a.sum()), ((12, 12), 0.5, 6.0));
}

#[test]
fn what_could_be_triplets_or_a_table_needs_a_layout() {
    for (text, lines, shape, sum) in [
        ("4 1 2|1 5 1|2 1 6", 3, (4, 5), 9.0),
        ("1 1 2|2 2 3|3 3 4", 3, (3, 3), 9.0),
        ("1 1 1|1 2 4|1 3 9|1 4 16", 4, (1, 4), 30.0),
        ("1 1 1|1 1 1|1 2 1|2 1 1|2 2 1", 5, (2, 2), 5.0),
        ("2 2 9|1 1 1|1 2 1|2 1 1", 4, (2, 2), 12.0),
    ] {
        assert_fault(read(defaults(), text).unwrap_err(), 1, "--layout triplets");
        assert_eq!(read(defaults().layout(Layout::Table), text).unwrap().shape(), (lines, 3));
        let a = read(defaults().layout(Layout::Triplets), text).unwrap();
        assert_eq!((a.shape(), a.sum()), (shape, sum));
    }
}

#[test]
fn faults_in_tables_name_their_cause_and_line() {
    let mistyped: String = (1..=12).map(|i| format!("{i} {} 1|", if i == 5 { 5.5 } else { f64::from(i) })).collect();
    for (text, line, words) in [
        ("1.5 2|3 4|5", 3, "1 here, and 2 on line 1"),
        ("2 2|1|2|3|4", 2, "Matrix Market"),
        ("3 3 2|1 1 5|2 2 5", 1, "size line"),
        ("0,1,2|0.5,1.5,2.5", 1, "numbers of the columns"),
        ("\t0\t1|0\t0.5\t1.5", 2, "pandas"),
        ("0 0.5|1 0.5|2 0.5", 1, "number the rows"),
        ("1,5;2,5|3,5;4,5", 1, "decimal comma"),
        ("1,5 2,5|3,5 4,5", 1, "decimal comma"),
        ("4,1|1,3", 1, "decimal comma"),
        ("1.5,2|3,,4", 2, "blank"),
        ("abc,1.5|2,3.5", 2, "text on line 1"),
        ("[1 2; 3 4]", 1, "rows"),
        ("# name: A|1 2|# name: B|3 4", 3, "Octave"),
        ("i j v|1 1 1|1 -2 1", 3, "-2"),
        ("i j v|1 1 1e308|%|1 1 1e308", 4, "not finite"),
        (&mistyped, 1, "--layout triplets"),
    ] {
        assert_fault(read(defaults(), text).unwrap_err(), line, words);
    }
    let huge = read(defaults().layout(Layout::Triplets), "1 1 5|4000000000 1 1").unwrap_err();
    assert!(huge.message().contains("limit"), "{huge}");
}

#[test]
fn labels_and_an_index_beside_a_vector_are_left_out() {
    for text in [
        ",0|0,1|1,250|2,-3",
        ",load|7,1|8,250|9,-3",
        ",0|2020-01-01,1|2020-01-02,250|2020-01-03,-3",
        "a,1|b,250|c,-3",
        "1,a|250,b|-3",
        "name,value|node 1,1|node 2,250|\"far, away\",-3",
        "left wall,1|right wall,250|top,-3",
        "left wall;1|right wall;250|top lid;-3",
        "x 1|y 250|z -3",
    ] {
        let file = VectorFile::from_reader(text.replace('|', "\n").as_bytes()).unwrap();
        assert_eq!(file.into_vector::<f64>().unwrap().as_slice(), [1.0, 250.0, -3.0], "{text}");
    }
}

#[test]
fn a_label_hides_no_fault() {
    for (text, line, words) in [
        ("a;1,5|b;2,5", 1, "decimal comma"),
        ("a 1,5|b 2,5", 1, "decimal comma"),
        ("Loads, in kN|1,5|2,5", 2, "decimal comma"),
        ("1.5 kN|2 N", 1, "unit"),
        ("1.5,abc,2", 1, "not a number"),
        (",0|0,1.5|1,|2,3", 3, "cells"),
        ("name,load|left,#DIV/0!|mid,2|top,3", 2, "not a number"),
        ("name,load|left,|mid,2|top,3", 2, "not a number"),
        ("a,1|b,NA", 2, "not a number"),
    ] {
        assert_fault(VectorFile::from_reader(text.replace('|', "\n").as_bytes()).unwrap_err(), line, words);
    }
}

#[test]
fn right_hand_sides_are_columns() {
    let two = DMatrix::from_row_slice(3, 2, &[5.0, 1.0, 6.0, 2.0, 7.5, 3.0]);
    for text in ["5 1|6 2|7.5 3", "5,1|6,2|7.5,3", "%%MatrixMarket matrix array real general|3 2|5|6|7.5|1|2|3"] {
        assert_eq!(read_rhs(defaults(), text).unwrap(), two, "{text}");
    }
    assert_eq!(read_rhs(defaults(), "5 1 1|6 2 1|7 3 1|8 1 1").unwrap().shape(), (4, 3));
    assert_eq!(read_rhs(defaults(), "5 6 7").unwrap().shape(), (3, 1));

    let numbered = "node,load|1,5|2,6|3,7";
    assert_fault(read_rhs(defaults(), numbered).unwrap_err(), 2, "number the rows");
    assert_eq!(read_rhs(defaults().layout(Layout::Table), numbered).unwrap().shape(), (3, 2));
    for name in ["load", "2"] {
        assert_eq!(read_rhs(defaults().name(name), numbered).unwrap().as_slice(), [5.0, 6.0, 7.0]);
    }
    assert!(read_rhs(defaults().name("3"), numbered).unwrap_err().message().contains("\"node\", \"load\""));
}

#[cfg(not(feature = "formats"))]
#[test]
fn other_formats_name_their_feature() {
    for start in [&b"PK\x03\x04"[..], b"\x93NUMPY", b"MATLAB 5.0 MAT", b"title\n3 1 1 1\nrua 1 1 1 0\n(1I2)\n"] {
        assert_fault(MatrixFile::from_reader(start).unwrap_err(), 1, "feature \"formats\"");
    }
    let folder = tempfile::tempdir().unwrap();
    linop_io::write_vector::<f64>(folder.path().join("x.npy"), &[1.0]).unwrap();
    assert!(std::fs::read(folder.path().join("x.npy")).unwrap().starts_with(b"%%MatrixMarket"));
}
