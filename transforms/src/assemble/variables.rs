//! What is known of Palladio's variables at each point of a flow.
//!
//! A variable stands for a fixed number, or for a variable of the job that is set in one place. One with `INNER` in its
//! name stands for its whole expression, which is thus drawn anew wherever it is read.

use perfcast_metamodels::collections::{IndexMap, IndexSet};
use perfcast_metamodels::eqn::{Action, Assignments};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::pcm::Assignment;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Name, UniqueNames};

use super::draft::{DraftId, Kind};
use super::expressions::{Term, Type, binary};
use super::{Assembler, Stop};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Variable(String),
    /// One of the call's result, which the behavior itself cannot read.
    Result(String),
    /// What a result adds to the size of the reply. It is 0 on a way that has not set it.
    Size(String),
}

pub type Values = IndexMap<Key, Term>;

/// A flow while it is being made.
#[derive(Clone, Default)]
pub struct Flow {
    pub procedure: usize,
    pub instance: usize,
    pub tail: DraftId,
    pub values: Values,
    /// Whether nodes can be added, to work out parts of an expression.
    pub can_store: bool,
}

impl Key {
    pub fn name(&self) -> &str {
        let (Key::Variable(name) | Key::Result(name) | Key::Size(name)) = self;
        name
    }
}

pub fn is_inner(variable: &str) -> bool {
    variable.split('.').any(|part| part == "INNER")
}

pub fn is_size(variable: &str) -> bool {
    variable.ends_with(".BYTESIZE")
}

pub fn sum<'a>(terms: impl Iterator<Item = &'a Term>) -> Expr {
    let (fixed, others): (Vec<Expr>, Vec<Expr>) =
        terms.map(|term| term.expr.clone()).partition(|expr| matches!(expr, Expr::Number(_)));
    fixed.into_iter().chain([Expr::sum(&others)]).fold(Expr::Number(0.0), |sum, part| binary(Operator::Add, sum, part))
}

/// A name for a job's variable that no other in its procedure has.
pub fn fresh(names: &mut UniqueNames, wanted: &str) -> String {
    let plain = wanted.chars().take(40).map(|own| if own.is_ascii_alphanumeric() || own == '.' { own } else { '_' });
    names.claim(&plain.collect::<String>().replace("job.", "job_")).replace(" #", "..")
}

/// Makes an expression of one scope fit for another, and notes what must be passed for that.
pub fn carry(expr: &Expr, owner: &Name, names: &mut UniqueNames, passed: &mut Assignments<Expr>) -> Expr {
    let (mut carried, mut renamed) = (expr.clone(), IndexMap::default());
    carried.edit(&mut |part| {
        if let Expr::Local(name) = part {
            *name = renamed.entry(name.clone()).or_insert_with(|| fresh(names, owner)).clone();
        }
    });
    passed.extend(renamed.into_iter().map(|(old, new)| (owner.at.of(new), owner.at.of(Expr::Local(old)))));
    carried
}

/// Like [`carry`], but what a draw is multiplied by and what is added to it are passed as values. The expression then
/// keeps its form in a recursion that adds to it or scales it.
pub fn carry_affine(expr: &Expr, owner: &Name, names: &mut UniqueNames, passed: &mut Assignments<Expr>) -> Expr {
    let (core, factor, offset) = affine(expr);
    let core = carry(core, owner, names, passed);
    let [factor, offset] = [factor, offset].map(|value| {
        let local = fresh(names, owner);
        passed.insert(owner.at.of(local.clone()), owner.at.of(value));
        Expr::Local(local)
    });
    core * factor + offset
}

/// A part, a factor and an offset that make up the expression. The last two have no draw.
fn affine(expr: &Expr) -> (&Expr, Expr, Expr) {
    use Operator::{Add, Divide, Multiply, Subtract};
    let (operator, random, fixed, is_first) = match expr {
        Expr::Binary(operator @ (Add | Subtract | Multiply | Divide), left, right) if !right.has_draw() => {
            (*operator, left, right, true)
        }
        Expr::Binary(operator @ (Add | Subtract | Multiply), left, right) if !left.has_draw() => {
            (*operator, right, left, false)
        }
        _ => return (expr, Expr::Number(1.0), Expr::Number(0.0)),
    };
    let ((core, factor, offset), fixed) = (affine(random), || (**fixed).clone());
    match operator {
        Subtract if !is_first => (core, binary(Subtract, Expr::Number(0.0), factor), binary(Subtract, fixed(), offset)),
        Add | Subtract => (core, factor, binary(operator, offset, fixed())),
        _ => (core, binary(operator, factor, fixed()), binary(operator, offset, fixed())),
    }
}

impl Flow {
    /// For an expression that no job works out.
    pub fn detached() -> Flow {
        Flow::default()
    }

