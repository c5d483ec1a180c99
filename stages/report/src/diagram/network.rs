//! A queueing network: its workloads and nodes, in as many diagrams as it takes.

use perfcast_metamodels::collections::{HashSet, IndexMap};
use perfcast_metamodels::eqn::{Action, Condition, Load, Network, Next, Node, Policy, Station, TokenAction, Workload};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::topology::Unbound;
use perfcast_metamodels::{Located, Name};

use super::draft::{Draft, MOST_BOXES, Plan};
use super::origin::{Origins, Sort};
use super::text::listed;
use super::{About, Course, Line, Shape, View};
use crate::numbers::count;

/// A smaller network is one diagram, even if its workloads share no node.
const SMALL: usize = 20;
/// A called flow is drawn with its caller while the two are no larger.
const LARGEST_PART: usize = 60;

/// What stands for a number in a network.
pub trait Number {
    fn text(&self) -> String;
}

impl Number for Expr {
    fn text(&self) -> String {
        self.to_string()
    }
}

impl Number for Unbound {
    fn text(&self) -> String {
        let tags = listed(self.tags().map(|tag| &tag.expr));
        match self {
            Unbound::HostDemand(_) => format!("hostDemand {tags}"),
            Unbound::ExtDelay(_) => format!("extDelay {tags}"),
            Unbound::ArrivalRate(_) => format!("1 / {tags}"),
            Unbound::BlockT(_) => format!("blockT {tags}"),
            Unbound::Transfer { msg_size, capacity } => {
                let [size, rate] = [msg_size, capacity].map(|tags| listed(tags.iter().map(|tag| &tag.expr)));
                format!("{size} at {rate}")
            }
            Unbound::InterArrivalTime(_) | Unbound::Iterations(_) | Unbound::Value(_) => tags,
            Unbound::Rest => "the rest".to_owned(),
        }
    }
}

/// Positions in the network, each list in rising order.
#[derive(Default)]
struct Part {
    workloads: Vec<usize>,
    nodes: Vec<usize>,
}

pub fn plans<'m, V: Number>(network: &'m Network<V>, origins: &'m Origins) -> Vec<Plan<'m>> {
    let plan = |title: String, part: Part| Plan::new(View::Network, title, move || draft(network, &part, origins));
    let size = network.nodes.len() + network.workloads.len();
    let parts = if size > SMALL { parts(network) } else { Vec::new() };
    let mut plans = Vec::new();
    if !(network.rules.is_empty() && network.curves.is_empty()) {
        plans.push(Plan::new(View::Network, "Curves and rules", || changes(network)));
    }
    if parts.len() < 2 || size > MOST_BOXES {
        let all = Part { workloads: (0..network.workloads.len()).collect(), nodes: (0..network.nodes.len()).collect() };
        plans.push(plan("Network".to_owned(), all));
    }
    if parts.len() >= 2 {
        plans.extend(parts.into_iter().map(|part| {
            let title = match part.workloads[..] {
                [] => format!("Flow of {}", start(network, &part)),
                _ => listed(part.workloads.iter().map(|workload| name_at(&network.workloads, *workload))),
            };
            plan(title, part)
        }));
    }
    plans
}

/// The node that nothing in the part leads to or, if all lie on loops, the first.
fn start<'m, V>(network: &'m Network<V>, part: &Part) -> &'m str {
    let nodes = || part.nodes.iter().filter_map(|position| network.nodes.get_index(*position));
    let reached: HashSet<&Name> =
        nodes().flat_map(|(_, node)| node.successors().into_iter().chain(node.entry())).collect();
    nodes().find(|(name, _)| !reached.contains(name)).or(nodes().next()).map_or("", |(name, _)| name)
}

fn name_at<T>(elements: &IndexMap<Name, T>, position: usize) -> &str {
    elements.get_index(position).map_or("", |(name, _)| name)
}

