//! Sequence diagrams against schedules worked out on paper, and against queueing theory.

use perfcast::results::ElementKind::{Pool, Scenario, Station, Step, Workload};
use perfcast::results::Measure::{ResponseTime, Throughput, Utilization};
use proptest::prelude::*;

use crate::support::{Outcome, predict, seeded};

/// Draws Papyrus XMI. The lifelines are `A` to `E`, and `A` is an actor.
#[derive(Default)]
pub struct Diagram {
    fragments: String,
    messages: String,
    applications: String,
    elements: String,
    count: usize,
}

impl Diagram {
    fn id(&mut self, tags: &str) -> String {
        self.count += 1;
        self.mark("GaStep", &format!("e{}", self.count), tags);
        format!("e{}", self.count)
    }

    fn mark(&mut self, stereotype: &str, id: &str, tags: &str) -> &mut Diagram {
        if !tags.is_empty() {
            self.applications += &format!("<m:{stereotype} base_NamedElement='{id}' {tags}/>");
        }
        self
    }

    /// `A>B` is a call, `A~B` an asynchronous message and `B<A` a reply. `_` is outside the diagram.
    fn tagged(&mut self, arrow: &str, tags: &str) -> &mut Diagram {
        let (id, sort) = (self.id(tags), ["synchCall", "asynchCall", "reply"][">~<".find(&arrow[1..2]).unwrap()]);
        self.messages +=
            &format!("<message x:id='{id}' name='{id}' messageSort='{sort}' sendEvent='{id}s' receiveEvent='{id}r'/>");
        for (end, line) in [("s", &arrow[..1]), ("r", &arrow[2..])].into_iter().filter(|(_, line)| *line != "_") {
            self.fragments +=
                &format!("<fragment x:type='u:MessageOccurrenceSpecification' x:id='{id}{end}' covered='{line}'/>");
        }
        self
    }

    fn send(&mut self, arrow: &str, seconds: u32) -> &mut Diagram {
        self.tagged(arrow, &if seconds == 0 { String::new() } else { fixed(seconds) })
    }

    fn work(&mut self, line: &str, seconds: u32) -> &mut Diagram {
        let id = self.id(&fixed(seconds));
        self.fragments +=
            &format!("<fragment x:type='u:BehaviorExecutionSpecification' x:id='{id}' name='{id}' covered='{line}'/>");
        self
    }

    /// Opens a fragment and its first operand.
    fn open(&mut self, operator: &str, tags: &str) -> &mut Diagram {
        let id = self.id(tags);
        self.fragments +=
            &format!("<fragment x:type='u:CombinedFragment' interactionOperator='{operator}'><operand x:id='{id}'>");
        self
    }

    fn next(&mut self) -> &mut Diagram {
        self.raw("</operand><operand>")
    }

    fn close(&mut self) -> &mut Diagram {
        self.raw("</operand></fragment>")
    }

    fn raw(&mut self, xml: &str) -> &mut Diagram {
        self.fragments += xml;
        self
    }

    fn pool(&mut self, line: &str, size: u32) -> &mut Diagram {
        self.mark("PaRunTInstance", line, &format!("poolSize='{size}'"))
    }

    fn run(&mut self, pattern: &str, options: &str) -> Outcome {
        let lifelines = ["A", "B", "C", "D", "E"].map(|line| {
            format!("<ownedAttribute x:id='{line}.part' type='{line}.class'/><lifeline x:id='{line}' name='{line}' represents='{line}.part'/>")
        });
        let Diagram { fragments, messages, applications, elements, .. } = self;
        let text = format!(
            "<x:XMI xmlns:x='x' xmlns:u='u' xmlns:m='m'><u:Model name='M'><packagedElement x:type='u:Actor' x:id='A.class' name='User'/>{elements}
<packagedElement x:type='u:Interaction' x:id='main' name='Main'>{}{fragments}{messages}</packagedElement></u:Model>
{applications}<m:GaWorkloadEvent base_NamedElement='A' pattern='{pattern}'/></x:XMI>",
            lifelines.concat()
        );
        predict(&text, options)
    }

