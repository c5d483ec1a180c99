//! The statistics that any simulator must keep, so that the yardstick pays for them too.

#[derive(Clone, Copy, Default)]
pub struct Station {
    pub jobs: i64,
    pub changed_at: f64,
    job_seconds: f64,
    busy_seconds: f64,
    pub departures: u64,
}

impl Station {
    pub fn holding(jobs: u32) -> Self {
        Self { jobs: jobs.into(), ..Self::default() }
    }

    #[inline(always)]
    pub fn arrive(&mut self, now: f64) {
        self.advance(now);
        self.jobs += 1;
    }

    #[inline(always)]
    pub fn depart(&mut self, now: f64) {
        self.advance(now);
        self.jobs -= 1;
        self.departures += 1;
    }

    #[inline(always)]
    fn advance(&mut self, now: f64) {
        let elapsed = now - self.changed_at;
        self.job_seconds += elapsed * self.jobs as f64;
        self.busy_seconds += elapsed * self.jobs.min(1) as f64;
        self.changed_at = now;
    }
}

pub struct Outcome {
    pub requests: u64,
    pub response_seconds: f64,
    pub stations: Vec<Station>,
}

impl Outcome {
    /// Includes the stations, or the optimiser would drop the work of tallying them.
    pub fn to_json(&self) -> String {
        let Self { requests, response_seconds, stations } = self;
        let station = |Station { job_seconds, busy_seconds, departures, .. }: &Station| {
            format!(r#"{{"job_seconds": {job_seconds}, "busy_seconds": {busy_seconds}, "departures": {departures}}}"#)
        };
        let stations = stations.iter().map(station).collect::<Vec<_>>().join(", ");
        format!(r#"{{"requests": {requests}, "response_seconds": {response_seconds}, "stations": [{stations}]}}"#)
    }
}
