//! From a UML model's classifiers to the horizontal schema, whose behavior is all activities.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Annotation, Input, SchedPolicy, Stereotype};
use perfcast_metamodels::platform::{Host, Network, Placement, Pool, Schema};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Classifier, ClassifierKind, Lane, Model, NodeKind};
use perfcast_metamodels::{Diagnostics, Name, UniqueNames, reach};

use crate::assumptions::{Assumption, Assumptions};
use crate::interactions::interactions_to_activities;
use crate::requirements;

pub fn platform(model: &Model, diagnostics: &mut Diagnostics) -> Schema {
    let (mut behavior, mut assumptions) = (model.behavior.clone(), Assumptions::default());
    let has_networks = model.classifiers.values().any(|classifier| classifier.marte.is(Stereotype::GaCommHost));
    let made = interactions_to_activities(&mut behavior, has_networks, &mut assumptions, diagnostics);
    let steps = || behavior.activities.values().flat_map(|activity| activity.flow.annotations());
    let own = |name: &Name| model.classifiers.get_key_value(name).map(|(name, _)| name);
    let acquired = steps().flat_map(|step| [&step.acq_res, &step.rel_res]).flatten().filter_map(own).collect();
    let has_priorities = steps().any(|step| step.priority.is_some());
    let mut builder =
        Builder { model, acquired, has_priorities, schema: Schema { behavior, ..Schema::default() }, assumptions };
    made.into_iter().for_each(|(source, rule, target)| builder.schema.trace.record(&source, rule, target));
    let left_out = builder.rti_left_out();
    let kept = || model.classifiers.iter().filter(|(name, _)| !left_out.contains(name));
    for (name, classifier) in kept() {
        let used = [
            builder.node_to_host(name, classifier),
            builder.comm_host_to_network(name, classifier),
            builder.resource_to_pool(name, classifier),
        ];
        // A use case's probability has gone to the workloads that run it.
        let of_kind: &[Input] = if classifier.kind == ClassifierKind::UseCase { &[Input::Prob] } else { &[] };
        builder.assumptions.note_unused(name, &classifier.marte, &[&used.concat(), of_kind].concat());
    }
    for (name, classifier) in kept() {
        builder.path_to_links(name, classifier);
        builder.deployment_to_placement(name, classifier);
    }
    builder.use_case_to_lane();
    builder.assumptions.report(diagnostics);
    builder.schema.requirements = requirements::of_classifiers(model, &builder.schema, diagnostics);
    builder.schema
}

struct Builder<'m> {
    model: &'m Model,
    /// The resources that steps acquire or release themselves.
    acquired: IndexSet<&'m Name>,
    has_priorities: bool,
    schema: Schema,
    assumptions: Assumptions,
}

impl<'m> Builder<'m> {
    /// The RTI server and the federation manager act only as a federation starts and ends. They are left out, with the
    /// nodes that run nothing else, unless the model gives them something to do.
    fn rti_left_out(&mut self) -> IndexSet<&'m Name> {
        let (classifiers, behavior) = (&self.model.classifiers, &self.schema.behavior);
        let is_rti = |name: &Name| {
            let letters: String = name.to_lowercase().chars().filter(|letter| letter.is_alphabetic()).collect();
            ["rtiserver", "rtiexec", "federationmanager"].iter().any(|known| letters.starts_with(known))
        };
        let mut used: IndexSet<&Name> = self.acquired.clone();
        for activity in behavior.activities.values() {
            used.extend(activity.lanes.values().filter_map(|lane| lane.represents.as_ref()).chain(&activity.context));
            used.extend(activity.flow.annotations().filter_map(|step| step.host.as_ref()));
            used.extend(activity.flow.all_nodes().filter_map(|(_, node)| {
                if let NodeKind::Send { target, .. } = &node.kind { target.as_ref() } else { None }
            }));
        }
        let used = used.into_iter().filter_map(|name| Some(classifiers.get_key_value(name)?.0));
        let used: IndexSet<&Name> = used.flat_map(|name| self.surroundings(name)).collect();
        let idle = classifiers.iter().filter(|(name, classifier)| {
            is_rti(name) && classifier.kind != ClassifierKind::Path && !used.contains(name)
        });
        let around: IndexSet<&Name> = idle.flat_map(|(name, _)| self.surroundings(name)).collect();
        self.schema.federation = !around.is_empty();
        let left_out: IndexSet<&Name> = around
            .into_iter()
            .filter(|name| !used.contains(name) && !classifiers[*name].marte.is(Stereotype::GaCommHost))
            .collect();
        left_out.iter().for_each(|name| self.schema.trace.record(name, Rule::RtiLeftOut, "nothing"));
        left_out
    }
}

