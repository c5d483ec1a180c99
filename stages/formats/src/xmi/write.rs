//! Writes a UML model as the XMI that Papyrus opens, with its MARTE annotations.

use perfcast_metamodels::collections::{HashMap, IndexSet};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Annotation, Nfp, Stereotype};
use perfcast_metamodels::uml::{Activity, Classifier, ClassifierKind, Flow, Lane, Model, Node, NodeKind, Workload};
use perfcast_metamodels::{Name, Named};
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};

const MARTE: &str = "http://www.eclipse.org/papyrus";
/// The profiles, with the ids that they have in Papyrus's copy of MARTE.
const PROFILES: [(&str, &str); 2] = [("GQAM", "_4bV20APMEdyuUt-4qHuVvQ"), ("PAM", "_6c2bkAPMEdyuUt-4qHuVvQ")];

#[derive(Default)]
struct Xml {
    name: String,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Xml>,
    text: Option<String>,
}

impl Xml {
    fn new(name: impl ToString) -> Xml {
        Xml { name: name.to_string(), ..Xml::default() }
    }

    fn typed(feature: &str, metaclass: &str, id: &str) -> Xml {
        Xml::new(feature).with("xmi:type", format!("uml:{metaclass}")).with("xmi:id", id)
    }

    fn with(mut self, key: &'static str, value: impl ToString) -> Xml {
        self.attributes.push((key, value.to_string()));
        self
    }

    fn with_ids(self, key: &'static str, ids: impl IntoIterator<Item = String>) -> Xml {
        let ids: Vec<String> = ids.into_iter().collect();
        if ids.is_empty() { self } else { self.with(key, ids.join(" ")) }
    }

    fn holding(mut self, children: impl IntoIterator<Item = Xml>) -> Xml {
        self.children.extend(children);
        self
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> std::io::Result<()> {
        // XML cannot hold most control characters in any form.
        let legal = |text: &str| text.replace(|character: char| character.is_control(), " ");
        let mut start = BytesStart::new(&self.name);
        self.attributes.iter().for_each(|(key, value)| start.push_attribute((*key, legal(value).as_str())));
        if self.children.is_empty() && self.text.is_none() {
            return writer.write_event(Event::Empty(start));
        }
        writer.write_event(Event::Start(start.borrow()))?;
        self.text.iter().try_for_each(|text| writer.write_event(Event::Text(BytesText::new(&legal(text)))))?;
        self.children.iter().try_for_each(|child| child.write(writer))?;
        writer.write_event(Event::End(start.to_end()))
    }
}

struct Export<'m> {
    model: &'m Model,
    signals: IndexSet<&'m Name>,
    /// What goes into the model beside the element being written, and what goes after the model.
    extras: Vec<Xml>,
    applications: Vec<Xml>,
    /// The nodes that are directly in an activity.
    top_nodes: HashMap<(&'m Name, &'m Name), String>,
    ids: usize,
}

/// The first element that the XMI would lose something of, and why.
pub fn beyond_export(model: &Model) -> Option<(&Name, &'static str)> {
    let is_spt = |marte: &Annotation| marte.is(Stereotype::Spt) || marte.delay.is_some() || marte.interval.is_some();
    let mut use_cases = model.classifiers.iter().filter(|(_, classifier)| classifier.kind == ClassifierKind::UseCase);
    let mut nodes = model.behavior.activities.values().flat_map(|activity| activity.flow.all_nodes());
    let is_of_interaction = |node: &Node| !node.callers.is_empty() || matches!(node.kind, NodeKind::Transfer { .. });
    (model.behavior.interactions.keys().next().map(|name| (name, "is a sequence diagram")))
        .or_else(|| {
            use_cases
                .find(|(_, use_case)| is_spt(&use_case.marte) || use_case.marte.pool_size.is_some())
                .map(|(name, _)| (name, "is a use case that limits its requests"))
        })
        .or_else(|| {
            nodes
                .find(|(_, node)| is_spt(node.annotation()) || is_of_interaction(node))
                .map(|(name, _)| (name, "has a meaning that MARTE's activities lack"))
        })
}

