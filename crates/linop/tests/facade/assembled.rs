//! What `solve` chooses for each kind of system that simulation tools assemble, and that x is right.

use linop::prelude::*;
use linop::sparse::from_triplets;
use linop::{Auto, Scalar};
use linop_conformance::{Flow, curl_curl, known_solution, network, product};

/// The method and preconditioner that solve a system at the first attempt, and the steps.
#[track_caller]
fn first_choice<T: Scalar>(a: &CsrMatrix<T>) -> (String, usize) {
    let exact = known_solution::<T>(a.nrows());
    let mut x = vec![T::zero(); a.nrows()];
    let report = Auto::new(a).rtol(1e-11).solve(&product(a, &exact), &mut x).unwrap();
    assert!(!report.to_string().contains("failed"), "{report}");
    let error = x.iter().zip(&exact).map(|(&x, &exact)| (x - exact).magnitude()).fold(0.0, f64::max);
    assert!(error <= 1e-4, "{error:e}: {report}");
    (format!("{} {}", report.method(), report.preconditioner()), report.iterations())
}

#[test]
fn a_solid_flow_gets_the_block_preconditioner_in_any_units() {
    for (viscosity, mass) in [(1.0, 0.0), (1e21, 0.0), (0.0, 1.0)] {
        let a = Flow { viscosity, mass, ..Flow::default() }.matrix::<3>(22);
        // The pressure is as large as the stresses.
        let unit =
            |j: usize| if a.get_entry(j, j).is_some_and(|d| d.into_value() == 0.0) { viscosity.max(1.0) } else { 1.0 };
        let a = from_triplets(a.nrows(), a.nrows(), a.triplet_iter().map(|(i, j, &value)| (i, j, value * unit(j))));
        let (choice, steps) = first_choice(&a.unwrap());
        assert!(choice == "bicgstab saddle-point" && steps <= 50, "{viscosity}: {choice}, {steps}");
    }
}

#[test]
fn a_porous_medium_keeps_its_units_whatever_its_layers() {
    let mut a = Flow { mass: 1.0, ..Flow::default() }.matrix::<3>(22);
    let n = a.nrows();
    a.triplet_iter_mut().filter(|&(i, j, _)| i == j && 2 * i > n).for_each(|(_, _, value)| *value *= 1e5);
    let report = linop::solve(&a, &product(&a, &known_solution(n))).unwrap().report;
    assert!(report.preconditioner() == "saddle-point" && !report.to_string().contains("failed"), "{report}");
    assert!(report.iterations() <= 40, "{report}");
}

#[test]
fn a_weighted_network_gets_approximate_cholesky() {
    let (choice, steps) = first_choice(&network(60_000));
    assert!(choice == "cg approximate-cholesky" && steps <= 45, "{choice}, {steps}");
}

#[test]
fn edge_elements_are_factored_unless_their_mass_rules() {
    assert_eq!(first_choice(&curl_curl(14, 1e-3)).0, "cholesky none");
    assert_eq!(first_choice(&curl_curl(20, 2.0)).0, "cg jacobi");
}

#[test]
fn waves_get_the_complex_symmetric_factorisation() {
    let laplacian = linop::gallery::poisson3d::<Complex<f64>>(24);
    let a = &laplacian - CsrMatrix::identity(laplacian.nrows()) * Complex::new(0.5, 0.01);
    assert_eq!(first_choice(&a).0, "ldlt none");

    // Eddy currents on a graded mesh must stay symmetric when they are scaled.
    let real = curl_curl(14, 1e-2);
    let length = |i: usize| 1.0 + (i % 30) as f64;
    let value =
        |i: usize, j: usize, old: f64| Complex::new(old, if i == j { 1e-2 } else { 0.0 }) * length(i) * length(j);
    let entries = real.triplet_iter().map(|(i, j, &old)| (i, j, value(i, j, old)));
    assert_eq!(first_choice(&from_triplets(real.nrows(), real.nrows(), entries).unwrap()).0, "ldlt none");
}

#[test]
fn an_enclosed_flow_gets_the_pressure_of_zero_mean_or_is_told_that_it_has_a_source() {
    for wind in [0.0, 1.0] {
        let a = Flow { viscosity: 1.0, wind, is_closed: true, ..Flow::default() }.matrix::<3>(20);
        let pressures =
            Vec::from_iter((0..a.nrows()).filter(|&i| a.get_entry(i, i).is_some_and(|d| d.into_value() == 0.0)));
        let mut exact = known_solution::<f64>(a.nrows());
        let mean = pressures.iter().map(|&i| exact[i]).sum::<f64>() / pressures.len() as f64;
        pressures.iter().for_each(|&i| exact[i] -= mean);
        let mut b = product(&a, &exact);
        let solution = linop::solve(&a, &b).unwrap();
        assert!((solution.x - DVector::from(exact)).amax() <= 1e-5, "{}", solution.report);

        b[pressures[0]] += 1.0;
        let error = linop::solve(&a, &b).unwrap_err();
        assert!(error.reason() == Reason::Singular && error.message().contains("have no level"), "{error}");
    }
}

#[test]
fn a_difference_that_only_the_factorisation_sees_leads_to_lu() {
    let (grid, n) = (linop::gallery::poisson::<f64, 2>([3, 20_000]), 60_000);
    // The weak diagonal keeps the iterations away, and the numbering is scattered.
    let entries = grid.triplet_iter().map(|(i, j, &old)| (i * 7919 % n, j * 7919 % n, if i == j { 0.01 } else { old }));
    let a = from_triplets(n, n, entries.chain([(0, 7919, 2e-12)])).unwrap();
    let report = linop::solve(&a, &known_solution(n)).unwrap().report;
    assert!(report.method() == "lu" && report.to_string().contains("cholesky failed (not symmetric)"), "{report}");
}
