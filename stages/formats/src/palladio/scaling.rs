//! Reads the active policies of a scaling policy definition.

use perfcast_metamodels::Located;
use perfcast_metamodels::eqn::{Across, Junction};
use perfcast_metamodels::pcm::{
    Adjustment, Cooldown, Group, Interval, Model, Policy, Relation, Stimulus, Trigger, Unit,
};

use super::Reader;
use super::index::{Problem, child, children, kind, label};
use super::values::{flag, number, word};
use crate::xml::Element;

fn part<'d>(owner: Element<'d>, feature: &'static str) -> Result<Element<'d>, Problem> {
    child(owner, feature).ok_or_else(|| {
        owner.at().of(format!(
            "`{}` has no `{feature}`\nperfcast runs policies that have a trigger and an adjustment",
            label(owner)
        ))
    })
}

fn unknown(element: Element<'_>) -> Problem {
    element
        .at()
        .of(format!("perfcast cannot run a `{}`\nrestate the policy as a rule in an `adapt` stage", kind(element)))
}

impl<'d> Reader<'d> {
    pub(super) fn policy(&mut self, policy: Element<'d>, model: &mut Model) -> Result<(), Problem> {
        let adjustment = match part(policy, "adjustmentType")? {
            own if kind(own) == "StepAdjustment" => Adjustment::Step(number(own, "stepValue", 0.0)?),
            own if kind(own) == "AbsoluteAdjustment" => Adjustment::Absolute(number(own, "goalValue", 0.0)?),
            own if kind(own) == "RelativeAdjustment" => Adjustment::Relative {
                percent: number(own, "percentageGrowthValue", 100.0)?,
                least: number(own, "minAdjustmentValue", 0.0)?,
            },
            other => return Err(unknown(other)),
        };
        let (trigger, group) =
            (self.trigger(part(policy, "scalingTrigger")?)?, self.index.target(policy, "targetGroup")?);
        let mut own =
            Policy { group: self.index.name(group), trigger, adjustment, cooldown: None, intervals: Vec::new() };
        for constraint in children(policy, "policyConstraints") {
            let time = |feature| number(constraint, feature, 0.0);
            match kind(constraint) {
                "CooldownConstraint" => {
                    own.cooldown = Some(Cooldown {
                        time: time("cooldownTime")?,
                        operations: number(constraint, "maxScalingOperations", 0)?,
                    })
                }
                "IntervalConstraint" => own.intervals.push(Interval {
                    offset: time("offset")?,
                    duration: time("intervalDuration")?,
                    repeats: flag(constraint, "repeat", false),
                }),
                _ => return Err(unknown(constraint)),
            }
        }
        let group = self.group(group, model)?;
        model.groups.insert(own.group.clone(), group);
        model.policies.insert(self.index.name(policy), own);
        Ok(())
    }

    fn group(&mut self, group: Element<'d>, model: &Model) -> Result<Group, Problem> {
        let is_infrastructure = kind(group) == "ElasticInfrastructure";
        let unit = match model.containers.first() {
            // Older files name the whole environment.
            Some((first, _)) if is_infrastructure && self.index.references(group, "unit").is_empty() => {
                if model.containers.len() > 1 {
                    let message = format!("`{}` names no container, and is taken to replicate `{first}`", label(group));
                    self.diagnostics.warn(&group.at(), message, "set its `unit`");
                }
                Unit::Container(group.at().of(first.to_string()))
            }
            _ => {
                let unit = self.index.target(group, if is_infrastructure { "unit" } else { "unitAssembly" })?;
                if !self.index.is_named(unit) {
                    return Err(group.at().of(format!("`{}` is in `{}`, which is not part of this model\nchoose the allocation that it was written for", label(unit), unit.source().name)));
                }
                (if is_infrastructure { Unit::Container } else { Unit::Assembly })(
                    group.at().of(self.index.name(unit).value),
                )
            }
        };
        let mut own = Group { unit, min: None, max: None, no_thrashing: 0.0 };
        for constraint in children(group, "targetConstraints") {
            match kind(constraint) {
                "TargetGroupSizeConstraint" => {
                    own.min = Some(number(constraint, "minSize", 1)?.max(1));
                    own.max = Some(number(constraint, "maxSize", 0)?).filter(|max| *max > 0);
                }
                "ThrashingConstraint" => own.no_thrashing = number(constraint, "minimumTimeNoThrashing", 0.0)?,
                _ => return Err(unknown(constraint)),
            }
        }
        Ok(own)
    }

