//! The tables of one point: response times, utilization, where the time goes, and what else was counted.

use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::results::{Element, ElementKind, Measure, MetricUnit, Point, Status, TimeSpent};

use super::page::Holds::{Bar, Number, Words};
use super::page::{Block, Cell, MOST_ROWS, Section, Tone, amount, table};
use super::study::{Case, Study, is_tight, ranked, requests, rows, size};
use super::{answers, course, federation, method};
use crate::numbers::count;

const MOST_RESOURCES: usize = 10;
const MOST_PLACES: usize = 8;
const MOST_WORKLOADS: usize = 8;
const MOST_STEPS: usize = 8;

pub fn sections(study: &Study, case: Case) -> Vec<Section> {
    let point = case.point;
    let sections = [
        deadlock(point),
        answers::requirements(case),
        response_times(study, case),
        course::section(point),
        utilization(case),
        breakdown(case),
        federation::run(case),
        counts(case),
    ];
    sections.into_iter().flatten().collect()
}

fn deadlock(point: &Point) -> Option<Section> {
    let waits = point.waiting.iter().map(|wait| {
        let awaited = wait.pool.as_ref().map_or("a branch that never comes".into(), |pool| Cell::name(pool, "pool"));
        vec![wait.workload.as_str().into(), wait.node.as_str().into(), awaited, wait.jobs.to_string().into()]
    });
    let columns = [("Workload", Words), ("Waits at", Words), ("For", Words), ("Jobs", Number)];
    Section::of("Who waits for what", table(columns, waits, MOST_ROWS))
}

fn response_times(study: &Study, case: Case) -> Option<Section> {
    use Measure::*;
    // A scenario that is just a workload again is named with it.
    let (mut shown, mut seen): (Vec<(_, String)>, HashMap<_, usize>) = Default::default();
    for row in requests(case.point) {
        let figures = [ResponseTime, Throughput].map(|measure| row.size(measure).map(f64::to_bits));
        match seen.remove(&figures).filter(|_| row.kind == ElementKind::Scenario) {
            Some(workload) => shown[workload].1 += &format!(", runs {}", row.name),
            None => {
                seen.extend((row.kind == ElementKind::Workload).then_some((figures, shown.len())));
                shown.push((row, row.kind.to_string()));
            }
        }
    }
    let lines = shown.iter().map(|(row, kind)| {
        let measures = [ResponseTime, ResponseTimeP50, ResponseTimeP95, ResponseTimeP99, Throughput];
        let mut figures = measures.map(|measure| case.cell_of(row.get(measure)));
        if case.point.status == Status::Saturated && figures[0].is_empty() {
            figures[0] = Cell::from("saturated").toned(Tone::Bad);
        }
        let succeed = row.get(SuccessRate).filter(|rate| size(rate).is_some_and(|rate| rate < 1.0));
        [Cell::name(row.name, kind)].into_iter().chain(figures).chain([case.cell_of(succeed)]).collect()
    });
    let figures = ["Mean", "Median", "95% within", "99% within", "Throughput", "Succeed"].map(|title| (title, Number));
    let blocks = table([("Requests", Words)].into_iter().chain(figures), lines, MOST_ROWS);
    Section::of("Response times", blocks.into_iter().chain([Block::Note(method::key(study, case))]))
}

fn utilization(case: Case) -> Option<Section> {
    use Measure::*;
    let resources = ranked(case.point, &[ElementKind::Station, ElementKind::Pool], Utilization);
    let lines = resources.iter().map(|row| {
        let is_own = |own: &Element| own.kind == row.kind && own.element == row.name;
        let (remark, tone) = match case.point {
            point if point.growing.iter().any(is_own) => (", its queue grows", Tone::Bad),
            point if point.bottleneck.iter().any(is_own) => {
                (", the bottleneck", if is_tight(point) { Tone::Doubtful } else { Tone::Plain })
            }
            _ => ("", Tone::Plain),
        };
        let bar = row.get(Utilization).and_then(|own| own.mean).map(|busy| Cell::bar(busy, 0.0).toned(tone));
        let figures = [Utilization, WaitingTime, Population, Throughput].map(|measure| case.cell_of(row.get(measure)));
        [Cell::name(row.name, format!("{}{remark}", row.kind)), bar.unwrap_or_default()]
            .into_iter()
            .chain(figures)
            .collect()
    });
    let figures = ["Busy", "Wait per visit", "Jobs there", "Visits"].map(|title| (title, Number));
    Section::of(
        "Utilization",
        table([("Resource", Words), ("", Bar)].into_iter().chain(figures), lines, MOST_RESOURCES),
    )
}

