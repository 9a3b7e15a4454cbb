fn main() -> linop::Result<()> {
    let _ = linop::solve(&|x: &[f64], y: &mut [f64]| y.copy_from_slice(x), &[1.0]);
    Ok(())
}
