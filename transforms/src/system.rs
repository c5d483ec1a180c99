//! What can be made of a SysML system without running it: supplying its timing, its lookaheads, and its network.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::{Action, END, Load, Network, Next, Node, SLIP_OF_TYPING, Station, Workload};
use perfcast_metamodels::expr::{Bindings, Expr, Invalid};
use perfcast_metamodels::federation::Partition;
use perfcast_metamodels::quantity::Dimension;
use perfcast_metamodels::sysml::{Flow, Part, System};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, UniqueNames, enumerate, suggest};
use schemars::JsonSchema;
use serde::Deserialize;

/// Numbers that a pipeline gives to a system. They override the model's.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Supply {
    /// By a part's name or the end of its path, or by a block's name for all its parts.
    pub parts: Named<Part>,
    /// A flow that the model lacks is added.
    pub flows: Vec<Flow>,
}

pub fn supply(system: &System, supply: &Supply, diagnostics: &mut Diagnostics) -> Result<System, Failed> {
    let mut supplied = system.clone();
    let of_block = |name: &Name| -> Vec<&Name> {
        system.parts.iter().filter(|(_, part)| part.block.as_ref() == Some(name)).map(|(part, _)| part).collect()
    };
    let is_block = |name: &Name| namesakes(system, name).is_empty() && !of_block(name).is_empty();
    // What is said of one part goes before what is said of its block.
    let (blocks, parts): (Vec<_>, Vec<_>) = supply.parts.iter().partition(|(name, _)| is_block(name));
    for (name, values) in blocks.into_iter().chain(parts) {
        let targets =
            if is_block(name) { of_block(name) } else { find_part(system, name, diagnostics).into_iter().collect() };
        targets.into_iter().for_each(|part| supplied.parts.value[part] = values.clone().or(&supplied.parts[part]));
    }
    for flow in &supply.flows {
        let from = find_part(system, &flow.from, diagnostics);
        let to = if flow.to.value == END { Some(&flow.to) } else { find_part(system, &flow.to, diagnostics) };
        let (Some(from), Some(to)) = (from, to) else { continue };
        supplied.flows.retain(|own| (&own.from, &own.to) != (from, to));
        supplied.flows.push(Flow {
            from: flow.from.at.of(from.to_string()),
            to: flow.to.at.of(to.to_string()),
            prob: flow.prob.clone(),
        });
    }
    diagnostics.unless_failed(supplied)
}

fn namesakes<'s>(system: &'s System, name: &Name) -> Vec<&'s Name> {
    let ending = format!(".{name}");
    let exact = system.parts.get_key_value(name).map(|(part, _)| vec![part]);
    exact.unwrap_or_else(|| system.parts.keys().filter(|part| part.ends_with(&ending)).collect())
}

fn find_part<'s>(system: &'s System, name: &Name, diagnostics: &mut Diagnostics) -> Option<&'s Name> {
    match namesakes(system, name)[..] {
        [part] => return Some(part),
        [] => {
            diagnostics.error(&name.at, format!("the system has no part `{name}`"), suggest(name, system.parts.keys()))
        }
        ref several => diagnostics.error(
            &name.at,
            format!("`{name}` could be {}", enumerate(several)),
            "write the part's whole path",
        ),
    };
    None
}

/// Puts the system's parts into federates. A part that contains others stands for them all.
pub fn partition(
    system: &System,
    federates: &Located<Named<Vec<Name>>>,
    diagnostics: &mut Diagnostics,
) -> Result<Partition, Failed> {
    let mut expand = |name: &Name| -> Vec<Name> {
        let inside = format!("{name}.");
        let mut parts: Vec<&Name> =
            system.parts.keys().filter(|part| *part == name || part.starts_with(&inside)).collect();
        if parts.is_empty() {
            parts.extend(find_part(system, name, diagnostics));
        }
        parts.into_iter().map(|part| name.at.of(part.to_string())).collect()
    };
    let expanded =
        federates.iter().map(|(name, parts)| (name.clone(), parts.iter().flat_map(&mut expand).collect())).collect();
    let partition = Partition { federates: federates.at.of(expanded), ranking: Vec::new(), system: system.clone() };
    partition.validate(diagnostics);
    diagnostics.unless_failed(())?;
    lookaheads(&partition, diagnostics).and(Ok(partition))
}

/// A system's parts as a graph, with the least time that each takes.
pub struct Shape {
    pub bindings: Bindings,
    pub least_service: Vec<f64>,
    /// The parts that each part's jobs can go to.
    pub successors: Vec<IndexSet<usize>>,
}

