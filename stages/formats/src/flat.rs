//! A network without calls or loops with a counter, which the tools that it is exported to do not have.
//!
//! A node becomes a place once for each workload and each way that it is called. Every fork has one join.

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::eqn::bound::{Action, Network, Node, NodeId, PoolId, StationId, Target};
use perfcast_metamodels::eqn::{Policy, TokenAction};
use perfcast_metamodels::expr::Variate;
use perfcast_metamodels::{Diagnostics, Name, enumerate};

use crate::refusal::{Outcome, Refusal};

const MOST_PLACES: usize = 20_000;
const DEEPEST: usize = 50;

pub struct Flat<'n> {
    pub places: Vec<Place<'n>>,
    /// Each workload that makes requests, with its first place.
    pub starts: Vec<(usize, Onward)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Onward {
    Place(usize),
    /// The end of the request.
    End,
    /// The end of a job that no request waits for.
    Gone,
}

pub struct Place<'n> {
    pub name: &'n Name,
    pub act: Act<'n>,
    pub priority: i32,
    pub balance: Option<Policy>,
    /// With their probabilities. Of a fork or a spawn, a job goes to each.
    pub next: Vec<(Onward, f64)>,
}

#[derive(Clone, Copy)]
pub enum Act<'n> {
    Route,
    Serve(StationId, &'n Variate),
    Delay(&'n Variate),
    Allocate {
        pool: PoolId,
        count: u32,
        drops: bool,
    },
    Release {
        pool: PoolId,
        count: u32,
    },
    Fork,
    Join {
        fork: usize,
    },
    /// The spawned job takes the first way, and its parent the second.
    Spawn,
}

/// What a job is in.
#[derive(Clone, Copy)]
struct Frame {
    parent: usize,
    depth: usize,
    priority: i32,
    role: Role,
}

#[derive(Clone, Copy)]
enum Role {
    /// The job ends like this.
    Root(Onward),
    /// The flow is still to run this often afterwards.
    Call { node: NodeId, left: u32 },
    /// `closer` is the join node, or the end of the frame, that the first branch has come to.
    Fork { join: usize, branches: usize, closer: Option<Target> },
}

struct Unfolder<'n> {
    network: &'n Network,
    places: Vec<Place<'n>>,
    frames: Vec<Frame>,
    known: HashMap<(NodeId, usize), usize>,
    /// The place at which a call goes on when its flow has ended, by the call's frame.
    returns: HashMap<usize, usize>,
    pending: Vec<(usize, Task)>,
    /// The nodes whose policy has a state, which their copies would not share.
    balancers: HashSet<NodeId>,
}

/// What gives a place its successors.
#[derive(Clone, Copy)]
enum Task {
    Act(NodeId, usize),
    Leave(NodeId, usize),
    Go(Target, usize),
}

impl<'n> Flat<'n> {
    pub fn of(network: &'n Network, diagnostics: &mut Diagnostics) -> Outcome<Flat<'n>> {
        let simplify = "leave it out of the network that is exported";
        if let Some(knob) = network.knobs.first() {
            return Err(Refusal::to_export(&knob.name, "changes during the run", simplify));
        } else if let Some(host) = network.hosts.iter().find(|host| host.is_replicated()) {
            return Err(Refusal::to_export(&host.name, "has replicas", "give each a station of its own"));
        } else if let Some(station) = network.stations.iter().find(|station| station.outages.is_some()) {
            return Err(Refusal::to_export(&station.name, "has outages", simplify));
        }
        let (places, frames, known, returns, pending, balancers) = Default::default();
        let mut unfolder = Unfolder { network, places, frames, known, returns, pending, balancers };
        let mut starts = Vec::new();
        for (index, workload) in network.workloads.iter().enumerate().filter(|(_, own)| own.load.is_active()) {
            let frame = unfolder.root(workload.priority, Onward::End, 0);
            starts.push((index, unfolder.go(Target::Node(workload.start), frame)?));
            while let Some((place, task)) = unfolder.pending.pop() {
                unfolder.places[place].next = unfolder.successors(place, task)?;
            }
        }
        let measured: Vec<&Name> = network.scenarios.iter().chain(network.steps.iter().map(|(_, name)| name)).collect();
        if let Some(first) = measured.first() {
            let message = format!("the export behaves the same, but does not measure {}", enumerate(&measured));
            diagnostics.warn(&first.at, message, "it has the figures of workloads and stations");
        }
        Ok(Flat { places: unfolder.places, starts }.without_passes())
    }

    /// Leads every way past the places that only pass a job on. Those stay, and nothing comes to them.
    fn without_passes(mut self) -> Self {
        let onward = |from: &Onward| match from {
            Onward::Place(place) => match self.places[*place] {
                Place { act: Act::Route, ref next, .. } if next.len() == 1 => Some(next[0].0),
                _ => None,
            },
            _ => None,
        };
        let mut past: Vec<Option<Onward>> = vec![None; self.places.len()];
        for first in (0..past.len()).rev() {
            let known = |way: &Onward| if let Onward::Place(place) = way { past[*place] } else { None };
            let mut way = Onward::Place(first);
            for _ in 0..past.len() {
                let Some(further) = known(&way).filter(|known| *known != way).or_else(|| onward(&way)) else { break };
                way = further;
            }
            past[first] = Some(way);
        }
        let ways = self.places.iter_mut().flat_map(|place| &mut place.next).map(|(way, _)| way);
        for way in ways.chain(self.starts.iter_mut().map(|(_, way)| way)) {
            if let Onward::Place(place) = *way {
                *way = past[place].unwrap_or(*way);
            }
        }
        self
    }

    /// The places that jobs come to from these, each before those that it is the first to lead to.
    pub fn reached(&self, starts: impl IntoIterator<Item = Onward>) -> Vec<usize> {
        let (mut seen, mut order) = (vec![false; self.places.len()], Vec::new());
        let mut pending: std::collections::VecDeque<Onward> = starts.into_iter().collect();
        while let Some(way) = pending.pop_front() {
            if let Onward::Place(place) = way
                && !std::mem::replace(&mut seen[place], true)
            {
                order.push(place);
                pending.extend(self.places[place].next.iter().map(|(way, _)| *way));
            }
        }
        order
    }
}

impl<'n> Unfolder<'n> {
    fn root(&mut self, priority: i32, end: Onward, depth: usize) -> usize {
        self.frames.push(Frame { parent: 0, depth, priority, role: Role::Root(end) });
        self.frames.len() - 1
    }

