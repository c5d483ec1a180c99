//! Scaling policies to rules of the network. Each replicates a container behind a load balancer.

use perfcast_metamodels::eqn::{self, Across, Comparison, Condition, Gauge, Junction, Pause, Property};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::pcm::{Adjustment, Aggregation, Policy, Relation, Stimulus, Trigger, Unit};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name, enumerate};

use super::stimuli::Source;
use super::{Assembler, Stop, defect};

/// The window of Palladio's monitors, unless they say otherwise.
const USUAL: Aggregation = Aggregation::Window { length: 10.0, increment: 10.0 };

impl<'m> Assembler<'m> {
    pub(super) fn policy_to_rule(&mut self, name: &Name, policy: &'m Policy) {
        match self.rule(name, policy) {
            Ok(rule) => {
                self.network.rules.insert(name.clone(), rule);
                self.network.trace.record(name, Rule::PolicyToRule, name.as_str());
            }
            Err(Stop::Defect(text)) => {
                let (message, hint) = text.split_once('\n').unwrap_or((&text, ""));
                self.diagnostics.warn(&text.at, format!("the policy `{name}` is left out: {message}"), hint);
            }
            Err(Stop::Dead) => {}
        }
    }

    fn rule(&mut self, name: &Name, policy: &'m Policy) -> Result<eqn::Rule, Stop> {
        let group = &self.model.groups
            [self.diagnostics.resolve(name, "group", &policy.group, &self.model.groups).ok_or(Stop::Dead)?];
        let container = self.container_of(&group.unit)?;
        let number = |value: f64| Some(name.at.of(Expr::Number(value)));
        let positive = |value: f64| number(value).filter(|_| value > 0.0);
        let mut rule = eqn::Rule::new(name.at.of(Property::Replicas.of(container)));
        match policy.adjustment {
            Adjustment::Step(step) => rule.by = number(step),
            Adjustment::Absolute(goal) => rule.to = number(goal.max(1.0)),
            Adjustment::Relative { percent, least } => {
                (rule.times, rule.at_least) =
                    (number((1.0 + percent / 100.0).max(0.0)), positive(least * percent.signum()))
            }
        }
        [rule.min, rule.max] = [group.min, group.max].map(|bound| number(bound?.into()));
        rule.no_reversal = positive(group.no_thrashing).filter(|_| rule.to.is_none());
        if let Some(cooldown) = &policy.cooldown {
            (rule.cooldown, rule.burst) = (positive(cooldown.time), positive(cooldown.operations.into()));
        }
        let time = |value: f64| name.at.of(Expr::Number(value));
        rule.pauses = policy
            .intervals
            .iter()
            .map(|own| Pause { from: time(own.offset), length: time(own.duration), repeat: own.repeats })
            .collect();

        match policy.trigger.value {
            Trigger::Value { stimulus: Stimulus::Time, is: Relation::Less | Relation::Greater, .. } => {
                return Err(defect(
                    &policy.trigger.at,
                    "it is tested once, at the expected time, and so never fires",
                    "use `EqualTo`",
                ));
            }
            Trigger::Value { stimulus: Stimulus::Time, than, .. } => rule.at = number(than),
            _ => {
                let mut sources = Vec::new();
                rule.when = Some(self.condition(name, &policy.trigger, container, &mut sources)?);
                match self.aggregation(name, &sources) {
                    Aggregation::Window { length, increment } => {
                        (rule.window, rule.every) = (number(length), number(increment))
                    }
                    Aggregation::Last { count, frequency } => {
                        (rule.last, rule.each) =
                            (number(count.into()), number(frequency.into()).filter(|_| frequency > 1))
                    }
                    Aggregation::Recent { length, frequency } => {
                        (rule.window, rule.each) = (number(length), number(frequency.max(1).into()))
                    }
                    Aggregation::EachValue | Aggregation::Mapped => rule.last = number(1.0),
                }
            }
        }
        Ok(rule)
    }

