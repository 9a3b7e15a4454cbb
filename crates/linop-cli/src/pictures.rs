//! Convergence plots and sparsity pictures in SVG, and the matrix graph in DOT.

use linop::monitor::History;
use linop::{CsrMatrix, Error, Reason, Result, Scalar};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::io::{BufWriter, Write};
use std::path::Path;

const FONT: &str = "sans-serif";
/// The most points of a curve, and the most cells along a side of a sparsity picture.
const POINTS: usize = 1200;
const CELLS: usize = 200;
/// Paul Tol's muted colours, which stay distinct for colour-blind readers, with black and grey.
const COLORS: [u32; 11] =
    [0x332288, 0xcc6677, 0x117733, 0x88ccee, 0x882255, 0xddcc77, 0x44aa99, 0xaa4499, 0x999933, 0x000000, 0x999999];

type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::new(Reason::Io, format!("cannot write {}: {error}", path.display()))
}

/// A user's text without the characters that XML cannot hold even escaped. The SVG writer escapes the rest.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

fn draw(path: &Path, size: (u32, u32), paint: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Drawn) -> Result<()> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = area.fill(&WHITE).map_err(Into::into).and_then(|()| paint(&area)).and_then(|()| Ok(area.present()?));
    drop(area);
    drawn.map_err(|error| cannot_write(path, error))?;
    std::fs::write(path, svg).map_err(|error| cannot_write(path, error))
}

/// The logarithm of each curve's relative residual against the steps.
pub fn convergence(path: &Path, name: &str, curves: &[(String, History)]) -> Result<()> {
    // A few slow methods would squeeze all the others against the axis.
    let mut lengths: Vec<_> = curves.iter().map(|(_, history)| history.relative_residuals().len()).collect();
    lengths.sort_unstable();
    let steps = lengths.last().map_or(2, |&longest| longest.min(3 * lengths[lengths.len() / 2])).max(2) - 1;
    let points = |history: &History| {
        let residuals = history.relative_residuals();
        let last = residuals.len().min(steps + 1).saturating_sub(1);
        let shown = (0..residuals.len().min(last + 1)).filter(|k| k % (last / POINTS + 1) == 0 || *k == last);
        shown.filter(|&k| residuals[k].is_finite()).map(|k| (k, residuals[k].max(1e-17).log10())).collect::<Vec<_>>()
    };
    let heights = curves.iter().flat_map(|(_, history)| points(history));
    let (low, high) = heights.fold((-1.0f64, 0.0f64), |(low, high), (_, y)| (low.min(y.floor()), high.max(y.ceil())));
    draw(path, (900, 520), |area| {
        let (plot, legend) = area.split_horizontally(710);
        let mut chart = ChartBuilder::on(&plot)
            .caption(printable(name), (FONT, 22))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(68)
            .build_cartesian_2d(0..steps, low..high)?;
        let power = |y: &f64| if y.fract() == 0.0 { format!("1e{}", *y as i32) } else { String::new() };
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("step")
            .y_desc("relative residual")
            .y_label_formatter(&power)
            .y_labels((high - low).min(15.0) as usize + 1);
        // With no light lines at all, plotters searches for their spacing for ever.
        mesh.max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 16))
            .draw()?;
        for (k, (label, history)) in curves.iter().enumerate() {
            let [_, red, green, blue] = COLORS[k % COLORS.len()].to_be_bytes();
            let (style, y) = (RGBColor(red, green, blue).stroke_width(2), 60 + 24 * k as i32);
            chart.draw_series(LineSeries::new(points(history), style))?;
            legend.draw(&PathElement::new([(4, y), (30, y)], style))?;
            legend.draw(&Text::new(label.as_str(), (36, y - 6), (FONT, 16)))?;
        }
        Ok(())
    })
}

/// Where the entries are. In a large matrix a cell stands for many places, and is darker the more entries it holds.
pub fn spy<T: Scalar>(path: &Path, name: &str, a: &CsrMatrix<T>) -> Result<()> {
    let (rows, cols) = (a.nrows().max(1), a.ncols().max(1));
    let (down, across) = (rows.min(CELLS), cols.min(CELLS));
    let mut counts = vec![0u64; down * across];
    let cell = |index: usize, len: usize, cells: usize| (index as u128 * cells as u128 / len as u128) as usize;
    for (i, j, _) in a.triplet_iter().filter(|(_, _, value)| !value.is_zero()) {
        counts[cell(i, rows, down) * across + cell(j, cols, across)] += 1;
    }
    let most = counts.iter().copied().max().unwrap_or(1) as f64;
    let side = |len: usize| (600.0 * len as f64 / rows.max(cols) as f64).max(200.0) as usize;
    let (height, width) = (side(rows).div_ceil(down), side(cols).div_ceil(across));
    let (right, bottom) = (20 + (width * across) as i32, 70 + (height * down) as i32);
    draw(path, (right.max(420) as u32 + 20, bottom as u32 + 20), |area| {
        area.draw(&Text::new(printable(name), (20, 14), (FONT, 22)))?;
        let summary = format!("{} x {}, {} entries", a.nrows(), a.ncols(), counts.iter().sum::<u64>());
        area.draw(&Text::new(summary, (20, 44), (FONT, 16)))?;
        for (k, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let (x, y) = (20 + (k % across * width) as i32, 70 + (k / across * height) as i32);
            let shade = RGBColor(0x33, 0x22, 0x88).mix(0.3 + 0.7 * (count as f64 / most).sqrt());
            area.draw(&Rectangle::new([(x, y), (x + width as i32, y + height as i32)], shade.filled()))?;
        }
        Ok(area.draw(&Rectangle::new([(19, 69), (right + 1, bottom + 1)], BLACK))?)
    })
}

/// An edge from i to j for each entry off the diagonal; undirected if every edge has its reverse. A rectangular
/// matrix gives the bipartite graph of its rows and columns.
pub fn graph<T: Scalar>(path: &Path, name: &str, a: &CsrMatrix<T>) -> Result<()> {
    let is_square = a.nrows() == a.ncols();
    let edges = || a.triplet_iter().filter(|(i, j, value)| !value.is_zero() && (i != j || !is_square));
    let has_reverse = |i: usize, j: usize| a.get_entry(j, i).is_some_and(|entry| !entry.into_value().is_zero());
    let is_directed = is_square && !edges().all(|(i, j, _)| has_reverse(i, j));
    let (kind, link) = if is_directed { ("digraph", "->") } else { ("graph", "--") };
    let (row, column) = if is_square { ("", "") } else { ("r", "c") };
    // Graphviz reads backslashes and HTML entities in a label.
    let label = printable(name).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    let write = || {
        let mut out = BufWriter::new(std::fs::File::create(path)?);
        writeln!(out, "{kind} matrix {{\n  label=\"{label}\";\n  node [shape=circle];")?;
        (0..a.nrows()).try_for_each(|i| writeln!(out, "  {row}{i};"))?;
        (0..if is_square { 0 } else { a.ncols() }).try_for_each(|j| writeln!(out, "  {column}{j};"))?;
        for (i, j, _) in edges().filter(|(i, j, _)| is_directed || !is_square || i < j) {
            writeln!(out, "  {row}{i} {link} {column}{j};")?;
        }
        writeln!(out, "}}").and_then(|()| out.flush())
    };
    write().map_err(|error| cannot_write(path, error))
}
