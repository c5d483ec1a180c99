//! `perfcast diff`.

use crate::support::{Scratch, answer, perfcast};

const QUEUE: &str = "perfcast: eqn/1
parameters: {rate: 1}
stations: {cpu: {servers: 1}}
workloads: {web: {interarrival: exp(1 / $rate), start: work}}
nodes: {work: {serve: cpu, demand: exp(0.5)}}";

fn run(scratch: &Scratch, name: &str, model: &str, flags: &[&str]) -> String {
    let (file, out) = (scratch.write(&format!("{name}.yaml"), model), scratch.path(name));
    answer(&[&["run", &file, "--out", &out], flags].concat());
    out
}

fn line<'t>(text: &'t str, words: &str) -> &'t str {
    text.lines().find(|line| line.contains(words)).unwrap_or_else(|| panic!("no `{words}` in\n{text}"))
}

#[test]
fn it_names_the_edit_and_tells_its_effect_from_noise() {
    let scratch = Scratch::new();
    let (a, b) = (
        run(&scratch, "a", QUEUE, &[]),
        run(&scratch, "b", &QUEUE.replace("servers: 1", "servers: 2"), &["--seed", "2"]),
    );
    let text = answer(&["diff", &a, &b]).stdout;
    assert_eq!(
        line(&text, "stations.cpu.servers").split_whitespace().collect::<Vec<_>>(),
        ["stations.cpu.servers", "1", "2"]
    );
    // From M/M/1 to M/M/2 the response time falls from 1 s to 8/15 s.
    let words: Vec<&str> = line(&text, "response_time ").split_whitespace().rev().collect();
    let [change, margin] = [words[3], words[1]].map(|word| word.trim_end_matches('%').parse::<f64>().unwrap());
    assert!(words[0] == "yes" && (change + 46.67).abs() < margin && margin < 5.0, "{text}");
    assert!(line(&text, "throughput").ends_with("no"), "{text}");
    assert_eq!(answer(&["diff", &a, &scratch.path("a/results.json")]).stdout, "The figures are the same.\n");
}

#[test]
fn other_seeds_are_seldom_taken_for_a_change() {
    let scratch = Scratch::new();
    let flags = |seed: &str| {
        run(&scratch, seed, QUEUE, &["--seed", seed, "--horizon", "2000", "--warmup", "50", "--replications", "10"])
    };
    let alarms = (0..30).filter(|pair| {
        let [a, b] = [0, 1].map(|side| flags(&(2 * pair + side).to_string()));
        !answer(&["diff", &a, &b]).stdout.contains("\n0 of ")
    });
    // Each of the two lists may raise one in ten.
    assert!(alarms.count() <= 6);
}

#[test]
fn points_are_paired_by_their_variables() {
    let scratch = Scratch::new();
    let (a, b) =
        (run(&scratch, "a", QUEUE, &["--set", "rate=0.5,1"]), run(&scratch, "b", QUEUE, &["--set", "rate=1,1.5"]));
    let text = answer(&["diff", &a, &b]).stdout;
    assert!(
        text.contains("At rate = 1:")
            && text.contains("Only A has 1 point: rate = 0.5.")
            && text.ends_with("the same.\n"),
        "{text}"
    );

    let (c, d) = (run(&scratch, "c", QUEUE, &[]), run(&scratch, "d", QUEUE, &["--set", "rate=3"]));
    let text = answer(&["diff", &c, &d]).stdout;
    assert!(line(&text, "$rate").ends_with('3') && line(&text, "Status").ends_with("saturated"), "{text}");
    assert!(perfcast(&["diff", &c, &scratch.path("c.yaml")]).stderr.contains("not results"));
}
