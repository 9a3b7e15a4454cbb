//! What a table of numbers means: a dense matrix, triplets, or vectors.

use crate::fault::{list, malformed, quote};
use crate::header::BANNER_ADVICE;
use crate::matrix::{Matrix, Order, Pattern, Values, as_count};
use crate::request::{Layout, Purpose, Request, ambiguous};
use crate::table::{Table, are_counted};
use linop_core::internal::memory;
use linop_core::{Error, Result};

const IF_TABLE: &str = "say so with --layout table, or Layout::Table in a program";

pub(crate) fn interpret(mut table: Table, request: Request<'_>) -> Result<Matrix> {
    if request.layout.is_none() {
        check_no_column_numbers(&table)?;
    }
    let beyond_single = table.beyond_single;
    let mut matrix = match (request.name, request.layout, request.purpose) {
        (Some(name), ..) => return column(&table, find_column(&table, name, request.purpose)?),
        (None, Some(Layout::Triplets), _) => triplets(table)?,
        (None, None, Purpose::Matrix) if is_triplets(&table)? => triplets(table)?,
        (None, layout, purpose) => {
            let is_vector = table.rows == 1 || table.cols == 1;
            if !is_vector && purpose == Purpose::Vector {
                let message =
                    format!("a vector is one row or one column, but this has the columns {}", columns(&table));
                return Err(malformed(message).with_advice(purpose.naming_advice()).with_line(table.lines.of(1)));
            } else if !is_vector && layout.is_none() {
                check_no_row_numbers(&table, purpose)?;
            }
            let im = (!table.im.is_empty()).then(|| std::mem::take(&mut table.im));
            Matrix::dense((table.rows, table.cols), Order::ByRows, Values::from_parts(table.re, im)?)?
        }
    };
    matrix.beyond_single = beyond_single;
    Ok(matrix)
}

/// The names by which the columns can be chosen.
fn columns(table: &Table) -> String {
    list((0..table.cols).map(|j| table.headings.get(j).map_or_else(|| (j + 1).to_string(), |name| quote(name))))
}

fn find_column(table: &Table, name: &str, purpose: Purpose) -> Result<usize> {
    let headed: Vec<_> = (0..table.headings.len().min(table.cols)).filter(|&j| table.headings[j] == name).collect();
    let message = match (&headed[..], name.parse::<usize>()) {
        (&[j], _) => return Ok(j),
        ([], Ok(number)) if (1..=table.cols).contains(&number) => return Ok(number - 1),
        ([], _) => format!("no column is named {}: there are {}", quote(name), columns(table)),
        _ => format!("several columns are named {}, and only their numbers tell them apart", quote(name)),
    };
    Err(ambiguous(message, purpose.naming_advice()))
}

fn column_of(values: &[f64], cols: usize, j: usize) -> Result<Vec<f64>> {
    memory::collect(values.chunks(cols).map(|row| row[j]))
}

fn column(table: &Table, j: usize) -> Result<Matrix> {
    let re = column_of(&table.re, table.cols, j)?;
    let im = column_of(&table.im, table.cols, j)?;
    let is_complex = im.iter().any(|&part| part != 0.0);
    Matrix::dense((table.rows, 1), Order::ByRows, Values::from_parts(re, is_complex.then_some(im))?)
}

/// Fails if the first line may be the heading 0,1,2 that pandas gives columns with no names.
fn check_no_column_numbers(table: &Table) -> Result<()> {
    let may_have_heading = table.has_commas && table.headings.is_empty() && table.rows > 1 && table.cols > 1;
    if may_have_heading && table.rows != table.cols && are_counted(&table.re[..table.cols], 0) {
        let advice = format!("remove the line if it is a heading (header=False in pandas); if not, {IF_TABLE}");
        return Err(
            ambiguous("the line could be values, or the numbers of the columns", advice).with_line(table.lines.of(0))
        );
    }
    Ok(())
}

