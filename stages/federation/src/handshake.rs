//! Plays a system's events through the conservative time protocol of a run-time infrastructure, on a wall clock.
//!
//! A federate makes two promises about the least timestamp that it will still send. The firm one always holds. The
//! conditional one holds unless a job reaches it first. Firm promises alone creep forward a lookahead at a time. To
//! jump, federates that block one another acknowledge each other's conditional promises and then declare themselves
//! locked, which shows that no job is on its way. `docs/federations.md` has the rules.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use perfcast_engine::Monitor;

use crate::platform::Platform;
use crate::timeline::{Service, Stopped, Timeline};
use crate::timelines::Timelines;

/// The wall-clock seconds of one replay.
pub struct Outcome {
    pub time: f64,
    pub events: u64,
    pub messages: u64,
    pub federates: Vec<Times>,
}

#[derive(Clone, Copy, Default)]
pub struct Times {
    pub computing: f64,
    pub blocked: f64,
    /// The time that others were blocked while its firm promise was the lowest.
    pub holding_back: f64,
}

#[derive(Clone, Copy)]
enum Message {
    Job {
        stamp: f64,
    },
    Promise {
        value: f64,
        kinds: Kinds,
        serial: u64,
    },
    Acknowledgement {
        serial: u64,
    },
    Locked(bool),
    /// From a federate to itself, when it has processed the events of one logical time.
    StepDone,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Kinds {
    firm: bool,
    conditional: bool,
}

const FIRM: Kinds = Kinds { firm: true, conditional: false };
const CONDITIONAL: Kinds = Kinds { firm: false, conditional: true };
const BOTH: Kinds = Kinds { firm: true, conditional: true };

/// What one federate knows of another. What it knows of itself lies there too, promising for ever, so that it never counts.
#[derive(Clone, Copy)]
struct Peer {
    firm: f64,
    conditional: f64,
    serial_seen: u64,
    acknowledged: Option<u64>,
    locked: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Computing,
    Waiting { target: f64, decided: bool },
    Finished,
}

struct Federate {
    lookahead: f64,
    firm: f64,
    conditional: f64,
    serial: u64,
    peers: Vec<Peer>,
    /// The peer with the lowest firm promise, and that with the lowest conditional one.
    lowest_firm: usize,
    lowest_conditional: usize,
    /// The bits of the times of its scheduled events and of the jobs received.
    agenda: BinaryHeap<Reverse<u64>>,
    state: State,
    /// The messages that came while it was computing.
    backlog: VecDeque<(usize, Message)>,
    /// Up to when its waiting has been counted.
    counted_until: f64,
}

/// A message on its way. It orders by arrival, and then by when it was sent.
struct Letter {
    key: Reverse<(u64, u64)>,
    from: u32,
    to: u32,
    message: Message,
}

impl PartialEq for Letter {
    fn eq(&self, other: &Letter) -> bool {
        self.key == other.key
    }
}

impl Eq for Letter {}

impl PartialOrd for Letter {
    fn partial_cmp(&self, other: &Letter) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Letter {
    fn cmp(&self, other: &Letter) -> std::cmp::Ordering {
        self.key.cmp(&other.key)
    }
}

impl Federate {
    fn new(own: usize, lookaheads: &[f64]) -> Federate {
        let peer = |(index, lookahead): (usize, &f64)| {
            let promise = if index == own { f64::INFINITY } else { *lookahead };
            Peer { firm: promise, conditional: promise, serial_seen: 0, acknowledged: None, locked: false }
        };
        let (lookahead, peers): (f64, Vec<Peer>) = (lookaheads[own], lookaheads.iter().enumerate().map(peer).collect());
        let lowest = lowest(&peers, |peer| peer.firm);
        let (agenda, backlog, state) = (BinaryHeap::new(), VecDeque::new(), State::Computing);
        Federate {
            lookahead,
            firm: lookahead,
            conditional: lookahead,
            serial: 0,
            peers,
            lowest_firm: lowest,
            lowest_conditional: lowest,
            agenda,
            state,
            backlog,
            counted_until: 0.0,
        }
    }

    fn least_firm(&self) -> f64 {
        self.peers[self.lowest_firm].firm
    }

    fn least_conditional(&self) -> f64 {
        self.peers[self.lowest_conditional].conditional
    }

    /// Whether there are peers whose firm promises keep it below all conditional ones, and all of them are `agreed`.
    fn has_blockers_all(&self, agreed: impl Fn(&Peer) -> bool) -> bool {
        let bound = self.least_conditional();
        matches!(self.state, State::Waiting { .. })
            && self.least_firm() < bound
            && self.peers.iter().all(|peer| peer.firm >= bound || agreed(peer))
    }

