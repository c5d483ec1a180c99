//! Palladio to a queueing network.
//!
//! An operation becomes one flow for each instance of its component, and for each way in which it is called: the
//! inputs that it gets, their types, and those of their values that are fixed. So missing variables, integer division
//! and most guards are settled here, and only what is random is left to the run.

mod actions;
mod calls;
mod control;
mod curves;
mod draft;
mod evolution;
mod expressions;
mod finish;
mod instances;
mod objectives;
mod policies;
mod resources;
mod shared;
mod stimuli;
mod variables;

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::eqn::{self, Load, Network};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::pcm::{self, Observed, Point, Port, Specification, Workload};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Diagnostics, Failed, Located, Location, Name, enumerate};
use schemars::JsonSchema;
use serde::Deserialize;

use self::calls::{Procedure, Routine, Signature};
use self::draft::{Draft, DraftId};
use self::expressions::Texts;
use self::instances::Instances;
use self::variables::Flow;

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Whether the failures that the model describes are simulated.
    pub failures: bool,
    /// Without it, a transfer takes its link's latency alone.
    pub link_throughput: bool,
    /// The pipeline has rules of its own, in place of those that the model may expect.
    #[serde(skip)]
    pub is_adapted: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { failures: false, link_throughput: true, is_adapted: false }
    }
}

/// Why a flow does not go on.
enum Stop {
    /// The reason, then a hint on a line of its own.
    Defect(Located<String>),
    /// It has come to a defect, which has its node.
    Dead,
}

fn defect(at: &Location, message: impl std::fmt::Display, hint: impl std::fmt::Display) -> Stop {
    Stop::Defect(at.of(format!("{message}\n{hint}")))
}

struct Assembler<'m> {
    model: &'m pcm::Model,
    options: Options,
    instances: &'m Instances<'m>,
    network: Network,
    drafts: Vec<Draft<'m>>,
    procedures: Vec<Procedure>,
    known: IndexMap<Signature<'m>, usize>,
    /// How many flows each operation of each instance has.
    copies: HashMap<(usize, Routine<'m>), usize>,
    /// The behaviors that are being built, one inside the other.
    depth: usize,
    /// The shared behaviors among them, each with its procedure.
    running: Vec<(usize, &'m Name)>,
    pools: IndexMap<(usize, &'m Name), Name>,
    steps: IndexMap<(usize, &'m Name), Name>,
    texts: Texts,
    /// The stand-ins that have been called, by their positions.
    stood_in: IndexSet<usize>,
    /// The elements with a chance of failure that is not simulated.
    fallible: IndexSet<Name>,
    diagnostics: Diagnostics,
}

pub fn assemble(model: &pcm::Model, options: Options, diagnostics: &mut Diagnostics) -> Result<Network, Failed> {
    /// Calls, behaviors and expressions are all followed by recursion, each to its own limit.
    const STACK: usize = 256 << 20;
    let instances = Instances::new(model, diagnostics)?;
    let work = || match Assembler::run(model, &instances, options, Texts::default()) {
        // Texts are numbered as they are met. To be compared by order, they must be numbered in order.
        (_, _, texts) if texts.needs_order() => Assembler::run(model, &instances, options, texts.sorted()),
        done => done,
    };
    let outcome = std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work).map(|thread| thread.join())
    });
    let (network, notes, _) = match outcome {
        Ok(joined) => joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => {
            return Err(diagnostics.error(
                &Location::default(),
                format!("cannot start a thread: {error}"),
                "free some memory",
            ));
        }
    };
    diagnostics.extend(notes.iter().cloned());
    diagnostics.unless_failed(())?;
    network.validate(diagnostics);
    diagnostics.unless_failed(network)
}

impl<'m> Assembler<'m> {
    fn run(
        model: &'m pcm::Model,
        instances: &'m Instances<'m>,
        options: Options,
        texts: Texts,
    ) -> (Network, Diagnostics, Texts) {
        let mut assembler = Assembler {
            model,
            options,
            instances,
            network: Network::default(),
            drafts: Vec::new(),
            procedures: Vec::new(),
            known: IndexMap::default(),
            copies: HashMap::default(),
            depth: 0,
            running: Vec::new(),
            pools: IndexMap::default(),
            steps: IndexMap::default(),
            texts,
            stood_in: IndexSet::default(),
            fallible: IndexSet::default(),
            diagnostics: Diagnostics::default(),
        };
        assembler.resources_to_stations();
        let starts: Vec<_> =
            model.scenarios.iter().map(|(name, scenario)| assembler.scenario_to_workload(name, scenario)).collect();
        assembler.finish(&starts);
        model.evolutions.iter().for_each(|evolution| assembler.evolution_to_curves(evolution));
        model.policies.iter().for_each(|(name, policy)| assembler.policy_to_rule(name, policy));
        model.objectives.iter().for_each(|(name, objective)| assembler.objective_to_requirements(name, objective));
        assembler.note_what_is_left_out();
        (assembler.network, assembler.diagnostics, assembler.texts)
    }

