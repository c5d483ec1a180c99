//! A sweep as curves and as a table.

use perfcast_metamodels::collections::{HashSet, IndexMap};
use perfcast_metamodels::results::{Check, ElementKind, Measure, Metric, Point, Status, Swept};

use super::chart::{Chart, Curve, Ink, MOST_CURVES, Mark, Sample, Stroke};
use super::page::Holds::{Number, Words};
use super::page::{Block, Cell, Section, Tone, table};
use super::study::{Case, Row, Study, bottleneck_load, is_steady, ranked, spread, verdict, workloads};
use crate::results::of_run;

const MOST_WORKLOADS: usize = 3;
const MOST_RESOURCES: usize = 4;
const MOST_LINES: usize = 50;
const MOST_ONSETS: usize = 2;
/// A limit that lies further above a curve would flatten it.
const FARTHEST_LIMIT: f64 = 4.0;

/// The points that differ only in the variable along the axis, by its rising value.
struct Family<'r> {
    /// The values of the other variables.
    name: String,
    cases: Vec<(f64, Case<'r>)>,
}

struct Sweep<'r> {
    variable: &'r str,
    families: Vec<Family<'r>>,
    left_out: usize,
}

pub fn section(study: &Study) -> Option<Section> {
    let points = &study.results.points;
    if points.len() < 2 {
        return None;
    }
    let focus = &points[study.focus()];
    let mut shown: Vec<Row> = workloads(focus).collect();
    let cut = (shown.len() > MOST_WORKLOADS)
        .then(|| format!("Only the first {MOST_WORKLOADS} of {} workloads are shown.", shown.len()));
    shown.truncate(MOST_WORKLOADS);
    let mut blocks = Sweep::of(study).map(|sweep| sweep.blocks(study, focus, &shown)).unwrap_or_default();
    blocks.extend(lines(study, &shown));
    blocks.extend(cut.map(Block::Note));
    Section::of("The sweep", blocks)
}

