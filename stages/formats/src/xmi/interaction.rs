//! Reads sequence diagrams: their lifelines, and their fragments from top to bottom.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap};
use perfcast_metamodels::expr::{Expr, Family, Function};
use perfcast_metamodels::marte::{Annotation, Nfp, Tag};
use perfcast_metamodels::uml::{Fragment, FragmentKind, Interaction, MessageSort, Operand, Operator};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::Reader;
use super::index::{Index, Metaclass, is_definition, metaclass, specification, type_name};
use super::naming::{guard, label, own_name};
use super::tag::{TagName, has_tag};
use crate::xml::Element;

const ENDS: [&str; 2] = ["sendEvent", "receiveEvent"];

/// One interaction while it is read.
#[derive(Default)]
struct Diagram<'d> {
    lifelines: IndexMap<Element<'d>, Name>,
    names: UniqueNames,
    /// The message that each occurrence stands for: its send, or its receipt if no lifeline sends it.
    messages: HashMap<Element<'d>, Element<'d>>,
    /// The executions that go just before each occurrence, and just after it.
    before: HashMap<Element<'d>, Vec<Element<'d>>>,
    after: HashMap<Element<'d>, Vec<Element<'d>>>,
    placed: HashSet<Element<'d>>,
    receipts: HashSet<Element<'d>>,
}

fn fragments_in(owner: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    owner.children_named("fragment").filter(is_definition)
}

fn sort(message: Element) -> MessageSort {
    match message.value_of("messageSort").map(str::trim) {
        Some("reply") => MessageSort::Reply,
        Some("asynchCall" | "asynchSignal" | "deleteMessage") => MessageSort::Asynchronous,
        _ => MessageSort::Synchronous,
    }
}

/// The lifeline at one end of a message.
pub fn lifeline_at<'d>(index: &Index<'d>, message: Element<'d>, end: &str) -> Option<Element<'d>> {
    index.follow(message, end).flat_map(|occurrence| index.follow(occurrence, "covered")).next()
}

pub fn first_message<'d>(index: &Index<'d>, interaction: Element<'d>) -> Option<Element<'d>> {
    let first = fragments_in(interaction).next();
    if let Some(message) = first.and_then(|first| index.follow(first, "message").next()) {
        return Some(message);
    }
    let messages = interaction.children_named("message");
    let by_end: HashMap<Element, Element> = messages
        .flat_map(|message| {
            ENDS.into_iter().flat_map(move |end| index.follow(message, end).map(move |end| (end, message)))
        })
        .collect();
    interaction.subtree().filter(|inner| inner.name() == "fragment").find_map(|fragment| by_end.get(&fragment).copied())
}

impl<'d> Reader<'d> {
    pub(super) fn interactions(&mut self) -> Named<Interaction> {
        let interactions =
            self.behaviors.clone().into_iter().filter(|(element, _)| metaclass(*element) == Metaclass::Interaction);
        interactions.map(|(element, name)| (name, self.interaction(element))).collect()
    }

    fn interaction(&mut self, interaction: Element<'d>) -> Interaction {
        let mut diagram = Diagram::default();
        let (mut lifelines, mut names) = (Named::default(), UniqueNames::default());
        for lifeline in interaction.children_named("lifeline").filter(is_definition) {
            let name = lifeline.at().of(names.claim(&self.lifelines.name(self.index, lifeline)));
            let represented = self.represented_by_lifeline(lifeline);
            lifelines.insert(name.clone(), self.names(represented, lifeline).pop());
            diagram.lifelines.insert(lifeline, name);
        }
        self.place(interaction, &mut diagram);
        Interaction {
            id: interaction.prefixed("id").map(str::to_owned),
            context: self.names(self.use_cases.of(interaction), interaction).pop(),
            marte: self.annotation(interaction).unwrap_or_default(),
            lifelines,
            fragments: self.fragments(interaction, &mut diagram),
        }
    }

