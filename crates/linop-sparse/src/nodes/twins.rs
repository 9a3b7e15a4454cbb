//! Nodes from twins, which are rows with equal patterns.
//!
//! A class of twins is usually one node, with its components in their order. It is several nodes where the elements of
//! two points are the same, and it is less than one where some components are fixed.

use super::regular::Numbering;
use super::{LARGEST, MISSING, Nodes};
use crate::compressed::{Compressed, sample};
use linop_core::internal::{csr, memory};
use linop_core::{CsrMatrix, Result, Scalar};

/// The rows that are looked at to find the size of a node.
const SAMPLE: usize = 51;
/// A longer row is a constraint, and no part of a mesh.
const LONGEST: usize = 2048;
/// Rows that have lost a few zeros still count as twins if at most one entry in this many differs.
const NEARLY: usize = 8;
/// A regular numbering may disagree with one class in this many, which dropped zeros can have put together wrongly.
const STRAYS: usize = 2000;

/// The unknowns of each class, by rising number.
type Classes = Compressed<'static, ()>;

fn pattern<T>(a: &CsrMatrix<T>, i: usize) -> &[usize] {
    csr::row(a, i).0
}

/// The usual number of twins at a vertex of the mesh. On an edge a scalar problem of high order has twins too.
pub(super) fn node_size<T>(a: &CsrMatrix<T>) -> Option<usize> {
    let len = |i: usize| pattern(a, i).len();
    let mut votes = [0; LARGEST + 1];
    for i in sample(a.nrows(), SAMPLE).filter(|&i| len(i) <= LONGEST) {
        let neighbors = pattern(a, i).iter().copied().filter(|&j| len(j) <= LONGEST);
        let own = pattern(a, neighbors.max_by_key(|&j| len(j)).unwrap_or(i));
        let twins: Vec<_> =
            own.iter().map(|&j| pattern(a, j)).filter(|row| nearly_equal(row, own)).take(LARGEST + 1).collect();
        // In a wide band each row nearly equals the next, but not the one after that.
        let is_class = twins.iter().all(|row| differ_in_at_most(own.len() / (2 * NEARLY), row, twins[0]));
        let twins = twins.len();
        if is_class && twins <= LARGEST && twins < own.len() {
            votes[twins] += 1;
        }
    }
    (2..=LARGEST).find(|&size| 2 * votes[size] > SAMPLE.min(a.nrows()))
}

pub(super) fn nodes<T: Scalar>(a: &CsrMatrix<T>, size: usize) -> Result<Nodes> {
    let classes = classes(a, size)?;
    let members = || (0..classes.rows()).map(|class| classes.row(class).0);
    for numbering in Numbering::all(a.nrows(), size) {
        let is_torn = |class: &&[u32]| {
            let first = class[0] as usize;
            let own = pattern(a, first);
            !numbering
                .mates(first)
                .all(|j| class.contains(&(j as u32)) || differ_in_at_most(own.len() / 3, pattern(a, j), own))
        };
        if members().filter(|class| class.len() == size).filter(is_torn).count() <= classes.rows() / STRAYS {
            return numbering.nodes();
        }
    }

    let mut components = memory::filled(a.nrows(), MISSING)?;
    let is_by_node = is_by_node(a, &classes, size);
    for class in members().filter(|class| class.len().is_multiple_of(size)) {
        for (k, &i) in class.iter().enumerate() {
            components[i as usize] = component(k, class.len(), size, is_by_node) as u32;
        }
    }
    // The first unknown of each component in a class goes to its first node, and so on.
    let mut places = memory::zeros::<u32>(a.nrows())?;
    let mut count = 0;
    for class in members() {
        let mut dealt = [0; LARGEST];
        for i in class.iter().map(|&i| i as usize) {
            let component = match components[i] {
                MISSING => likeliest_component(a, i, &components, size),
                known => known as usize,
            };
            places[i] = ((count + dealt[component]) * size + component) as u32;
            dealt[component] += 1;
        }
        count += dealt.into_iter().fold(0, usize::max);
    }
    Nodes::from_places(size, count, places)
}

