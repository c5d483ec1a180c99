//! The `advise` stage: the least capacity, or the highest load, that meets the requirements when it is simulated.

mod search;

use perfcast_engine::Settings;
use perfcast_metamodels::eqn::bound::{self, Load};
use perfcast_metamodels::eqn::{Knob, Network, Property};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::parameters::Values;
use perfcast_metamodels::results::{Advice, Goal, Status, Verdict, assignment};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, Severity};
use perfcast_transforms::Adaptation;
use schemars::JsonSchema;
use serde::Deserialize;

use self::search::search;
use super::{Setup, require, simulate};
use crate::stage::{Context, Stage};

/// A search makes for the loads that are hardest to decide, so a trial gets only this share of the budget.
const TRIALS_IN_BUDGET: u64 = 10;
const SMALL_BUDGET: u64 = 50_000_000;
/// A trial needs only to decide, and gets more replications while it does not.
const ROUGH: f64 = 0.1;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Such as `cpu.servers`, `threads.tokens`, `web.replicas` or `cpu.speed`. Each is searched by itself.
    smallest: Vec<Located<Knob>>,
    /// Such as `visitors.rate` or `clerks.population`.
    highest: Vec<Located<Knob>>,
}

struct Advise {
    questions: Vec<(Goal, Located<Knob>)>,
    /// Those of the `simulate` before it, with the conditions of the `require` stages.
    settings: Settings,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let (diagnostics, at) = (&mut setup.workspace.diagnostics, &setup.name.at);
    let Options { smallest, highest } = setup.options.read(diagnostics)?;
    let with = |goal| move |knob| (goal, knob);
    let questions: Vec<_> =
        smallest.into_iter().map(with(Goal::Smallest)).chain(highest.into_iter().map(with(Goal::Highest))).collect();
    let hint = "`smallest` takes servers, tokens, replicas or a speed, and `highest` a rate or a population";
    for (goal, knob) in &questions {
        use Property::*;
        if !matches!(
            (goal, knob.property),
            (Goal::Smallest, Servers | Tokens | Replicas | Speed) | (Goal::Highest, Rate | Population)
        ) {
            diagnostics.error(&knob.at, format!("`{knob}` cannot be searched this way"), hint);
        }
    }
    match setup.workspace.simulation.clone() {
        _ if questions.is_empty() => Err(diagnostics.error(at, "`advise` is asked nothing", hint)),
        None => Err(diagnostics.error(
            at,
            "`advise` checks its answers by simulating",
            "put `simulate` before it, and leave out --solve",
        )),
        Some(settings) => Ok(Box::new(Advise {
            questions,
            settings: Settings {
                budget: (settings.budget / TRIALS_IN_BUDGET).max(settings.budget.min(SMALL_BUDGET)),
                precision: settings.precision.max(ROUGH),
                ..settings
            },
        })),
    }
}

fn turned(
    network: &Network,
    knob: &Located<Knob>,
    value: f64,
    diagnostics: &mut Diagnostics,
) -> Result<Network, Failed> {
    let set = [(knob.clone(), knob.at.of(Expr::Number(value)))].into_iter().collect();
    Adaptation { set, ..Adaptation::default() }.apply(network, diagnostics)
}

fn value_of(network: &bound::Network, Knob { element, property }: &Knob) -> Option<f64> {
    let station = network.stations.iter().find(|own| own.name.value == *element);
    let load = network.workloads.iter().find(|own| own.name.value == *element).map(|own| &own.load);
    Some(match (property, load) {
        (Property::Servers, _) => station?.servers.into(),
        (Property::Speed, _) => station?.speed,
        (Property::Tokens, _) => network.pools.iter().find(|own| own.name.value == *element)?.tokens.into(),
        (Property::Replicas, _) => {
            let named = network.hosts.iter().find(|own| own.name.value == *element);
            named.or_else(|| Some(&network.hosts[station?.host?.index()])).map_or(1, |host| host.replicas).into()
        }
        (_, Some(Load::Open { interarrival, batch, .. })) => {
            perfcast_engine::tidy(f64::from(*batch) / interarrival.mean()?)
        }
        (_, load) => load?.users().into(),
    })
}

