//! The analysis against known answers and dense computations.

mod condition;
mod probe;
mod properties;
mod spectrum;

#[track_caller]
fn assert_close(found: f64, expected: f64, rtol: f64) {
    assert!((found - expected).abs() <= rtol * expected.abs(), "{found} is not {expected}");
}
