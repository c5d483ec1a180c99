//! Reads the files of the Palladio Component Model, versions 5.0 to 5.2.

mod behavior;
mod evolution;
mod index;
mod monitoring;
mod scaling;
mod select;
mod structure;
mod values;

use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::pcm::Model;
use perfcast_metamodels::{Diagnostics, Failed, Location, Name, UniqueNames, enumerate, reach};

pub use select::{complete, is_palladio};

use self::index::{Index, Problem, children, id, kind, label};
use self::values::flag;
use crate::linked::Files;
use crate::xml::{Document, Element};

struct Reader<'d> {
    index: Index<'d>,
    system: Element<'d>,
    /// The curve of each characterisation that evolves.
    evolved: HashMap<Element<'d>, Name>,
    diagnostics: Diagnostics,
}

/// The elements that the model is made of. The files may hold others.
struct Parts<'d> {
    allocation: Element<'d>,
    scenarios: Vec<Element<'d>>,
    components: Vec<Element<'d>>,
    containers: Vec<Element<'d>>,
    links: Vec<Element<'d>>,
    monitors: Vec<Element<'d>>,
    objectives: Vec<Element<'d>>,
    policies: Vec<Element<'d>>,
}

pub fn read(files: &Files, diagnostics: &mut Diagnostics) -> Result<Model, Failed> {
    let document = Document::parse(&files.sources, diagnostics)?;
    let index = Index::new(&document);
    let given: Vec<Element> = index.roots[..files.given].iter().flatten().copied().collect();
    let [usage, allocation] =
        ["UsageModel", "Allocation"].map(|root| match roots(&given, root).collect::<Vec<_>>()[..] {
            [one] => Ok(one),
            [_, second, ..] => {
                Err(diagnostics.error(&second.at(), format!("this is a second `{root}`"), "name one of them"))
            }
            [] => Err(diagnostics.error(
                &files.sources[0].at(1, 1, 0),
                format!("the model has no `{root}`"),
                "name its file as a further input",
            )),
        });
    let (usage, allocation) = (usage?, allocation?);
    let [system, environment] = ["system", "targetResourceEnvironment"].map(|feature| {
        // A model of users who only wait needs neither.
        let is_needless = index.references(allocation, feature).is_empty()
            && children(allocation, "allocationContexts").next().is_none();
        if is_needless {
            Ok(allocation)
        } else {
            index.target(allocation, feature).map_err(|problem| refuse(&problem, diagnostics))
        }
    });
    let mut reader =
        Reader { index, system: system?, evolved: HashMap::default(), diagnostics: Diagnostics::default() };
    let parts = reader.parts(&given, usage, allocation, environment?);
    reader.name(&parts);
    let model = reader.model(&parts, &given);
    if model.scenarios.is_empty() && parts.scenarios.is_empty() {
        diagnostics.error(&usage.at(), "the usage model has no scenario", "add one, with a workload");
    }
    diagnostics.extend(reader.diagnostics.iter().cloned());
    diagnostics.unless_failed(model)
}

fn roots<'d>(all: &[Element<'d>], name: &'static str) -> impl Iterator<Item = Element<'d>> {
    all.iter().copied().filter(move |root| root.name() == name)
}

fn refuse(problem: &Problem, diagnostics: &mut Diagnostics) -> Failed {
    let (message, hint) = problem.split_once('\n').unwrap_or((problem, ""));
    diagnostics.error(&problem.at, message, hint)
}

impl<'d> Reader<'d> {
    fn required<T>(&mut self, read: Result<T, Problem>) -> Option<T> {
        read.map_err(|problem| refuse(&problem, &mut self.diagnostics)).ok()
    }

    /// For what the model may well do without. If it cannot, that shows when it is assembled.
    fn unless_broken<T>(&mut self, what: &str, read: Result<T, Problem>) -> Option<T> {
        let leave_out = |problem: Problem| {
            let (message, hint) = problem.split_once('\n').unwrap_or((&problem, ""));
            self.diagnostics.warn(&problem.at, format!("{what} is left out: {message}"), hint);
        };
        read.map_err(leave_out).ok()
    }

