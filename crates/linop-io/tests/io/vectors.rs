use crate::assert_fault;
use linop_core::{Complex, DVector, Result, Scalar};
use linop_io::VectorFile;

fn read<T: Scalar>(text: &str) -> Result<DVector<T>> {
    VectorFile::from_reader(text.as_bytes())?.into_vector()
}

#[test]
fn columns_rows_and_titles_give_the_same_vector() {
    for text in [
        "1.5\n0\n-3\n",
        "\u{feff}# loads\r\n\r\n 1.5 \r\n0 # none\r\n-.3D1",
        "Loads of run 3\n\"\"\n\"force (N)\"\n\"1.5\"\n0\n−3\n,\n",
        "1.5 0\t-3",
        "x1,x2,x3\n1.5,0,-3\n",
        "[1.5, 0, -3]",
        "1.5;0;-3;",
        "%%MatrixMarket matrix array real general\n1 3\n1.5\n0\n-3\n",
        "%%MatrixMarket matrix coordinate real general\n3 1 2\n3 1 -3\n1 1 1.5\n",
        "%%MatrixMarket vector coordinate real general\n3 2\n1 1.5\n3 -3\n",
        "%%MatrixMarket vector array real general\n3\n1.5\n0\n-3\n",
    ] {
        assert_eq!(read::<f64>(text).unwrap().as_slice(), [1.5, 0.0, -3.0], "{text}");
    }
}

#[test]
fn complex_values_may_stand_among_real_ones() {
    let x = read::<Complex<f64>>("1\n(1e-1-2e+1j)\n-3i\n4\n").unwrap();
    assert_eq!(x.as_slice(), [(1.0, 0.0), (0.1, -20.0), (0.0, -3.0), (4.0, 0.0)].map(|(re, im)| Complex::new(re, im)));
}

#[test]
fn a_row_may_be_longer_than_a_block() {
    let x = read::<f64>(&"0.250000000000000 ".repeat(300_000)).unwrap();
    assert_eq!((x.len(), x.sum()), (300_000, 75_000.0));
}

#[test]
fn nothing_ambiguous_is_guessed() {
    for (text, line, words) in [
        ("1,5\n2,5\n", 1, "decimal comma"),
        ("1\n1.234,5\n", 2, "decimal comma"),
        ("\"1,5\",\"2,5\"", 1, "decimal comma"),
        ("1,234.5", 1, "thousands"),
        ("1,234,567", 1, "thousands"),
        ("1\u{a0}234", 1, "thousands"),
        ("1 2\n3 4\n", 2, "one column"),
        ("load\n\"\"\n1\n", 2, "blank"),
        ("1,,3", 1, "blank"),
        ("nan\n1\n", 1, "not finite"),
        ("1\n-Infinity\n", 2, "not finite"),
        ("NA\n1\n", 1, "not a number"),
        ("O.5\n1\n", 1, "not a number"),
        ("b = [1\n2]\n", 1, "not a number"),
        ("1\n#DIV/0!\n2\n", 2, "not a number"),
        ("1\n5%\n", 2, "not a number"),
        ("1\ntotal\n", 2, "not a number"),
        ("title\n", 1, "without a line of numbers"),
        ("%%Matrix Market vector array real general\n1\n5\n", 1, "banner"),
        ("title\n%%MatrixMarket vector array real general\n1\n5\n", 2, "banner"),
        ("%%MatrixMarket matrix array real general\n2 2\n", 2, "2 x 2"),
    ] {
        assert_fault(read::<f64>(text).unwrap_err(), line, words);
    }
}

#[test]
fn a_word_in_a_comment_or_title_is_not_the_signature_of_an_archive() {
    let text = format!("{:256}mustard\n2\n", "#");
    assert_eq!(read::<f64>(&text).unwrap().as_slice(), [2.0]);
    assert_eq!(read::<f64>("BZh\n9\n").unwrap().as_slice(), [9.0]);
    assert_fault(read::<f64>("BZh91AY&SY").unwrap_err(), 1, "bzip2");
}
