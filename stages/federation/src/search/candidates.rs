//! The partitions that are worth replaying. Each gives the federate of every part, numbered in order of appearance.

use indexmap::IndexSet;
use perfcast_engine::Monitor;
use perfcast_transforms::system::Shape;
use petgraph::unionfind::UnionFind;
use rayon::prelude::*;

use super::estimate::Estimator;

/// Up to this many partitions are all replayed.
const ALL_REPLAYED: f64 = 150.0;
/// All partitions are estimated if that takes at most this many looks at parts and flows.
const ALL_ESTIMATED: f64 = 1e8;
/// The looks that one local search may take.
const LOCAL_SEARCH: usize = 100_000_000;
const REPLAYED_PER_SIZE: usize = 3;
const MOST_THRESHOLDS: usize = 6;

pub fn find(shape: &Shape, estimator: &Estimator, hosts: usize, monitor: &dyn Monitor) -> Vec<Vec<usize>> {
    let groups = Groups::binding(shape, |least| least <= 0.0);
    let hosts = hosts.min(groups.count);
    if hosts < 2 {
        return Vec::new();
    }
    let (all, size) = (partitions_of(groups.count, hosts), (estimator.events.len() + estimator.traffic.len()) as f64);
    let mut best = Best {
        estimator,
        kept: vec![Vec::new(); hosts + 1],
        per_size: if all <= ALL_REPLAYED { usize::MAX } else { REPLAYED_PER_SIZE },
    };
    if all * size <= ALL_ESTIMATED {
        enumerate(&mut Vec::new(), 0, groups.count, hosts, &mut |of_groups| best.offer(groups.spread(of_groups)));
    } else {
        let tasks: Vec<(f64, usize)> = thresholds(shape)
            .into_iter()
            .flat_map(|threshold| sizes(hosts).map(move |size| (threshold, size)))
            .collect();
        let improved =
            tasks.into_par_iter().filter(|_| !monitor.is_cancelled()).flat_map_iter(|(threshold, federates)| {
                let groups = Groups::binding(shape, |least| least < threshold);
                let starts = if groups.count >= federates {
                    vec![groups.grown(estimator, federates), groups.dealt(estimator, federates)]
                } else {
                    Vec::new()
                };
                starts.into_iter().map(move |start| groups.improved(start, estimator, federates))
            });
        improved.collect::<Vec<_>>().into_iter().for_each(|homes| best.offer(homes));
    }
    best.kept.into_iter().skip(2).flatten().map(|(_, homes)| homes).collect()
}

/// Every number of federates up to 8, and then a few on the way to `hosts`.
fn sizes(hosts: usize) -> impl Iterator<Item = usize> {
    (2..=hosts).filter(move |size| *size <= 8 || size.is_power_of_two() || *size == hosts)
}

/// The lookaheads to aim for: one low lookahead slows a whole federation, so it can pay to keep quick parts uncut.
fn thresholds(shape: &Shape) -> Vec<f64> {
    let mut times: Vec<f64> = shape.least_service.iter().copied().filter(|least| *least > 0.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    // The times after the widest gaps separate kinds of parts best.
    let mut gaps: Vec<(f64, f64)> = times.windows(2).map(|pair| (pair[1] / pair[0], pair[1])).collect();
    gaps.sort_by(|a, b| b.0.total_cmp(&a.0));
    times.first().copied().into_iter().chain(gaps.into_iter().map(|(_, time)| time)).take(MOST_THRESHOLDS).collect()
}

/// The ways to split `items` into at most `most` sets: a sum of Stirling numbers.
fn partitions_of(items: usize, most: usize) -> f64 {
    let mut ways = vec![0.0; most + 1];
    ways[0] = 1.0;
    for _ in 0..items {
        (1..=most).rev().for_each(|sets| ways[sets] = sets as f64 * ways[sets] + ways[sets - 1]);
        ways[0] = 0.0;
    }
    ways.iter().sum()
}

fn enumerate(chosen: &mut Vec<usize>, used: usize, items: usize, most: usize, visit: &mut impl FnMut(&[usize])) {
    if chosen.len() == items {
        return visit(chosen);
    }
    for set in 0..(used + 1).min(most) {
        chosen.push(set);
        enumerate(chosen, used.max(set + 1), items, most, visit);
        chosen.pop();
    }
}

/// The partitions with the lowest estimates, for each number of federates.
struct Best<'a> {
    estimator: &'a Estimator<'a>,
    kept: Vec<Vec<(f64, Vec<usize>)>>,
    per_size: usize,
}

impl Best<'_> {
    fn offer(&mut self, homes: Vec<usize>) {
        let (homes, federates) = in_order_of_appearance(homes);
        let (time, kept) = (self.estimator.time(&homes, federates), &mut self.kept[federates]);
        let place = kept.partition_point(|(other, _)| *other <= time);
        if time.is_finite() && place < self.per_size && kept.iter().all(|(_, other)| *other != homes) {
            kept.insert(place, (time, homes));
            kept.truncate(self.per_size);
        }
    }
}

