//! `inspect --format svg` and `dot`.

use proptest::prelude::*;
use quick_xml::Reader;
use quick_xml::events::Event;

use crate::support::{Scratch, answer, file_name, files_in, perfcast, seeded};

const NAMES: &str = "tests/browser/names-network.yaml";

fn draw(file: &str, format: &str, more: &[&str]) -> String {
    answer(&[&["inspect", file, "--format", format], more].concat()).stdout
}

/// The lines that a well-formed SVG shows.
fn texts(svg: &str) -> Vec<String> {
    let (mut reader, mut texts) = (Reader::from_str(svg), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Eof => return texts,
            Event::Start(tag) | Event::Empty(tag) => {
                let name = &svg[..reader.buffer_position() as usize].rsplit('<').next().unwrap()[..tag.name().0.len()];
                let known = ["svg", "style", "g", "title", "rect", "path", "polyline", "circle", "text"];
                assert!(known.contains(&name), "{name}");
                if name == "text" {
                    let raw = svg[reader.buffer_position() as usize..].split('<').next().unwrap();
                    texts.push(quick_xml::escape::unescape(raw).unwrap().into_owned());
                }
            }
            _ => {}
        }
    }
}

#[track_caller]
fn shows(svg: &str, lines: &[&str]) {
    let texts = texts(svg);
    lines.iter().for_each(|line| assert!(texts.iter().any(|text| text == line), "no `{line}` in {texts:?}"));
}

/// The arrows of a DOT graph, by the first lines of their ends' labels.
fn arrows(dot: &str) -> Vec<String> {
    let label = |line: &str| line.split('"').nth(1).unwrap().split("\\n").next().unwrap().to_owned();
    let name = |id: &str| label(dot.lines().find(|line| line.trim().starts_with(&format!("{id} ["))).unwrap());
    let arrow = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [from, "->", to, ..] => Some(format!("{} > {} {}", name(from), name(to), label(line)).trim().to_owned()),
        _ => None,
    };
    dot.lines().filter_map(arrow).collect()
}

#[test]
fn each_view_shows_its_elements_and_their_values() {
    let view = |file, view| draw(file, "svg", &["--view", view]);
    shows(&view("fixtures/parcels.sysml", "system"), &["north.sorter", "servers 2", "0.8"]);
    shows(&view("fixtures/shop.uml", "deployment"), &["Web server", "resMult 4", "• Storefront", "blockT 30 ms"]);
    shows(&view("fixtures/shop.uml", "activities"), &["Checkout", "Orders", "validate cart", "hostDemand 25 ms"]);
    shows(&view("fixtures/checkout.uml", "activities"), &["charge card"]);
    shows(&view("fixtures/library", "deployment"), &["Front", "Back", "LAN"]);
    shows(&view("fixtures/library", "activities"), &["look for a title", "acquire connections"]);
    shows(&view("fixtures/central-server.yaml", "network"), &["terminals", "users $users"]);
}

#[test]
fn the_arrows_are_those_of_the_model() {
    let model = "perfcast: eqn/1
stations: {cpu: {}}
workloads: {w: {jobs: 1, start: a}}
nodes:
  a: {serve: cpu, demand: 1, next: {a: 0.25, b: 0.75}}
  b: {call: c}
  c: {fork: [d, e]}
  d: {delay: 1, next: f}
  e: {delay: 2, next: f}
  f: {join: [d, e]}";
    let dot = draw(&Scratch::new().write("model", model), "dot", &[]);
    assert_eq!(arrows(&dot), ["w > a", "a > a 0.25", "a > b 0.75", "b > c", "c > d", "c > e", "d > f", "e > f"]);
    let deployment = arrows(&draw("fixtures/shop.uml", "dot", &["--only", "Deployment"]));
    assert_eq!(deployment[..3], ["LAN > Web server", "LAN > App server", "LAN > Database"]);
}

#[test]
fn every_saved_model_of_every_pipeline_can_be_drawn() {
    for pipeline in files_in("pipelines") {
        let scratch = Scratch::new();
        perfcast(&["run", pipeline.to_str().unwrap(), "--replications", "2", "--out", &scratch.path("out")]);
        for file in files_in(scratch.path("out")).iter().filter(|file| file_name(file).ends_with(".yaml")) {
            if !std::fs::read_to_string(file).unwrap().starts_with("perfcast: results") {
                let svg = draw(file.to_str().unwrap(), "svg", &[]);
                assert!(texts(&svg).len() > 2 && !svg.contains("class=\"remark\" x=\"12\" y=\"20\""), "{file:?}");
            }
        }
    }
}

