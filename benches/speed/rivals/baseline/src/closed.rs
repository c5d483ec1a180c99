//! m2 and m3: users who think and share a processor, with two disks in m2.

use std::collections::{BinaryHeap, VecDeque};

use rand::Rng;
use task::m2::{DISK_DEMANDS, END_BELOW, SECOND_DISK_FROM};

use crate::heap::{Entry, earliest};
use crate::tally::{Outcome, Station};
use crate::{NEVER, Random, exponential};

const TERMINALS: usize = 0;
const CPU: usize = 1;
const FIRST_DISK: usize = 2;

/// `DISKS` is a constant so that m3 is compiled without them.
pub fn simulate<const DISKS: bool>(horizon: f64, users: u32, think: f64, demand: f64, random: &mut Random) -> Outcome {
    let mut stations = [Station::holding(users), Station::default(), Station::default(), Station::default()];
    let mut thinking: BinaryHeap<_> = (0..users).map(|user| Entry::new(exponential(random, think), user)).collect();
    // Virtual time is the service that each shared job has had, so a job's finish in it never changes.
    let mut virtual_time = 0.0;
    let mut sharing = BinaryHeap::<Entry>::new();
    let mut disk_queues = [VecDeque::new(), VecDeque::new()];
    let mut timers = [earliest(&thinking), NEVER, NEVER, NEVER];
    let mut started_at = vec![0.0; users as usize];
    let (mut requests, mut response_seconds, mut now) = (0, 0.0, 0.0);

    while now < horizon {
        let from = soonest::<DISKS>(&timers);
        now = timers[from];
        if stations[CPU].jobs > 0 {
            virtual_time += (now - stations[CPU].changed_at) / stations[CPU].jobs as f64;
        }
        stations[from].depart(now);

        if from == CPU {
            let user = sharing.pop().expect("a set timer has a job").user;
            let route: f64 = if DISKS { random.random() } else { 0.0 };
            if route < END_BELOW {
                requests += 1;
                response_seconds += now - started_at[user as usize];
                stations[TERMINALS].arrive(now);
                thinking.push(Entry::new(now + exponential(random, think), user));
                timers[TERMINALS] = earliest(&thinking);
            } else {
                let disk = usize::from(route >= SECOND_DISK_FROM);
                stations[FIRST_DISK + disk].arrive(now);
                disk_queues[disk].push_back(user);
                if stations[FIRST_DISK + disk].jobs == 1 {
                    timers[FIRST_DISK + disk] = now + exponential(random, DISK_DEMANDS[disk]);
                }
            }
        } else {
            let user = if from == TERMINALS {
                let user = thinking.pop().expect("a set timer has a job").user;
                timers[TERMINALS] = earliest(&thinking);
                started_at[user as usize] = now;
                user
            } else {
                let disk = from - FIRST_DISK;
                let busy = stations[from].jobs > 0;
                timers[from] = if busy { now + exponential(random, DISK_DEMANDS[disk]) } else { NEVER };
                disk_queues[disk].pop_front().expect("a set timer has a job")
            };
            stations[CPU].arrive(now);
            sharing.push(Entry::new(virtual_time + exponential(random, demand), user));
        }

        let jobs = stations[CPU].jobs;
        timers[CPU] = if jobs > 0 { now + (earliest(&sharing) - virtual_time).max(0.0) * jobs as f64 } else { NEVER };
    }
    Outcome { requests, response_seconds, stations: stations.to_vec() }
}

/// Compares in pairs, as arithmetic: which timer is next is too random for a branch to be predicted.
#[inline(always)]
fn soonest<const DISKS: bool>(timers: &[f64; 4]) -> usize {
    let other = usize::from(timers[CPU] < timers[TERMINALS]);
    let disk = FIRST_DISK + usize::from(timers[FIRST_DISK + 1] < timers[FIRST_DISK]);
    if DISKS && timers[disk] < timers[other] { disk } else { other }
}
