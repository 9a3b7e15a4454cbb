//! Families of matrices with entries near 1, whose rank and condition are known by construction.

use linop::Complex;
use proptest::prelude::*;
use proptest::sample::select;
use std::collections::BTreeMap;

pub type Number = Complex<f64>;
pub type Entries = BTreeMap<(usize, usize), Number>;

/// A sequence of numbers that its seed decides.
pub struct Dice {
    state: u64,
    is_complex: bool,
}

impl Dice {
    pub fn new(seed: u64, is_complex: bool) -> Self {
        Self { state: seed, is_complex }
    }

    /// Uniform in [−1, 1), from the high bits of a linear congruential generator.
    pub fn real(&mut self) -> f64 {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 11) as f64 / 2f64.powi(52) - 1.0
    }

    pub fn number(&mut self) -> Number {
        Number::new(self.real(), if self.is_complex { self.real() } else { 0.0 })
    }

    pub fn below(&mut self, end: usize) -> usize {
        ((self.real() + 1.0) / 2.0 * end as f64) as usize
    }
}

/// The singular values, or the eigenvalues of a Hermitian matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spectrum {
    /// Between 1 and 2.
    Positive,
    /// The same with either sign.
    Indefinite,
    /// From 1 down to ε to this power.
    Graded(f64),
    /// A third of them, and at least one, are zero.
    Deficient,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// A positive diagonal that is four times the rest of its row and column. Entries lie within `reach` of it.
    Dominant { reach: usize, hermitian: bool },
    /// A dominant matrix with its rows rotated, so that the diagonal is weak or missing.
    Rolled,
    /// A diagonal matrix after this many plane rotations a row.
    Rotated { spectrum: Spectrum, turns: usize, hermitian: bool },
    /// A few small whole numbers a row, which cancel exactly.
    Whole { hermitian: bool },
    /// The five-point graph Laplacian of a grid, with convection and a shift. Without a shift it is singular.
    Grid { wind: f64, shift: f64 },
}

pub fn grid_family() -> impl Strategy<Value = Family> {
    (select(&[0.0, 0.0, 0.5, 30.0][..]), select(&[1.0, 1e-2, 0.0, 1e-14, -1.0, -4.0][..]))
        .prop_map(|(wind, shift)| Family::Grid { wind, shift })
}

pub fn dominant_family() -> impl Strategy<Value = Family> {
    (select(&[0, 1, 1, 3, usize::MAX][..]), any::<bool>())
        .prop_map(|(reach, hermitian)| Family::Dominant { reach, hermitian })
}

pub fn family() -> impl Strategy<Value = Family> {
    use Spectrum::*;
    let spectrum = select(vec![Positive, Indefinite, Graded(0.3), Graded(0.9), Graded(1.2), Deficient]);
    prop_oneof![
        3 => dominant_family(),
        1 => Just(Family::Rolled),
        4 => (spectrum, 0..4usize, any::<bool>())
            .prop_map(|(spectrum, turns, hermitian)| Family::Rotated { spectrum, turns, hermitian }),
        2 => any::<bool>().prop_map(|hermitian| Family::Whole { hermitian }),
        2 => grid_family(),
    ]
}

impl Family {
    /// Whether a square matrix of the family has a condition number far below 1/ε.
    pub fn is_regular(self) -> bool {
        match self {
            Self::Dominant { .. } | Self::Rolled => true,
            Self::Rotated { spectrum: Spectrum::Graded(power), .. } => power < 0.5,
            Self::Rotated { spectrum, .. } => spectrum != Spectrum::Deficient,
            Self::Whole { .. } => false,
            Self::Grid { shift, .. } => shift >= 1e-2,
        }
    }

