//! A fork and its join become a call, whose jobs are the tasks and end at the join.

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::{Action, Discipline, Next, Node, TokenAction};
use perfcast_metamodels::expr::Expr;

use super::flows::{Flows, Phase, Visit, choice, end};
use super::parameters::{
    argument, arguments, class_of, damaged, find, for_class, limit, named, number, text, unsupported,
};
use super::regions::Gate;
use crate::refusal::Outcome;
use crate::xml::Element;

const MOST_TASKS: f64 = 10_000.0;

pub struct Fork {
    visit: Visit,
    /// The node at which the job goes on once its tasks have ended.
    after: Name,
    /// The station at which they do. The inner none is a sink.
    ends_at: Option<Option<usize>>,
    /// The most tasks that a job becomes.
    tasks: f64,
}

#[derive(Clone, Copy)]
pub enum Closer {
    Sink,
    /// A station, and the class of the task that comes to it.
    Join(usize, usize),
}

/// A station, and the chance of each number of tasks that go there.
type Link = (usize, Vec<(f64, f64)>);

impl Flows<'_, '_> {
    pub fn fork(&mut self, visit: Visit) -> Outcome<Node<Expr>> {
        let ((name, station), (class, _)) = (self.model.station(visit.station), self.model.class(visit.class));
        let section = station.sections[2];
        let mut outer = std::iter::successors(visit.fork, |fork| self.forks[*fork].visit.fork);
        if outer.any(|fork| self.forks[fork].visit.station == visit.station) {
            return Err(unsupported(section, name, "forks its own tasks again"));
        }
        let links = self.links(visit, section)?;
        let most = |(_, counts): &Link| counts.iter().map(|(count, _)| *count).fold(0.0, f64::max);
        let tasks: f64 = links.iter().map(most).sum();
        let mut counts = links.iter().flat_map(|(_, counts)| counts).map(|(count, _)| *count);
        if tasks > MOST_TASKS || counts.any(|count| count < 0.0 || count.fract() != 0.0) {
            return Err(damaged(section, format!("`{name}` must make whole tasks, within the limit of {MOST_TASKS}")));
        } else if links.iter().all(|(_, counts)| counts.iter().any(|(count, _)| *count == 0.0)) {
            return Err(unsupported(section, name, "can make no task and lose the job"));
        }

        let after = self.add(name, "after", Node::new(Action::Route, Next::end()));
        self.forks.push(Fork { visit, after: after.clone(), ends_at: None, tasks });
        let (task, mut branches) = (Visit { fork: Some(self.forks.len() - 1), ..visit }, Vec::new());
        for (to, counts) in links.iter().filter(|link| most(link) > 0.0) {
            let mut target = self.edge(task, *to)?;
            if target == end() {
                target = self.add(name, "empty task of", Node::new(Action::Route, Next::end()));
            }
            if let [(count, _)] = counts[..] {
                branches.extend(vec![target; count as usize]);
                continue;
            }
            let outcomes = counts.iter().map(|(count, chance)| match *count as usize {
                0 => (end(), *chance),
                count => (self.add(name, "tasks of", forking(vec![target.clone(); count])), *chance),
            });
            let next = choice(name, outcomes.collect());
            branches.push(self.add(name, "link of", Node::new(Action::Route, next)));
        }
        let call = Action::Call(self.add(name, "tasks of", forking(branches)));
        let Some(tokens) = limit(find(section, "block"))?.filter(|block| *block > 0.0) else {
            return Ok(Node::new(call, Next::One(after)));
        };
        if station.queue(name, class)?.0 != Discipline::Fcfs {
            return Err(unsupported(station.sections[0], name, "lets waiting jobs in out of their order"));
        }
        let gates = [Gate { pool: name.clone(), tokens: tokens as i32, drops: false }];
        let inner = Node::new(call, Next::One(self.through(&gates, TokenAction::Release, after)));
        let inner = self.returning_on_failure(name, inner, &gates);
        let inner = self.add(name, "inside", inner);
        Ok(Node::new(Action::Route, Next::One(self.through(&gates, TokenAction::Allocate, inner))))
    }

    fn links(&self, visit: Visit, section: Element) -> Outcome<Vec<Link>> {
        let ((name, station), (class, _)) = (self.model.station(visit.station), self.model.class(visit.class));
        if find(section, "isSimplifiedFork").is_none_or(|flag| text(flag) == "true") {
            let tasks = number(named(section, "jobsPerLink")?)?;
            return Ok(station.targets.iter().map(|to| (*to, vec![(tasks, 1.0)])).collect());
        }
        let strategy = for_class(named(section, "ForkStrategy")?, class)?;
        if class_of(strategy) != "ProbabilitiesFork" {
            return Err(unsupported(strategy, name, format!("has the fork strategy `{}`", class_of(strategy))));
        }
        let link = |path: Element| {
            let (to, taken) = self.chance(argument(path, 0)?)?;
            let count = |entry: Element| Ok((number(argument(entry, 0)?)?, taken * number(argument(entry, 1)?)?));
            let mut counts = arguments(argument(path, 1)?).map(count).collect::<Outcome<Vec<_>>>()?;
            counts.push((0.0, 1.0 - taken));
            counts.retain(|(_, chance)| *chance != 0.0);
            Ok((to, counts))
        };
        arguments(argument(strategy, 0)?).map(link).collect()
    }

    /// Notes where a task of this fork ends. The job goes on from there.
    pub fn close(&mut self, fork: usize, closer: Closer) -> Outcome<()> {
        let Fork { visit, ref after, ends_at, tasks } = self.forks[fork];
        let (after, mut join) = (after.clone(), None);
        if let Closer::Join(station, class) = closer {
            let (name, own) = self.model.station(station);
            let strategies = find(own.sections[0], "JoinStrategy");
            let strategy = strategies.map(|all| for_class(all, self.model.class(class).0)).transpose()?;
            if let Some(strategy) = strategy.filter(|strategy| class_of(*strategy) != "NormalJoin") {
                let is_quorum = class_of(strategy) == "PartialJoin";
                if !is_quorum || limit(arguments(strategy).next())?.is_some_and(|quorum| quorum > 0.0 && quorum < tasks)
                {
                    return Err(unsupported(strategy, name, "joins before all tasks have come"));
                }
            }
            join = Some(station);
        }
        let (name, station) = self.model.station(visit.station);
        match ends_at {
            Some(known) if known == join => return Ok(()),
            Some(_) => return Err(unsupported(station.sections[2], name, "has tasks that end at different stations")),
            None => self.forks[fork].ends_at = Some(join),
        }
        let is_home = |join| {
            visit.fork.is_none()
                && visit.user == Some(visit.class)
                && self.model.classes[visit.class].closed.is_some_and(|own| own.1 == join)
        };
        self.network.nodes[&after].next = match (join, visit.fork) {
            (Some(join), _) if is_home(join) => Next::end(),
            (Some(station), _) => Next::One(self.node(Visit { station, ..visit }, Phase::Leaving)),
            (None, Some(outer)) => self.close(outer, Closer::Sink).map(|()| Next::end())?,
            (None, None) => Next::end(),
        };
        Ok(())
    }
}

fn forking(mut branches: Vec<Name>) -> Node<Expr> {
    match branches.len() {
        1 => Node::new(Action::Route, Next::One(branches.remove(0))),
        _ => Node::new(Action::Fork(branches), Next::end()),
    }
}
