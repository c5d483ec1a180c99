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
    let uml = |metaclass: &str, inner: &str| {
        let element = format!(
            "<ownedMember x:type='u:{metaclass}' x:id='it'>{inner}</ownedMember><ownedMember x:type='u:Node' x:id='host'/>"
        );
        let value = if inner.starts_with("<slot") { "it" } else { "1" };
        format!("<x:XMI><u:Model>{element}</u:Model><GaExecHost base_Node='host' resMult='{value}'/></x:XMI>")
    };
    let nested = |open: &str, close: &str| open.repeat(40) + &close.repeat(40);
    let call = |n: usize| {
        format!(
            "<fragment x:id='s{n}' covered='{}'/><fragment x:id='r{n}' covered='{}'/><message sendEvent='s{n}' receiveEvent='r{n}'/>",
            n % 2,
            1 - n % 2
        )
    };
    let calls = "<lifeline x:id='0'/><lifeline x:id='1'/>".to_owned() + &(0..1100).map(call).collect::<String>();
    for (text, limit) in [
        ("<a>".repeat(10_000), "200 levels"),
        ("part a {".repeat(200), "100 levels"),
        (uml("Activity", &nested("<node x:type='u:SequenceNode'>", "</node>")), "32 levels"),
        (
            uml("Interaction", &nested("<fragment x:type='u:CombinedFragment'><operand>", "</operand></fragment>")),
            "32 levels",
        ),
        (uml("Interaction", &"<lifeline/>".repeat(501)), "500 lifelines"),
        (uml("Interaction", &calls), "limit of 1000"),
        (uml("InstanceSpecification", "<slot><value instance='it'/></slot>"), "100 slots"),
        (model("parameters: {x: 1, y: 1}", "interarrival: 1, batch: 2e6"), "1000000 requests"),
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

#[test]
fn a_file_or_an_archive_past_the_size_limit_is_refused_unread() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("sparse")).unwrap().set_len(600 << 20).unwrap();
    // The unpacked size stands 24 bytes into the entry's record in the directory.
    let mut archive = crate::support::zip(&[("model.xmi", b"<XMI/>")]);
    let record = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    archive[record + 24..record + 28].copy_from_slice(&(600u32 << 20).to_le_bytes());
    for file in [scratch.path("sparse"), scratch.write("archive", archive)] {
        let output = perfcast(&["check", &file]);
        assert!(output.status == 2 && output.stderr.contains("limit of 512 MB"), "{}", output.stderr);
    }
}
