//! Any of the models that pass between stages.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::expr::Expr;
use crate::parameters::Parameters;
use crate::{Diagnostics, Location, Name, Named, eqn, federation, pcm, platform, results, sysml, topology, uml};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Model {
    Sysml(sysml::System),
    Partition(federation::Partition),
    Profile(federation::Profile),
    Federation(Box<federation::Design>),
    Uml(uml::Model),
    Pcm(Box<pcm::Model>),
    Platform(platform::Schema),
    Topology(topology::Topology),
    Eqn(eqn::Network),
    Results(results::Results),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Sysml,
    Partition,
    Profile,
    /// It serves wherever a UML model does.
    Federation,
    Uml,
    Pcm,
    Platform,
    Topology,
    Eqn,
    Results,
}

impl Kind {
    pub const ALL: [Kind; 10] = {
        use Kind::*;
        [Sysml, Partition, Profile, Federation, Uml, Pcm, Platform, Topology, Eqn, Results]
    };

    pub fn serves_as(self, needed: Kind) -> bool {
        self == needed || (self, needed) == (Kind::Federation, Kind::Uml)
    }
}

crate::display_as_saved!(Kind);

impl Model {
    pub fn kind(&self) -> Kind {
        match self {
            Model::Sysml(_) => Kind::Sysml,
            Model::Partition(_) => Kind::Partition,
            Model::Profile(_) => Kind::Profile,
            Model::Federation(_) => Kind::Federation,
            Model::Uml(_) => Kind::Uml,
            Model::Pcm(_) => Kind::Pcm,
            Model::Platform(_) => Kind::Platform,
            Model::Topology(_) => Kind::Topology,
            Model::Eqn(_) => Kind::Eqn,
            Model::Results(_) => Kind::Results,
        }
    }

    pub fn as_uml(&self) -> Option<&uml::Model> {
        match self {
            Model::Uml(model) => Some(model),
            Model::Federation(design) => Some(&design.uml),
            _ => None,
        }
    }

    /// Checks all that does not depend on the values of variables.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        match self {
            Model::Sysml(system) => system.validate(diagnostics),
            Model::Partition(partition) => partition.validate(diagnostics),
            Model::Profile(profile) => profile.validate(diagnostics),
            Model::Federation(design) => design.validate(diagnostics),
            Model::Uml(model) => model.validate(diagnostics),
            Model::Platform(schema) => schema.validate(diagnostics),
            Model::Topology(topology) => topology.validate(diagnostics),
            Model::Eqn(network) => network.validate(diagnostics),
            Model::Pcm(_) | Model::Results(_) => {}
        }
    }

    /// The variables, after declaring those that are used without a declaration.
    pub fn declare_parameters(&mut self) -> Option<&mut Parameters> {
        let (used, parameters) = self.variables()?;
        for name in used {
            parameters.0.entry(name).or_default();
        }
        Some(parameters)
    }

    /// The variables that some value uses and that have none themselves.
    pub fn unset_variables(&mut self) -> Named<()> {
        let Some((used, parameters)) = self.variables() else { return Named::default() };
        used.into_iter()
            .filter(|name| parameters.0.get(name).is_none_or(|values| values.0.is_empty()))
            .map(|name| (name, ()))
            .collect()
    }

    /// Each use of a variable, and the declarations.
    fn variables(&mut self) -> Option<(Vec<Name>, &mut Parameters)> {
        let mut used: Vec<Name> = Vec::new();
        let mut note = |at: &Location, expr: &Expr| {
            used.extend(expr.variables().into_iter().map(|name| at.of(name.to_owned())));
        };
        let parameters = match self {
            Model::Sysml(system) | Model::Partition(federation::Partition { system, .. }) => {
                system.values().for_each(|expr| note(&expr.at, expr));
                &mut system.parameters
            }
            Model::Federation(design) => design.uml.parameters_after(&mut note),
            Model::Uml(model) => model.parameters_after(&mut note),
            Model::Platform(schema) => {
                schema.tags().for_each(|tag| note(&tag.at, &tag.expr));
                schema.behavior.for_each_expr(&mut note);
                &mut schema.behavior.parameters
            }
            Model::Topology(topology) => {
                for unbound in topology.values() {
                    unbound.tags().for_each(|tag| note(&unbound.at, &tag.expr));
                }
                &mut topology.parameters
            }
            Model::Eqn(network) => {
                network.exprs().into_iter().for_each(|expr| note(&expr.at, expr));
                &mut network.parameters
            }
            // The counts of a profile hold for the values that it was made with.
            Model::Profile(_) | Model::Pcm(_) | Model::Results(_) => return None,
        };
        for (name, values) in &parameters.0 {
            values.0.iter().for_each(|value| note(&name.at, value));
        }
        Some((used, parameters))
    }
}
