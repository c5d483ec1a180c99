//! Chooses the built-in interpreters for what a node does. Each case gets the simplest that will serve.

use perfcast_metamodels::eqn::bound::{self, Action, KnobId, NodeId, Part, PoolId, StationId, Target};
use perfcast_metamodels::eqn::{Discipline, TokenAction};
use perfcast_metamodels::expr::Variate;

use super::compile::{Compiler, limits};
use super::{Assignments, Cursor, Draw, Interpreter, Invocation, Place, Rare, Work};

impl Compiler<'_, '_> {
    pub fn built_ins(&mut self, id: NodeId, protocol: &mut Vec<Interpreter>) {
        let (network, node) = (self.network, self.network.node(id));
        let host_of = |station: &StationId| network.stations[station.index()].host;
        let own = if let Action::Serve { station, .. } = &node.action { host_of(station) } else { node.extras().on };
        let mut needs = node.extras().needs.clone();
        needs.retain(|station| network.stations[station.index()].outages.is_some());
        // All that a node does on one host is done on one replica.
        needs.sort_by_key(|station| (host_of(station) == own, host_of(station)));
        for (position, station) in needs.iter().enumerate() {
            let keep = needs.get(position + 1).map_or(own, host_of) == host_of(station);
            self.reach(id, *station, keep, protocol);
        }
        let action = match &node.action {
            Action::Route | Action::Join(_) => return,
            &Action::Tokens { action, pool, count } => return self.tokens(id, action, pool, count, protocol),
            Action::Serve { station, demand } => {
                let place = self.reach(id, *station, false, protocol);
                protocol.extend(network.stations[station.index()].capacity.map(|_| Interpreter::Admit(place)));
                let discipline = network.stations[station.index()].discipline;
                self.work(id, Some(place), matches!(discipline, Discipline::Priority | Discipline::Preemptive), demand)
            }
            Action::Delay(time) => self.work(id, None, false, time),
            Action::Fork(branches) => {
                Interpreter::Fork(branches.iter().map(|branch| self.edge(id, Target::Node(*branch))).collect())
            }
            Action::Spawn(entry) => match (self.scopes.size(*entry) as u16, self.first[entry.index()]) {
                (0, entry) if self.extensions.is_empty() && !network.hosts.iter().any(bound::Host::is_replicated) => {
                    Interpreter::Spawn(entry)
                }
                (variables, entry) => Rare::Detach { entry, variables }.into(),
            },
            Action::Call(entry) => self.call(id, *entry),
            Action::Repeat { body, times } => {
                Interpreter::Repeat { body: self.first[body.index()], times: self.draw(id, times) }
            }
            Action::Set(values) => match (self.knobs(id).first(), self.assignments("node", id, values, id, id)) {
                (Some(&knob), assignments) => Rare::Dial { slot: assignments.values[0].0, knob }.into(),
                (None, assignments) => Interpreter::Assign(assignments),
            },
            Action::Fail(chances) => {
                Rare::Fail { limits: limits(chances.iter().copied()), stream: self.stream("node", &node.name) }.into()
            }
            Action::Error(_) => Rare::Defect.into(),
        };
        protocol.push(action);
    }

    /// Adds what finds a station's replica, and what fails if that is down.
    fn reach(&mut self, id: NodeId, station: StationId, keep: bool, protocol: &mut Vec<Interpreter>) -> Place {
        let bound::Station { name, host, outages, .. } = &self.network.stations[station.index()];
        let is_replicated = self.network.is_replicated(*host);
        let place = if is_replicated { Place::Located } else { Place::Only(station) };
        protocol.extend(is_replicated.then(|| Rare::Locate { station, keep }.into()));
        if outages.is_some() {
            let stream = self.stream(&format!("outages of {name}"), &self.network.node(id).name);
            protocol.push(Rare::Available { station, place, stream }.into());
        }
        place
    }

    fn knobs(&self, id: NodeId) -> Box<[KnobId]> {
        let knobs = self.network.knobs.iter().enumerate();
        let own =
            knobs.filter(|(_, knob)| matches!(&knob.part, Part::Nodes(nodes) if nodes.binary_search(&id).is_ok()));
        own.map(|(index, _)| KnobId::new(index)).collect()
    }