/// Splits the network between its workloads, and at calls where it would be too large. Those with workloads come first.
fn parts<V>(network: &Network<V>) -> Vec<Part> {
    fn root(parents: &mut [usize], mut node: usize) -> usize {
        while parents[node] != node {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        node
    }
    let nodes = &network.nodes;
    let (mut parents, mut sizes): (Vec<usize>, _) = ((0..nodes.len()).collect(), vec![1; nodes.len()]);
    let mut unite = |from: usize, to: &Name, largest: usize| {
        let Some(to) = nodes.get_index_of(to) else { return };
        let (a, b) = (root(&mut parents, from), root(&mut parents, to));
        if a != b && sizes[a] + sizes[b] <= largest {
            (parents[b], sizes[a]) = (a, sizes[a] + sizes[b]);
        }
    };
    for (from, node) in nodes.values().enumerate() {
        node.successors().into_iter().for_each(|to| unite(from, to, usize::MAX));
    }
    // From the inside out, so that what is left over is a few large parts and not many small ones.
    for (from, node) in nodes.values().enumerate().rev() {
        node.entry().into_iter().for_each(|to| unite(from, to, LARGEST_PART));
    }
    let mut parts: IndexMap<usize, Part> = IndexMap::default();
    for (position, workload) in network.workloads.values().enumerate() {
        if let Some(start) = nodes.get_index_of(&workload.start) {
            parts.entry(root(&mut parents, start)).or_default().workloads.push(position);
        }
    }
    (0..nodes.len()).for_each(|node| parts.entry(root(&mut parents, node)).or_default().nodes.push(node));
    parts.into_values().collect()
}

fn draft<'m, V: Number>(network: &'m Network<V>, part: &Part, origins: &'m Origins) -> Draft<'m> {
    let mut draft = Draft::new(Course::Down, "resource");
    let place = |name: &Name| {
        let node = network.nodes.get_index_of(name)?;
        Some(part.workloads.len() + part.nodes.binary_search(&node).ok()?)
    };
    for (name, workload) in part.workloads.iter().filter_map(|position| network.workloads.get_index(*position)) {
        let group = if part.workloads.len() > 4 { "Workloads" } else { name.as_str() };
        let from = draft.add(name.as_str(), Shape::Source, Some(group), || about_workload(name, workload, origins));
        place(&workload.start).into_iter().for_each(|to| draft.connect(from, to, Line::Flow, ""));
    }
    for (name, node) in part.nodes.iter().filter_map(|position| network.nodes.get_index(*position)) {
        let (shape, group) = match &node.action {
            Action::Serve { station, .. } => (Shape::Work, Some(station.as_str())),
            Action::Tokens { pool, .. } => (Shape::Token, Some(pool.as_str())),
            Action::Fork(_) | Action::Join(_) => (Shape::Bar, None),
            Action::Route if node.successors().len() > 1 => (Shape::Choice, None),
            _ if node.entry().is_some() => (Shape::Call, None),
            _ => (Shape::Step, None),
        };
        let leads_out = node.entry().is_some_and(|entry| place(entry).is_none());
        let from = draft.add(name.as_str(), shape, group, move || {
            let mut about = about_node(network, name, node, origins);
            about.caption.extend(leads_out.then(|| "(in another diagram)".to_owned()));
            about
        });
        for (to, line, label) in exits(node) {
            place(to).into_iter().for_each(|to| draft.connect(from, to, line, label.as_str()));
        }
    }
    draft
}

/// With one, the branches' probabilities are not what chooses.
fn policy<V>(node: &Node<V>) -> Option<Policy> {
    node.extras.as_ref()?.balance
}

fn exits<V: Number>(node: &Node<V>) -> Vec<(&Name, Line, String)> {
    let mut exits: Vec<_> = match (&node.action, &node.next) {
        (Action::Fork(branches), _) => branches.iter().map(|to| (to, Line::Flow, String::new())).collect(),
        (_, Next::One(to)) => vec![(to, Line::Flow, String::new())],
        (_, Next::Choice(branches)) if policy(node).is_some() => {
            branches.keys().map(|to| (to, Line::Flow, String::new())).collect()
        }
        (_, Next::Choice(branches)) => branches.iter().map(|(to, chance)| (to, Line::Flow, chance.text())).collect(),
    };
    if let Some(extras) = &node.extras {
        exits.extend(extras.when.iter().map(|(to, guard)| (to, Line::Flow, format!("[{}]", guard.text()))));
        exits.extend(extras.recover.iter().map(|(failure, to)| (to, Line::Flow, format!("after {failure}"))));
    }
    exits.extend(node.entry().map(|to| (to, Line::Call, String::new())));
    exits
}

fn about_workload<V: Number>(name: &Name, workload: &Workload<V>, origins: &Origins) -> About {
    let (values, at) = match &workload.load {
        Load::Closed { population, think, at } => ([("users", Some(population)), ("think", think.as_ref())], at),
        Load::Open { interarrival, batch, at } => ([("every", Some(interarrival)), ("batch", batch.as_ref())], at),
        Load::Finite { jobs, at } => ([("jobs", Some(jobs)), ("", None)], at),
    };
    let values = values.into_iter().chain([("at", at.as_ref()), ("priority", workload.priority.as_ref())]);
    let (keys, texts): (Vec<_>, Vec<_>) = values.filter_map(|(key, value)| Some((key, value?.text()))).unzip();
    About {
        caption: keys.iter().zip(&texts).map(|(key, text)| format!("{key} {text}")).collect(),
        more: workload.scenario.iter().map(|scenario| format!("Measured as the scenario {scenario}")).collect(),
        origins: origins.find(Sort::Workload, name, &texts),
    }
}

fn about_node<V: Number>(network: &Network<V>, name: &Name, node: &Node<V>, origins: &Origins) -> About {
    let each = |values: &IndexMap<Name, Located<V>>| {
        listed(values.iter().map(|(name, value)| format!("{name} = {}", value.text())))
    };
    let mut more = Vec::new();
    let mut caption = match &node.action {
        Action::Route => vec![],
        Action::Serve { station, demand } => {
            more.extend(network.stations.get(station).map(|own| about_station(station, own)));
            vec![format!("at {station}"), demand.text()]
        }
        Action::Delay(time) => vec![format!("delay {}", time.text())],
        Action::Tokens { action, pool, count } => {
            more.extend(network.pools.get(pool).map(|own| format!("Pool {pool}: tokens {}", own.tokens.text())));
            let verb = match action {
                TokenAction::Allocate => "allocate",
                TokenAction::Release => "release",
                TokenAction::Enter => "enter",
                TokenAction::Leave => "leave",
            };
            [format!("{verb} {pool}")].into_iter().chain(count.iter().map(|n| format!("count {}", n.text()))).collect()
        }
        Action::Fork(_) => vec!["fork".to_owned()],
        Action::Join(_) => vec!["join".to_owned()],
        Action::Spawn(entry) => vec![format!("spawn {entry}")],
        Action::Call(entry) => vec![format!("call {entry}")],
        Action::Repeat { body, times } => vec![format!("repeat {body}"), format!("{} times", times.text())],
        Action::Set(values) => vec![format!("set {}", each(values))],
        Action::Fail(chances) => vec![format!("fail {}", each(chances))],
        Action::Error(message) => vec![format!("error: {}", message.lines().next().unwrap_or_default())],
    };
    if let Some(policy) = policy(node) {
        caption.push(format!("by {policy}"));
    } else if let Next::Choice(branches) = &node.next {
        more.push(format!("Next: {}", each(branches)));
    }
    if let Some(extras) = &node.extras {
        more.extend((!extras.when.is_empty()).then(|| format!("When: {}", each(&extras.when))));
        more.extend(extras.on.iter().map(|host| format!("On the host {host}")));
    }
    let measured = [("step", &node.step), ("scenario", &node.scenario), ("class", &node.class)];
    more.extend(measured.iter().filter_map(|(what, name)| Some(format!("Measured as the {what} {}", name.as_ref()?))));
    let values: Vec<String> = node.values().take(MOST_BOXES).map(|value| value.text()).collect();
    About { caption, more, origins: origins.find(Sort::Node, name, &values) }
}

fn about_station<V: Number>(name: &Name, station: &Station<V>) -> String {
    let values = [("servers", &station.servers), ("speed", &station.speed), ("capacity", &station.capacity)];
    let values = values.iter().filter_map(|(key, value)| Some(format!(", {key} {}", value.as_ref()?.text())));
    format!("Station {name}: {}{}", station.discipline, values.collect::<String>())
}

/// What changes during a run, and what changes it.
fn changes<V>(network: &Network<V>) -> Draft<'_> {
    let mut draft = Draft::new(Course::Across, "knob");
    let mut knobs = IndexMap::default();
    let mut causes = Vec::new();
    for (knob, curve) in &network.curves {
        let about = || About {
            more: vec![listed(curve.points.iter().map(|(time, value)| format!("{value} at {time}")))],
            ..About::caption([count(curve.points.len(), "point")])
        };
        causes.push((draft.add("curve", Shape::Source, None, about), knob));
    }
    for (name, rule) in &network.rules {
        let about = || {
            let when = rule.when.iter().map(|when| match &when.value {
                Condition::Compare(comparison) => comparison.to_string(),
                Condition::Join(_, conditions) => count(conditions.len(), "condition"),
            });
            let change = [("by", &rule.by), ("to", &rule.to), ("times", &rule.times)];
            About::caption(when.chain(change.iter().filter_map(|(key, own)| Some(format!("{key} {}", own.as_ref()?)))))
        };
        causes.push((draft.add(name.as_str(), Shape::Note, None, about), &rule.change));
    }
    for (cause, knob) in causes {
        let add = || draft.add(knob.to_string(), Shape::Work, None, About::default);
        let knob = *knobs.entry(knob).or_insert_with(add);
        draft.connect(cause, knob, Line::Flow, "");
    }
    draft
}