/// Fails if the first of several columns may only number the rows. In a square or tiny matrix that is chance.
fn check_no_row_numbers(table: &Table, purpose: Purpose) -> Result<()> {
    let is_chance = purpose == Purpose::Matrix && (table.rows == table.cols || table.rows == 2);
    if is_chance || !(0..=1).any(|first| are_counted(table.re.iter().step_by(table.cols), first)) {
        return Ok(());
    }
    let message = format!("of the columns {}, the first could hold values or only number the rows", columns(table));
    let remedy =
        if purpose == Purpose::Matrix { "remove it (index=False in pandas)".into() } else { purpose.naming_advice() };
    let advice = format!("{remedy}; or, if all hold values, {IF_TABLE}");
    Err(ambiguous(message, advice).with_line(table.lines.of(0)))
}

/// The columns whose headings say that they hold the row and the column of a triplet.
fn index_columns(table: &Table) -> Option<[usize; 2]> {
    let find = |names: &[&str]| {
        let is_named = |heading: &String| names.iter().any(|name| heading.eq_ignore_ascii_case(name));
        table.headings.iter().take(table.cols).position(is_named)
    };
    Some([find(&["i", "row", "rows"])?, find(&["j", "col", "cols", "column", "columns"])?])
}

/// Moves two columns to the front, and keeps the order of the others.
fn move_to_front(table: &mut Table, [first, second]: [usize; 2]) {
    let second = if second < first { second + 1 } else { second };
    for line in table.re.chunks_mut(table.cols).chain(table.im.chunks_mut(table.cols)) {
        line[..=first].rotate_right(1);
        line[1..=second].rotate_right(1);
    }
}

/// The row and column on each line, where both can be indices.
fn places(table: &Table) -> impl Iterator<Item = (usize, usize)> {
    table.re.chunks(table.cols).filter_map(|line| as_count(line[0]).zip(as_count(line[1])))
}

/// The number of the first row and column, and the rows and columns that the places span.
fn extent(table: &Table) -> (usize, (usize, usize)) {
    let base = usize::from(places(table).all(|(i, j)| i > 0 && j > 0));
    let last = places(table).fold((0, 0), |last, (i, j)| (i.max(last.0), j.max(last.1)));
    (base, (last.0 + 1 - base, last.1 + 1 - base))
}

/// The fraction of `count` rows or columns that are among the indices.
fn fraction_used(indices: impl Iterator<Item = usize>, count: usize, lines: usize) -> Result<f64> {
    // Nearly all are blank, and too many to mark.
    if count / 2 > lines {
        return Ok(0.0);
    }
    let mut is_used = memory::filled(count, false)?;
    indices.for_each(|index| is_used[index] = true);
    Ok(is_used.iter().filter(|&&is_used| is_used).count() as f64 / count as f64)
}

fn has_repeats(table: &Table) -> Result<bool> {
    let mut sorted = memory::with_capacity(table.rows)?;
    sorted.extend(places(table));
    sorted.sort_unstable();
    Ok(sorted.windows(2).any(|pair| pair[0] == pair[1]))
}

