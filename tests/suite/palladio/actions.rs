use perfcast::results::{ElementKind, Measure};

use super::build::*;

#[test]
fn an_input_is_drawn_once_and_an_inner_one_at_each_read() {
    let body = [wait("(x.VALUE - x.VALUE) ^ 2"), wait("(list.INNER.VALUE - list.INNER.VALUE) ^ 2")];
    let passes = call("A", "g", "x.VALUE = UniInt(0, 9) | list.INNER.VALUE = scale.VALUE * UniInt(0, 1)", "");
    Set::of(&seff("f", &[passes]), &seff("g", &body), "scale.VALUE = UniInt(2, 2)").run().responds("user", 2.0);
}

#[test]
fn an_iteration_draws_each_element_once_and_keeps_its_variables() {
    let pass = [wait("list.INNER.VALUE * list.INNER.VALUE"), call("A", "g", "", "kept.VALUE = 100")];
    let each = Step(
        "CollectionIteratorAction",
        "parameter_CollectionIteratorAction='list'".into(),
        format!("<bodyBehaviour_Loop>{}</bodyBehaviour_Loop>", steps(&pass)),
    );
    let inputs = "list.NUMBER_OF_ELEMENTS = UniInt(2, 4) | list.INNER.VALUE = IntPMF[(0;0.5)(2;0.5)] | kept.VALUE = 1";
    Set::of(&seff("f", &[each, wait("kept.VALUE")]), &seff("g", &[]), inputs).run().responds("user", 3.0 * 2.0 + 1.0);
}

#[test]
fn a_configuration_goes_before_a_default_and_that_before_an_input() {
    let defaults = usages("componentParameterUsage_x", "b.VALUE = 20 | c.VALUE = 200 | d.VALUE = 2000");
    let composite = [assembly("a", "c.VALUE = 300"), provide("", "C", "a")].concat();
    let set = Set {
        components: component("A", &(defaults + &seff("f", &[wait("a.VALUE + b.VALUE + c.VALUE + d.VALUE")])))
            + &component("C", &composite),
        system: assembly("c", "d.VALUE = 4000") + &provide("", "system", "c"),
        allocation: "c:host",
        ..Set::of("", "", "a.VALUE = 1 | b.VALUE = 10 | c.VALUE = 100")
    };
    set.run().responds("user", 4321.0);
}

#[test]
fn a_recursion_counts_down_and_returns_its_result() {
    let deeper = [
        wait("1"),
        call("B", "g", "n.VALUE = n.VALUE - 1", "sum.VALUE = RETURN.VALUE"),
        set("RETURN.VALUE = sum.VALUE + n.VALUE"),
    ];
    let g = seff("g", &[branch(&[("n.VALUE > 0", &deeper), ("true", &[set("RETURN.VALUE = 0")])])]);
    let f = seff("f", &[call("A", "g", "n.VALUE = 20", "sum.VALUE = RETURN.VALUE"), wait("sum.VALUE")]);
    Set::of(&f, &g, "").run().responds("user", 20.0 + 210.0);
}

#[test]
fn users_loop_branch_wait_and_keep_what_calls_return() {
    let delay = |time: &str| Step("Delay", String::new(), spec("timeSpecification_Delay", time));
    let transition = |weight, body: &[Step]| {
        format!(
            "<branchTransitions_Branch branchProbability='{weight}'><branchedBehaviour_x>{}</branchedBehaviour_x></branchTransitions_Branch>",
            actions(body)
        )
    };
    let choice = Step("Branch", String::new(), transition(1, &[delay("8")]) + &transition(3, &[]));
    let twice = Step(
        "Loop",
        String::new(),
        spec("loopIteration_Loop", "2") + &format!("<bodyBehaviour_Loop>{}</bodyBehaviour_Loop>", actions(&[choice])),
    );
    let first = enter("f", "x.VALUE = 5").and(&usages("outputParameterUsages_x", "next.VALUE = RETURN.VALUE"));
    let set = Set {
        usage: closed("user", 1, "100", &[first, twice, enter("f", "x.VALUE = next.VALUE")]),
        ..Set::of(&seff("f", &[wait("x.VALUE"), set("RETURN.VALUE = 2 * x.VALUE")]), "", "")
    };
    set.run().responds("user", 5.0 + 4.0 + 10.0).warns("add up to 4").expect(
        ElementKind::Scenario,
        "f",
        Measure::ResponseTime,
        7.5,
    );
}

