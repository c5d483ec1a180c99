//! Pools as finite capacity regions. A region is a set of stations, with a limit for all classes or one for each.

use perfcast_metamodels::collections::IndexMap;
use perfcast_metamodels::eqn::bound::PoolId;
use petgraph::unionfind::UnionFind;

use super::{Held, Layout};
use crate::refusal::{Outcome, Refusal};

pub struct Region {
    pub name: String,
    pub stations: Vec<usize>,
    pub global: Option<u32>,
    /// For each class, its own limit and whether it is dropped.
    pub classes: Vec<(Option<u32>, bool)>,
}

pub fn of(layout: &Layout) -> Outcome<Vec<Region>> {
    let pools_at = |station: usize| layout.stations[station].visits.values().filter_map(|visit| Some(visit.holds?.0));
    let mut together = UnionFind::new(layout.network.pools.len());
    for station in 0..layout.stations.len() {
        pools_at(station).zip(pools_at(station).skip(1)).for_each(|(a, b)| _ = together.union(a.index(), b.index()));
    }
    let mut groups: IndexMap<usize, Vec<usize>> = IndexMap::default();
    for station in 0..layout.stations.len() {
        pools_at(station).take(1).for_each(|pool| groups.entry(together.find(pool.index())).or_default().push(station));
    }
    groups.into_iter().map(|(pool, stations)| region(layout, PoolId::new(pool), stations)).collect()
}

fn region(layout: &Layout, first: PoolId, stations: Vec<usize>) -> Outcome<Region> {
    let pool = |id: PoolId| &layout.network.pools[id.index()];
    let refuse = |station: usize| {
        let what = format!("is held at only some of the visits to `{}`", layout.stations[station].name);
        let hint = "a pool becomes a finite capacity region, which holds a station for all classes or for one";
        Err(Refusal::to_export(&pool(first).name, what, hint))
    };
    let mut held: IndexMap<usize, Held> = IndexMap::default();
    for station in &stations {
        for (class, visit) in &layout.stations[*station].visits {
            if *held.entry(*class).or_insert(visit.holds) != visit.holds {
                return refuse(*station);
            }
        }
    }
    let holders = |id: PoolId| held.values().flatten().filter(|(own, _)| *own == id).count();
    let is_global = holders(first) == held.len();
    if !is_global && held.values().flatten().any(|(id, _)| holders(*id) > 1) {
        return refuse(
            stations.iter().copied().max_by_key(|own| layout.stations[*own].visits.len()).unwrap_or_default(),
        );
    }
    let waiting = held.iter().filter(|(_, held)| held.is_some_and(|(_, drops)| !drops));
    let mut priorities = waiting.map(|(class, _)| layout.classes[*class].priority);
    if is_global && priorities.next().is_some_and(|first| priorities.any(|other| other != first)) {
        let hint = "a region lets jobs in by priority, so give them the same";
        return Err(Refusal::to_export(&pool(first).name, "serves jobs of several priorities in their order", hint));
    }
    let classes = (0..layout.classes.len()).map(|class| match held.get(&class).copied().flatten() {
        Some((id, drops)) => ((!is_global).then(|| pool(id).tokens), drops),
        None => (None, false),
    });
    let global = is_global.then(|| pool(first).tokens);
    Ok(Region { name: super::xml::plain(&pool(first).name), global, classes: classes.collect(), stations })
}