/// None if it has been cancelled or has reported an error.
fn judge(
    network: &Network,
    knob: &Located<Knob>,
    value: f64,
    settings: &Settings,
    context: &mut Context,
) -> Option<Verdict> {
    let (network, notes) = (turned(network, knob, value, context.diagnostics).ok()?, &mut Diagnostics::default());
    let Ok(results) = perfcast_engine::simulate(&network, settings, context.monitor, notes) else {
        let error = notes.iter().find(|note| note.severity == Severity::Error)?;
        let message = format!("`{knob}` of {value} counts as failed: {}", error.message);
        context.diagnostics.warn(&error.at, message, &error.hint);
        return Some(Verdict::Failed);
    };
    let point = results.points.first()?;
    let mut verdict = match point.status {
        Status::Saturated | Status::Deadlock => Verdict::Failed,
        _ if point.unsettled => Verdict::Undecided,
        _ => Verdict::Passed,
    };
    let bindings = require::constants([&network.parameters, context.settings]);
    for requirement in &settings.requirements {
        let checks = requirement.checks(require::limit(requirement, &bindings, context.diagnostics).ok()?, point);
        verdict = verdict.max(checks.iter().map(|check| check.verdict).max().unwrap_or(Verdict::Undecided));
    }
    Some(verdict)
}

impl Stage for Advise {
    fn needs(&self) -> &[Kind] {
        &[Kind::Results, Kind::Eqn]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let [Model::Results(results), Model::Eqn(network)] = inputs else {
            unreachable!("the chain has been type-checked")
        };
        self.foresee(inputs[1], context.diagnostics)?;
        let (mut results, mut settings) = (results.clone(), simulate::with_constants(&self.settings, context));
        settings.requirements.extend_from_slice(&network.requirements);
        for bindings in network.parameters.grid(context.diagnostics)? {
            let mut at_point = network.clone();
            for (name, values) in at_point.parameters.0.iter_mut().filter(|(_, values)| values.0.len() > 1) {
                *values = Values(vec![bindings[name.as_str()].clone()]);
            }
            let bound = network.bind(&bindings, context.diagnostics)?;
            for (goal, knob) in &self.questions {
                let advice = Advice::new(
                    assignment(&network.parameters, &bindings),
                    *goal,
                    knob.to_string(),
                    value_of(&bound, knob).unwrap_or(1.0),
                );
                let Some(advice) =
                    search(advice, knob.property.is_count(), |value| judge(&at_point, knob, value, &settings, context))
                else {
                    return context.diagnostics.unless_failed(Model::Results(results));
                };
                if advice.trials.iter().all(|trial| trial.verdict == Verdict::Passed) && advice.value != Some(1.0) {
                    let message =
                        format!("every `{knob}` that was tried passes, so the advice is only where the search stopped");
                    context.diagnostics.warn(&knob.at, message, "add a requirement that it bears on");
                }
                if advice.value.is_none() && advice.trials.iter().any(|trial| trial.verdict == Verdict::Undecided) {
                    context.diagnostics.warn(
                        &knob.at,
                        format!("no `{knob}` is known to pass, and some are undecided"),
                        "allow a larger `budget`",
                    );
                }
                results.advice.push(advice);
            }
        }
        Ok(Model::Results(results))
    }

    fn foresee(&self, simulated: &Model, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let Model::Eqn(network) = simulated else { return Ok(()) };
        let is_free = self.settings.requirements.is_empty() && network.requirements.is_empty();
        for (_, knob) in &self.questions {
            if turned(network, knob, 1.0, diagnostics).is_ok() && is_free && knob.property == Property::Population {
                let message = format!("nothing limits `{knob}`, because a closed workload is never saturated");
                diagnostics.error(&knob.at, message, "add a requirement on its response time");
            }
        }
        diagnostics.unless_failed(())
    }
}