/// Each rule for a kind of resource returns the tags that it has used.
impl<'m> Builder<'m> {
    fn node_to_host(&mut self, name: &'m Name, classifier: &Classifier) -> &'static [Input] {
        let (marte, is_node) = (&classifier.marte, classifier.kind == ClassifierKind::Node);
        let mut is_processor = marte.is(Stereotype::GaExecHost);
        if is_processor && !is_node && self.surroundings(name).into_iter().any(|outer| self.is_processor_node(outer)) {
            self.assumptions.note(Assumption::NodeBeforeArtifact, name);
            is_processor = false;
        }
        let host = match is_processor {
            true => Host {
                discipline: self.discipline(name, marte),
                servers: marte.res_mult.clone(),
                speed: marte.speed_factor.clone(),
            },
            false if is_node && !marte.is(Stereotype::GaCommHost) => {
                Host { discipline: Discipline::Delay, servers: None, speed: None }
            }
            false => return &[],
        };
        self.schema.hosts.insert(name.clone(), host);
        self.schema.trace.record(name, Rule::NodeToHost, name.as_str());
        if is_processor { &[Input::ResMult, Input::SpeedFactor] } else { &[] }
    }

    fn is_processor_node(&self, name: &Name) -> bool {
        let classifier = &self.model.classifiers[name];
        classifier.kind == ClassifierKind::Node && classifier.marte.is(Stereotype::GaExecHost)
    }

    fn discipline(&mut self, name: &Name, marte: &Annotation) -> Discipline {
        let other = marte.other_sched_policy.as_ref().map(|policy| policy.to_lowercase());
        match (marte.sched_policy.as_deref(), other.as_deref()) {
            (Some(SchedPolicy::Fifo), _) | (None | Some(SchedPolicy::Other), Some("fcfs" | "fifo")) => Discipline::Fcfs,
            (Some(SchedPolicy::RoundRobin), _) | (None | Some(SchedPolicy::Other), Some("ps")) => Discipline::Ps,
            (None | Some(SchedPolicy::Other), Some("lcfs" | "lifo")) => Discipline::Lcfs,
            // MARTE's default. Among jobs of one priority it is first come, first served.
            (None | Some(SchedPolicy::FixedPriority), None) => match marte.is_preemptible {
                _ if !self.has_priorities => Discipline::Fcfs,
                Some(false) => Discipline::Priority,
                _ => Discipline::Preemptive,
            },
            _ => {
                self.assumptions.note(Assumption::PolicyAsFifo, name);
                Discipline::Fcfs
            }
        }
    }

    fn comm_host_to_network(&mut self, name: &Name, classifier: &Classifier) -> &'static [Input] {
        let marte = &classifier.marte;
        if !marte.is(Stereotype::GaCommHost) {
            return &[];
        }
        let channels = marte.res_mult.clone().filter(|_| !marte.is(Stereotype::GaExecHost));
        let network = Network { capacity: marte.capacity.clone(), latency: marte.block_t.clone(), channels };
        self.schema.networks.insert(name.clone(), network);
        self.schema.trace.record(name, Rule::CommHostToNetwork, name.as_str());
        &[Input::Capacity, Input::BlockT, Input::ResMult]
    }