impl<'r> Sweep<'r> {
    /// The axis is the numeric variable with the most values. None if there is no such variable.
    fn of(study: &Study<'r>) -> Option<Sweep<'r>> {
        let points = &study.results.points;
        let value = |point: &Point, name: &str| point.parameters.get(name)?.as_number();
        let values = |name: &str| {
            points.iter().map(|point| value(point, name).map(f64::to_bits)).collect::<Option<HashSet<_>>>()
        };
        let numeric = study.swept.0.iter().filter_map(|name| Some((values(name)?.len(), *name)));
        let (_, variable) = numeric.max_by_key(|(values, _)| *values)?;
        let others = Swept(study.swept.0.iter().copied().filter(|name| *name != variable).collect());
        let mut all: IndexMap<String, Vec<usize>> = IndexMap::default();
        for (position, point) in points.iter().enumerate() {
            all.entry(others.label(&point.parameters)).or_default().push(position);
        }
        let families = spread(all.len(), MOST_CURVES).filter_map(|family| all.get_index(family)).map(|(name, own)| {
            let cases = own.iter().map(|position| study.case(*position));
            let mut cases: Vec<_> = cases.filter_map(|case| Some((value(case.point, variable)?, case))).collect();
            cases.sort_by(|a, b| a.0.total_cmp(&b.0));
            Family { name: name.clone(), cases }
        });
        Some(Sweep { variable, families: families.collect(), left_out: all.len().saturating_sub(MOST_CURVES) })
    }

    fn blocks(&self, study: &Study, focus: &Point, workloads: &[Row]) -> Vec<Block> {
        use Measure::*;
        let is_single = self.families.len() == 1;
        let mut charts = Vec::new();
        for (title, measure) in [("Speed-up", Speedup), ("Execution time", ExecutionTime)] {
            charts.extend(of_run(focus, measure).map(|metric| self.chart(title.to_owned(), &[("", metric)])));
        }
        for (number, row) in workloads.iter().enumerate() {
            let named = |measures: &[(&'static str, Measure)]| {
                measures.iter().filter_map(|(name, measure)| Some((*name, row.get(*measure)?))).collect::<Vec<_>>()
            };
            let name = row.name;
            if is_single {
                charts.push(self.chart(
                    format!("Response time of {name}"),
                    &named(&[("mean", ResponseTime), ("95% within", ResponseTimeP95)]),
                ));
            } else {
                charts.push(self.chart(format!("Mean response time of {name}"), &named(&[("", ResponseTime)])));
                // The tail of a later workload is worth a chart only if something is required of it.
                let is_tail = |check: &Check| check.found.metric == ResponseTimeP95 && check.found.element == name;
                if number == 0 || focus.requirements.iter().any(is_tail) {
                    charts.push(self.chart(format!("95th percentile of {name}"), &named(&[("", ResponseTimeP95)])));
                }
            }
            let mut throughput = self.chart(format!("Throughput of {name}"), &named(&[("", Throughput)]));
            for (number, family) in self.families.iter().enumerate() {
                let (name, ink) = if is_single {
                    (String::new(), Ink::Neutral)
                } else {
                    (format!(", {}", family.name), Ink::Nth(number))
                };
                let ceiling = |point: &Point| point.ceiling.as_ref()?.throughput.get(row.name).copied();
                family.add_limit(&mut throughput, format!("highest load{name}"), ink, ceiling);
            }
            charts.push(throughput);
        }
        let resources = ranked(focus, &[ElementKind::Station, ElementKind::Pool], Utilization);
        let resources: Vec<_> =
            resources.iter().filter_map(|row| Some((row.name, row.get(Utilization)?))).take(MOST_RESOURCES).collect();
        if is_single {
            charts.push(self.chart("Utilization of the busiest resources".to_owned(), &resources));
        } else {
            charts.extend(
                resources.iter().take(1).map(|(name, own)| self.chart(format!("Utilization of {name}"), &[("", own)])),
            );
        }

        let onsets = self.families.iter().flat_map(|family| family.onsets().map(move |onset| (family, onset)));
        let mut blocks: Vec<Block> = onsets
            .map(|(family, (steady, saturated))| {
                let start = if is_single { "The".to_owned() } else { format!("With {}, the", family.name) };
                Block::Text(format!("{start} system saturates between {} = {steady} and {saturated}.", self.variable))
            })
            .collect();
        let mut note = match focus.status {
            Status::Bounded => "A band lies between the bounds.".to_owned(),
            _ if focus.method.is_some() => String::new(),
            _ => format!("A band is the {} confidence interval.", study.level()),
        };
        note += " Lines only join the points. A variable that is a time is in seconds, and a size in bytes.";
        if focus.ceiling.is_some() {
            note += " The highest load is the throughput at which the bottleneck would be fully busy.";
        }
        if self.left_out > 0 {
            note += &format!(" Only {MOST_CURVES} of {} curves are drawn.", MOST_CURVES + self.left_out);
        }
        let figures: Vec<_> = charts.into_iter().filter_map(Chart::figure).collect();
        blocks.extend(
            (!figures.is_empty()).then_some([Block::Figures(figures), Block::Note(note)]).into_iter().flatten(),
        );
        blocks
    }

    /// A curve for each family and each of the metrics, which stand for their like at the other points.
    fn chart(&self, title: String, metrics: &[(&str, &Metric)]) -> Chart {
        let y_unit = metrics.first().map(|(_, metric)| metric.unit);
        let mut chart = Chart { title, x_title: self.variable.to_owned(), y_unit, ..Chart::default() };
        let pairs = self.families.iter().flat_map(|family| metrics.iter().map(move |metric| (family, metric)));
        for (number, (family, (name, like))) in pairs.enumerate() {
            let sample = |x, point: Option<&Point>| match point
                .and_then(|own| own.metric(like.kind, &like.element, like.metric))
            {
                Some(own) => Sample::new(x, own.mean, own.low, own.high),
                None => Sample::new(x, None, None, None),
            };
            let (name, ink) = (format!("{name}{}", family.name), Ink::Nth(number));
            let samples = family.cases.iter().map(|(x, case)| sample(*x, Some(case.point))).collect();
            chart.curves.push(Curve { name, ink, stroke: Stroke::Line, samples });
            let samples = family.cases.iter().map(|(x, case)| sample(*x, case.exact)).collect();
            chart.curves.push(Curve { name: "exact".to_owned(), ink, stroke: Stroke::Rings, samples });
        }
        for (name, like) in metrics {
            let limit = |point: &Point| {
                let is_like =
                    |own: &Metric| (own.kind, own.metric, &own.element) == (like.kind, like.metric, &like.element);
                point.requirements.iter().find(|check| is_like(&check.found)).map(|check| check.limit)
            };
            let name = if name.is_empty() { "required".to_owned() } else { format!("required: {name}") };
            self.families.iter().for_each(|family| family.add_limit(&mut chart, name.clone(), Ink::Trouble, limit));
        }
        for (number, family) in self.families.iter().enumerate() {
            let (ink, name) = match self.families.len() {
                1 => (Ink::Trouble, "first saturated point".to_owned()),
                _ => (Ink::Nth(number), format!("saturated, {}", family.name)),
            };
            chart.marks.extend(family.onsets().map(|(_, x)| Mark { name: name.clone(), ink, x }));
        }
        chart
    }
}

impl Family<'_> {
    /// Neighbouring values of which the first is steady and the second saturated. Either may be the larger.
    fn onsets(&self) -> impl Iterator<Item = (f64, f64)> {
        let pairs = self.cases.windows(2).flat_map(|pair| [(pair[0], pair[1]), (pair[1], pair[0])]);
        let onsets = pairs.filter(|(a, b)| is_steady(a.1.point) && b.1.point.status == Status::Saturated);
        onsets.map(|(a, b)| (a.0, b.0)).take(MOST_ONSETS)
    }

    fn add_limit(&self, chart: &mut Chart, name: String, ink: Ink, limit: impl Fn(&Point) -> Option<f64>) {
        let estimates =
            chart.curves.iter().filter(|curve| curve.stroke == Stroke::Line).flat_map(|curve| &curve.samples);
        let farthest = FARTHEST_LIMIT * estimates.filter_map(|sample| sample.mean).fold(0.0, f64::max);
        let samples = self
            .cases
            .iter()
            .map(|(x, case)| Sample::new(*x, limit(case.point).filter(|own| *own <= farthest), None, None));
        chart.curves.push(Curve { name, ink, stroke: Stroke::Dashed, samples: samples.collect() });
    }
}

fn lines(study: &Study, workloads: &[Row]) -> Vec<Block> {
    let figures = match workloads {
        [only] => vec![
            ("Mean response".to_owned(), only, Measure::ResponseTime),
            ("95% within".to_owned(), only, Measure::ResponseTimeP95),
            ("Throughput".to_owned(), only, Measure::Throughput),
        ],
        _ => workloads.iter().map(|row| (format!("{}: mean response", row.name), row, Measure::ResponseTime)).collect(),
    };
    let line = |case: Case| {
        let point = case.point;
        let values =
            study.swept.0.iter().map(|name| point.parameters.get(*name).map(ToString::to_string).unwrap_or_default());
        let tone = match point.status {
            Status::NotConverged => Tone::Doubtful,
            Status::Saturated | Status::Deadlock => Tone::Bad,
            _ => Tone::Plain,
        };
        (values.map(Cell::from))
            .chain([
                Cell::from(point.status.to_string()).toned(tone),
                verdict(point).map(Cell::from).unwrap_or_default(),
            ])
            .chain(figures.iter().map(|(_, row, measure)| case.cell(row.kind, row.name, *measure)))
            .chain([Measure::ExecutionTime, Measure::Speedup].map(|measure| case.cell_of(of_run(point, measure))))
            .chain([
                point.bottleneck.as_ref().map(|own| Cell::name(&own.element, own.kind)).unwrap_or_default(),
                case.cell_of(bottleneck_load(point)),
            ])
            .collect()
    };
    let rest = [("Runs for", Number), ("Speed-up", Number), ("Bottleneck", Words), ("Busy", Number)];
    let columns = (study.swept.0.iter().map(|name| (name.as_str(), Words)))
        .chain([("Status", Words), ("Requirements", Words)])
        .chain(figures.iter().map(|(title, ..)| (title.as_str(), Number)))
        .chain(rest);
    let (shown, all) = (study.notable(MOST_LINES), study.results.points.len());
    let mut blocks = table(columns, shown.iter().map(|position| line(study.case(*position))), MOST_LINES);
    if shown.len() < all {
        blocks.push(Block::Note(format!("These are {} of the {all} points. The results files have all.", shown.len())));
    }
    blocks
}
