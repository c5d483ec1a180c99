//! Random times, and the step between seconds and NeXosim's clock.

use std::time::Duration;

use nexosim::time::MonotonicTime;
use rand::{Rng, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

/// A request is known by the second at which it began.
pub type Request = f64;

#[derive(Serialize, Deserialize)]
pub struct Exponential {
    mean: f64,
    pub random: Xoshiro256PlusPlus,
}

impl Exponential {
    pub fn new(mean: f64, seed: u64) -> Self {
        Self { mean, random: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    pub fn draw(&mut self) -> f64 {
        self.mean * self.random.sample::<f64, _>(Exp1)
    }
}

/// At least one tick, since NeXosim refuses to schedule for the present.
pub fn delay(seconds: f64) -> Duration {
    Duration::from_nanos(((seconds * 1e9) as u64).max(1))
}

pub fn seconds(time: MonotonicTime) -> f64 {
    time.as_secs() as f64 + f64::from(time.subsec_nanos()) * 1e-9
}
