//! The event list, in two levels.
//!
//! Each station and each source has one timer in a tournament tree, so a small network needs no heap operation for an
//! event. Jobs that wait for a time of their own lie in a calendar, whose earliest entry is one such timer.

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

/// Where a timer goes among those that are due at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    Early,
    Usual,
    Late,
}

/// A fixed set of timers. Of two that are due at once and in one turn, the lower index goes first.
pub struct Timers {
    /// Node `i` holds the earlier of nodes `2i` and `2i + 1`; the second half holds the timers.
    tree: Vec<u128>,
}

impl Timers {
    pub fn new(count: usize) -> Timers {
        Timers { tree: vec![key(NEVER, 0); 2 * count.max(1)] }
    }

    #[inline(always)]
    pub fn set(&mut self, timer: usize, time: f64) {
        self.set_in_turn(timer, time, Turn::Usual);
    }

    #[inline(always)]
    pub fn set_in_turn(&mut self, timer: usize, time: f64, turn: Turn) {
        let tree = &mut self.tree[..];
        let mut node = tree.len() / 2 + timer;
        let mut earliest = key(time, (turn as u64) << 32 | timer as u64);
        tree[node] = earliest;
        while node > 1 {
            earliest = earliest.min(tree[node ^ 1]);
            node /= 2;
            tree[node] = earliest;
        }
    }

    /// The earliest time, and its timer.
    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        (time_of(self.tree[1]), self.tree[1] as u32 as usize)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_first_timer_is_the_one_that_a_scan_finds(
            count in 1usize..20,
            changes in proptest::collection::vec((0usize..20, 0u8..8), 1..100),
        ) {
            let (mut timers, mut times) = (Timers::new(count), vec![NEVER; count]);
            for (timer, time) in changes {
                timers.set(timer % count, time.into());
                times[timer % count] = time.into();
                let least = times.iter().copied().fold(NEVER, f64::min);
                prop_assert_eq!(timers.first(), (least, times.iter().position(|time| *time == least).unwrap()));
            }
        }
    }
}
