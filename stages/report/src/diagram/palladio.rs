//! A Palladio model's assemblies, usage scenarios and operations.

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::pcm::{Action, Behavior, Composition, Effect, Model, Port, Workload};

use super::draft::{Draft, Plan};
use super::text::listed;
use super::{About, Course, Line, Shape, View, deployment};

pub fn model(model: &Model) -> Vec<Plan<'_>> {
    let mut plans = vec![Plan::new(View::System, "System", || composition(model, &model.system))];
    plans.extend(deployment::of_palladio(model));
    for (name, scenario) in &model.scenarios {
        plans.push(Plan::new(View::Activities, name.as_str(), || {
            let mut draft = Draft::new(Course::Down, "role");
            let users = draft.add(name.as_str(), Shape::Source, None, || match &scenario.workload {
                Workload::Open { interarrival } => About::caption([format!("every {interarrival}")]),
                Workload::Closed { population, think } => {
                    About::caption([format!("users {population}"), format!("think {think}")])
                }
            });
            actions(draft, users, &scenario.behavior)
        }));
    }
    // A repository may hold many components that the system does not use.
    let inner = model.components.values().flat_map(|component| &component.inside);
    let assemblies = [&model.system].into_iter().chain(inner).flat_map(|own| own.assemblies.values());
    let used: HashSet<_> = assemblies.map(|assembly| &assembly.component).collect();
    for (name, component) in model.components.iter().filter(|(name, _)| used.contains(name)) {
        let inside = component.inside.iter();
        plans.extend(inside.map(|inside| Plan::new(View::System, name.as_str(), || composition(model, inside))));
        let operations = component.operations.iter().map(|(name, operation)| (name, &operation.behavior));
        for (operation, behavior) in operations.chain(&component.behaviors).filter(|(_, own)| !own.is_empty()) {
            plans.push(Plan::new(View::Activities, format!("{name}.{operation}"), || {
                let mut draft = Draft::new(Course::Down, "role");
                let start = draft.add("start", Shape::Start, None, About::default);
                actions(draft, start, behavior)
            }));
        }
    }
    plans
}

fn composition<'m>(model: &'m Model, own: &'m Composition) -> Draft<'m> {
    let mut draft = Draft::new(Course::Down, "container");
    for (name, assembly) in &own.assemblies {
        let container = model.allocation.get(name);
        draft.add(name.as_str(), Shape::Work, container.map(|name| name.as_str()), move || {
            About::caption([assembly.component.to_string()].into_iter().chain(container.map(|own| format!("on {own}"))))
        });
    }
    let (mut ports, mut drawn) = (HashMap::default(), HashSet::default());
    for connector in &own.connectors {
        let ends = [&connector.from, &connector.to].map(|port| {
            let (name, shape) = match port {
                Port::Inner(assembly, _) => return own.assemblies.get_index_of(assembly),
                Port::Outer(role) => (role, Shape::Source),
                Port::Channel(channel) => (channel, Shape::Link),
            };
            Some(*ports.entry(port).or_insert_with(|| draft.add(name.as_str(), shape, None, About::default)))
        });
        if let [Some(from), Some(to)] = ends
            && drawn.insert((from, to))
        {
            draft.connect(from, to, Line::Flow, "");
        }
    }
    draft
}

/// Behaviors may lie deep within one another, so they wait in a list and not on the stack.
fn actions<'m>(mut draft: Draft<'m>, start: usize, behavior: &'m Behavior) -> Draft<'m> {
    let mut pending = std::collections::VecDeque::from([(start, Line::Flow, String::new(), behavior)]);
    while let Some((mut last, mut line, mut label, behavior)) = pending.pop_front() {
        for action in behavior {
            let (shape, role) = match &action.does {
                Effect::Work(_) => (Shape::Work, None),
                Effect::Call(call) | Effect::Emit(call) => (Shape::Call, Some(call.role.as_str())),
                Effect::Loop { .. } | Effect::Each { .. } | Effect::Run { .. } | Effect::Recover(_) => {
                    (Shape::Call, None)
                }
                Effect::Branch(_) => (Shape::Choice, None),
                Effect::Fork(_) => (Shape::Bar, None),
                Effect::Acquire { .. } | Effect::Release(_) => (Shape::Token, None),
                Effect::Delay(_) | Effect::Set(_) | Effect::Broken(_) => (Shape::Step, None),
            };
            let own = draft.add(action.name.as_str(), shape, role, || about(action));
            draft.connect(last, own, line, std::mem::take(&mut label));
            (last, line) = (own, Line::Flow);
            pending.extend(bodies(&action.does).into_iter().map(|(label, body)| (own, Line::Call, label, body)));
        }
    }
    draft
}

fn bodies(effect: &Effect) -> Vec<(String, &Behavior)> {
    match effect {
        Effect::Branch(transitions) => (transitions.iter())
            .map(|own| {
                (own.guard.as_ref().map_or(own.probability.to_string(), |guard| format!("[{guard}]")), &own.body)
            })
            .collect(),
        Effect::Fork(fork) => (fork.synchronous.iter().map(|body| (String::new(), body)))
            .chain(fork.asynchronous.iter().map(|body| ("not awaited".to_owned(), body)))
            .collect(),
        Effect::Recover(recovery) => recovery.blocks.iter().map(|(name, own)| (name.to_string(), &own.body)).collect(),
        _ => effect.bodies().into_iter().map(|body| ("body".to_owned(), body)).collect(),
    }
}

fn about(action: &Action) -> About {
    About::caption(match &action.does {
        Effect::Work(work) => (work.demands.iter().chain(&work.resource_calls))
            .map(|demand| format!("{} {}", demand.resource, demand.amount))
            .chain(work.infrastructure_calls.iter().map(|call| format!("call {}", call.operation)))
            .collect(),
        Effect::Call(call) => vec![format!("call {}", call.operation), format!("of {}", call.role)],
        Effect::Emit(call) => vec![format!("emit {}", call.operation), format!("of {}", call.role)],
        Effect::Delay(time) => vec![format!("delay {time}")],
        Effect::Branch(_) => vec![],
        Effect::Loop { times, .. } => vec![format!("{times} times")],
        Effect::Each { parameter, .. } => vec![format!("for each of {parameter}")],
        Effect::Fork(_) => vec!["fork".to_owned()],
        Effect::Acquire { resource, .. } => vec![format!("acquire {resource}")],
        Effect::Release(resource) => vec![format!("release {resource}")],
        Effect::Set(values) => vec![format!("set {}", listed(values.iter().map(|own| &own.variable)))],
        Effect::Recover(_) => vec!["recovery".to_owned()],
        Effect::Run { behavior, .. } => vec![format!("run {behavior}")],
        Effect::Broken(reason) => vec![format!("broken: {}", reason.lines().next().unwrap_or_default())],
    })
}