/// Whether a table that is to be a matrix is triplets. It fails where either reading is plausible.
///
/// Any triplets are a table too. But a table's first two columns hardly name every row and column of a matrix, and no
/// place twice, by chance.
fn is_triplets(table: &Table) -> Result<bool> {
    /// Triplets with a fault on one line in this many are not taken for a table.
    const LINES_PER_FAULT: usize = 10;
    /// So many lines are not in order by chance, and may leave some rows or columns blank.
    const SORTED_BY_DESIGN: usize = 10;

    if !matches!(table.cols, 3 | 4) {
        return Ok(false);
    } else if index_columns(table).is_some() {
        return Ok(true);
    }
    let faults = table.rows - places(table).count();
    if faults * LINES_PER_FAULT > table.rows {
        return Ok(false);
    }
    let (base, (rows, cols)) = extent(table);
    let rows_used = fraction_used(places(table).map(|(i, _)| i - base), rows, table.rows)?;
    let cols_used = fraction_used(places(table).map(|(_, j)| j - base), cols, table.rows)?;
    let is_sorted = || places(table).is_sorted() || places(table).is_sorted_by_key(|(i, j)| (j, i));
    let used = rows_used.min(cols_used);
    let is_covered = used == 1.0 || used >= 0.5 && table.rows >= SORTED_BY_DESIGN && is_sorted();
    // A square table is a likely matrix, and so few triplets are not. Three lines that count from 1 stay in doubt.
    if table.rows == table.cols && !is_covered && (table.cols == 4 || base == 0) {
        return Ok(false);
    }
    check_no_size_line(table)?;
    let begins_with_size = table.re[..2] == [rows as f64, cols as f64] && as_count(table.re[2]).is_some();
    let is_small = table.rows <= table.cols || rows.min(cols) == 1;
    if faults == 0 && is_covered && !is_small && !begins_with_size && !has_repeats(table)? {
        return Ok(true);
    }
    let message = format!(
        "the lines could be the triplets of a {rows} x {cols} matrix, or a table of {} rows and {} columns",
        table.rows, table.cols
    );
    let advice = "say which with --layout triplets or --layout table, or with ReadOptions::layout in a program";
    Err(ambiguous(message, advice).with_line(table.lines.of(0)))
}

/// Fails if the first line gives the rows, the columns and the number of the other lines.
fn check_no_size_line(table: &Table) -> Result<()> {
    let first = &table.re[..table.cols];
    let is_inside = |(i, j): (usize, usize)| i as f64 <= first[0] && j as f64 <= first[1];
    if table.cols == 3 && table.rows > 1 && first[2] == (table.rows - 1) as f64 && places(table).all(is_inside) {
        let advice =
            format!("{BANNER_ADVICE}; move the line down if it is a triplet; and if this is a table, {IF_TABLE}");
        let error = malformed("the line looks like the size line of a Matrix Market file, but there is no banner");
        return Err(error.with_advice(advice).with_line(table.lines.of(0)));
    }
    Ok(())
}

fn triplets(mut table: Table) -> Result<Matrix> {
    if let Some(columns) = index_columns(&table) {
        move_to_front(&mut table, columns);
    }
    let on_line = |k: usize, error: Error| error.with_line(table.lines.of(k));
    if !matches!(table.cols, 3 | 4) {
        let message = format!("a triplet is a row, a column and a value, but the line has {} numbers", table.cols);
        return Err(on_line(0, malformed(message)));
    }
    for (k, line) in table.re.chunks(table.cols).enumerate() {
        if let Some(index) = line[..2].iter().find(|&&index| as_count(index).is_none()) {
            return Err(on_line(k, malformed(format!("{index:?} cannot be the number of a row or a column"))));
        }
    }
    let is_misplaced =
        |line: &[f64]| line[..2].iter().chain(&line[3..]).any(|&im| im != 0.0) || line.len() == 4 && line[2] != 0.0;
    if let Some(k) = table.im.chunks(table.cols).position(is_misplaced) {
        return Err(on_line(k, malformed("only the value of a triplet can be complex")));
    }
    if index_columns(&table).is_none() {
        check_no_size_line(&table)?;
    }
    let (base, shape) = extent(&table);
    let mut pattern = Pattern::new(shape, base, table.rows)?;
    table.re.chunks(table.cols).try_for_each(|line| pattern.push(line[0], line[1]))?;
    let re = column_of(&table.re, table.cols, 2)?;
    let im = match table.cols {
        4 => Some(column_of(&table.re, 4, 3)?),
        _ if table.im.is_empty() => None,
        _ => Some(column_of(&table.im, 3, 2)?),
    };
    drop(table.re);
    pattern.lines = Some(table.lines);
    Matrix::sparse(pattern, Values::from_parts(re, im)?)
}