    fn trigger(&self, trigger: Element<'d>) -> Result<Located<Trigger>, Problem> {
        if kind(trigger) == "ComposedTrigger" {
            let junction = match word(trigger, "logicalOperator") {
                Some("OR") => Junction::Any,
                Some("XOR") => Junction::Xor,
                _ => Junction::All,
            };
            let parts = children(trigger, "scalingTrigger").map(|part| self.trigger(part)).collect::<Result<_, _>>()?;
            return Ok(trigger.at().of(Trigger::Composed { junction, parts }));
        }
        if kind(trigger) != "SimpleFireOnValue" {
            return Err(unknown(trigger));
        }
        let is = match word(trigger, "relationalOperator") {
            Some("GreaterThan") => Relation::Greater,
            Some("GreaterThanOrEqualTo") => Relation::AtLeast,
            Some("EqualTo") => Relation::Equal,
            Some("LessThanOrEqualTo") => Relation::AtMost,
            _ => Relation::Less,
        };
        let than = match part(trigger, "expectedValue")? {
            expected if kind(expected) == "ExpectedPercentage" => number(expected, "value", 0.0)? / 100.0,
            expected if kind(expected) == "ExpectedTime" => number(expected, "value", 0.0)?,
            expected if kind(expected) == "ExpectedCount" => number(expected, "count", 0.0)?,
            other => return Err(unknown(other)),
        };
        Ok(trigger.at().of(Trigger::Value { stimulus: self.stimulus(part(trigger, "stimulus")?)?, is, than }))
    }

    fn stimulus(&self, stimulus: Element<'d>) -> Result<Stimulus, Problem> {
        let across = match word(stimulus, "aggregationOverElements") {
            None | Some("AVERAGE") => Across::Mean,
            Some("MEDIAN") => Across::Median,
            Some("MIN") => Across::Min,
            Some("MAX") => Across::Max,
            Some("SUM") => Across::Sum,
            Some(other) => {
                return Err(stimulus.at().of(format!(
                    "perfcast cannot aggregate by `{other}`\nuse `AVERAGE`, `MEDIAN`, `MIN`, `MAX` or `SUM`"
                )));
            }
        };
        Ok(match kind(stimulus) {
            "SimulationTime" => Stimulus::Time,
            "OperationResponseTime" => Stimulus::ResponseTime(self.index.name_of(stimulus, "operationSignature")?),
            "CPUUtilization" => Stimulus::CpuUtilization(across),
            "HDDUtilization" => Stimulus::HddUtilization(across),
            "TaskCount" => Stimulus::TaskCount(across),
            "QueueLength" => Stimulus::QueueLength(self.index.name_of(stimulus, "passiveResource")?),
            _ => return Err(unknown(stimulus)),
        })
    }

    /// A semantic configuration can list further members of a group, which are drawn as elements of their own.
    pub(super) fn note_drawn_members(&mut self, configuration: Element<'d>) {
        for target in
            children(configuration, "targetCfgs").filter(|target| self.index.references(*target, "elements").len() > 1)
        {
            let unit = self.index.optional(target, "unit").map_or("its unit", label);
            let message = format!(
                "the group of `{unit}` starts with several members: only `{unit}` is replicated, and the others stay as they are"
            );
            self.diagnostics.warn(&target.at(), message, "keep one member, and give the group a `minSize`");
        }
    }
}
