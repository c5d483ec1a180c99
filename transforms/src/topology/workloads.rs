//! The rules for what starts an activity: a workload event, a signal, or nothing but time 0.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexSet};
use perfcast_metamodels::eqn::{Action, Load, SLIP_OF_TYPING};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Nfp, Pattern, PatternField, PatternKind, Statistic, Tag};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::topology::Unbound;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Activity, Flow, Node, NodeKind, Scenario, Workload};
use perfcast_metamodels::{Located, Name, UniqueNames, reach};
use petgraph::graph::NodeIndex;

use super::draft::{DraftId, DraftWorkload, Kind, Onward};
use super::graph::Graph;
use super::lanes::{Pools, pools_of};
use super::{Builder, Instance, number};
use crate::assumptions::Assumption;

/// The activities that these nodes call, and those that they call in turn.
pub fn with_callees<'s>(schema: &'s Schema, nodes: impl Iterator<Item = &'s Node>) -> Vec<&'s Activity> {
    let called = |node: &'s Node| if let NodeKind::Call { activity, .. } = &node.kind { Some(activity) } else { None };
    let activities = &schema.behavior.activities;
    let callees = |name: &Name| activities[name].flow.all_nodes().filter_map(|(_, node)| called(node));
    reach(nodes.filter_map(called), callees).into_iter().map(|name| &activities[name]).collect()
}

/// The different nodes at which workload events start each activity.
pub type Claims<'s> = HashMap<&'s Name, IndexSet<Option<&'s Name>>>;

pub fn claims(schema: &Schema) -> Claims<'_> {
    let mut claims = Claims::default();
    for scenario in schema.behavior.workloads.values().flat_map(|workload| &workload.scenarios) {
        claims.entry(&scenario.activity).or_default().insert(scenario.start.as_ref());
    }
    claims
}

/// Whether anything in a flow, or in what it calls, takes time or bears on those that do.
pub fn is_timed<'s>(schema: &'s Schema, flow: &'s Flow) -> bool {
    let has_own = |flow: &Flow| {
        flow.annotations().any(|step| step.is_timed() || step.is_message() || step.rel_res.is_some())
            || flow.all_nodes().any(|(_, node)| {
                matches!(node.kind, NodeKind::Wait(_) | NodeKind::Send { .. } | NodeKind::Accept { .. })
            })
    };
    has_own(flow)
        || with_callees(schema, flow.all_nodes().map(|(_, node)| node)).iter().any(|callee| has_own(&callee.flow))
}

