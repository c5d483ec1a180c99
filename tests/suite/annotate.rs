//! Results written back into the user's file.

use std::fs;
use std::io::{Cursor, Read};

use perfcast::Run;
use perfcast::results::ElementKind::{Scenario, Station};
use perfcast::results::Measure::{ResponseTime, Throughput, Utilization};

use crate::dialects::{MARTE, fixture, mdzip};
use crate::support::{Outcome, Scratch, answer, encodings, perfcast, zip};

struct Annotated {
    copy: Vec<u8>,
    network: String,
    outcome: Outcome,
}

fn pipeline(scratch: &Scratch, supply: &str, annotate: &str) -> String {
    let stages = format!(
        "supply: {{{supply}}}, platform, topology, parameterize, simulate: {{horizon: 2000, replications: 3}}, annotate: {{{annotate}}}"
    );
    scratch.write("pipeline", format!("perfcast: pipeline/1\nstages: [read: {{file: model}}, {stages}]"))
}

fn annotate(model: &[u8], supply: &str, seed: u64) -> Annotated {
    let scratch = Scratch::new();
    scratch.write("model", model);
    let prediction = Run::new(pipeline(&scratch, supply, "")).seed(seed).out(scratch.path("out")).execute();
    let outcome = prediction.unwrap_or_else(|error| panic!("{error}")).into();
    assert_eq!(fs::read(scratch.path("model")).unwrap(), model);
    // The trace has line numbers, which the results move.
    let network = scratch.read("out/05-parameterize.yaml").split("\ntrace:").next().unwrap().to_owned();
    Annotated { copy: fs::read(scratch.path("out/annotate/model")).unwrap(), network, outcome }
}

/// The tags and texts of a document, without the elements and attributes that hold results.
fn without_results(xml: &str) -> String {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let is_result = |name: &str| ["respT", "throughput", "utilization"].iter().any(|tag| name.ends_with(tag));
    let mut kept = String::new();
    loop {
        match reader.read_event().unwrap() {
            quick_xml::events::Event::Start(tag)
                if is_result(tag.name().into_inner())
                    || tag.contains("id=\"_perfcast_")
                    || tag.contains("id=\"EAID_perfcast_") =>
            {
                reader.read_to_end(tag.name()).unwrap();
            }
            quick_xml::events::Event::Start(tag) => kept += &format!("<{}>", tag.trim_end()),
            quick_xml::events::Event::Text(text) => kept += text.xml10_content().trim(),
            quick_xml::events::Event::Eof => {
                return kept
                    .replace("<UML:ModelElement.taggedValue>", "")
                    .replace("<Foundation.Core.ModelElement.taggedValue>", "");
            }
            _ => {}
        }
    }
}

/// Gives the copy, after checking what must hold for any dialect.
fn round_trip(model: &str, supply: &str) -> String {
    let first = annotate(model.as_bytes(), supply, 1);
    let copy = String::from_utf8(first.copy.clone()).unwrap();
    assert_eq!(without_results(&copy), without_results(model));
    let mut rest = copy.bytes();
    assert!(model.bytes().all(|byte| rest.any(|own| own == byte)), "a byte of the original is gone:\n{copy}");

    let other_seed = annotate(&first.copy, supply, 2);
    assert_eq!(other_seed.network, first.network);
    assert!(other_seed.copy != first.copy);
    assert_eq!(String::from_utf8(annotate(&other_seed.copy, supply, 1).copy).unwrap(), copy);
    copy
}

fn six_digits(
    outcome: &Outcome,
    figure: (perfcast::results::ElementKind, &str, perfcast::results::Measure),
    scale: f64,
) -> f64 {
    format!("{:.5e}", outcome.mean(figure.0, figure.1, figure.2).unwrap() * scale).parse().unwrap()
}