    /// Finds where each message and execution goes. Tools list an execution anywhere, so it goes where it starts.
    fn place(&mut self, interaction: Element<'d>, diagram: &mut Diagram<'d>) {
        let listed: HashSet<Element> = interaction.subtree().filter(|inner| inner.name() == "fragment").collect();
        let mut receipts = HashMap::default();
        for message in interaction.children_named("message").filter(is_definition) {
            let [send, receipt] = ENDS.map(|end| self.index.follow(message, end).find(|end| listed.contains(end)));
            let Some(place) = send.or(receipt) else {
                let text = format!(
                    "the message `{}` has no place in the order of its diagram, and is left out",
                    label(message)
                );
                self.diagnostics.warn(&message.at(), text, "draw it again between two lifelines");
                continue;
            };
            diagram.messages.insert(place, message);
            receipts.extend(receipt.map(|receipt| (receipt, place)));
            diagram.receipts.extend(receipt);
        }
        for execution in interaction.subtree().filter(|inner| metaclass(*inner) == Metaclass::Execution) {
            let Some(start) =
                self.index.follow(execution, "start").find(|start| listed.contains(start) && *start != execution)
            else {
                continue;
            };
            // Work that starts with a call comes before the call, for the caller then waits.
            let waits = diagram.messages.get(&start).is_some_and(|message| sort(*message) != MessageSort::Asynchronous);
            match receipts.get(&start) {
                None if waits => diagram.before.entry(start).or_default().push(execution),
                place => diagram.after.entry(place.copied().unwrap_or(start)).or_default().push(execution),
            }
            diagram.placed.insert(execution);
        }
    }

