//! Every file in `fixtures/bad/` is refused, with the message in its snapshot.

use crate::support::{Scratch, file_name, files_in, perfcast};

#[test]
fn each_is_refused_with_its_place_and_a_hint() {
    for file in files_in("fixtures/bad") {
        let (name, scratch) = (file_name(&file), Scratch::new());
        let output = perfcast(&["run", &format!("fixtures/bad/{name}"), "--out", &scratch.path("out")]);
        assert_eq!((output.status, output.stdout.as_str()), (2, ""), "{name}");
        let error = &output.stderr[output.stderr.find("error: ").unwrap()..];
        assert!(error.contains(&format!("--> fixtures/bad/{name}:")) && error.contains("hint: "), "{error}");
        assert!(std::fs::metadata(scratch.path("out/results.json")).is_err());
        insta::with_settings!({ snapshot_path => "../snapshots/bad", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, error);
        });
    }
}

#[test]
fn input_past_a_limit_is_refused_by_name() {
    let scratch = Scratch::new();
    let values = format!("[{}]", vec!["1"; 200].join(", "));
    let model = |head: &str, load: &str| {
        format!("perfcast: eqn/1\n{head}\nworkloads: {{w: {{{load}, start: a}}}}\nnodes: {{a: {{delay: $x + $y}}}}")
    };
    for (text, limit) in [
        ("<a>".repeat(10_000), "200 levels"),
        ("part a {".repeat(200), "100 levels"),
        (format!("part a {{ attribute b = {}1; }}", "- ".repeat(5_000)), "2000 words"),
        (
            (0..20).map(|level| format!("part def D{level} {{ part a : D{0}; part b : D{0}; }}", level + 1)).collect(),
            "20000 parts",
        ),
        (format!("perfcast: eqn/1\nnodes: {}{}", "[".repeat(220), "]".repeat(220)), "200 levels"),
        (model(&format!("parameters: {{x: {values}, y: {values}}}"), "jobs: 1"), "10000 points"),
        (model("parameters: {x: 1, y: 1}", "population: 1e9"), "limit of 100000000"),
        (model(&format!("parameters: {{x: 1, y: {}1}}", "1+".repeat(500)), "jobs: 1"), "200 operators"),
    ] {
        let output = perfcast(&["check", &scratch.write("model", text)]);
        assert!(output.status == 2 && output.stderr.contains(limit), "{limit}: {}", output.stderr);
    }
}
