//! The forms that XMI takes.

use perfcast::results::ElementKind::{Scenario, Station, Step};
use perfcast::results::Measure::{ResponseTime, Throughput, Utilization};

use crate::support::predict;

fn document(elements: &str, applications: &str) -> String {
    format!(
        r#"<x:XMI xmlns:x="x" xmlns:u="u" xmlns:m="m"><u:Model x:id="model" name="M">{elements}</u:Model>{applications}</x:XMI>"#
    )
}

fn demand(element: &str, seconds: u32) -> String {
    format!(
        r#"<m:GaStep base_NamedElement="{element}"><hostDemand>(value={seconds},unit=s,statQ=determ)</hostDemand></m:GaStep>"#
    )
}

#[test]
fn structured_nodes_pins_operations_and_time_events() {
    let elements = r##"
<packagedElement x:type="u:Class" x:id="class" name="Store"><ownedOperation x:id="save" name="save"/></packagedElement>
<packagedElement x:type="u:TimeEvent" x:id="soon" isRelative="true"><when><expr x:type="u:LiteralString" value="500 ms"/></when></packagedElement>
<packagedElement x:type="u:Activity" x:id="main" name="Main">
  <node x:type="u:OpaqueAction" x:id="first" name="first"><outputValue x:id="out"/></node>
  <group x:type="u:LoopNode" x:id="loop" name="each" setupPart="setup" test="test" isTestedFirst="true">
    <node x:type="u:OpaqueAction" x:id="setup" name="setup"/>
    <node x:type="u:OpaqueAction" x:id="test" name="test"/>
    <node x:type="u:SequenceNode" x:id="body" name="body">
      <executableNode x:type="u:CallOperationAction" x:id="call" name="call" operation="save"/>
      <executableNode x:type="u:AcceptEventAction" x:id="pause" name="pause"><trigger event="soon"/></executableNode>
    </node>
    <structuredNodeInput x:id="in"/>
  </group>
  <edge x:type="u:ObjectFlow" x:id="data"><source x:idref="out"/><target href="#in"/></edge>
  <edge x:type="u:ControlFlow" x:id="control" source="first" target="loop"/>
</packagedElement>"##;
    let demands =
        [demand("first", 1), demand("setup", 10), demand("test", 100), demand("save", 1000), demand("body", 7)]
            .concat();
    let outcome = predict(&document(elements, &(demands + r#"<m:GaStep base_NamedElement="loop" rep="2"/>"#)), "");
    outcome.responds("Main", 1.0 + 10.0 + 3.0 * 100.0 + 2.0 * 1000.5).expect(Step, "body", ResponseTime, 1000.5);
    outcome.warns("the demand on `body` is taken as the total");
}

#[test]
fn an_actor_drives_its_use_cases_and_clashing_names_are_qualified() {
    let side = |id: &str| {
        format!(
            r#"<packagedElement x:type="u:Package" name="{id}"><packagedElement x:type="u:Node" x:id="{id}.node" name="Server"/></packagedElement>
<packagedElement x:type="u:UseCase" x:id="{id}.case"><ownedBehavior x:type="u:Activity" name="Do {id}">
  <group x:type="u:ActivityPartition" represents="{id}.node"><node x:idref="{id}.work"/></group>
  <node x:type="u:OpaqueAction" x:id="{id}.work" name="work"/>
</ownedBehavior></packagedElement>
<packagedElement x:type="u:Association"><ownedEnd type="user"/><ownedEnd type="{id}.case"/></packagedElement>"#
        )
    };
    let elements = format!(r#"<packagedElement x:type="u:Actor" x:id="user" name="User"/>{}{}"#, side("a"), side("b"));
    let applications = r#"<m:GaExecHost base_Classifier="a.node"/><m:GaExecHost base_Classifier="b.node"/>
<m:GaStep base_NamedElement="a.case" prob="0.25"/><m:GaWorkloadGenerator x:id="crowd" base_Behavior="model" pop="1"/>
<m:GaWorkloadEvent base_NamedElement="user" generator="crowd"/>"#;
    predict(
        &document(&elements, &[applications, &demand("a.work", 4), &demand("b.work", 8)].concat()),
        "precision: 0.02",
    )
    .responds("User", 7.0)
    .expect(Scenario, "Do a", Throughput, 0.25 / 7.0)
    .expect(Station, "a::Server", Utilization, 1.0 / 7.0)
    .expect(Step, "Do b::work", ResponseTime, 8.0);
}

#[test]
fn an_action_that_a_decision_keeps_an_input_from_does_not_run() {
    let nodes = "<node x:type='u:ForkNode' x:id='f'/><node x:type='u:DecisionNode' x:id='d'/><node x:id='a' name='a'/><node x:id='b' name='b'/><node x:id='c' name='c'/>";
    let edges = ["fa", "fd", "ab", "db", "dc"]
        .map(|ends| format!("<edge x:type='u:ControlFlow' source='{}' target='{}'/>", &ends[..1], &ends[1..]));
    let activity =
        format!("<packagedElement x:type='u:Activity' name='Main'>{nodes}{}</packagedElement>", edges.concat());
    // Half the requests run `a` and then `b`. The others run `a` beside `c`.
    predict(&document(&activity, &[demand("a", 2), demand("b", 8), demand("c", 1)].concat()), "precision: 0.02")
        .responds("Main", (10.0 + 2.0) / 2.0)
        .warns("a decision can keep an input from `b`");
}