    fn above(&mut self, parent: usize, priority: i32, role: Role) -> usize {
        self.frames.push(Frame { parent, depth: self.frames[parent].depth + 1, priority, role });
        self.frames.len() - 1
    }

    fn place(&mut self, id: NodeId, frame: usize, task: Option<Task>) -> Outcome<usize> {
        let (node, frame) = (self.network.node(id), self.frames[frame]);
        if frame.depth > DEEPEST {
            let what = "is in a recursion, or in a fork whose branches come back to it";
            return Err(Refusal::to_export(
                &node.name,
                what,
                "write it as a loop with a probability to go round again",
            ));
        } else if self.places.len() >= MOST_PLACES {
            let what = format!("takes the calls and repetitions, written out, past the limit of {MOST_PLACES} nodes");
            let hint =
                "give long loops a probability to go round again; for UML, `parameterize: { loops: geometric }` does";
            return Err(Refusal::to_export(&node.name, what, hint));
        }
        let priority = node.priority.unwrap_or(frame.priority);
        self.places.push(Place { name: &node.name, act: Act::Route, priority, balance: None, next: Vec::new() });
        self.pending.extend(task.map(|task| (self.places.len() - 1, task)));
        Ok(self.places.len() - 1)
    }

    fn go(&mut self, target: Target, frame: usize) -> Outcome<Onward> {
        let Frame { parent, priority, role, .. } = self.frames[frame];
        let join = target.node().map(|id| self.network.node(id)).filter(|node| matches!(node.action, Action::Join(_)));
        let place = match (target, role) {
            (_, Role::Fork { join: place, branches, closer }) if join.is_some() || target == Target::End => {
                let is_whole = |join: &Node| matches!(&join.action, Action::Join(inputs) if inputs.len() == branches);
                if closer.is_some_and(|closer| closer != target) || !join.is_none_or(is_whole) {
                    return Err(unmatched(self.places[place].name));
                } else if closer.is_none() {
                    self.frames[frame].role = Role::Fork { join: place, branches, closer: Some(target) };
                    let task = target.node().map_or(Task::Go(target, parent), |join| Task::Leave(join, parent));
                    self.pending.push((place, task));
                }
                place
            }
            (Target::Node(id), _) if join.is_some() => return Err(unmatched(&self.network.node(id).name)),
            (Target::Node(id), _) => match self.known.get(&(id, frame)) {
                Some(place) => *place,
                None => {
                    let place = self.place(id, frame, Some(Task::Act(id, frame)))?;
                    *self.known.entry((id, frame)).or_insert(place)
                }
            },
            (Target::End, Role::Call { node, left }) if !self.returns.contains_key(&frame) => {
                let task = match (left.checked_sub(1), self.network.node(node).entry()) {
                    (Some(left), Some(body)) => {
                        Task::Go(Target::Node(body), self.above(parent, priority, Role::Call { node, left }))
                    }
                    _ => Task::Leave(node, parent),
                };
                let place = self.place(node, parent, Some(task))?;
                *self.returns.entry(frame).or_insert(place)
            }
            (Target::End, Role::Root(end)) => return Ok(end),
            (Target::End, _) => self.returns[&frame],
        };
        Ok(Onward::Place(place))
    }