pub fn to_xmi(model: &Model) -> String {
    let mut export = Export {
        model,
        signals: IndexSet::default(),
        extras: Vec::new(),
        applications: Vec::new(),
        top_nodes: HashMap::default(),
        ids: 0,
    };
    let mut elements: Vec<Xml> = model
        .classifiers
        .iter()
        .filter(|(_, classifier)| classifier.owner.is_none())
        .map(|(name, _)| export.classifier(name, "packagedElement"))
        .collect();
    let free = model.behavior.activities.iter().filter(|(_, activity)| activity.context.is_none());
    elements.extend(free.map(|(name, activity)| export.activity(name, activity, "packagedElement")));
    model.behavior.workloads.iter().for_each(|(name, workload)| export.workload(name, workload));
    export.context();
    for (index, signal) in export.signals.iter().enumerate() {
        elements.push(Xml::typed("packagedElement", "Signal", &format!("s{index}")).with("name", signal));
        elements.push(
            Xml::typed("packagedElement", "SignalEvent", &format!("s{index}.event"))
                .with("signal", format!("s{index}")),
        );
    }
    let profiles = PROFILES.map(|(profile, id)| {
        let package = Xml::new("references")
            .with("xmi:type", "ecore:EPackage")
            .with("href", format!("{MARTE}/MARTE/1#//{profile}"));
        let annotation = Xml::new("eAnnotations")
            .with("xmi:type", "ecore:EAnnotation")
            .with("source", "http://www.eclipse.org/uml2/2.0.0/UML");
        let applied = Xml::new("appliedProfile")
            .with("xmi:type", "uml:Profile")
            .with("href", format!("pathmap://Papyrus_PROFILES/MARTE.profile.uml#{id}"));
        Xml::typed("profileApplication", "ProfileApplication", profile)
            .holding([annotation.holding([package]), applied])
    });
    let uml = Xml::new("uml:Model")
        .with("xmi:id", "model")
        .with("name", &model.name)
        .holding(elements)
        .holding(export.extras)
        .holding(profiles);
    let root = (Xml::new("xmi:XMI").with("xmi:version", "20131001"))
        .with("xmlns:xmi", "http://www.omg.org/spec/XMI/20131001")
        .with("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
        .with("xmlns:GQAM", format!("{MARTE}/GQAM/1"))
        .with("xmlns:PAM", format!("{MARTE}/PAM/1"))
        .with("xmlns:ecore", "http://www.eclipse.org/emf/2002/Ecore")
        .with("xmlns:uml", "http://www.eclipse.org/uml2/5.0.0/UML")
        .with_ids(
            "xsi:schemaLocation",
            PROFILES.map(|(profile, _)| format!("{MARTE}/{profile}/1 {MARTE}/MARTE/1#//{profile}")),
        );
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    let declared = writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
    declared
        .and_then(|()| root.holding([uml]).holding(export.applications).write(&mut writer))
        .expect("writing to memory cannot fail");
    String::from_utf8_lossy(&writer.into_inner()).into_owned() + "\n"
}

fn id_in<T>(prefix: &str, elements: &Named<T>, name: &Name) -> String {
    format!("{prefix}{}", elements.get_index_of(name).unwrap_or_default())
}

/// In MARTE's own form where the unit can be set apart.
fn vsl(value: &Nfp) -> String {
    let Expr::InUnit(amount, unit) = &value.expr else { return value.to_string() };
    let rest = Nfp { expr: Expr::Number(0.0), ..value.clone() }.to_string();
    format!("(expr={amount},unit={unit}{}", rest.strip_prefix("(expr=0").unwrap_or(")"))
}

impl<'m> Export<'m> {
    fn fresh_id(&mut self) -> String {
        self.ids += 1;
        format!("e{}", self.ids)
    }

    fn classifier_id(&self, name: &Name) -> String {
        id_in("c", &self.model.classifiers, name)
    }

    fn classifier(&mut self, name: &'m Name, feature: &str) -> Xml {
        let (model, id) = (self.model, self.classifier_id(name));
        let Classifier { kind, deployed_on, artifacts, ends, uses, marte, .. } = &model.classifiers[name];
        let metaclass = match kind {
            ClassifierKind::Node => "Node",
            ClassifierKind::Artifact => "Artifact",
            ClassifierKind::Component => "Component",
            ClassifierKind::Class | ClassifierKind::Instance => "Class",
            ClassifierKind::Actor => "Actor",
            ClassifierKind::UseCase => "UseCase",
            ClassifierKind::Path => "CommunicationPath",
        };
        let end_id = |position| format!("{id}.end{position}");
        let mut element =
            Xml::typed(feature, metaclass, &id).with("name", name).with_ids("memberEnd", (0..ends.len()).map(end_id));
        for (position, end) in ends.iter().enumerate() {
            element.children.push(
                Xml::typed("ownedEnd", "Property", &end_id(position))
                    .with("type", self.classifier_id(end))
                    .with("association", &id),
            );
        }
        for (metaclass, others, own_side, other_side) in [
            ("Usage", uses, "client", "supplier"),
            ("Manifestation", artifacts, "supplier", "client"),
            ("Deployment", deployed_on, "supplier", "client"),
        ] {
            for other in others {
                let relation = Xml::typed("packagedElement", metaclass, &self.fresh_id())
                    .with(own_side, &id)
                    .with(other_side, self.classifier_id(other));
                self.extras.push(match metaclass {
                    "Manifestation" => relation.with("utilizedElement", &id),
                    "Deployment" if *kind == ClassifierKind::Artifact => relation.with("deployedArtifact", &id),
                    _ => relation,
                });
            }
        }
        for (inner, _) in model.classifiers.iter().filter(|(_, inner)| inner.owner.as_ref() == Some(name)) {
            element.children.push(self.classifier(
                inner,
                if *kind == ClassifierKind::Artifact { "nestedArtifact" } else { "nestedClassifier" },
            ));
        }
        for (owned, activity) in
            model.behavior.activities.iter().filter(|(_, activity)| activity.context.as_ref() == Some(name))
        {
            element.children.push(self.activity(owned, activity, "ownedBehavior"));
        }
        let resource = [Stereotype::GaExecHost, Stereotype::GaCommHost]
            .into_iter()
            .filter(|host| marte.is(host.clone()))
            .map(|host| format!("GQAM:{}", String::from(host)));
        let mut stereotypes: Vec<String> = resource.collect();
        if stereotypes.is_empty()
            && (marte.pool_size.is_some() || marte.is(Stereotype::PaLogicalResource) || self.is_acquired(name))
        {
            stereotypes.push("PAM:PaLogicalResource".to_owned());
        }
        self.annotate(&id, "base_Classifier", &stereotypes, marte);
        element
    }

    fn is_acquired(&self, name: &Name) -> bool {
        let mut steps = self.model.behavior.activities.values().flat_map(|activity| activity.flow.annotations());
        steps.any(|step| step.acq_res.as_ref() == Some(name) || step.rel_res.as_ref() == Some(name))
    }

    fn activity(&mut self, name: &'m Name, activity: &'m Activity, feature: &str) -> Xml {
        let id = id_in("a", &self.model.behavior.activities, name);
        let (children, nodes) = self.flow(&activity.flow, activity, &id);
        self.top_nodes.extend(activity.flow.nodes.keys().zip(nodes).map(|(node, id)| ((name, node), id)));
        Xml::typed(feature, "Activity", &id)
            .with("name", name)
            .holding(self.lanes(activity, &id, None))
            .holding(children)
    }

    fn lanes(&self, activity: &Activity, id: &str, within: Option<&Name>) -> Vec<Xml> {
        let lane = |(name, lane): (&Name, &Lane)| {
            let element = Xml::typed(
                if within.is_some() { "subpartition" } else { "group" },
                "ActivityPartition",
                &id_in(&format!("{id}.lane"), &activity.lanes, name),
            );
            element
                .with("name", name)
                .with_ids("represents", lane.represents.iter().map(|element| self.classifier_id(element)))
                .holding(self.lanes(activity, id, Some(name)))
        };
        activity.lanes.iter().filter(|(_, lane)| lane.within.as_ref() == within).map(lane).collect()
    }

    /// Gives the flow's elements, and the ids of its nodes.
    fn flow(&mut self, flow: &'m Flow, activity: &'m Activity, activity_id: &str) -> (Vec<Xml>, Vec<String>) {
        let ids: Vec<String> = flow.nodes.iter().map(|_| self.fresh_id()).collect();
        let mut elements: Vec<Xml> = flow
            .nodes
            .iter()
            .zip(&ids)
            .map(|((name, node), id)| self.node(node, id, activity, activity_id).with("name", name))
            .collect();
        for edge in &flow.edges {
            let (id, [from, to]) = (
                self.fresh_id(),
                [&edge.from, &edge.to].map(|end| &ids[flow.nodes.get_index_of(end).unwrap_or_default()]),
            );
            let guard = edge
                .guard
                .iter()
                .map(|guard| Xml::typed("guard", "LiteralString", &format!("{id}.guard")).with("value", guard));
            elements
                .push(Xml::typed("edge", "ControlFlow", &id).with("source", from).with("target", to).holding(guard));
            self.annotate_step(&id, edge.annotation());
        }
        (elements, ids)
    }

    fn node(&mut self, node: &'m Node, id: &str, activity: &'m Activity, activity_id: &str) -> Xml {
        self.annotate_step(id, node.annotation());
        let typed = |metaclass| Xml::typed("node", metaclass, id);
        let trigger = |position: usize, event: String| {
            Xml::typed("trigger", "Trigger", &format!("{id}.trigger{position}")).with("event", event)
        };
        let element = match &node.kind {
            NodeKind::Initial => typed("InitialNode"),
            NodeKind::ActivityFinal => typed("ActivityFinalNode"),
            NodeKind::FlowFinal => typed("FlowFinalNode"),
            NodeKind::Decision => typed("DecisionNode"),
            NodeKind::Merge => typed("MergeNode"),
            NodeKind::Fork => typed("ForkNode"),
            NodeKind::Join => typed("JoinNode"),
            NodeKind::Object => typed("CentralBufferNode"),
            NodeKind::Action | NodeKind::Transfer { .. } => typed("OpaqueAction"),
            NodeKind::Call { activity, asynchronous } => typed("CallBehaviorAction")
                .with("behavior", id_in("a", &self.model.behavior.activities, activity))
                .with("isSynchronous", !asynchronous),
            NodeKind::Send { signal, target } => {
                let pin = target.iter().map(|target| {
                    Xml::typed("target", "InputPin", &format!("{id}.target")).with("type", self.classifier_id(target))
                });
                typed("SendSignalAction")
                    .holding(pin)
                    .with_ids("signal", signal.iter().map(|signal| format!("s{}", self.signals.insert_full(signal).0)))
            }
            NodeKind::Accept { signals } => {
                typed("AcceptEventAction").holding(signals.iter().enumerate().map(|(position, signal)| {
                    trigger(position, format!("s{}.event", self.signals.insert_full(signal).0))
                }))
            }
            NodeKind::Wait(time) => {
                let value = Xml::typed("expr", "LiteralString", &format!("{id}.value")).with("value", &time.expr);
                let when = Xml::typed("when", "TimeExpression", &format!("{id}.when")).holding([value]);
                self.extras.push(
                    Xml::typed("packagedElement", "TimeEvent", &format!("{id}.event"))
                        .with("isRelative", true)
                        .holding([when]),
                );
                typed("AcceptEventAction").holding([trigger(0, format!("{id}.event"))])
            }
            NodeKind::Structured(flow) => Xml::typed("structuredNode", "StructuredActivityNode", id)
                .holding(self.flow(flow, activity, activity_id).0),
            NodeKind::Loop(parts) => {
                let mut element =
                    Xml::typed("structuredNode", "LoopNode", id).with("isTestedFirst", parts.tested_first);
                for (feature, flow) in [("setupPart", &parts.setup), ("test", &parts.test), ("bodyPart", &parts.body)] {
                    let (children, ids) = self.flow(flow, activity, activity_id);
                    let actions = ids.into_iter().zip(flow.nodes.values()).filter(|(_, node)| !node.kind.is_control());
                    element = element.with_ids(feature, actions.map(|(id, _)| id)).holding(children);
                }
                element
            }
        };
        element.with_ids(
            "inPartition",
            node.lanes.iter().map(|lane| id_in(&format!("{activity_id}.lane"), &activity.lanes, lane)),
        )
    }

    fn annotate_step(&mut self, id: &str, marte: &Annotation) {
        let stereotype = match marte {
            _ if marte.acq_res.is_some() => "GQAM:GaAcqStep",
            _ if marte.rel_res.is_some() => "GQAM:GaRelStep",
            _ if marte.is_message() => "PAM:PaCommStep",
            _ if marte.inputs().next().is_some() || marte.host.is_some() => "PAM:PaStep",
            _ => return,
        };
        self.annotate(id, "base_NamedElement", &[stereotype.to_owned()], marte);
    }

    /// The first stereotype carries the tags. Those that can have several values are children, as Eclipse wants them.
    fn annotate(&mut self, base: &str, feature: &'static str, stereotypes: &[String], marte: &Annotation) {
        let application =
            |(position, name)| Xml::new(name).with("xmi:id", format!("{base}.marte{position}")).with(feature, base);
        let mut applications: Vec<Xml> = stereotypes.iter().enumerate().map(application).collect();
        let Some(first) = applications.first_mut() else { return };
        let singles = [
            ("prob", &marte.prob),
            ("rep", &marte.rep),
            ("priority", &marte.priority),
            ("resUnits", &marte.res_units),
            ("resMult", &marte.res_mult),
            ("speedFactor", &marte.speed_factor),
            ("poolSize", &marte.pool_size),
        ];
        first.attributes.extend(singles.into_iter().filter_map(|(name, tag)| Some((name, vsl(tag.as_ref()?)))));
        for (name, resource) in [("host", &marte.host), ("acqRes", &marte.acq_res), ("relRes", &marte.rel_res)] {
            let is_applied =
                |resource: &Name| name != "host" || self.model.classifiers[resource].marte.is(Stereotype::GaExecHost);
            first.attributes.extend(resource.iter().map(|resource| {
                (name, self.classifier_id(resource) + if is_applied(resource) { ".marte0" } else { "" })
            }));
        }
        first.attributes.extend(marte.sched_policy.iter().map(|policy| ("schedPolicy", policy.to_string())));
        first.attributes.extend(marte.other_sched_policy.iter().map(|policy| ("otherSchedPolicy", policy.to_string())));
        first.attributes.extend(marte.is_preemptible.map(|flag| ("isPreemptible", flag.to_string())));
        let mut lists = vec![
            ("hostDemand", &marte.host_demand),
            ("execTime", &marte.exec_time),
            ("msgSize", &marte.msg_size),
            ("capacity", &marte.capacity),
        ];
        match &marte.block_t[..] {
            [only] if feature != "base_Classifier" => first.attributes.push(("blockT", vsl(only))),
            _ => lists.push(("blockT", &marte.block_t)),
        }
        first.children.extend(
            lists
                .into_iter()
                .flat_map(|(name, tags)| tags.iter().map(move |tag| Xml { text: Some(vsl(tag)), ..Xml::new(name) })),
        );
        self.applications.extend(applications);
    }

    /// A workload that is named for its one activity stands on that. Any other gets an actor and use cases.
    fn workload(&mut self, name: &'m Name, workload: &'m Workload) {
        let activity_id = |activity| id_in("a", &self.model.behavior.activities, activity);
        let base = match &workload.scenarios[..] {
            [only] if only.activity == *name || only.start.is_some() => only
                .start
                .as_ref()
                .and_then(|start| self.top_nodes.get(&(&only.activity, start)).cloned())
                .unwrap_or_else(|| activity_id(&only.activity)),
            scenarios => {
                let behaviors: Vec<String> = scenarios.iter().map(|scenario| activity_id(&scenario.activity)).collect();
                let actor = self
                    .model
                    .classifiers
                    .get(name)
                    .filter(|known| known.kind == ClassifierKind::Actor)
                    .map(|_| self.classifier_id(name));
                let actor = actor.unwrap_or_else(|| {
                    let id = self.fresh_id();
                    self.extras.push(Xml::typed("packagedElement", "Actor", &id).with("name", name));
                    id
                });
                for (scenario, behavior) in scenarios.iter().zip(behaviors) {
                    let id = self.fresh_id();
                    let ends = [("actor", &actor), ("case", &id)].map(|(side, class)| {
                        Xml::typed("ownedEnd", "Property", &format!("{id}.{side}")).with("type", class)
                    });
                    self.extras.push(
                        Xml::typed("packagedElement", "UseCase", &id)
                            .with("name", &scenario.activity)
                            .with("classifierBehavior", behavior),
                    );
                    self.extras.push(
                        Xml::typed("packagedElement", "Association", &format!("{id}.use"))
                            .with("memberEnd", format!("{id}.actor {id}.case"))
                            .holding(ends),
                    );
                    self.annotate_step(&id, &Annotation { prob: scenario.prob.clone(), ..Annotation::default() });
                }
                actor
            }
        };
        let mut event =
            Xml::new("GQAM:GaWorkloadEvent").with("xmi:id", self.fresh_id()).with("base_NamedElement", base);
        event.attributes.extend(workload.pattern.iter().map(|pattern| ("pattern", pattern.to_string())));
        self.applications.push(event);
    }

    fn context(&mut self) {
        let declarations = self.model.behavior.parameters.0.iter().map(|(name, values)| {
            let texts: Vec<String> = values.0.iter().map(Expr::to_string).collect();
            let default = match &texts[..] {
                [] => String::new(),
                [only] => format!("={only}"),
                several => format!("={{{}}}", several.join(", ")),
            };
            Xml { text: Some(format!("in${name}{default}")), ..Xml::new("context") }
        });
        self.applications.push(
            Xml::new("GQAM:GaAnalysisContext")
                .with("xmi:id", "context")
                .with("base_NamedElement", "model")
                .holding(declarations),
        );
    }
}