    fn parts(
        &self,
        given: &[Element<'d>],
        usage: Element<'d>,
        allocation: Element<'d>,
        environment: Element<'d>,
    ) -> Parts<'d> {
        let inside = |structure| {
            children(structure, "assemblyContexts")
                .filter_map(|context| self.index.optional(context, "encapsulatedComponent"))
        };
        let of = |root, feature| roots(given, root).flat_map(move |own| children(own, feature));
        let objectives: Vec<Element> = of("ServiceLevelObjectiveRepository", "servicelevelobjectives").collect();
        let for_objectives =
            objectives.iter().filter_map(|own| self.index.optional(*own, "measurementSpecification")?.parent());
        let monitors = reach(of("MonitorRepository", "monitors").chain(for_objectives), |_| None);
        Parts {
            allocation,
            scenarios: children(usage, "usageScenario").collect(),
            components: reach([self.system], inside).into_iter().skip(1).collect(),
            containers: structure::containers(environment),
            links: children(environment, "linkingResources").collect(),
            monitors: monitors.into_iter().filter(|monitor| flag(*monitor, "activated", true)).collect(),
            objectives,
            policies: of("SPD", "scalingPolicies").filter(|policy| flag(*policy, "active", false)).collect(),
        }
    }

    fn name(&mut self, parts: &Parts<'d>) {
        let index = &mut self.index;
        let by_owner = |index: &Index<'d>, own: Element<'d>| Some(index.name(own.parent()?).value);
        let of_files = |index: &Index<'d>, feature| {
            index.roots.iter().flatten().flat_map(|root| children(*root, feature)).collect::<Vec<_>>()
        };
        let (failure_types, groups) = (of_files(index, "failureTypes"), of_files(index, "targetGroups"));
        for all in [
            &parts.scenarios,
            &parts.components,
            &parts.containers,
            &parts.links,
            &parts.monitors,
            &parts.objectives,
            &parts.policies,
            &failure_types,
            &groups,
        ] {
            index.name_all(all, |_, _| None);
        }
        let structures = || parts.components.iter().copied().chain([self.system]);
        for structure in structures() {
            index.name_all(
                &children(structure, "providedRoles").chain(children(structure, "requiredRoles")).collect::<Vec<_>>(),
                |_, _| None,
            );
            index.name_all(&structure::shared_behaviors(structure).collect::<Vec<_>>(), |_, _| None);
        }
        let placed =
            structures().flat_map(|own| children(own, "assemblyContexts").chain(children(own, "eventChannel")));
        index.name_all(&placed.collect::<Vec<_>>(), by_owner);
        index.name_all(&structures().flat_map(|own| children(own, "passiveResource")).collect::<Vec<_>>(), by_owner);

        // Copies of a repository repeat its ids, and a signature is known by its id.
        let interfaces = of_files(index, "interfaces").into_iter();
        let signatures = interfaces.flat_map(|own| {
            children(own, "signatures")
                .chain(children(own, "infrastructureSignatures"))
                .chain(children(own, "eventTypes"))
        });
        let mut alike: IndexMap<Result<&str, Element>, Vec<Element>> = IndexMap::default();
        signatures.for_each(|own| alike.entry(id(own).ok_or(own)).or_default().push(own));
        index.name_all(&alike.values().map(|copies| copies[0]).collect::<Vec<_>>(), by_owner);
        alike
            .values()
            .for_each(|copies| copies[1..].iter().for_each(|copy| index.rename(*copy, index.name(copies[0]).value)));