    fn alone(&mut self) -> Outcome {
        self.run("closed(population=1)", "precision: 0.02")
    }
}

fn fixed(seconds: u32) -> String {
    format!("hostDemand='(value={seconds},unit=s,statQ=determ)'")
}

fn diagram() -> Diagram {
    Diagram::default()
}

#[test]
fn calls_nest_whether_or_not_their_replies_are_drawn() {
    diagram()
        .send("A>B", 1)
        .send("B>C", 2)
        .send("C<B", 0)
        .work("B", 4)
        .send("B<A", 0)
        .send("A>C", 8)
        .send("C<A", 0)
        .alone()
        .responds("User", 15.0)
        .expect(Step, "e1", ResponseTime, 7.0)
        .expect(Step, "work of e1", ResponseTime, 1.0);
    diagram().send("A>B", 1).send("B>C", 2).send("B>B", 4).send("A>C", 8).alone().responds("User", 15.0).expect(
        Step,
        "e1",
        ResponseTime,
        7.0,
    );
    diagram().send("_>A", 1).send("A>B", 2).send("B>A", 4).send("A~_", 0).alone().responds("User", 7.0);
}

#[test]
fn asynchronous_work_runs_beside_its_sender_and_is_waited_for_only_if_something_comes_back() {
    diagram().send("A~B", 5).send("A~C", 3).work("A", 1).send("B~A", 0).send("C~A", 2).alone().responds("User", 7.0);
    diagram().send("A~B", 5).send("B~C", 3).send("A~D", 7).alone().responds("User", 8.0);
    diagram()
        .send("A>B", 1)
        .send("B~C", 50)
        .send("C>D", 50)
        .send("B<A", 0)
        .work("B", 9)
        .alone()
        .responds("User", 1.0)
        .expect(Scenario, "Main from e2", ResponseTime, 100.0)
        .warns("nothing comes back from `e2` and `e5`");
    diagram()
        .send("A>B", 1)
        .send("B<A", 0)
        .send("C>D", 2)
        .alone()
        .responds("User", 3.0)
        .warns("taken to follow what is drawn above");
}

#[test]
fn a_call_keeps_the_token_and_a_hand_over_frees_it() {
    let load = "periodic(period=10 s)";
    let busy = |outcome: Outcome, share| _ = outcome.expect(Pool, "B", Utilization, share);
    busy(diagram().pool("B", 1).send("A>B", 1).send("B>C", 4).run(load, ""), 0.5);
    busy(diagram().pool("B", 1).send("A~B", 1).send("B~C", 4).send("C~B", 1).send("B~A", 0).run(load, ""), 0.2);
    // It serves a call, so it keeps its token while it waits for an asynchronous answer.
    busy(diagram().pool("B", 1).send("A>B", 1).send("B~C", 4).send("C~B", 1).send("B<A", 0).run(load, ""), 0.6);
    // It has worked for 3 s when it starts to wait, and again for 1 s when the answer comes.
    busy(
        diagram().pool("B", 1).send("A~B", 1).send("B~C", 6).work("B", 2).send("C~B", 1).send("B~A", 0).run(load, ""),
        0.4,
    );
    // A reply inside a fragment frees the token there.
    busy(
        diagram()
            .pool("B", 1)
            .send("A>B", 1)
            .open("alt", "")
            .send("B<A", 0)
            .work("A", 5)
            .next()
            .send("B<A", 0)
            .close()
            .run(load, ""),
        0.1,
    );
}

#[test]
fn a_pool_around_a_call_is_an_m_m_c_queue() {
    // Erlang's formula for two servers at 75%: 1 / (1 - 0.75²).
    diagram()
        .pool("B", 2)
        .send("A>B", 0)
        .tagged("B>C", "hostDemand='1 s'")
        .run("open(arrivalRate=1.5 Hz)", "precision: 0.02")
        .responds("User", 1.0 / (1.0 - 0.75 * 0.75));
}

