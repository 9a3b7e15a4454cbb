use linop_core::internal::uniform;
use linop_core::{Complex, CooMatrix, CsrMatrix, DMatrix, Reason, Scalar};
use linop_io::*;
use proptest::prelude::*;
use std::fs;

fn assert_same_bits<T: Scalar>(x: &[T]) {
    let mut text = Vec::new();
    write_vector_to::<T>(&mut text, x).unwrap();
    let back = VectorFile::from_reader(&text[..]).unwrap().into_vector::<T>().unwrap();
    assert_eq!(bytemuck::cast_slice::<T, u8>(back.as_slice()), bytemuck::cast_slice::<T, u8>(x));
}

proptest! {
    #[test]
    fn every_finite_number_reads_back_with_its_bits(double: [f64; 2], single: [f32; 2]) {
        assert_same_bits(&double);
        assert_same_bits(&single);
        assert_same_bits(&[Complex::new(double[0], double[1]), Complex::new(-0.0, f64::MAX)]);
        assert_same_bits(&[Complex::new(single[0], single[1]), Complex::new(1e-45, f32::MAX)]);
    }
}

#[test]
fn matrices_of_any_shape_read_back() {
    let folder = tempfile::tempdir().unwrap();
    for (rows, cols, name) in [(0, 0, "a"), (0, 1, "a"), (1, 0, "a.gz"), (7, 3, "a.gz"), (600, 500, "a")] {
        let path = folder.path().join(name);
        let dense = DMatrix::from_fn(rows, cols, |i, j| if i % 3 == 0 { 0.0 } else { uniform(i as u64, j as u64) });
        write_dense(&path, &dense).unwrap();
        assert_eq!(read_dense::<f64>(&path).unwrap(), dense);
        let sparse = CsrMatrix::from(&CooMatrix::from(&dense));
        write_sparse(&path, &sparse).unwrap();
        assert_eq!(read_sparse::<f64>(&path).unwrap(), sparse);
        assert_eq!(fs::read(&path).unwrap().starts_with(b"\x1f\x8b"), name.ends_with(".gz"));
    }
    assert_same_bits::<f64>(&[]);
}

#[test]
fn a_failure_names_the_file_and_leaves_it_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.mtx");
    fs::write(&path, "1\nold").unwrap();
    assert_eq!(write_vector::<f64>(&path, &[f64::NAN]).unwrap_err().reason(), Reason::NotFinite);
    assert_eq!((fs::read(&path).unwrap(), fs::read_dir(&folder).unwrap().count()), (b"1\nold".to_vec(), 1));
    assert!(read_vector::<f64>(&path).unwrap_err().to_string().contains("x.mtx, line 2"));
    for error in [write_vector::<f64>(folder.path().join("no/x"), &[1.0]), read_vector::<f64>(&folder).map(drop)] {
        let error = error.unwrap_err();
        assert!(error.reason() == Reason::Io && error.message().contains("directory"), "{error}");
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [file, link, usual] = ["file", "link", "usual"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    symlink("file", &link).unwrap();
    write_vector::<f64>(&link, &[1.0]).unwrap();
    fs::write(&usual, "").unwrap();
    assert_eq!(mode(&file), mode(&usual));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write_vector::<f64>(&link, &[2.0]).unwrap();
    assert_eq!((link.is_symlink(), mode(&file), read_vector::<f64>(&file).unwrap()[0]), (true, 0o640, 2.0));
}
