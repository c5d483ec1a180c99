//! The rules for calls and events, and the flow that an operation becomes.

use perfcast_metamodels::collections::IndexMap;
use perfcast_metamodels::eqn::{Action, Assignments, Stereotypes};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::pcm::{Behavior, Call, Port};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Name, UniqueNames};

use super::draft::{DraftId, Kind};
use super::expressions::{Term, Type};
use super::instances::{End, SYSTEM};
use super::shared::written;
use super::variables::{Flow, Key, Values, carry, carry_affine, fresh, is_inner, is_size, sum};
use super::{Assembler, Stop, defect};

/// Past this many flows for one operation, fixed inputs are passed as variables. That ends a recursion that counts.
const MOST_COPIES: usize = 4;
const LONGEST_DELEGATION: usize = 1000;

type Inputs = IndexMap<Name, Term>;

/// An instance, what it runs, and its inputs with their types and their values as the callee sees them.
pub type Signature<'m> = (usize, Routine<'m>, Vec<(Key, Type, String)>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Routine<'m> {
    Operation(&'m Name),
    Shared(&'m Name),
}

/// What a procedure is made from.
#[derive(Clone, Copy)]
pub enum Body<'c, 'm> {
    Operation(&'c Callee<'m>),
    Shared(&'m Name, &'m Behavior),
}

/// A flow with variables of its own.
pub struct Procedure {
    entry: DraftId,
    pub names: UniqueNames,
    outcome: Outcome,
}

enum Outcome {
    /// It is still being made. If it has been called meanwhile, these are the variables that its results will be in.
    Open(Option<Values>),
    Returns(Values),
    Dead,
}

/// What a call is on, with the stereotypes of the connectors on the way.
pub struct Callee<'m> {
    instance: usize,
    role: &'m Name,
    operation: &'m Name,
    stereotypes: Stereotypes,
}

impl<'m> Assembler<'m> {
    pub(super) fn open_procedure(&mut self, name: &Name, instance: usize) -> Flow {
        let procedure = self.procedures.len();
        let entry = self.add(procedure, name, Rule::OperationToCall, format!("in {name}"), Kind::Glue);
        self.procedures.push(Procedure { entry, names: UniqueNames::default(), outcome: Outcome::Open(None) });
        Flow { procedure, instance, tail: entry, values: Values::default(), can_store: true }
    }

    /// Each attempt works out the inputs and crosses the network anew.
    pub(super) fn call_with_retries(&mut self, flow: &mut Flow, name: &'m Name, call: &'m Call) -> Result<(), Stop> {
        if call.retries > 0 && call.retry_on.is_empty() && self.options.failures {
            self.diagnostics.warn(
                &name.at,
                format!("`{name}` is never retried, as it lists no type of failure"),
                "add the types that are worth a retry",
            );
        }
        if call.retries == 0 || call.retry_on.is_empty() || !self.options.failures {
            return self.call(flow, name, call, true);
        }
        let mut attempt = self.branch_off(flow, name, format!("attempt of {name}"));
        let extras = &mut self
            .append(flow, name, Rule::OperationToCall, format!("retry {name}"), Kind::Call(attempt.tail))
            .extras;
        (extras.retries, extras.retry_on) =
            (Some(name.at.of(Expr::Number(call.retries.into()))), call.retry_on.clone());
        self.guarded(&mut attempt, name, |own, flow| own.call(flow, name, call, true))?;
        flow.values = attempt.values;
        Ok(())
    }

