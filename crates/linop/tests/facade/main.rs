//! The facade: the automatic solver, settings, the direct solvers' contracts, and the compiler's advice.

mod answers;
mod assembled;
mod auto;
mod contracts;
mod fixed_effects;
mod many;
mod settings;
mod structure;
mod threads;

#[test]
#[ignore = "the wording around the advice is that of Rust 1.95; .ci/run runs it"]
fn compile_errors_say_what_to_do() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/*.rs");
}
