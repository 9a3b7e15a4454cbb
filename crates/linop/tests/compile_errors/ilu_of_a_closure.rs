use linop::prelude::*;

fn main() -> linop::Result<()> {
    let a = linop::operator::from_fn(2, |x: &[f64], y: &mut [f64]| y.copy_from_slice(x));
    Ilu0::<f64>::new(&a)?;
    Ok(())
}
