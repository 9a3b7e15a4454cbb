//! The facade: the automatic solver, settings, the direct solvers' contracts, and the compiler's advice.

mod auto;
mod contracts;
mod settings;

#[test]
fn compile_errors_say_what_to_do() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/*.rs");
}
