//! What the observing interpreters keep of a run.

use perfcast_metamodels::eqn::bound::{Action, NodeId};
use perfcast_metamodels::timeline::{Activity, Span};

use super::Simulation;
use super::context::{Job, JobId};
use crate::Visit;
use crate::sampler::StableHash;

#[derive(Default)]
pub struct EventHistory {
    pub hash: StableHash,
    /// The hash stops after a count of visits, not of steps, which tuning may change.
    pub visits_left: u64,
    pub visits: Vec<Visit>,
    pub spans: Vec<Span>,
}

impl Simulation<'_> {
    /// Notes the step that a job has just finished.
    pub(super) fn note_step(&mut self, job: JobId, id: NodeId) {
        let (Job { entered, service, .. }, node) = (self.jobs[job], id.0);
        let activity = match self.program.network.node(id).action {
            Action::Serve { .. } => Activity::Visit { node, service },
            Action::Delay(_) => Activity::Delay { node },
            Action::Tokens { .. } => Activity::Wait { node },
            _ => Activity::Flow { node },
        };
        if entered < self.now {
            self.note_span(job, activity, entered);
        }
    }

    #[cold]
    pub(super) fn note_span(&mut self, job: JobId, activity: Activity, start: f64) {
        let Job { workload, started: arrived, .. } = self.jobs[job];
        self.history.spans.push(Span { activity, workload, job: job.0, arrived, start, end: self.now });
    }
}
