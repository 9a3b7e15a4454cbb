//! The conformance suite on the solvers that need the facade, or a factorisation.

use linop::direct::BandedLu;
use linop::prelude::*;
use linop_conformance::conformance;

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
