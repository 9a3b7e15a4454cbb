//! The trade between a small cut and even sides.

/// The share of a piece that the lighter side should have at least.
pub(super) const BALANCE: f64 = 0.25;
/// Refinement ends with a round that leaves more than this share of the cost.
pub(super) const SETTLED: f64 = 0.98;

/// The cost of a cut between two sides. It lets them differ in weight where that makes the cut smaller.
pub(super) fn sparsity(cut: f64, sides: [u32; 2]) -> f64 {
    let [first, second] = sides.map(f64::from);
    let lighter = first.min(second);
    if lighter == 0.0 {
        return f64::INFINITY;
    }
    let shortfall = (BALANCE * (first + second) / lighter).max(1.0);
    cut / (first * second) * shortfall * shortfall
}
