use perfcast::results::{ElementKind, Measure};

use super::build::*;
use crate::support::Outcome;

impl Outcome {
    #[track_caller]
    fn succeeds(&self, share: f64) -> &Outcome {
        self.expect(ElementKind::Workload, "user", Measure::SuccessRate, share)
    }

    #[track_caller]
    fn fails_by(&self, failure: &str, share: f64) -> &Outcome {
        self.expect(ElementKind::Failure, failure, Measure::FailureRate, share)
    }
}

#[test]
fn the_types_of_one_action_exclude_each_other_and_count_only_when_asked_for() {
    let set = Set::of(&seff("f", &[wait("1").and(&fails("X", 0.2).2).and(&fails("Y", 0.3).2), wait("1")]), "", "");
    set.run().succeeds(0.5).fails_by("X", 0.2).fails_by("Y", 0.3).responds("user", 2.0);
    set.run_with("assemble, simulate").succeeds(1.0).warns("add --failures");
}

#[test]
fn an_alternative_is_tried_for_its_types_and_then_those_that_follow_it() {
    let block = |name: &str, attributes: &str, body: &[Step]| {
        format!(
            "<recoveryActionBehaviours__RecoveryAction id='{name}' {attributes}>{}</recoveryActionBehaviours__RecoveryAction>",
            steps(body)
        )
    };
    let blocks = [
        block("primary", "failureHandlingAlternatives__x='second third'", &[fails("X", 0.5).and(&fails("Z", 0.2).2)]),
        block("second", "failureTypes_FailureHandlingEntity='X'", &[fails("Y", 0.8)]),
        block("third", "failureTypes_FailureHandlingEntity='X Y'", &[fails("X", 0.5)]),
    ];
    let recovery = Step("RecoveryAction", "primaryBehaviour__RecoveryAction='primary'".into(), blocks.concat());
    Set::of(&seff("f", &[recovery, wait("1")]), "", "")
        .run()
        .succeeds(0.3 + 0.1 + 0.2)
        .fails_by("Z", 0.2)
        .fails_by("X", 0.2);
}

#[test]
fn a_call_is_retried_for_the_types_that_it_lists() {
    let retried = call("A", "g", "", "").with("retryCount='2' failureTypes_FailureHandlingEntity='X'");
    let set = Set::of(&seff("f", &[retried]), &seff("g", &[fails("X", 0.6).and(&fails("Y", 0.2).2)]), "");
    let attempts = 1.0 + 0.6 + 0.36;
    set.run().succeeds(0.2 * attempts).fails_by("Y", 0.2 * attempts).fails_by("X", 0.216);
}

#[test]
fn a_transfer_can_fail_in_each_direction() {
    let environment =
        [plain_container("host"), plain_container("far"), link("host far", "1", "1", "failureProbability='0.2'")]
            .concat();
    let set = Set {
        environment,
        allocation: "a:host b:far",
        ..Set::of(&seff("f", &[call("A", "g", "", "")]), &seff("g", &[]), "")
    };
    set.run().succeeds(0.64).fails_by("NetworkInducedFailure (LAN)", 0.36);
}

#[test]
fn random_arrivals_find_a_resource_up_for_its_availability() {
    let set = |disk: &str| Set {
        environment: container(
            "host",
            &(resource(CPU, "Delay", "1", "MTTF='30' MTTR='10'", "") + &resource(HDD, "FCFS", "1", disk, "")),
        ),
        usage: open("user", "Exp(0.5)", &[enter("f", "")]),
        ..Set::of(&seff("f", &[cpu("1")]), "", "")
    };
    set("MTTF='4' MTTR='1'").run().succeeds(0.75).fails_by("HardwareInducedFailure (CPU)", 0.25);
    set("MTTF='4' MTTR='1' requiredByContainer='true'")
        .run()
        .succeeds(0.6)
        .fails_by("HardwareInducedFailure (HDD)", 0.2);
}

#[test]
fn a_timeout_of_zero_makes_a_pool_an_erlang_loss_system() {
    let pool = format!(
        "<passiveResource_BasicComponent id='lines' resourceTimeoutFailureType__PassiveResource='Z'>{}</passiveResource_BasicComponent>",
        spec("capacity_PassiveResource", "2")
    );
    let [acquire, release] =
        ["AcquireAction", "ReleaseAction"].map(|kind| Step(kind, "passiveResource_x='lines'".into(), String::new()));
    let set = Set {
        usage: open("user", "Exp(1)", &[enter("f", "")]),
        ..Set::of(&(pool + &seff("f", &[acquire.with("timeout='true'"), wait("2"), release])), "", "")
    };
    set.run().succeeds(0.6).fails_by("Z", 0.4);
}

#[test]
fn no_failure_comes_back_from_a_fork_and_one_does_from_the_infrastructure() {
    let forked = format!(
        "<synchronisingBehaviours_x><synchronousForkedBehaviours_x>{}</synchronousForkedBehaviours_x></synchronisingBehaviours_x>",
        steps(&[fails("X", 0.5), wait("2")])
    );
    let below = format!(
        "<infrastructureCall__Action signature__x='g' requiredRole__x='A.out'>{}</infrastructureCall__Action>",
        spec("numberOfCalls__x", "2")
    );
    let set = Set::of(
        &seff("f", &[Step("ForkAction", String::new(), forked), wait("0").and(&below)]),
        &seff("g", &[fails("Y", 0.5)]),
        "",
    );
    set.run().succeeds(0.25).fails_by("Y", 0.75).responds("user", 1.0);
}
