//! Puts each node's interpreters in order, and links the protocols.

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::eqn::bound::{Action, Load, Network, Node, NodeId, Part, Requests, Schedule, Signal, Target};
use perfcast_metamodels::eqn::{Policy, Property, Scopes, TokenAction};
use perfcast_metamodels::expr::Variate;
use perfcast_metamodels::{Diagnostics, Failed};

use super::sites::Extensions;
use super::{Cursor, Draw, FEW, History, Interpreter, Invocation, Program, Rare, Slot, Source, SourceKind};
use crate::Settings;
use crate::sampler::{Sampler, StableHash};

pub(super) struct Compiler<'c, 'n> {
    pub network: &'n Network,
    pub scopes: &'c Scopes<'n>,
    pub extensions: &'c Extensions,
    history: History,
    /// Where each node's protocol starts.
    pub first: Vec<Cursor>,
    streams: Vec<StableHash>,
    /// The requests whose times a rule needs.
    watched: HashSet<Requests>,
    /// The nodes whose times a policy needs.
    compared: HashSet<NodeId>,
}

impl<'n> Program<'n> {
    /// With the built-in interpreters alone.
    pub fn compile(network: &'n Network, history: History) -> Program<'n> {
        Program::link(network, &Scopes::of(network), &Extensions::none(network), history, &Settings::default())
    }

    pub fn with_settings(
        network: &'n Network,
        history: History,
        settings: &Settings,
        notes: &mut Diagnostics,
    ) -> Result<Program<'n>, Failed> {
        let scopes = Scopes::of(network);
        let extensions = Extensions::prepare(network, &scopes, &settings.interpreters, notes)?;
        Ok(Program::link(network, &scopes, &extensions, history, settings))
    }

    fn link(
        network: &'n Network,
        scopes: &Scopes<'n>,
        extensions: &Extensions,
        history: History,
        settings: &Settings,
    ) -> Program<'n> {
        let signals = network.rules.iter().flat_map(|rule| rule.when.signals());
        let watched = signals.filter_map(|signal| if let Signal::Requests(of, _) = signal { Some(of) } else { None });
        let compares =
            |node: &&Node| matches!(node.extras().balance, Some(Policy::ShortestResponse | Policy::FastestService));
        let compared = network.nodes.iter().filter(compares).flat_map(Node::successors).collect();
        let first = vec![Cursor::END; network.nodes.len()];
        let mut compiler = Compiler {
            network,
            scopes,
            extensions,
            history,
            first,
            streams: Vec::new(),
            watched: watched.collect(),
            compared,
        };
        let mut slots = vec![outside(Interpreter::End, Cursor::END), outside(Rare::Idle.into(), Cursor::END)];
        // A first pass finds the lengths, which the second needs to point at later nodes.
        let mut next = slots.len() as u32;
        let first = network.node_ids().map(|id| {
            let length = compiler.protocol(id).len() as u32;
            next += length;
            Cursor(next - length)
        });
        compiler.first = first.collect();
        compiler.streams.clear();

        slots.extend(network.node_ids().flat_map(|id| compiler.protocol(id)));
        let mut sources: Vec<Source> = (0..network.workloads.len())
            .map(|index| compiler.source(index, settings.log > 0 || history == History::Spans, &mut slots))
            .collect();
        skip_passes(&mut slots, &mut sources);
        slots.iter_mut().for_each(inline_branches);
        let curve_draws = network.curves.iter().map(|curve| {
            let stream = compiler.stream("curve", &network.knobs[curve.knob.index()].name);
            (stream, curve.steps.iter().map(|(_, value)| Sampler::new(value)).collect())
        });

