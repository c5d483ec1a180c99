//! Numbers that a pipeline gives to a UML model, and the pipeline that `init` writes.

use perfcast::results::ElementKind::{Pool, Scenario, Station, Workload};
use perfcast::results::Measure::{Throughput, Utilization};

use crate::dialects::fixture;
use crate::support::{Outcome, Scratch, answer, perfcast, run_stages, try_stages};

fn stages(supply: &str) -> String {
    format!(
        "read: {{file: model}}, supply: {{{supply}}}, platform, topology, parameterize, simulate: {{precision: 0.02}}"
    )
}

fn supplied(model: &str, supply: &str) -> Outcome {
    run_stages(&[("model", model)], &stages(supply))
}

fn refusal(model: &str, supply: &str) -> String {
    try_stages(&[("model", model)], &stages(supply)).unwrap_err().to_string()
}

fn without_annotations(model: &str) -> String {
    model.split_once("  <GQAM:").unwrap().0.to_owned() + "</xmi:XMI>"
}

#[test]
fn each_kind_of_value_overrides_the_models() {
    let shop = fixture("papyrus.uml");
    let shared = |rate: f64, demand: f64| demand / (1.0 - rate * demand);
    supplied(&shop, "demands: {Check: 150 ms}").responds("Order", shared(2.0, 0.2));
    for branch in ["'gift? to Pack'", "Pack", "'Order::Pack'"] {
        supplied(&shop, &format!("probabilities: {{{branch}: 0.5}}")).responds("Order", shared(2.0, 0.2));
    }
    supplied(&shop, "repetitions: {Check: 2}").responds("Order", shared(2.0, 0.25));
    supplied(&shop, "workloads: {Order: {interarrival: 0.25}}").responds("Order", shared(4.0, 0.15));
    supplied(&shop, "workloads: {Order: {population: 1, think: 1}}").expect(Workload, "Order", Throughput, 1.0 / 1.15);
    supplied(&shop, "processors: {Server: {speed: 2}}").responds("Order", shared(2.0, 0.075));
    supplied(&shop, "pools: {Shop: 1}").expect(Pool, "Shop", Utilization, 0.3);
    supplied(&shop, "hosts: {Shop: Spare}, processors: {Spare: {servers: 2}}").expect(
        Station,
        "Spare",
        Utilization,
        0.15,
    );
    supplied(&shop, "hosts: {Pack: Spare}").expect(Station, "Server", Utilization, 0.2).warns("no node `Spare`");
    supplied(&shop, "hosts: {Pack: Server, Order: Spare}").expect(Station, "Server", Utilization, 0.1).expect(
        Station,
        "Spare",
        Utilization,
        0.2,
    );
}

#[test]
fn use_cases_get_their_mix_their_pools_and_their_workloads() {
    let model = std::fs::read_to_string("fixtures/e-commerce.xmi").unwrap();
    let mix = "probabilities: {Browse Catalog: 0.5, Make Order: 0.5}, pools: {Browse Catalog: 1000}";
    supplied(&model, &format!("{mix}, workloads: {{Customer: {{rate: 0.02}}}}"))
        .expect(Scenario, "Make Order", Throughput, 0.01)
        .expect(Scenario, "Browse Catalog", perfcast::results::Measure::ResponseTime, 18.0);
    supplied(&model, "leave_out: [Make Order], probabilities: {Browse Catalog: 1}, workloads: {Customer: {population: 1}, Robot: {rate: 0.01, scenarios: [Browse Catalog]}}")
        .expect(Workload, "Robot", Throughput, 0.01);
}

