//! Reads components, their assembly, and the resources that they are allocated to.

use perfcast_metamodels::Named;
use perfcast_metamodels::pcm::{
    Assembly, Component, Composition, Connector, Container, Link, Model, Operation, PassiveResource, Port, Resource,
    Scenario, Scheduling, StandIn, Workload,
};

use super::Reader;
use super::index::{Problem, child, children, kind, label};
use super::values::{flag, network_failure, number, optional_specification, specification};
use crate::xml::Element;

pub fn containers(environment: Element<'_>) -> Vec<Element<'_>> {
    let is_container = |own: &Element| {
        own.name().starts_with("resourceContainer_") || own.name().starts_with("nestedResourceContainers")
    };
    environment.subtree_where(is_container).skip(1).collect()
}

pub fn shared_behaviors(component: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    let owners = std::iter::once(component).chain(children(component, "serviceEffectSpecifications"));
    owners.flat_map(|owner| children(owner, "resourceDemandingInternalBehaviours"))
}

impl<'d> Reader<'d> {
    pub(super) fn scenario(&mut self, scenario: Element<'d>) -> Result<Scenario, Problem> {
        let lacks = |what: &str| {
            scenario
                .at()
                .of(format!("the usage scenario `{}` has no {what}\nadd one, or delete the scenario", label(scenario)))
        };
        let workload = match child(scenario, "workload").ok_or_else(|| lacks("workload"))? {
            open if kind(open) == "OpenWorkload" => {
                Workload::Open { interarrival: specification(open, "interArrivalTime") }
            }
            closed => Workload::Closed {
                population: number(closed, "population", 0)?,
                think: specification(closed, "thinkTime"),
            },
        };
        let behavior = self.behavior(child(scenario, "scenarioBehaviour").ok_or_else(|| lacks("behavior"))?);
        Ok(Scenario { workload, behavior, stereotypes: self.index.stereotypes([scenario]) })
    }

    pub(super) fn component(&mut self, component: Element<'d>) -> Component {
        let mut operations = Named::default();
        for seff in children(component, "serviceEffectSpecifications") {
            let signature = self.index.target(seff, "describedService");
            let Some(signature) = self.unless_broken("this behavior", signature) else { continue };
            let stereotypes = self.index.stereotypes(signature.parent().into_iter().chain([signature, seff]));
            let name = seff.at().of(self.index.name(signature).value);
            if operations.insert(name.clone(), Operation { behavior: self.behavior(seff), stereotypes }).is_some() {
                self.diagnostics.error(
                    &seff.at(),
                    format!("`{}` has two behaviors for `{name}`", label(component)),
                    "delete one",
                );
            }
        }
        let passive = |own: Element<'d>| {
            let failure = self.index.name_of(own, "resourceTimeoutFailureType").ok();
            let resource = PassiveResource {
                capacity: specification(own, "capacity"),
                failure,
                stereotypes: self.index.stereotypes([own]),
            };
            (self.index.name(own), resource)
        };
        Component {
            operations,
            passive_resources: children(component, "passiveResource").map(passive).collect(),
            parameters: self.assignments(component, "componentParameterUsage"),
            behaviors: shared_behaviors(component).map(|own| (self.index.name(own), self.behavior(own))).collect(),
            inside: child(component, "assemblyContexts").map(|_| self.composition(component)),
            stereotypes: self.index.stereotypes([component]),
        }
    }

    pub(super) fn composition(&mut self, structure: Element<'d>) -> Composition {
        let mut composition = Composition::default();
        for context in children(structure, "assemblyContexts") {
            let component = self.index.name_of(context, "encapsulatedComponent");
            let Some(component) = self.required(component) else { continue };
            let (parameters, stereotypes) =
                (self.assignments(context, "configParameterUsages"), self.index.stereotypes([context]));
            composition.assemblies.insert(self.index.name(context), Assembly { component, parameters, stereotypes });
        }
        for element in children(structure, "connectors").filter(|own| !kind(*own).contains("Resource")) {
            let connector = self.connector(element);
            composition.connectors.extend(self.unless_broken("this connector", connector));
        }
        composition
    }

    fn connector(&self, connector: Element<'d>) -> Result<Connector, Problem> {
        let name = |feature| self.index.name_of(connector, feature);
        let inner = |assembly, role| Ok::<_, Problem>(Port::Inner(name(assembly)?, name(role)?));
        let (from, to) = match kind(connector) {
            "AssemblyConnector" | "AssemblyInfrastructureConnector" => {
                (inner("requiringAssemblyContext", "requiredRole")?, inner("providingAssemblyContext", "providedRole")?)
            }
            "ProvidedDelegationConnector" | "ProvidedInfrastructureDelegationConnector" => {
                (Port::Outer(name("outerProvidedRole")?), inner("assemblyContext", "innerProvidedRole")?)
            }
            "RequiredDelegationConnector" | "RequiredInfrastructureDelegationConnector" => {
                (inner("assemblyContext", "innerRequiredRole")?, Port::Outer(name("outerRequiredRole")?))
            }
            "AssemblyEventConnector" => {
                (inner("sourceAssemblyContext", "sourceRole")?, inner("sinkAssemblyContext", "sinkRole")?)
            }
            "SinkDelegationConnector" => {
                (Port::Outer(name("outerSinkRole")?), inner("assemblyContext", "innerSinkRole")?)
            }
            "SourceDelegationConnector" => {
                (inner("assemblyContext", "innerSourceRole")?, Port::Outer(name("outerSourceRole")?))
            }
            "EventChannelSourceConnector" => {
                (inner("assemblyContext", "sourceRole")?, Port::Channel(name("eventChannel")?))
            }
            "EventChannelSinkConnector" => {
                (Port::Channel(name("eventChannel")?), inner("assemblyContext", "sinkRole")?)
            }
            other => {
                return Err(connector
                    .at()
                    .of(format!("perfcast does not know a `{other}`\nuse the connectors of Palladio 5")));
            }
        };
        Ok(Connector {
            from,
            to,
            filter: optional_specification(connector, "filterCondition"),
            stereotypes: self.index.stereotypes([connector]),
        })
    }

    pub(super) fn stand_ins(&mut self) -> Vec<StandIn> {
        let mut stand_ins: Vec<StandIn> = Vec::new();
        for annotation in children(self.system, "qosAnnotations").flat_map(Element::children) {
            let stated = self.stand_in(annotation);
            let Some(own) = self.unless_broken("this annotation", stated) else { continue };
            match stand_ins.iter_mut().find(|other| {
                (&other.role, &other.operation, &other.assembly) == (&own.role, &own.operation, &own.assembly)
            }) {
                Some(other) => {
                    other.time = other.time.take().or(own.time);
                    other.outputs.extend(own.outputs);
                    other.failures.extend(own.failures);
                }
                None => stand_ins.push(own),
            }
        }
        stand_ins
    }

    fn stand_in(&self, annotation: Element<'d>) -> Result<StandIn, Problem> {
        Ok(StandIn {
            role: self.index.name_of(annotation, "role")?,
            operation: self.index.name_of(annotation, "signature")?,
            assembly: self.index.name_of(annotation, "assemblyContext").ok(),
            time: optional_specification(annotation, "specification"),
            outputs: self.assignments(annotation, "expectedExternalOutputs"),
            failures: self.failures(children(annotation, "externalFailureOccurrenceDescriptions"), "failureType")?,
        })
    }

    pub(super) fn container(&mut self, container: Element<'d>) -> Container {
        let mut resources = Named::default();
        for element in children(container, "activeResourceSpecifications") {
            let read = self
                .resource_type(element, "activeResourceType")
                .and_then(|name| Ok((element.at().of(name.value), self.resource(element)?)));
            let Some((name, resource)) = self.required(read) else { continue };
            if resources.insert(name.clone(), resource).is_some() {
                let message = format!("`{}` has two resources of the type `{name}`", label(container));
                self.diagnostics.error(&element.at(), message, "keep one, and give it a `numberOfReplicas`");
            }
        }
        let outer = container.parent().filter(|_| container.name().starts_with("nested"));
        Container {
            resources,
            inside: outer.map(|outer| self.index.name(outer)),
            stereotypes: self.index.stereotypes([container]),
        }
    }

    fn resource(&self, resource: Element<'d>) -> Result<Resource, Problem> {
        // Older files have an attribute in place of the reference.
        let policy = self.index.reference(resource, "schedulingPolicy")?;
        let scheduling = match policy.fragment.to_lowercase().replace('_', "").as_str() {
            "processorsharing" => Scheduling::ProcessorSharing,
            "fcfs" => Scheduling::Fcfs,
            "delay" => Scheduling::Delay,
            _ => Scheduling::Other(policy.fragment.to_owned()),
        };
        Ok(Resource {
            scheduling: policy.at.of(scheduling),
            rate: specification(resource, "processingRate"),
            cores: number(resource, "numberOfReplicas", 1)?,
            read_rate: optional_specification(resource, "readProcessingRate"),
            write_rate: optional_specification(resource, "writeProcessingRate"),
            mttf: number(resource, "MTTF", 0.0)?,
            mttr: number(resource, "MTTR", 0.0)?,
            is_required: flag(resource, "requiredByContainer", false),
            stereotypes: self.index.stereotypes([resource]),
        })
    }

    pub(super) fn link(&self, link: Element<'d>) -> Result<Link, Problem> {
        let resource = child(link, "communicationLinkResourceSpecifications").unwrap_or(link);
        let connected = self
            .index
            .references(link, "connectedResourceContainers")
            .into_iter()
            .filter_map(|reference| reference.target);
        let connected: Named<()> = connected.map(|container| (self.index.name(container), ())).collect();
        let link_type =
            self.resource_type(resource, "communicationLinkResourceType").map_or("LAN".to_owned(), |name| name.value);
        let chance = Some(number(resource, "failureProbability", 0.0)?).filter(|chance| *chance != 0.0);
        Ok(Link {
            containers: connected.into_keys().collect(),
            latency: specification(resource, "latency"),
            throughput: specification(resource, "throughput"),
            failures: chance
                .map(|chance| (resource.at().of(network_failure(&link_type)), chance))
                .into_iter()
                .collect(),
            stereotypes: self.index.stereotypes([link, resource]),
        })
    }

    pub(super) fn allocate(&mut self, allocation: Element<'d>, model: &mut Model) {
        for context in children(allocation, "allocationContexts") {
            let feature = if self.index.references(context, "eventChannel").is_empty() {
                "assemblyContext"
            } else {
                "eventChannel"
            };
            let ends = self
                .index
                .target(context, feature)
                .and_then(|part| Ok((part, self.index.target(context, "resourceContainer")?)));
            let Some((part, container)) = self.unless_broken("this allocation", ends) else { continue };
            if !self.index.is_named(part) || !self.index.is_named(container) {
                let message = format!(
                    "the allocation of `{}` to `{}` is left out: one of them is not part of this model",
                    label(part),
                    label(container)
                );
                self.diagnostics.warn(&context.at(), message, "delete it");
                continue;
            }
            let (part, container) = (context.at().of(self.index.name(part).value), self.index.name(container));
            if let Some(other) =
                model.allocation.insert(part.clone(), container.clone()).filter(|other| *other != container)
            {
                let message = format!("`{part}` is allocated to both `{other}` and `{container}`");
                self.diagnostics.error(
                    &context.at(),
                    message,
                    "allocate it once; for a subsystem that is used twice, allocate each use",
                );
            }
        }
    }
}
