//! The formats of other programs, and archives.
#![no_main]

use linop_core::Result;
use linop_core::operator::Entries;
use linop_io::MatrixFile;
use linop_io_fuzz::{Value, check, small_entries, write_entries};
use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;

fn read(bytes: &[u8]) -> Result<Option<Entries<'static, Value>>> {
    let file = MatrixFile::from_reader(bytes)?;
    if let Ok(Some(rhs)) = file.rhs(None) {
        small_entries(rhs).expect("a b that was found has finite values");
    }
    small_entries(file)
}

/// A zip archive with sound checksums, of members that are each listed as "@@", a name, a line end and the bytes.
fn archive(listing: &[u8]) -> Option<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let starts: Vec<_> = memchr::memmem::find_iter(listing, b"@@").chain([listing.len()]).collect();
    for ends in starts.windows(2) {
        let member = &listing[ends[0] + 2..ends[1]];
        let (name, rest) = member.split_at(memchr::memchr(b'\n', member)?);
        archive.start_file(String::from_utf8_lossy(name), options).ok()?;
        archive.write_all(&rest[1..]).ok()?;
    }
    Some(archive.finish().ok()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let archive = bytes.starts_with(b"@@").then(|| archive(bytes)).flatten();
    check(archive.as_deref().unwrap_or(bytes), read, write_entries);
});