#[test]
fn each_dialect_reads_back_to_the_same_network_and_differs_only_in_the_results() {
    for name in MARTE {
        let copy = round_trip(&fixture(name), "");
        let outcome = annotate(fixture(name).as_bytes(), "", 1).outcome;
        for figure in
            [(Scenario, "Order", ResponseTime), (Scenario, "Order", Throughput), (Station, "Server", Utilization)]
        {
            assert!(
                copy.contains(&format!("(value={},", six_digits(&outcome, figure, 1.0))),
                "{name} lacks {figure:?}:\n{copy}"
            );
        }
    }
    let e_commerce = fs::read_to_string("fixtures/e-commerce.xmi").unwrap().replace("$A", "50").replace("$p", "0.7");
    for (model, tags) in [(fixture("argouml-1.0.xmi"), 3), (e_commerce, 8)] {
        assert_eq!(round_trip(&model, "").matches(">[").count() - model.matches(">[").count(), tags);
    }
    let papyrus = fixture("papyrus.uml");
    let bare = papyrus.split_once("  <GQAM:").unwrap().0.replace("GQAM", "other") + "</xmi:XMI>";
    assert!(round_trip(&bare, "demands: {Check: 1}, workloads: {Order: {rate: 1}}").contains("body=\"respT=(value="));
}

#[test]
fn the_encoding_and_the_line_ends_stay() {
    let model = fixture("papyrus.uml").replace("Check", "Vérifier");
    let copy = String::from_utf8(annotate(model.as_bytes(), "", 1).copy).unwrap();
    for (saved, expected) in encodings(&model).into_iter().zip(encodings(&copy)) {
        assert!(annotate(&saved, "", 1).copy == expected);
    }
}

#[test]
fn the_other_entries_of_an_archive_stay() {
    let entries = |bytes: &[u8]| {
        let mut archive = ::zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
        let entry = |index| {
            let (mut entry, mut text) = (archive.by_index(index).unwrap(), String::new());
            entry.read_to_string(&mut text).unwrap();
            (entry.name().unwrap().into_owned(), entry.last_modified(), text)
        };
        (0..3).map(entry).collect::<Vec<_>>()
    };
    let zargo =
        zip(&[("a.argo", b"<argo/>"), ("a.xmi", fixture("argouml-1.0.xmi").as_bytes()), ("a.pgml", b"<pgml/>")]);
    for (archive, untouched) in [(mdzip(), 1), (zargo, 2)] {
        let first = annotate(&archive, "", 1);
        let pairs: Vec<_> = entries(&archive).into_iter().zip(entries(&first.copy)).collect();
        assert_eq!(pairs.iter().filter(|(old, new)| old == new).count(), untouched);
        for ((name, time, old), (new_name, new_time, new)) in pairs {
            assert_eq!((name, time, without_results(&old)), (new_name, new_time, without_results(&new)));
        }
        let second = annotate(&first.copy, "", 1);
        assert!(second.network == first.network && second.copy == first.copy);
    }
}

#[test]
fn requests_are_answered_in_their_units_and_the_users_values_stay() {
    let scenario = r#"<GQAM:GaAnalysisContext base_NamedElement="order"><context>out$X</context><context>out$U</context></GQAM:GaAnalysisContext>
<GQAM:GaScenario base_NamedElement="order"><respT>(value=1,unit=s,source=req)</respT><respT>2.981</respT><respT>(expr=$RT,unit=ms,source=calc)</respT>
<respT>(expr=$worst,statQ=max,source=calc)</respT><throughput>($X, 1/min)</throughput><throughput>(expr=$Y,unit=s,source=calc)</throughput></GQAM:GaScenario></xmi:XMI>"#;
    let model = fixture("papyrus.uml")
        .replace("</xmi:XMI>", scenario)
        .replace("schedPolicy=", "utilization=\"(expr=$U,unit=%)\" schedPolicy=");
    let Annotated { copy, outcome, .. } = annotate(model.as_bytes(), "", 1);
    let copy = String::from_utf8(copy).unwrap();
    for (figure, scale, request) in [
        ((Scenario, "Order", ResponseTime), 1e3, "expr=$RT,unit=ms,"),
        ((Scenario, "Order", Throughput), 60.0, "expr=$X,unit=1/min,"),
        ((Scenario, "Order", Throughput), 1.0, "expr=$Y,unit=Hz,"),
        ((Station, "Server", Utilization), 100.0, "expr=$U,unit=%,"),
    ] {
        assert!(
            copy.contains(&format!("(value={},{request}", six_digits(&outcome, figure, scale))),
            "{request}\n{copy}"
        );
    }
    assert!(
        copy.contains("(value=1,unit=s,source=req)</respT><respT>2.981<")
            && copy.contains("(expr=$worst,statQ=max,source=calc)")
    );
    outcome.warns("`s` is no unit for the `throughput`").warns("there is no result for `respT of Order`");

    let saturated = String::from_utf8(annotate(copy.as_bytes(), "workloads: {Order: {rate: 20}}", 1).copy).unwrap();
    assert!(saturated.contains("<respT>(expr=$RT,unit=ms,statQ=mean,source=calc)<"), "{saturated}");
}

