//! `linop solve`.

use crate::args::{Precision, Solve};
use crate::devices::Place;
use crate::problem::{Columns, Files, Problem, check_target};
use crate::progress::Progress;
use crate::{Failure, pictures, say, with_scalar};
use linop::monitor::History;
use linop::{Criterion, DMatrix, Monitor, Report, Result, Scalar, Settings, Solve as _};
use serde_json::json;
use std::time::Instant;

/// One solver's run on a problem.
pub struct Attempt {
    pub result: Result<Report>,
    pub setup_seconds: f64,
    pub solve_seconds: f64,
}

impl Attempt {
    /// Times the two halves: building a solver, and running it.
    pub fn new<V>(build: impl FnOnce() -> Result<V>, run: impl FnOnce(&mut V) -> Result<Report>) -> Self {
        let start = Instant::now();
        let solver = build();
        let setup = start.elapsed();
        let (result, end) = match solver {
            Ok(mut solver) => (run(&mut solver), start.elapsed()),
            Err(error) => (Err(error), setup),
        };
        Self { result, setup_seconds: setup.as_secs_f64(), solve_seconds: (end - setup).as_secs_f64() }
    }

    pub fn local<T: Scalar>(
        settings: &Settings,
        place: &Place,
        problem: &mut Problem<T>,
        mut monitor: impl Monitor,
    ) -> Self {
        Self::new(|| place.build(settings, &problem.a), |solver| solver.run(&problem.b, &mut problem.x, &mut monitor))
    }

    /// The report, if the solve began.
    pub fn report(&self) -> Option<&Report> {
        self.result.as_ref().map_or_else(|error| error.report(), Some)
    }
}

/// A finished solve, and where it ran.
pub struct Outcome<T> {
    pub attempt: Attempt,
    /// The columns of X, one after another.
    pub x: Vec<T>,
    pub history: Option<History>,
    pub shape: (usize, usize),
    /// Where b came from.
    pub rhs: String,
    pub device: String,
    pub ranks: usize,
    pub read_seconds: f64,
}

/// Refuses what is wrong with the options, and then reads the files.
pub fn open(args: &Solve) -> Result<Files> {
    args.settings().check()?;
    args.output.as_deref().map(check_target).transpose()?;
    Files::open(&args.system)
}

pub fn run(args: &Solve) -> Result<(), Failure> {
    #[cfg(feature = "mpi")]
    if args.device == crate::args::Device::Mpi {
        return crate::distributed::run(args);
    }
    let (place, start) = (Place::open(args.device)?, Instant::now());
    let files = open(args)?;
    with_scalar!(files.is_complex(), args.system.precision == Precision::F32, solve(args, &place, files, start))
}

fn solve<T: Scalar>(args: &Solve, place: &Place, files: Files, start: Instant) -> Result<(), Failure> {
    if files.count() > 1 {
        return solve_columns::<T>(args, place, files, start);
    }
    let rhs = files.describe_rhs();
    let mut problem = files.into_problem::<T>(&args.system)?;
    let (read_seconds, shape) = (start.elapsed().as_secs_f64(), (problem.b.len(), problem.x.len()));
    let mut history = args.system.plot.is_some().then(History::new);
    let attempt = Attempt::local(&args.settings(), place, &mut problem, (Progress::new(), &mut history));
    conclude(args, Outcome { attempt, x: problem.x, history, shape, rhs, device: place.name(), ranks: 1, read_seconds })
}

fn solve_columns<T: Scalar>(args: &Solve, place: &Place, files: Files, start: Instant) -> Result<(), Failure> {
    if args.system.plot.is_some() {
        files.check_one_column("--plot")?;
    }
    let rhs = format!("{} columns of {}", files.count(), files.describe_rhs());
    let Columns { a, b, mut x } = files.into_columns::<T>(&args.system)?;
    let (read_seconds, shape) = (start.elapsed().as_secs_f64(), (b.nrows(), x.nrows()));
    let attempt =
        Attempt::new(|| place.build(&args.settings(), &a), |solver| summary(solver.solve_columns(&b, &mut x)?));
    let x = x.data.into();
    conclude(args, Outcome { attempt, x, history: None, shape, rhs, device: place.name(), ranks: 1, read_seconds })
}

