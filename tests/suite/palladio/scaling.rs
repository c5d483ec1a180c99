//! Usage evolution and scaling policies.

use perfcast::results::{ElementKind, Measure};

use super::build::*;
use crate::support::Outcome;

fn sequence(id: &str, attributes: &str, segments: &[(f64, &str)]) -> String {
    let segment = |(duration, function): &(f64, &str)| {
        format!(
            "<sequenceFunctionContainers duration='{duration}' firstIterationEnd='999'><function xsi:type='p:{function}</function></sequenceFunctionContainers>"
        )
    };
    format!(
        "<p:Sequence id='{id}' {attributes} finalDuration='999'>{}</p:Sequence>",
        segments.iter().map(segment).collect::<String>()
    )
}

fn evolution(attributes: &str, inside: &str) -> String {
    format!(
        "<p:UsageEvolution><usages scenario='user' loadEvolution='load' {attributes}>{inside}</usages></p:UsageEvolution>"
    )
}

fn changes(outcome: &Outcome) -> Vec<(f64, f64)> {
    outcome.point.adaptations.iter().map(|change| (change.time, change.to)).collect()
}

#[test]
fn users_join_at_once_and_leave_after_their_cycle_and_the_work_follows_its_own_curve() {
    let curve = sequence(
        "load",
        "terminateAfterLoops='1'",
        &[(20.0, "Constant' constant='1'>"), (20.0, "Constant' constant='2.4'>"), (30.0, "Constant' constant='1'>")],
    );
    let work = "<workEvolutions evolution='load' variableCharacterisation='evolves'/>";
    let mut set = Set {
        usage: closed("user", 5, "9", &[enter("f", "x.VALUE = 50")]),
        more: curve + &evolution("repeatingPattern='true'", work),
        ..Set::of(&seff("f", &[cpu("x.VALUE")]), "", "")
    };
    set.usage = set.usage.replace("type='VALUE'", "type='VALUE' id='evolves'");
    let ends: Vec<f64> =
        set.run_with("assemble, simulate: {log: 99}").point.requests.iter().map(|request| request.time).collect();
    assert_eq!(ends, [1.0, 11.0, 24.0, 24.0, 37.0, 37.0, 47.0, 57.0, 67.0]);
}

#[test]
fn each_kind_of_curve_has_its_value_in_the_middle_of_its_segment() {
    let ends = "functionOutputAtStart='2' functionOutputAtEnd='8'>";
    let (log, e2) = ((1.0 + 4f64.exp_m1() / 2.0).ln() / 4.0, 2f64.exp());
    let combined = "Constant' constant='2'><combine operator='SUB'><function xsi:type='p:Constant' constant='1'/></combine><combine operator='MULT'><function xsi:type='p:Constant' constant='3'/></combine>";
    let cases = [
        (format!("LinearTrend' {ends}"), 5.0),
        (format!("SinTrend' {ends}"), 5.0),
        (format!("ExponentialTrend' {ends}"), 4.0),
        ("ExponentialTrend' functionOutputAtEnd='4'>".to_owned(), 1.0),
        (format!("LogarithmicTrend' {ends}"), 2.0 + 6.0 * log),
        ("Sin' min='1' max='3' period='8' phase='-2'>".to_owned(), 2.0),
        ("AbsoluteSin' min='1' max='3' period='8' phase='4'>".to_owned(), 3.0),
        ("LinearIncreaseAndDecline' peak='6'>".to_owned(), 4.0),
        (format!("ExponentialIncreaseAndDecline' base='1' peak='{}' peakTime='3'>", e2.powf(1.5)), e2),
        ("Polynomial'><factors factor='2' offset='1'/><factors factor='0'/><factors factor='1'/>".to_owned(), 19.0),
        ("AbsoluteValueFunction'><function xsi:type='p:Constant' constant='-3'/>".to_owned(), 3.0),
        ("UniformNoise' min='7' max='7'>".to_owned(), 7.0),
        (combined.to_owned(), 5.0),
    ];
    let segments: Vec<(f64, &str)> = cases.iter().map(|(function, _)| (4.0, function.as_str())).collect();
    let set = Set {
        usage: open("user", "1", &[enter("f", "")]),
        more: sequence("load", "", &segments) + &evolution("", ""),
        ..Set::of(&seff("f", &[wait("0.1")]), "", "")
    };
    let rates =
        set.run_with("assemble, simulate: {interval: 1}").series(ElementKind::Knob, "user.rate", Measure::Value);
    for ((function, exact), rate) in cases.iter().zip(rates.iter().skip(2).step_by(4)) {
        assert!((rate - exact).abs() < 1e-6, "{function} is {rate}, not {exact}");
    }
    assert_eq!(rates.len(), 4 * cases.len());
}

