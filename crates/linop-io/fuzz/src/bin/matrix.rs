//! Matrix Market files, tables and triplets.
#![no_main]

use linop_core::Result;
use linop_core::operator::Entries;
use linop_io::MatrixFile;
use linop_io_fuzz::{Value, check, small_entries, write_entries};

fn read(bytes: &[u8]) -> Result<Option<Entries<'static, Value>>> {
    small_entries(MatrixFile::from_reader(bytes)?)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Most inputs let their first byte choose a banner, so that the time goes into the sizes and the entries.
    match bytes {
        [choice @ 64..=127, rest @ ..] => {
            let word = |shift: u8, words: [&'static str; 4]| words[usize::from(choice >> shift & 3)];
            let format = word(0, ["matrix coordinate", "matrix array", "vector coordinate", "vector array"]);
            let field = word(2, ["real", "integer", "complex", "pattern"]);
            let symmetry = word(4, ["general", "symmetric", "skew-symmetric", "hermitian"]);
            check(
                &[format!("%%MatrixMarket {format} {field} {symmetry}\n").as_bytes(), rest].concat(),
                read,
                write_entries,
            );
        }
        _ => check(bytes, read, write_entries),
    }
});
