//! One system as each tool saves it, and as people's editors leave it.

use std::fs;

use perfcast::Run;
use perfcast::results::ElementKind::Station;
use perfcast::results::Measure::Utilization;

use crate::support::{Outcome, Scratch, answer, encodings, perfcast, predict, zip};

pub const MARTE: [&str; 5] =
    ["papyrus.uml", "magicdraw.xml", "enterprise-architect.xmi", "visual-paradigm.xmi", "modelio.xmi"];

pub fn fixture(name: &str) -> String {
    fs::read_to_string(format!("fixtures/dialects/{name}")).unwrap()
}

pub fn mdzip() -> Vec<u8> {
    // The applications are in the shared entry, and refer to the elements of the other.
    let text = fixture("magicdraw.xml");
    let (model, applications) = text.split_once("</uml:Model>").unwrap();
    let head = model.split_once("<uml:Model").unwrap().0;
    zip(&[
        ("Records.properties", b"layout"),
        ("com.nomagic.magicdraw.uml_model.model", format!("{model}</uml:Model></xmi:XMI>").as_bytes()),
        ("com.nomagic.magicdraw.uml_model.shared_model", format!("{head}{applications}").as_bytes()),
    ])
}

/// A shared processor that 2 requests a second ask 0.15 s of.
fn is_the_shop(outcome: &Outcome) {
    outcome.responds("Order", 0.15 / 0.7).expect(Station, "Server", Utilization, 0.3);
}

fn run(file: &str) -> Outcome {
    Run::new(file).precision(0.01).execute().unwrap_or_else(|error| panic!("{error}")).into()
}

#[test]
fn every_tool_gives_the_same_results() {
    let expected = run("fixtures/dialects/papyrus.uml");
    is_the_shop(&expected);
    let scratch = Scratch::new();
    let others = [scratch.write("shop.mdzip", mdzip()), "fixtures/dialects/split/behavior.uml".into()];
    for file in MARTE.map(|name| format!("fixtures/dialects/{name}")).into_iter().chain(others) {
        assert!(run(&file).point == expected.point, "{file}");
    }
}

#[test]
fn of_a_file_that_is_referred_to_only_the_structure_counts_unless_it_is_an_input() {
    let [behavior, platform] =
        ["behavior.uml", "the platform.uml"].map(|name| format!("fixtures/dialects/split/{name}"));
    run(&behavior).warns("left out: `Backup`");
    assert!(answer(&["check", &behavior, &platform]).stdout.contains("Backup"));

    let scratch = Scratch::new();
    let text = fixture("split/behavior.uml");
    let import = "<packageImport><importedPackage href='platform.uml#model'/></packageImport></uml:Model>";
    run(&scratch.write("alone.uml", &text)).warns("is in another file, `the%20platform.uml`");
    // A path in an Eclipse workspace starts with a project. The derived profile is not at hand there.
    scratch.write(
        "platform.uml",
        fixture("split/the platform.uml").replace("otherSchedPolicy=\"ps\"", "schedPolicy=\"RoundRobin\""),
    );
    is_the_shop(
        run(&scratch
            .write("moved.uml", text.replace("the%20platform", "/Shop/platform").replace("</uml:Model>", import)))
        .warns("so it is taken for one")
        .warns("left out: `Backup`"),
    );
}

#[test]
fn enterprise_architect_orders_messages_by_their_numbers_and_visual_paradigm_marks_their_kind() {
    let diagram = |messages: &str, extension: &str| {
        let ends = ["2s:B", "2r:C", "1s:A", "1r:B"]
            .map(|end| format!("<fragment x:id='{}' covered='{}'/>", &end[..2], &end[3..]));
        let lifelines = ["A", "B", "C"].map(|line| format!("<lifeline x:id='{line}' name='{line}'/>"));
        let text = format!(
            "<x:XMI xmlns:x='x' xmlns:u='u'><u:Model><ownedMember x:type='u:Interaction' name='I'>{}{}{messages}</ownedMember></u:Model>{extension}</x:XMI>",
            lifelines.concat(),
            ends.concat()
        );
        answer(&["inspect", &Scratch::new().write("model", text), "--format", "yaml"]).stdout
    };
    let message = |id, inner| {
        format!("<message x:id='m{id}' name='m{id}' sendEvent='{id}s' receiveEvent='{id}r'>{inner}</message>")
    };
    let numbers =
        [1, 2].map(|id| format!("<connector x:idref='m{id}'><appearance seqno='{id}'/></connector>")).concat();
    let read = diagram(
        &(message(1, "") + &message(2, "")),
        &format!("<x:Extension><connectors>{numbers}</connectors></x:Extension>"),
    );
    assert!(read.find("m1:").unwrap() < read.find("m2:").unwrap(), "{read}");
    let kinds = message(1, "<signature x:type='u:ReplyAction'/>")
        + &message(2, "<x:Extension><asynshronous x:value='true'/></x:Extension>");
    let read = diagram(&kinds, "");
    assert!(read.contains("to: B, sort: reply") && read.contains("to: C, sort: asynchronous"), "{read}");
}