#[test]
fn names_stay_text() {
    shows(&draw(NAMES, "svg", &[]), &["</script><b>", "at =1+1", "<!--", "]]>\u{fffd}", "allocate \"><b>&amp;\\"]);
    let dot = draw(NAMES, "dot", &[]);
    assert!(dot.contains(r#"[label="\\N\"\nrelease \"><b>&amp;amp;\\", shape=house];"#), "{dot}");
}

#[test]
fn a_large_model_collapses_and_says_so() {
    let scratch = Scratch::new();
    let chain = |stations: usize| {
        let nodes = (0..3000).map(|n| format!("  n{n}: {{serve: s{}, demand: 1, next: n{}}}\n", n % stations, n + 1));
        let stations: Vec<_> = (0..stations).map(|n| format!("s{n}: {{}}")).collect();
        let head =
            format!("perfcast: eqn/1\nstations: {{{}}}\nworkloads: {{w: {{jobs: 1, start: n0}}}}", stations.join(", "));
        scratch.write("model", format!("{head}\nnodes:\n{}  n3000: {{}}", nodes.collect::<String>()))
    };
    shows(&draw(&chain(3), "svg", &[]), &["s0", "1000 elements", "1001 elements"]);
    let dot = draw(&chain(3), "dot", &[]);
    assert!(dot.contains("Its 3002 elements are collapsed by resource."));
    assert_eq!(arrows(&dot), ["s0 > s1", "s1 > s2", "s2 > s0", "w > s0"]);
    shows(
        &draw(&chain(3000), "svg", &[]),
        &["Only the first 40 of its 3002 elements are drawn.", "n38", "2962 elements"],
    );

    let parts = (0..400).map(|n| format!("  line{}.m{n}: {{service: 1}}\n", n / 100)).collect::<String>();
    let flows = (1..400).map(|n| format!("  - {{from: line{}.m{}, to: line{}.m{n}}}\n", (n - 1) / 100, n - 1, n / 100));
    let system =
        scratch.write("system", format!("perfcast: sysml/1\nparts:\n{parts}flows:\n{}", flows.collect::<String>()));
    assert_eq!(arrows(&draw(&system, "dot", &[])), ["line0 > line1", "line1 > line2", "line2 > line3"]);
}

#[test]
fn a_flow_that_is_drawn_apart_is_named_after_its_start() {
    let nodes = (0..70).rev().map(|n| format!("  n{n}: {{delay: 1, next: n{}}}\n", n + 1)).collect::<String>();
    let model = format!(
        "perfcast: eqn/1\nworkloads: {{w: {{jobs: 1, start: a}}}}\nnodes:\n  n70: {{}}\n{nodes}  a: {{call: n0}}"
    );
    shows(&draw(&Scratch::new().write("model", model), "svg", &[]), &["Flow of n0", "(in another diagram)"]);
}

#[test]
fn what_cannot_be_drawn_is_refused_with_what_can() {
    for (arguments, words) in [
        (&["fixtures/shop.uml", "--view", "network"][..], "it has `deployment` and `activities`"),
        (&["fixtures/shop.uml", "--only", "Chekout"], "`Checkout`"),
        (&["pipelines/shop.yaml"], "a pipeline has no diagram"),
    ] {
        let output = perfcast(&[&["inspect", "--format", "svg"], arguments].concat());
        assert!(output.status == 2 && output.stderr.contains(words), "{}", output.stderr);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// With loops, repeated flows and parts that nothing leads to, in lanes and without.
    #[test]
    fn any_system_is_laid_out(
        parts in 1..100_usize,
        federates in 1..7_usize,
        flows in prop::collection::vec((0..100_usize, 0..100_usize, any::<bool>()), 0..150),
    ) {
        let list = |items: Vec<String>| items.join(", ");
        let flow = |(from, to, has_prob): &(usize, usize, bool)| {
            format!("{{from: p{}, to: p{}{}}}", from % parts, to % parts, if *has_prob { ", prob: 0.01" } else { "" })
        };
        let members = |federate| list((federate..parts).step_by(federates).map(|part| format!("p{part}")).collect());
        let model = format!(
            "perfcast: partition/1\nfederates: {{{}}}\nsystem: {{parts: {{{}}}, flows: [{}]}}",
            list((0..federates.min(parts)).map(|own| format!("f{own}: [{}]", members(own))).collect()),
            list((0..parts).map(|part| format!("p{part}: {{}}")).collect()),
            list(flows.iter().map(flow).collect()),
        );
        let svg = draw(&Scratch::new().write("model", model), "svg", &[]);
        let (boxes, texts) = (svg.matches("class=\"node ").count(), texts(&svg));
        prop_assert!(boxes == parts || (boxes > 0 && texts[1].ends_with('.')), "{boxes} boxes: {texts:?}");
    }
}