#[test]
fn a_curve_that_does_not_repeat_is_stretched_over_the_run() {
    let curve = sequence(
        "load",
        "terminateAfterLoops='1'",
        &[(1.0, "Constant' constant='0'>"), (1.0, "Constant' constant='10'>")],
    );
    let set = Set {
        usage: open("user", "1", &[enter("f", "")]),
        more: curve + &evolution("", ""),
        ..Set::of(&seff("f", &[wait("0.01")]), "", "")
    };
    assert_eq!(
        set.run_with("assemble, simulate: {horizon: 199.99, interval: 99.99}").series(
            ElementKind::Workload,
            "user",
            Measure::Throughput
        )[0],
        0.0
    );
    set.run_with("assemble, simulate: {horizon: 199.95}").expect(
        ElementKind::Workload,
        "user",
        Measure::Throughput,
        1000.0 / 199.95,
    );
}

/// The arrival rate in each second.
fn rates(curve: String, attributes: &str, horizon: u32) -> (Vec<f64>, Outcome) {
    let more = curve + &evolution(attributes, "");
    let set =
        Set { usage: open("user", "1", &[enter("f", "")]), more, ..Set::of(&seff("f", &[wait("0.001")]), "", "") };
    let outcome = set.run_with(&format!("assemble, simulate: {{horizon: {horizon}, interval: 1, replications: 2}}"));
    (outcome.series(ElementKind::Knob, "user.rate", Measure::Value), outcome)
}

#[track_caller]
fn follows(rates: &[f64], exact: impl Fn(f64) -> f64) {
    for (rate, time) in rates.iter().zip(0..) {
        assert!((rate - exact(time.into())).abs() < 1e-6, "it is {rate} at {time} s");
    }
}

#[test]
fn an_endless_sequence_keeps_the_parts_that_are_slower_than_its_loop() {
    let sine = "Sin' min='0' max='2' period='70'>";
    let wave = |time: f64| 1.0 + (std::f64::consts::TAU * time / 70.0).sin();
    let by_root = |function| {
        sequence("load", "", &[(4.0, function)]).replace("duration=", "pointOfReferenceClockType='ROOTCLOCK' duration=")
    };
    follows(&rates(by_root(sine), "", 300).0, wave);
    let combined = format!("<combine><function xsi:type='p:{sine}</function></combine></p:Sequence>");
    follows(
        &rates(sequence("load", "", &[(4.0, "Constant' constant='1'>")]).replace("</p:Sequence>", &combined), "", 300)
            .0,
        |time| 1.0 + wave(time),
    );
    let (rising, outcome) = rates(by_root("LinearTrend'>"), "", 20);
    follows(&rising, |time| time / 4.0);
    outcome.warns("has no end and no period: it is followed for 100000 s");
}