#[test]
fn services_that_a_step_counts_make_its_demand() {
    let counted = r#"servDemand="a3"><servCount>1.5</servCount><servCount>2 Disk</servCount>"#;
    let text =
        fixture("papyrus.uml").replace(">\n    <hostDemand>(value=200,unit=ms)</hostDemand>", &format!(" {counted}"));
    let file = Scratch::new();
    let outcome: Outcome =
        Run::new(file.write("model", text)).set("Disk", "25 ms").precision(0.02).execute().unwrap().into();
    is_the_shop(outcome.warns("`servCount` times that of each service"));
}

#[test]
fn how_a_file_was_saved_makes_no_difference() {
    let scratch = Scratch::new();
    scratch.write("modèle.uml", fixture("papyrus.uml").replace("Check", "Vérifier"));
    let pipeline = "perfcast: pipeline/1\nstages:\n  - read: {file: modèle.uml}\n  - supply: {demands: {Vérifier: 0.2 s}}\n  - platform\n  - topology\n  - parameterize\n";
    let network = |bytes: &[u8]| {
        answer(&[
            "run",
            &scratch.write("input", bytes),
            "--json",
            "--until",
            "parameterize",
            "--out",
            &scratch.path("out"),
        ])
        .stdout
    };
    network(pipeline.as_bytes());
    let saved = scratch.read("out/03-platform.yaml");
    let models = MARTE
        .into_iter()
        .chain(["argouml-1.0.xmi"])
        .map(|name| fixture(name).replace("windows-1252", "UTF-8").replace("Check", "Vérifier"));
    for text in models.chain([pipeline.to_owned(), saved]) {
        let expected = network(text.as_bytes());
        assert!(expected.contains("Vérifier"));
        encodings(&text).iter().for_each(|bytes| assert_eq!(network(bytes), expected));
    }

    let text = fixture("papyrus.uml").replace("Check", "検査 Проверка");
    let expected = network(text.as_bytes());
    let prefixes =
        text.replace("xmi:", "a:").replace("xmlns:xmi", "xmlns:a").replace("uml:", "b:").replace("GQAM:", "c:");
    let spelling = text
        .replace("hostDemand", "HOSTdemand")
        .replace("(value=100,unit=ms)", "( Value = 100 , UNIT = MS )")
        .replace("GaExecHost", "gaexechost");
    for variant in [prefixes, spelling.replace("open(arrivalRate=2 Hz)", "OPEN ( arrivalrate = 2hz )")] {
        assert_eq!(network(variant.as_bytes()), expected);
    }
    assert_eq!(
        network(pipeline.replace("demands", "Demands").replace("0.2 s", "0.2S").as_bytes()),
        network(pipeline.as_bytes())
    );
}

#[test]
fn a_decimal_comma_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    scratch.write("model.uml", fixture("papyrus.uml"));
    let supply = |demands| {
        format!("perfcast: pipeline/1\nstages:\n  - read: {{file: model.uml}}\n  - supply:\n      demands: {demands}")
    };
    for text in [
        fixture("papyrus.uml").replace("value=100", "value=0,1"),
        fixture("papyrus.uml").replace("0.25", "0,25"),
        fixture("papyrus.uml").replace("2 Hz", "2,5 Hz"),
        fixture("magicdraw.xml").replace("'100'", "'0,1'"),
        fixture("argouml-1.0.xmi").replace("0.1]", "0,1]"),
        fixture("papyrus.uml").replace("arrivalRate=2 Hz", "0,5 s"),
        supply("{Check: 0,1}"),
        supply("{Check: 0,1 s}"),
        supply("\n        Check: 0,1"),
    ] {
        let output = perfcast(&["check", &scratch.write("input", &text)]);
        assert!(output.status == 2 && output.stderr.contains("decimal comma"), "{}\n{text}", output.stderr);
    }
}

#[test]
fn nothing_outside_the_model_is_read() {
    let scratch = Scratch::new();
    let secret = scratch.write("secret.txt", "12345");
    let declared = |subset: &str, value: &str| {
        fixture("papyrus.uml").replacen("?>", &format!("?><!DOCTYPE XMI {subset}>"), 1).replace("value=100", value)
    };
    let output = perfcast(&[
        "check",
        &scratch.write("model", declared(&format!("[<!ENTITY e SYSTEM '{secret}'>]"), "value=&e;")),
    ]);
    assert!(
        output.status == 2 && output.stderr.contains("never expanded or read") && !output.stderr.contains("12345"),
        "{}",
        output.stderr
    );
    let library =
        "<packageImport><importedPackage href='http://example.invalid/Library.xmi#top'/></packageImport></uml:Model>";
    is_the_shop(&predict(
        &declared("SYSTEM 'http://example.invalid/uml.dtd'", "value=100").replace("</uml:Model>", library),
        "precision: 0.02",
    ));
}
