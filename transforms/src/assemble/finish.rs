//! Turns the drafts into the network's nodes: reports the defects, drops what is never read, and gives the names.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap, IndexSet};
use perfcast_metamodels::eqn::{Action, END, Extras, Next, Node};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Name, UniqueNames, reach};

use super::Assembler;
use super::control::NO_GUARD;
use super::draft::{Draft, DraftId, Kind};
use super::expressions::BY_ZERO;

/// A variable of a procedure.
type Local<'d> = (usize, &'d str);

fn locals(procedure: usize, expr: &Expr) -> impl Iterator<Item = Local<'_>> {
    expr.locals().into_iter().map(move |name| (procedure, name))
}

impl<'m> Assembler<'m> {
    pub(super) fn finish(&mut self, starts: &[DraftId]) {
        self.report_defects(starts);
        self.drop_unread_variables(starts);
        self.remove_glue();
        let starts: Vec<DraftId> = starts.iter().map(|start| self.past_glue(*start)).collect();
        let order = self.in_reading_order(&starts);
        let mut unique = UniqueNames::default();
        unique.claim(END);
        let name = |id: &DraftId| (*id, self.drafts[*id].source.at.of(unique.claim(&self.drafts[*id].label)));
        let names: HashMap<DraftId, Name> = order.iter().map(name).collect();
        self.steps = self.step_names(&order);
        for (workload, start) in self.network.workloads.value.values_mut().zip(&starts) {
            workload.start = names[start].clone();
        }
        for id in order {
            let draft = &self.drafts[id];
            self.network.trace.record(&draft.source, draft.rule, names[&id].as_str());
            let node = Node { step: draft.step.map(|step| self.steps[&step].clone()), ..draft.to_node(&names) };
            self.network.nodes.insert(names[&id].clone(), node);
        }
        self.drop_handlers_of_no_failure();
        for (number, text) in self.texts.all.iter().enumerate() {
            self.network.trace.record(&text.clone().into(), Rule::TextToNumber, number.to_string());
        }
    }

    /// Depth first, which keeps a flow together.
    fn in_reading_order(&self, starts: &[DraftId]) -> IndexSet<DraftId> {
        let (mut order, mut pending): (IndexSet<DraftId>, Vec<DraftId>) =
            (IndexSet::default(), starts.iter().rev().copied().collect());
        while let Some(id) = pending.pop() {
            if order.insert(id) {
                pending.extend(self.drafts[id].successors().rev());
            }
        }
        order
    }

    /// A defect is an error if users are sure to reach it in time. Behind a guard, only the run can tell.
    fn report_defects(&mut self, starts: &[DraftId]) {
        let sure = reach(starts.iter().copied(), |id| {
            let draft = &self.drafts[id];
            let may_not_start = matches!(&draft.kind, Kind::Repeat(_, times) if !times.locals().is_empty());
            let next = draft
                .next
                .iter()
                .filter(|(_, probability)| *probability > 0.0 && draft.when.is_empty())
                .map(|(id, _)| *id);
            draft.entries().iter().copied().filter(move |_| !may_not_start).chain(next)
        });
        for id in self.in_reading_order(starts) {
            let Kind::Plain(Action::Error(text)) = &self.drafts[id].kind else { continue };
            let (message, hint) = text.split_once('\n').unwrap_or((text, ""));
            if sure.contains(&id) {
                self.diagnostics.error(&text.at, message, hint);
            } else if !message.starts_with(NO_GUARD) && !message.starts_with(BY_ZERO) {
                self.diagnostics.warn(&text.at, format!("{message}; the run stops if a user comes to it"), hint);
            }
        }
    }

    fn drop_unread_variables(&mut self, starts: &[DraftId]) {
        let order = self.in_reading_order(starts);
        let (mut read, mut sources): (Vec<Local>, HashMap<Local, Vec<Local>>) = Default::default();
        for draft in order.iter().map(|id| &self.drafts[*id]) {
            let (own, callee) = (
                draft.procedure,
                draft.entries().first().map_or(draft.procedure, |entry| self.drafts[*entry].procedure),
            );
            let (used, set) = match &draft.kind {
                Kind::Plain(Action::Serve { demand: value, .. } | Action::Delay(value)) | Kind::Repeat(_, value) => {
                    (Some(value), None)
                }
                Kind::Plain(Action::Set(values)) => (None, Some(values)),
                _ => (None, None),
            };
            read.extend(
                used.into_iter()
                    .chain(draft.when.iter().map(|(_, condition)| condition))
                    .flat_map(|expr| locals(own, expr)),
            );
            for (values, from, to) in
                [(set, own, own), (draft.extras.with.as_ref(), own, callee), (Some(&draft.extras.returns), callee, own)]
            {
                values
                    .into_iter()
                    .flatten()
                    .for_each(|(name, expr)| sources.entry((to, name)).or_default().extend(locals(from, expr)));
            }
        }
        let live = reach(read, |local| sources.get(&local).into_iter().flatten().copied());
        let scoped: HashSet<usize> = live.iter().map(|(procedure, _)| *procedure).collect();
        let live: HashSet<(usize, String)> =
            live.into_iter().map(|(procedure, name)| (procedure, name.to_owned())).collect();
        for id in order {
            let own = self.drafts[id].procedure;
            let callee = self.drafts[id].entries().first().map_or(own, |entry| self.drafts[*entry].procedure);
            let Draft { kind, extras, .. } = &mut self.drafts[id];
            let is_live = |procedure: usize, name: &Name| live.contains(&(procedure, name.to_string()));
            extras.returns.retain(|name, _| is_live(own, name));
            extras.with.take_if(|_| !scoped.contains(&callee));
            extras.with.iter_mut().for_each(|with| with.retain(|name, _| is_live(callee, name)));
            if let Kind::Plain(Action::Set(values)) = kind {
                values.retain(|name, _| is_live(own, name));
                if values.is_empty() {
                    *kind = Kind::Glue;
                }
            }
        }
    }

