//! Interpreters of a user's own, through the public API.

use perfcast::Run;
use perfcast::interpreters::{Answer, BUILT_IN, Flow, Interpreter, NodeKind, Selector, Site, Step, Wait};
use perfcast::results::{ElementKind, Measure};

use crate::support::{Outcome, Scratch, run_stages};

fn try_run(nodes: &str, register: impl FnOnce(Run) -> Run) -> Result<Outcome, String> {
    let scratch = Scratch::new();
    let head = "perfcast: eqn/1\nstations: {cpu: {speed: 2}}\nhosts: {box: {replicas: 2, balancer: round_robin, stations: [cpu]}}\nworkloads: {w: {population: 1, start: a}}";
    let run = Run::new(scratch.write("model", format!("{head}\nnodes:{nodes}"))).precision(0.01);
    register(run).execute().map(Outcome::from).map_err(|error| error.to_string())
}

fn marked(name: &str) -> Selector {
    Selector::Stereotype(name.into())
}

struct Always(Answer);

impl Interpreter for Always {
    fn interpret(&self, _: &mut Step) -> Answer {
        self.0
    }
}

fn always(answer: Answer) -> impl Fn(&mut Site) -> Result<Always, String> {
    move |_| Ok(Always(answer))
}

#[test]
fn they_run_by_priority_and_a_higher_one_can_override_the_lower_ones() {
    let nodes = " {a: {serve: cpu, demand: 2, step: a, stereotypes: {S: {}}, next: b}, b: {delay: 100}}";
    let around = |run: Run| {
        let delay = |seconds| always(Answer::InProgress(Wait::Delay(seconds)));
        run.interpreter(marked("S"), BUILT_IN - 1, delay(10.0)).interpreter(marked("S"), BUILT_IN + 9, delay(4.0))
    };
    try_run(nodes, around).unwrap().responds("w", 115.0).expect(ElementKind::Step, "a", Measure::ResponseTime, 15.0);
    try_run(nodes, |run| around(run).interpreter(Selector::Kind(NodeKind::Serve), BUILT_IN, always(Answer::Override)))
        .unwrap()
        .responds("w", 104.0);
}

/// Serves half of the node's demand twice, in place of the built-in service.
struct InHalves(perfcast::interpreters::Station);

impl Interpreter for InHalves {
    fn interpret(&self, step: &mut Step) -> Answer {
        Answer::InProgress(Wait::Service(self.0, step.demand().unwrap() / 2.0))
    }

    fn resume(&self, step: &mut Step) -> Answer {
        struct Second;
        assert_eq!((step.stale().service, step.stale().elapsed), (1.5, 1.5));
        if step.get::<Second>().is_some() {
            return Answer::Override;
        }
        step.set(Second);
        self.interpret(step)
    }
}

#[test]
fn one_can_take_the_place_of_a_built_in_one_and_read_the_stale_step() {
    let outcome = try_run(" {a: {serve: cpu, demand: 6}}", |run| {
        run.interpreter(Selector::Kind(NodeKind::Serve), 1, |site| Ok(InHalves(site.own_station().unwrap())))
    });
    outcome.unwrap().responds("w", 3.0).expect(ElementKind::Station, "cpu", Measure::ResponseTime, 1.5);
}

/// The paper's loop: its counter is in the context.
struct Loop(Flow, f64);

impl Interpreter for Loop {
    fn interpret(&self, step: &mut Step) -> Answer {
        step.set(0u32);
        self.resume(step)
    }

    fn resume(&self, step: &mut Step) -> Answer {
        let done = *step.get::<u32>().unwrap();
        step.set(done + 1);
        if f64::from(done) < self.1 { Answer::New(self.0) } else { Answer::Done }
    }
}

#[test]
fn new_steps_nest_and_each_keeps_its_own_counter() {
    let nodes = " {a: {delay: 100, stereotypes: {Loop: {body: b, times: 3}}}, b: {delay: 10, stereotypes: {Loop: {body: c, times: 2}}}, c: {delay: 1}}";
    let outcome = try_run(nodes, |run| {
        run.interpreter(marked("Loop"), 1, |site| Ok(Loop(site.flow(site.tag("body")?)?, site.number("times")?)))
    })
    .unwrap();
    assert_eq!(outcome.responds("w", 136.0).warnings, "");
}

