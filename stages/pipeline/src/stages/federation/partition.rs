//! The `partition` stage: the user's federates, or a search for them.

use perfcast_engine::Settings;
use perfcast_federation::{Search, components_to_system, search};
use perfcast_formats::yaml::Value;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::MOST_FEDERATES;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, Name, Named};
use perfcast_transforms::federate::{self, platform_parameters};
use perfcast_transforms::system::partition;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use crate::stage::{Context, Stage};
use crate::stages::simulate::{self, Range};
use crate::stages::{FEDERATE, PROFILE, Setup, SimulateOptions};

const DEFAULT_HOSTS: f64 = 4.0;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Options {
    /// The parts of each federate.
    federates: Option<Located<Named<Vec<Name>>>>,
    /// The most hosts to search partitions for.
    auto: Option<Located<Expr>>,
}

struct Partition {
    kind: [Kind; 1],
    way: Way,
}

enum Way {
    Given(Located<Named<Vec<Name>>>),
    Auto(Box<Auto>),
}

/// A search must know what the later stages will do with its result, so it reads their options too.
struct Auto {
    hosts: Located<usize>,
    horizon: Option<f64>,
    platform: federate::Options,
    settings: Settings,
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    json_schema!({ "anyOf": [Options::json_schema(generator), { "const": "auto" }] })
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let (at, diagnostics) = (setup.options.at.clone(), &mut setup.workspace.diagnostics);
    let is_bare_auto = matches!(&setup.options.value, Value::Scalar(word) if word == "auto");
    let Options { federates, auto } =
        if is_bare_auto { Options::default() } else { setup.options.read(diagnostics)? };
    let kind =
        setup.earlier.iter().copied().find(|kind| matches!(kind, Kind::Sysml | Kind::Uml)).unwrap_or(Kind::Sysml);
    let way = match (federates, auto) {
        (Some(federates), None) => Way::Given(federates),
        (Some(_), Some(auto)) => {
            return Err(diagnostics.error(
                &auto.at,
                "`auto` does not go with `federates`",
                "name the federates, or have them searched for",
            ));
        }
        (None, hosts) => Way::Auto(Box::new(auto_search(hosts.unwrap_or(at.of(Expr::Number(DEFAULT_HOSTS))), setup)?)),
    };
    Ok(Box::new(Partition { kind: [kind], way }))
}

fn auto_search(hosts: Located<Expr>, mut setup: Setup) -> Result<Auto, Failed> {
    let count =
        Range::Count(MOST_FEDERATES as f64).evaluate("auto", &hosts, &mut setup.workspace.diagnostics).ok_or(Failed)?;
    let options_of = |name: &str| {
        setup
            .later
            .iter()
            .find(|entry| entry.name.eq_ignore_ascii_case(name))
            .map(|entry| entry.options.clone())
            .unwrap_or_default()
    };
    // Those stages report what is wrong with their own options.
    let ignored = &mut Diagnostics::default();
    let mut of_federate = options_of(FEDERATE);
    if let Some(own) = of_federate.take("deployment").or_else(|| of_federate.take("hosts")) {
        let hint = "search with `event_cost` and `latency`, then give the federates that it finds their hosts";
        return Err(setup.workspace.diagnostics.error(
            &own.at,
            "the search for a partition assumes equal hosts, one for each federate",
            hint,
        ));
    }
    let platform = of_federate.read(ignored).unwrap_or_default();
    let profile: super::profile::Options = options_of(PROFILE).read(ignored).unwrap_or_default();
    let own = SimulateOptions { horizon: profile.horizon, seed: profile.seed, ..SimulateOptions::default() };
    let settings = simulate::settings(&own, &mut setup);
    Ok(Auto { hosts: hosts.at.of(count as usize), horizon: settings.horizon, platform, settings })
}

impl Stage for Partition {
    fn needs(&self) -> &[Kind] {
        &self.kind
    }

    fn gives(&self) -> Kind {
        Kind::Partition
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let system = match (inputs[0], inputs[0].as_uml()) {
            (Model::Sysml(system), _) => system,
            (_, Some(model)) => {
                context.used.extend(model.behavior.parameters.0.keys().map(|name| (name.clone(), ())));
                &components_to_system(model, context.diagnostics)?
            }
            _ => unreachable!("the chain has been type-checked"),
        };
        context.used.extend(system.parameters.needed_by(system.values()));
        let partition = match &self.way {
            Way::Given(federates) => partition(system, federates, context.diagnostics),
            Way::Auto(auto) => {
                let platform = &platform_parameters(&auto.platform, None, context.settings, context.diagnostics);
                let request =
                    Search { hosts: auto.hosts.clone(), horizon: auto.horizon, platform, settings: &auto.settings };
                search(system, &request, context.monitor, context.diagnostics)
            }
        };
        partition.map(Model::Partition)
    }

    fn checks_with_stand_in(&self) -> bool {
        matches!(self.way, Way::Auto(_))
    }

    /// A search simulates, so checking goes on with one federate in place of its result.
    fn check(&self, inputs: &[&Model], context: &mut Context) -> Result<Option<Model>, Failed> {
        match (&self.way, inputs[0]) {
            (Way::Auto(auto), Model::Sysml(system)) => {
                perfcast_federation::check_system(system, context.diagnostics)?;
                let all = Named::from_iter([(
                    auto.hosts.at.of("Federate1".to_owned()),
                    system.parts.keys().cloned().collect(),
                )]);
                partition(system, &auto.hosts.at.of(all), context.diagnostics)
                    .map(|partition| Some(Model::Partition(partition)))
            }
            (Way::Auto(_), model) => {
                model.as_uml().map(|model| components_to_system(model, context.diagnostics)).transpose().and(Ok(None))
            }
            (Way::Given(_), _) => self.run(inputs, context).map(Some),
        }
    }
}
