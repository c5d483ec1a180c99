//! A UML model's components, activities and interactions.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::marte::Annotation;
use perfcast_metamodels::uml::{
    Activity, Behavior, Classifier, ClassifierKind, Flow, Fragment, FragmentKind, Interaction, MessageSort, Model,
    Node, NodeKind, Operator,
};
use perfcast_metamodels::{Name, Named};

use super::draft::{Draft, Plan};
use super::text::listed;
use super::{About, Course, Line, Shape, View, deployment};

const MOST_LONE: usize = 8;

pub fn model(model: &Model) -> Vec<Plan<'_>> {
    deployment::of_uml(model).into_iter().chain(components(model)).chain(behavior(&model.behavior)).collect()
}

/// The inputs among the tags, a line for each.
pub fn tags(marte: &Annotation) -> impl Iterator<Item = String> {
    let resources = [("acqRes", &marte.acq_res), ("relRes", &marte.rel_res), ("host", &marte.host)];
    let resources = resources.into_iter().filter_map(|(key, name)| Some(format!("{key} {}", name.as_ref()?)));
    marte.inputs().map(|(input, tag)| format!("{input} {}", tag.expr)).chain(resources)
}

/// What uses what. Without any dependency, the deployment says all there is.
fn components(model: &Model) -> Option<Plan<'_>> {
    let all = &model.classifiers;
    let mut shown: IndexSet<&Name> = all.iter().filter(|(_, own)| !own.uses.is_empty()).map(|(name, _)| name).collect();
    shown.extend(all.values().flat_map(|own| &own.uses));
    if shown.is_empty() && all.values().any(|own| own.kind == ClassifierKind::Node) {
        return None;
    }
    let is_lone = |(name, own): &(&Name, &Classifier)| own.kind == ClassifierKind::Component && !shown.contains(name);
    let lone: Vec<&Name> = all.iter().filter(is_lone).map(|(name, _)| name).collect();
    let is_crowded = !shown.is_empty() && lone.len() > MOST_LONE;
    let note = is_crowded.then(|| format!("{} components that have no dependency are left out.", lone.len()));
    shown.extend(lone.into_iter().filter(|_| !is_crowded));
    shown.retain(|name| all.contains_key(*name));
    (!shown.is_empty()).then(|| {
        Plan::new(View::System, "System", move || {
            let mut draft = Draft::new(Course::Across, "component");
            draft.note = note;
            for &name in &shown {
                let own = &all[name];
                let shape = if own.kind == ClassifierKind::Actor { Shape::Source } else { Shape::Work };
                let about =
                    || About::caption([own.kind.to_string().replace('_', " ")].into_iter().chain(tags(&own.marte)));
                let from = draft.add(name.as_str(), shape, Some(own.owner.as_ref().unwrap_or(name)), about);
                for to in own.uses.iter().filter_map(|used| shown.get_index_of(used)) {
                    draft.connect(from, to, Line::Call, "");
                }
            }
            draft
        })
    })
}

/// Those that a workload drives come first, since not all may be drawn.
pub fn behavior(behavior: &Behavior) -> Vec<Plan<'_>> {
    let driven: IndexSet<&str> =
        behavior.workloads.values().flat_map(|own| &own.scenarios).map(|own| own.activity.as_str()).collect();
    let activities = behavior.activities.iter().filter(|(_, own)| !own.flow.nodes.is_empty());
    let activities = activities.map(|(name, own)| Plan::new(View::Activities, name.as_str(), || activity(own)));
    let interactions = behavior.interactions.iter().filter(|(_, own)| !own.fragments.is_empty());
    let interactions = interactions.map(|(name, own)| Plan::new(View::Activities, name.as_str(), || interaction(own)));
    let mut plans: Vec<Plan> = activities.chain(interactions).collect();
    plans.sort_by_cached_key(|plan| !driven.contains(plan.title.as_str()));
    plans
}

fn activity(activity: &Activity) -> Draft<'_> {
    let mut draft = Draft::new(Course::Down, "lane");
    draft.has_lanes = true;
    flow(&mut draft, &activity.flow, None);
    draft
}

/// Gives the boxes that the flow starts at. A nested flow hangs on its node as a called one would.
fn flow<'m>(draft: &mut Draft<'m>, own: &'m Flow, outer_lane: Option<&'m str>) -> Vec<usize> {
    let first = draft.next();
    let lane = |node: &'m Node| node.lanes.first().map(|lane| lane.as_str()).or(outer_lane);
    for (name, node) in &own.nodes {
        draft.add(name.as_str(), shape(node), lane(node), move || about_node(name, node));
    }
    let mut is_start = vec![true; own.nodes.len()];
    for edge in &own.edges {
        let Some((from, to)) = own.nodes.get_index_of(&edge.from).zip(own.nodes.get_index_of(&edge.to)) else {
            continue;
        };
        is_start[to] = false;
        draft.connect(first + from, first + to, Line::Flow, condition(edge.guard.as_deref(), edge.annotation()));
    }
    for (position, node) in own.nodes.values().enumerate() {
        let labels: &[&str] =
            if matches!(node.kind, NodeKind::Loop(_)) { &["setup", "test", "body"] } else { &["body"] };
        for (inner, label) in node.kind.flows().into_iter().zip(labels) {
            for start in flow(draft, inner, lane(node)) {
                draft.connect(first + position, start, Line::Call, *label);
            }
        }
    }
    (0..is_start.len()).filter(|node| is_start[*node]).map(|node| first + node).collect()
}

