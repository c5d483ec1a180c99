//! Scaling policies to rules of the network. Each replicates a container behind a load balancer.

use perfcast_metamodels::eqn::{self, Across, Comparison, Condition, Gauge, Junction, Pause, Property, Watched};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::pcm::{Adjustment, Aggregation, Point, Policy, Relation, Stimulus, Trigger, Unit};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name, enumerate};

use super::resources::station_name;
use super::{Assembler, Stop, defect};

/// The window of Palladio's monitors, unless they say otherwise.
const USUAL_WINDOW: f64 = 10.0;

fn stimuli(trigger: &Trigger) -> Vec<&Stimulus> {
    match trigger {
        Trigger::Value { stimulus, .. } => vec![stimulus],
        Trigger::Composed { parts, .. } => parts.iter().flat_map(|part| stimuli(part)).collect(),
    }
}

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
                let period = match self.aggregation(&stimuli(&policy.trigger), container) {
                    Aggregation::Window { length, increment } => {
                        (rule.window, rule.every) = (number(length), number(increment));
                        Some(increment)
                    }
                    Aggregation::Last { count, .. } => {
                        rule.last = number(count.into());
                        None
                    }
                    Aggregation::EachValue | Aggregation::Recent { .. } => None,
                };
                rule.when = Some(self.condition(&policy.trigger, container, period)?);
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

    /// That of the first monitor of a stimulus, as a window or a count. Only response times can go by a count.
    fn aggregation(&self, stimuli: &[&Stimulus], container: &Name) -> Aggregation {
        let watches = |point: &Point, stimulus: &Stimulus| match (point, stimulus) {
            (Point::Operation { operation, .. }, Stimulus::ResponseTime(own)) => operation == own,
            (
                Point::Resource { container: own, .. },
                Stimulus::CpuUtilization(_) | Stimulus::HddUtilization(_) | Stimulus::TaskCount(_),
            ) => own == container,
            (Point::PassiveResource { resource, .. }, Stimulus::QueueLength(own)) => resource == own,
            _ => false,
        };
        let monitors = self
            .model
            .monitors
            .values()
            .filter(|monitor| stimuli.iter().any(|stimulus| watches(&monitor.point, stimulus)));
        let stated = monitors
            .flat_map(|monitor| &monitor.measurements)
            .map(|own| own.aggregation)
            .find(|own| *own != Aggregation::EachValue);
        let can_count = stimuli.iter().all(|stimulus| matches!(stimulus, Stimulus::ResponseTime(_)));
        match stated {
            Some(window @ Aggregation::Window { .. }) => window,
            Some(Aggregation::Recent { length, .. }) => Aggregation::Window { length, increment: length / 10.0 },
            Some(last @ Aggregation::Last { .. }) if can_count => last,
            _ if can_count => Aggregation::Last { count: 1, frequency: 1 },
            _ => Aggregation::Window { length: USUAL_WINDOW, increment: USUAL_WINDOW },
        }
    }

    /// `period` is the time between two checks.
    fn condition(
        &self,
        trigger: &Located<Trigger>,
        container: &Name,
        period: Option<f64>,
    ) -> Result<Located<Condition>, Stop> {
        let at = &trigger.at;
        let compare = |watched, operator, than| {
            at.of(Condition::Compare(Comparison { watched, operator, threshold: at.of(Expr::Number(than)) }))
        };
        Ok(match &trigger.value {
            Trigger::Composed { junction, parts } => at.of(Condition::Join(
                *junction,
                parts.iter().map(|part| self.condition(part, container, period)).collect::<Result<_, _>>()?,
            )),
            // No check need fall on that very instant, so it is the first one from then on.
            &Trigger::Value { stimulus: Stimulus::Time, is: Relation::Equal, than } => {
                let bounds = vec![
                    compare(None, Operator::AtLeast, than),
                    compare(None, Operator::Less, than + period.unwrap_or(USUAL_WINDOW)),
                ];
                at.of(Condition::Join(Junction::All, bounds))
            }
            Trigger::Value { stimulus, is, than } => {
                let operator = match is {
                    Relation::Less => Operator::Less,
                    Relation::AtMost => Operator::AtMost,
                    Relation::Equal => Operator::Equal,
                    Relation::AtLeast => Operator::AtLeast,
                    Relation::Greater => Operator::Greater,
                };
                let watched = self.watched(stimulus, container).ok_or_else(|| {
                    defect(
                        at,
                        "nothing that is simulated has its stimulus",
                        "no user calls that operation, or the container lacks that resource",
                    )
                })?;
                compare(watched, operator, *than)
            }
        })
    }

    /// Gives nothing if the network has no such element, and then nothing for the clock.
    fn watched(&self, stimulus: &Stimulus, container: &Name) -> Option<Option<Watched>> {
        let station = |kind: &str, gauge, across: &Across| {
            let name = station_name(container, &kind.to_owned().into());
            self.network
                .stations
                .contains_key(&name)
                .then(|| Some(Watched { element: format!("station {name}"), gauge, across: Some(*across) }))
        };
        let plain = |element, gauge| Some(Some(Watched { element, gauge, across: None }));
        match stimulus {
            Stimulus::Time => Some(None),
            Stimulus::CpuUtilization(across) => station("CPU", Gauge::Utilization, across),
            Stimulus::HddUtilization(across) => station("HDD", Gauge::Utilization, across),
            Stimulus::TaskCount(across) => station("CPU", Gauge::Population, across),
            Stimulus::QueueLength(resource) => {
                let pools = self.pools.iter().filter(|((_, own), _)| *own == resource);
                plain(format!("pool {}", pools.min_by_key(|((instance, _), _)| *instance)?.1), Gauge::QueueLength)
            }
            // It is measured where users call it, or else where it is first called.
            Stimulus::ResponseTime(operation) => {
                match self.network.nodes.values().any(|node| node.scenario.as_ref() == Some(operation)) {
                    true => plain(format!("scenario {operation}"), Gauge::ResponseTime),
                    false => plain(
                        format!("step {}", self.steps.iter().find(|((_, own), _)| *own == operation)?.1),
                        Gauge::ResponseTime,
                    ),
                }
            }
        }
    }
}
