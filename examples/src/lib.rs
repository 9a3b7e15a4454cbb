//! What the examples share: pictures, a few measures of a result, and the search for a GPU.

#[cfg(doctest)]
mod manual;
mod plot;
mod scale;

pub use plot::{Chart, draw};
pub use scale::Axis;

use linop::gpu::{self, Context};

/// The result of a program, which may fail in linop or in writing its picture.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The largest |xᵢ − yᵢ|. It is NaN if any of them is, so that no check can pass by overlooking one.
pub fn max_difference(x: &[f64], y: &[f64]) -> f64 {
    assert_eq!(x.len(), y.len());
    x.iter().zip(y).map(|(x, y)| (x - y).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The p for which y = c xᵖ fits the points best, by least squares on their logarithms.
pub fn exponent(points: &[(f64, f64)]) -> f64 {
    let mean = points.iter().map(|(x, _)| x.ln()).sum::<f64>() / points.len() as f64;
    let covariance: f64 = points.iter().map(|(x, y)| (x.ln() - mean) * y.ln()).sum();
    let variance: f64 = points.iter().map(|(x, _)| (x.ln() - mean).powi(2)).sum();
    covariance / variance
}

/// The steps within which CG reaches the relative residual `rtol` if κ bounds the condition numbers of both A and
/// M⁻¹A. The error's A-norm falls as 2((√κ − 1)/(√κ + 1))ᵏ, and the residual is within √κ of that.
pub fn cg_bound(kappa: f64, rtol: f64) -> usize {
    let root = kappa.sqrt();
    ((2.0 * root / rtol).ln() / ((root + 1.0) / (root - 1.0)).ln()).ceil() as usize
}

/// The best GPU. If there is none it says so and returns `None`, or fails if `LINOP_REQUIRE_GPU` is set and not 0.
pub fn find_gpu() -> Result<Option<Context>> {
    if let Some(adapter) = gpu::adapters().first() {
        println!("Running on {adapter}.\n");
        return Ok(Some(adapter.open()?));
    }
    if std::env::var_os("LINOP_REQUIRE_GPU").is_some_and(|value| value != "0") {
        return Err("there is no GPU adapter, and LINOP_REQUIRE_GPU is set".into());
    }
    println!("There is no GPU adapter, so nothing was solved.");
    Ok(None)
}
