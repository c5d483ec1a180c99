//! The instances of components, where each runs, and where its connectors lead.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::pcm::{Assembly, Component, Composition, Connector, Model, Port};
use perfcast_metamodels::{Diagnostics, Failed, Name};

/// The instance that all others are inside. Users act from it, and are on no container.
pub const SYSTEM: usize = 0;
const MOST_INSTANCES: usize = 100_000;

pub struct Instance<'m> {
    pub parent: usize,
    /// With its name. None for the system.
    pub assembly: Option<(&'m Name, &'m Assembly)>,
    pub component: Option<&'m Component>,
    pub container: Option<&'m Name>,
    inside: Option<&'m Composition>,
}

pub struct Instances<'m> {
    all: Vec<Instance<'m>>,
    children: HashMap<(usize, &'m str), usize>,
}

/// Where a connector ends.
pub enum End<'m> {
    /// At a provided role of a component that has behavior.
    Basic(usize, &'m Name),
    /// At a port of this instance's composition, from which further connectors start.
    Onward(usize, Port),
    /// At a required role of the system.
    Outside(&'m Name),
}

impl<'m> std::ops::Index<usize> for Instances<'m> {
    type Output = Instance<'m>;

    fn index(&self, id: usize) -> &Instance<'m> {
        &self.all[id]
    }
}

impl<'m> Instances<'m> {
    pub fn new(model: &'m Model, diagnostics: &mut Diagnostics) -> Result<Instances<'m>, Failed> {
        let system =
            Instance { parent: SYSTEM, assembly: None, component: None, container: None, inside: Some(&model.system) };
        let mut instances = Instances { all: vec![system], children: HashMap::default() };
        let mut placed = HashMap::default();
        let mut parent = 0;
        while let Some(&Instance { inside, container: outer, .. }) = instances.all.get(parent) {
            for (name, assembly) in inside.into_iter().flat_map(|inside| &inside.assemblies) {
                let Some(component) = diagnostics.resolve(name, "component", &assembly.component, &model.components)
                else {
                    continue;
                };
                let component = &model.components[component];
                if instances
                    .path(parent)
                    .any(|outer| outer.component.is_some_and(|outer| std::ptr::eq(outer, component)))
                {
                    return Err(diagnostics.error(
                        &name.at,
                        format!("`{}` is inside itself", assembly.component),
                        "take this assembly out",
                    ));
                }
                if instances.all.len() > MOST_INSTANCES || instances.path(parent).count() > 100 {
                    let message = format!(
                        "the system is past the limit of {MOST_INSTANCES} instances, or of 100 inside one another"
                    );
                    return Err(diagnostics.error(&name.at, message, "nest fewer composite components"));
                }
                let own = model.allocation.get_key_value(name);
                if let Some((allocated, _)) = own.filter(|_| placed.insert(name, ()).is_some()) {
                    let message = format!(
                        "`{name}` is allocated, and what it is inside is used more than once, so it is not clear which is meant"
                    );
                    diagnostics.error(&allocated.at, message, "allocate each use of the subsystem as a whole");
                }
                instances.children.insert((parent, name), instances.all.len());
                let (container, inside) = (own.map(|(_, container)| container).or(outer), component.inside.as_ref());
                instances.all.push(Instance {
                    parent,
                    assembly: Some((name, assembly)),
                    component: Some(component),
                    container,
                    inside,
                });
            }
            parent += 1;
        }
        model
            .allocation
            .iter()
            .for_each(|(part, container)| _ = diagnostics.resolve(part, "container", container, &model.containers));
        diagnostics.unless_failed(instances)
    }

    pub fn ids(&self) -> impl Iterator<Item = usize> + use<> {
        1..self.all.len()
    }

    /// An instance and those that it is inside, without the system.
    pub fn path(&self, id: usize) -> impl Iterator<Item = &Instance<'m>> {
        std::iter::successors(Some(&self[id]), |instance| Some(&self[instance.parent]))
            .take_while(|instance| instance.assembly.is_some())
    }

    /// The names of its assemblies, from the outside in.
    pub fn name(&self, id: usize) -> String {
        let mut names: Vec<&str> = self.path(id).filter_map(|instance| Some(instance.assembly?.0.as_str())).collect();
        names.reverse();
        names.join("::")
    }

    /// The composition and the port from which an instance's own call on a role sets out.
    pub fn origin(&self, id: usize, role: &Name) -> (usize, Port) {
        match self[id].assembly {
            Some((assembly, _)) => (self[id].parent, Port::Inner(assembly.clone(), role.clone())),
            None => (SYSTEM, Port::Outer(role.clone())),
        }
    }

    /// The connectors from a port of this instance's composition, each with its end.
    pub fn connectors(&self, structure: usize, port: &Port) -> Vec<(&'m Connector, End<'m>)> {
        let own = self[structure]
            .inside
            .into_iter()
            .flat_map(|inside| &inside.connectors)
            .filter(|connector| connector.from == *port);
        let end = |connector: &'m Connector| match &connector.to {
            Port::Channel(_) => Some(End::Onward(structure, connector.to.clone())),
            Port::Outer(role) if structure == SYSTEM => Some(End::Outside(role)),
            Port::Outer(role) => {
                let (outer, port) = self.origin(structure, role);
                Some(End::Onward(outer, port))
            }
            Port::Inner(assembly, role) => {
                self.children.get(&(structure, assembly.as_str())).map(|&inner| match self[inner].inside {
                    Some(_) => End::Onward(inner, Port::Outer(role.clone())),
                    None => End::Basic(inner, role),
                })
            }
        };
        own.filter_map(|connector| Some((connector, end(connector)?))).collect()
    }
}