    pub(super) fn call(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        call: &'m Call,
        uses_network: bool,
    ) -> Result<(), Stop> {
        let callee = self.callee(flow.instance, name, call)?;
        let mut inputs = self.evaluate(flow, &call.inputs)?;
        let ends = self.instances[flow.instance]
            .container
            .zip(self.instances[callee.instance].container)
            .filter(|_| uses_network);
        let link = ends.map(|(from, to)| self.link_between(name, from, to)).transpose()?.flatten();
        if let Some(link) = link {
            for (variable, term) in inputs.iter_mut().filter(|(variable, _)| is_size(variable)) {
                *term = self.drawn(flow, variable, term.clone());
            }
            self.call_to_transfer(flow, name, "request", link, request_size(&inputs))?;
        }
        let results = self.invoke(flow, name, &callee, inputs)?;
        if let Some(link) = link {
            let sizes = results.iter().filter(|(key, _)| matches!(key, Key::Size(_)));
            self.call_to_transfer(flow, name, "reply", link, sum(sizes.map(|(_, term)| term)))?;
        }
        // The outputs see the results alone.
        let visible = results.into_iter().filter_map(|(key, term)| {
            if let Key::Result(name) = key { Some((Key::Variable(name), term)) } else { None }
        });
        let own = std::mem::replace(&mut flow.values, visible.collect());
        let outputs = self.evaluate(flow, &call.outputs);
        flow.values = own;
        outputs.map(|outputs| self.bind(flow, outputs, Key::Variable))
    }