        Program {
            network,
            slots,
            sources,
            curve_draws: curve_draws.collect(),
            host_streams: network.hosts.iter().map(|host| compiler.stream("host", &host.name)).collect(),
            streams: compiler.streams,
            ends: network.can_end(|_| false),
            first: compiler.first,
            failures: extensions.catalog.failures.iter().cloned().collect(),
            counters: extensions.catalog.counters.iter().cloned().collect(),
            has_extensions: !extensions.is_empty(),
            history,
            duration: match natural_duration(network) {
                Some(natural) => settings.horizon.or(Some(natural)),
                None => settings
                    .horizon
                    .filter(|_| !network.rules.is_empty() && settings.warmup.is_none_or(|warmup| warmup == 0.0)),
            },
        }
    }
}

/// The length of the longest curve, or as many of it as it takes to see each rule that acts at a set time.
fn natural_duration(network: &Network) -> Option<f64> {
    let longest = network.curves.iter().map(|curve| curve.duration).max_by(f64::total_cmp)?;
    let effects = network
        .rules
        .iter()
        .filter_map(|rule| if let Schedule::Once(time) = rule.schedule { Some(time + rule.delay) } else { None });
    Some(longest * (1.0 + (effects.fold(0.0, f64::max) / longest).floor()))
}

fn outside(interpreter: Interpreter, then: Cursor) -> Slot {
    Slot { interpreter, then, node: None, is_inner: false }
}

impl Compiler<'_, '_> {
    /// By priority: join, observe, higher extensions, guard, act, settle, lower extensions, measure, route.
    fn protocol(&mut self, id: NodeId) -> Vec<Slot> {
        let (node, first) = (self.network.node(id), self.first[id.index()]);
        let inputs = if let Action::Join(inputs) = &node.action { inputs.len() as u32 } else { 0 };
        let mut interpreters: Vec<Interpreter> = (0..inputs).map(|_| Interpreter::Join { first, inputs }).collect();
        interpreters.extend(match self.history {
            History::Hashed => Some(Interpreter::Fingerprint(StableHash::default().text(&node.name))),
            History::Recorded => Some(Interpreter::Record(id)),
            History::Spans | History::Forgotten => None,
        });
        let at = |position: usize| Cursor(first.0 + position as u32);
        let mut inner = 0..0;
        if self.extensions.of(id).is_empty() {
            self.built_ins(id, &mut interpreters);
        } else {
            inner.start = interpreters.len() + 1;
            let step = Invocation { body: at(inner.start), ..self.handlers(id) };
            interpreters.push(Interpreter::Invoke(Box::new(step)));
            // The branches of a fork outlive its step, so it stays outside the step's frame.
            let is_fork = matches!(node.action, Action::Fork(_));
            self.extensions_where(id, |priority| priority >= 0, &mut interpreters);
            if !is_fork {
                self.built_ins(id, &mut interpreters);
            }
            self.extensions_where(id, |priority| priority < 0, &mut interpreters);
            inner.end = interpreters.len();
            if is_fork {
                self.built_ins(id, &mut interpreters);
            }
        }
        self.measures(id, &mut interpreters);
        let routing = at(interpreters.len());
        self.routers(id, &mut interpreters);

        let count = interpreters.len();
        let exit = node.next.last().map_or(Cursor::END, |(target, _)| self.edge(id, *target));
        let slots = interpreters.into_iter().enumerate().map(|(position, mut interpreter)| {
            let is_inner = inner.contains(&position);
            if let Interpreter::Share { past, .. } | Interpreter::Unshare { past, .. } = &mut interpreter {
                *past = if is_inner { Cursor::END } else { routing };
            }
            let then = match (position + 1).max(inputs as usize) {
                below if below == inner.start => at(inner.end),
                below if below == inner.end => Cursor::END,
                below if below == count => exit,
                below => at(below),
            };
            Slot { interpreter, then, node: Some(id), is_inner }
        });
        slots.collect()
    }