    fn work(&mut self, id: NodeId, place: Option<Place>, by_priority: bool, time: &Variate) -> Interpreter {
        let (knobs, skip_empty) = (self.knobs(id), self.network.node(id).extras().skip_empty);
        let (is_plain, time) = (knobs.is_empty() && !skip_empty && !time.is_computed(), self.draw(id, time));
        match place {
            None if is_plain => Interpreter::Delay(time),
            Some(Place::Only(station)) if is_plain => Interpreter::Serve { station, by_priority, demand: time },
            _ => Interpreter::Work(Box::new(Work { place, by_priority, skip_empty, time, knobs })),
        }
    }

    fn tokens(&self, id: NodeId, action: TokenAction, pool: PoolId, count: u32, protocol: &mut Vec<Interpreter>) {
        let is_replicated = self.network.is_replicated(self.network.pools[pool.index()].host);
        let (timeout, past) = (self.network.node(id).extras().timeout, Cursor::END);
        match action {
            TokenAction::Allocate if is_replicated || timeout.is_some() => {
                protocol.extend([Rare::Acquire { pool, count, timeout }.into(), Rare::Granted.into()])
            }
            TokenAction::Allocate => protocol.push(Interpreter::Allocate { pool, count }),
            TokenAction::Release if is_replicated => protocol.push(Rare::Return { pool, count }.into()),
            TokenAction::Release => protocol.push(Interpreter::Release { pool, count }),
            TokenAction::Enter => protocol.extend([
                Interpreter::Share { pool, jobs: count, past },
                Interpreter::Allocate { pool, count: 1 },
                Interpreter::Shared(pool),
            ]),
            TokenAction::Leave => protocol
                .extend([Interpreter::Unshare { pool, jobs: count, past }, Interpreter::Release { pool, count: 1 }]),
        }
    }

    fn call(&mut self, id: NodeId, entry: NodeId) -> Interpreter {
        let (extras, body) = (self.network.node(id).extras(), self.first[entry.index()]);
        // Extensions can ask for the host, whether or not it has replicas.
        let host = extras.on.filter(|host| self.network.is_replicated(Some(*host)) || !self.extensions.is_empty());
        let handlers = if self.extensions.of(id).is_empty() { self.handlers(id) } else { Invocation::default() };
        let variables = extras.with.as_ref().map_or(0, |_| self.scopes.size(entry) as u16);
        if variables == 0
            && extras.returns.is_empty()
            && host.is_none()
            && handlers.retries == 0
            && handlers.recover.is_empty()
        {
            return Interpreter::Call(body);
        }
        let with = self.assignments("node", id, extras.with.as_deref().unwrap_or_default(), id, entry);
        let returns = self.assignments("returns", id, &extras.returns, entry, id);
        Interpreter::Invoke(Box::new(Invocation { body, variables, with, returns, host, ..handlers }))
    }

    /// What a node does about a failure in the frame that it makes.
    pub fn handlers(&self, id: NodeId) -> Invocation {
        let bound::Extras { retries, retry_on, recover, .. } = self.network.node(id).extras();
        Invocation {
            retries: *retries,
            retry_on: retry_on.as_slice().into(),
            recover: recover.iter().map(|(failures, target)| (*failures, self.edge(id, *target))).collect(),
            ..Invocation::default()
        }
    }

    /// The values are worked out in the scope of `from`, and go to variables in that of `to`.
    fn assignments(
        &mut self,
        purpose: &str,
        id: NodeId,
        values: &[(perfcast_metamodels::Name, Variate)],
        from: NodeId,
        to: NodeId,
    ) -> Assignments {
        let values = values
            .iter()
            .filter_map(|(name, value)| Some((self.scopes.slot(to, name)? as u32, self.sampler(from, value))));
        Assignments { values: values.collect(), stream: self.stream(purpose, &self.network.node(id).name) }
    }

    fn draw(&mut self, id: NodeId, variate: &Variate) -> Draw {
        Draw { sampler: self.sampler(id, variate), stream: self.stream("node", &self.network.node(id).name) }
    }
}