#[test]
fn fragments_choose_repeat_and_run_in_parallel() {
    let start = || {
        let mut diagram = diagram();
        diagram.send("A>B", 1);
        diagram
    };
    start().open("alt", "prob='0.25'").send("B>C", 4).next().send("B>D", 8).close().alone().responds("User", 8.0);
    start().open("opt", "prob='0.25'").send("B>C", 4).close().work("B", 2).alone().responds("User", 4.0);
    start().open("break", "prob='0.25'").send("B>C", 4).close().work("B", 8).alone().responds("User", 8.0);
    start().open("loop", "rep='2.5'").send("B>C", 4).close().alone().responds("User", 11.0);
    start()
        .open("par", "")
        .send("B>C", 4)
        .next()
        .send("B>D", 2)
        .work("B", 3)
        .close()
        .work("B", 1)
        .alone()
        .responds("User", 7.0);
    start()
        .open("neg", "")
        .send("B>C", 4)
        .close()
        .open("strict", "")
        .work("B", 2)
        .next()
        .work("B", 4)
        .close()
        .alone()
        .responds("User", 7.0);
    let bounds =
        "<guard><minint x:type='u:LiteralInteger' value='1'/><maxint x:type='u:LiteralInteger' value='4'/></guard>";
    start().open("loop", "").raw(bounds).work("B", 2).close().alone().responds("User", 6.0).warns("from 1 to 4 passes");
    start()
        .open("opt", "")
        .raw("<guard><specification value='[30%]'/></guard>")
        .work("B", 10)
        .close()
        .alone()
        .responds("User", 4.0);
    // The tags of a message hold for all that it sets off.
    start().tagged("B>C", "rep='3' prob='0.5'").send("C>D", 2).work("B", 1).alone().responds("User", 5.0);
    start()
        .open("loop", "rep='3'")
        .send("B~C", 5)
        .close()
        .alone()
        .responds("User", 1.0)
        .expect(Step, "e3", Throughput, 3.0);
    start()
        .open("loop", "rep='3'")
        .send("B~C", 5)
        .close()
        .send("C~B", 0)
        .alone()
        .warns("although its sender could go on sooner");
}

#[test]
fn lifelines_run_on_their_hosts_and_references_and_operations_are_followed() {
    let mut diagram = diagram();
    diagram.elements = "<packagedElement x:type='u:Node' x:id='one' name='One'><nestedClassifier x:type='u:Component' x:id='B.class' name='Web'/></packagedElement>
<packagedElement x:type='u:Node' x:id='two' name='Two'><nestedClassifier x:type='u:Component' x:id='C.class' name='Store'><ownedOperation x:id='save' name='save'/></nestedClassifier></packagedElement>
<packagedElement x:type='u:CommunicationPath' x:id='wire'><ownedEnd type='one'/><ownedEnd type='two'/></packagedElement>
<packagedElement x:type='u:Interaction' x:id='other' name='Other'><lifeline x:id='b' represents='B.part'/><lifeline x:id='c' represents='C.part'/>
<fragment x:id='s' covered='b'/><fragment x:id='r' covered='c'/><message sendEvent='s' receiveEvent='r' signature='save'/></packagedElement>"
        .into();
    diagram.mark("GaExecHost", "one", "speedFactor='2'").mark("GaExecHost", "two", "resMult='1'").mark(
        "GaStep",
        "save",
        &fixed(8),
    );
    diagram.mark("GaCommHost", "wire", "blockT='(value=0.5,unit=s,statQ=determ)'");
    // `D` is on no host, so it does not take its caller's.
    diagram
        .send("A>B", 4)
        .send("B>D", 1)
        .raw("<fragment x:type='u:InteractionUse' covered='B C' refersTo='other'/>")
        .alone()
        .responds("User", 2.0 + 1.0 + 0.5 + 8.0 + 0.5)
        .expect(Scenario, "Other", ResponseTime, 9.0)
        .expect(Station, "One", Utilization, 2.0 / 12.0)
        .expect(Station, "Two", Utilization, 8.0 / 12.0);
}