#[test]
fn the_samples_of_a_repeating_curve_keep_their_step_from_loop_to_loop() {
    let ramp = |duration| sequence("load", "terminateAfterLoops='1'", &[(duration, "LinearTrend'>")]);
    let repeats = |step: u32| format!("repeatingPattern='true' evolutionStepWidth='{step}'");
    follows(&rates(ramp(10.0), &repeats(3), 70).0, |time| (time - time % 3.0) % 10.0 / 10.0);
    follows(&rates(ramp(1.5), &repeats(1), 9).0, |time| time % 1.5 / 1.5);
    rates(ramp(std::f64::consts::PI), &repeats(1), 9).1.warns("start anew every 3.14");
}

#[test]
fn a_constant_load_can_last_for_any_number_of_steps() {
    let year = [
        (15e6 + 0.5, "Constant' constant='0'>"),
        (60.0, "Constant' constant='2'>"),
        (15e6 - 60.5, "Constant' constant='0'>"),
    ];
    let more = sequence("load", "terminateAfterLoops='1'", &year) + &evolution("", "");
    let set = Set { usage: open("user", "1", &[enter("f", "")]), more, ..Set::of(&seff("f", &[]), "", "") };
    let requests = set.run_with("assemble, simulate: {log: 999}").point.requests;
    assert_eq!((requests[0].time, requests[119].time), (15e6 + 1.0, 15e6 + 60.5));
}

#[test]
fn the_work_is_stretched_by_the_factor_of_the_load() {
    let once = "terminateAfterLoops='1'";
    let curves = sequence("load", once, &[(4.0, "Constant' constant='1'>")])
        + &sequence("work", once, &[(1.0, "Constant' constant='3'>")]);
    let more = curves + &evolution("", "<workEvolutions evolution='work' variableCharacterisation='evolves'/>");
    let usage = open("user", "1", &[enter("f", "x.VALUE = 9")]).replace("type='VALUE'", "type='VALUE' id='evolves'");
    let set = Set { usage, more, ..Set::of(&seff("f", &[wait("0.1 * x.VALUE")]), "", "") };
    // Of 100 requests, those in the first quarter have work.
    set.run_with("assemble, simulate: {horizon: 99.9}").responds("user", 0.3 / 4.0);
}

fn fires(stimulus: &str, operator: &str, expected: &str) -> String {
    format!(
        "xsi:type='p:SimpleFireOnValue' relationalOperator='{operator}'><stimulus xsi:type='p:{stimulus}/><expectedValue xsi:type='p:{expected}/>"
    )
}

fn policy(name: &str, adjustment: &str, trigger: &str, constraints: &str) -> String {
    format!(
        "<scalingPolicies entityName='{name}' active='true' targetGroup='group'><adjustmentType xsi:type='p:{adjustment}/><scalingTrigger {trigger}</scalingTrigger>{constraints}</scalingPolicies>"
    )
}

/// Each of 8 users keeps a replica busy, if it gets one.
fn scaled(policies: &str, group: &str, more: &str) -> Outcome {
    let more = format!("<p:SPD>{policies}<targetGroups id='group' xsi:type='p:{group}</targetGroups></p:SPD>{more}");
    let set =
        Set { usage: closed("user", 8, "0", &[enter("f", "")]), more, ..Set::of(&seff("f", &[cpu("1")]), "", "") };
    set.run_with("assemble, adapt: {hosts: {host: {balancer: shortest_queue}}}, simulate: {horizon: 100}")
}

const INFRASTRUCTURE: &str = "ElasticInfrastructure' unit='host'>";

