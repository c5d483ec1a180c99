//! UML-PSI against queueing theory.

use perfcast::Run;
use perfcast::results::ElementKind::{Pool, Scenario, Step, Workload};
use perfcast::results::Measure::{ResponseTime, Throughput, Utilization};

use crate::support::{Outcome, Scratch, predict, try_predict, zip};

/// XMI 1.2 in which the actor `User` has the use case `Case`. `states` holds its states between `start` and `end`.
fn model(actor: &str, states: &str, transitions: &str) -> String {
    let transitions: String = transitions
        .split(' ')
        .map(|ends| ends.split_once('>').unwrap())
        .map(|(from, to)| format!("<U:Transition xmi.id='{from}-{to}' source='{from}' target='{to}'/>"))
        .collect();
    format!(
        "<XMI xmlns:U='u'><XMI.content><U:Model xmi.id='m'><U:Namespace.ownedElement>
<U:Actor xmi.id='user' name='User'>{}</U:Actor><U:UseCase xmi.id='case' name='Case'/>
<U:Association><U:Association.connection><U:AssociationEnd participant='user'/><U:AssociationEnd participant='case'/></U:Association.connection></U:Association>
<U:ActivityGraph xmi.id='graph' context='case'><U:StateMachine.top><U:CompositeState xmi.id='top'><U:CompositeState.subvertex>
<U:Pseudostate xmi.id='start' kind='initial'/><U:FinalState xmi.id='end'/>{states}
</U:CompositeState.subvertex></U:CompositeState></U:StateMachine.top><U:StateMachine.transitions>{transitions}</U:StateMachine.transitions></U:ActivityGraph>
</U:Namespace.ownedElement></U:Model></XMI.content></XMI>",
        tagged(actor)
    )
}