    pub fn entries(self, (rows, cols): (usize, usize), eps: f64, dice: &mut Dice) -> Entries {
        let n = rows.max(cols);
        let mut a = match self {
            Self::Dominant { reach, hermitian } => dominant(n, reach, hermitian, dice),
            Self::Rolled => dominant(n, n, false, dice).into_iter().map(|((i, j), a)| (((i + 1) % n, j), a)).collect(),
            Self::Rotated { spectrum, turns, hermitian } => rotated(n, spectrum, turns, hermitian, eps, dice),
            Self::Whole { hermitian } => {
                scattered(n, n, hermitian, dice, |z| Number::new((2.0 * z.re).round(), z.im.round()))
            }
            Self::Grid { wind, shift } => grid(n, wind, shift),
        };
        a.retain(|&(i, j), _| i < rows && j < cols);
        a
    }
}

fn scattered(n: usize, reach: usize, hermitian: bool, dice: &mut Dice, value: fn(Number) -> Number) -> Entries {
    let (mut a, reach) = (Entries::new(), reach.min(n));
    for i in (0..n).flat_map(|i| [i; 3]) {
        let first = i.saturating_sub(reach);
        let (j, value) = (first + dice.below(n.min(i + reach + 1) - first), value(dice.number()));
        a.insert((i, j), value);
        if hermitian {
            a.insert((j, i), if i == j { value.re.into() } else { value.conj() });
        }
    }
    a
}

fn dominant(n: usize, reach: usize, hermitian: bool, dice: &mut Dice) -> Entries {
    let mut a = scattered(n, reach, hermitian, dice, |z| z);
    let mut sums = vec![1.0; n];
    a.iter().for_each(|(&(i, j), value)| [i, j].into_iter().for_each(|k| sums[k] += value.norm()));
    let most = sums.iter().copied().fold(0.0, f64::max);
    a.values_mut().for_each(|value| *value /= 4.0 * most);
    a.extend((0..n).map(|i| ((i, i), Number::from(1.5 + dice.real() / 2.0))));
    a
}

fn rotated(n: usize, spectrum: Spectrum, turns: usize, hermitian: bool, eps: f64, dice: &mut Dice) -> Entries {
    let mut a = vec![vec![Number::default(); n]; n];
    for k in 0..n {
        let size = 1.5 + dice.real() / 2.0;
        a[k][k].re = match spectrum {
            Spectrum::Positive => size,
            Spectrum::Indefinite => size.copysign(dice.real()),
            Spectrum::Graded(power) => eps.powf(power * k as f64 / (n - 1).max(1) as f64),
            Spectrum::Deficient => size * f64::from(k % 3 != 0),
        };
    }
    let rotation = |dice: &mut Dice| {
        let (p, s) = (dice.below(n), dice.number() * 0.7);
        (p, (p + 1 + dice.below(n - 1)) % n, (1.0 - s.norm_sqr()).sqrt(), s)
    };
    for _ in 0..if n > 1 { turns * n } else { 0 } {
        let left @ (p, q, c, s) = rotation(dice);
        for j in 0..n {
            (a[p][j], a[q][j]) = (c * a[p][j] + s * a[q][j], c * a[q][j] - s.conj() * a[p][j]);
        }
        let (p, q, c, s) = if hermitian { left } else { rotation(dice) };
        for row in &mut a {
            (row[p], row[q]) = (c * row[p] + s.conj() * row[q], c * row[q] - s * row[p]);
        }
    }
    let value = |i: usize, j: usize| if hermitian { (a[i][j] + a[j][i].conj()) / 2.0 } else { a[i][j] };
    let all = (0..n * n).map(|k| ((k / n, k % n), value(k / n, k % n)));
    all.filter(|(_, value)| value.norm() > 0.0).collect()
}

/// The points along the first axis of a grid with n of them.
pub fn width(n: usize) -> usize {
    n.isqrt().max(1)
}

fn grid(n: usize, wind: f64, shift: f64) -> Entries {
    let mut a: Entries = (0..n).map(|i| ((i, i), shift.into())).collect();
    for i in 0..n {
        let along = ((i + 1) % width(n) > 0).then_some(i + 1);
        for j in along.into_iter().chain([i + width(n)]).filter(|&j| j < n) {
            for (row, column, weight) in [(i, j, 1.0), (j, i, 1.0 + wind)] {
                a.insert((row, column), (-weight).into());
                *a.entry((row, row)).or_default() += weight;
            }
        }
    }
    a
}
