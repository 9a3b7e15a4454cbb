//! Settings and reports in JSON. Users keep these forms in their files.

use linop::prelude::*;
use linop::{Criterion, Method, Precond};
use serde_json::json;

fn assert_stored(settings: &Settings, json: &str) {
    assert_eq!(serde_json::to_string(settings).unwrap(), json);
    assert_eq!(&serde_json::from_str::<Settings>(json).unwrap(), settings);
}

#[test]
fn the_first_release_is_read_and_written_as_it_was() {
    assert_stored(&Settings::default(), r#"{"method":"auto","precond":"none"}"#);
    let settings = Settings::new(Method::Gmres).preconditioner(Precond::Ilut).rtol(1e-10).max_iter(500).restart(50);
    assert_stored(&settings, r#"{"method":"gmres","precond":"ilut","rtol":1e-10,"max-iter":500,"restart":50}"#);
    assert_stored(
        &Settings::new(Method::Sor).atol(0.5).omega(1.5),
        r#"{"method":"sor","precond":"none","atol":0.5,"omega":1.5}"#,
    );
    assert_eq!(serde_json::from_str::<Settings>(r#"{"rtol":null}"#).unwrap(), Settings::default());
}

#[test]
fn a_dot_is_a_nested_map() {
    let text = "method=gmres precond=block-triangular side=left block.split=10 block.first.precond=amg \
        block.first.amg.smoother=ilu:2 block.first.amg.threshold=0.5 block.second.method=lu";
    let json = concat!(
        r#"{"method":"gmres","precond":"block-triangular","side":"left","block":{"split":10,"#,
        r#""first":{"method":"auto","precond":"amg","amg":{"smoother":"ilu:2","threshold":0.5}},"#,
        r#""second":{"method":"lu","precond":"none"}}}"#,
    );
    assert_stored(&text.parse().unwrap(), json);
}

#[test]
fn a_wrong_or_misplaced_key_is_named() {
    for (json, words) in [
        (r#"{"amg":{"treshold":0.5}}"#, "unknown field `treshold`, expected one of `coarsening`"),
        (r#"{"threshold":0.5}"#, "unknown field `threshold`"),
        (r#"{"amg":{"cycle":"x"}}"#, "\"x\" is not one of v, w, f at line 1 column"),
    ] {
        let error = serde_json::from_str::<Settings>(json).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    let misplaced: Settings = serde_json::from_str(r#"{"method":"cg","amg":{"cycle":"w"}}"#).unwrap();
    assert!(misplaced.check().unwrap_err().message().contains("amg.cycle is for the preconditioner amg"));
}

#[test]
fn a_report_has_a_key_for_each_of_its_figures() {
    let report = Report::new("cg")
        .with_preconditioner("amg")
        .with_iterations(7)
        .with_residual(1.0, 4.0)
        .with_criterion(Criterion::LeastSquares)
        .with_backward_error(0.5)
        .with_error_estimate(0.125)
        .with_condition(3.0)
        .with_extreme_eigenvalues([Complex::new(1.0, 0.0), Complex::new(2.0, -1.0)])
        .with_note("a note");
    let expected = json!({
        "method": "cg", "preconditioner": "amg", "iterations": 7, "residual": 1.0, "relative_residual": 0.25,
        "criterion": "least_squares", "backward_error": 0.5, "error_estimate": 0.125, "condition": 3.0,
        "extreme_eigenvalues": [[1.0, 0.0], [2.0, -1.0]], "notes": ["a note"],
    });
    assert_eq!(json!(report), expected);
    let empty = json!(Report::new("cg"));
    assert!(empty["residual"].is_null() && empty["criterion"].is_null() && empty["notes"] == json!([]));
}
