//! From a file's bytes to text in which ASCII is ASCII: gzip, byte-order marks, UTF-16 and UTF-32.

use crate::fault::{self, malformed};
use flate2::read::MultiGzDecoder;
use linop_core::Result;
use std::io::{self, Cursor, Read};

pub(crate) type Source<'a> = Box<dyn Read + 'a>;

/// Files that people bring by mistake: the place of each one's signature, the signature, what it is and what to do.
const FOREIGN: [(usize, &[u8], &str, &str); 10] = [
    (0, b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save it as text"),
    (4, b"1AY&SY", "compressed with bzip2", "unpack it first"),
    (0, b"\xfd7zXZ", "compressed with xz", "unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first"),
    (0, b"\x1f\x8b", "compressed with gzip more than twice", "unpack it first"),
    (257, b"ustar\0", "a tar archive", "unpack it, and give the .mtx file inside"),
    (257, b"ustar  \0", "a tar archive", "unpack it, and give the .mtx file inside"),
    (0, b"MATLAB 5.0 MAT", "a MATLAB file", "save it in Matrix Market form"),
    (0, b"MATLAB 7.3 MAT", "a MATLAB file", "save it in Matrix Market form"),
    (0, b"\x93NUMPY", "a NumPy file", "save it with scipy.io.mmwrite or numpy.savetxt"),
];

/// Enough bytes for every signature.
const HEAD: u64 = 512;

fn read_head(source: &mut Source<'_>) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(HEAD).read_to_end(&mut head).map_err(|error| fault::io("read", error).with_line(1))?;
    Ok(head)
}

/// The text of a file, in UTF-8 or in whichever single-byte encoding it had.
pub(crate) fn decode(mut source: Source<'_>) -> Result<Source<'_>> {
    let mut head = read_head(&mut source)?;
    // A web server may compress a .gz file once more.
    for _ in 0..2 {
        if head.starts_with(b"\x1f\x8b") {
            source = Box::new(MultiGzDecoder::new(Cursor::new(head).chain(source)));
            head = read_head(&mut source)?;
        }
    }
    let is_signed = |at: usize, signature: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    if let Some((.., what, advice)) = FOREIGN.iter().find(|kind| is_signed(kind.0, kind.1)) {
        return Err(malformed(format!("the file is {what}")).with_advice(*advice).with_line(1));
    }
    // Without a mark, wide text shows in the zero bytes of its first character. A mark is decoded with the rest.
    let wide = match head[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, ..] => Some((4, false)),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, ..] => Some((4, true)),
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => Some((2, false)),
        [0xfe, 0xff, ..] | [0, 1..0x80, ..] => Some((2, true)),
        _ if head.contains(&0) => return Err(malformed("the file is binary, not text").with_line(1)),
        _ => None,
    };
    let source = Box::new(Cursor::new(head).chain(source));
    Ok(match wide {
        Some((width, is_big_endian)) => Box::new(Wide { source, width, is_big_endian, decoded: Cursor::default() }),
        None => source,
    })
}

/// UTF-16 or UTF-32 as UTF-8. Surrogates, which no number contains, become replacement characters.
struct Wide<'a> {
    source: Source<'a>,
    width: usize,
    is_big_endian: bool,
    decoded: Cursor<String>,
}

impl Read for Wide<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        /// A multiple of both widths.
        const STEP: u64 = 1 << 16;

        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let mut raw = Vec::new();
            self.source.by_ref().take(STEP).read_to_end(&mut raw)?;
            let characters = raw.chunks(self.width).map(|unit| {
                let join = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
                let code = if self.is_big_endian { unit.iter().fold(0, join) } else { unit.iter().rfold(0, join) };
                char::from_u32(code).filter(|_| unit.len() == self.width).unwrap_or(char::REPLACEMENT_CHARACTER)
            });
            self.decoded = Cursor::new(characters.collect());
        }
        self.decoded.read(out)
    }
}
