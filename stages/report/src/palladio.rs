//! A screenful about a Palladio model.

use std::fmt::{self, Write};

use perfcast_metamodels::pcm::{Model, Workload};

use crate::numbers::count;
use crate::summary::join;
use crate::table::Align::Left;
use crate::table::Table;

pub fn write(out: &mut String, model: &Model) -> fmt::Result {
    let sizes = [
        (model.scenarios.len(), "usage scenario"),
        (model.components.len(), "component"),
        (model.containers.len(), "container"),
        (model.links.len(), "link"),
        (model.monitors.len(), "monitor"),
        (model.objectives.len(), "objective"),
        (model.evolutions.len(), "usage evolution"),
        (model.policies.len(), "scaling policy"),
    ];
    writeln!(
        out,
        "Palladio model: {}\n",
        join(sizes.iter().filter(|(number, _)| *number > 0).map(|(number, what)| count(*number, what)))
    )?;
    let mut table = Table::new([("Usage scenario", Left), ("Load", Left)]);
    for (name, scenario) in &model.scenarios {
        let load = match &scenario.workload {
            Workload::Open { interarrival } => format!("open, arrivals {interarrival}"),
            Workload::Closed { population, think } => format!("closed, population {population}, think {think}"),
        };
        table.add([name.to_string(), load]);
    }
    write!(out, "{table}")?;
    let mut table = Table::new([("Container", Left), ("Resources", Left), ("Allocated", Left)]);
    for (name, container) in &model.containers {
        let placed = model.allocation.iter().filter(|(_, own)| *own == name).map(|(part, _)| part);
        table.add([name.to_string(), join(container.resources.keys()), join(placed)]);
    }
    write!(out, "{table}")?;
    let mut table = Table::new([("Component", Left), ("Operations", Left), ("Inside", Left)]);
    for (name, component) in &model.components {
        let inside =
            component.inside.iter().flat_map(|inside| inside.assemblies.values()).map(|assembly| &assembly.component);
        table.add([name.to_string(), join(component.operations.keys()), join(inside)]);
    }
    write!(out, "{table}")
}
