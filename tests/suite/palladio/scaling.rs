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
    assert_eq!(changes(&watched), [(10.0, 2.0), (30.0, 3.0), (50.0, 4.0)]);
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
        <p:MonitorRepository><monitors entityName='watch' measuringPoint='point'><measurementSpecifications metricDescription='x'/></monitors></p:MonitorRepository>";
    scaled(&on_memory, INFRASTRUCTURE, monitor)
        .warns("the policy `thrifty` is left out: perfcast cannot run a `MemoryUtilization`")
        .warns("QVTo rules are not run");
}