impl Shape {
    pub fn of(system: &System, diagnostics: &mut Diagnostics) -> Result<Shape, Failed> {
        let bindings = system.parameters.single(
            &system.parameters.needed_by(system.values()),
            "splitting a system",
            diagnostics,
        )?;
        let mut least = |(name, part): (&Name, &Part)| {
            let service = part.service.as_ref()?;
            let least = service.evaluate_as(Dimension::TIME, &bindings).map(|time| time.range().0);
            if let Err(Invalid::Wrong { problem, hint }) = &least {
                diagnostics.error(&service.at, format!("`service: {service}` in `{name}` {problem}"), hint);
            }
            least.ok()
        };
        let least_service = system.parts.iter().map(|part| least(part).unwrap_or(0.0)).collect();
        let mut successors = vec![IndexSet::default(); system.parts.len()];
        let is_zero = |prob: &Located<Expr>| prob.evaluate(&bindings).is_ok_and(|prob| prob.variate.is_zero());
        for flow in system.flows.iter().filter(|flow| !flow.prob.as_ref().is_some_and(is_zero)) {
            if let (Some(from), Some(to)) = (system.parts.get_index_of(&flow.from), system.parts.get_index_of(&flow.to))
            {
                successors[from].insert(to);
            }
        }
        diagnostics.unless_failed(Shape { bindings, least_service, successors })
    }

    /// Each part with each of its successors.
    pub fn flows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.successors.iter().enumerate().flat_map(|(from, successors)| successors.iter().map(move |to| (from, *to)))
    }

    /// The flows along which jobs go from one federate to another.
    pub fn cut<'a>(&'a self, homes: &'a [usize]) -> impl Iterator<Item = (usize, usize)> {
        self.flows().filter(|(from, to)| homes[*from] != homes[*to])
    }

    /// Each federate's least service time among its parts that send to others. It is infinite if none does.
    pub fn lookaheads(&self, homes: &[usize], federates: usize) -> Vec<f64> {
        let mut lookaheads = vec![f64::INFINITY; federates];
        self.cut(homes)
            .for_each(|(from, _)| lookaheads[homes[from]] = lookaheads[homes[from]].min(self.least_service[from]));
        lookaheads
    }
}

/// Refuses a cut with zero lookahead, at which conservative time advance would stop. A system with no timing at all has
/// no lookaheads to check; it can only go on with counts that the user gives.
pub fn lookaheads(partition: &Partition, diagnostics: &mut Diagnostics) -> Result<Vec<Option<f64>>, Failed> {
    let (system, homes) = (&partition.system, partition.homes());
    if system.parts.values().all(|part| part.service.is_none()) {
        return Ok(vec![None; partition.federates.len()]);
    }
    let shape = Shape::of(system, diagnostics)?;
    let (parts, federates): (Vec<_>, Vec<_>) = (system.parts.iter().collect(), partition.federates.keys().collect());
    for (from, to) in shape.cut(&homes).filter(|(from, _)| shape.least_service[*from] <= 0.0) {
        let ((name, part), to_name) = (parts[from], parts[to].0);
        let message = format!(
            "`{}` has zero lookahead: `{name}` can take no time, and sends to `{to_name}` in `{}`",
            federates[homes[from]], federates[homes[to]]
        );
        let hint = format!("put both in one federate, or give `{name}` a least time, such as `0.1 + exp(0.9)`");
        diagnostics.error(part.service.as_ref().map_or(&name.at, |service| &service.at), message, hint);
    }
    let finite = |lookahead: f64| lookahead.is_finite().then_some(lookahead);
    diagnostics.unless_failed(shape.lookaheads(&homes, federates.len()).into_iter().map(finite).collect())
}

/// What it means when a job comes to a node of a system's network. Parts go by their positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passage {
    /// It is there at time 0, or comes from outside.
    Enters(usize),
    /// Its service has ended.
    Moves { from: usize, to: Option<usize> },
}

