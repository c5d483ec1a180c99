//! The two kinds of station. NeXosim has no queues of its own.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use nexosim::model::{Context, Model, schedulable};
use nexosim::ports::Output;
use nexosim::simulation::EventKey;
use rand::Rng;
use serde::{Deserialize, Serialize};
use task::m2::SECOND_DISK_FROM;

use crate::timing::{Exponential, Request, delay, seconds};

/// First come, first served.
#[derive(Serialize, Deserialize)]
pub struct Fcfs {
    pub done: Output<Request>,
    demand: Exponential,
    queue: VecDeque<Request>,
}

#[Model]
impl Fcfs {
    pub fn new(demand: Exponential) -> Self {
        Self { done: Output::default(), demand, queue: VecDeque::new() }
    }

    pub fn arrive(&mut self, request: Request, cx: &Context<Self>) {
        self.queue.push_back(request);
        if self.queue.len() == 1 {
            self.serve(cx);
        }
    }

    #[nexosim(schedulable)]
    async fn depart(&mut self, _: (), cx: &Context<Self>) {
        let request = self.queue.pop_front().expect("a departure has a job");
        if !self.queue.is_empty() {
            self.serve(cx);
        }
        self.done.send(request).await;
    }

    fn serve(&mut self, cx: &Context<Self>) {
        cx.schedule_event(delay(self.demand.draw()), schedulable!(Self::depart), ()).expect("a delay is positive");
    }
}

/// Processor sharing in virtual time, so that only the next departure is ever scheduled.
#[derive(Serialize, Deserialize)]
pub struct Shared {
    pub done: Output<Request>,
    pub disks: [Output<Request>; 2],
    demand: Exponential,
    end_chance: f64,
    /// The virtual finish and the request, as bits: floats that are not negative sort as their bits do.
    jobs: BinaryHeap<Reverse<(u64, u64)>>,
    virtual_time: f64,
    changed_at: f64,
    departure: Option<EventKey>,
}

#[Model]
impl Shared {
    pub fn new(demand: Exponential, end_chance: f64) -> Self {
        let (done, disks, jobs) = Default::default();
        Self { done, disks, demand, end_chance, jobs, virtual_time: 0.0, changed_at: 0.0, departure: None }
    }

    pub fn arrive(&mut self, request: Request, cx: &Context<Self>) {
        self.advance(cx);
        let finish = self.virtual_time + self.demand.draw();
        self.jobs.push(Reverse((finish.to_bits(), request.to_bits())));
        self.plan_departure(cx);
    }

    #[nexosim(schedulable)]
    async fn depart(&mut self, _: (), cx: &Context<Self>) {
        self.advance(cx);
        let Reverse((_, request)) = self.jobs.pop().expect("a departure has a job");
        self.plan_departure(cx);
        let route: f64 = self.demand.random.random();
        let port = if route < self.end_chance {
            &mut self.done
        } else {
            &mut self.disks[usize::from(route >= SECOND_DISK_FROM)]
        };
        port.send(f64::from_bits(request)).await;
    }

    fn advance(&mut self, cx: &Context<Self>) {
        let now = seconds(cx.time());
        if !self.jobs.is_empty() {
            self.virtual_time += (now - self.changed_at) / self.jobs.len() as f64;
        }
        self.changed_at = now;
    }

    fn plan_departure(&mut self, cx: &Context<Self>) {
        if let Some(outdated) = self.departure.take() {
            outdated.cancel();
        }
        if let Some(&Reverse((finish, _))) = self.jobs.peek() {
            let wait = delay((f64::from_bits(finish) - self.virtual_time) * self.jobs.len() as f64);
            let key = cx.schedule_keyed_event(wait, schedulable!(Self::depart), ());
            self.departure = Some(key.expect("a delay is positive"));
        }
    }
}