/// `B` and `C` are on two hosts that are 100 s apart.
fn far_apart() -> Diagram {
    let node = |line| {
        format!(
            "<packagedElement x:type='u:Node' x:id='at{line}'><nestedClassifier x:type='u:Component' x:id='{line}.class'/></packagedElement>"
        )
    };
    let elements = node('B')
        + &node('C')
        + "<packagedElement x:type='u:CommunicationPath' x:id='wire'><ownedEnd type='atB'/><ownedEnd type='atC'/></packagedElement>";
    let mut diagram = Diagram { elements, ..diagram() };
    diagram.mark("GaCommHost", "wire", "blockT='(value=100,unit=s,statQ=determ)'").send("A>B", 0);
    diagram
}

#[test]
fn a_reply_crosses_the_network_once_on_every_way() {
    far_apart().send("B>C", 1).alone().responds("User", 201.0);
    far_apart()
        .send("B>C", 1)
        .open("break", "prob='0.5'")
        .work("C", 0)
        .close()
        .send("C<B", 0)
        .alone()
        .responds("User", 201.0);
    far_apart()
        .send("B>C", 1)
        .open("alt", "")
        .send("C<B", 0)
        .next()
        .work("C", 0)
        .close()
        .alone()
        .responds("User", 201.0);
    far_apart()
        .open("alt", "")
        .send("B>C", 1)
        .next()
        .send("B>C", 3)
        .close()
        .send("C>D", 4)
        .send("C<B", 0)
        .alone()
        .responds("User", 206.0);
}

#[test]
fn the_tags_of_an_execution_or_a_hand_over_hold_for_all_that_it_sets_off() {
    let execution = |tags| {
        let mut diagram = diagram();
        diagram.send("A>B", 1).mark("GaStep", "run", tags).raw(
            "<fragment x:type='u:BehaviorExecutionSpecification' x:id='run' covered='B' start='e1r' finish='e3s'/>",
        );
        diagram.send("B>C", 10).send("B<A", 0).alone()
    };
    execution("rep='3'").responds("User", 31.0);
    execution("prob='0.5'").responds("User", 6.0);
    diagram()
        .send("A>B", 1)
        .tagged("B~C", "prob='0.5'")
        .send("B>D", 1)
        .send("C>E", 1)
        .alone()
        .expect(Step, "e4", Throughput, 0.25);
    // A probability that is repeated on the first message counts once, and a whole number in a guard is a label.
    diagram()
        .send("A>B", 1)
        .open("opt", "prob='0.5'")
        .tagged("B>C", &(fixed(4) + " prob='50%'"))
        .close()
        .alone()
        .responds("User", 3.0);
    diagram()
        .send("A>B", 1)
        .open("opt", "")
        .raw("<guard><specification value='1'/></guard>")
        .work("B", 4)
        .close()
        .alone()
        .responds("User", 3.0);
}

#[test]
fn a_reference_waits_for_no_more_than_the_same_messages_drawn_in_place() {
    let referring = || {
        let mut diagram = diagram();
        diagram.elements = "<packagedElement x:type='u:Interaction' x:id='other' name='Other'><lifeline x:id='b' name='B'/><lifeline x:id='c' name='C'/>
<fragment x:id='s' covered='b'/><fragment x:id='r' covered='c'/><message x:id='log' messageSort='asynchCall' sendEvent='s' receiveEvent='r'/></packagedElement>".into();
        diagram
            .mark("GaStep", "log", &fixed(10))
            .send("A>B", 1)
            .raw("<fragment x:type='u:InteractionUse' covered='B C' refersTo='other'/>");
        diagram
    };
    referring().alone().responds("User", 1.0);
    referring().send("C~B", 2).alone().responds("User", 13.0);
}

#[test]
fn where_the_order_is_stricter_or_looser_than_drawn_a_warning_says_so() {
    diagram()
        .send("A~B", 10)
        .open("opt", "")
        .work("A", 4)
        .send("B~A", 0)
        .close()
        .alone()
        .warns("`opt` starts only when the earlier asynchronous work");
    diagram().open("strict", "").send("A~B", 10).next().send("A~C", 4).close().alone().warns("may overlap");
    diagram()
        .work("A", 1)
        .open("opt", "")
        .send("A>B", 1)
        .close()
        .send("B>C", 4)
        .alone()
        .warns("nothing reaches the lifeline of `e4`");
    // A call is not held up by work that only its callee's callee has still to finish.
    diagram().send("A~C", 10).send("A>B", 5).send("B>C", 1).alone().responds("User", 11.0);
}

