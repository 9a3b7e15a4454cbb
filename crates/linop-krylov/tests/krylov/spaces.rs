//! The methods on a space whose vectors cannot be indexed, and whose ranks meet only in reductions and products.

use linop_conformance::{Backend, Class, Rank, Ranks, known_solution, on_ranks};
use linop_core::{Error, Preconditioner, Reason, Result, Solve, Space};
use linop_krylov::{Bicgstab, Cg, Gmres, Minres};

type Vector = <Ranks<f64> as Space>::Vector;

/// Copies its input, and fails at the call with this number.
struct Fragile(usize);

impl Preconditioner<Ranks<f64>> for Fragile {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        Ranks::copy(r, z);
        self.0 = self.0.wrapping_sub(1);
        if self.0 == 0 { Err(Error::external("the coarse grid is lost")) } else { Ok(()) }
    }
}

#[test]
fn a_step_of_cg_takes_two_reductions() {
    on_ranks(1, |rank: Rank<f64>| {
        let (a, b) = (rank.operator(&Class::Definite.matrix([9, 8])), rank.scatter(&known_solution(72)));
        let count = |rtol: f64, preconditioned: bool| {
            let (before, mut x, mut solver) = (rank.reductions(), rank.scatter(&[0.0; 72]), Cg::new(&a).rtol(rtol));
            let report = if preconditioned {
                solver.preconditioner(Fragile(0)).solve(&b, &mut x)
            } else {
                solver.solve(&b, &mut x)
            };
            (rank.reductions() - before, report.unwrap().iterations())
        };
        for preconditioned in [false, true] {
            let (short, long) = (count(1e-2, preconditioned), count(1e-12, preconditioned));
            assert!(long.1 > short.1 + 10);
            assert_eq!(long.0 - short.0, 2 * (long.1 - short.1));
        }
    });
}

#[test]
fn a_preconditioner_that_fails_on_one_rank_ends_all_with_its_error() {
    for call in 1..6 {
        let errors = on_ranks(4, |rank: Rank<f64>| {
            let (a, b) = (rank.operator(&Class::Definite.matrix([9, 8])), rank.scatter(&known_solution(72)));
            let (m, x) = (|| Fragile(if rank.is_victim() { call } else { 0 }), || rank.scatter(&[0.0; 72]));
            [
                Cg::new(&a).preconditioner(m()).solve(&b, &mut x()),
                Minres::new(&a).preconditioner(m()).solve(&b, &mut x()),
                Bicgstab::new(&a).preconditioner(m()).solve(&b, &mut x()),
                Gmres::new(&a).restart(3).preconditioner(m()).solve(&b, &mut x()),
            ]
            .map(|result| result.map_err(|error| (error.reason(), error.to_string())).unwrap_err())
        });
        assert!(errors.iter().all(|theirs| *theirs == errors[0]));
        assert!(errors[0].iter().all(|(reason, text)| *reason == Reason::External && text.contains("coarse grid")));
    }
}
