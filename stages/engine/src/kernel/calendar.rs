//! Jobs that wait for times of their own: a heap while they are few, and a ladder behind it when they are many.
//!
//! A heap of a million entries misses the cache at most of its levels. So later entries lie unsorted in buckets of
//! equal length, and only the earliest bucket is made a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::context::JobId;
use super::events::{NEVER, key, time_of};

/// Up to this size the heap alone is the faster.
const SMALL: usize = 1024;
const ENTRIES_FOR_BUCKET: usize = 32;
const MOST_BUCKETS: usize = 1 << 15;
const BLOCK: usize = 16;
/// Blocks are allocated this many at a time. One growing vector would hold twice their memory while it moves.
const CHUNK: usize = 64;
const NO_BLOCK: u32 = u32::MAX;

/// Jobs in order of time and, at one time, in order of arrival.
#[repr(C)]
pub struct Calendar {
    /// The earliest entries. It is empty only if there are no others.
    heap: BinaryHeap<Reverse<u128>>,
    arrivals: u32,
    /// The size of the heap from which a push takes the long way. It is 0 while the ladder has entries.
    room: u32,
    ladder: Option<Box<Ladder>>,
}

#[derive(Default)]
struct Ladder {
    /// The last takes all that is later than the others.
    buckets: Vec<Bucket>,
    /// The first bucket that has not gone into the heap.
    next: usize,
    start: f64,
    /// The buckets for each second.
    scale: f64,
    len: usize,
    /// The sizes, of the heap and of the ladder, at which the buckets no longer fit and are laid out anew.
    most: (usize, usize),
    chunks: Vec<Box<[[u128; BLOCK]; CHUNK]>>,
    /// For each block, the one before it in its bucket.
    links: Vec<u32>,
    free: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Bucket {
    block: u32,
    /// The entries in that block. Those before it are full.
    filled: u32,
}

const EMPTY: Bucket = Bucket { block: NO_BLOCK, filled: BLOCK as u32 };

impl Default for Calendar {
    fn default() -> Calendar {
        Calendar { heap: BinaryHeap::new(), arrivals: 0, room: SMALL as u32, ladder: None }
    }
}

impl Calendar {
    pub fn len(&self) -> usize {
        self.heap.len() + self.ladder.as_ref().map_or(0, |ladder| ladder.len)
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64, job: JobId) {
        self.arrivals = if self.heap.is_empty() { 0 } else { self.arrivals.wrapping_add(1) };
        let entry = key(time, (u64::from(self.arrivals) << 32) | u64::from(job.0));
        if self.heap.len() < self.room as usize { self.heap.push(Reverse(entry)) } else { self.push_among_many(entry) }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> JobId {
        let first = self.heap.pop().map_or(JobId::NONE, |Reverse(key)| JobId(key as u32));
        if self.room == 0 && self.heap.is_empty() {
            self.refill();
        }
        first
    }

    #[inline(always)]
    pub fn first_time(&self) -> f64 {
        self.heap.peek().map_or(NEVER, |Reverse(key)| time_of(*key))
    }

    #[inline(always)]
    pub fn first_job(&self) -> JobId {
        self.heap.peek().map_or(JobId::NONE, |Reverse(key)| JobId(*key as u32))
    }

    #[inline(never)]
    fn push_among_many(&mut self, entry: u128) {
        let ladder = self.ladder.get_or_insert_default();
        match (ladder.len > 0).then(|| ladder.bucket_of(entry)).filter(|bucket| *bucket >= ladder.next) {
            Some(bucket) => ladder.add(bucket, entry),
            None => self.heap.push(Reverse(entry)),
        }
        if self.room > 0 || self.heap.len() > ladder.most.0 || ladder.len > ladder.most.1 {
            ladder.lay_out(self.heap.drain().map(|Reverse(entry)| entry));
            self.refill();
        }
    }

    #[inline(never)]
    fn refill(&mut self) {
        let Some(ladder) = &mut self.ladder else { return };
        let mut entries = std::mem::take(&mut self.heap).into_vec();
        while entries.is_empty() && ladder.len > 0 {
            if ladder.next + 1 == ladder.buckets.len() {
                ladder.lay_out(std::iter::empty());
            }
            let mut bucket = std::mem::replace(&mut ladder.buckets[ladder.next], EMPTY);
            ladder.next += 1;
            while let Some((block, filled)) = ladder.take_block(&mut bucket) {
                entries.extend(block[..filled].iter().copied().map(Reverse));
            }
        }
        // These bounds keep the work of laying out in proportion to the pushes, even if all times are the same.
        ladder.most.0 = SMALL.max(2 * entries.len()).max(ladder.len / 4);
        self.room = if ladder.len == 0 { u32::try_from(ladder.most.0).unwrap_or(u32::MAX) } else { 0 };
        self.heap = entries.into();
    }
}

impl Ladder {
    #[inline(always)]
    fn bucket_of(&self, entry: u128) -> usize {
        (((time_of(entry) - self.start) * self.scale) as u32 as usize).min(self.buckets.len() - 1)
    }