impl<'s> Builder<'s, '_> {
    pub(super) fn workloads(&mut self) -> Vec<DraftWorkload> {
        let behavior = &self.schema.behavior;
        let mut workloads: Vec<DraftWorkload> =
            behavior.workloads.iter().map(|(name, event)| self.event_to_workload(name, event)).collect();
        let mut called = HashSet::default();
        for (caller, activity) in &behavior.activities {
            for (_, node) in activity.flow.all_nodes() {
                called.extend(if let NodeKind::Call { activity, .. } = &node.kind {
                    Some(activity).filter(|callee| *callee != caller)
                } else {
                    None
                });
            }
        }
        for (name, activity) in &behavior.activities {
            let claims = self.claims(name);
            if (called.contains(name) && claims.is_empty()) || !is_timed(self.schema, &activity.flow) {
                continue;
            }
            let (instance, listeners) = self.without_listeners(name);
            let listeners = listeners.into_iter().filter(|listener| !claims.contains(&Some(*listener)));
            workloads.extend(listeners.filter_map(|listener| self.listener_to_workload(&instance, listener)));
            // One event starts the whole activity. Several each start at their own node, and leave the other starts.
            let starts: Vec<&Name> =
                instance.starts.iter().copied().filter(|start| !claims.contains(&Some(*start))).collect();
            if !starts.is_empty() && (claims.is_empty() || (claims.len() > 1 && !claims.contains(&None))) {
                workloads.push(self.undriven_activity_to_workload(Instance { starts, ..instance }));
            }
        }
        let mut unique = UniqueNames::default();
        workloads.iter_mut().for_each(|workload| workload.name.value = unique.claim(&workload.name));
        workloads
    }

    fn claims(&self, activity: &Name) -> IndexSet<Option<&'s Name>> {
        self.claims.get(activity).cloned().unwrap_or_default()
    }

    /// An accept action that no edge leads to listens for as long as the system runs, unless it feeds a join of the
    /// activity's other flows. Gives the activity without those, and them.
    fn without_listeners(&mut self, name: &Name) -> (Instance<'s>, Vec<&'s Name>) {
        let mut instance = self.instance(name, None, Pools::new());
        let flow = instance.flow;
        let (accepts, others): (Vec<&Name>, Vec<&Name>) =
            instance.starts.iter().partition(|start| matches!(flow.nodes[**start].kind, NodeKind::Accept { .. }));
        if accepts.is_empty() {
            return (instance, accepts);
        }
        let graph = Graph::drawn(instance.name, flow, &others);
        let main = graph.reach(graph.root);
        let feeds_join = |accept: &&Name| {
            let reached = graph.reach(NodeIndex::new(flow.nodes.get_index_of(*accept).unwrap_or_default()));
            reached.intersection(&main).any(|index| graph.kind(*index) == Some(&NodeKind::Join))
        };
        let listeners: Vec<&Name> = accepts.into_iter().filter(|accept| !feeds_join(accept)).collect();
        instance.starts.retain(|start| !listeners.contains(start));
        (instance, listeners)
    }

    fn event_to_workload(&mut self, name: &Name, event: &'s Workload) -> DraftWorkload {
        self.assumptions.note_other(name, &event.other);
        let is_short =
            matches!(&event.scenarios[..], [Scenario { prob: Some(prob), .. }] if prob.expr != Expr::Number(1.0));
        if is_short || total_of(&event.scenarios).is_some() {
            self.assumptions.note(Assumption::ScaledMix, name);
        }
        let (start, scenario) = match &event.scenarios[..] {
            [only] => {
                let instance = self.scenario(event, only);
                (self.entry(instance), Some(only.activity.clone()))
            }
            _ => (self.scenario_mix(name, event), None),
        };
        let load = match &event.pattern {
            Some(pattern) => self.pattern_to_load(name, pattern),
            None => {
                self.assumptions.note(Assumption::NoPattern, name);
                Load::Closed { population: number(name, 1.0), think: None, at: None }
            }
        };
        DraftWorkload { name: name.clone(), rule: Rule::EventToWorkload, load, scenario, start }
    }

    fn scenario(&mut self, event: &Workload, scenario: &'s Scenario) -> Instance<'s> {
        let (mut instance, listeners) = self.without_listeners(&scenario.activity);
        instance.has_many_jobs = event.pattern.as_ref().is_some_and(|pattern| {
            let population = pattern.get(PatternField::Population);
            pattern.kind != PatternKind::Closed || population.is_some_and(|users| users.expr != Expr::Number(1.0))
        });
        match &scenario.start {
            Some(start) => {
                if !instance.starts.contains(&start) || self.claims(&scenario.activity).len() > 1 {
                    instance.starts = vec![start];
                }
                // On an accept action, the event stands for the signal.
                instance.triggered = matches!(instance.flow.nodes[start].kind, NodeKind::Accept { .. });
            }
            None if instance.starts.is_empty() => (instance.starts, instance.triggered) = (listeners, true),
            None => {}
        }
        instance
    }

    fn scenario_mix(&mut self, name: &Name, event: &'s Workload) -> DraftId {
        let scenarios = &event.scenarios;
        if scenarios.iter().filter(|scenario| scenario.prob.is_none()).count() > 1 {
            self.assumptions.note(Assumption::EqualBranches, name);
        }
        let total = total_of(scenarios);
        let share = |prob: &Tag| {
            let scaled = total.iter().fold(prob.expr.clone(), |prob, total| prob / Expr::Number(*total));
            prob.at.of(Unbound::Value(Nfp { expr: scaled, ..prob.value.clone() }))
        };
        let branch = |scenario: &'s Scenario| {
            let instance = self.scenario(event, scenario);
            (self.call_to_call(name, instance), scenario.prob.as_ref().map_or_else(|| name.at.of(Unbound::Rest), share))
        };
        let branches = scenarios.iter().map(branch).collect();
        let router =
            self.drafts.add(name, Rule::DecisionToRouter, format!("choice of {name}"), Kind::plain(Action::Route));
        self.drafts[router].next = Onward::Choice(branches);
        router
    }

    fn pattern_to_load(&mut self, name: &Name, pattern: &Located<Pattern>) -> Load<Unbound> {
        use PatternField::*;
        if pattern.kind == PatternKind::Closed && pattern.get(Population).is_none() {
            self.assumptions.note(Assumption::NoPopulation, &pattern.at.of(name.to_string()));
        }
        let mut used = Vec::new();
        let mut field = |field| pattern.get(field).cloned().inspect(|_| used.push(field));
        let with = |statistic, tag: Nfp| Nfp { statistic: Some(statistic), ..tag };
        let given = |tag| pattern.at.of(Unbound::Value(tag));
        let open = |interarrival, at| Some(Load::Open { interarrival: pattern.at.of(interarrival), batch: None, at });
        let every = |tag| Unbound::InterArrivalTime(vec![tag]);
        let load = match pattern.kind {
            PatternKind::Closed => Some(Load::Closed {
                at: None,
                population: given(field(Population).unwrap_or(Expr::Number(1.0).into())),
                think: field(ExtDelay).map(|think| pattern.at.of(Unbound::ExtDelay(think))),
            }),
            PatternKind::Open => field(InterArrivalTime)
                .map(every)
                .or_else(|| field(ArrivalRate).map(Unbound::ArrivalRate))
                .and_then(|time| open(time, None)),
            PatternKind::Periodic => {
                let at = given(field(Phase).unwrap_or(Expr::Number(0.0).into()));
                field(Period).and_then(|period| open(every(with(Statistic::Determ, period)), Some(at)))
            }
            PatternKind::Aperiodic | PatternKind::Sporadic | PatternKind::Burst => {
                let gaps = match field(Distribution) {
                    Some(distribution) => vec![distribution],
                    None => {
                        let bounds = [(MinInterarrival, Statistic::Min), (MaxInterarrival, Statistic::Max)];
                        bounds
                            .into_iter()
                            .filter_map(|(bound, statistic)| Some(with(statistic, field(bound)?)))
                            .collect()
                    }
                };
                let batch = field(BurstSize).map(given);
                if batch.is_some() {
                    self.assumptions.note(Assumption::FullBursts, &pattern.at.of(name.to_string()));
                }
                let is_whole = !gaps.is_empty() && (batch.is_some() || pattern.kind != PatternKind::Burst);
                is_whole.then(|| Load::Open {
                    interarrival: pattern.at.of(Unbound::InterArrivalTime(gaps)),
                    batch,
                    at: None,
                })
            }
            PatternKind::Irregular => None,
        };
        for (unused, _) in pattern.fields.iter().filter(|(field, _)| load.is_some() && !used.contains(field)) {
            self.assumptions.note(Assumption::TagLeftOut(unused.to_string()), &pattern.at.of(name.to_string()));
        }
        load.unwrap_or_else(|| {
            let message = format!("the pattern of `{name}` does not say when its requests arrive");
            self.diagnostics.error(
                &pattern.at,
                message,
                "write `open(arrivalRate=5 Hz)`, `periodic(period=2 s)` or `aperiodic(exp(2 s))`; in SPT, give a `PAoccurrence`",
            );
            once(name)
        })
    }

    fn undriven_activity_to_workload(&mut self, instance: Instance<'s>) -> DraftWorkload {
        let name = instance.name;
        // Running once is what a federate is meant to do.
        if !self.schema.federation {
            self.assumptions.note(Assumption::RunsOnce, name);
        }
        let mut accepts = instance.flow.all_nodes().filter(|(_, node)| matches!(node.kind, NodeKind::Accept { .. }));
        if accepts.any(|(_, node)| !pools_of(self.schema, instance.activity, node).is_empty()) {
            self.assumptions.note(Assumption::OneJobInPool, name);
        }
        let (rule, scenario) = (Rule::UndrivenActivityToWorkload, Some(name.clone()));
        DraftWorkload { name: name.clone(), rule, load: once(name), scenario, start: self.entry(instance) }
    }

    /// One job waits for the signal and starts another for each.
    fn listener_to_workload(&mut self, activity: &Instance<'s>, accept: &'s Name) -> Option<DraftWorkload> {
        let node = &activity.flow.nodes[accept];
        if activity.starts.is_empty() && self.claims(activity.name).contains(&None) {
            return None;
        }
        if !self.signals.of(node).is_some_and(|signal| self.signals.is_sent(signal)) {
            self.assumptions.note(Assumption::NobodySends, accept);
            return None;
        }
        if !activity.starts.is_empty() {
            self.assumptions.note(Assumption::Listener, accept);
        }
        let handler = self.call_to_call(
            accept,
            Instance { starts: vec![accept], triggered: true, has_many_jobs: true, ..activity.clone() },
        );
        let start = self.drafts.glue(accept);
        let mut tail = start;
        self.accept_to_allocate(accept, node, &mut tail);
        self.drafts.append(
            &mut tail,
            accept,
            Rule::AcceptToAllocate,
            format!("start {}", activity.name),
            Kind::Spawn(handler),
        );
        self.drafts.link(tail, start);
        let name = accept.at.of(format!("{} listener", activity.name));
        Some(DraftWorkload { load: once(&name), name, rule: Rule::UndrivenActivityToWorkload, scenario: None, start })
    }
}

/// The sum of the scenarios' probabilities, if each has a number and they miss 1. Probabilities are often given over
/// all use cases, of which one actor has only some.
fn total_of(scenarios: &[Scenario]) -> Option<f64> {
    let number = |scenario: &Scenario| match scenario.prob.as_ref()?.expr {
        Expr::Number(prob) if (0.0..=1.0).contains(&prob) => Some(prob),
        _ => None,
    };
    scenarios
        .iter()
        .map(number)
        .sum::<Option<f64>>()
        .filter(|total| *total > 0.0 && (total - 1.0).abs() > SLIP_OF_TYPING)
}

fn once(name: &Name) -> Load<Unbound> {
    Load::Finite { jobs: number(name, 1.0), at: None }
}
