use crate::samples::*;
use crate::{assert_error, assert_refused, dense, expected, open, stored_rhs};
use linop_io::MatrixFile;
use zip::CompressionMethod::{Deflated, Stored};

#[test]
fn a_download_of_the_collection_gives_a_and_b() {
    let bytes = gzip(&tar(&[
        ("beam/beam_coord.mtx", MATRIX_MARKET),
        ("beam/beam_b.mtx", b"%%MatrixMarket matrix array real general\n2 1\n5\n6\n"),
        ("beam/beam_rowname.txt", b"left\nright\n"),
        ("beam/._beam.mtx", b"\0\x05\x16\x07"),
        ("beam/beam.mtx", MATRIX_MARKET),
    ]));
    let file = open(&bytes);
    assert_eq!((file.name(), stored_rhs(&file)), (Some("beam/beam"), ("beam/beam_b".into(), vec![5.0, 6.0])));
    assert_eq!(file.into_dense::<f64>().unwrap(), expected());
    for name in ["beam_coord", "beam/beam_coord.mtx"] {
        assert_eq!(MatrixFile::options().name(name).read(&bytes[..]).unwrap().name(), Some("beam/beam_coord"));
    }
    assert_refused(&bytes[..bytes.len() - 4], "cut short");
}

#[test]
fn members_are_in_any_format() {
    for (name, bytes) in
        [("a.mtx.gz", gzip(MATRIX_MARKET)), ("a", petsc_system(4, 8)), ("a.rra", HARWELL_BOEING.into())]
    {
        assert_eq!(dense(&tar(&[("README", b"Notes\n"), (name, &bytes)])), expected());
        assert_eq!(dense(&zip(Deflated, &[(name, bytes)])), expected());
    }
    let file = open(&zip(Stored, &[("A.mtx", MATRIX_MARKET.into()), ("b.txt", b"5\n6\n".into())]));
    assert_eq!(stored_rhs(&file).1, [5.0, 6.0]);
}

#[test]
fn a_faulty_member_is_not_passed_over() {
    assert_refused(&tar(&[("A.mtx", &MATRIX_MARKET[..60]), ("b.txt", b"5\n6\n")]), "A, line 4");
    assert_error(open(&tar(&[("A.mtx", MATRIX_MARKET), ("b.txt", b"5\nsix\n")])).rhs(None), "b, line 2");
    assert_refused(&tar(&[("K.mtx", MATRIX_MARKET), ("M.mtx", MATRIX_MARKET)]), "K (2 x 3), M (2 x 3)");
    assert_refused(&tar(&[("a.npz", &zip(Stored, &[]))]), "unpack the outer");
    assert_refused(&zip(Stored, &[("[Content_Types].xml", Vec::new())]), "CSV");
    assert_refused(b"PK\x03\x04", "cut short");
}

/// `start`, and then zeros for as long as anyone reads, in gzip.
fn endless_gzip(start: &[u8]) -> impl std::io::Read {
    struct Repeat(std::io::Cursor<Vec<u8>>);
    impl std::io::Read for Repeat {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            if self.0.position() == self.0.get_ref().len() as u64 {
                self.0.set_position(0);
            }
            self.0.read(out)
        }
    }
    std::io::Read::chain(std::io::Cursor::new(gzip(start)), Repeat(std::io::Cursor::new(gzip(&vec![0; 1 << 20]))))
}

#[test]
fn what_unpacks_without_end_is_refused() {
    let mut member = tar::Header::new_gnu();
    member.set_path("filler").unwrap();
    member.set_size(1 << 40);
    member.set_cksum();
    for start in [member.as_bytes().to_vec(), npy("|u1", false, "1000000, 1000000", &[])] {
        assert_error(MatrixFile::from_reader(endless_gzip(&start)), "unpacks to more than the limit");
    }
    let narrow = MATLAB.array("A", 6, &[8000, 8000], &[MATLAB.element(2, &vec![0; 64_000_000])]);
    assert_refused(&MATLAB.file(&[MATLAB.compressed(&narrow)]), "unpacks to more than the limit");
}

#[test]
fn many_members_share_the_limits() {
    let blank: &[u8] = b"%%MatrixMarket matrix coordinate real general\n30000000 1 0\n";
    assert_refused(&tar(&[("a.mtx", blank); 100]), "blank rows");
    assert_refused(&matlab4("a", 0, [1, 1], false, &[1.0]).repeat(10_001), "limit of 10000");
}