    /// The first user of an open workload comes at time 0, and closed users start then and think afterwards.
    fn scenario_to_workload(&mut self, name: &'m Name, scenario: &'m pcm::Scenario) -> DraftId {
        let at = Some(name.at.of(Expr::Number(0.0)));
        let load = match &scenario.workload {
            Workload::Open { interarrival } => {
                Load::Open { interarrival: self.source_time(interarrival), batch: None, at }
            }
            Workload::Closed { population, think } => Load::Closed {
                population: name.at.of(Expr::Number((*population).into())),
                think: Some(self.source_time(think)),
                at,
            },
        };
        self.network
            .workloads
            .value
            .insert(name.clone(), eqn::Workload { load, priority: None, scenario: None, start: Name::default() });
        self.network.workloads.at = name.at.clone();
        self.network.trace.record(name, Rule::ScenarioToWorkload, name.as_str());
        if scenario.behavior.is_empty() {
            self.diagnostics.warn(
                &name.at,
                format!("the users of `{name}` do nothing, so they take no time"),
                "add a system call between its start and its stop",
            );
        }
        let mut flow = self.open_procedure(name, instances::SYSTEM);
        let start = flow.tail;
        let _ = self
            .stereotyped(&mut flow, name, &scenario.stereotypes, |own, flow| own.behavior(flow, &scenario.behavior));
        start
    }

    fn source_time(&mut self, time: &Specification) -> Located<Expr> {
        let translated = self.number(&mut Flow::detached(), time).map(|term| expressions::not_negative(term.expr));
        time.at.of(translated.unwrap_or_else(|stop| {
            self.refuse(stop);
            Expr::Number(1.0)
        }))
    }

    /// For a defect that is in no flow.
    fn refuse(&mut self, stop: Stop) {
        if let Stop::Defect(text) = stop {
            let (message, hint) = text.split_once('\n').unwrap_or((&text, ""));
            self.diagnostics.error(&text.at, message, hint);
        }
    }

    /// Gives the chances of failure that are to be simulated.
    fn chances(&mut self, owner: &Name, chances: &perfcast_metamodels::Named<f64>) -> Option<eqn::Action<Expr>> {
        if !self.options.failures {
            self.fallible.extend((!chances.is_empty()).then(|| owner.clone()));
        }
        let chances = chances.iter().map(|(failure, chance)| (failure.clone(), failure.at.of(Expr::Number(*chance))));
        (self.options.failures && chances.len() > 0).then(|| eqn::Action::Fail(chances.collect()))
    }

    fn note_what_is_left_out(&mut self) {
        let model = self.model;
        if let Some(first) = self.fallible.first() {
            self.diagnostics.warn(
                &first.at,
                format!("failures are not simulated, though {} can fail", enumerate(&self.fallible)),
                "add --failures",
            );
        }
        let is_provided = |role: &Name| model.system.connectors.iter().any(|own| own.from == Port::Outer(role.clone()));
        for (_, idle) in model.stand_ins.iter().enumerate().filter(|(position, own)| {
            (own.assembly.is_some() || is_provided(&own.role)) && !self.stood_in.contains(position)
        }) {
            let message = format!("the time that is stated for `{}` is not used", idle.operation);
            self.diagnostics.warn(
                &idle.operation.at,
                message,
                "it stands in only for an operation that is called and has no behavior",
            );
        }
        let hint = "state the rules in an `adapt` stage";
        let expects_rules = |monitor: &pcm::Monitor| {
            let is_sign = |own: &pcm::Measurement| {
                own.triggers_adaptation || matches!(own.metric, Observed::Containers | Observed::ReconfigurationTime)
            };
            monitor.point == Point::Reconfiguration || monitor.measurements.iter().any(is_sign)
        };
        let monitors: Vec<&Name> =
            model.monitors.iter().filter(|(_, monitor)| expects_rules(monitor)).map(|(name, _)| name).collect();
        match (model.reconfigurations.first(), monitors.first()) {
            _ if self.options.is_adapted => {}
            (Some(first), _) => self.diagnostics.warn(
                &first.at,
                format!("QVTo and other reconfiguration programs are not run: {}", enumerate(&model.reconfigurations)),
                hint,
            ),
            (None, Some(first)) if model.policies.is_empty() => {
                let message = format!(
                    "QVTo rules are not run, and these monitors are set to trigger or measure such rules: {}",
                    enumerate(&monitors)
                );
                self.diagnostics.warn(&first.at, message, format!("if the model has any, {hint}"));
            }
            _ => {}
        }
    }
}
