//! Graph reduction: consecutive demands of one class on one station become one demand.

use perfcast_metamodels::Name;
use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::{Action, Next, Node};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::Nfp;
use perfcast_metamodels::topology::{Topology, Unbound};
use perfcast_metamodels::trace::{Rule, Trace};

/// A longer row is reduced in pieces, so that a saved demand stays within the limit on one expression.
const LONGEST_ROW: usize = 12;

/// The first node of a row takes the whole demand.
pub fn demands_to_one(topology: &Topology, trace: &mut Trace) -> Topology {
    let mut referrers: HashMap<&Name, usize> = HashMap::default();
    let starts = topology.workloads.values().map(|workload| &workload.start);
    let targets = topology.nodes.values().flat_map(|node| node.successors().into_iter().chain(node.entry()));
    starts.chain(targets).for_each(|name| *referrers.entry(name).or_default() += 1);

    let mut reduced = topology.clone();
    for (name, first) in &topology.nodes {
        let Some((station, mean)) = mean_demand(first).filter(|_| reduced.nodes.contains_key(name)) else { continue };
        let (mut row, mut means) = (vec![(name, first)], vec![mean.expr.clone()]);
        while let Next::One(next) = &row[row.len() - 1].1.next
            && let Some((next, node)) = topology.nodes.get_key_value(next)
            && let Some((_, more)) =
                mean_demand(node).filter(|(at, more)| (*at, more.statistic) == (station, mean.statistic))
            && referrers[next] == 1
            && (&node.class, &node.priority) == (&first.class, &first.priority)
            && reduced.nodes.get(next) == Some(node)
            && next != name
            && row.len() < LONGEST_ROW
        {
            row.push((next, node));
            means.push(more.expr.clone());
        }
        if row.len() > 1 {
            merge(&row, Nfp { expr: Expr::sum(&means), ..mean.clone() }, &mut reduced, trace);
        }
    }
    reduced
}

/// The station and the demand of a node whose demand is one plain mean.
fn mean_demand(node: &Node<Unbound>) -> Option<(&Name, &Nfp)> {
    let Action::Serve { station, demand } = &node.action else { return None };
    match &demand.value {
        Unbound::HostDemand(tags) if tags.len() == 1 && !tags[0].expr.has_draw() => Some((station, &tags[0])),
        _ => None,
    }
}

fn merge(row: &[(&Name, &Node<Unbound>)], total: Nfp, reduced: &mut Topology, trace: &mut Trace) {
    let (name, (last_name, last)) = (row[0].0, row[row.len() - 1]);
    let steps: Vec<&str> = row.iter().filter_map(|(_, node)| node.step.as_ref().map(|step| step.as_str())).collect();
    let node = &mut reduced.nodes[name];
    if let Action::Serve { demand, .. } = &mut node.action {
        demand.value = Unbound::HostDemand(vec![total]);
    }
    node.step = (!steps.is_empty()).then(|| name.at.of(steps.join(" + ")));
    node.next = last.next.clone();
    for next in last.successors() {
        if let Some(Action::Join(inputs)) = reduced.nodes.get_mut(next).map(|node| &mut node.action) {
            inputs.iter_mut().filter(|input| *input == last_name).for_each(|input| *input = name.clone());
        }
    }
    row.iter().for_each(|(part, _)| trace.record(part, Rule::DemandsToOne, name.as_str()));
    row[1..].iter().for_each(|(part, _)| _ = reduced.nodes.shift_remove(*part));
}
