//! Damaged files of every format: a quick relative of the fuzzer.

use crate::samples::*;
use linop_core::Complex;
use linop_io::MatrixFile;
use std::path::Path;
use zip::CompressionMethod::Stored;

fn samples() -> Vec<Vec<u8>> {
    vec![
        npy("<f8", true, "2, 3", &doubles(&BY_COLUMNS)),
        MATLAB.file(&[MATLAB.problem()]),
        MATLAB.file(&[MATLAB.compressed(&MATLAB.real_sparse("A"))]),
        matlab4_sparse(),
        petsc_system(4, 8),
        petsc_system(8, 4),
        HARWELL_BOEING.into(),
        zip(Stored, &scipy_formats()[0]),
        gzip(&tar(&[("a/a.mtx", MATRIX_MARKET), ("a/a_b.txt", b"5\n6\n")])),
        b"name,i,j,v\nleft end,1,1,1.5\nb,1,2,2\nc,2,1,3\nd,2,2,4\n".into(),
    ]
}

/// Any bytes give finite values, or a message that can be printed.
fn check(bytes: &[u8]) {
    let outcome = MatrixFile::from_reader(bytes).and_then(|file| {
        let rhs = file.rhs(None)?;
        for matrix in rhs.into_iter().chain([file]).filter(|matrix| matrix.shape().0 < 1000) {
            let a = matrix.into_sparse::<Complex<f64>>()?;
            assert!(a.values().iter().all(|value| value.is_finite()), "{bytes:?}");
        }
        Ok(())
    });
    if let Err(error) = outcome {
        assert!(!error.message().is_empty() && !error.message().contains(char::is_control), "{error:?}");
    }
}

fn mutations(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).flat_map(move |at| {
        let with = |byte: u8| [&bytes[..at], &[byte], &bytes[at + 1..]].concat();
        [bytes[..at].to_vec(), with(0), with(0xff), with(bytes[at] ^ 1), with(b'9')]
    })
}

#[test]
fn no_changed_byte_and_no_cut_causes_a_panic() {
    for sample in samples() {
        MatrixFile::from_reader(&sample[..]).unwrap();
        mutations(&sample).for_each(|bytes| check(&bytes));
    }
}

#[test]
fn nor_does_damage_behind_a_sound_checksum() {
    for members in scipy_formats() {
        for k in 1..members.len() {
            let shape = members[k].1.iter().position(|&byte| byte == b'(').unwrap();
            for bytes in mutations(&members[k].1).skip(5 * shape) {
                let mut members = members.clone();
                members[k].1 = bytes;
                check(&zip(Stored, &members));
            }
        }
    }
}

#[test]
#[ignore = "writes the fuzzer's first inputs"]
fn seed_the_fuzzer() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/corpus/formats");
    std::fs::create_dir_all(&folder).unwrap();
    // The fuzzer makes an archive of members that are listed so.
    let listed = scipy_formats().map(|members| {
        members.iter().flat_map(|(name, bytes)| [b"@@", name.as_bytes(), b"\n", bytes].concat()).collect::<Vec<u8>>()
    });
    for (k, bytes) in samples().iter().chain(&listed).enumerate() {
        std::fs::write(folder.join(format!("seed{k}")), bytes).unwrap();
    }
}