    fn extensions_where(&mut self, id: NodeId, wanted: impl Fn(i32) -> bool, protocol: &mut Vec<Interpreter>) {
        let name = &self.network.node(id).name;
        for (number, (_, interpreter)) in
            self.extensions.of(id).iter().enumerate().filter(|(_, (priority, _))| wanted(*priority))
        {
            let stream = self.stream(&format!("extension {number}"), name);
            let time = self.network.node(id).time().map(|time| Draw { sampler: self.sampler(id, time), stream });
            let slot =
                |resumes| Rare::Extension { interpreter: interpreter.clone(), resumes, time: time.clone(), stream };
            protocol.extend([slot(false).into(), slot(true).into()]);
        }
    }

    fn measures(&self, id: NodeId, protocol: &mut Vec<Interpreter>) {
        let node = self.network.node(id);
        let waits = matches!(node.action, Action::Tokens { action: TokenAction::Allocate | TokenAction::Enter, .. });
        if self.history == History::Spans
            && (waits || node.time().is_some() || matches!(node.action, Action::Call(_) | Action::Repeat { .. }))
        {
            protocol.push(Rare::Note(id).into());
        }
        protocol.extend(self.compared.contains(&id).then(|| Rare::Remember(id).into()));
        let steps = || node.step.into_iter().chain(node.class);
        protocol.extend(steps().map(Interpreter::MeasureStep).chain(node.scenario.map(Interpreter::MeasureScenario)));
        let measured = steps().map(Requests::Step).chain(node.scenario.map(Requests::Scenario));
        protocol.extend(
            measured.filter(|requests| self.watched.contains(requests)).map(|requests| Rare::Notify(requests).into()),
        );
    }

    fn routers(&mut self, id: NodeId, protocol: &mut Vec<Interpreter>) {
        let node = self.network.node(id);
        if !node.extras().guards.is_empty() {
            let branches =
                node.extras().guards.iter().map(|(target, when)| (self.sampler(id, when), self.edge(id, *target)));
            protocol
                .push(Interpreter::Guard { branches: branches.collect(), stream: self.stream("guard", &node.name) });
        }
        let is_turned =
            |part: &Part| matches!(part, Part::Branches(branches) if branches.iter().any(|(own, _)| *own == id));
        let cursors = || node.next.iter().map(|(target, _)| self.edge(id, *target)).collect();
        protocol.push(match (&node.next[..], node.extras().balance) {
            ([] | [_], _) => Interpreter::Pass,
            (_, Some(policy)) => {
                Rare::Dispatch { policy, branches: cursors(), node: id, stream: self.stream("route", &node.name) }
                    .into()
            }
            _ if self.network.knobs.iter().any(|knob| is_turned(&knob.part)) => {
                Rare::Reroute { branches: cursors(), node: id, stream: self.stream("route", &node.name) }.into()
            }
            ([others @ .., _], None) => {
                let branches =
                    limits(others.iter().map(|(target, probability)| (self.edge(id, *target), *probability)));
                Interpreter::Choose { branches, stream: self.stream("route", &node.name) }
            }
        });
    }

    /// Where an edge from `from` enters its target. A join has an entrance for each input.
    pub fn edge(&self, from: NodeId, to: Target) -> Cursor {
        let Target::Node(to) = to else { return Cursor::END };
        let input = match &self.network.node(to).action {
            Action::Join(inputs) => inputs.iter().position(|input| *input == from),
            _ => None,
        };
        Cursor(self.first[to.index()].0 + input.unwrap_or(0) as u32)
    }