    fn is_locked(&self) -> bool {
        self.has_blockers_all(|peer| peer.acknowledged == Some(self.serial))
    }

    fn is_safe(&self) -> bool {
        self.has_blockers_all(|peer| peer.locked && peer.acknowledged == Some(self.serial))
    }

    fn store_promise(&mut self, from: usize, value: f64, kinds: Kinds) {
        let peer = &mut self.peers[from];
        (peer.firm, peer.conditional) =
            (if kinds.firm { value } else { peer.firm }, if kinds.conditional { value } else { peer.conditional });
        peer.locked &= peer.firm != peer.conditional;
        if kinds.firm && from == self.lowest_firm {
            self.lowest_firm = lowest(&self.peers, |peer| peer.firm);
        }
        if kinds.conditional && from == self.lowest_conditional {
            self.lowest_conditional = lowest(&self.peers, |peer| peer.conditional);
        } else if self.peers[from].conditional < self.least_conditional() {
            self.lowest_conditional = from;
        }
    }
}

fn lowest(peers: &[Peer], promise: impl Fn(&Peer) -> f64) -> usize {
    (1..peers.len())
        .fold(0, |lowest, index| if promise(&peers[index]) < promise(&peers[lowest]) { index } else { lowest })
}

struct Federation<'a> {
    timeline: Timelines<'a>,
    platform: &'a Platform,
    horizon: f64,
    now: f64,
    federates: Vec<Federate>,
    /// When each core of each host is next free.
    cores: Vec<Vec<f64>>,
    post: BinaryHeap<Letter>,
    outcome: Outcome,
}

/// `timeline` must give the same events each time that it is called.
pub fn play<'a>(
    timeline: &'a dyn Fn() -> Timeline<'a>,
    platform: &'a Platform,
    lookaheads: &[f64],
    horizon: f64,
    monitor: &dyn Monitor,
) -> Result<Outcome, Stopped> {
    let count = lookaheads.len();
    let mut federation = Federation {
        timeline: Timelines::new(timeline, count),
        platform,
        horizon,
        now: 0.0,
        federates: (0..count).map(|own| Federate::new(own, lookaheads)).collect(),
        cores: platform.hosts.iter().map(|host| vec![0.0; (host.servers as usize).min(count)]).collect(),
        post: BinaryHeap::new(),
        outcome: Outcome { time: 0.0, events: 0, messages: 0, federates: vec![Times::default(); count] },
    };
    (0..count).for_each(|own| federation.send(own, own, 0.0, Message::StepDone));
    let mut delivered = 0u32;
    while let Some(Letter { key: Reverse((arrival, _)), from, to, message }) = federation.post.pop() {
        federation.now = f64::from_bits(arrival);
        federation.deliver(from as usize, to as usize, message)?;
        delivered = delivered.wrapping_add(1);
        if delivered.is_multiple_of(1 << 16) && monitor.is_cancelled() {
            return Err(Stopped::Cancelled);
        }
    }
    match federation.federates.iter().all(|federate| federate.state == State::Finished) {
        true => Ok(federation.outcome),
        false => Err(Stopped::Limit("a lookahead is too small to move its clock")),
    }
}