/// A call from one lifeline to a later one, with what the callee does, or a fragment of such calls.
#[derive(Clone, Debug)]
enum Tree {
    Call { seconds: u32, replies: bool, inner: Vec<Tree> },
    Loop(u32, Vec<Tree>),
    Par(Vec<Tree>, Vec<Tree>),
}

fn trees() -> impl Strategy<Value = Vec<Tree>> {
    let leaf =
        (1..9u32, any::<bool>()).prop_map(|(seconds, replies)| Tree::Call { seconds, replies, inner: Vec::new() });
    let tree = leaf.prop_recursive(3, 12, 3, |inner| {
        let row = || proptest::collection::vec(inner.clone(), 1..3);
        prop_oneof![
            (1..9u32, any::<bool>(), row()).prop_map(|(seconds, replies, inner)| Tree::Call {
                seconds,
                replies,
                inner
            }),
            (1..4u32, row()).prop_map(|(passes, body)| Tree::Loop(passes, body)),
            (row(), row()).prop_map(|(one, other)| Tree::Par(one, other)),
        ]
    });
    proptest::collection::vec(tree, 1..3)
}

const LINES: [&str; 5] = ["A", "B", "C", "D", "E"];

/// Draws a row, and gives its time for one request alone.
fn draw(row: &[Tree], on: usize, diagram: &mut Diagram) -> u32 {
    let time = |tree: &Tree| match tree {
        Tree::Call { seconds, replies, inner } => {
            let time =
                seconds + draw(inner, on + 1, diagram.send(&format!("{}>{}", LINES[on], LINES[on + 1]), *seconds));
            if *replies {
                diagram.send(&format!("{}<{}", LINES[on + 1], LINES[on]), 0);
            }
            time
        }
        Tree::Loop(passes, body) => {
            (passes * draw(body, on, diagram.open("loop", &format!("rep='{passes}'"))), diagram.close()).0
        }
        Tree::Par(one, other) => {
            (draw(one, on, diagram.open("par", "")).max(draw(other, on, diagram.next())), diagram.close()).0
        }
    };
    row.iter().map(time).sum()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn nested_calls_take_the_time_of_their_shape_and_their_pools_never_deadlock(row in trees()) {
        let mut diagram = diagram();
        let time = f64::from(draw(&row, 0, &mut diagram));
        LINES.into_iter().for_each(|line| _ = diagram.pool(line, 1));
        let short = format!("horizon: {}, warmup: 0, replications: 2", 50.0 * time);
        diagram.run("closed(population=1)", &short).responds("User", time);
        // The first lifeline's one token lets one request in at a time.
        let throughput = diagram.run("closed(population=3)", &short).mean(Workload, "User", Throughput).unwrap();
        prop_assert!(throughput * time > 0.9, "{throughput} against {time}");
    }

    /// Each lifeline has a clock, and a message starts its work when both its sender and its receiver are ready.
    #[test]
    fn asynchronous_messages_take_the_longest_path(hops in proptest::collection::vec((0..5usize, 1..5usize, 1..9u32), 1..14)) {
        let (mut diagram, mut clocks, mut reached) = (diagram(), [0; 5], vec![0]);
        for (sender, step, seconds) in hops {
            let from = reached[sender % reached.len()];
            let to = (from + step) % 5;
            diagram.send(&format!("{}~{}", LINES[from], LINES[to]), seconds);
            clocks[to] = clocks[to].max(clocks[from]) + seconds;
            reached.push(to);
        }
        LINES.into_iter().for_each(|line| _ = diagram.pool(line, 1000));
        let exact = if reached[1..].contains(&0) { clocks[0] } else { clocks.into_iter().max().unwrap() };
        diagram.run("periodic(period=100 s)", "horizon: 1000, warmup: 0, replications: 2").responds("User", exact.into());
    }
}