#[test]
fn a_name_that_fits_two_elements_is_refused() {
    let node = |id| format!("<packagedElement xmi:type='uml:Node' xmi:id='{id}' name='Server'/>");
    let package = |name, inner: String| {
        format!("<packagedElement xmi:type='uml:Package' name='{name}'>{inner}</packagedElement>")
    };
    let two = package("a", node("one") + &package("b", node("two"))) + "</uml:Model>";
    let model = fixture("papyrus.uml").replace("name=\"Server\"", "name=\"Old\"").replace("</uml:Model>", &two);
    assert!(
        refusal(&model, "hosts: {Shop: Server}").contains("`Server` is ambiguous: it fits `a::Server` and `b::Server`")
    );
    for (name, station) in [("a::Server", "a::Server"), ("a::b::Server", "b::Server"), ("b::Server", "b::Server")] {
        supplied(&model, &format!("hosts: {{Shop: '{name}'}}")).expect(Station, station, Utilization, 0.3);
    }
    let twins = fixture("papyrus.uml").replace("Pack", "Check");
    assert!(refusal(&twins, "demands: {Check: 1}").contains("it fits `Check #1` and `Check #2`"));
    supplied(&twins, "demands: {'Check #1': 0}").expect(Station, "Server", Utilization, 0.1);
    assert!(refusal(&model, "demands: {Pack: 1, 'Order::Pack': 2}").contains("are one element"));
    supplied(&twins, "processors: {Sevrer: {servers: 2}}")
        .warns("on which nothing runs")
        .warns("did you mean `Server`");
    assert!(refusal(&twins, "demands: {Chekc: 1}").contains("did you mean `Check`"));
    assert!(refusal(&twins, "demands: {'Check #2': 5 Hz}").contains("where a time is needed"));
}

#[test]
fn init_lists_every_missing_value_and_its_pipeline_runs_once_they_are_filled() {
    let scratch = Scratch::new();
    let model = without_annotations(&std::fs::read_to_string("fixtures/checkout.uml").unwrap());
    let model = model
        .replace("value=\"3\"", "value=\"*\"")
        .replace("value=\"0.5\"", "value=\"wanted\"")
        .replace("write invoice", "&quot;bill&quot;: #1, né");
    let (model, pipeline) = (scratch.write("my model.uml", model), scratch.path("sub/pipeline.yaml"));
    assert!(perfcast(&["run", &model, "--out", &scratch.path("out")]).stderr.contains("perfcast init"));
    let said = answer(&["init", &model, "--out", &pipeline]).stdout;
    let template = scratch.read("sub/pipeline.yaml");
    insta::with_settings!({ snapshot_path => "../snapshots/init", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!("checkout", template);
    });
    assert!(said.contains("Fill in its 13 blanks"), "{said}");
    assert_eq!(perfcast(&["init", &model, "--out", &pipeline]).status, 2);
    assert_eq!(scratch.read("sub/pipeline.yaml"), template);

    let mut value = "";
    let fill = |line: &str| {
        let key = line.split("  # ").next().unwrap();
        let values = [
            ("workloads:", ""),
            ("demands:", "2"),
            ("probabilities:", "0.5"),
            ("repetitions:", "3"),
            ("hosts:", "Web server"),
        ];
        match values.iter().find(|(section, _)| key.trim() == *section) {
            Some((_, new)) => (value = new, key.to_owned()).1,
            None if key.trim() == "rate:" => format!("{key} 0.01"),
            None if key.starts_with("        ") && key.ends_with(':') => format!("{key} {value}"),
            None => key.to_owned(),
        }
    };
    let filled = template.lines().map(fill).collect::<Vec<_>>().join("\n");
    let outcome: Outcome = perfcast::Run::new(scratch.write("sub/filled.yaml", filled)).execute().unwrap().into();
    // One order, three reservations, one payment and half a confirmation take 2 s each.
    outcome.expect(Station, "Web server", Utilization, 0.01 * 2.0 * 5.5);
    assert!(!outcome.warnings.contains("gives no value"));
}

#[test]
fn init_lists_variables_and_a_blank_changes_nothing() {
    let scratch = Scratch::new();
    let model = scratch.write("model", fixture("papyrus.uml").replace("2 Hz", "$rate"));
    answer(&["init", &model, "--out", &scratch.path("pipeline")]);
    assert!(perfcast(&["check", &scratch.path("pipeline")]).stderr.contains("`rate` is given no value"));
    supplied(&fixture("papyrus.uml"), "demands: {Check: }")
        .responds("Order", 0.15 / 0.7)
        .warns("`demands` gives no value for `Check`");
    answer(&["init", "fixtures/bad/no-timing.sysml", "--out", &scratch.path("system")]);
    assert!(scratch.read("system").contains("service:"));
}
