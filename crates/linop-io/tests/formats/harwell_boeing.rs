use crate::samples::HARWELL_BOEING;
use crate::{assert_error, assert_refused, dense, expected, open, stored_rhs};
use linop_core::Complex;

/// A Rutherford-Boeing file of a 2 x 2 matrix, with | for the end of a line.
fn small(kind: &str, entries: usize, format: &str, data: &str) -> Vec<u8> {
    format!("title|3 1 1 1|{kind} 2 2 {entries} 0|(9I2) (9I2) {format}|{data}").replace('|', "\n").into_bytes()
}

#[test]
fn fixed_fields_a_scale_factor_and_b_are_read() {
    for text in [HARWELL_BOEING.into(), HARWELL_BOEING.replace('\n', "  \r\n"), format!("\n{HARWELL_BOEING}")] {
        let file = open(text.as_bytes());
        assert_eq!(stored_rhs(&file), ("b".into(), vec![5.0, 6.0]));
        assert_eq!(file.into_dense::<f64>().unwrap(), expected());
    }
    let sparse_rhs = HARWELL_BOEING
        .replace("FNX                        1             0", "M 2 1")
        .replace(" 5.0 6.0", "112\n2\n 7.0");
    assert_eq!(stored_rhs(&open(sparse_rhs.as_bytes())).1, [0.0, 0.0, 0.0, 7.0]);
}

#[test]
fn each_type_and_format_is_read() {
    for (kind, entries, format, data, by_columns) in [
        ("rsa", 2, "(2E8.1)", " 1 3 3| 1 2|-1.0E+00-2.0E+00", [-1.0, -2.0, -2.0, 0.0]),
        ("rza", 1, "(4(1X,E9.2))", " 1 2 2| 2|  2.50-100", [0.0, 2.5e-100, -2.5e-100, 0.0]),
        ("psa", 2, "", " 1 2 3| 2 2", [0.0, 1.0, 1.0, 1.0]),
        ("iua", 2, "(2I3)", " 1 2 3| 1 2|100-20", [100.0, 0.0, 0.0, -20.0]),
        ("RUA", 2, "(3E25.16)", " 1 2 3| 1 2| 1.5E+00 -2.5E+00", [1.5, 0.0, 0.0, -2.5]),
    ] {
        assert_eq!(dense(&small(kind, entries, format, data)).as_slice(), by_columns, "{kind}");
    }
    let a = open(&small("cha", 1, "(2F4.1)", " 1 2 2| 2| 3.0 4.0")).into_dense::<Complex<f64>>().unwrap();
    assert_eq!([a[(1, 0)], a[(0, 1)]], [Complex::new(3.0, 4.0), Complex::new(3.0, -4.0)]);
}

#[test]
fn faults_and_unsupported_types_are_named() {
    for (kind, entries, format, data, words) in [
        ("rse", 1, "(2F4.1)", "", "line 3: the matrix is elemental"),
        ("qua", 1, "", "", "another file"),
        ("rua", 1, "(2A4)", " 1 2 2| 2| 3.0", "line 4: the Fortran format"),
        ("rua", 1_000_000_000_000, "(2F4.1)", " 1 2 2| 2| 3.0", "line 5: the last column pointer"),
        ("rua", 1, "(2F4.1)", " 1 2 2| 3| 3.0", "no row 3"),
        ("rua", 1, "(2F4.1)", " 1 2 2| 2|  30", "line 7: \"30\" has no point"),
        ("rua", 1, "(2F4.1)", " 1 2 2| 2| 3.0 4.0", "line 7: \"4.0\" follows"),
        ("rua", 1, "(2F4.1)", " 1 2 2| 2| 3.0| 4.0", "line 8: the file goes on"),
        ("rua", 2, "(2F4.1)", " 1 2 3| 2 1| 3.0", "field 2 is blank"),
        ("rua", 2, "(1F4.1)", " 1 2 3| 2 1| 3.0", "1 of its 2 values"),
        ("rsa", 2, "(2F4.1)", " 1 2 3| 2 1| 3.0 3.0", "both triangles"),
    ] {
        assert_refused(&small(kind, entries, format, data), words);
    }
    assert_error(open(HARWELL_BOEING.replace("6.0", "x.y").as_bytes()).rhs(None), "b, line 10");
}