#[test]
fn adjustments_by_the_clock_are_relative_or_absolute_and_keep_to_the_size_of_the_group() {
    let at = |time: u32, adjustment: &str| {
        policy(
            &format!("at {time}"),
            adjustment,
            &fires("SimulationTime'", "EqualTo", &format!("ExpectedTime' value='{time}'")),
            "",
        )
    };
    let relative = |percent: i32, least: i32| {
        format!("RelativeAdjustment' percentageGrowthValue='{percent}' minAdjustmentValue='{least}'")
    };
    let inactive = at(5, "StepAdjustment' stepValue='1'").replace("active='true'", "");
    let policies = [
        inactive,
        at(10, &relative(10, 2)),
        at(20, &relative(10, 0)),
        at(30, "AbsoluteAdjustment' goalValue='9'"),
        at(33, &relative(-50, 0)),
        at(40, &relative(-20, 0)),
    ];
    let constraints = "<targetConstraints xsi:type='p:TargetGroupSizeConstraint' minSize='1' maxSize='6'/><targetConstraints xsi:type='p:ThrashingConstraint' minimumTimeNoThrashing='5'/>";
    assert_eq!(
        changes(&scaled(&policies.concat(), &format!("{INFRASTRUCTURE}{constraints}"), "")),
        [(10.0, 3.0), (20.0, 4.0), (30.0, 6.0), (40.0, 5.0)]
    );
}

#[test]
fn a_composed_trigger_on_utilization_waits_for_its_cooldown_and_its_interval() {
    let parts = [
        fires("CPUUtilization'", "GreaterThan", "ExpectedPercentage' value='60'"),
        fires("SimulationTime'", "LessThan", "ExpectedTime' value='85'"),
    ];
    let trigger = format!(
        "xsi:type='p:ComposedTrigger'>{}",
        parts.map(|part| format!("<scalingtrigger {part}</scalingtrigger>")).concat()
    );
    let constraints = "<policyConstraints xsi:type='p:CooldownConstraint' cooldownTime='35' maxScalingOperations='1'/><policyConstraints xsi:type='p:IntervalConstraint' offset='5' intervalDuration='10'/>";
    let outcome = scaled(&policy("out", "StepAdjustment' stepValue='1'", &trigger, constraints), INFRASTRUCTURE, "");
    assert_eq!(changes(&outcome), [(20.0, 2.0), (30.0, 3.0), (60.0, 4.0), (70.0, 5.0)]);
}

#[test]
fn a_service_group_grows_until_its_operation_is_quick_enough_over_the_monitors_window() {
    let trigger = fires("OperationResponseTime' operationSignature='f'", "GreaterThan", "ExpectedTime' value='2.5'");
    let policy = policy(
        "out",
        "StepAdjustment' stepValue='1'",
        &trigger,
        "<policyConstraints xsi:type='p:CooldownConstraint' cooldownTime='20'/>",
    );
    let monitor = "<p:MeasuringPoints><measuringPoints id='point' xsi:type='p:SystemOperationMeasuringPoint' operationSignature='f'/></p:MeasuringPoints>\
        <p:MonitorRepository><monitors measuringPoint='point'><measurementSpecifications metricDescription='_6rYmYs7nEeOX_4BzImuHbA'>\
        <processingType xsi:type='p:VariableSizeAggregation' retrospectionLength='10'/></measurementSpecifications></monitors></p:MonitorRepository>";
    let watched = scaled(&policy, "ServiceGroup' unitAssembly='a'>", monitor);
    // Responses come at 8 s, 16 s and 24 s, and only then do they span the window.
    assert_eq!(changes(&watched)[..2], [(24.0, 2.0), (44.0, 3.0)]);
    assert_eq!(changes(&watched).len(), 3);
    watched.warns("`a` is replicated with its container, and so with `b`");
    // Without a monitor, each response counts, and the first come after 8 s.
    assert_eq!(changes(&scaled(&policy, "ServiceGroup' unitAssembly='a'>", ""))[0], (8.0, 2.0));
}

#[test]
fn what_cannot_be_run_is_named() {
    let on_memory = policy(
        "thrifty",
        "StepAdjustment' stepValue='1'",
        &fires("MemoryUtilization'", "GreaterThan", "ExpectedPercentage' value='1'"),
        "",
    );
    let monitor = "<p:Points><measuringPoints id='point' xsi:type='p:UsageScenarioMeasuringPoint' usageScenario='user'/></p:Points>\
        <p:MonitorRepository><monitors entityName='watch' measuringPoint='point'><measurementSpecifications metricDescription='x' triggersSelfAdaptations='true'/></monitors></p:MonitorRepository>";
    scaled(&on_memory, INFRASTRUCTURE, monitor)
        .warns("the policy `thrifty` is left out: perfcast cannot run a `MemoryUtilization`")
        .warns("QVTo rules are not run");
    let by_default = scaled("", INFRASTRUCTURE, &monitor.replace("triggersSelfAdaptations='true'", ""));
    assert!(!by_default.warnings.contains("QVTo"));
}