    /// The first node from here that does something, or else the last.
    fn past_glue(&self, mut id: DraftId) -> DraftId {
        while let (Kind::Glue, [(next, _)]) = (&self.drafts[id].kind, &self.drafts[id].next[..]) {
            id = *next;
        }
        id
    }

    fn remove_glue(&mut self) {
        // Going backwards shortens the chains that are still to be followed.
        for id in (0..self.drafts.len()).rev() {
            let past: HashMap<DraftId, DraftId> =
                self.drafts[id].successors().map(|next| (next, self.past_glue(next))).collect();
            let ends =
                matches!(self.drafts[id].next[..], [(next, _)] if matches!(self.drafts[past[&next]].kind, Kind::Glue));
            let Draft { kind, recover, next, .. } = &mut self.drafts[id];
            let entries = match kind {
                Kind::Fork(branches) => &mut branches[..],
                Kind::Spawn(entry) | Kind::Call(entry) | Kind::Repeat(entry, _) => std::slice::from_mut(entry),
                Kind::Glue | Kind::Plain(_) => &mut [],
            };
            let targets =
                entries.iter_mut().chain(recover.iter_mut().map(|(_, id)| id)).chain(next.iter_mut().map(|(id, _)| id));
            targets.for_each(|target| *target = past[target]);
            next.truncate(if ends { 0 } else { next.len() });
        }
    }

    /// An operation's name, with its component's or its instance's where that is needed to tell it from another.
    fn step_names(&self, order: &IndexSet<DraftId>) -> IndexMap<(usize, &'m Name), Name> {
        let steps: IndexSet<(usize, &Name)> = order.iter().filter_map(|id| self.drafts[*id].step).collect();
        let forms = |&(instance, operation): &(usize, &Name)| {
            let bare = operation.rsplit("::").next().unwrap_or(operation);
            let component = self.instances[instance].assembly.map_or("outside", |(_, assembly)| &assembly.component);
            [
                bare.to_owned(),
                format!("{component}::{bare}"),
                format!("{}::{bare}", self.instances.name(instance)),
                format!("{}::{operation}", self.instances.name(instance)),
            ]
        };
        let mut uses: HashMap<(usize, String), usize> = HashMap::default();
        steps
            .iter()
            .flat_map(|step| forms(step).into_iter().enumerate())
            .for_each(|form| *uses.entry(form).or_default() += 1);
        let mut unique = UniqueNames::default();
        let name = |step: &(usize, &'m Name)| {
            let (_, wanted) = forms(step).into_iter().enumerate().min_by_key(|form| uses[form]).unwrap_or_default();
            (*step, step.1.at.of(unique.claim(&wanted)))
        };
        steps.iter().map(name).collect()
    }

    /// Palladio's models often handle types of failure that nothing in them has.
    fn drop_handlers_of_no_failure(&mut self) {
        let nodes = &mut self.network.nodes;
        let of_stations =
            self.network.stations.values().filter_map(|station| station.outages.as_ref()?.failure.clone());
        let of_nodes = nodes.values().flat_map(|node| {
            let chances = if let Action::Fail(chances) = &node.action { Some(chances.keys().cloned()) } else { None };
            chances.into_iter().flatten().chain(node.extras.as_ref().and_then(|extras| extras.failure.clone()))
        });
        let happening: HashSet<Name> = of_stations.chain(of_nodes).collect();
        for extras in nodes.values_mut().filter_map(|node| node.extras.as_mut()) {
            // A handler that no other type leads to stays, so that its nodes do, and is warned of.
            let targets: HashSet<Name> = extras
                .recover
                .iter()
                .filter(|(failure, _)| happening.contains(*failure))
                .map(|(_, to)| to.clone())
                .collect();
            extras.recover.retain(|failure, target| happening.contains(failure) || !targets.contains(target));
            if extras.retry_on.iter().any(|failure| happening.contains(failure)) {
                extras.retry_on.retain(|failure| happening.contains(failure));
            }
        }
    }
}

impl Draft<'_> {
    fn to_node(&self, names: &HashMap<DraftId, Name>) -> Node<Expr> {
        let name = |id: &DraftId| names[id].clone();
        let action = match &self.kind {
            Kind::Glue => Action::Route,
            Kind::Plain(action) => action.clone(),
            Kind::Fork(branches) => Action::Fork(branches.iter().map(name).collect()),
            Kind::Spawn(entry) => Action::Spawn(name(entry)),
            Kind::Call(entry) => Action::Call(name(entry)),
            Kind::Repeat(body, times) => Action::Repeat { body: name(body), times: times.clone() },
        };
        let next = match &self.next[..] {
            [] => Next::end(),
            [(next, _)] => Next::One(name(next)),
            branches => Next::Choice(
                branches.iter().map(|(id, share)| (name(id), self.source.at.of(Expr::Number(*share)))).collect(),
            ),
        };
        let extras = Extras {
            when: self.when.iter().map(|(id, condition)| (name(id), condition.clone())).collect(),
            recover: self.recover.iter().map(|(failure, id)| (failure.clone(), name(id))).collect(),
            ..self.extras.clone()
        };
        Node {
            scenario: self.scenario.clone(),
            extras: (extras != Extras::default()).then(|| Box::new(extras)),
            ..Node::new(action, next)
        }
    }
}