/// The probability comes first: it is what chooses the branch, and a long label is cut.
fn condition(guard: Option<&str>, marte: &Annotation) -> String {
    let numbers = marte.prob.iter().chain(&marte.msg_size).map(|tag| tag.expr.to_string());
    let repeats = marte.rep.iter().map(|tag| format!("{} times", tag.expr));
    listed(numbers.chain(repeats).chain(guard.filter(|guard| *guard != "true").map(|guard| format!("[{guard}]"))))
}

fn shape(node: &Node) -> Shape {
    match node.kind {
        _ if node.annotation().is_timed() && node.kind.is_control() => Shape::Work,
        NodeKind::Initial => Shape::Start,
        NodeKind::ActivityFinal | NodeKind::FlowFinal => Shape::End,
        NodeKind::Decision | NodeKind::Merge => Shape::Choice,
        NodeKind::Fork | NodeKind::Join => Shape::Bar,
        NodeKind::Call { .. } | NodeKind::Structured(_) | NodeKind::Loop(_) => Shape::Call,
        NodeKind::Send { .. } | NodeKind::Accept { .. } => Shape::Token,
        _ if node.annotation().is_timed() => Shape::Work,
        _ => Shape::Step,
    }
}

fn about_node(name: &Name, node: &Node) -> About {
    let does = match &node.kind {
        NodeKind::Fork => Some("fork".to_owned()),
        NodeKind::Join => Some("join".to_owned()),
        NodeKind::Loop(_) => Some("loop".to_owned()),
        NodeKind::Call { activity, asynchronous: false } => Some(format!("call {activity}")),
        NodeKind::Call { activity, asynchronous: true } => Some(format!("start {activity}")),
        NodeKind::Send { signal, .. } => Some(format!("send {}", listed(signal))),
        NodeKind::Accept { signals } => Some(format!("accept {}", listed(signals))),
        NodeKind::Transfer { from, to } => Some(format!("{} → {}", listed(from), listed(to))),
        NodeKind::Wait(time) => Some(format!("wait {}", time.expr)),
        _ => None,
    };
    annotated(name, does, node.annotation())
}

fn annotated(name: &Name, does: Option<String>, marte: &Annotation) -> About {
    let stereotypes = marte.stereotypes.iter().map(|stereotype| format!("«{}»", stereotype.name()));
    let file = name.at.file.rsplit(['/', '\\']).next().unwrap_or_default();
    let place = name.at.is_known().then(|| format!("{file}:{}", name.at.line));
    About { more: stereotypes.chain(place).collect(), ..About::caption(does.into_iter().chain(tags(marte))) }
}

/// Its messages from top to bottom, each in the lane of the lifeline that receives it.
fn interaction(interaction: &Interaction) -> Draft<'_> {
    let mut draft = Draft::new(Course::Down, "lifeline");
    draft.has_lanes = true;
    fragments(&mut draft, &interaction.fragments);
    draft
}

/// Gives the first box, if there is one.
fn fragments<'m>(draft: &mut Draft<'m>, all: &'m Named<Fragment>) -> Option<usize> {
    let (first, mut last) = (draft.next(), None);
    // Tools draw an execution for every message, which says nothing unless it has values.
    let is_idle = |own: &Fragment| {
        matches!(own.kind, FragmentKind::Execution(_))
            && own.behavior.is_none()
            && tags(own.annotation()).next().is_none()
    };
    for (name, fragment) in all.iter().filter(|(_, fragment)| !is_idle(fragment)) {
        let lane = fragment.lifelines().last().map(|lifeline| lifeline.as_str());
        let shape = match fragment.kind {
            FragmentKind::Combined { operator: Operator::Par, .. } => Shape::Bar,
            FragmentKind::Combined { .. } => Shape::Choice,
            _ if fragment.behavior.is_some() => Shape::Call,
            _ if fragment.annotation().is_timed() => Shape::Work,
            _ => Shape::Step,
        };
        let own = draft.add(name.as_str(), shape, lane, move || {
            let does = match &fragment.kind {
                FragmentKind::Message { from, sort, .. } => {
                    let sort = match sort {
                        MessageSort::Synchronous => "call",
                        MessageSort::Asynchronous => "message",
                        MessageSort::Reply => "reply",
                    };
                    Some(format!("{sort} from {}", from.as_ref().map_or("outside", |from| from)))
                }
                FragmentKind::Combined { operator, .. } => {
                    Some(format!("{operator:?}").to_lowercase()).filter(|own| *own != name.value)
                }
                _ => fragment.behavior.as_ref().map(|behavior| format!("run {behavior}")),
            };
            annotated(name, does, fragment.annotation())
        });
        last.replace(own).into_iter().for_each(|last| draft.connect(last, own, Line::Flow, ""));
        for (_, operand) in fragment.operands() {
            if let Some(start) = fragments(draft, &operand.fragments) {
                draft.connect(own, start, Line::Call, condition(operand.guard.as_deref(), operand.annotation()));
            }
        }
    }
    last.map(|_| first)
}
