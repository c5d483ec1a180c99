//! Any of the models that pass between stages.

use std::fmt;

use serde::Serialize;

use crate::expr::Expr;
use crate::parameters::Parameters;
use crate::{Diagnostics, Location, Name, eqn, platform, results, topology, uml};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Model {
    Uml(uml::Model),
    Platform(platform::Schema),
    Topology(topology::Topology),
    Eqn(eqn::Network),
    Results(results::Results),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Uml,
    Platform,
    Topology,
    Eqn,
    Results,
}

impl Kind {
    pub const ALL: [Kind; 5] = [Kind::Uml, Kind::Platform, Kind::Topology, Kind::Eqn, Kind::Results];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Model {
    pub fn kind(&self) -> Kind {
        match self {
            Model::Uml(_) => Kind::Uml,
            Model::Platform(_) => Kind::Platform,
            Model::Topology(_) => Kind::Topology,
            Model::Eqn(_) => Kind::Eqn,
            Model::Results(_) => Kind::Results,
        }
    }

    /// Checks all that does not depend on the values of variables.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        match self {
            Model::Uml(model) => model.validate(diagnostics),
            Model::Platform(schema) => schema.validate(diagnostics),
            Model::Topology(topology) => topology.validate(diagnostics),
            Model::Eqn(network) => network.validate(diagnostics),
            Model::Results(_) => {}
        }
    }

    /// The variables, after declaring those that are used without a declaration.
    pub fn declare_parameters(&mut self) -> Option<&mut Parameters> {
        let mut used: Vec<Name> = Vec::new();
        let mut note = |at: &Location, expr: &Expr| {
            used.extend(expr.variables().into_iter().map(|name| at.of(name.to_owned())));
        };
        let parameters = match self {
            Model::Uml(model) => {
                let structural = model.classifiers.values().flat_map(|classifier| classifier.marte.inputs());
                structural.for_each(|(_, tag)| note(&tag.at, &tag.expr));
                model.behavior.for_each_expr(&mut note);
                &mut model.behavior.parameters
            }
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
                network.values().into_iter().for_each(|expr| note(&expr.at, expr));
                &mut network.parameters
            }
            Model::Results(_) => return None,
        };
        for (name, values) in &parameters.0 {
            values.0.iter().for_each(|value| note(&name.at, value));
        }
        for name in used {
            parameters.0.entry(name).or_default();
        }
        Some(parameters)
    }
}