/// The outcome of the column with the largest residual, with the most steps and the largest error of any. If some have
/// failed, it is the error of the first of them.
fn summary(outcomes: Vec<Result<Report>>) -> Result<Report> {
    let reports = || outcomes.iter().filter_map(|outcome| outcome.as_ref().map_or_else(|error| error.report(), Some));
    let worst = reports().max_by(|first, second| first.relative_residual().total_cmp(&second.relative_residual()));
    let mut report = worst.cloned().unwrap_or_else(|| Report::new("none")).without_errors();
    report = report.with_iterations(reports().map(Report::iterations).max().unwrap_or(0));
    if let Some(estimate) = reports().try_fold(0.0, |most: f64, report| Some(most.max(report.error_estimate()?))) {
        report = report.with_error_estimate(estimate);
    }
    for note in reports().flat_map(Report::notes) {
        if report.notes().all(|known| known != note) {
            report = report.with_note(note.to_owned());
        }
    }
    let mut errors = outcomes.iter().filter_map(|outcome| outcome.as_ref().err());
    match errors.next() {
        None => Ok(report),
        Some(first) if worst.is_none() => Err(first.clone()),
        Some(first) => {
            let count = format!("{} of {} columns failed", 1 + errors.count(), outcomes.len());
            Err(first.clone().with_report(report.unmet().with_note(count)))
        }
    }
}

/// Writes x and the plot, and prints the report.
pub fn conclude<T: Scalar>(args: &Solve, outcome: Outcome<T>) -> Result<(), Failure> {
    let Outcome { attempt, x, history, shape: (rows, cols), rhs, device, ranks, read_seconds } = outcome;
    let report = attempt.report();
    if let (Some(path), Some(_)) = (&args.output, report) {
        match x.len().checked_div(cols) {
            Some(count) if count > 1 => linop::io::write_dense(path, &DMatrix::from_vec(cols, count, x))?,
            _ => linop::io::write_vector(path, &x)?,
        }
    }
    if let (Some(path), Some(history), Some(report)) = (&args.system.plot, history, report) {
        pictures::convergence(path, &args.system.source.name(), &[(label(report), history)])?;
    }
    if args.json {
        let error = attempt.result.as_ref().err();
        say(json!({
            "solved": error.is_none(),
            "reason": error.map_or_else(|| success(report).into(), |error| error.reason().to_string()),
            "message": error.map(|error| error.message()),
            "advice": error.and_then(|error| error.advice()),
            "method": report.map_or(args.method.name(), Report::method),
            "preconditioner": report.map_or(args.precond.name(), Report::preconditioner),
            "device": device,
            "ranks": ranks,
            "threads": rayon::current_num_threads(),
            "rows": rows,
            "columns": cols,
            "rhs": rhs,
            "iterations": report.map_or(0, Report::iterations),
            "relative_residual": report.map(Report::relative_residual),
            "error_estimate": report.and_then(Report::error_estimate),
            "notes": report.map_or(Vec::new(), |report| report.notes().collect()),
            "read_seconds": read_seconds,
            "setup_seconds": attempt.setup_seconds,
            "solve_seconds": attempt.solve_seconds,
        }))?;
    } else {
        say(format!("{}: {rows} x {cols}, {rhs}", args.system.source.name()))?;
        if let Ok(report) = &attempt.result {
            say(format!("solved on {device} by {report}"))?;
        }
        let (setup, solve) = (attempt.setup_seconds, attempt.solve_seconds);
        say(format!("{read_seconds:.3} s to read, {setup:.3} s to set up, {solve:.3} s to solve"))?;
    }
    attempt.result.map(drop).map_err(Failure::Unsolved)
}

fn success(report: Option<&Report>) -> &'static str {
    match report.and_then(Report::criterion) {
        Some(Criterion::LeastSquares) => "least squares",
        Some(Criterion::BackwardError) => "backward error",
        _ => "tolerance",
    }
}

/// The method and its preconditioner, for a legend.
pub fn label(report: &Report) -> String {
    match report.preconditioner() {
        "none" => report.method().into(),
        preconditioner => format!("{} + {preconditioner}", report.method()),
    }
}