    fn resource_to_pool(&mut self, name: &Name, classifier: &Classifier) -> &'static [Input] {
        let marte = &classifier.marte;
        let is_acquired = self.acquired.contains(name);
        let (size, used): (_, &[Input]) = match (&marte.pool_size, &marte.res_mult) {
            (Some(size), _) => (size.clone(), &[Input::PoolSize]),
            (None, Some(size)) if is_acquired || marte.is(Stereotype::PaLogicalResource) => {
                (size.clone(), &[Input::ResMult])
            }
            (None, _) if is_acquired => {
                self.assumptions.note(Assumption::PoolOfOne, name);
                (name.at.of(Expr::Number(1.0).into()), &[])
            }
            (None, _) if classifier.kind == ClassifierKind::UseCase && marte.is(Stereotype::Spt) => {
                self.assumptions.note(Assumption::OneAtATime, name);
                (name.at.of(Expr::Number(1.0).into()), &[])
            }
            (None, _) => return &[],
        };
        self.schema.pools.insert(name.clone(), Pool { size });
        self.schema.trace.record(name, Rule::ResourceToPool, name.as_str());
        used
    }

    /// A request holds a token of its use case's pool for as long as it is in the use case's activity.
    fn use_case_to_lane(&mut self) {
        let Schema { behavior, pools, trace, .. } = &mut self.schema;
        let is_pooled =
            |name: &Name| pools.contains_key(name) && self.model.classifiers[name].kind == ClassifierKind::UseCase;
        for activity in behavior.activities.values_mut() {
            let Some(use_case) = activity.context.clone().filter(is_pooled) else { continue };
            let mut names = UniqueNames::default();
            activity.lanes.keys().for_each(|lane| _ = names.claim(lane));
            let lane = use_case.at.of(names.claim(&use_case));
            trace.record(&use_case, Rule::UseCaseToLane, lane.as_str());
            activity.lanes.insert(lane.clone(), Lane { within: None, represents: Some(use_case) });
            for node in activity.flow.nodes.values_mut() {
                let is_border = matches!(node.kind, NodeKind::Initial | NodeKind::ActivityFinal | NodeKind::FlowFinal);
                if is_border || !node.floats() {
                    node.callers.insert(0, lane.clone());
                }
            }
        }
    }

    /// A path links its ends, through itself if it is a network. A nested node is linked to the node around it.
    fn path_to_links(&mut self, name: &Name, classifier: &Classifier) {
        let is_place = |name: &&Name| self.schema.hosts.contains_key(*name) || self.schema.networks.contains_key(*name);
        let ends: Vec<&Name> =
            classifier.ends.iter().chain(&classifier.owner).chain(&classifier.deployed_on).filter(is_place).collect();
        let links: Vec<[Name; 2]> = match is_place(&name) {
            true => ends.iter().map(|end| [name.clone(), (*end).clone()]).collect(),
            false if classifier.kind == ClassifierKind::Path => {
                let ends: Vec<&Name> = classifier.ends.iter().filter(is_place).collect();
                ends.windows(2).map(|pair| [pair[0].clone(), pair[1].clone()]).collect()
            }
            false => return,
        };
        for link in links {
            self.schema.trace.record(name, Rule::PathToLink, format!("{} - {}", link[0], link[1]));
            self.schema.links.push(link);
        }
    }

    fn deployment_to_placement(&mut self, name: &'m Name, classifier: &Classifier) {
        // An instance that has a pool is a process of its own, whatever pools its class has or is in.
        let has_own = classifier.kind == ClassifierKind::Instance && self.schema.pools.contains_key(name);
        let around = if has_own { IndexSet::from_iter([name]) } else { self.surroundings(name) };
        // A step that acquires a pool itself says when the token is held, so lanes do not.
        let is_held = |outer: &&&Name| self.schema.pools.contains_key(**outer) && !self.acquired.contains(**outer);
        let pools = around.iter().rev().filter(is_held).map(|pool| (*pool).clone()).collect();
        let is_processor =
            |name: &Name| self.schema.hosts.get(name).is_some_and(|host| host.discipline != Discipline::Delay);
        let mut hosts = self.nearest(name, is_processor);
        if hosts.is_empty() {
            hosts = self.nearest(name, |name| self.schema.hosts.contains_key(name));
        }
        if classifier.kind != ClassifierKind::Node {
            hosts.iter().for_each(|host| self.schema.trace.record(name, Rule::DeploymentToPlacement, host.as_str()));
        }
        self.schema.placements.insert(name.clone(), Placement { hosts, pools });
    }

    /// What a classifier runs in or on, directly: the first of these that it has.
    fn outer(&self, name: &Name) -> &'m [Name] {
        let classifier = &self.model.classifiers[name];
        let choices = [
            classifier.marte.host.as_slice(),
            &classifier.deployed_on,
            &classifier.artifacts,
            classifier.owner.as_slice(),
        ];
        choices.into_iter().find(|names| !names.is_empty()).unwrap_or_default()
    }

    /// A classifier and all that it is in, innermost first. Of several deployments it follows the first.
    fn surroundings(&self, name: &'m Name) -> IndexSet<&'m Name> {
        reach([name], |inner| self.model.classifiers[inner].owner.iter().chain(self.outer(inner).first()))
    }

    /// The first classifier that is `wanted` along each way outwards.
    fn nearest(&self, name: &'m Name, wanted: impl Fn(&Name) -> bool) -> Vec<Name> {
        let passed = reach([name], |inner| if wanted(inner) { &[] } else { self.outer(inner) });
        passed.into_iter().filter(|name| wanted(name)).cloned().collect()
    }
}