fn breakdown(case: Case) -> Option<Section> {
    let mut workloads: IndexMap<&str, Vec<&TimeSpent>> = IndexMap::default();
    case.point.breakdown.iter().for_each(|spent| workloads.entry(&spent.workload).or_default().push(spent));
    let mut blocks = Vec::from_iter((!workloads.is_empty()).then_some(Block::Key(["service", "waiting"])));
    let all = workloads.len();
    for (workload, places) in workloads.into_iter().take(MOST_WORKLOADS) {
        blocks.extend(places_of(case.point, workload, places));
    }
    if all > MOST_WORKLOADS {
        blocks.push(Block::Note(format!("These are the first {MOST_WORKLOADS} of {all} workloads.")));
    }
    let steps = ranked(case.point, &[ElementKind::Step], Measure::ResponseTime);
    if !steps.is_empty() {
        let lines = steps.iter().map(|row| {
            let figures = [Measure::ResponseTime, Measure::Throughput].map(|measure| case.cell_of(row.get(measure)));
            [row.name.into()].into_iter().chain(figures).collect()
        });
        blocks.push(Block::Heading("The slowest steps".to_owned()));
        blocks.extend(table([("Step", Words), ("Time for one run", Number), ("Runs", Number)], lines, MOST_STEPS));
    }
    Section::of("Where the time goes", blocks)
}

fn places_of(point: &Point, workload: &str, mut places: Vec<&TimeSpent>) -> Vec<Block> {
    let sum =
        |places: &[&TimeSpent]| places.iter().fold([0.0; 2], |sum, own| [sum[0] + own.service, sum[1] + own.waiting]);
    let time = |seconds| amount(seconds, MetricUnit::Seconds);
    places.sort_by(|a, b| (b.service + b.waiting).total_cmp(&(a.service + a.waiting)));
    let [service, waiting] = sum(&places);
    let total = (service + waiting).max(f64::MIN_POSITIVE);
    let (shown, rest) = places.split_at(if places.len() > MOST_PLACES { MOST_PLACES - 1 } else { places.len() });
    let name = |own: &TimeSpent| {
        own.at.as_ref().map_or(Cell::name("Delays", "no contention"), |at| Cell::name(&at.element, at.kind))
    };
    let mut lines: Vec<_> = shown.iter().map(|own| (name(own), [own.service, own.waiting])).collect();
    lines.extend((!rest.is_empty()).then(|| (count(rest.len(), "other place").into(), sum(rest))));
    let lines = lines.into_iter().map(|(name, [service, waiting])| {
        let share = amount((service + waiting) / total, MetricUnit::Fraction);
        vec![
            name,
            Cell::bar(service / total, waiting / total),
            time(service).into(),
            time(waiting).into(),
            share.into(),
        ]
    });

    let share = amount(waiting / total, MetricUnit::Fraction);
    let mut text = format!(
        "A request has {} of service and delays, and waits for {}, or {share} of its time.",
        time(service),
        time(waiting)
    );
    let response = point.metric(ElementKind::Workload, workload, Measure::ResponseTime).and_then(|own| own.mean);
    if let Some(response) = response.filter(|response| total > 1.02 * response) {
        text +=
            &format!(" That is more than its response time of {}, as when branches run in parallel.", time(response));
    }
    let columns = [("Place", Words), ("", Bar), ("Service", Number), ("Waiting", Number), ("Share", Number)];
    [Block::Heading(workload.to_owned()), Block::Text(text)]
        .into_iter()
        .chain(table(columns, lines, MOST_PLACES))
        .collect()
}

fn counts(case: Case) -> Option<Section> {
    use Measure::*;
    let tables: [(_, &[ElementKind], &[_]); 5] = [
        ("Failure", &[ElementKind::Failure], &[("Of all requests", FailureRate), ("Rate", Throughput)]),
        ("Counter", &[ElementKind::Counter], &[("Rate", Rate), ("Per request", PerRequest)]),
        ("Rule", &[ElementKind::Rule], &[("Changes in a run", Adaptations)]),
        ("Knob", &[ElementKind::Knob], &[("Mean over time", Value)]),
        ("Station", &[ElementKind::Station], &[("Server time provided", ServerSeconds)]),
    ];
    let blocks = tables.into_iter().flat_map(|(title, kind, measures)| {
        let lines: Vec<_> = rows(case.point, kind).filter(|row| row.get(measures[0].1).is_some()).collect();
        let lines = lines.into_iter().map(|row| {
            [row.name.into()].into_iter().chain(measures.iter().map(|(_, own)| case.cell_of(row.get(*own)))).collect()
        });
        table([(title, Words)].into_iter().chain(measures.iter().map(|(title, _)| (*title, Number))), lines, MOST_ROWS)
    });
    Section::of("Other figures", blocks)
}