    fn fragments(&mut self, owner: Element<'d>, diagram: &mut Diagram<'d>) -> Named<Fragment> {
        let mut fragments = Named::default();
        // How many fragments there are once each occurrence has been passed, and the executions with their positions.
        let (mut passed, mut executions) = (HashMap::default(), Vec::new());
        let mut add = |this: &mut Self, execution, fragments: &mut Named<Fragment>, diagram: &mut Diagram<'d>| {
            if let Some((name, fragment)) = this.execution(execution, diagram) {
                executions.push((execution, fragments.insert_full(name, fragment).0));
            }
        };
        for element in fragments_in(owner) {
            let [before, after] = [&mut diagram.before, &mut diagram.after]
                .map(|executions| executions.remove(&element).unwrap_or_default());
            before.into_iter().for_each(|execution| add(self, execution, &mut fragments, diagram));
            // An execution that finishes by sending a message does not span that message.
            passed.insert(
                element,
                fragments.len()
                    + usize::from(diagram.receipts.contains(&element) && diagram.messages.contains_key(&element)),
            );
            if metaclass(element) == Metaclass::Execution && !diagram.placed.contains(&element) {
                add(self, element, &mut fragments, diagram);
            }
            fragments.extend(match (diagram.messages.get(&element), metaclass(element)) {
                (Some(&message), _) => Some(self.message(message, &after, diagram)),

                (_, Metaclass::InteractionUse) => Some(self.reference(element, diagram)),
                (_, Metaclass::Combined) => Some(self.combined(element, diagram)),
                _ => None,
            });
            after.into_iter().for_each(|execution| add(self, execution, &mut fragments, diagram));
        }
        for (execution, position) in executions {
            let finish = self.index.follow(execution, "finish").next();
            let last = finish.and_then(|finish| passed.get(&finish)?.checked_sub(1));
            let marte = fragments[position].annotation();
            if finish.is_some() && last.is_none() && (marte.prob.is_some() || marte.rep.is_some()) {
                let message = format!(
                    "`{}` ends in another operand, so its `prob` and `rep` hold for its own demand alone",
                    label(execution)
                );
                self.diagnostics.warn(
                    &execution.at(),
                    message,
                    "draw an `opt` or a `loop` around what they are meant for",
                );
            }
            fragments[position].until =
                last.filter(|last| *last > position).and_then(|last| Some(fragments.get_index(last)?.0.clone()));
        }
        fragments
    }

    fn covered(&self, element: Element<'d>, diagram: &Diagram<'d>) -> Vec<Name> {
        let names = self.index.follow(element, "covered").filter_map(|lifeline| diagram.lifelines.get(&lifeline));
        names.map(|name| element.at().of(name.to_string())).collect()
    }

    /// `otherwise` is the name for an element that has none.
    fn fragment(
        &mut self,
        element: Element<'d>,
        kind: FragmentKind,
        otherwise: String,
        diagram: &mut Diagram<'d>,
    ) -> (Name, Fragment) {
        let name = element.at().of(diagram.names.claim(&own_name(element).unwrap_or(otherwise)));
        let id = element.prefixed("id").map(str::to_owned);
        (name, Fragment { kind, id, behavior: None, until: None, marte: self.step_annotation(element) })
    }

    /// A message without a demand takes its operation's, unless an execution that it starts has one.
    fn message(
        &mut self,
        message: Element<'d>,
        started: &[Element<'d>],
        diagram: &mut Diagram<'d>,
    ) -> (Name, Fragment) {
        let [from, to] =
            ENDS.map(|end| self.index.follow(message, end).find_map(|end| self.covered(end, diagram).pop()));
        let (sort, is_own_work) = (sort(message), |execution: &Element<'d>| {
            let has_demand = |application: &Element| {
                has_tag(*application, |tag| matches!(tag, TagName::HostDemand | TagName::ExecTime | TagName::PaDemand))
            };
            self.index.applied_to(*execution).iter().any(has_demand)
                || self.index.follow(*execution, "behavior").next().is_some()
        });
        let has_own_work = started.iter().any(is_own_work);
        // Tools that follow UML 2.1 name the operation in the event of the receipt.
        let events = self.index.follow(message, "receiveEvent").flat_map(|receipt| self.index.follow(receipt, "event"));
        let operation = self
            .index
            .follow(message, "signature")
            .chain(events.flat_map(|event| self.index.follow(event, "operation")))
            .next();
        let operation = operation.filter(|_| sort != MessageSort::Reply);
        let word = if sort == MessageSort::Reply { "reply" } else { "message" };
        let otherwise = operation
            .and_then(own_name)
            .unwrap_or_else(|| to.as_ref().map_or(word.to_owned(), |to| format!("{word} to {to}")));
        let (name, mut fragment) = self.fragment(message, FragmentKind::Message { from, to, sort }, otherwise, diagram);
        if !has_own_work {
            let method = operation.and_then(|operation| self.index.follow(operation, "method").next());
            fragment.behavior = self.called(message, operation, method, &mut fragment.marte);
        }
        (name, fragment)
    }

    fn execution(&mut self, execution: Element<'d>, diagram: &mut Diagram<'d>) -> Option<(Name, Fragment)> {
        let ends = ["start", "finish"].into_iter().flat_map(|end| self.index.follow(execution, end));
        let on = [execution].into_iter().chain(ends).find_map(|element| self.covered(element, diagram).pop())?;
        let otherwise = format!("execution on {on}");
        let (name, mut fragment) = self.fragment(execution, FragmentKind::Execution(on), otherwise, diagram);
        let behavior =
            ["behavior", "action"].into_iter().find_map(|feature| self.index.follow(execution, feature).next());
        // Some tools name the diagram itself, or the execution, where there is no behavior.
        let behavior = behavior.filter(|behavior| execution.ancestry().all(|around| around != *behavior));
        fragment.behavior = self.called(execution, behavior, behavior, &mut fragment.marte);
        Some((name, fragment))
    }

    fn reference(&mut self, reference: Element<'d>, diagram: &mut Diagram<'d>) -> (Name, Fragment) {
        let behavior = self.index.follow(reference, "refersTo").find_map(|target| self.behaviors.get(&target));
        let behavior = behavior.map(|name| reference.at().of(name.to_string()));
        let otherwise = behavior.as_ref().map_or("ref".to_owned(), |behavior| format!("ref {behavior}"));
        let (name, fragment) =
            self.fragment(reference, FragmentKind::Reference(self.covered(reference, diagram)), otherwise, diagram);
        if behavior.is_none() {
            let message = format!("`{name}` refers to no diagram that was read, so only its own demand counts");
            self.diagnostics.warn(&name.at, message, "set what it refers to, or give it a demand");
        }
        (name, Fragment { behavior, ..fragment })
    }

    fn combined(&mut self, combined: Element<'d>, diagram: &mut Diagram<'d>) -> (Name, Fragment) {
        let written = combined
            .value_of("interactionOperator")
            .map_or("seq".to_owned(), |operator| operator.trim().to_lowercase());
        let operator = match written.as_str() {
            "alt" => Operator::Alt,
            "opt" => Operator::Opt,
            "break" => Operator::Break,
            "loop" => Operator::Loop,
            "par" => Operator::Par,
            "critical" => Operator::Critical,
            "neg" => Operator::Neg,
            "strict" => Operator::Strict,
            "seq" | "assert" | "consider" | "ignore" => Operator::Seq,
            _ => {
                let message =
                    format!("`{written}` is no operator of UML, so the operands of `{}` run in order", label(combined));
                self.diagnostics.warn(&combined.at(), message, "use `alt`, `opt`, `loop` or `par`");
                Operator::Seq
            }
        };
        let (name, mut fragment) = self.fragment(combined, FragmentKind::Reference(Vec::new()), written, diagram);
        let mut operands = Named::default();
        let elements =
            combined.children().filter(|child| metaclass(*child) == Metaclass::Operand && is_definition(child));
        for (element, number) in elements.zip(1..) {
            let guard = guard(element);
            let otherwise =
                guard.as_ref().map_or_else(|| format!("{name} operand {number}"), |guard| format!("{name} [{guard}]"));
            let own = element.at().of(diagram.names.claim(&own_name(element).unwrap_or(otherwise)));
            let mut marte = self.annotation(element).unwrap_or_default();
            match operator {
                Operator::Loop if marte.rep.is_none() && fragment.annotation().rep.is_none() => {
                    marte.rep = self.passes(element, &name)
                }
                Operator::Alt | Operator::Opt | Operator::Break if marte.prob.is_none() => {
                    // A whole number is more often a case label.
                    let is_share = |prob: &Tag| {
                        prob.expr.has_unit()
                            || (matches!(prob.expr, Expr::Number(0.0..=1.0))
                                && guard.as_ref().is_some_and(|text| text.contains('.')))
                    };
                    marte.prob = number_in_guard(element).filter(is_share);
                }
                _ => {}
            }
            let marte = Some(marte).filter(|marte| **marte != *Annotation::empty()).map(Into::into);
            operands.insert(own, Operand { guard, marte, fragments: self.fragments(element, diagram) });
        }
        fragment.kind = FragmentKind::Combined { operator, operands };
        (name, fragment)
    }

    /// The number of passes that a loop's guard or bounds give.
    fn passes(&mut self, operand: Element<'d>, name: &Name) -> Option<Tag> {
        let constraint = operand.children_named("guard").next()?;
        let bound = |feature| {
            let bound = constraint.children_named(feature).next()?;
            let text = specification(bound).or((type_name(bound) == "LiteralInteger").then_some("0"))?;
            text.parse::<Expr>().ok().filter(|expr| matches!(expr, Expr::Number(0.0..)) || text.starts_with('$'))
        };
        let count = match (bound("minint"), bound("maxint"), constraint.children_named("maxint").next()) {
            _ if number_in_guard(operand).is_some() => return number_in_guard(operand),
            (Some(least), None, None) if least != Expr::Number(0.0) => least,
            (Some(least), Some(most), _) if least == most => least,
            (least, Some(most), _) => {
                let least = least.unwrap_or(Expr::Number(0.0));
                let message = format!("`{name}` is taken to make from {least} to {most} passes, each number as often");
                self.diagnostics.warn(
                    &constraint.at(),
                    message,
                    "give it a `GaStep` with `rep`, or supply its repetitions",
                );
                Expr::Apply(
                    Function::Floor,
                    Box::new(Expr::Draw(Family::Uniform, vec![least, most + Expr::Number(1.0)])),
                )
            }
            (Some(least), None, _) if least != Expr::Number(0.0) => {
                let message = format!("`{name}` has no upper bound, and is taken to make {least} passes");
                self.diagnostics.warn(
                    &constraint.at(),
                    message,
                    "give it a `GaStep` with `rep`, or supply its repetitions",
                );
                least
            }
            _ => return None,
        };
        Some(constraint.at().of(count.into()))
    }
}

/// People write a probability or a count as the guard: `0.3`, `[30%]`, `5 times`.
fn number_in_guard(operand: Element) -> Option<Tag> {
    let text = guard(operand)?;
    let text = text.trim_matches(['[', ']']).trim_end_matches("times").trim();
    text.trim_end_matches('%').trim().parse::<f64>().ok()?;
    Some(operand.at().of(text.parse::<Nfp>().ok()?))
}
