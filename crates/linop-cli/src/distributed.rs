//! `linop solve --device mpi`. Only rank 0 reads, prints and writes, and only its exit status tells of a failure: were
//! another rank to fail first, mpirun would end rank 0 before it had said why.

use crate::args::{Precision, Solve};
use crate::problem::{Files, fill_own_solution};
use crate::progress::Progress;
use crate::solve::{Attempt, Outcome, conclude, open};
use crate::{Failure, with_scalar};
use linop::distributed::{Distributed, DistributedMatrix, Partition};
use linop::monitor::History;
use linop::mpi::{self, topology::SimpleCommunicator, traits::Communicator};
use linop::{Error, HasEntries, LinearOperator, Reason, Result, Scalar, Space};
use std::time::Instant;

pub fn run(args: &Solve) -> Result<(), Failure> {
    let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
    let (universe, level) = started.ok_or_else(|| Error::new(Reason::Unsupported, "MPI could not be started"))?;
    let world = universe.world();
    let result = read_and_solve(args, &world, level);
    if world.rank() == 0 { result } else { Ok(()) }
}

/// Fails if the ranks have threads, and the MPI library allows none.
fn check_threads(level: mpi::Threading) -> Result<()> {
    if level >= mpi::Threading::Funneled || rayon::current_num_threads() == 1 {
        return Ok(());
    }
    Err(Error::new(Reason::Unsupported, "this MPI library allows a rank only one thread")
        .with_advice("use --threads 1"))
}

fn read_and_solve(args: &Solve, world: &SimpleCommunicator, level: mpi::Threading) -> Result<(), Failure> {
    let start = Instant::now();
    // While this space lives, a panic on one rank aborts them all.
    let ranks = Distributed::<f64>::new(world, 1)?;
    ranks.agree(check_threads(level))?;
    let files = ranks.agree((world.rank() == 0).then(|| open(args)).transpose())?;
    let [complex] = ranks.reduce([ranks.norm(&[f64::from(files.as_ref().is_some_and(Files::is_complex))])])?;
    with_scalar!(complex > 0.0, args.system.precision == Precision::F32, solve(args, world, files, start))
}

/// One rank's part of the system.
struct Part<T: Scalar> {
    a: DistributedMatrix<T>,
    b: Vec<T>,
    x: Vec<T>,
    columns: Partition<T>,
}

/// A gallery problem with the command's own b, of which no rank holds more than its rows.
fn generate<T: Scalar>(name: &str, world: &SimpleCommunicator, ranks: &Distributed) -> Result<Part<T>> {
    let rows = ranks.agree(linop::gallery::rows_by_name(name, |dim| Distributed::<T>::even_rows(world, dim)))?;
    let space = Distributed::new(world, rows.nrows())?;
    let a = DistributedMatrix::new(&space, &rows)?;
    let (mut x, mut b) = (space.agree(space.zeros())?, space.agree(space.zeros())?);
    fill_own_solution(space.rows().start, &mut x);
    space.agree(a.apply(&x, &mut b))?;
    x.fill(T::zero());
    Ok(Part { a, b, x, columns: Partition::new(&space) })
}

fn solve<T: Scalar>(
    args: &Solve,
    world: &SimpleCommunicator,
    files: Option<Files>,
    start: Instant,
) -> Result<(), Failure> {
    let (system, ranks) = (&args.system, Distributed::<f64>::new(world, 1)?);
    let rhs = files.as_ref().map(Files::describe_rhs).unwrap_or_default();
    let (read, Part { a, b, mut x, columns }) = match (&system.source.gallery, &system.rhs, &system.x0) {
        (Some(name), None, None) => generate::<T>(name, world, &ranks).map(|part| (start.elapsed(), part))?,
        _ => {
            let whole = ranks.agree(files.map(|files| files.into_problem::<T>(system)).transpose())?;
            let (read, whole) = (start.elapsed(), whole.as_ref());
            let matrix = ranks.agree(whole.map(|whole| whole.a.to_entries()?.into_csr()).transpose())?;
            let (a, rows, columns) = DistributedMatrix::scatter(world, matrix.as_deref())?;
            let (b, x) = (rows.scatter(whole.map(|whole| &*whole.b))?, columns.scatter(whole.map(|whole| &*whole.x))?);
            (read, Part { a, b, x, columns })
        }
    };
    let sharing = start.elapsed() - read;

    let mut history = system.plot.is_some().then(History::new);
    let mut monitor = ((world.rank() == 0).then(Progress::new), &mut history);
    let mut attempt =
        Attempt::new(|| args.settings().build_distributed(&a), |solver| solver.run(&b, &mut x, &mut monitor));
    drop(monitor);
    attempt.setup_seconds += sharing.as_secs_f64();
    attempt.result = attempt.result.map_err(|error| columns.locate(error));
    let x = args.output.as_ref().map(|_| columns.gather(&x)).transpose()?.flatten().unwrap_or_default();
    if world.rank() > 0 {
        return Ok(());
    }
    let (shape, device, read_seconds) = ((a.range().dim(), a.domain().dim()), "mpi".into(), read.as_secs_f64());
    conclude(args, Outcome { attempt, x, history, shape, rhs, device, ranks: ranks.ranks(), read_seconds })
}
