use crate::samples::*;
use crate::{assert_error, assert_refused, dense, expected, expected_complex, open, stored_rhs};
use linop_core::{Complex, CsrMatrix, DMatrix, Scalar};
use linop_io::*;
use zip::CompressionMethod::{Deflated, Stored};

#[test]
fn arrays_of_each_type_and_order_are_read() {
    let by_rows = [1u8, 0, 2, 0, 3, 4];
    for file in [
        npy("<f8", true, "2, 3", &doubles(&BY_COLUMNS)),
        npy("|u1", false, "2L, 3L", &by_rows),
        npy(">f4", false, "2, 3", &by_rows.map(|value| f32::from(value).to_be_bytes()).concat()),
        npy(">i8", false, "2, 3", &by_rows.map(|value| i64::from(value).to_be_bytes()).concat()),
        gzip(&npy("<i2", false, "2, 3", &by_rows.map(|value| i16::from(value).to_le_bytes()).concat())),
    ] {
        assert_eq!(dense(&file), expected());
    }
    let pairs = BY_COLUMNS.map(|value| [value, 2.0 * value]).concat();
    assert_eq!(open(&npy("<c16", true, "2, 3", &doubles(&pairs))).into_dense().ok(), Some(expected_complex()));
    assert_eq!(dense(&npy("|i1", false, "2,", &[255, 1])), DMatrix::from_vec(2, 1, vec![-1.0, 1.0]));
}

#[test]
fn each_sparse_format_is_read() {
    for members in scipy_formats() {
        for method in [Stored, Deflated] {
            let file = open(&zip(method, &members));
            assert!(!file.is_dense() && file.rhs(None).unwrap().is_none());
            assert_eq!(file.into_dense::<f64>().unwrap(), expected());
        }
    }
    let [.., mut diagonals, _] = scipy_formats();
    diagonals[2].1 = npy("<f8", true, "3, 3", &doubles(&[1.0, 9.0, 9.0, 3.0, 0.0, 9.0, 9.0, 4.0, 2.0]));
    assert_eq!(open(&zip(Stored, &diagonals)).into_sparse::<f64>().unwrap().values(), [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn b_may_stand_beside_a_sparse_matrix() {
    let [mut members, ..] = scipy_formats();
    members.push(("b.npy", npy("<f8", false, "2,", &doubles(&[5.0, 6.0]))));
    assert_eq!(stored_rhs(&open(&zip(Stored, &members))), ("b".into(), vec![5.0, 6.0]));
}

#[test]
fn faults_are_named() {
    let one = doubles(&[1.0]);
    assert_refused(&npy("<f8", false, "1000000, 1000000", &one), "cut short");
    assert_refused(&npy("<f8", false, "0, 4000000000", &[]), "limit");
    assert_refused(&npy("<f8", false, "4294967296, 4294967296", &one), "faulty");
    assert_refused(&npy("<f8", false, "1,", &doubles(&[1.0, 2.0])), "goes on");
    assert_refused(&npy("<f8", false, "1, 1, 1", &one), "3 dimensions");
    assert_refused(&npy("<f8", false, "1, 2", &doubles(&[1.0, f64::NAN])), "row 1, column 2 is not finite");
    assert_refused(&npy("<f16", false, "1,", &[0; 16]), "astype");
    assert_refused(b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "limit");
    let pickled = [("A.npy", npy("|O", false, "", b"pickle")), ("b.npy", npy("<f8", false, "1,", &one))];
    assert_refused(&zip(Stored, &pickled), "save_npz");
    assert_error(open(&npy("<f8", false, "1,", &doubles(&[1e300]))).into_dense::<f32>(), "single precision");

    let csr = |pointers: &[i32], indices: &[i32]| {
        scipy("csr", "2,", &[1.0, 2.0], &[("indptr.npy", pointers), ("indices.npy", indices)])
    };
    assert_refused(&zip(Stored, &csr(&[0, 1, 2], &[0, 3])), "no column 3");
    assert_refused(&zip(Stored, &csr(&[0, 1, 2], &[0, -1])), "no column -1");
    assert_refused(&zip(Stored, &csr(&[0, 2, 1], &[0, 1])), "pointer 2");
    assert_refused(&zip(Stored, &csr(&[0, 2], &[0, 1])), "2 pointers");
    assert_refused(&zip(Stored, &csr(&[0, 1, 3], &[0, 1, 2])), "3 indices and 2 values");
    assert_refused(&zip(Stored, &csr(&[0, 1, 2], &[0, 1])[1..]), "lacks its array \"format\"");
}

fn assert_reads_back<T: Scalar>() {
    let folder = tempfile::tempdir().unwrap();
    let a = DMatrix::from_fn(5, 3, |i, j| T::from_parts(0.1 * i as f64, (i * j) as f64));
    let sparse = CsrMatrix::from(&a);
    for (name, start) in [("a.npy", &b"\x93NUMPY"[..]), ("a.NPZ", b"PK"), ("a.npy.gz", b"\x1f\x8b")] {
        let path = folder.path().join(name);
        write_dense(&path, &a).unwrap();
        assert_eq!(MatrixFile::options().open_rhs(&path).unwrap().into_dense::<T>().unwrap(), a);
        write_sparse(&path, &sparse).unwrap();
        assert_eq!(read_sparse::<T>(&path).unwrap(), sparse);
        write_vector::<T>(&path, a.as_slice()).unwrap();
        assert_eq!(read_vector::<T>(&path).unwrap().as_slice(), a.as_slice());
        assert!(std::fs::read(&path).unwrap().starts_with(start));
    }
}

#[test]
fn what_is_written_reads_back() {
    assert_reads_back::<f32>();
    assert_reads_back::<f64>();
    assert_reads_back::<Complex<f32>>();
    assert_reads_back::<Complex<f64>>();
}

#[test]
fn a_large_sparse_matrix_is_not_written_with_its_zeros() {
    let folder = tempfile::tempdir().unwrap();
    assert_error(write_sparse(folder.path().join("a.npy"), &CsrMatrix::<f64>::identity(20_000)), ".npz");
}