fn classes<T: Sync>(a: &CsrMatrix<T>, size: usize) -> Result<Classes> {
    let n = a.nrows();
    let earlier = |i: usize| {
        let own = pattern(a, i);
        own[..own.partition_point(|&j| j < i)].iter().rev().take(LONGEST).copied()
    };
    // Each row finds the nearest twin before it, and then the first.
    let mut first = memory::zeros::<u32>(n)?;
    csr::split_rows::<()>(n, a.nnz()).for_each_mut(&mut first, |at, first| {
        for (i, first) in at.zip(first) {
            *first = earlier(i).find(|&j| pattern(a, j) == pattern(a, i)).unwrap_or(i) as u32;
        }
    });
    let mut sizes = memory::zeros::<usize>(n)?;
    for i in 0..n {
        first[i] = first[first[i] as usize];
        sizes[first[i] as usize] += 1;
    }

    let is_partial = memory::collect(first.iter().map(|&first| !sizes[first as usize].is_multiple_of(size)))?;
    for i in (0..n).filter(|&i| is_partial[i]) {
        if first[i] as usize != i {
            first[i] = first[first[i] as usize];
        } else if let Some(j) = earlier(i).find(|&j| is_partial[j] && nearly_equal(pattern(a, i), pattern(a, j))) {
            first[i] = first[j];
        }
    }

    let mut count = 0;
    let mut class_of = first;
    for i in 0..n {
        let is_first = class_of[i] as usize == i;
        class_of[i] = if is_first { count } else { class_of[class_of[i] as usize] };
        count += u32::from(is_first);
    }
    Classes::members(&class_of, count as usize)
}

fn nearly_equal(first: &[usize], second: &[usize]) -> bool {
    differ_in_at_most(first.len().min(LONGEST) / NEARLY, first, second)
}

fn differ_in_at_most(allowed: usize, first: &[usize], second: &[usize]) -> bool {
    let lacks = |row: &[usize], other: &[usize]| {
        other.iter().filter(|j| row.binary_search(j).is_err()).take(allowed + 1).count()
    };
    first.len().abs_diff(second.len()) <= allowed && lacks(first, second) + lacks(second, first) <= allowed
}

/// The component of the k-th of `len` twins.
fn component(k: usize, len: usize, size: usize, is_by_node: bool) -> usize {
    if is_by_node { k % size } else { k / (len / size) }
}

/// Whether the classes of several nodes go node by node. Unknowns of one component are the more strongly coupled.
fn is_by_node<T: Scalar>(a: &CsrMatrix<T>, classes: &Classes, size: usize) -> bool {
    let mut lead = 0.0;
    let all = (0..classes.rows()).map(|class| classes.row(class).0);
    for class in all.filter(|class| class.len() > size && class.len().is_multiple_of(size)).take(SAMPLE) {
        let entry = |k: usize, l: usize| csr::entry(a, class[k] as usize, class[l] as usize).magnitude();
        for (k, l) in (0..class.len()).flat_map(|k| (0..k).map(move |l| (k, l))) {
            let coupling = entry(k, l) / (entry(k, k).sqrt() * entry(l, l).sqrt());
            for (is_by_node, sign) in [(true, 1.0), (false, -1.0)] {
                if component(k, class.len(), size, is_by_node) == component(l, class.len(), size, is_by_node) {
                    lead += sign * coupling;
                }
            }
        }
    }
    lead >= 0.0
}

/// The component to which row i is coupled most, in its entries and in their sum.
fn likeliest_component<T: Scalar>(a: &CsrMatrix<T>, i: usize, components: &[u32], size: usize) -> usize {
    let (columns, values) = csr::row(a, i);
    let coupling = |component: usize| {
        let own = || columns.iter().zip(values).filter(|(j, _)| components[**j] as usize == component);
        let norm = own().fold(0.0, |norm: f64, (_, value)| norm.hypot(value.magnitude()));
        norm + own().fold(T::zero(), |sum, (_, &value)| sum + value).magnitude()
    };
    (0..size).max_by(|&c, &d| coupling(c).total_cmp(&coupling(d))).unwrap_or(0)
}