/// From `name=value; name=value`.
fn tagged(tags: &str) -> String {
    let tags = tags.split("; ").filter_map(|tag| tag.split_once('='));
    let tags: String = tags.map(|(name, value)| format!(r#"<U:TaggedValue tag="{name}" value="{value}"/>"#)).collect();
    format!("<U:ModelElement.taggedValue>{tags}</U:ModelElement.taggedValue>")
}

fn step(name: &str, tags: &str) -> String {
    format!("<U:ActionState xmi.id='{name}' name='{name}'>{}</U:ActionState>", tagged(tags))
}

fn fixed(seconds: f64) -> String {
    format!("['assm','dist',[{seconds}]]")
}

fn one_step(actor: &str, tags: &str) -> Outcome {
    predict(&model(actor, &step("a", tags), "start>a a>end"), "precision: 0.02")
}

#[test]
fn each_use_case_of_the_e_commerce_case_is_an_m_g_1_queue() {
    let outcome: Outcome = Run::new("pipelines/e-commerce.yaml").precision(0.01).execute().unwrap().into();
    let pollaczek =
        |rate: f64, mean: f64, variance: f64| mean + rate * (variance + mean * mean) / (2.0 * (1.0 - rate * mean));
    // The later of two exponential times with the means 1 and 3, whose earlier has the mean 3/4.
    let (later, later_squared) = (1.0 + 3.0 - 0.75, 2.0 * (1.0 + 9.0 - 0.75 * 0.75));
    outcome
        .expect(Scenario, "Browse Catalog", ResponseTime, pollaczek(0.018, 18.0, 144.0 + 16.0 / 12.0))
        .expect(
            Scenario,
            "Make Order",
            ResponseTime,
            pollaczek(0.002, 17.5 + later, 100.0 / 12.0 + later_squared - later * later),
        )
        .expect(Step, "Select Product", ResponseTime, 3.0 + 2.0 * 2.0)
        .expect(Step, "Fill Order Form", ResponseTime, 10.5)
        .expect(Step, "Verify Payment", ResponseTime, 3.0)
        .warns("serves one request at a time");
}

#[test]
fn a_closed_load_in_xmi_1_0_and_in_an_archive_follows_mean_value_analysis() {
    let text = std::fs::read_to_string("fixtures/dialects/argouml-1.0.xmi").unwrap();
    // With both steps in one exponential time, two users are the machine repairman.
    let text = text.replace(">0.25<", ">0<");
    let (service, think) = (0.1, 0.3);
    let exact = service * (1.0 + service / (service + think));
    predict(&text, "precision: 0.02").responds("Clerk", exact).expect(
        Workload,
        "Clerk",
        Throughput,
        2.0 / (exact + think),
    );
    let scratch = Scratch::new();
    let archive = scratch.write("shop.zargo", zip(&[("shop.argo", b"<argo/>"), ("Untitled_.xmi", text.as_bytes())]));
    Outcome::from(Run::new(archive).precision(0.02).execute().unwrap()).responds("Clerk", exact);
}

#[test]
fn arrivals_may_be_bounded_or_bursty() {
    let demand = format!("PAdemand={}", fixed(1.0));
    one_step("PAoccurrence=['bounded',2,6]", &demand).responds("User", 1.0).expect(Workload, "User", Throughput, 0.25);
    // Of four at once, the first waits for none and the last for three.
    one_step("PAoccurrence=['bursty',['uniform',5,15],4]", &demand)
        .responds("User", 2.5)
        .expect(Pool, "Case", Utilization, 0.4)
        .warns("each burst of `User`");
    // Poisson batches: the batch waits as one long job would, and then its members wait for each other.
    let batch_wait = 0.1 * 16.0 / (2.0 * (1.0 - 0.4));
    one_step("PAoccurrence=['bursty',['exponential',10],4]", &demand).responds("User", batch_wait + 2.5);
}

#[test]
fn a_delay_comes_once_and_an_interval_between_repetitions() {
    let times = format!("PAdemand={}; PAinterval={}; PAdelay={}", fixed(1.0), fixed(10.0), fixed(100.0));
    for (rep, exact) in [("1", 101.0), ("3", 123.0), ("0", 100.0), ("2.5", 117.5), ("0.5", 100.5)] {
        one_step("PApopulation=1", &format!("{times}; PArep={rep}")).responds("User", exact).expect(
            Step,
            "a",
            ResponseTime,
            exact,
        );
    }
}

#[test]
fn a_step_chooses_one_successor_and_a_composite_step_runs_its_own() {
    let inner = step("x", &format!("PAdemand={}", fixed(1.0))) + "<U:Pseudostate xmi.id='in' kind='initial'/>";
    let composite = format!(
        "<U:SubactivityState xmi.id='whole' name='whole'>{}<U:CompositeState.subvertex>{inner}</U:CompositeState.subvertex></U:SubactivityState>",
        tagged("PArep=4")
    );
    // `retry` is left for with the chance 1/2, so `whole` runs twice on average. Its `PAprob` is no chance to be skipped.
    let states = composite + &step("retry", &format!("PAprob=0.5; PAdemand={}", fixed(2.0)));
    predict(&model("PApopulation=1", &states, "start>whole in>x whole>retry whole>end retry>whole"), "precision: 0.02")
        .responds("User", 2.0 * 4.0 + 2.0)
        .expect(Step, "whole", ResponseTime, 4.0);
    one_step("PApopulation=1", &format!("PAprob=0.5; PAdemand={}", fixed(2.0)))
        .responds("User", 2.0)
        .warns("`PAprob` on `a`");
}

#[test]
fn what_cannot_be_read_or_modelled_is_named() {
    one_step("PApopulation=1", "PAdemand=1; PAextOp=('disk',3)").warns("`PAextOp` on `a` is not modelled");
    let error = try_predict(&model("PApopulation=1", &step("a", "PAdemand=system('ls')"), "start>a"), "").unwrap_err();
    assert!(error.to_string().contains("`PAdemand` of `a` cannot be read"), "{error}");
}
