//! What a caller tells the engine, and what it hears back while the engine runs.

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub seed: u64,
    /// The level of the intervals.
    pub confidence: f64,
    /// The widest acceptable interval, from end to end, as a share of its mean.
    pub precision: f64,
    /// Each of these three is found from the run unless it is given.
    pub replications: Option<u32>,
    /// In simulated seconds, warm-up included.
    pub horizon: Option<f64>,
    pub warmup: Option<f64>,
    /// The steps (events and interpreter calls) that one point may take before it gives up on the precision.
    /// It is counted in steps, not seconds, so that results do not depend on the machine.
    pub budget: u64,
    /// All cores unless given. It has no bearing on the results.
    pub threads: Option<usize>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            seed: 1,
            confidence: 0.9,
            precision: 0.05,
            replications: None,
            horizon: None,
            warmup: None,
            budget: 2_000_000_000,
            threads: None,
        }
    }
}

/// Watches a simulation. It is called from all threads, often.
pub trait Monitor: Sync {
    fn is_cancelled(&self) -> bool {
        false
    }

    fn begin(&self, _points: usize) {}

    /// `share` of the work now planned for this point is done. It can fall when more is planned.
    fn progress(&self, _point: usize, _share: f64) {}
}

pub struct Unmonitored;

impl Monitor for Unmonitored {}
