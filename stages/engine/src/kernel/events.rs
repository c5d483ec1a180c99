//! The event list, in two levels.
//!
//! Each station and each source has one timer in a tournament tree, so a small network needs no heap operation for an
//! event. Jobs that wait for a time of their own lie in a calendar, whose earliest entry is one such timer.

use std::hint::select_unpredictable;

pub const NEVER: f64 = f64::INFINITY;

/// Times are never negative, so their bits order as they do. The low half settles ties.
#[inline(always)]
pub fn key(time: f64, tie: u64) -> u128 {
    (u128::from(time.to_bits()) << 64) | u128::from(tie)
}

#[inline(always)]
pub fn time_of(key: u128) -> f64 {
    f64::from_bits((key >> 64) as u64)
}

/// Whether the last timer goes before or after the others that are due at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    Early,
    Late,
}

/// The bits of a time, and its timer.
type Entry = (u64, u32);

/// A fixed set of timers. Of two that are due at once, the lower index goes first.
pub struct Timers {
    /// Node `i` holds the earlier of nodes `2i` and `2i + 1`; the second half holds the timers, in order.
    tree: Vec<Entry>,
    /// The node of timer 0. If the last timer takes turns, the node before is its early one.
    first: usize,
}

impl Timers {
    pub fn new(count: usize, last_takes_turns: bool) -> Timers {
        let leaves = (count + usize::from(last_takes_turns)).next_power_of_two();
        Timers { tree: vec![(NEVER.to_bits(), 0); 2 * leaves], first: leaves + usize::from(last_takes_turns) }
    }

    #[inline(always)]
    pub fn set(&mut self, timer: usize, time: f64) {
        self.rise(self.first + timer, (time.to_bits(), timer as u32));
    }

    pub fn set_in_turn(&mut self, last: usize, time: f64, turn: Turn) {
        let [early, late] = [Turn::Early, Turn::Late].map(|own| if own == turn { time } else { NEVER });
        self.rise(self.first - 1, (early.to_bits(), last as u32));
        self.set(last, late);
    }

    #[inline(always)]
    fn rise(&mut self, mut node: usize, mut entry: Entry) {
        let tree = &mut self.tree[..];
        tree[node] = entry;
        while node > 1 {
            entry = winner(node, entry, tree[node ^ 1]);
            node /= 2;
            tree[node] = entry;
        }
    }

    /// As `set`, for a timer that is seldom the first. Among many, its change then stops after a few levels.
    #[inline(always)]
    pub fn adjust(&mut self, timer: usize, time: f64) {
        const MANY: usize = 32;
        let tree = &mut self.tree[..];
        if tree.len() <= 2 * MANY {
            return self.set(timer, time);
        }
        let (mut node, mut entry) = (self.first + timer, (time.to_bits(), timer as u32));
        // Where it stops in the first levels is a toss-up, and a wrong guess costs more than they do.
        for _ in 0..4 {
            tree[node] = entry;
            entry = winner(node, entry, tree[node ^ 1]);
            node /= 2;
        }
        while std::mem::replace(&mut tree[node], entry) != entry && node > 1 {
            entry = winner(node, entry, tree[node ^ 1]);
            node /= 2;
        }
    }

    /// The earliest time, and its timer.
    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        (f64::from_bits(self.tree[1].0), self.tree[1].1 as usize)
    }
}

/// The left one wins a tie. It is a toss-up otherwise, and a wrong guess at each level would cost more than all the rest.
#[inline(always)]
fn winner(node: usize, own: Entry, sibling: Entry) -> Entry {
    let loses = sibling.0 < own.0 + (node & 1) as u64;
    (select_unpredictable(loses, sibling.0, own.0), select_unpredictable(loses, sibling.1, own.1))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_first_timer_is_the_one_that_a_scan_finds(
            count in 1usize..80,
            changes in proptest::collection::vec((0usize..80, 0u8..8), 1..100),
        ) {
            let (mut timers, mut times) = (Timers::new(count, count % 3 == 0), vec![NEVER; count]);
            for (timer, time) in changes {
                if time % 2 == 0 { timers.set(timer % count, time.into()) } else { timers.adjust(timer % count, time.into()) }
                times[timer % count] = time.into();
                let least = times.iter().copied().fold(NEVER, f64::min);
                prop_assert_eq!(timers.first(), (least, times.iter().position(|time| *time == least).unwrap()));
            }
        }
    }
}
