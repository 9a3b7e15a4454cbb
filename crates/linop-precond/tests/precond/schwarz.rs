//! Additive and restricted Schwarz.

use crate::dense::{C, assert_close, matrix_of};
use crate::fill::pair;
use linop_conformance::{Class, conformance};
use linop_core::{DMatrix, Preconditioner, Reason, Solve, preconditioner};
use linop_gallery::poisson2d;
use linop_krylov::{Cg, Gmres};
use linop_precond::{Iluk, Schwarz};

pair!(cg_with_additive, Definite, Cg, Schwarz::options().parts(3));
pair!(gmres_with_restricted, General, Gmres, Schwarz::options().parts(4).restricted(true));

#[test]
fn both_forms_equal_their_definitions() {
    // Three pairs of grid lines, each of which a layer of overlap widens by a line on either side.
    let a = Class::General.matrix::<C>([4, 6]);
    let given: Vec<Vec<usize>> = (0..3).map(|s| (8 * s..8 * s + 8).rev().collect()).collect();
    for restricted in [false, true] {
        let mut inverse = DMatrix::<C>::zeros(24, 24);
        for (s, (start, len)) in [(0, 12), (4, 16), (12, 12)].into_iter().enumerate() {
            let local = DMatrix::from(&a).view((start, start), (len, len)).into_owned().try_inverse().unwrap();
            for i in (start..start + len).filter(|i| !restricted || i / 8 == s) {
                (0..len).for_each(|k| inverse[(i, start + k)] += local[(i - start, k)]);
            }
        }
        let options = Schwarz::options().subdomains(given.clone()).restricted(restricted);
        let mut m = options.build_with(&(&a + &a), |local| Iluk::options().level(99).build(&local)).unwrap();
        m.update(&a).unwrap();
        assert_close(&matrix_of(24, m), &inverse.try_inverse().unwrap());
    }
}

#[test]
fn subdomains_from_the_graph_are_balanced_and_compact_and_counted_by_size() {
    let a = poisson2d::<f64>(140);
    assert_eq!(Schwarz::new(&a).unwrap().subdomains().len(), 3);
    let sizes = |overlap| -> Vec<usize> {
        Schwarz::options().parts(49).overlap(overlap).build(&a).unwrap().subdomains().map(<[_]>::len).collect()
    };
    assert_eq!(sizes(0), [400; 49]);
    // Squares would gain a fifth, and strips seven tenths.
    assert!(sizes(1).iter().sum::<usize>() < 19_600 * 5 / 4);
}

#[test]
fn overlap_and_restriction_save_steps() {
    let a = poisson2d::<f64>(40);
    let [none, additive, restricted] = [(0, false), (3, false), (3, true)].map(|(overlap, restricted)| {
        let options = Schwarz::options().parts(8).overlap(overlap).restricted(restricted);
        let m = options.build_with(&a, |local| Iluk::options().level(99).build(&local)).unwrap();
        Gmres::new(&a).preconditioner(m).solve(&vec![1.0; 1600], &mut vec![0.0; 1600]).unwrap().iterations()
    });
    assert!(restricted < additive && additive < none, "{restricted} {additive} {none}");
}

#[test]
fn inner_iterations_make_it_variable_and_without_an_adjoint() {
    let make = |local| Ok(preconditioner::from_solver(Cg::new(local)));
    let mut m = Schwarz::options().parts(2).build_with(&poisson2d::<f64>(2), make).unwrap();
    assert!(m.is_variable() && m.try_adjoint(&[1.0; 4], &mut [0.0; 4]).is_none());
}

#[test]
fn faults_are_named_in_terms_of_the_whole_matrix() {
    let mut a = DMatrix::<f64>::identity(4, 4);
    a[(3, 3)] = 0.0;
    let given = |sets: &[&[usize]]| Schwarz::options().subdomains(sets.iter().map(|set| set.to_vec()).collect());
    for (options, reason, words) in [
        (given(&[&[0, 1], &[2, 3]]), Reason::ZeroPivot, "subdomain 1, whose row 1 is row 3"),
        (given(&[&[0, 1], &[3]]), Reason::InvalidInput, "unknown 2 is in no subdomain"),
        (given(&[&[0, 1, 2, 3, 4]]), Reason::InvalidInput, "subdomain 0 has unknown 4"),
        (Schwarz::options().parts(0), Reason::InvalidInput, "subdomains is 0"),
    ] {
        let error = options.build(&a).unwrap_err();
        assert!(error.reason() == reason && error.message().contains(words), "{error}");
    }
}
