//! One replication as a stream of visits to nodes, for those who need the events themselves.

use perfcast_metamodels::eqn::bound::{Network, NodeId};

use crate::Unmonitored;
use crate::experiment::replication_seed;
use crate::kernel::{Simulation, Stop};
use crate::protocol::{History, Program};

/// A job comes to a node.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    pub time: f64,
    pub node: NodeId,
    /// Unique among the jobs that exist at one time, and small.
    pub job: u32,
}

/// A network, prepared once for any number of playbacks.
pub struct Script<'n>(Program<'n>);

pub struct Playback<'s> {
    simulation: Simulation<'s>,
    horizon: f64,
    is_over: bool,
}

impl<'n> Script<'n> {
    pub fn new(network: &'n Network) -> Script<'n> {
        Script(Program::compile(network, History::Recorded))
    }

    pub fn play(&self, seed: u64, replication: u32, horizon: f64) -> Playback<'_> {
        Playback { simulation: Simulation::new(&self.0, replication_seed(seed, replication)), horizon, is_over: false }
    }
}

impl Playback<'_> {
    /// The next visits up to the horizon, in order: a bounded number, and nothing once there are no more.
    /// The error says which limit the network has run into.
    pub fn next_visits(&mut self) -> Result<Option<&[Visit]>, &'static str> {
        if self.is_over {
            return Ok(None);
        }
        self.simulation.history.visits.clear();
        match self.simulation.run_until(self.horizon, self.simulation.steps_taken() + 1, &Unmonitored) {
            Stop::Exhausted => {}
            Stop::Crowded => return Err("its jobs pile up past the limit"),
            Stop::Standstill(_) => return Err("its jobs loop while time stands still"),
            Stop::Fault(..) => return Err("a job comes to a value or a node that is in error"),
            Stop::Reached | Stop::Ended | Stop::Cancelled | Stop::Stranded => self.is_over = true,
        }
        Ok(Some(&self.simulation.history.visits))
    }
}
