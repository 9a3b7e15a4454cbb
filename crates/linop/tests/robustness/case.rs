//! The recipe for a system: a matrix, its units, its flaws, a right-hand side and a start.

use crate::matrices::{Dice, Entries, Family, Number, family};
use crate::verdict::System;
use crate::wide::shifted;
use linop::Scalar;
use proptest::prelude::*;
use proptest::sample::select;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Double,
    Single,
    ComplexDouble,
    ComplexSingle,
}

/// Calls a generic function on a case, with the case's scalar.
macro_rules! with_scalar {
    ($function:ident($case:expr $(, $argument:expr)*)) => {
        match $case.kind {
            $crate::case::Kind::Double => $function::<f64>($case $(, $argument)*),
            $crate::case::Kind::Single => $function::<f32>($case $(, $argument)*),
            $crate::case::Kind::ComplexDouble => $function::<linop::Complex<f64>>($case $(, $argument)*),
            $crate::case::Kind::ComplexSingle => $function::<linop::Complex<f32>>($case $(, $argument)*),
        }
    };
}
pub(crate) use with_scalar;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Sparse,
    Dense,
    Closure,
}

/// Exponents, in hundredths of the scalar's largest: 100 is about to overflow, and below −100 are the subnormals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Units {
    pub matrix: i32,
    pub rhs: i32,
    /// Each row, and each column, gets a random exponent up to this. If the two are equal, symmetry is kept.
    pub rows: i32,
    pub cols: i32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    None,
    NoRow,
    NoColumn,
    /// A row and its column are stored, and zero.
    ZeroCross,
    NoDiagonalEntry,
    NoDiagonal,
    RepeatedRow,
    AllZero,
    Negated,
    /// One entry and its mirror image have this value, as a multiple of the scalar's largest.
    Entry(f64),
    Rhs(f64),
    Start(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rhs {
    /// A times a random vector, so that a singular system is consistent.
    Image,
    Random,
    Ones,
    Unit,
    Zero,
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub kind: Kind,
    pub storage: Storage,
    pub family: Family,
    pub shape: (usize, usize),
    pub units: Units,
    pub flaw: Flaw,
    pub rhs: Rhs,
    /// The exponent of a random start, beside that of the solution. `None` starts from zero.
    pub start: Option<i32>,
    pub seed: u64,
}

/// Units within which the contract promises that nothing changes.
pub fn fair_units() -> impl Strategy<Value = Units> {
    (-32..=32, -32..=32).prop_map(|(matrix, rhs)| Units { matrix, rhs, ..Units::default() })
}

fn units() -> impl Strategy<Value = Units> {
    let whole = || prop_oneof![2 => Just(0), 2 => -100..=100, 1 => 96..=100, 1 => -118..=-96];
    let spread = || select(&[0, 0, 3, 20, 50, 100][..]);
    prop_oneof![
        2 => Just(Units::default()),
        1 => fair_units(),
        2 => (whole(), whole()).prop_map(|(matrix, rhs)| Units { matrix, rhs, ..Units::default() }),
        1 => whole().prop_map(|both| Units { matrix: both, rhs: both, ..Units::default() }),
        2 => (spread(), spread()).prop_map(|(rows, cols)| Units { rows, cols, ..Units::default() }),
        1 => (whole(), whole(), spread()).prop_map(|(matrix, rhs, rows)| Units { matrix, rhs, rows, cols: rows }),
    ]
}

fn flaw() -> impl Strategy<Value = Flaw> {
    use Flaw::*;
    let value = || select(&[f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1.0, -1.0, 1e-10][..]);
    prop_oneof![
        12 => Just(None),
        6 => select(vec![NoRow, NoColumn, ZeroCross, NoDiagonalEntry, NoDiagonal, RepeatedRow, AllZero, Negated]),
        2 => value().prop_map(Entry),
        1 => prop_oneof![value().prop_map(Rhs), value().prop_map(Start)],
    ]
}

/// Any case of these families and shapes.
pub fn cases(
    family: impl Strategy<Value = Family>,
    shape: impl Strategy<Value = (usize, usize)>,
) -> impl Strategy<Value = Case> {
    let kind = select(&[Kind::Double, Kind::Single, Kind::ComplexDouble, Kind::ComplexSingle][..]);
    let storage = select(&[Storage::Sparse, Storage::Sparse, Storage::Dense, Storage::Closure][..]);
    let rhs =
        prop_oneof![4 => Just(Rhs::Image), 4 => Just(Rhs::Random), 3 => select(&[Rhs::Ones, Rhs::Unit, Rhs::Zero][..])];
    let start = prop_oneof![4 => Just(None), 1 => Just(Some(0)), 1 => (-100..=100).prop_map(Some)];
    (kind, storage, family, shape, units(), flaw(), rhs, start, any::<u64>()).prop_map(
        |(kind, storage, family, shape, units, flaw, rhs, start, seed)| Case {
            kind,
            storage,
            family,
            shape,
            units,
            flaw,
            rhs,
            start,
            seed,
        },
    )
}

pub fn square(sizes: impl Strategy<Value = usize>) -> impl Strategy<Value = (usize, usize)> {
    sizes.prop_map(|n| (n, n))
}

/// Small cases of every family and shape.
pub fn small() -> impl Strategy<Value = Case> {
    cases(family(), prop_oneof![3 => square(0..5usize), 3 => square(5..24usize), 1 => (0..9usize, 0..9usize)])
}

/// The same cases with fair units, no flaw, and a start that is no larger than the solution.
pub fn sound(cases: impl Strategy<Value = Case>) -> impl Strategy<Value = Case> {
    (cases, fair_units()).prop_map(|(case, units)| Case {
        units,
        flaw: Flaw::None,
        start: case.start.map(|e| e.min(0)),
        ..case
    })
}

impl Case {
    pub fn system<T: Scalar>(&self) -> System<T> {
        let (dice, (rows, cols)) = (&mut Dice::new(self.seed, T::IS_COMPLEX), self.shape);
        let largest = if T::EPS > f64::EPSILON { f32::MAX.into() } else { f64::MAX };
        let bits = |hundredths: i32| hundredths * (largest.log2() as i32 - 1) / 100;
        let mut a = self.family.entries(self.shape, T::EPS, dice);
        let (row, col) = (dice.below(rows), dice.below(cols));
        self.damage(&mut a, row, col);

        let mut spread = |len: usize, most: i32| -> Vec<i32> {
            (0..len).map(|_| (dice.real() * f64::from(bits(most))) as i32).collect()
        };
        let (left, right) = (spread(rows, self.units.rows), spread(cols, self.units.cols));
        let right = if rows == cols && self.units.rows == self.units.cols { &left } else { &right };
        let mut b: Vec<Number> = (0..rows)
            .map(|i| match self.rhs {
                Rhs::Random => dice.number(),
                Rhs::Ones => 1.0.into(),
                Rhs::Unit => f64::from(i == row).into(),
                Rhs::Image | Rhs::Zero => 0.0.into(),
            })
            .collect();
        if self.rhs == Rhs::Image {
            let x: Vec<_> = (0..cols).map(|_| dice.number()).collect();
            a.iter().for_each(|(&(i, j), value)| b[i] += value * x[j]);
        }

        // Scaling saturates, so that only a flaw makes a value infinite.
        let scale = |z: Number, exponent: i32| {
            let z = shifted(z, exponent);
            Number::new(z.re.clamp(-largest, largest), z.im.clamp(-largest, largest))
        };
        let (matrix, rhs) = (bits(self.units.matrix), bits(self.units.rhs));
        a.iter_mut().for_each(|(&(i, j), value)| *value = scale(*value, matrix + left[i] + right[j]));
        b.iter_mut().zip(&left).for_each(|(value, left)| *value = scale(*value, rhs + left));
        let mut start: Vec<_> = (right.iter())
            .map(|right| self.start.map_or(0.0.into(), |own| scale(dice.number(), bits(own) + rhs - matrix - right)))
            .collect();
        match self.flaw {
            Flaw::Entry(value) if !a.is_empty() => {
                let (i, j) = *a.keys().nth(dice.below(a.len())).unwrap();
                for at in [(i, j), (j, i)] {
                    a.entry(at).and_modify(|entry| *entry = (value * largest).into());
                }
            }
            Flaw::Rhs(value) if rows > 0 => b[row] = (value * largest).into(),
            Flaw::Start(value) if cols > 0 => start[col] = (value * largest).into(),
            _ => {}
        }
        let cast = |values: Vec<Number>| values.into_iter().map(Scalar::cast).collect();
        System {
            entries: a.into_iter().map(|((i, j), value)| (i, j, value.cast())).collect(),
            b: cast(b),
            start: cast(start),
        }
    }

    fn damage(&self, a: &mut Entries, row: usize, col: usize) {
        let zero = Number::default();
        match self.flaw {
            Flaw::NoRow => a.retain(|at, _| at.0 != row),
            Flaw::NoColumn => a.retain(|at, _| at.1 != col),
            Flaw::NoDiagonalEntry => a.retain(|&at, _| at != (row, row)),
            Flaw::NoDiagonal => a.retain(|at, _| at.0 != at.1),
            Flaw::ZeroCross => a.iter_mut().filter(|(at, _)| at.0 == row || at.1 == row).for_each(|(_, a)| *a = zero),
            Flaw::AllZero => a.values_mut().for_each(|value| *value = zero),
            Flaw::Negated => a.values_mut().for_each(|value| *value = -*value),
            Flaw::RepeatedRow => {
                let copy: Vec<_> = a.range(..(1, 0)).map(|(at, &value)| ((row, at.1), value)).collect();
                a.retain(|at, _| at.0 != row);
                a.extend(copy);
            }
            _ => {}
        }
    }
}
