//! The requests in a rule's window, and a metric of them.

use std::collections::VecDeque;

use perfcast_metamodels::eqn::Gauge;
use perfcast_metamodels::eqn::bound::Window;

pub struct Requests {
    gauge: Gauge,
    /// When each ended, and its time unless it failed.
    all: VecDeque<(f64, Option<f64>)>,
    /// Kept up as they come and go, as a rule may ask for a mean at every request.
    totals: Totals,
    /// Those that have gone since the totals were last added up anew.
    gone: usize,
    seen: u64,
    first_ended: f64,
}

/// Of the requests that succeeded.
#[derive(Clone, Copy, Default)]
struct Totals {
    count: f64,
    /// Of their times, logarithms or reciprocals.
    sum: f64,
    /// A time of 0 has no logarithm and no reciprocal.
    zeros: f64,
}

impl Totals {
    fn enter(&mut self, gauge: Gauge, time: Option<f64>, sign: f64) {
        let Some(time) = time else { return };
        self.count += sign;
        match gauge {
            _ if time == 0.0 => self.zeros += sign,
            Gauge::ResponseTimeGeometric => self.sum += sign * time.ln(),
            Gauge::ResponseTimeHarmonic => self.sum += sign / time,
            _ => self.sum += sign * time,
        }
    }
}

/// The least value that this share of the values does not exceed.
pub fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    let rank = ((share * values.len() as f64).ceil() as usize).checked_sub(1)?;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

pub fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then_some(sum / count)
}

impl Requests {
    pub fn new(gauge: Gauge) -> Requests {
        Requests {
            gauge,
            all: VecDeque::new(),
            totals: Totals::default(),
            gone: 0,
            seen: 0,
            first_ended: f64::INFINITY,
        }
    }

    pub fn add(&mut self, now: f64, response_time: Option<f64>, window: Window) {
        self.all.push_back((now, response_time));
        self.totals.enter(self.gauge, response_time, 1.0);
        (self.seen, self.first_ended) = (self.seen + 1, self.first_ended.min(now));
        self.forget(now, window);
    }

    /// Whether the latest is an `each`-th one, and they have filled the window.
    pub fn is_due(&self, now: f64, window: Window, each: u32) -> bool {
        let is_full = match window {
            Window::Time(span) => now - self.first_ended >= span,
            Window::Last(count) => self.seen >= count.into(),
        };
        is_full && self.seen.is_multiple_of(each.into())
    }

    fn forget(&mut self, now: f64, window: Window) {
        let old = match window {
            Window::Time(span) => self.all.iter().take_while(|(ended, _)| *ended <= now - span).count(),
            Window::Last(count) => self.all.len().saturating_sub(count as usize),
        };
        self.all.drain(..old).for_each(|(_, time)| self.totals.enter(self.gauge, time, -1.0));
        self.gone += old;
        // This keeps rounding errors from piling up.
        if self.gone >= self.all.len() {
            (self.totals, self.gone) = (Totals::default(), 0);
            self.all.iter().for_each(|(_, time)| self.totals.enter(self.gauge, *time, 1.0));
        }
    }

    pub fn read(&mut self, now: f64, window: Window) -> Option<f64> {
        self.forget(now, window);
        let Totals { count, sum, zeros } = self.totals;
        let percentile = |share| quantile(self.all.iter().filter_map(|(_, time)| *time).collect(), share);
        match (self.gauge, window) {
            (_, Window::Last(wanted)) if self.all.len() < wanted as usize => None,
            (Gauge::Throughput, Window::Time(span)) => Some(count / span.min(now)),
            (Gauge::SuccessRate, _) => (!self.all.is_empty()).then(|| count / self.all.len() as f64),
            _ if count == 0.0 => None,
            (Gauge::ResponseTimeP50, _) => percentile(0.5),
            (Gauge::ResponseTimeP95, _) => percentile(0.95),
            (Gauge::ResponseTimeP99, _) => percentile(0.99),
            (Gauge::ResponseTimeGeometric | Gauge::ResponseTimeHarmonic, _) if zeros > 0.0 => Some(0.0),
            (Gauge::ResponseTimeGeometric, _) => Some((sum / count).exp()),
            (Gauge::ResponseTimeHarmonic, _) => Some(count / sum),
            _ => Some(sum / count),
        }
    }
}
