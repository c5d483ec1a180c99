//! Reads a JMT model as a network.

mod flows;
mod forks;
mod model;
mod parameters;
mod regions;
mod times;

use perfcast_metamodels::eqn::Network;
use perfcast_metamodels::{Diagnostics, Failed};

use self::flows::Flows;
use self::model::Model;
use self::parameters::damaged;
use crate::Source;
use crate::refusal::Outcome;
use crate::xml::{Document, Element};

pub fn read(source: &Source, diagnostics: &mut Diagnostics) -> Result<Network, Failed> {
    let document = Document::parse(std::slice::from_ref(source), diagnostics)?;
    let root = document.roots().next().ok_or(Failed)?;
    network(root, diagnostics).map_err(|refusal| refusal.report(diagnostics))
}

fn network(root: Element, diagnostics: &mut Diagnostics) -> Outcome<Network> {
    let sim = std::iter::once(root).chain(root.children()).find(|element| element.name() == "sim");
    let sim = sim.ok_or_else(|| damaged(root, "this JMT file holds no simulation model"))?;
    if let Some(analysis) = sim.children_named("parametric").find(|own| own.value_of("enabled") == Some("true")) {
        let hint = "put a variable into the saved network, and sweep it with --set";
        diagnostics.warn(&analysis.at(), "the what-if analysis is not run, only the model as it stands", hint);
    }
    let model = Model::read(sim)?;
    for (name, _) in model.stations.iter().filter(|(_, own)| own.sections[1].value_of("className") == Some("LogTunnel"))
    {
        let message = format!("the logger `{name}` passes jobs on, and writes no log");
        diagnostics.warn(&name.at, message, "--trace and --log show single requests");
    }
    Flows::new(&model, diagnostics).network(sim)
}
