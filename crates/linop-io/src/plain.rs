//! Vectors as plain text: one column or one row of numbers, perhaps under a title.

use crate::body::is_beyond_single;
use crate::fault::malformed;
use crate::text::Text;
use crate::{fields, header};
use linop_core::internal::memory;
use linop_core::{Complex, Result};

/// The longest line: a row of ten million numbers with all their digits.
pub(crate) const LONGEST_ROW: usize = 256 << 20;

/// Words that stand for a missing value, and so are no title.
const MISSING: [&str; 6] = ["na", "n/a", "null", "none", "nil", "missing"];

#[derive(Default)]
pub(crate) struct Plain {
    pub re: Vec<f64>,
    /// The imaginary parts, up to the last value that was written with one.
    pub im: Vec<f64>,
    /// The first line with a value that single precision cannot hold.
    pub beyond_single: Option<usize>,
    /// The first line that has values, and how many.
    first: Option<(usize, usize)>,
    /// The line of a blank cell above the values. It is a missing value, unless a title follows it.
    blank: Option<usize>,
}

/// Whether a line is words, and cannot be a value that is missing, mistyped or labelled, as in "b = 1".
fn is_title(line: &str) -> bool {
    let is_letter = |c: char| c.is_alphabetic() || c == char::REPLACEMENT_CHARACTER;
    let words = || line.split(|c: char| c.is_whitespace() || ",;=:\"'[]()".contains(c)).filter(|word| !word.is_empty());
    let is_value = |word: &str| {
        let mut tail = word.chars();
        fields::parse(word).is_some()
            || MISSING.iter().any(|missing| word.eq_ignore_ascii_case(missing))
            || tail.next().is_some() && word.contains('.') && fields::parse(tail.as_str()).is_some()
    };
    let names = words().filter(|word| word.starts_with(is_letter) && !is_value(word)).count();
    words().next().is_some_and(|first| first.starts_with(is_letter) && !is_value(first))
        && (names > 1 && !line.contains('=') || !words().any(is_value))
}

impl Plain {
    /// Reads to the end, beginning with the line that was taken last.
    pub fn read(first: &str, text: &mut Text<'_>) -> Result<Self> {
        let mut plain = Self::default();
        plain.add_line(text.line, first).map_err(|error| error.with_line(text.line))?;
        while let Some((number, line)) = text.next_line()? {
            let added = match fast_float2::parse::<f64, _>(line.trim_ascii()) {
                Ok(value) if value.is_finite() => {
                    plain.check_shape(number, 1).and_then(|()| plain.push(number, value, None))
                }
                _ => fields::trim(line).and_then(|line| plain.add_line(number, &line)),
            };
            added.map_err(|error| error.with_line(number))?;
        }
        if let Some(line) = plain.blank {
            return Err(malformed("the first value is blank").with_advice("write 0 for a zero").with_line(line));
        } else if plain.re.is_empty() {
            return Err(malformed("the file ends without a line of numbers")
                .with_advice("write one value on each line, with no label beside it")
                .with_line(text.line));
        }
        Ok(plain)
    }

    fn add_line(&mut self, number: usize, line: &str) -> Result<()> {
        if header::is_banner(line) {
            return Err(malformed("a Matrix Market banner follows other text").with_advice("make it the first line"));
        }
        let line = fields::uncomment(line);
        if self.first.is_none() && (line == "\"\"" || is_title(line)) {
            self.blank = (line == "\"\"").then_some(number);
            return Ok(());
        }
        let found = fields::split(line.trim_start_matches('[').trim_end_matches([']', ',', ';']))?;
        if !found.is_empty() {
            for field in &found {
                match fields::complex(field).transpose()? {
                    Some(value) => self.push(number, value.re, Some(value.im))?,
                    None => self.push(number, fields::real(field)?, None)?,
                }
            }
            self.check_shape(number, found.len())?;
        }
        Ok(())
    }

    /// Fails unless the values so far, with `count` more on this line, are one row or one column.
    fn check_shape(&mut self, number: usize, count: usize) -> Result<()> {
        let (line, width) = *self.first.get_or_insert((number, count));
        if line == number || width == 1 && count == 1 {
            return Ok(());
        }
        Err(malformed(format!(
            "a vector is one row or one column, but line {line} has {width} values and this one {count}"
        ))
        .with_advice("keep one column, and write a complex number as 1+2i"))
    }

    fn push(&mut self, number: usize, re: f64, im: Option<f64>) -> Result<()> {
        if let Some(im) = im {
            let more = self.re.len() + 1 - self.im.len();
            memory::reserve(&mut self.im, more)?;
            self.im.resize(self.re.len(), 0.0);
            self.im.push(im);
        }
        if is_beyond_single(Complex::new(re, im.unwrap_or(0.0))) {
            self.beyond_single.get_or_insert(number);
        }
        memory::reserve(&mut self.re, 1).map(|()| self.re.push(re))
    }
}