impl Federation<'_> {
    fn deliver(&mut self, from: usize, own: usize, message: Message) -> Result<(), Stopped> {
        let federate = &mut self.federates[own];
        match (message, federate.state) {
            (Message::StepDone, _) => self.request(own)?,
            (_, State::Computing) => federate.backlog.push_back((from, message)),
            (_, State::Finished) => self.handle(from, own, message),
            (_, State::Waiting { .. }) => {
                let waited = self.now - std::mem::replace(&mut federate.counted_until, self.now);
                self.outcome.federates[own].blocked += waited;
                self.outcome.federates[federate.lowest_firm].holding_back += waited;
                self.handle(from, own, message);
            }
        }
        match self.federates[own].state {
            State::Waiting { target, decided: true } if target < self.federates[own].least_firm() => {
                self.step(own, target)
            }
            _ => Ok(()),
        }
    }

    fn request(&mut self, own: usize) -> Result<(), Stopped> {
        let spontaneous = self.timeline.next_spontaneous(own)?;
        let federate = &mut self.federates[own];
        let scheduled = federate.agenda.peek().map_or(f64::INFINITY, |Reverse(bits)| f64::from_bits(*bits));
        let target = scheduled.min(spontaneous).min(self.horizon);
        (federate.state, federate.counted_until) = (State::Waiting { target, decided: false }, self.now);
        self.publish(own, target, CONDITIONAL);
        self.check(own, false);
        while let Some((from, message)) = self.federates[own].backlog.pop_front() {
            self.handle(from, own, message);
        }
        Ok(())
    }

    fn handle(&mut self, from: usize, own: usize, message: Message) {
        let federate = &mut self.federates[own];
        if let Message::Job { stamp } = message {
            federate.agenda.push(Reverse(stamp.to_bits()));
            if let State::Waiting { target, .. } = &mut federate.state
                && stamp < *target
            {
                *target = stamp;
                self.publish(own, stamp, CONDITIONAL);
                self.check(own, true);
            }
            return;
        }
        let was_locked = federate.is_locked();
        match message {
            Message::Promise { value, kinds, serial } => {
                federate.store_promise(from, value, kinds);
                if std::mem::replace(&mut federate.peers[from].serial_seen, serial) != serial {
                    self.send(own, from, self.now, Message::Acknowledgement { serial });
                }
            }
            Message::Acknowledgement { serial } => federate.peers[from].acknowledged = Some(serial),
            Message::Locked(locked) => federate.peers[from].locked = locked,
            Message::Job { .. } | Message::StepDone => {}
        }
        if self.federates[own].is_locked() != was_locked {
            self.broadcast(own, Message::Locked(!was_locked));
        }
        self.check(own, true);
    }

    fn check(&mut self, own: usize, may_jump: bool) {
        let federate = &mut self.federates[own];
        let State::Waiting { target, decided: false } = federate.state else { return };
        let bound = if may_jump && federate.is_safe() { federate.least_conditional() } else { federate.least_firm() };
        if target <= bound {
            federate.state = State::Waiting { target, decided: true };
            self.publish(own, target, BOTH);
        } else {
            self.publish(own, bound, FIRM);
        }
    }

    fn publish(&mut self, own: usize, time: f64, kinds: Kinds) {
        let federate = &mut self.federates[own];
        let value = (time + federate.lookahead).max(federate.firm);
        let kinds = Kinds {
            firm: kinds.firm && value > federate.firm,
            conditional: kinds.conditional && value != federate.conditional,
        };
        if kinds.firm {
            federate.firm = value;
        }
        if kinds.conditional {
            federate.conditional = value;
            federate.serial += u64::from(value != federate.firm);
        }
        if kinds.firm || kinds.conditional {
            let serial = federate.serial;
            self.broadcast(own, Message::Promise { value, kinds, serial });
        }
    }

    /// Processes all the federate's events at the granted time, on the first core of its host that is free.
    fn step(&mut self, own: usize, time: f64) -> Result<(), Stopped> {
        if time >= self.horizon {
            self.federates[own].state = State::Finished;
            self.outcome.time = self.now;
            return Ok(());
        }
        let federate = &mut self.federates[own];
        federate.state = State::Computing;
        while federate.agenda.peek().is_some_and(|Reverse(bits)| f64::from_bits(*bits) <= time) {
            federate.agenda.pop();
        }
        let host = self.platform.homes[own];
        let cost = self.platform.event_cost / self.platform.hosts[host].speed;
        let cores = &self.cores[host];
        let core = (0..cores.len()).min_by(|a, b| cores[*a].total_cmp(&cores[*b])).unwrap_or(0);
        let mut clock = cores[core].max(self.now);
        while let Some(event) = self.timeline.take(own, time)? {
            clock += cost;
            self.outcome.events += 1;
            self.outcome.federates[own].computing += cost;
            if let Service::Ends { time: end, remote } = event.starts {
                if end > time {
                    self.federates[own].agenda.push(Reverse(end.to_bits()));
                }
                remote.into_iter().for_each(|to| self.send(own, to, clock, Message::Job { stamp: end }));
            }
        }
        self.cores[host][core] = clock;
        self.send(own, own, clock, Message::StepDone);
        Ok(())
    }

    fn broadcast(&mut self, from: usize, message: Message) {
        (0..self.federates.len()).filter(|to| *to != from).for_each(|to| self.send(from, to, self.now, message));
    }

    fn send(&mut self, from: usize, to: usize, leaves: f64, message: Message) {
        let arrival = leaves + self.platform.delays[self.platform.homes[from]][self.platform.homes[to]];
        self.outcome.messages += 1;
        self.post.push(Letter {
            key: Reverse((arrival.to_bits(), self.outcome.messages)),
            from: from as u32,
            to: to as u32,
            message,
        });
    }
}
