//! The `require` stage: judges the results by the pipeline's requirements and by the model's.

use perfcast_formats::to_junit;
use perfcast_formats::yaml::{Node, Value};
use perfcast_metamodels::eqn::Network;
use perfcast_metamodels::expr::{Bindings, Invalid};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::requirement::Requirement;
use perfcast_metamodels::results::{Check, ElementKind, Measure, Point, Results, Status, Verdict};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Location, Model, Name, suggest};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use super::{REGISTRY, REQUIRE, Setup};
use crate::file::Entry;
use crate::stage::{Context, Stage};

pub const JUNIT: &str = "junit.xml";

/// A list alone stands for `conditions`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Such as `Checkout.response_time_p95 < 300 ms`. Those of the model are checked as well.
    conditions: Vec<Located<Requirement>>,
    /// Whether a requirement that stays undecided fails.
    strict: bool,
}

impl Options {
    fn read(options: &Node, diagnostics: &mut Diagnostics) -> Result<Options, Failed> {
        let conditions = match options.value {
            Value::List(_) => options.read(diagnostics)?,
            Value::Scalar(_) => vec![options.read(diagnostics)?],
            _ => return options.read(diagnostics),
        };
        Ok(Options { conditions, strict: false })
    }
}

struct Require {
    at: Location,
    options: Options,
    needs: Vec<Kind>,
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    let list = generator.subschema_for::<Vec<Requirement>>();
    json_schema!({ "anyOf": [Options::json_schema(generator), list, { "type": "string" }] })
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let options = Options::read(setup.options, &mut setup.workspace.diagnostics)?;
    let needs = [Kind::Results].into_iter().chain(setup.earlier.contains(&Kind::Eqn).then_some(Kind::Eqn)).collect();
    Ok(Box::new(Require { at: setup.name.at.clone(), options, needs }))
}

/// The conditions that the results of a stage will meet, given the stages after it. None if no `require` follows.
pub fn ahead(later: &[Entry]) -> Option<Vec<Located<Requirement>>> {
    let starts_anew = |entry: &Entry| {
        REGISTRY.iter().any(|stage| stage.advances.is_some() && entry.name.eq_ignore_ascii_case(stage.name))
    };
    let own =
        later.iter().take_while(|entry| !starts_anew(entry)).filter(|entry| entry.name.eq_ignore_ascii_case(REQUIRE));
    // Their errors are for those stages to report.
    let lists =
        own.map(|entry| Options::read(&entry.options, &mut Diagnostics::default()).unwrap_or_default().conditions);
    lists.reduce(|all, more| [all, more].concat())
}

/// The variables that have one value in the whole run.
pub fn constants<'p>(all: impl IntoIterator<Item = &'p Parameters>) -> Bindings {
    let single = all.into_iter().flat_map(|parameters| &parameters.0).filter(|(_, values)| values.0.len() == 1);
    single.map(|(name, values)| (name.to_string(), values.0[0].clone())).collect()
}

pub fn limit(
    requirement: &Located<Requirement>,
    bindings: &Bindings,
    diagnostics: &mut Diagnostics,
) -> Result<f64, Failed> {
    requirement.limit(bindings).map_err(|invalid| {
        let (problem, hint) = match invalid {
            Invalid::Unbound(name) => (format!("has no value for `{name}`"), format!("add --set {name}=VALUE")),
            Invalid::Wrong { problem, hint } => (problem, hint),
        };
        diagnostics.error(&requirement.at, format!("the limit in `{requirement}` {problem}"), hint)
    })
}

fn refuse_unknown<'n>(
    requirement: &Located<Requirement>,
    elements: impl Iterator<Item = (ElementKind, &'n str)> + Clone,
    diagnostics: &mut Diagnostics,
) {
    let Requirement { element, measure, .. } = &requirement.value;
    let mut named = elements.clone().filter(|(kind, name)| requirement.is_about(*kind, name));
    if let Some((kind, _)) = named.clone().next() {
        if !named.any(|(kind, _)| kind.has(*measure)) {
            let hint = format!("it has {}", perfcast_metamodels::enumerate(kind.measures()));
            diagnostics.error(&requirement.at, format!("the {kind} `{element}` has no metric `{measure}`"), hint);
        }
    } else {
        let known: indexmap::IndexSet<&str> =
            elements.filter(|(kind, _)| kind.has(*measure)).map(|(_, name)| name).collect();
        let message = format!(
            "there is no {} `{element}`",
            requirement.kind.map_or("element".to_owned(), |kind| kind.to_string())
        );
        diagnostics.error(&requirement.at, message, suggest(element, known));
    }
}

