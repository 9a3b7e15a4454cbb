//! From the records of a file to a matrix.

use crate::body::{Body, run, take};
use crate::fault::malformed;
use crate::header::{Header, Symmetry};
use linop_core::internal::parallel::{Split, threads};
use linop_core::internal::{csr, kernels, memory};
use linop_core::{CsrMatrix, DMatrix, Error, Reason, Result, Scalar};

/// Every thread that distributes records to rows reads them all, so more than a few gain nothing.
const SCATTER_THREADS: usize = 8;
/// The fewest entries that are worth a thread of their own.
const SCATTER_GRAIN: usize = 1 << 15;

/// Fails if the symmetry forbids this value on the diagonal.
fn check_diagonal<V: Scalar>(symmetry: Symmetry, value: V) -> Result<()> {
    /// The imaginary part that rounding may leave on a computed diagonal, relative to the real part.
    const NOISE: f64 = 1e-14;

    let rule = match symmetry {
        Symmetry::Skew if !value.is_zero() => "a skew-symmetric matrix has zeros",
        Symmetry::Hermitian if value.im().abs() > NOISE * value.re().abs() => "a Hermitian matrix has real numbers",
        _ => return Ok(()),
    };
    Err(malformed(format!("{rule} on its diagonal, but this entry is {value:?}"))
        .with_advice("correct the banner's symmetry"))
}

pub(crate) fn dense<V: Scalar>(header: &Header, body: Body<V>) -> Result<DMatrix<V>> {
    let (n, symmetry) = (header.rows, header.symmetry);
    if symmetry == Symmetry::General {
        return Ok(DMatrix::from_vec(n, header.cols, body.values));
    }
    let mut a = csr::dense_zeros(n, n)?;
    let lower = (0..n).flat_map(|j| (j + usize::from(symmetry == Symmetry::Skew)..n).map(move |i| (i, j)));
    for (k, ((i, j), &value)) in lower.zip(&body.values).enumerate() {
        if i == j {
            check_diagonal(symmetry, value).map_err(|error| error.with_line(body.lines.of(k)))?;
        }
        a[(j, i)] = symmetry.mirror(value);
        a[(i, j)] = value;
    }
    Ok(a)
}

pub(crate) fn sparse<V: Scalar>(header: &Header, body: Body<V>) -> Result<CsrMatrix<V>> {
    let place = |k: usize| (body.rows[k], body.cols[k]);
    let is_sorted = || {
        let pairs = Split::new(body.rows.len().saturating_sub(1), size_of::<(u32, usize)>());
        pairs.find(|mut at| at.find(|&k| place(k) >= place(k + 1))).is_none()
    };
    if header.symmetry != Symmetry::General {
        check_triangles(header.symmetry, &body)?;
    } else if is_sorted() {
        // The columns and values are already those of the matrix.
        let mut offsets = memory::zeros(header.rows + 1)?;
        csr::split_rows::<()>(offsets.len(), body.rows.len()).for_each_mut(&mut offsets, |at, offsets| {
            let mut k = body.rows.partition_point(|&row| (row as usize) < at.start);
            for (i, offset) in at.zip(offsets) {
                *offset = k;
                k += body.rows[k..].iter().take_while(|&&row| row as usize == i).count();
            }
        });
        return csr::from_sorted(header.cols, offsets, body.cols, body.values);
    }
    let (mut offsets, mut cols, mut values) = scatter(header, &body)?;
    sort_and_sum(&mut offsets, &mut cols, &mut values)?;
    if let Some(k) = kernels::first_not_finite(&values) {
        let (i, j) = (offsets.partition_point(|&offset| offset <= k) - 1, cols[k]);
        let find = |i: usize, j: usize| (0..body.rows.len()).rfind(|&k| place(k) == (i as u32, j));
        let message = format!("the sum of the entries in row {}, column {} is not finite", i + 1, j + 1);
        return Err(
            Error::new(Reason::NotFinite, message).with_line(body.lines.of(find(i, j).or(find(j, i)).unwrap_or(0)))
        );
    }
    csr::from_sorted(header.cols, offsets, cols, values)
}

/// Fails if a file with a symmetry lists both an entry and its mirror image, or an impossible diagonal entry.
fn check_triangles<V: Scalar>(symmetry: Symmetry, body: &Body<V>) -> Result<()> {
    let places = || body.rows.iter().zip(&body.cols).map(|(&i, &j)| (i, j as u32)).enumerate();
    let (mut lower, mut upper) = (0, 0);
    for (k, (i, j)) in places() {
        (lower, upper) = (lower + usize::from(i > j), upper + usize::from(i < j));
        if i == j {
            check_diagonal(symmetry, body.values[k]).map_err(|error| error.with_line(body.lines.of(k)))?;
        }
    }
    if lower == 0 || upper == 0 {
        return Ok(());
    }
    let mut mirrors = memory::with_capacity(upper)?;
    mirrors.extend(places().filter(|(_, (i, j))| i < j).map(|(k, (i, j))| ((j, i), k)));
    mirrors.sort_unstable();
    for (k, (i, j)) in places() {
        if let Ok(at) = mirrors.binary_search_by_key(&(i, j), |mirror| mirror.0) {
            let (first, second) = (body.lines.of(k.min(mirrors[at].1)), body.lines.of(k.max(mirrors[at].1)));
            let message = format!(
                "this entry mirrors the one on line {first}: the file claims a symmetry but stores both triangles"
            );
            return Err(malformed(message)
                .with_advice("if it lists the whole matrix, write general as the banner's last word")
                .with_line(second));
        }
    }
    Ok(())
}

