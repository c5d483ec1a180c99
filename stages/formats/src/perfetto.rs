//! A timeline in the JSON trace event format, which Perfetto and Chromium's viewer open.
//!
//! A workload is a process. The slices of a thread must nest, so each request takes a thread for as long as it lasts,
//! and one more for each parallel branch.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::timeline::{Activity, Span, Timeline};
use serde_json::{Value, json};

/// Viewers keep whole nanoseconds. Rounding both ends first keeps slices from overlapping there.
fn nanoseconds(time: f64) -> u64 {
    (time * 1e9).round() as u64
}

pub fn to_perfetto(timeline: &Timeline) -> String {
    let mut spans: Vec<&Span> = timeline.spans.iter().rev().collect();
    // Of two with the same ends, the outer one ended later.
    spans.sort_by_key(|span| (span.workload, nanoseconds(span.start), Reverse(nanoseconds(span.end))));
    let mut events = Vec::new();
    for spans in spans.chunk_by(|a, b| a.workload == b.workload) {
        let (process, mut threads) = (u32::from(spans[0].workload) + 1, Threads::default());
        let name = &timeline.workloads[usize::from(spans[0].workload)];
        events.push(json!({ "ph": "M", "name": "process_name", "pid": process, "args": { "name": name } }));
        events.extend(spans.iter().map(|span| event(timeline, span, process, threads.place(span) + 1)));
    }
    let lines: Vec<String> = events.iter().map(Value::to_string).collect();
    format!("{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n{}\n]}}\n", lines.join(",\n"))
}

fn event(timeline: &Timeline, span: &Span, process: u32, thread: usize) -> Value {
    let of = |node: u32| &timeline.nodes[node as usize];
    let (category, name, arguments) = match span.activity {
        Activity::Request { failure } => {
            let failure = failure.map(|failure| &timeline.failures[failure as usize]);
            ("request", &timeline.workloads[usize::from(span.workload)], json!({ "failure": failure }))
        }
        Activity::Flow { node } => ("call", &of(node).0, json!({})),
        Activity::Delay { node } => ("delay", &of(node).0, json!({})),
        Activity::Wait { node } => ("allocate", &of(node).0, json!({ "pool": of(node).1 })),
        Activity::Visit { node, service } => {
            let [service, waiting] =
                [service, (span.end - span.start - service).max(0.0)].map(|time| nanoseconds(time) as f64 / 1e9);
            ("serve", &of(node).0, json!({ "station": of(node).1, "service_s": service, "waiting_s": waiting }))
        }
    };
    let (start, end) = (nanoseconds(span.start), nanoseconds(span.end));
    let [start, length] = [start, end - start].map(|time| time as f64 / 1e3);
    json!({ "ph": "X", "cat": category, "name": name, "pid": process, "tid": thread, "ts": start, "dur": length, "args": arguments })
}

#[derive(Default)]
struct Threads<'s> {
    /// The slices that are open on each, the outermost first.
    stacks: Vec<Vec<&'s Span>>,
    /// Those in use, by when they fall free, and by the arrival of their request.
    ending: BinaryHeap<Reverse<(u64, usize)>>,
    of_request: HashMap<u64, Vec<usize>>,
    free: BTreeSet<usize>,
}

impl<'s> Threads<'s> {
    /// Spans must come in the order of their starts.
    fn place(&mut self, span: &'s Span) -> usize {
        /// Bounds the search among requests that arrive at once.
        const MOST_TRIED: usize = 256;
        let (start, end) = (nanoseconds(span.start), nanoseconds(span.end));
        while let Some(&Reverse((_, thread))) = self.ending.peek().filter(|Reverse((free_at, _))| *free_at < start) {
            self.ending.pop();
            self.of_request.entry(self.stacks[thread][0].arrived.to_bits()).or_default().retain(|own| *own != thread);
            self.stacks[thread].clear();
            self.free.insert(thread);
        }
        let own = self.of_request.entry(span.arrived.to_bits()).or_default();
        let holder = |thread: &usize| {
            let open = self.stacks[*thread]
                .iter()
                .rposition(|open| nanoseconds(open.end) > start || nanoseconds(open.end) >= end)?;
            let outer = self.stacks[*thread][open];
            let holds = matches!(outer.activity, Activity::Request { .. } | Activity::Flow { .. })
                && nanoseconds(outer.end) >= end;
            holds.then_some((outer.job != span.job, *thread, open))
        };
        let is_request = matches!(span.activity, Activity::Request { .. });
        if let Some((_, thread, open)) = own.iter().take(MOST_TRIED).filter(|_| !is_request).filter_map(holder).min() {
            self.stacks[thread].truncate(open + 1);
            self.stacks[thread].push(span);
            return thread;
        }
        let thread = self.free.pop_first().unwrap_or(self.stacks.len());
        self.stacks.resize_with(self.stacks.len().max(thread + 1), Vec::new);
        self.stacks[thread].push(span);
        own.push(thread);
        self.ending.push(Reverse((end, thread)));
        thread
    }
}
