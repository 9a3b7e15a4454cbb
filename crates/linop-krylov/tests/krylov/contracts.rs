//! The conformance suite, on every method.

use linop_conformance::conformance;
use linop_krylov::*;

conformance!(cg, Iterative, Definite, any_space, |a| Cg::new(a));
conformance!(single_reduction_cg, Iterative, Definite, any_space, |a| SingleReductionCg::new(a));
conformance!(minres, Iterative, Indefinite, any_space, |a| Minres::new(a));
conformance!(bicgstab, Iterative, General, any_space, |a| Bicgstab::new(a));
conformance!(gmres, Iterative, General, any_space, |a| Gmres::new(a));
conformance!(short_modified_gmres, Iterative, General, any_space, |a| {
    Gmres::new(a).restart(4).orthogonalization(Orthogonalization::Modified)
});
conformance!(fgmres, Iterative, General, any_space, |a| Fgmres::new(a));
conformance!(steepest_descent, Iterative, Definite, any_space, |a| SteepestDescent::new(a));
conformance!(minimal_residual, Iterative, General, any_space, |a| MinimalResidual::new(a));
conformance!(cr, Iterative, Indefinite, any_space, |a| Cr::new(a));
conformance!(symmlq, Iterative, Indefinite, any_space, |a| Symmlq::new(a));
conformance!(bicg, Iterative, General, any_space, |a| Bicg::new(a));
conformance!(qmr, Iterative, General, any_space, |a| Qmr::new(a));
conformance!(cgs, Iterative, General, any_space, |a| Cgs::new(a));
conformance!(tfqmr, Iterative, General, any_space, |a| Tfqmr::new(a));
conformance!(bicgstab_2, Iterative, General, any_space, |a| BicgstabL::new(a));
conformance!(bicgstab_4, Iterative, General, any_space, |a| BicgstabL::new(a).degree(4));
conformance!(cgnr, Iterative, General, any_space, |a| Cgnr::new(a));
conformance!(lsqr, Iterative, General, any_space, |a| Lsqr::new(a));
conformance!(lsmr, Iterative, General, any_space, |a| Lsmr::new(a));