    fn container_of(&mut self, unit: &'m Unit) -> Result<&'m Name, Stop> {
        let assembly = match unit {
            Unit::Container(container) => return Ok(container),
            Unit::Assembly(assembly) => assembly,
        };
        let instances = self.instances;
        let is_inside =
            |id: &usize| instances.path(*id).any(|outer| outer.assembly.is_some_and(|(name, _)| name == assembly));
        let container = instances.ids().filter(is_inside).find_map(|id| instances[id].container);
        let container = container
            .ok_or_else(|| defect(&assembly.at, format!("`{assembly}` is allocated to no container"), "allocate it"))?;
        let beside = instances.ids().filter(|id| instances[*id].container == Some(container) && !is_inside(id));
        let beside: Vec<String> = beside.map(|id| instances.name(id)).collect();
        if !beside.is_empty() {
            let message = format!("`{assembly}` is replicated with its container, and so with {}", enumerate(&beside));
            self.diagnostics.warn(&assembly.at, message, "allocate it to a container of its own");
        }
        Ok(container)
    }

    /// A rule has one for all that it watches: the first that a monitor states. Only response times can go by a count.
    fn aggregation(&mut self, policy: &Name, sources: &[Source]) -> Aggregation {
        let can_count = !sources.is_empty() && sources.iter().all(Source::is_of_requests);
        let is_stated = |own: &Aggregation| !matches!(own, Aggregation::EachValue | Aggregation::Mapped);
        let chosen = match sources.iter().map(|source| source.aggregation).find(is_stated) {
            stated if can_count => stated.unwrap_or_default(),
            Some(window @ Aggregation::Window { .. }) => window,
            Some(Aggregation::Recent { length, .. }) => Aggregation::Window { length, increment: length / 10.0 },
            _ => USUAL,
        };
        let taken = match chosen {
            Aggregation::Window { length, increment } => format!("over {length} s, every {increment} s"),
            Aggregation::Last { count, .. } => format!("over the last {count} values"),
            Aggregation::Recent { length, .. } => format!("over the last {length} s"),
            Aggregation::EachValue | Aggregation::Mapped => "value by value, as it is".to_owned(),
        };
        for source in sources {
            let is_usual = !source.is_of_requests() && (source.aggregation, chosen) == (Aggregation::EachValue, USUAL);
            if let Some(monitor) = source.monitor.filter(|_| source.aggregation != chosen && !is_usual) {
                self.diagnostics.warn(
                    &monitor.at,
                    format!(
                        "the policy `{policy}` takes `{}` {taken}, and not as the monitor `{monitor}` does",
                        source.watched
                    ),
                    "give all the monitors of this policy the same `TimeDriven` window",
                );
            }
        }
        chosen
    }

    /// Also adds what it watches to `sources`.
    fn condition(
        &mut self,
        policy: &Name,
        trigger: &Located<Trigger>,
        container: &Name,
        sources: &mut Vec<Source<'m>>,
    ) -> Result<Located<Condition>, Stop> {
        let at = &trigger.at;
        let (stimulus, is, than) = match &trigger.value {
            Trigger::Composed { junction, parts } => {
                let parts = parts.iter().map(|part| self.condition(policy, part, container, sources));
                return Ok(at.of(Condition::Join(*junction, parts.collect::<Result<_, _>>()?)));
            }
            Trigger::Value { stimulus, is, than } => (stimulus, is, *than),
        };
        let operator = match is {
            Relation::Less => Operator::Less,
            Relation::AtMost => Operator::AtMost,
            Relation::Equal => Operator::Equal,
            Relation::AtLeast => Operator::AtLeast,
            Relation::Greater => Operator::Greater,
        };
        let compare = |watched, (operator, than)| {
            at.of(Condition::Compare(Comparison { watched, operator, threshold: at.of(Expr::Number(than)) }))
        };
        if *stimulus == Stimulus::Time {
            return Ok(compare(None, (operator, than)));
        }
        let found = self.sources(policy, stimulus, container);
        let first = &found
            .first()
            .ok_or_else(|| {
                defect(
                    at,
                    "nothing that is simulated has its stimulus",
                    "no user calls that operation where it is monitored, or the container lacks that resource",
                )
            })?
            .watched;
        let mut test = (operator, than);
        if than > 1.0 && first.gauge == Gauge::Utilization && first.across != Some(Across::Sum) {
            let holds = matches!(is, Relation::Less | Relation::AtMost);
            let message = format!(
                "a trigger of `{policy}` {} holds, as a utilization is at most 100%",
                if holds { "always" } else { "never" }
            );
            self.diagnostics.warn(at, message, "lower its expected value");
            test = (if holds { Operator::AtMost } else { Operator::Greater }, 1.0);
        }
        let mut parts: Vec<_> = found.iter().map(|source| compare(Some(source.watched.clone()), test)).collect();
        sources.extend(found);
        Ok(if parts.len() == 1 { parts.remove(0) } else { at.of(Condition::Join(Junction::Any, parts)) })
    }
}