    pub fn variables(&self) -> impl Iterator<Item = (&String, &Term)> {
        self.values
            .iter()
            .filter_map(|(key, term)| if let Key::Variable(name) = key { Some((name, term)) } else { None })
    }
}

impl Assembler<'_> {
    /// Has the job work out a value here, unless it is known already.
    pub(super) fn store(&mut self, flow: &mut Flow, name: &Name, expr: Expr) -> Expr {
        if matches!(expr, Expr::Number(_) | Expr::Local(_)) {
            return expr;
        }
        self.set(flow, name, format!("set {name}"), expr)
    }

    fn set(&mut self, flow: &mut Flow, name: &Name, label: String, expr: Expr) -> Expr {
        let local = fresh(&mut self.procedures[flow.procedure].names, name);
        let values = Assignments::from_iter([(name.at.of(local.clone()), name.at.of(expr))]);
        self.append(flow, name, Rule::VariableToSet, label, Kind::Plain(Action::Set(values)));
        Expr::Local(local)
    }

    /// The values are all worked out from the variables as they were before. They are not drawn yet.
    pub(super) fn evaluate(
        &mut self,
        flow: &mut Flow,
        assignments: &[Assignment],
    ) -> Result<IndexMap<Name, Term>, Stop> {
        let mut terms = IndexMap::default();
        for Assignment { variable, value, curve } in assignments {
            let name = value.at.of(variable.clone());
            let term = match curve {
                Some(curve) => {
                    Term { expr: self.set(flow, &name, curve.to_string(), Expr::Number(0.0)), kind: Type::Integer }
                }
                None => {
                    let could_store = std::mem::replace(&mut flow.can_store, !is_inner(variable));
                    let term = self.term(flow, value);
                    flow.can_store = could_store;
                    term?
                }
            };
            terms.insert(name, term);
        }
        Ok(terms)
    }

    pub(super) fn drawn(&mut self, flow: &mut Flow, name: &Name, term: Term) -> Term {
        if is_inner(name) { term } else { Term { expr: self.store(flow, name, term.expr), ..term } }
    }

    pub(super) fn bind(&mut self, flow: &mut Flow, terms: IndexMap<Name, Term>, key: fn(String) -> Key) {
        for (name, term) in terms {
            let (term, key) = (self.drawn(flow, &name, term), key(name.to_string()));
            if matches!(key, Key::Result(_)) && is_size(&name) {
                flow.values.insert(Key::Size(name.value), term.clone());
            }
            flow.values.insert(key, term);
        }
    }

    /// The variables that are not the same at the ends of all these ways, each with a new variable of the job.
    pub(super) fn differences(&mut self, procedure: usize, ways: &[&Values], owner: &Name) -> Values {
        let keys: IndexSet<&Key> = ways.iter().flat_map(|values| values.keys()).collect();
        let mut merged = Values::default();
        for key in keys.into_iter().filter(|key| ways.iter().any(|values| values.get(*key) != ways[0].get(*key))) {
            let terms = || ways.iter().filter_map(|values| values.get(key));
            if is_inner(key.name()) && terms().any(|term| term.expr.has_draw()) && !matches!(key, Key::Size(_)) {
                let message = format!(
                    "`{}` differs between the ways through `{owner}`, so it is drawn once and not at each use",
                    key.name()
                );
                self.diagnostics.warn(&owner.at, message, "set it in one place");
            }
            let kind = terms().map(|term| term.kind).reduce(Type::or).unwrap_or(Type::Unknown);
            merged.insert(
                key.clone(),
                Term { expr: Expr::Local(fresh(&mut self.procedures[procedure].names, key.name())), kind },
            );
        }
        merged
    }

    /// Ends a way by giving the variables in `merged` the values that they have on it.
    pub(super) fn hand_over(&mut self, way: &mut Flow, merged: &Values, owner: &Name) {
        let value = |(key, term): (&Key, &Term)| {
            let Expr::Local(local) = &term.expr else { return None };
            let own = way
                .values
                .get(key)
                .map(|own| own.expr.clone())
                .or(matches!(key, Key::Size(_)).then_some(Expr::Number(0.0)));
            own.filter(|own| *own != term.expr).map(|own| (owner.at.of(local.clone()), owner.at.of(own)))
        };
        let values = merged.iter().filter_map(value).collect();
        self.append(way, owner, Rule::VariableToSet, format!("after {owner}"), Kind::Plain(Action::Set(values)));
    }

    /// Gives a flow the variables that it has after any of these ways.
    pub(super) fn merge(&mut self, flow: &mut Flow, ways: &mut [Flow], owner: &Name) -> Result<(), Stop> {
        let merged = self.differences(flow.procedure, &ways.iter().map(|way| &way.values).collect::<Vec<_>>(), owner);
        ways.iter_mut().for_each(|way| self.hand_over(way, &merged, owner));
        flow.values = ways.first().ok_or(Stop::Dead)?.values.clone();
        flow.values.extend(merged);
        Ok(())
    }
}
