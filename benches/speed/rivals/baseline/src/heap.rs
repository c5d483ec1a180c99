//! Users in order of time, the earliest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::NEVER;

pub struct Entry {
    /// Times are never negative, so their bits sort as they do, and integers compare faster.
    time_bits: u64,
    pub user: u32,
}

impl Entry {
    #[inline(always)]
    pub fn new(time: f64, user: u32) -> Self {
        Self { time_bits: time.to_bits(), user }
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        other.time_bits.cmp(&self.time_bits)
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.time_bits == other.time_bits
    }
}

impl Eq for Entry {}

#[inline(always)]
pub fn earliest(heap: &BinaryHeap<Entry>) -> f64 {
    heap.peek().map_or(NEVER, |entry| f64::from_bits(entry.time_bits))
}