        let is_action = |own: &Element| {
            let features = ["steps_", "actions_", "branches_", "recoveryActionBehaviours_"];
            features.iter().any(|feature| own.name().starts_with(feature)) && !behavior::is_terminal(*own)
        };
        let actions: Vec<Element> = parts
            .scenarios
            .iter()
            .chain(&parts.components)
            .flat_map(|owner| owner.subtree().filter(is_action))
            .collect();
        index.name_all(&actions, |index, action| {
            let operation = action
                .ancestry()
                .find_map(|outer| index.optional(outer, "describedService"))
                .map(|own| format!("::{}", label(own)));
            let owner = action
                .ancestry()
                .find(|outer| outer.name().starts_with("components_") || outer.name().starts_with("usageScenario_"))?;
            Some(format!("{}{}", index.name(owner), operation.unwrap_or_default()))
        });
        // The transitions of a usage model have no names.
        for branch in actions {
            for (transition, number) in children(branch, "branchTransitions").zip(1..) {
                index.rename(transition, format!("{}::{number}", index.name(branch)));
            }
        }
    }

    fn model(&mut self, parts: &Parts<'d>, given: &[Element<'d>]) -> Model {
        let (mut model, mut curve_names) = (Model::default(), UniqueNames::default());
        for usage in roots(given, "UsageEvolution").flat_map(|evolution| children(evolution, "usages")) {
            let read = self.evolution(usage, &mut curve_names, &mut model);
            self.required(read);
        }
        for &element in &parts.scenarios {
            let scenario = self.scenario(element);
            model.scenarios.extend(self.required(scenario).map(|scenario| (self.index.name(element), scenario)));
        }
        model.system = self.composition(self.system);
        model.stand_ins = self.stand_ins();
        model.components = parts.components.iter().map(|own| (self.index.name(*own), self.component(*own))).collect();
        model.containers = parts.containers.iter().map(|own| (self.index.name(*own), self.container(*own))).collect();
        for &element in &parts.links {
            model.links.extend(self.required(self.link(element)).map(|link| (self.index.name(element), link)));
        }
        self.allocate(parts.allocation, &mut model);
        for &element in &parts.monitors {
            let (name, monitor) = (self.index.name(element), self.monitor(element));
            model
                .monitors
                .extend(self.unless_broken(&format!("the monitor `{name}`"), monitor).map(|monitor| (name, monitor)));
        }
        for &element in &parts.objectives {
            let (name, objective) = (self.index.name(element), self.objective(element));
            model.objectives.extend(
                self.unless_broken(&format!("the objective `{name}`"), objective).map(|objective| (name, objective)),
            );
        }
        for &policy in &parts.policies {
            let read = self.policy(policy, &mut model);
            self.unless_broken(&format!("the policy `{}`", self.index.name(policy)), read);
        }
        roots(given, "Configuration").for_each(|configuration| self.note_drawn_members(configuration));
        let programs = select::programs(&parts.allocation.source().path);
        model.reconfigurations = programs
            .iter()
            .filter_map(|file| Some(Location::default().of(file.file_name()?.to_string_lossy().into_owned())))
            .collect();
        self.note_stereotypes_without_a_node(parts);
        model
    }

    /// Such as the architectural templates, which Palladio turns into further elements and into reconfigurations.
    fn note_stereotypes_without_a_node(&mut self, parts: &Parts<'d>) {
        let is_of_the_whole = |base: Element| {
            base == self.system
                || base == parts.allocation
                || base.parent() == Some(parts.allocation)
                || base.name() == "ResourceEnvironment"
        };
        let lost = self
            .index
            .applications()
            .into_iter()
            .filter(|own| self.index.optional(*own, "appliedTo").is_some_and(is_of_the_whole));
        let lost: Vec<Element> = lost.collect();
        if let Some(first) = lost.first() {
            let message = format!(
                "a stereotype of the whole model or its allocation has no effect: {}",
                enumerate(lost.iter().map(|own| kind(*own)))
            );
            self.diagnostics.warn(
                &first.at(),
                message,
                "architectural templates are not applied; an `adapt` stage can scale the model",
            );
        }
    }
}
