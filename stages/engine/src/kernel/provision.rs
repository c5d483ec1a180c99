//! How many servers or tokens a resource has provided over time.

/// A replica that is out of service counts only while it still works.
#[derive(Clone, Copy, Default)]
pub struct Provision {
    /// The integral up to `since`, and that of the units in use at that time.
    provided: f64,
    used: f64,
    since: f64,
    pub is_retired: bool,
}

impl Provision {
    /// `units` has not changed since the last [`Provision::settle`]. `used` is the integral of those in use.
    pub fn at(self, now: f64, units: f64, used: f64) -> f64 {
        self.provided + if self.is_retired { used - self.used } else { (now - self.since) * units }
    }

    pub fn settle(&mut self, now: f64, provided: f64, used: f64) {
        *self = Provision { provided, used, since: now, ..*self };
    }
}