const STEP: &str = "StepAdjustment' stepValue='1'";

fn monitor(id: &str, point: &str, metric: &str, processing: &str) -> String {
    format!(
        "<p:MeasuringPoints><measuringPoints id='{id}' xsi:type='p:{point}/></p:MeasuringPoints>\
         <p:MonitorRepository><monitors entityName='{id}' measuringPoint='{id}'><measurementSpecifications metricDescription='{metric}'>\
         <processingType xsi:type='p:{processing}</processingType></measurementSpecifications></monitors></p:MonitorRepository>"
    )
}

fn timing(assembly: &str, processing: &str) -> String {
    let point = format!("AssemblyOperationMeasuringPoint' operationSignature='f' assembly='{assembly}'");
    monitor(&format!("on_{assembly}"), &point, "_6rYmYs7nEeOX_4BzImuHbA", processing)
}

fn with_policy(set: &Set, trigger: &str, monitors: &str) -> Outcome {
    let policy = policy("out", STEP, trigger, "");
    let more = format!(
        "<p:SPD>{policy}<targetGroups id='group' xsi:type='p:ElasticInfrastructure' unit='spare'/></p:SPD>{monitors}"
    );
    let environment = set.environment.clone() + &plain_container("spare");
    Set { more, environment, ..set.clone() }.run_with("assemble, simulate: {horizon: 45}")
}

fn when(outcome: &Outcome) -> Vec<f64> {
    changes(outcome).iter().map(|(time, _)| *time).collect()
}

fn slower_than(time: f64) -> String {
    fires("OperationResponseTime' operationSignature='f'", "GreaterThan", &format!("ExpectedTime' value='{time}'"))
}

#[test]
fn a_response_time_is_watched_where_its_monitors_are() {
    // `b` takes 1 s, and ends at 1 s, 21 s and 41 s. `a` takes 5 s.
    let (a, b) = (seff("f", &[call("A", "f", "", ""), wait("4")]), seff("f", &[wait("1")]));
    let set = Set { usage: open("user", "20", &[enter("f", "")]), ..Set::of(&a, &b, "") };
    let [on_a, on_b] = ["a", "b"].map(|assembly| timing(assembly, "FeedThrough'>"));
    assert_eq!(when(&with_policy(&set, &slower_than(0.5), &on_b)), [1.0, 21.0, 41.0]);
    assert!(when(&with_policy(&set, &slower_than(3.0), &on_b)).is_empty());
    assert_eq!(when(&with_policy(&set, &slower_than(3.0), &(on_b.clone() + &on_a)))[..2], [5.0, 25.0]);
    with_policy(&set, &slower_than(3.0), "")
        .warns("has no monitor, and watches the first of `scenario f` and `step B::f`");
    with_policy(&set, &slower_than(3.0), &(on_b + &timing("a", "TimeDriven'>")))
        .warns("and not as the monitor `on_b` does");
}

