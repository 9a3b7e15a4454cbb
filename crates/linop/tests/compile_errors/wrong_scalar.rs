use linop::prelude::*;

fn main() -> linop::Result<()> {
    let a = DMatrix::<f64>::identity(2, 2);
    Cg::new(&a).solve(&vec![1.0f32; 2], &mut vec![0.0f64; 2])?;
    Ok(())
}
