//! Says what the estimates of a point leave out.

use perfcast_metamodels::eqn::bound::USUAL_MOST_REPLICAS;
use perfcast_metamodels::results::{ElementKind, Measure, Point};
use perfcast_metamodels::{Diagnostics, Location, enumerate};

use super::pilot::Plan;
use super::point::{Evidence, Experiment};
use crate::statistics::{Regime, tidy};

impl Experiment<'_> {
    pub(super) fn note_what_is_not_measured(
        &self,
        plan: &Plan,
        evidence: &Evidence,
        point: &Point,
        notes: &mut Diagnostics,
    ) {
        let (regime, _) = self.regime(plan, evidence);
        let network = self.program.network;
        let mortal = || {
            network
                .workloads
                .iter()
                .filter(|workload| workload.load.is_active() && self.program.ends[workload.start.index()])
        };
        let has_response = |name: &str| {
            point.metric(ElementKind::Workload, name, Measure::SuccessRate).is_some_and(|row| row.mean.is_some())
        };
        let (seen, unseen): (Vec<_>, Vec<_>) = mortal().partition(|workload| has_response(&workload.name));
        if let Some(first) = unseen.first().filter(|_| regime != Regime::Saturated) {
            let message = format!(
                "no request of {} ended in the measured time",
                enumerate(unseen.iter().map(|workload| &workload.name))
            );
            notes.warn(&first.name.at, self.about(message), "a longer horizon would measure them");
        }
        let cut_off: Vec<_> = evidence
            .cut_off
            .iter()
            .map(|index| &network.workloads[*index].name)
            .filter(|name| has_response(name))
            .collect();
        if let Some(first) = cut_off.first() {
            let message = format!(
                "the horizon cuts off requests of {}, so the response time is of the quicker ones only",
                enumerate(&cut_off)
            );
            notes.warn(&first.at, self.about(message), "lengthen the horizon, or leave it out");
        }
        let (ended, unfinished) = evidence.requests;
        if regime == Regime::Varying && unfinished * 20 > ended + unfinished {
            let share = 100.0 * unfinished as f64 / (ended + unfinished) as f64;
            let message = format!(
                "{share:.0}% of the requests had not ended at the horizon, so the response time is of the quicker ones only"
            );
            notes.warn(
                &Location::default(),
                self.about(message),
                "the system is overloaded at the end; the time series show from when",
            );
        }
        for name in evidence
            .stalled
            .iter()
            .filter(|_| regime != Regime::Saturated)
            .map(|pool| &network.pools[pool.index()].name)
        {
            let message =
                format!("jobs waited for `{name}` through most of the measured time, and are in no response time");
            notes.warn(&name.at, self.about(message), "they may be deadlocked, or the horizon is short for such waits");
        }
        for name in evidence.capped.iter().map(|rule| &network.rules[*rule].name) {
            let message = format!("the rule `{name}` is held at {USUAL_MOST_REPLICAS} replicas, as it states no `max`");
            notes.warn(&name.at, self.about(message), "give it the `max` that you mean");
        }
        let finite: Vec<_> =
            seen.iter().filter(|workload| workload.load.is_finite()).map(|workload| &workload.name).collect();
        if let Some(first) =
            finite.first().filter(|_| regime == Regime::Steady && plan.warmup > 0.0 && self.settings.warmup.is_none())
        {
            let message = format!("the other figures are of the steady state after {} ended", enumerate(&finite));
            notes.warn(&first.at, message, "to measure a period that includes it, give a horizon and a warm-up");
        }
        if regime == Regime::Terminating && mortal().next().is_none() && !evidence.branch_ended {
            let name = &network.workloads[0].name;
            let message = format!(
                "the run ends with every job, those of `{name}` among them, waiting for a signal in an endless loop"
            );
            notes.warn(&name.at, self.about(message), "if they should go on, one of them must send before it waits");
        }
    }

    /// An interval knows nothing of outages that the run has hardly met, so their share of the time is added to it.
    pub(super) fn allow_for_rare_outages(&self, point: &mut Point, notes: &mut Diagnostics) {
        const OUTAGES_NEEDED: f64 = 10.0;
        let simulated = f64::from(point.replications) * point.horizon.unwrap_or(0.0);
        let stations =
            self.program.network.stations.iter().filter_map(|station| Some((&station.name, station.outages?)));
        let rare: Vec<_> =
            stations.filter(|(_, outages)| simulated < OUTAGES_NEEDED * (outages.mttf + outages.mttr)).collect();
        let Some((first, _)) = rare.first() else { return };
        let down: f64 = rare.iter().map(|(_, outages)| outages.mttr / (outages.mttf + outages.mttr)).sum();
        for row in &mut point.metrics {
            match row.metric {
                Measure::SuccessRate => row.low = row.low.map(|low| tidy((low - down).max(0.0))),
                Measure::FailureRate => row.high = row.high.map(|high| tidy((high + down).min(1.0))),
                _ => {}
            }
        }
        let names = enumerate(rare.iter().map(|(name, _)| name));
        let message = format!(
            "the run is too short to meet the outages of {names}, which can fail up to {:.2e} of the requests",
            down.min(1.0)
        );
        notes.warn(
            &first.at,
            self.about(message),
            "the intervals of success rates allow for that; a horizon of many times the `mttf` measures it",
        );
    }
}