/// A counting sort by row, which adds the mirror images and keeps the file's order within a row.
fn scatter<V: Scalar>(header: &Header, body: &Body<V>) -> Result<(Vec<usize>, Vec<usize>, Vec<V>)> {
    let is_mirrored = |i: usize, j: usize| header.symmetry != Symmetry::General && i != j;
    let places = || body.rows.iter().zip(&body.cols).map(|(&i, &j)| (i as usize, j));
    // Row i's start is kept one place on, so that filling the row turns it into the row's end.
    let mut offsets = memory::zeros::<usize>(header.rows + 2)?;
    for (i, j) in places() {
        offsets[i + 2] += 1;
        if is_mirrored(i, j) {
            offsets[j + 2] += 1;
        }
    }
    (1..offsets.len()).for_each(|i| offsets[i] += offsets[i - 1]);
    let nnz = offsets[header.rows + 1];
    let (mut cols, mut values) = (memory::zeros(nnz)?, memory::zeros(nnz)?);

    let shares = threads().min(SCATTER_THREADS).min(nnz / SCATTER_GRAIN + 1);
    let bounds: Vec<_> = (0..=shares).map(|share| header.rows * share / shares).map(|i| (i, offsets[i + 1])).collect();
    let mut rest = (&mut offsets[1..], &mut cols[..], &mut values[..]);
    let jobs = bounds.windows(2).map(|ends| {
        let (rows, len) = (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1);
        (ends[0], take(&mut rest.0, rows), take(&mut rest.1, len), take(&mut rest.2, len))
    });
    run(jobs, |((first_row, first_entry), next, cols, values)| {
        let mut put = |i: usize, j: usize, value: V| {
            if let Some(next) = next.get_mut(i.wrapping_sub(first_row)) {
                (cols[*next - first_entry], values[*next - first_entry]) = (j, value);
                *next += 1;
            }
        };
        for ((i, j), &value) in places().zip(&body.values) {
            put(i, j, value);
            if is_mirrored(i, j) {
                put(j, i, header.symmetry.mirror(value));
            }
        }
    });
    offsets.pop();
    Ok((offsets, cols, values))
}

/// Sorts each row by column and adds up repeated entries, in the file's order.
fn sort_and_sum<V: Scalar>(offsets: &mut [usize], cols: &mut Vec<usize>, values: &mut Vec<V>) -> Result<()> {
    let split = csr::split_rows::<V>(offsets.len() - 1, cols.len());
    let mut has_repeats = vec![Ok(false); split.parts()];
    let mut rest = (&mut cols[..], &mut values[..]);
    let jobs = has_repeats.iter_mut().enumerate().map(|(part, result)| {
        let offsets = &offsets[split.part(part).start..=split.part(part).end];
        let len = offsets[offsets.len() - 1] - offsets[0];
        (result, offsets, take(&mut rest.0, len), take(&mut rest.1, len))
    });
    run(jobs, |(result, offsets, cols, values)| *result = sort_rows(offsets, cols, values));
    if !has_repeats.into_iter().collect::<Result<Vec<_>>>()?.contains(&true) {
        return Ok(());
    }
    let (mut start, mut kept) = (0, 0);
    for end in &mut offsets[1..] {
        let first = kept;
        for k in start..*end {
            let value = values[k];
            if kept > first && cols[kept - 1] == cols[k] {
                values[kept - 1] += value;
            } else {
                (cols[kept], values[kept]) = (cols[k], value);
                kept += 1;
            }
        }
        start = std::mem::replace(end, kept);
    }
    cols.truncate(kept);
    values.truncate(kept);
    cols.shrink_to_fit();
    values.shrink_to_fit();
    Ok(())
}

/// Sorts some rows, and tells whether any has a column twice.
fn sort_rows<V: Scalar>(offsets: &[usize], mut cols: &mut [usize], mut values: &mut [V]) -> Result<bool> {
    let (mut row, mut has_repeats) = (Vec::new(), false);
    for ends in offsets.windows(2) {
        let (cols, values) = (take(&mut cols, ends[1] - ends[0]), take(&mut values, ends[1] - ends[0]));
        if cols.is_sorted_by(|a, b| a < b) {
            continue;
        }
        row.clear();
        memory::reserve(&mut row, cols.len())?;
        row.extend((0..cols.len()).map(|k| ((cols[k], k), values[k])));
        row.sort_unstable_by_key(|entry| entry.0);
        row.iter().enumerate().for_each(|(k, &((j, _), value))| (cols[k], values[k]) = (j, value));
        has_repeats |= !cols.is_sorted_by(|a, b| a < b);
    }
    Ok(has_repeats)
}