    fn successors(&mut self, place: usize, task: Task) -> Outcome<Vec<(Onward, f64)>> {
        match task {
            Task::Go(target, frame) => Ok(vec![(self.go(target, frame)?, 1.0)]),
            Task::Act(id, frame) => self.act(place, id, frame),
            Task::Leave(id, frame) => {
                let node = self.network.node(id);
                self.places[place].balance = node.extras().balance;
                let remembers =
                    !matches!(node.extras().balance, None | Some(Policy::ShortestQueue | Policy::LeastUtilized));
                if remembers && !self.balancers.insert(id) {
                    let what = "has one policy with a memory for several workloads or callers";
                    return Err(Refusal::to_export(&node.name, what, "give each a node of its own"));
                }
                node.next.iter().map(|(target, chance)| Ok((self.go(*target, frame)?, *chance))).collect()
            }
        }
    }

    fn act(&mut self, place: usize, id: NodeId, frame: usize) -> Outcome<Vec<(Onward, f64)>> {
        let (node, priority) = (self.network.node(id), self.places[place].priority);
        let refuse = |what| Err(Refusal::to_export(&node.name, what, "write it with probabilities and plain times"));
        let (extras, leave) = (node.extras(), Task::Leave(id, frame));
        let run = |unfolder: &mut Self, body: NodeId, times: u32| match times.checked_sub(1) {
            Some(left) => {
                let frame = unfolder.above(frame, priority, Role::Call { node: id, left });
                unfolder.go(Target::Node(body), frame)
            }
            None => unfolder.place(id, frame, Some(leave)).map(Onward::Place),
        };
        self.places[place].act = match &node.action {
            _ if !extras.guards.is_empty() => return refuse("chooses by a condition"),
            _ if extras.retries > 0 || !extras.recover.is_empty() => return refuse("handles failures"),
            _ if extras.timeout.is_some_and(|(time, _)| time > 0.0) => return refuse("has a timeout"),
            _ if node.may_skip() => return refuse("may pass its station by"),
            Action::Fail(_) | Action::Error(_) => return refuse("can fail"),
            Action::Serve { demand, .. } if extras.skip_empty && demand.is_zero() => Act::Route,
            Action::Serve { station, demand } => Act::Serve(*station, demand),
            Action::Delay(time) => Act::Delay(time),
            // Whatever reads a variable is refused, so setting one does nothing.
            Action::Route | Action::Set(_) | Action::Join(_) => Act::Route,
            &Action::Tokens { action: TokenAction::Allocate, pool, count } => {
                Act::Allocate { pool, count, drops: extras.timeout.is_some() }
            }
            &Action::Tokens { action: TokenAction::Release, pool, count } => Act::Release { pool, count },
            Action::Tokens { .. } => return refuse("shares a token between the branches of a request"),
            Action::Call(body) => return Ok(vec![(run(self, *body, 1)?, 1.0)]),
            Action::Repeat { body, times } => {
                let Some(times) = times.as_constant() else { return refuse("repeats a random number of times") };
                let counts = [(times as u32, 1.0 - times.fract()), (times.ceil() as u32, times.fract())];
                let likely = counts.into_iter().filter(|(_, chance)| *chance > 0.0);
                return likely.map(|(count, chance)| Ok((run(self, *body, count)?, chance))).collect();
            }
            Action::Spawn(entry) => {
                self.places[place].act = Act::Spawn;
                let spawned = self.root(self.root_priority(frame), Onward::Gone, self.frames[frame].depth + 1);
                let spawned = self.go(Target::Node(*entry), spawned)?;
                return Ok(vec![(spawned, 1.0), (Onward::Place(self.place(id, frame, Some(leave))?), 1.0)]);
            }
            Action::Fork(branches) => {
                let join = self.place(id, frame, None)?;
                (self.places[place].act, self.places[join].act) = (Act::Fork, Act::Join { fork: place });
                let role = Role::Fork { join, branches: branches.len(), closer: None };
                let frame = self.above(frame, self.frames[frame].priority, role);
                return branches.iter().map(|branch| Ok((self.go(Target::Node(*branch), frame)?, 1.0))).collect();
            }
        };
        self.successors(place, leave)
    }

    fn root_priority(&self, mut frame: usize) -> i32 {
        while !matches!(self.frames[frame].role, Role::Root(_)) {
            frame = self.frames[frame].parent;
        }
        self.frames[frame].priority
    }
}

fn unmatched(name: &Name) -> Refusal {
    let hint = "lead all the branches of a fork, and no others, to one join";
    Refusal::to_export(name, "is not one half of a fork and its own join", hint)
}
