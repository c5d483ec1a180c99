//! m1: one queue, so the event list is two numbers.

use std::collections::VecDeque;

use task::m1::{DEMAND, INTERARRIVAL};

use crate::tally::{Outcome, Station};
use crate::{NEVER, Random, exponential};

pub fn simulate(horizon: f64, random: &mut Random) -> Outcome {
    let mut arrival_times = VecDeque::new();
    let mut server = Station::default();
    let mut response_seconds = 0.0;
    let mut arrival = exponential(random, INTERARRIVAL);
    let mut departure = NEVER;
    while server.changed_at < horizon {
        if arrival < departure {
            server.arrive(arrival);
            arrival_times.push_back(arrival);
            if server.jobs == 1 {
                departure = arrival + exponential(random, DEMAND);
            }
            arrival += exponential(random, INTERARRIVAL);
        } else {
            server.depart(departure);
            response_seconds += departure - arrival_times.pop_front().expect("a departure has a job");
            departure = if server.jobs > 0 { departure + exponential(random, DEMAND) } else { NEVER };
        }
    }
    Outcome { requests: server.departures, response_seconds, stations: vec![server] }
}