    fn source(&mut self, index: usize, is_logged: bool, slots: &mut Vec<Slot>) -> Source {
        let workload = &self.network.workloads[index];
        let knob = |property| self.network.knob(&Part::Workload(index), property);
        let mut before = |interpreter: Interpreter, then: Cursor| {
            slots.push(outside(interpreter, then));
            Cursor(slots.len() as u32 - 1)
        };
        let mut start = self.first[workload.start.index()];
        if let variables @ 1.. = self.scopes.size(workload.start) {
            start = before(Rare::Open(variables as u16).into(), start);
        }
        let (kind, time, first) = match &workload.load {
            Load::Closed { population, think, at, .. } => {
                let begin = before(Interpreter::Begin, start);
                let woken = knob(Property::Population).map_or(begin, |_| before(Rare::Retire.into(), begin));
                let kind =
                    SourceKind::Closed { population: *population, think: before(Interpreter::Pass, woken), begin };
                (kind, think, at.as_ref())
            }
            &Load::Open { ref interarrival, batch, ref at } => {
                let kind =
                    knob(Property::Rate).map_or(SourceKind::Open { batch }, |rate| SourceKind::Varying { batch, rate });
                (kind, interarrival, at.as_ref())
            }
            Load::Finite { jobs, at } => (SourceKind::Finite { jobs: *jobs }, at, None),
        };
        let mut measured = [Requests::Workload(index)].into_iter().chain(workload.scenario.map(Requests::Scenario));
        Source {
            kind,
            time: Draw { sampler: Sampler::new(time), stream: self.stream("workload", &workload.name) },
            first: first.map(Sampler::new),
            start,
            scenario: workload.scenario,
            is_watched: is_logged || measured.any(|requests| self.watched.contains(&requests)),
        }
    }

    /// For a value that may read the variables in this node's scope.
    pub fn sampler(&self, scope: NodeId, variate: &Variate) -> Sampler {
        Sampler::within(variate, &|variable| self.scopes.slot(scope, variable))
    }

    pub fn stream(&mut self, purpose: &str, name: &str) -> u32 {
        self.streams.push(StableHash::default().text(purpose).text(name));
        self.streams.len() as u32 - 1
    }
}

/// Gives each outcome the least 64-bit draw that passes it over.
pub(super) fn limits<T>(outcomes: impl Iterator<Item = (T, f64)>) -> Box<[(u64, T)]> {
    let mut passed = 0.0;
    let limited = outcomes.map(|(outcome, probability)| {
        passed += probability;
        ((passed * 2f64.powi(64)) as u64, outcome)
    });
    limited.collect()
}

fn inline_branches(slot: &mut Slot) {
    if let Interpreter::Choose { stream, ref branches } = slot.interpreter
        && branches.len() <= FEW
    {
        let all: [_; FEW] = std::array::from_fn(|place| branches.get(place).copied().unwrap_or((u64::MAX, slot.then)));
        slot.interpreter =
            Interpreter::ChooseAmongFew { stream, limits: all.map(|own| own.0), branches: all.map(|own| own.1) };
    }
}

/// Points cursors past the interpreters that do nothing, so that those are seldom dispatched.
fn skip_passes(slots: &mut [Slot], sources: &mut [Source]) {
    /// Ends the search in a cycle of passes.
    const LONGEST_CHAIN: usize = 64;
    let onward = |cursor: &Cursor| {
        let slot = &slots[cursor.index()];
        matches!(slot.interpreter, Interpreter::Pass).then_some(slot.then)
    };
    let targets: Vec<Cursor> = (0..slots.len() as u32)
        .map(|index| std::iter::successors(Some(Cursor(index)), onward).take(LONGEST_CHAIN).last().unwrap_or_default())
        .collect();
    let skip = |cursor: &mut Cursor| *cursor = targets[cursor.index()];
    sources.iter_mut().for_each(|source| skip(&mut source.start));
    for slot in slots {
        skip(&mut slot.then);
        match &mut slot.interpreter {
            Interpreter::Share { past: cursor, .. }
            | Interpreter::Unshare { past: cursor, .. }
            | Interpreter::Spawn(cursor)
            | Interpreter::Call(cursor)
            | Interpreter::Repeat { body: cursor, .. } => skip(cursor),
            Interpreter::Invoke(invocation) => skip(&mut invocation.body),
            Interpreter::Fork(branches) => branches.iter_mut().for_each(skip),
            Interpreter::Choose { branches, .. } => branches.iter_mut().for_each(|(_, cursor)| skip(cursor)),
            Interpreter::Guard { branches, .. } => branches.iter_mut().for_each(|(_, cursor)| skip(cursor)),
            _ => {}
        }
    }
}