#[test]
fn a_monitor_has_its_statistic_and_its_frequency() {
    let calls = ["1", "1", "8"].map(|time| enter("f", &format!("x.VALUE = {time}")));
    let set = Set { usage: closed("user", 1, "0", &calls), ..Set::of(&seff("f", &[wait("x.VALUE")]), "", "") };
    for (statistic, exact) in
        [("ArithmeticMean", 10.0 / 3.0), ("GeometricMean", 2.0), ("HarmonicMean", 24.0 / 17.0), ("Median", 1.0)]
    {
        let monitor = timing(
            "a",
            &format!(
                "FixedSizeAggregation' numberOfMeasurements='3' frequency='6'><statisticalCharacterization xsi:type='p:{statistic}'/>"
            ),
        );
        assert_eq!(when(&with_policy(&set, &slower_than(exact - 0.01), &monitor)), [20.0, 40.0], "{statistic}");
        assert!(when(&with_policy(&set, &slower_than(exact + 0.01), &monitor)).is_empty(), "{statistic}");
    }
    let recent = timing("a", "VariableSizeAggregation' retrospectionLength='30'>");
    assert_eq!(when(&with_policy(&set, &slower_than(1.0), &recent)), [31.0, 32.0, 40.0, 41.0, 42.0]);
    let point = "ActiveResourceMeasuringPoint' activeResource='cpu'";
    let median = monitor(
        "busy",
        point,
        "_QIb6cikUEeSuf8LV7cHLgA",
        "TimeDriven'><statisticalCharacterization xsi:type='p:Median'/>",
    );
    let policy = policy("out", STEP, &fires("CPUUtilization'", "GreaterThan", "ExpectedPercentage' value='50'"), "");
    let more =
        format!("<p:SPD>{policy}<targetGroups id='group' xsi:type='p:{INFRASTRUCTURE}</targetGroups></p:SPD>{median}");
    let environment = set.environment.replacen(
        "<activeResourceSpecifications_ResourceContainer",
        "<activeResourceSpecifications_ResourceContainer id='cpu'",
        1,
    );
    Set { more, environment, ..set }.run().warns("not the statistic of the monitor `busy`");
}

#[test]
fn the_length_of_a_queue_is_its_messages_and_not_its_idle_consumers() {
    let queue = format!(
        "<passiveResource_BasicComponent id='queue' entityName='queue'>{}</passiveResource_BasicComponent>",
        spec("capacity_PassiveResource", "0")
    );
    let [take, put] =
        ["AcquireAction", "ReleaseAction"].map(|kind| Step(kind, "passiveresource_x='queue'".into(), String::new()));
    let a = queue + &seff("f", &[put]) + &seff("g", &[take, wait("2")]);
    let trigger = fires("QueueLength' passiveResource='queue'", "GreaterThan", "ExpectedCount' count='10'");
    // With one consumer the queue grows by 0.5 each second.
    for (consumers, scales) in [(1, &[30.0, 40.0][..]), (20, &[])] {
        let usage = open("user", "1", &[enter("f", "")]) + &closed("consumer", consumers, "0", &[enter("g", "")]);
        assert_eq!(when(&with_policy(&Set { usage, ..Set::of(&a, "", "") }, &trigger, "")), scales);
    }
}

#[test]
fn a_time_in_a_composed_trigger_is_exact_and_a_step_reaches_the_least_size() {
    let composed = |operator: &str, time: u32, percent: u32| {
        let parts = [
            fires("SimulationTime'", "EqualTo", &format!("ExpectedTime' value='{time}'")),
            fires("CPUUtilization'", "GreaterThan", &format!("ExpectedPercentage' value='{percent}'")),
        ];
        let parts = parts.map(|part| format!("<scalingtrigger {part}</scalingtrigger>")).concat();
        let trigger = format!("xsi:type='p:ComposedTrigger' logicalOperator='{operator}'>{parts}");
        let group = format!(
            "{INFRASTRUCTURE}<targetConstraints xsi:type='p:TargetGroupSizeConstraint' minSize='3' maxSize='5'/>"
        );
        scaled(&policy("out", STEP, &trigger, ""), &group, "")
    };
    assert_eq!(changes(composed("OR", 25, 101).warns("a trigger of `out` never holds")), [(25.0, 3.0)]);
    for time in [5, 25, 30] {
        assert_eq!(changes(&composed("AND", time, 90)), [(time.into(), 3.0)]);
    }
}
