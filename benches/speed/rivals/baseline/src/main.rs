//! The yardstick: event loops specialised to one model each, as fast as a general simulator could hope to be.
//!
//! Each station has one timer, and the timers are scanned; only users and shared jobs need a heap.

mod closed;
mod heap;
mod open;
mod tally;

use std::process::ExitCode;

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use task::{Model, Task, m2, m3};

/// The time of a timer that is not set.
const NEVER: f64 = f64::INFINITY;

#[inline(always)]
fn exponential(random: &mut Random, mean: f64) -> f64 {
    mean * random.sample::<f64, _>(Exp1)
}

fn main() -> ExitCode {
    let Task { model, horizon } = match Task::from_arguments() {
        Ok(task) => task,
        Err(usage) => {
            eprintln!("{usage}");
            return ExitCode::from(2);
        }
    };
    let random = &mut Random::seed_from_u64(1);
    let outcome = match model {
        Model::SingleQueue => open::simulate(horizon, random),
        Model::CentralServer { users } => closed::simulate::<true>(horizon, users, m2::THINK, m2::CPU_DEMAND, random),
        Model::Crowd { users } => closed::simulate::<false>(horizon, users, m3::THINK, m3::demand(users), random),
    };
    println!("{}", outcome.to_json());
    ExitCode::SUCCESS
}
