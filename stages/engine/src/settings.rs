//! What a caller tells the engine, and what it hears back while the engine runs.

use perfcast_metamodels::expr::Bindings;
use perfcast_metamodels::requirement::Requirement;
use perfcast_metamodels::results::{Check, Point, Verdict};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location};

use crate::interpreters::Registry;

#[derive(Clone, Debug)]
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
    /// The length of a slice of the time series. Without it, only a network with curves or rules has any.
    pub interval: Option<f64>,
    /// How many single requests the results list.
    pub log: u32,
    pub interpreters: Registry,
    /// Replications are added while one of these is undecided.
    pub requirements: Vec<Located<Requirement>>,
    /// Variables that their limits may use, beside the model's.
    pub constants: Bindings,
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
            interval: None,
            log: 0,
            interpreters: Registry::default(),
            requirements: Vec::new(),
            constants: Bindings::new(),
        }
    }
}

impl Settings {
    pub fn thread_pool(&self, diagnostics: &mut Diagnostics) -> Result<rayon::ThreadPool, Failed> {
        rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build().map_err(|error| {
            diagnostics.error(
                &Location::default(),
                format!("cannot start the threads: {error}"),
                "try a lower --threads",
            )
        })
    }

    /// How many replications to have so that the requirements may be decided. None if they are, or if no more are allowed.
    ///
    /// Every look is one more chance of a wrong verdict, so the steps are large.
    pub fn more_to_decide(&self, bindings: &Bindings, affordable: u64, point: impl FnOnce() -> Point) -> Option<u32> {
        const GROWTH: u64 = 4;
        let point = (self.replications.is_none() && !self.requirements.is_empty()).then(point)?;
        let bindings: Bindings =
            bindings.iter().chain(&self.constants).map(|(name, value)| (name.clone(), value.clone())).collect();
        let limited = self.requirements.iter().filter_map(|own| Some((own, own.limit(&bindings).ok()?)));
        let is_open = |check: Check| check.verdict == Verdict::Undecided && check.found.mean.is_some();
        let wanted = (GROWTH * u64::from(point.replications)).min(affordable).min(u64::from(u32::MAX / 8)) as u32;
        (wanted > point.replications && limited.flat_map(|(own, limit)| own.checks(limit, &point)).any(is_open))
            .then_some(wanted)
    }

    /// How many replications to have after `done` gave an interval of this relative width. None if that will do, or if
    /// the budget allows no more than `affordable`.
    pub fn more_replications(&self, done: u32, width: f64, affordable: u64) -> Option<u32> {
        /// A little more than should be enough saves a third round.
        const MARGIN: f64 = 1.15;
        let enough = (MARGIN * f64::from(done) * (width / self.precision).powi(2)).ceil() as u32;
        let wanted = u64::from(enough.min(done.saturating_mul(4)).max(done + 2))
            .min(affordable)
            .min(u64::from(u32::MAX / 8)) as u32;
        (self.replications.is_none() && width > self.precision && wanted > done).then_some(wanted)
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

    /// It is asked before each point. The warnings of a point that it knows go into `notes`.
    fn recall(&self, _point: usize, _notes: &mut Diagnostics) -> Recall {
        Recall::Simulate
    }

    fn finished(&self, _point: usize, _found: &Point, _notes: &Diagnostics) {}
}

/// What to do about a point of a sweep.
pub enum Recall {
    Simulate,
    /// It is left to another process.
    Skip,
    Finished(Box<Point>),
}

pub struct Unmonitored;

impl Monitor for Unmonitored {}
