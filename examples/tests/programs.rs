//! Runs every example. Each checks its own answer, so it is enough that it succeeds and leaves its pictures.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::{Command, Output};

fn command(program: &str, name: &str) -> Command {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("pictures").join(name);
    // A picture from an earlier run must not pass for a new one.
    let _ = std::fs::remove_dir_all(&folder);
    let mut command = Command::new(program);
    command.env("LINOP_PICTURES", folder);
    command
}

fn text(output: &Output) -> String {
    String::from_utf8_lossy(&output.stdout).into_owned() + &String::from_utf8_lossy(&output.stderr)
}

fn run(mut command: Command, arguments: &[&str], pictures: usize) {
    let output = command.args(arguments).output().unwrap();
    let text = text(&output);
    assert!(output.status.success(), "{text}");

    let paths: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("Picture: ")).collect();
    assert_eq!(paths.len(), if text.contains("no GPU adapter") { 0 } else { pictures }, "{text}");
    for path in paths {
        let svg = std::fs::read_to_string(path).unwrap();
        assert!(svg.starts_with("<svg") && svg.trim_end().ends_with("</svg>"), "{path} is not whole");
    }
}

/// Each program, with its arguments and the number of its pictures.
macro_rules! programs {
    ($($name:ident($($argument:literal),*): $pictures:literal,)*) => {
        const PROGRAMS: &[&str] = &[$(stringify!($name)),*];

        $(
            #[test]
            fn $name() {
                let program = env!(concat!("CARGO_BIN_EXE_", stringify!($name)));
                run(command(program, stringify!($name)), &[$($argument),*], $pictures);
            }
        )*
    };
}

programs! {
    convergence_histories(): 1,
    crank_nicolson(): 1,
    dense_accuracy(): 2,
    fill_in(): 1,
    gpu_adi(): 1,
    gpu_sor(): 1,
    implicit_steps(): 0,
    jacobi_iterations(): 1,
    newton_adjoint(): 0,
    own_operator(): 0,
    robin_heat(): 1,
    // The one curve whose work is quadratic would take longer than all else together, so it ends early.
    scaling("81920", "10240"): 1,
    sor_factor(): 1,
    splines(): 1,
    swap_preconditioners("method=gmres", "precond=ilut"): 1,
    threaded_sweep(): 0,
    toeplitz(): 1,
}

#[test]
fn every_program_is_run_and_documented() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = std::fs::read_dir(root.join("src/bin")).unwrap().map(|entry| entry.unwrap().path());
    let names: BTreeSet<_> = files.map(|path| path.file_stem().unwrap().to_string_lossy().into_owned()).collect();
    assert_eq!(names, PROGRAMS.iter().map(ToString::to_string).collect());

    let page = std::fs::read_to_string(root.join("../docs/examples.md")).unwrap();
    for name in PROGRAMS {
        assert!(page.contains(&format!("(../examples/src/bin/{name}.rs)")), "docs/examples.md lacks {name}");
    }
}

#[test]
fn a_missing_gpu_fails_only_if_one_is_required() {
    for program in [env!("CARGO_BIN_EXE_gpu_adi"), env!("CARGO_BIN_EXE_gpu_sor")] {
        for (required, succeeds) in [("0", true), ("1", false)] {
            // A browser's back end has no adapter in a native program.
            let mut command = command(program, "no_gpu");
            let output = command.env("WGPU_BACKEND", "webgpu").env("LINOP_REQUIRE_GPU", required).output().unwrap();
            assert!(
                output.status.success() == succeeds && text(&output).contains("no GPU adapter"),
                "{}",
                text(&output)
            );
        }
    }
}
