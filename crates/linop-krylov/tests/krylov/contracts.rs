//! The conformance suite, on every method.

use linop_conformance::conformance;
use linop_krylov::*;

conformance!(cg, Iterative, Definite, any_space, |a| Cg::new(a));
conformance!(minres, Iterative, Indefinite, any_space, |a| Minres::new(a));
conformance!(bicgstab, Iterative, General, any_space, |a| Bicgstab::new(a));
conformance!(gmres, Iterative, General, any_space, |a| Gmres::new(a));
conformance!(short_modified_gmres, Iterative, General, any_space, |a| {
    Gmres::new(a).restart(4).orthogonalization(Orthogonalization::Modified)
});
conformance!(fgmres, Iterative, General, any_space, |a| Fgmres::new(a));