#[test]
fn context_is_looked_up_overridden_and_masked_and_a_spawned_job_keeps_it() {
    struct Tariff(f64);
    let nodes = "
  a: {call: first, on: box, stereotypes: {Tariff: {rate: 1}}, next: pay}
  first: {call: pay, next: second}
  second: {call: inner, stereotypes: {Tariff: {rate: 10}}, next: third}
  inner: {spawn: later, next: pay}
  later: {delay: 0.5, next: pay}
  third: {call: pay, stereotypes: {Free: {}}, next: pay}
  pay: {delay: 1, stereotypes: {Pay: {}}}";
    let outcome = try_run(nodes, |run| {
        run.interpreter(marked("Tariff"), 1, |site| {
            site.number("rate").map(|rate| move |step: &mut Step| (step.set(Tariff(rate)), Answer::Done).1)
        })
        .interpreter(marked("Free"), 1, |_| Ok(|step: &mut Step| (step.mask::<Tariff>(), Answer::Done).1))
        .interpreter(marked("Pay"), -1, |site| {
            let (bill, second) = (site.counter("bill"), site.counter("on the second replica"));
            Ok(move |step: &mut Step| {
                step.add(bill, step.get::<Tariff>().map_or(1000.0, |tariff| tariff.0));
                step.add(
                    second,
                    step.replica().filter(|replica| replica.host == "box").map_or(0, |replica| replica.number).into(),
                );
                Answer::Done
            })
        })
    });
    let outcome = outcome.unwrap();
    outcome.expect(ElementKind::Counter, "bill", Measure::PerRequest, 2022.0).expect(
        ElementKind::Counter,
        "on the second replica",
        Measure::PerRequest,
        2.5,
    );
}

#[test]
fn one_can_abort_and_a_caller_recovers() {
    let nodes = " {a: {call: b, retries: 1, scenario: s, stereotypes: {Watched: {}}}, b: {delay: 1, next: c}, c: {delay: 2, stereotypes: {Flaky: {}}}}";
    let outcome = try_run(nodes, |run| {
        run.interpreter(marked("Watched"), 1, always(Answer::Done)).interpreter(marked("Flaky"), 1, |site| {
            let crash = site.failure("crash");
            Ok(move |step: &mut Step| if step.random() < 0.5 { Answer::Abort(crash) } else { Answer::Done })
        })
    });
    let outcome = outcome.unwrap();
    outcome
        .expect(ElementKind::Failure, "crash", Measure::FailureRate, 0.25)
        .expect(ElementKind::Scenario, "s", Measure::SuccessRate, 0.75)
        .responds("w", 10.0 / 3.0);
}

#[test]
fn a_refusal_a_bad_time_and_an_idle_interpreter_are_reported() {
    let nodes = " {a: {delay: 1, stereotypes: {Hot: {wats: 5}}}}";
    let refused = try_run(nodes, |run| {
        run.interpreter(marked("Hot"), 1, |site| site.number("watts").map(|_| |_: &mut Step| Answer::Done))
    });
    assert!(refused.err().unwrap().contains("did you mean `wats`"));
    assert!(
        try_run(nodes, |run| run.interpreter(marked("Hot"), 1, always(Answer::InProgress(Wait::Delay(-1.0)))))
            .err()
            .unwrap()
            .contains("comes to -1")
    );
    try_run(nodes, |run| run.interpreter(marked("hot"), 1, always(Answer::Done))).unwrap().warns("applies to no node");
}

#[test]
fn what_is_attached_to_a_call_is_paid_on_each_attempt() {
    let model = "perfcast: eqn/1\nworkloads: {w: {population: 1, start: a}}
nodes: {a: {call: b, retries: 2, recover: {any: z}, stereotypes: {S: {}}}, b: {delay: 1, next: c}, c: {fail: {x: 1}}, z: {}}";
    run_stages(&[("model", model)], "read: {file: model}, attach: {S: {delay: 10}}, simulate").responds("w", 33.0);
}
