//! Random programs, which a plain interpreter works through as Palladio's semantics say.

use proptest::prelude::*;

use super::build::*;
use crate::support::seeded;

const VARIABLES: [&str; 3] = ["x.VALUE", "y.VALUE", "z.VALUE"];

#[derive(Clone, Debug)]
enum Value {
    Fixed(i64),
    /// The same, but known only in the run.
    Drawn(i64),
    Mixed(usize, usize, i64),
}

#[derive(Clone, Debug)]
enum Statement {
    Wait(Value),
    Return(Value),
    /// With the values of the inputs, and the variable that gets the result.
    Call([Value; 3], usize),
    Loop(Value, Vec<Statement>),
    If(Value, Vec<Statement>, Vec<Statement>),
}

impl Value {
    fn text(&self) -> String {
        match *self {
            Value::Fixed(number) => number.to_string(),
            Value::Drawn(number) => format!("UniInt({number}, {number})"),
            Value::Mixed(a, b, c) => format!("({} * 3 + {} / 2 + {c}) % 5", VARIABLES[a], VARIABLES[b]),
        }
    }

    fn of(&self, frame: &[i64; 3]) -> i64 {
        match *self {
            Value::Fixed(number) | Value::Drawn(number) => number,
            Value::Mixed(a, b, c) => (frame[a] * 3 + frame[b] / 2 + c) % 5,
        }
    }
}

fn value() -> impl Strategy<Value = Value> + Clone {
    prop_oneof![
        (0..4i64).prop_map(Value::Fixed),
        (0..4i64).prop_map(Value::Drawn),
        (0..3usize, 0..3usize, 0..5i64).prop_map(|(a, b, c)| Value::Mixed(a, b, c)),
        (0..3usize).prop_map(|a| Value::Mixed(a, a, 1))
    ]
}

fn program() -> impl Strategy<Value = Vec<Statement>> {
    let call = ([value(), value(), value()], 0..3usize).prop_map(|(inputs, result)| Statement::Call(inputs, result));
    let simple = prop_oneof![value().prop_map(Statement::Wait), value().prop_map(Statement::Return), call];
    let statement = simple.prop_recursive(3, 12, 3, |inner| {
        let body = || proptest::collection::vec(inner.clone(), 0..4);
        prop_oneof![
            (value(), body()).prop_map(|(times, body)| Statement::Loop(times, body)),
            (value(), body(), body()).prop_map(|(on, yes, no)| Statement::If(on, yes, no))
        ]
    });
    proptest::collection::vec(statement, 1..5)
}

/// The last operation's calls are left out.
fn written(body: &[Statement], level: usize) -> Vec<Step> {
    let step = |statement: &Statement| {
        Some(match statement {
            Statement::Wait(time) => wait(&time.text()),
            Statement::Return(value) => set(&format!("RETURN.VALUE = {}", value.text())),
            Statement::Call(inputs, result) => {
                let inputs: Vec<String> =
                    VARIABLES.iter().zip(inputs).map(|(name, value)| format!("{name} = {}", value.text())).collect();
                call(
                    ["A", "B"].get(level)?,
                    ["g", "h"][level],
                    &inputs.join(" | "),
                    &format!("{} = RETURN.VALUE", VARIABLES[*result]),
                )
            }
            Statement::Loop(times, body) => repeat(&times.text(), &written(body, level)),
            Statement::If(on, yes, no) => {
                branch(&[(&format!("{} > 1", on.text()), &written(yes, level)), ("true", &written(no, level))])
            }
        })
    };
    body.iter().filter_map(step).collect()
}

/// Gives the time that it takes.
fn interpret(body: &[Statement], callees: &[Vec<Statement>], frame: &mut [i64; 3], result: &mut i64) -> i64 {
    let mut time = 0;
    for statement in body {
        match statement {
            Statement::Wait(value) => time += value.of(frame),
            Statement::Return(value) => *result = value.of(frame),
            Statement::Call(..) if callees.is_empty() => {}
            Statement::Call(inputs, target) => {
                let mut inner = inputs.each_ref().map(|input| input.of(frame));
                time += interpret(&callees[0], &callees[1..], &mut inner, &mut frame[*target]);
            }
            Statement::Loop(times, body) => {
                (0..times.of(frame)).for_each(|_| time += interpret(body, callees, frame, result))
            }
            Statement::If(on, yes, no) => {
                time += interpret(if on.of(frame) > 1 { yes } else { no }, callees, frame, result)
            }
        }
    }
    time
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_program_takes_the_time_that_an_interpreter_counts(mut programs in [program(), program(), program()]) {
        for program in &mut programs {
            program.insert(0, Statement::Return(Value::Fixed(0)));
            program.extend((0..3).map(|variable| Statement::Wait(Value::Mixed(variable, variable, 1))));
        }
        let [f, g, h] = [0, 1, 2].map(|level| seff(["f", "g", "h"][level], &written(&programs[level], level)));
        let set = Set::of(&f, &(g + &h), "x.VALUE = 1 | y.VALUE = UniInt(2, 2) | z.VALUE = 3");
        let exact = interpret(&programs[0], &programs[1..], &mut [1, 2, 3], &mut 0) as f64;
        let outcome = set.run_with(&format!("assemble, simulate: {{log: 2, horizon: {}, warmup: 0, replications: 1, threads: 1}}", 2.0 * exact + 3.0));
        prop_assert_eq!(outcome.point.requests.iter().map(|request| request.response_time).collect::<Vec<_>>(), [exact; 2]);
    }
}
