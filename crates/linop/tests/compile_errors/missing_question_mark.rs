use linop::prelude::*;

fn main() -> linop::Result<()> {
    let a = DMatrix::<f64>::identity(2, 2);
    let _ = Cg::new(&a).preconditioner(Jacobi::new(&a));
    Ok(())
}
