//! A rough execution time for a partition, from counts alone. It only chooses what to replay.

use perfcast_transforms::system::Shape;

use crate::profile::Tally;

/// The messages that a federate waits for in turn when it must jump: promise, acknowledgement, lock, firm promise.
const HANDSHAKE_HOPS: f64 = 4.0;

pub struct Estimator<'a> {
    shape: &'a Shape,
    /// The events of each part.
    pub events: Vec<f64>,
    /// The jobs that go from one part to another.
    pub traffic: Vec<(usize, usize, f64)>,
    horizon: f64,
    event_cost: f64,
    delay: f64,
}

impl<'a> Estimator<'a> {
    /// `tallies` are those of the parts, each as a federate of its own.
    pub fn new(shape: &'a Shape, tallies: &[Tally], horizon: f64, event_cost: f64, delay: f64) -> Estimator<'a> {
        let traffic = shape
            .flows()
            .filter(|(from, to)| from != to)
            .map(|(from, to)| (from, to, tallies[from].sent_to.get(&to).copied().unwrap_or(0.0)));
        Estimator {
            shape,
            events: tallies.iter().map(|tally| tally.events).collect(),
            traffic: traffic.collect(),
            horizon,
            event_cost,
            delay,
        }
    }

    /// Federates work in parallel within windows of one lookahead. Each window lasts as long as its busiest federate
    /// takes, and costs a message. Where windows are shorter than the gaps between events, each event costs a handshake.
    pub fn time(&self, homes: &[usize], federates: usize) -> f64 {
        let mut loads = vec![0.0; federates];
        homes.iter().zip(&self.events).for_each(|(home, events)| loads[*home] += events);
        let (mut lookahead, mut crossing) = (f64::INFINITY, 0.0);
        for &(from, _, jobs) in self.traffic.iter().filter(|(from, to, _)| homes[*from] != homes[*to]) {
            (lookahead, crossing) = (lookahead.min(self.shape.least_service[from]), crossing + jobs);
        }
        if lookahead <= 0.0 {
            return f64::INFINITY;
        }
        let (total, busiest) = (loads.iter().sum::<f64>(), loads.iter().copied().fold(0.0, f64::max));
        let windows = (self.horizon / lookahead).max(1.0);
        let unevenness = (busiest * windows * (federates as f64).ln()).sqrt();
        let computing = (busiest + unevenness).min(total) * self.event_cost;
        let waiting = windows.min(HANDSHAKE_HOPS * total / 2.0) * self.delay;
        // Of two partitions that are otherwise alike, the more even one and the one with less traffic goes first.
        let spread = loads.iter().map(|load| load * load).sum::<f64>().sqrt();
        computing.hypot(waiting) + 0.02 * (spread + crossing) * self.event_cost
    }
}