fn in_order_of_appearance(mut labels: Vec<usize>) -> (Vec<usize>, usize) {
    let mut seen = IndexSet::new();
    labels.iter_mut().for_each(|label| *label = seen.insert_full(*label).0);
    (labels, seen.len())
}

/// Sets of parts that stay together.
struct Groups {
    of_part: Vec<usize>,
    count: usize,
}

impl Groups {
    /// Keeps each part whose least service time `is_too_short` with all its successors.
    fn binding(shape: &Shape, is_too_short: impl Fn(f64) -> bool) -> Groups {
        let mut sets = UnionFind::new(shape.successors.len());
        for (part, successors) in
            shape.successors.iter().enumerate().filter(|(part, _)| is_too_short(shape.least_service[*part]))
        {
            successors.iter().for_each(|next| _ = sets.union(part, *next));
        }
        let (of_part, count) = in_order_of_appearance(sets.into_labeling());
        Groups { of_part, count }
    }

    fn spread(&self, of_groups: &[usize]) -> Vec<usize> {
        self.of_part.iter().map(|group| of_groups[*group]).collect()
    }

    fn loads(&self, estimator: &Estimator) -> Vec<f64> {
        let mut loads = vec![0.0; self.count];
        self.of_part.iter().zip(&estimator.events).for_each(|(group, events)| loads[*group] += events);
        loads
    }

    /// Fills one federate after another, always with the group that exchanges most jobs with it.
    fn grown(&self, estimator: &Estimator, federates: usize) -> Vec<usize> {
        let loads = self.loads(estimator);
        let (mut homes, mut pull) = (vec![None; self.count], vec![0.0f64; self.count]);
        let (share, mut placed, mut federate) = (loads.iter().sum::<f64>() / federates as f64, 0.0, 0);
        while let Some(group) =
            (0..self.count).rev().filter(|group| homes[*group].is_none()).max_by(|a, b| pull[*a].total_cmp(&pull[*b]))
        {
            if placed + loads[group] / 2.0 > share * (federate + 1) as f64 && federate + 1 < federates {
                federate += 1;
                pull.fill(0.0);
            }
            (homes[group], placed) = (Some(federate), placed + loads[group]);
            for (from, to, jobs) in
                estimator.traffic.iter().map(|(from, to, jobs)| (self.of_part[*from], self.of_part[*to], jobs))
            {
                if from == group || to == group {
                    pull[from + to - group] += jobs;
                }
            }
        }
        homes.into_iter().flatten().collect()
    }

    /// Gives each group, the heaviest first, to the federate with the least load.
    fn dealt(&self, estimator: &Estimator, federates: usize) -> Vec<usize> {
        let (loads, mut totals, mut homes) = (self.loads(estimator), vec![0.0f64; federates], vec![0; self.count]);
        let mut order: Vec<usize> = (0..self.count).collect();
        order.sort_by(|a, b| loads[*b].total_cmp(&loads[*a]));
        for group in order {
            homes[group] = (0..federates).min_by(|a, b| totals[*a].total_cmp(&totals[*b])).unwrap_or(0);
            totals[homes[group]] += loads[group];
        }
        homes
    }

    /// Moves single groups to other federates for as long as that lowers the estimate. No federate is emptied.
    fn improved(&self, mut homes: Vec<usize>, estimator: &Estimator, federates: usize) -> Vec<usize> {
        let time = |homes: &[usize]| estimator.time(&self.spread(homes), federates);
        let (mut best, mut since_gain) = (time(&homes), 0);
        let moves = (0..self.count).flat_map(|group| (0..federates).map(move |to| (group, to))).cycle();
        for (group, to) in moves.take(LOCAL_SEARCH / (self.of_part.len() + estimator.traffic.len())) {
            let from = std::mem::replace(&mut homes[group], to);
            match (from != to && homes.contains(&from)).then(|| time(&homes)).filter(|time| *time < best) {
                Some(time) => (best, since_gain) = (time, 0),
                None => (homes[group], since_gain) = (from, since_gain + 1),
            }
            if since_gain > self.count * federates {
                break;
            }
        }
        self.spread(&homes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_enumeration_has_as_many_partitions_as_the_stirling_numbers_say() {
        // The fifth Bell number is 52, and 1 + 15 + 25 of those have at most three sets.
        for (most, expected) in [(5, 52), (3, 41)] {
            let mut found = IndexSet::new();
            enumerate(&mut Vec::new(), 0, 5, most, &mut |sets| assert!(found.insert(sets.to_vec())));
            assert_eq!((found.len(), partitions_of(5, most)), (expected, expected as f64));
        }
    }
}