impl Require {
    fn judge(
        &self,
        requirement: &Located<Requirement>,
        limit: f64,
        point: &Point,
        diagnostics: &mut Diagnostics,
    ) -> Vec<Check> {
        let mut checks = requirement.checks(limit, point);
        if checks.is_empty() {
            checks.push(Check::new(requirement.to_string(), Verdict::Undecided, limit, requirement.no_estimate()));
        }
        for check in checks.iter_mut().filter(|check| check.verdict == Verdict::Undecided) {
            let (reason, hint) = match (check.found.mean, check.found.low.or(check.found.high)) {
                _ if point.method.is_some() => ("the solution has no exact value for it", "use `simulate`"),
                (None, None) => ("the results have no value for it", "check that the model can give this metric"),
                _ if point.unsettled => ("the run has not reached a steady state", "allow a larger `budget`"),
                (_, None) => ("its estimate has no interval", "allow more replications"),
                _ => ("its limit lies within the interval", "allow more replications or a larger `budget`"),
            };
            diagnostics.warn(&requirement.at, format!("`{requirement}` is undecided: {reason}"), hint);
            if self.options.strict {
                check.verdict = Verdict::Failed;
            }
        }
        checks
    }

    fn refuse_unknown_in(&self, results: &Results, diagnostics: &mut Diagnostics) {
        let is_simulated = |point: &&Point| point.status != Status::Deadlock && point.method.is_none();
        let Some(point) = results.points.iter().find(is_simulated) else { return };
        let elements =
            point.metrics.iter().map(|row| (row.kind, row.element.as_str())).chain([(ElementKind::Run, "run")]);
        self.options
            .conditions
            .iter()
            .for_each(|requirement| refuse_unknown(requirement, elements.clone(), diagnostics));
    }
}

impl Stage for Require {
    fn needs(&self) -> &[Kind] {
        &self.needs
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let Model::Results(results) = inputs[0] else { unreachable!("the chain has been type-checked") };
        let network: Option<&Network> =
            inputs.iter().find_map(|model| if let Model::Eqn(network) = model { Some(network) } else { None });
        let all: Vec<_> =
            network.iter().flat_map(|network| &network.requirements).chain(&self.options.conditions).collect();
        if all.is_empty() {
            let hint = "list them, as in `require: [Checkout.response_time_p95 < 300 ms]`";
            return Err(context.diagnostics.error(
                &self.at,
                "neither `require` nor the model states a requirement",
                hint,
            ));
        }
        self.refuse_unknown_in(results, context.diagnostics);
        context.diagnostics.unless_failed(())?;
        let constants = constants(network.map(|network| &network.parameters).into_iter().chain([context.settings]));
        let mut results = results.clone();
        for point in &mut results.points {
            let mut bindings = point.bindings();
            bindings.extend(constants.clone());
            for requirement in &all {
                let limit = limit(requirement, &bindings, context.diagnostics)?;
                for check in self.judge(requirement, limit, point, context.diagnostics) {
                    if !point.requirements.contains(&check) {
                        point.requirements.push(check);
                    }
                }
            }
        }
        context.files.push((JUNIT.into(), to_junit(&results).into()));
        Ok(Model::Results(results))
    }

    fn foresee(&self, simulated: &Model, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let Model::Eqn(network) = simulated else { return Ok(()) };
        let elements: Vec<_> = network.elements().map(|(kind, name)| (kind, name.as_str())).collect();
        // Only the run knows the failures, knobs and counters.
        let is_of_network = |requirement: &&Located<Requirement>| {
            requirement.kind != Some(ElementKind::Failure)
                && !matches!(
                    requirement.measure,
                    Measure::FailureRate | Measure::Value | Measure::Rate | Measure::PerRequest
                )
        };
        for requirement in self.options.conditions.iter().filter(is_of_network) {
            refuse_unknown(requirement, elements.iter().copied(), diagnostics);
        }
        for requirement in self.options.conditions.iter().filter(|requirement| requirement.limit.variables().is_empty())
        {
            _ = limit(requirement, &Bindings::new(), diagnostics);
        }
        diagnostics.unless_failed(())
    }

    fn variables(&self) -> Vec<Name> {
        variables_of(&self.options.conditions)
    }
}

pub fn variables_of(requirements: &[Located<Requirement>]) -> Vec<Name> {
    let of_one = |own: &Located<Requirement>| {
        own.limit.variables().into_iter().map(|name| own.at.of(name.to_owned())).collect::<Vec<_>>()
    };
    requirements.iter().flat_map(of_one).collect()
}