#[test]
fn a_call_between_containers_sends_its_sizes_there_and_back() {
    let reply = branch(&[("0.5", &[set("RETURN.BYTESIZE = 400")]), ("0.5", &[])]);
    let f = seff("f", &[call("A", "g", "a.BYTESIZE = 100 | b.INNER.BYTESIZE = 200 | b.NUMBER_OF_ELEMENTS = 9", "")]);
    let environment = [plain_container("host"), plain_container("far"), link("far host", "0.5", "100", "")].concat();
    let set = Set { environment, allocation: "a:host b:far", ..Set::of(&f, &seff("g", &[cpu("1"), reply]), "") };
    set.run().responds("user", 3.5 + 1.0 + 2.5).expect(ElementKind::Station, "lan", Measure::Utilization, 6.0 / 8.0);
    set.run_with("assemble: {link_throughput: false}, simulate").responds("user", 2.0);
    Set { environment: plain_container("host") + &plain_container("far"), ..set }
        .is_refused_with("no linking resource connects them");
}

#[test]
fn infrastructure_calls_pass_through_composites_and_use_no_network() {
    let calls = |caller: &str, operation: &str, times: &str| {
        let inside = spec("numberOfCalls__InfrastructureCall", times)
            + &usages("inputVariableUsages__CallAction", "x.VALUE = UniInt(0, 2)");
        wait("0").and(&format!("<infrastructureCall__Action signature__InfrastructureCall='{operation}' requiredRole__InfrastructureCall='{caller}.out'>{inside}</infrastructureCall__Action>"))
    };
    let kind = "Infrastructure";
    let composite = [assembly("b", ""), provide(kind, "C", "b"), require(kind, "b", "C")].concat();
    let set = Set {
        components: [
            component("A", &seff("f", &[calls("A", "g", "3")])),
            component("B", &seff("g", &[wait("x.VALUE"), calls("B", "h", "2")])),
            component("C", &composite),
            component("D", &seff("h", &[cpu("5")])),
        ]
        .concat(),
        system: [
            assembly("a", ""),
            assembly("c", ""),
            assembly("d", ""),
            provide("", "system", "a"),
            connect(kind, "a", "c"),
            connect(kind, "c", "d"),
        ]
        .concat(),
        environment: plain_container("host") + &plain_container("far"),
        allocation: "a:host c:host d:far",
        ..Set::of("", "", "")
    };
    set.run().responds("user", 33.0).expect(ElementKind::Station, "far::CPU", Measure::Utilization, 30.0 / 34.0);
}

#[test]
fn an_internal_call_runs_a_shared_behavior_and_a_delegating_call_is_a_call() {
    let shared = format!(
        "<resourceDemandingInternalBehaviours__BasicComponent id='shared'>{}</resourceDemandingInternalBehaviours__BasicComponent>",
        steps(&[wait("x.VALUE + y.VALUE")])
    );
    let run = Step(
        "InternalCallAction",
        "calledResourceDemandingInternalBehaviour='shared'".into(),
        usages("inputVariableUsages__CallAction", "x.VALUE = 10"),
    );
    let delegating = Step("DelegatingExternalCallAction", call("A", "g", "", "").1, String::new());
    Set::of(
        &(shared + &seff("f", &[run, wait("x.VALUE"), delegating])),
        &seff("g", &[wait("1000")]),
        "x.VALUE = 1 | y.VALUE = 100",
    )
    .run()
    .responds("user", 1111.0);
}

#[test]
fn a_shared_behavior_can_call_itself_and_what_it_sets_comes_back() {
    let run = |inputs: &str| {
        let inputs = usages("inputVariableUsages__CallAction", inputs);
        Step("InternalCallAction", "calledResourceDemandingInternalBehaviour='shared'".into(), inputs)
    };
    let model = |body: &[Step], f: &[Step], inputs: &str| {
        let shared = format!(
            "<resourceDemandingInternalBehaviours__BasicComponent id='shared'>{}</resourceDemandingInternalBehaviours__BasicComponent>",
            steps(body)
        );
        Set::of(&(shared + &seff("f", f)), &seff("g", &[set("RETURN.VALUE = a.VALUE")]), inputs)
    };
    model(&[wait("1"), branch(&[("0.5", &[run("")]), ("0.5", &[])])], &[run("")], "").run().responds("user", 2.0);
    // It adds up 1 to n on its way back, and leaves the caller's n alone.
    let add = call("A", "g", "a.VALUE = sum.VALUE + n.VALUE", "sum.VALUE = RETURN.VALUE");
    let body = [branch(&[("n.VALUE > 0", &[run("n.VALUE = n.VALUE - 1"), add]), ("true", &[])])];
    for (n, exact) in [("3", 6.0 + 3.0), ("10", 55.0 + 10.0), ("UniInt(9, 10)", 50.0 + 9.5)] {
        let inputs = format!("n.VALUE = {n} | sum.VALUE = 0");
        model(&body, &[run(""), wait("sum.VALUE + n.VALUE")], &inputs).run().responds("user", exact);
    }
}