    #[inline(always)]
    fn add(&mut self, bucket: usize, entry: u128) {
        let bucket = &mut self.buckets[bucket];
        if bucket.filled as usize == BLOCK {
            let block = self.free.pop().unwrap_or_else(|| {
                if self.links.len().is_multiple_of(CHUNK) {
                    self.chunks.push(Box::new([[0; BLOCK]; CHUNK]));
                }
                self.links.push(NO_BLOCK);
                self.links.len() as u32 - 1
            });
            self.links[block as usize] = bucket.block;
            *bucket = Bucket { block, filled: 0 };
        }
        self.chunks[bucket.block as usize / CHUNK][bucket.block as usize % CHUNK][bucket.filled as usize % BLOCK] =
            entry;
        bucket.filled += 1;
        self.len += 1;
    }

    fn block(&self, index: u32) -> Option<&[u128; BLOCK]> {
        Some(&self.chunks.get(index as usize / CHUNK)?[index as usize % CHUNK])
    }

    /// Gives the bucket's last block with the count of its entries.
    fn take_block(&mut self, bucket: &mut Bucket) -> Option<([u128; BLOCK], usize)> {
        let taken = (*self.block(bucket.block)?, bucket.filled as usize);
        self.free.push(bucket.block);
        self.len -= taken.1;
        *bucket = Bucket { block: self.links[bucket.block as usize], ..EMPTY };
        Some(taken)
    }

    /// Spreads the earliest three quarters of all entries over the buckets.
    #[cold]
    fn lay_out(&mut self, more: impl Iterator<Item = u128>) {
        const SAMPLES: usize = 256;
        self.buckets.push(EMPTY);
        more.for_each(|entry| self.add(self.buckets.len() - 1, entry));
        let (mut least, mut sample, mut seen, stride) = (u128::MAX, Vec::new(), 0, self.len.div_ceil(SAMPLES));
        for &(mut bucket) in &self.buckets {
            while let Some(block) = self.block(bucket.block) {
                for &entry in &block[..bucket.filled as usize] {
                    least = least.min(entry);
                    if seen == sample.len() * stride {
                        sample.push(entry);
                    }
                    seen += 1;
                }
                bucket = Bucket { block: self.links[bucket.block as usize], ..EMPTY };
            }
        }
        sample.sort_unstable();
        let count = (self.len / ENTRIES_FOR_BUCKET).clamp(1, MOST_BUCKETS);
        let span = time_of(sample[sample.len() * 3 / 4]) - time_of(least);
        (self.start, self.next, self.most.1) = (time_of(least), 0, 4 * self.len);
        self.scale = (count as f64 / span).clamp(f64::MIN_POSITIVE, f64::MAX);
        for mut bucket in std::mem::replace(&mut self.buckets, vec![EMPTY; count + 1]) {
            while let Some((block, filled)) = self.take_block(&mut bucket) {
                block[..filled].iter().for_each(|entry| self.add(self.bucket_of(*entry), *entry));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::sampler::StableHash;

    #[test]
    fn it_is_a_stable_sort_whatever_the_times() {
        let waits: [fn(f64) -> f64; 6] = [
            |_| 0.0,
            |draw| (draw * 4.0).floor(),
            |draw| -draw.ln(),
            |draw| draw.powi(-20),
            |draw| if draw < 0.9 { draw * 1e-6 } else { 1e6 },
            |draw| if draw < 0.2 { draw } else { NEVER },
        ];
        for (seed, wait) in (0..).zip(waits) {
            let (mut calendar, mut sorted, mut stream) =
                (Calendar::default(), BTreeSet::new(), StableHash(seed).stream());
            let (mut now, mut jobs) = (0.0, 0..);
            // It grows, holds its size, runs empty and grows again.
            for share_of_pushes in [1.0, 0.7, 0.5, 0.5, 0.1, 0.0, 0.6] {
                for _ in 0..20_000 {
                    if stream.random::<f64>() < share_of_pushes {
                        let (time, job): (f64, _) = (now + wait(stream.random()), jobs.next().unwrap());
                        calendar.push(time, JobId(job));
                        sorted.insert((time.to_bits(), job));
                    } else if let Some((time, job)) = sorted.pop_first() {
                        assert_eq!((calendar.first_time().to_bits(), calendar.pop()), (time, JobId(job)));
                        now = if sorted.is_empty() { 0.0 } else { f64::from_bits(time) };
                    }
                    assert_eq!(calendar.len(), sorted.len());
                }
            }
        }
    }
}
