//! The `linop` command: a thin layer over the library.

mod args;
mod compare;
mod convert;
mod devices;
#[cfg(feature = "mpi")]
mod distributed;
mod inspect;
mod pictures;
mod problem;
mod progress;
mod solve;

use args::{Arguments, Command};
use clap::Parser;
use linop::{Error, Reason};
use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

/// Why the command did not succeed.
enum Failure {
    /// The input is sound and was not solved: exit status 1.
    Unsolved(Error),
    /// Bad usage or input: exit status 2.
    Refused(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Calls a generic function with the scalar that is complex or real, and single or double.
macro_rules! with_scalar {
    ($complex:expr, $single:expr, $function:ident($($argument:expr),*)) => {
        match ($complex, $single) {
            (false, false) => $function::<f64>($($argument),*),
            (false, true) => $function::<f32>($($argument),*),
            (true, false) => $function::<linop::Complex<f64>>($($argument),*),
            (true, true) => $function::<linop::Complex<f32>>($($argument),*),
        }
    };
}
use with_scalar;

/// Prints a line. A reader that has gone away, as `head` does, is no error.
fn say(text: impl Display) -> linop::Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::new(Reason::Io, format!("standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn run(mut arguments: Arguments) -> Result<(), Failure> {
    if let Command::Solve(args) = &mut arguments.command {
        args.merge_settings()?;
    }
    // Ranks are started one for each core, so each has one thread unless more are asked for.
    let is_rank = matches!(&arguments.command, Command::Solve(args) if args.device == args::Device::Mpi);
    // This thread joins the pool, so that exactly as many threads work as were asked for.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.unwrap_or(is_rank.into()).into())
        .use_current_thread();
    pool.build_global()
        .map_err(|error| Error::new(Reason::InvalidInput, format!("cannot start the threads: {error}")))?;
    match &arguments.command {
        Command::Solve(args) => solve::run(args),
        Command::Inspect(args) => Ok(inspect::run(args)?),
        Command::Compare(args) => compare::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Convert(args) => Ok(convert::run(args)?),
    }
}

fn main() -> ExitCode {
    let (status, error) = match run(Arguments::parse()) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Unsolved(error)) => (1, error),
        Err(Failure::Refused(error)) => (2, error),
    };
    // If standard error is closed too, the status is all that is left.
    let _ = writeln!(std::io::stderr(), "linop: {error}");
    ExitCode::from(status)
}
