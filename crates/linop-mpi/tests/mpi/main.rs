//! Starts itself under `mpirun`, with a time-out, and runs every test on each number of ranks.

mod contracts;
mod elasticity;
mod failures;
mod systems;

use linop_mpi::mpi;
use linop_mpi::mpi::topology::SimpleCommunicator;
use linop_mpi::mpi::traits::Communicator;
use std::process::Command;

/// Keeps Open MPI on this machine, and lets more ranks run than there are cores.
const MPIRUN: &str = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo \
                      --mca mpi_yield_when_idle 1";
const SECONDS: &str = "100";

type World = SimpleCommunicator;
type Test = (&'static str, fn(&World));

macro_rules! tests {
    ($($test:path),* $(,)?) => { [$((stringify!($test), $test as fn(&World))),*] };
}

const TESTS: &[Test] = &tests![
    contracts::solvers_keep_the_contracts,
    systems::iteration_counts_stay_near_those_of_one_process,
    systems::equations_that_a_penalty_hides_are_solved_too,
    systems::products_equal_the_hosts,
    systems::scattering_shrinks_the_halos_of_a_shuffled_grid,
    systems::multigrid_is_hermitian_and_gathers_its_levels,
    systems::multigrid_solves_hard_problems,
    systems::a_step_sends_what_is_documented,
    elasticity::rigid_motions_keep_the_steps_level,
    elasticity::nodes_are_found_though_ranks_cut_them,
    elasticity::a_faulty_near_null_space_on_one_rank_is_refused_on_all,
    failures::a_fault_in_the_set_up_reaches_every_rank,
    failures::entries_of_another_shape_on_one_rank_are_refused_on_all,
    failures::a_fault_in_a_solve_reaches_every_rank,
    failures::an_error_with_no_words_reaches_every_rank,
    failures::a_thread_that_may_not_call_mpi_is_refused,
];

/// The argument that makes the ranks run `failures::one_rank_panics` and nothing else.
const PANIC: &str = "one_rank_panics";

fn start(ranks: &str, arguments: &[String]) -> Command {
    let mut command = Command::new("timeout");
    command.arg(SECONDS).args(MPIRUN.split_whitespace()).args(["-n", ranks]);
    command.arg(std::env::current_exe().unwrap()).args(arguments).env("RAYON_NUM_THREADS", "1");
    command
}

fn a_panic_on_one_rank_ends_the_job() {
    let output = start("3", &[PANIC.into()]).output().expect("`timeout` is installed");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(101) && said.contains("the mesh is inverted"), "{}: {said}", output.status);
    println!("test a_panic_on_one_rank_ends_the_job ... ok");
}

fn main() {
    let filter: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_none() {
        for ranks in ["1", "3", "8"] {
            let status = start(ranks, &filter).status().expect("`timeout` is installed");
            assert!(status.success(), "on {ranks} ranks: {status}");
        }
        if filter.iter().all(|word| "failures::a_panic_on_one_rank_ends_the_job".contains(word)) {
            a_panic_on_one_rank_ends_the_job();
        }
        return;
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
    if filter == [PANIC] {
        return failures::one_rank_panics(&universe.world());
    }
    // Unwinding would wait for the other ranks, in MPI's finalisation.
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{panic}");
        std::process::exit(1);
    }));
    let world = universe.world();
    for (name, test) in TESTS {
        // The suite takes thousands of tiny steps, each of which waits for every rank to get a core. So on many ranks
        // it runs only when it is named.
        let is_slow = name.starts_with("contracts") && world.size() > 3 && filter.is_empty();
        if !is_slow && filter.iter().all(|word| name.contains(word)) {
            test(&world);
            if world.rank() == 0 {
                println!("test {name} on {} ranks ... ok", world.size());
            }
        }
    }
}