#[test]
fn a_recursion_can_shift_and_scale_the_elements_of_a_collection() {
    // The elements have the means 1, 2, 3 and so on, or 1, 3, 7, or 1, 8, 1.
    for (next, exact) in [("l.INNER.VALUE + 1", 36.0), ("1 + 2 * l.INNER.VALUE", 502.0), ("9 - l.INNER.VALUE", 36.0)] {
        let again = call("B", "g", &format!("n.VALUE = n.VALUE - 1 | l.INNER.VALUE = {next}"), "");
        let g = seff("g", &[branch(&[("n.VALUE > 0", &[wait("l.INNER.VALUE"), again]), ("true", &[])])]);
        let f = seff("f", &[call("A", "g", "n.VALUE = 8 | l.INNER.VALUE = UniInt(0, 2)", "")]);
        Set::of(&f, &g, "").run().responds("user", exact);
    }
}

#[test]
fn a_call_that_leaves_the_system_takes_the_time_that_is_stated_for_it() {
    let ends = "signature_SpecifiedQoSAnnation='g' role_SpecifiedQoSAnnotation='system.out'";
    let annotations = format!(
        "<qosAnnotations_System><specifiedQoSAnnotations_QoSAnnotations xsi:type='p:SystemSpecifiedExecutionTime' {ends}>{}</specifiedQoSAnnotations_QoSAnnotations>\
         <specifiedOutputParameterAbstractions_QoSAnnotations {ends}>{}</specifiedOutputParameterAbstractions_QoSAnnotations></qosAnnotations_System>",
        spec("specification_SpecifiedExecutionTime", "2 * x.VALUE"),
        usages("expectedExternalOutputs_x", "RETURN.VALUE = 1")
    );
    let f = seff("f", &[call("A", "g", "x.VALUE = 3", "y.VALUE = RETURN.VALUE"), wait("y.VALUE")]);
    let bare = Set {
        system: [assembly("a", ""), provide("", "system", "a"), require("", "a", "system")].concat(),
        allocation: "a:host",
        ..Set::of(&f, "", "")
    };
    Set { system: bare.system.clone() + &annotations, ..bare.clone() }.run().responds("user", 7.0);
    bare.is_refused_with("leaves the system");
    let plain = Set::of(&seff("f", &[wait("1")]), "", "");
    let provided = annotations.replace("system.out", "system.in").replace("='g'", "='f'");
    Set { system: plain.system.clone() + &provided, ..plain }
        .run()
        .responds("user", 1.0)
        .warns("stated for `f` is not used");
}

#[test]
fn a_disk_has_rates_for_reading_and_writing_and_a_nested_container_borrows_it() {
    let rates = spec("readProcessingRate", "10") + &spec("writeProcessingRate", "4");
    let nested = format!(
        "<nestedResourceContainers__ResourceContainer id='guest' entityName='guest'>{}</nestedResourceContainers__ResourceContainer>",
        resource(CPU, "FCFS", "2", "numberOfReplicas='4'", "")
    );
    let write = format!(
        "<resourceCall__Action>{}<signature__ResourceCall href='{TYPES}#_zUFtIE5CEeCUKeckjJ_n-w'/></resourceCall__Action>",
        spec("numberOfCalls__ResourceCall", "80")
    );
    let set = Set {
        environment: container("host", &(resource(HDD, "FCFS", "2", "", &rates) + &nested)),
        allocation: "a:host b:guest",
        ..Set::of(&seff("f", &[call("A", "g", "", "")]), &seff("g", &[on(HDD, "20").and(&write), cpu("200")]), "")
    };
    set.run().responds("user", 1.0 + 10.0 + 100.0).warns("is nested in `host`").warns("one server and not 4");
    Set { allocation: "a:host b:host", ..set }.is_refused_with("which `host` does not have");
}

#[test]
fn a_fork_waits_for_its_synchronous_behaviors_only() {
    let body = |feature: &str, step: Step| format!("<{feature}>{}</{feature}>", steps(&[step]));
    let awaited = [wait("x.VALUE"), wait("DoublePMF[(1;0.5)(3;0.5)]")]
        .map(|step| body("synchronousForkedBehaviours_x", step))
        .concat();
    let inside = body("asynchronousForkedBehaviours_x", cpu("x.VALUE"))
        + &format!("<synchronisingBehaviours_x>{awaited}</synchronisingBehaviours_x>");
    let set = Set::of(&seff("f", &[Step("ForkAction", String::new(), inside)]), "", "x.VALUE = UniInt(2, 2)");
    set.run().responds("user", 2.5).expect(ElementKind::Station, "host::CPU", Measure::Utilization, 2.0 / 3.5);
}