    fn callee(&self, caller: usize, name: &Name, call: &'m Call) -> Result<Callee<'m>, Stop> {
        let ((mut structure, mut port), mut stereotypes) =
            (self.instances.origin(caller, &call.role), Stereotypes::default());
        for _ in 0..LONGEST_DELEGATION {
            let Some((connector, end)) = self.instances.connectors(structure, &port).into_iter().next() else { break };
            stereotypes.extend(connector.stereotypes.clone());
            let (instance, role) = match end {
                End::Basic(instance, role) => (instance, role),
                End::Outside(role) => (SYSTEM, role),
                End::Onward(next, from) => {
                    (structure, port) = (next, from);
                    continue;
                }
            };
            return Ok(Callee { instance, role, operation: &call.operation, stereotypes });
        }
        let place = match (&port, structure) {
            (Port::Inner(assembly, role), _) => format!("the role `{role}` of `{assembly}`"),
            (Port::Outer(role) | Port::Channel(role), SYSTEM) => format!("the system's role `{role}`"),
            (Port::Outer(role) | Port::Channel(role), _) => {
                format!("the role `{role}` of `{}`", self.instances.name(structure))
            }
        };
        Err(defect(
            &name.at,
            format!("`{name}` calls `{}`, and {place} is connected to nothing", call.operation),
            "add a connector",
        ))
    }

    /// Gives the results, as the caller sees them.
    fn invoke(&mut self, flow: &mut Flow, name: &Name, callee: &Callee<'m>, inputs: Inputs) -> Result<Values, Stop> {
        let (instance, operation) = (&self.instances[callee.instance], callee.operation);
        let mut inputs: Values =
            inputs.into_iter().map(|(variable, term)| (Key::Variable(variable.value), term)).collect();
        inputs.sort_by(|a, _, b, _| a.name().cmp(b.name()));
        let (entry, with, results, returns) = self.enter(flow, name, callee.instance, Body::Operation(callee), inputs);
        let own =
            instance.component.and_then(|component| component.operations.get(operation)).map(|own| &own.stereotypes);
        let around = self.instances.path(callee.instance).flat_map(|outer| {
            [outer.component.map(|own| &own.stereotypes), outer.assembly.map(|(_, own)| &own.stereotypes)]
        });
        let stereotypes =
            around.chain([own, Some(&callee.stereotypes)]).flatten().flat_map(Stereotypes::clone).collect();
        let on =
            instance.container.filter(|container| Some(*container) != self.instances[flow.instance].container).cloned();
        let draft = self.append(flow, name, Rule::OperationToCall, name, Kind::Call(entry));
        (draft.extras.with, draft.extras.returns, draft.extras.on, draft.extras.stereotypes) =
            (Some(with), returns, on, stereotypes);
        draft.step = Some((callee.instance, operation));
        draft.scenario = (flow.instance == SYSTEM).then(|| operation.clone());
        results.ok_or(Stop::Dead)
    }

    /// Gives a procedure's entry, what a call passes to it, its results as the caller sees them, and what returns those.
    pub(super) fn enter(
        &mut self,
        flow: &Flow,
        name: &Name,
        instance: usize,
        body: Body<'_, 'm>,
        inputs: Values,
    ) -> (DraftId, Assignments<Expr>, Option<Values>, Assignments<Expr>) {
        let (id, with) = self.procedure(name, instance, body, inputs);
        let results = self.results(id, instance, body);
        let (mut returns, names) = (Assignments::default(), &mut self.procedures[flow.procedure].names);
        let mut imported: IndexMap<String, Expr> = IndexMap::default();
        let mut import = |(key, term): (Key, Term)| {
            let carried = || carry(&term.expr, &name.at.of(key.name().to_owned()), names, &mut returns);
            let expr = imported.entry(term.expr.to_string()).or_insert_with(carried).clone();
            (key, Term { expr, ..term })
        };
        let results: Option<Values> = results.map(|results| results.into_iter().map(&mut import).collect());
        (self.procedures[id].entry, with, results, returns)
    }

    /// Finds or makes the flow for these inputs. Also gives what the call must pass to it.
    fn procedure(
        &mut self,
        call: &Name,
        instance: usize,
        body: Body<'_, 'm>,
        inputs: Values,
    ) -> (usize, Assignments<Expr>) {
        let (name, routine) = match body {
            Body::Operation(callee) => (callee.operation, Routine::Operation(callee.operation)),
            Body::Shared(name, _) => (name, Routine::Shared(name)),
        };
        let mut keeps_numbers = true;
        loop {
            let (mut names, mut with, mut values) = (UniqueNames::default(), Assignments::default(), Values::default());
            for (key, term) in &inputs {
                let variable = &call.at.of(key.name().to_owned());
                let is_redrawn = is_inner(variable) && term.expr.has_draw();
                let expr = match &term.expr {
                    Expr::Number(_) if keeps_numbers => term.expr.clone(),
                    expr if is_redrawn && keeps_numbers => carry(expr, variable, &mut names, &mut with),
                    expr if is_redrawn => carry_affine(expr, variable, &mut names, &mut with),
                    expr => {
                        let local = fresh(&mut names, variable);
                        with.insert(variable.at.of(local.clone()), variable.at.of(expr.clone()));
                        Expr::Local(local)
                    }
                };
                values.insert(key.clone(), Term { expr, kind: term.kind });
            }
            let shape = values.iter().map(|(key, term)| (key.clone(), term.kind, term.expr.to_string()));
            let signature = (instance, routine, shape.collect());
            if let Some(known) = self.known.get(&signature) {
                return (*known, with);
            }
            let copies = self.copies.entry((instance, routine)).or_default();
            if keeps_numbers && *copies >= MOST_COPIES {
                keeps_numbers = false;
                continue;
            }
            *copies += 1;
            let mut flow = Flow { values, ..self.open_procedure(name, instance) };
            self.procedures[flow.procedure].names = names;
            self.known.insert(signature, flow.procedure);
            let outcome = self.guarded(&mut flow, name, |own, flow| match body {
                Body::Operation(callee) => own.operation(flow, callee),
                Body::Shared(name, behavior) => own.inline(flow, name, behavior),
            });
            return (self.close(flow, outcome.is_ok(), name, body), with);
        }
    }

    fn close(&mut self, mut flow: Flow, ends: bool, name: &Name, body: Body<'_, 'm>) -> usize {
        if let Outcome::Open(Some(promised)) =
            std::mem::replace(&mut self.procedures[flow.procedure].outcome, Outcome::Dead)
            && ends
        {
            for (key, term) in flow.values.iter().filter(|(key, _)| promised.contains_key(*key)) {
                if is_inner(key.name()) && term.expr.has_draw() && !matches!(key, Key::Size(_)) {
                    let message = format!(
                        "`{}` comes back from a recursive call of `{name}`, so it is drawn once and not at each use",
                        key.name()
                    );
                    self.diagnostics.warn(&name.at, message, "set it outside the recursion");
                }
            }
            self.hand_over(&mut flow, &promised, name);
        }
        let returned = self.returned(flow.instance, body);
        flow.values.retain(|key, _| match body {
            Body::Operation(_) => !matches!(key, Key::Variable(_)),
            Body::Shared(..) => returned.contains(key),
        });
        self.procedures[flow.procedure].outcome = if ends { Outcome::Returns(flow.values) } else { Outcome::Dead };
        flow.procedure
    }

    /// What a call may give back.
    fn returned(&self, instance: usize, body: Body<'_, 'm>) -> Vec<Key> {
        let Some(component) = self.instances[instance].component else { return Vec::new() };
        match body {
            Body::Shared(_, behavior) => written(component, behavior).into_iter().collect(),
            Body::Operation(callee) => {
                let own = component.operations.get(callee.operation);
                let keys = own.into_iter().flat_map(|own| written(component, &own.behavior));
                keys.filter(|key| !matches!(key, Key::Variable(_))).collect()
            }
        }
    }

    /// In the callee's own variables. Of a recursive call, all that is known is which results it may set.
    fn results(&mut self, id: usize, instance: usize, body: Body<'_, 'm>) -> Option<Values> {
        if matches!(self.procedures[id].outcome, Outcome::Open(None)) {
            let keys = self.returned(instance, body);
            let Procedure { names, outcome, .. } = &mut self.procedures[id];
            let promise = |key: Key| {
                let expr = Expr::Local(fresh(names, key.name()));
                (key, Term { expr, kind: Type::Unknown })
            };
            *outcome = Outcome::Open(Some(keys.into_iter().map(promise).collect()));
        }
        match &self.procedures[id].outcome {
            Outcome::Open(promised) => promised.clone(),
            Outcome::Returns(results) => Some(results.clone()),
            Outcome::Dead => None,
        }
    }

    /// The parameters of a composite reach what is inside it. A configuration goes before a default, and of two
    /// configurations the inner one wins.
    fn operation(&mut self, flow: &mut Flow, callee: &Callee<'m>) -> Result<(), Stop> {
        let (instances, instance) = (self.instances, &self.instances[callee.instance]);
        let Some(((assembly, _), operation)) =
            instance.assembly.zip(instance.component.and_then(|component| component.operations.get(callee.operation)))
        else {
            return self.stand_in(flow, callee);
        };
        if instance.container.is_none() {
            return Err(defect(
                &assembly.at,
                format!("`{}` is allocated to no container", instances.name(callee.instance)),
                "allocate it, or what it is inside",
            ));
        }
        let path: Vec<_> = instances.path(callee.instance).collect();
        let defaults = path.iter().filter_map(|own| Some(&own.component?.parameters));
        for parameters in defaults.chain(path.iter().rev().filter_map(|own| Some(&own.assembly?.1.parameters))) {
            let terms = self.evaluate(flow, parameters)?;
            self.bind(flow, terms, Key::Variable);
        }
        self.behavior(flow, &operation.behavior)
    }

    fn stand_in(&mut self, flow: &mut Flow, callee: &Callee<'m>) -> Result<(), Stop> {
        let (Callee { role, operation, .. }, assembly) = (callee, self.instances[callee.instance].assembly);
        let fits = |own: &&perfcast_metamodels::pcm::StandIn| {
            own.role == **role
                && own.operation == **operation
                && own.assembly.as_ref() == assembly.map(|(name, _)| name)
        };
        let Some((position, stand_in)) = self.model.stand_ins.iter().enumerate().find(|(_, own)| fits(own)) else {
            return Err(match assembly {
                Some((_, own)) => defect(
                    &operation.at,
                    format!("`{}` has no behavior for `{operation}`", own.component),
                    "give it a service effect specification",
                ),
                None => defect(
                    &operation.at,
                    format!("the call of `{operation}` leaves the system by the role `{role}`"),
                    "connect a component, or annotate the system with the call's time",
                ),
            });
        };
        self.stood_in.insert(position);
        stand_in.time.iter().try_for_each(|time| self.delay_to_delay(flow, operation, time))?;
        if let Some(fail) = self.chances(operation, &stand_in.failures) {
            self.append(flow, operation, Rule::FailureToFail, format!("failure of {operation}"), Kind::Plain(fail));
        }
        self.evaluate(flow, &stand_in.outputs).map(|terms| self.bind(flow, terms, Key::Result))
    }

    pub(super) fn event_to_spawns(&mut self, flow: &mut Flow, name: &Name, event: &'m Call) -> Result<(), Stop> {
        let mut inputs = self.evaluate(flow, &event.inputs)?;
        inputs.iter_mut().for_each(|(variable, term)| *term = self.drawn(flow, variable, term.clone()));
        let (structure, port) = self.instances.origin(flow.instance, &event.role);
        if self.instances.connectors(structure, &port).is_empty() {
            self.diagnostics.warn(
                &name.at,
                format!("nothing receives the event of `{name}`"),
                format!("connect the role `{}`", event.role),
            );
        }
        let delivery = Delivery { name, event, inputs: &inputs, from: self.instances[flow.instance].container };
        self.deliver(flow, structure, &port, delivery);
        Ok(())
    }

    /// Each connector takes the event on in a job of its own, if its filter lets it.
    fn deliver(&mut self, flow: &mut Flow, structure: usize, port: &Port, delivery: Delivery<'_, 'm>) {
        let name = delivery.name;
        for (connector, end) in self.instances.connectors(structure, port) {
            let mut way = self.branch_off(flow, name, format!("event of {name}"));
            way.values = delivery
                .inputs
                .iter()
                .map(|(variable, term)| (Key::Variable(variable.to_string()), term.clone()))
                .collect();
            self.append(flow, name, Rule::EventToSpawn, name, Kind::Spawn(way.tail));
            let _ = self.guarded(&mut way, name, |own, way| {
                if let Some(filter) = &connector.filter {
                    let condition = filter.at.of(own.truth(way, filter)?.expr);
                    let passed = own.add(
                        way.procedure,
                        name,
                        Rule::EventToSpawn,
                        format!("pass {name}"),
                        Kind::Plain(Action::Route),
                    );
                    own.append(way, name, Rule::EventToSpawn, format!("filter of {name}"), Kind::Plain(Action::Route))
                        .when
                        .push((passed, condition));
                    way.tail = passed;
                }
                own.receive(way, end, &connector.stereotypes, delivery)
            });
        }
    }

    fn receive(
        &mut self,
        way: &mut Flow,
        end: End<'m>,
        stereotypes: &Stereotypes,
        delivery: Delivery<'_, 'm>,
    ) -> Result<(), Stop> {
        let Delivery { name, event, inputs, from } = delivery;
        let to = match &end {
            End::Basic(instance, _) => self.instances[*instance].container,
            End::Onward(_, Port::Channel(channel)) => self.model.allocation.get(channel).or(from),
            End::Onward(..) | End::Outside(_) => from,
        };
        if let Some(link) = from.zip(to).map(|(from, to)| self.link_between(name, from, to)).transpose()?.flatten() {
            self.call_to_transfer(way, name, "transfer", link, request_size(inputs))?;
        }
        match end {
            End::Basic(instance, role) => {
                let callee = Callee { instance, role, operation: &event.operation, stereotypes: stereotypes.clone() };
                self.invoke(way, name, &callee, inputs.clone())?;
            }
            End::Onward(structure, port) => self.deliver(way, structure, &port, Delivery { from: to, ..delivery }),
            End::Outside(_) => {}
        }
        Ok(())
    }
}

/// An event on its way.
#[derive(Clone, Copy)]
struct Delivery<'e, 'm> {
    name: &'e Name,
    event: &'m Call,
    inputs: &'e Inputs,
    from: Option<&'m Name>,
}

fn request_size(inputs: &Inputs) -> Expr {
    sum(inputs.iter().filter(|(variable, _)| is_size(variable)).map(|(_, term)| term))
}
