//! The conformance suite on the solvers that need the facade, or a factorisation.

use linop::direct::BandedLu;
use linop::prelude::*;
use linop::{Result, Scalar};
use linop_conformance::{Class, Family, OnHost, StopRule, Suite, conformance, known_solution};

conformance!(lu, Direct, General, host, |a| Lu::new(&a)?);
conformance!(cholesky, Direct, Definite, host, |a| Cholesky::new(&a)?);
conformance!(ldlt, Direct, Indefinite, host, |a| Ldlt::new(&a)?);
conformance!(qr, Direct, General, host, |a| Qr::new(&a)?);
conformance!(svd, Direct, General, host, |a| Svd::new(&a)?);
conformance!(banded, Direct, General, host, |a| BandedLu::new(&a)?);
conformance!(sparse_lu, Direct, General, host, |a| SparseLu::new(&a)?);
conformance!(sparse_cholesky, Direct, Definite, host, |a| SparseCholesky::new(&a)?);
conformance!(sparse_ldlt, Direct, Indefinite, host, |a| SparseLdlt::new(&a)?);
conformance!(sparse_qr, Direct, General, host, |a| SparseQr::new(&a)?);
conformance!(auto, Direct, General, host, |a| Auto::new(a));

#[test]
fn a_multigrid_hierarchy_keeps_the_contracts() {
    const SIDES: [usize; 2] = [50, 40];
    fn run<T: Scalar>() {
        assert!(Amg::new(&Class::Definite.matrix::<T>(SIDES)).unwrap().summary().levels().len() > 2);
        let make = |a: Box<dyn LinearOperator<Host<T>>>, stop| -> Result<Box<dyn Solver<Host<T>>>> {
            let m = Amg::new(&a)?;
            let mut solver = Cg::new(a).preconditioner(m);
            *solver.stop_rule().unwrap() = stop;
            Ok(Box::new(solver))
        };
        Suite::on_grid(SIDES, OnHost::<T>::default(), Family::Iterative, Class::Definite, make).run();
    }
    run::<f64>();
    run::<Complex<f32>>();
}

#[test]
fn auto_keeps_the_contracts_where_it_iterates() {
    const SIDES: [usize; 2] = [200, 150];
    for class in [Class::Definite, Class::General] {
        let report = linop::solve(&class.matrix::<f64>(SIDES), &known_solution(30_000)).unwrap().report;
        assert_eq!(report.preconditioner(), "jacobi", "{report}");
        let make = |a, stop: StopRule| -> Result<Box<dyn Solver>> {
            let mut solver = Auto::new(a);
            if let Some(rtol) = stop.rtol {
                solver = solver.rtol(rtol);
            }
            if let Some(atol) = stop.atol {
                solver = solver.atol(atol);
            }
            Ok(Box::new(solver))
        };
        let suite = Suite::on_grid(SIDES, OnHost::default(), Family::Direct, class, make);
        suite.run();
        suite.run_many();
    }
}
