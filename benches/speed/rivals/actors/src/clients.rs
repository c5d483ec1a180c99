//! Where requests begin and end.

use nexosim::model::{Context, Model, schedulable};
use nexosim::ports::Output;
use serde::{Deserialize, Serialize};

use crate::timing::{Exponential, Request, delay, seconds};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub requests: u64,
    pub response_seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Clients {
    pub requests: Output<Request>,
    pub reports: Output<Totals>,
    /// None for an open stream.
    users: Option<u32>,
    pause: Exponential,
    totals: Totals,
}

#[Model]
impl Clients {
    pub fn open(interarrival: Exponential) -> Self {
        let (requests, reports, totals) = Default::default();
        Self { requests, reports, users: None, pause: interarrival, totals }
    }

    pub fn closed(users: u32, think: Exponential) -> Self {
        Self { users: Some(users), ..Self::open(think) }
    }

    #[nexosim(init)]
    async fn init(&mut self, cx: &Context<Self>) {
        for _ in 0..self.users.unwrap_or(1) {
            self.plan_request(cx);
        }
    }

    #[nexosim(schedulable)]
    async fn request(&mut self, _: (), cx: &Context<Self>) {
        if self.users.is_none() {
            self.plan_request(cx);
        }
        self.requests.send(seconds(cx.time())).await;
    }

    pub fn answer(&mut self, began: Request, cx: &Context<Self>) {
        self.totals.requests += 1;
        self.totals.response_seconds += seconds(cx.time()) - began;
        if self.users.is_some() {
            self.plan_request(cx);
        }
    }

    pub async fn report(&mut self) {
        self.reports.send(self.totals).await;
    }

    fn plan_request(&mut self, cx: &Context<Self>) {
        cx.schedule_event(delay(self.pause.draw()), schedulable!(Self::request), ()).expect("a delay is positive");
    }
}