#[test]
fn users_start_at_once_and_take_a_lock_in_turn_across_calls() {
    let lock = format!(
        "<passiveResource_BasicComponent id='lock' entityName='lock'>{}</passiveResource_BasicComponent>",
        spec("capacity_PassiveResource", "locks.VALUE")
    );
    let [acquire, release] =
        ["AcquireAction", "ReleaseAction"].map(|kind| Step(kind, "passiveresource_x='lock'".into(), String::new()));
    let a = [
        lock,
        usages("componentParameterUsage_x", "locks.VALUE = 1"),
        seff("f", &[acquire, cpu("2")]),
        seff("g", &[release]),
    ]
    .concat();
    let set = Set { usage: closed("user", 3, "0", &[enter("f", ""), enter("g", "")]), ..Set::of(&a, "", "") };
    let outcome = set.run_with("assemble, simulate: {log: 5}");
    assert_eq!(
        outcome.point.requests.iter().map(|request| request.response_time).collect::<Vec<_>>(),
        [2.0, 4.0, 6.0, 6.0, 6.0]
    );
    outcome.expect(ElementKind::Pool, "lock", Measure::WaitingTime, 4.0);
}

#[test]
fn an_event_reaches_each_sink_that_its_filter_allows_and_the_sender_does_not_wait() {
    let emit = Step(
        "EmitEventAction",
        "eventType__x='g' sourceRole__x='A.out'".into(),
        usages("inputVariableUsages__CallAction", "event.VALUE = UniInt(1, 4) | event.BYTESIZE = 10"),
    );
    let sink = |assembly: &str, filter: &str| {
        format!(
            "<connectors__ComposedStructure xsi:type='p:EventChannelSinkConnector' eventChannel__x='channel' assemblyContext__x='{assembly}' sinkRole__x='B.in'>{}</connectors__ComposedStructure>",
            spec("filterCondition__x", filter)
        )
    };
    let system = [
        assembly("a", "") + &assembly("b", "") + &assembly("b2", "") + &provide("", "system", "a"),
        "<eventChannel__ComposedStructure id='channel' entityName='channel'/>".to_owned(),
        connector(
            "EventChannelSourceConnector",
            "eventChannel__x='channel' assemblyContext__x='a' sourceRole__x='A.out'",
        ),
        sink("b", "event.VALUE == 4") + &sink("b2", ""),
    ];
    let set = Set {
        system: system.concat(),
        environment: [plain_container("host"), plain_container("far"), link("host far", "0", "100", "")].concat(),
        allocation: "a:host channel:far b:far b2:far",
        ..Set::of(&seff("f", &[emit, wait("1")]), &seff("g", &[wait("event.VALUE")]), "")
    };
    let outcome = set.run();
    outcome.responds("user", 1.0).expect(ElementKind::Step, "b::g", Measure::ResponseTime, 4.0).expect(
        ElementKind::Step,
        "b::g",
        Measure::Throughput,
        0.125,
    );
    outcome.expect(ElementKind::Step, "b2::g", Measure::Throughput, 0.5).expect(
        ElementKind::Station,
        "lan",
        Measure::Utilization,
        0.05,
    );
}

#[test]
fn a_defect_is_an_error_only_where_users_come_to_it() {
    let guarded = |limit: &str| {
        Set::of(
            &seff(
                "f",
                &[branch(&[(&format!("x.VALUE > {limit}"), &[call("A", "h", "", "")]), ("x.VALUE < 9", &[wait("1")])])],
            ),
            "",
            "x.VALUE = UniInt(1, 3)",
        )
    };
    guarded("3").run().responds("user", 1.0).warns("`B` has no behavior for `h`; the run stops if");
    guarded("2").is_refused_with("error: `B` has no behavior for `h`");
    Set::of(&seff("f", &[branch(&[("x.VALUE > 1", &[wait("1")])])]), "", "x.VALUE = UniInt(1, 3)")
        .is_refused_with("no guard holds");
    let set = Set::of(&seff("f", &[call("A", "g", "", "")]), &seff("g", &[wait("x.VALUE")]), "x.VALUE = 1");
    set.is_refused_with("`x.VALUE` has no value");
    Set { allocation: "a:host", ..set.clone() }.is_refused_with("`b` is allocated to no container");
    Set { system: assembly("a", "") + &provide("", "system", "a"), allocation: "a:host", ..set }
        .is_refused_with("is connected to nothing");
    let in_itself =
        Set { components: component("A", &assembly("a2", "")) + &component("B", ""), ..Set::of("", "", "") };
    in_itself.is_refused_with("`A` is inside itself");
}