/// A station for each part, and a router for each flow. Also gives the meaning of each node that has one.
pub fn system_to_network(
    system: &System,
    diagnostics: &mut Diagnostics,
) -> Result<(Network, Vec<Option<Passage>>), Failed> {
    check_timing(system, diagnostics)?;
    let mut network = Network { parameters: system.parameters.clone(), ..Network::default() };
    let mut names = UniqueNames::default();
    system.parts.keys().for_each(|part| _ = names.claim(part));
    let mut routers: Vec<(Name, Node<Expr>, Passage)> = Vec::new();
    let mut router = |name: Name, next: &Name, passage| {
        let name = name.at.of(names.claim(&name));
        routers.push((name.clone(), Node::new(Action::Route, Next::One(next.clone())), passage));
        name
    };
    let mut outgoing = vec![Vec::new(); system.parts.len()];
    system
        .flows
        .iter()
        .for_each(|flow| system.parts.get_index_of(&flow.from).into_iter().for_each(|from| outgoing[from].push(flow)));
    for (index, (name, part)) in system.parts.iter().enumerate() {
        let station = Station {
            discipline: Default::default(),
            servers: part.servers.clone(),
            speed: None,
            capacity: None,
            outages: None,
        };
        network.stations.insert(name.clone(), station);
        let initial = part.jobs.clone().map(|jobs| ("jobs", Load::Finite { jobs, at: None }));
        for (what, load) in initial.into_iter().chain(
            part.interarrival
                .clone()
                .map(|interarrival| ("arrivals", Load::Open { interarrival, batch: None, at: None })),
        ) {
            let start = router(name.at.of(format!("{what} of {name}")), name, Passage::Enters(index));
            network.workloads.value.insert(start.clone(), Workload { load, priority: None, scenario: None, start });
        }
        let branches = branches(system, name, &outgoing[index], diagnostics).into_iter().map(|(to, prob)| {
            let passage = Passage::Moves { from: index, to: system.parts.get_index_of(&to) };
            (router(to.at.of(format!("{name} to {to}")), &to, passage), prob)
        });
        let demand = part.service.clone().unwrap_or_else(|| name.at.of(Expr::Number(0.0)));
        network.nodes.insert(
            name.clone(),
            Node::new(Action::Serve { station: name.clone(), demand }, Next::Choice(branches.collect())),
        );
    }
    let mut passages = vec![None; network.nodes.len()];
    for (name, node, passage) in routers {
        network.nodes.insert(name, node);
        passages.push(Some(passage));
    }
    Ok((network, passages))
}

fn check_timing(system: &System, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    let untimed: Vec<&Name> =
        system.parts.iter().filter(|(_, part)| part.service.is_none()).map(|(name, _)| name).collect();
    let all = untimed.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    let hint = |part: &Name, what| format!("after `read`, add `- supply: {{ parts: {{ {part}: {{ {what} }} }} }}`");
    let Some((first, _)) = system.parts.first() else {
        return Err(diagnostics.error(
            &system.parts.at,
            "the system has no parts",
            "a block with parts is needed; `read: { system: NAME }` picks one",
        ));
    };
    match untimed.first() {
        Some(first) if untimed.len() == system.parts.len() => {
            _ = diagnostics.error(
                &first.at,
                format!("no part has a service time: {all}"),
                hint(first, "service: 1 s + exp(2 s)"),
            )
        }
        Some(first) => diagnostics.warn(
            &first.at,
            format!("parts without a service time take none: {all}"),
            hint(first, "service: 0"),
        ),
        None => {}
    }
    if system.parts.values().all(|part| part.jobs.is_none() && part.interarrival.is_none()) {
        diagnostics.error(
            &first.at,
            "no part has `jobs` or an `interarrival` time, so nothing happens",
            hint(first, "jobs: 4"),
        );
    }
    diagnostics.unless_failed(())
}

/// Where a part's jobs go, with probabilities that add up to 1 unless the model's are over it.
fn branches(
    system: &System,
    part: &Name,
    flows: &[&Flow],
    diagnostics: &mut Diagnostics,
) -> Vec<(Name, Located<Expr>)> {
    let stated = || flows.iter().filter_map(|flow| flow.prob.as_deref().cloned());
    let sharers = flows.len() - stated().count();
    let rest = part.at.of(Expr::share_of_rest(stated(), sharers));
    if sharers > 1 {
        diagnostics.warn(
            &part.at,
            format!("the flows from `{part}` without a `prob` share what is left equally"),
            "give each a `prob`, in the model or with `supply`",
        );
    }
    let mut branches: Vec<_> =
        flows.iter().map(|flow| (flow.to.clone(), flow.prob.clone().unwrap_or_else(|| rest.clone()))).collect();
    // What validation would scale away as a slip of typing is no way out.
    if sharers == 0 && !matches!(rest.value, Expr::Number(left) if left < SLIP_OF_TYPING) {
        if matches!(rest.value, Expr::Number(_)) && system.parts.values().all(|part| part.interarrival.is_none()) {
            let message = format!("a share of {rest} of the jobs leaves the system after `{part}`, and none arrive");
            diagnostics.warn(&part.at, message, "make its flows add up to 1, or add a flow with `to: end`");
        }
        branches.push((part.at.of(END.to_owned()), rest));
    }
    branches
}