#[test]
fn each_stereotype_keeps_its_own_results_and_an_idle_element_keeps_none() {
    let pool = "<PAM:PaLogicalResource xmlns:PAM='PAM' base_Classifier='server' poolSize='4'/></xmi:XMI>";
    let first = annotate(fixture("papyrus.uml").replace("</xmi:XMI>", pool).as_bytes(), "", 1);
    assert!(annotate(&first.copy, "", 1).copy == first.copy);
    let idle = String::from_utf8(annotate(&first.copy, "hosts: {Shop: Spare}", 1).copy).unwrap();
    assert!(idle.contains("<utilization>(statQ=mean,source=calc)<"), "{idle}");
    let noted = fixture("enterprise-architect.xmi")
        .replace("name=\"author\" value=\"", "name=\"respT\" value=\"(expr=$R,source=calc)#NOTES#");
    assert!(String::from_utf8(annotate(noted.as_bytes(), "", 1).copy).unwrap().contains("source=calc)#NOTES#sales"));
}

#[test]
fn a_sweep_asks_which_point_before_it_simulates() {
    let scratch = Scratch::new();
    scratch.write("model", fixture("papyrus.uml").replace("2 Hz", "$rate"));
    let run = |point| {
        perfcast(&["run", &pipeline(&scratch, "", point), "--set", "rate=1,2", "--json", "--out", &scratch.path("out")])
    };
    assert!(
        run("").stderr.contains("`annotate: { point: { rate: 1 } }`")
            && !fs::exists(scratch.path("out/results.json")).unwrap()
    );
    assert!(run("point: {rate: 3}").stderr.contains("its values are `1` and `2`"));
    let results: serde_json::Value = serde_json::from_str(&run("point: {rate: 120 /min}").stdout).unwrap();
    let mean = results["points"][1]["metrics"][0]["mean"].as_f64().unwrap();
    assert!(scratch.read("out/annotate/model").contains(&format!("(value={:.4}", (mean * 1e4).floor() / 1e4)));
}

#[test]
fn a_model_of_several_files_is_copied_whole_and_no_input_is_overwritten() {
    let scratch = Scratch::new();
    let run = |file: &str, out: &str| {
        let text = format!(
            "perfcast: pipeline/1\nstages: [read: {{file: '{file}'}}, platform, topology, parameterize, simulate, annotate]"
        );
        perfcast(&["run", &scratch.write("pipeline", text), "--out", &scratch.path(out)])
    };
    assert_eq!(
        run(fs::canonicalize("fixtures/dialects/split/behavior.uml").unwrap().to_str().unwrap(), "out").status,
        0
    );
    assert!(scratch.read("out/annotate/the platform.uml").contains("<utilization>(value=0."));
    assert_eq!(scratch.read("out/annotate/cloud.profile.uml"), fixture("split/cloud.profile.uml"));
    assert!(answer(&["check", &scratch.path("out/annotate/behavior.uml")]).stdout.contains("Server"));
    assert!(run("out/annotate/behavior.uml", "out").stderr.contains("would overwrite its input"));
}
