//! Curves with their bands. Titles and legends are left to the page, where they can wrap.

use std::error::Error;
use std::ops::Range;

use perfcast_metamodels::results::MetricUnit;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;
use serde::Serialize;

use crate::numbers::scale;

pub const MOST_CURVES: usize = COLOURS.len();
const MOST_SAMPLES: usize = 400;
const MOST_DOTS: usize = 30;

/// They stay apart for the colour-blind, and none is the red of trouble.
const COLOURS: [RGBColor; 6] = [
    RGBColor(37, 99, 176),
    RGBColor(217, 130, 16),
    RGBColor(20, 140, 110),
    RGBColor(140, 92, 190),
    RGBColor(70, 170, 220),
    RGBColor(110, 100, 80),
];
const RED: RGBColor = RGBColor(190, 45, 45);
const GREY: RGBColor = RGBColor(86, 98, 115);
/// Twice the size that it is shown at, since the chart crate rounds to whole units.
const SIZE: (u32, u32) = (960, 440);
/// The style sheet dashes the lines of this width.
const DASHED: u32 = 3;

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x_title: String,
    /// None for a variable, whose unit is not known.
    pub x_unit: Option<MetricUnit>,
    pub y_unit: Option<MetricUnit>,
    pub curves: Vec<Curve>,
    pub marks: Vec<Mark>,
}

pub struct Curve {
    pub name: String,
    pub ink: Ink,
    pub stroke: Stroke,
    /// By rising `x`.
    pub samples: Vec<Sample>,
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub x: f64,
    pub mean: Option<f64>,
    pub band: Option<(f64, f64)>,
}

/// A line from the bottom to the top.
#[derive(Clone)]
pub struct Mark {
    pub name: String,
    pub ink: Ink,
    pub x: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ink {
    Nth(usize),
    Trouble,
    Neutral,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stroke {
    Line,
    Dashed,
    Rings,
    Upright,
}

/// A chart as the page gets it.
#[derive(Serialize)]
pub struct Figure {
    title: String,
    unit: &'static str,
    x_title: String,
    svg: String,
    legend: Vec<(String, String, Stroke)>,
    is_thinned: bool,
}

/// An axis with round ticks. The chart crate's own does not end on a range without width.
#[derive(Clone)]
struct Axis {
    range: Range<f64>,
    ticks: Vec<f64>,
    /// From a value to the number that its tick shows.
    factor: f64,
    is_logarithmic: bool,
}

impl Ink {
    fn colour(self) -> RGBColor {
        match self {
            Ink::Nth(number) => COLOURS[number % COLOURS.len()],
            Ink::Trouble => RED,
            Ink::Neutral => GREY,
        }
    }
}

impl Sample {
    pub fn new(x: f64, mean: Option<f64>, low: Option<f64>, high: Option<f64>) -> Sample {
        let [mean, low, high] = [mean, low, high].map(|value| value.filter(is_drawable));
        Sample { x, mean, band: low.zip(high).filter(|(low, high)| low <= high) }
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        self.mean.into_iter().chain(self.band.into_iter().flat_map(|(low, high)| [low, high]))
    }
}

fn is_drawable(value: &f64) -> bool {
    value.abs() < 1e100
}

impl Chart {
    /// None if it has no estimate to show.
    pub fn figure(mut self) -> Option<Figure> {
        self.curves.iter_mut().for_each(|curve| curve.samples.retain(|sample| is_drawable(&sample.x)));
        self.curves.retain(|curve| curve.samples.iter().any(|sample| sample.values().next().is_some()));
        self.curves.iter().find(|curve| curve.stroke == Stroke::Line)?;
        let is_thinned = self.curves.iter().any(|curve| curve.samples.len() > MOST_SAMPLES);
        self.curves.iter_mut().for_each(|curve| thin(&mut curve.samples));

        let samples = || self.curves.iter().flat_map(|curve| &curve.samples);
        let xs = || samples().map(|sample| sample.x).chain(self.marks.iter().map(|mark| mark.x).filter(is_drawable));
        let (x, x_symbol) = match self.x_unit {
            Some(unit) => Axis::from_zero(xs(), unit),
            None => (Axis::of_variable(xs().collect()), ""),
        };
        // A band may reach below zero where no value can.
        let ys = samples().flat_map(|sample| sample.mean.into_iter().chain(sample.band.map(|band| band.1)));
        // Half busy must not look like full.
        let ys = ys.chain((self.y_unit == Some(MetricUnit::Fraction)).then_some(1.0));
        let (y, unit) = Axis::from_zero(ys, self.y_unit.unwrap_or(MetricUnit::Count));
        let mut svg = String::new();
        self.draw(&mut svg, x, y).ok()?;

        let marks = self.marks.iter().map(|mark| (&mark.name, mark.ink, Stroke::Upright));
        let mut legend = Vec::new();
        for (name, ink, stroke) in self.curves.iter().map(|curve| (&curve.name, curve.ink, curve.stroke)).chain(marks) {
            let RGBColor(red, green, blue) = if stroke == Stroke::Rings { GREY } else { ink.colour() };
            let entry = (name.clone(), format!("#{red:02x}{green:02x}{blue:02x}"), stroke);
            if !name.is_empty() && !legend.contains(&entry) {
                legend.push(entry);
            }
        }
        let x_title = if x_symbol.is_empty() { self.x_title } else { format!("{} ({x_symbol})", self.x_title) };
        Some(Figure { title: self.title, unit, x_title, svg, legend, is_thinned })
    }

    fn draw(&self, svg: &mut String, x: Axis, y: Axis) -> Result<(), Box<dyn Error>> {
        let Range { start: bottom, end: top } = y.range;
        let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin_top(20).margin_right(44).x_label_area_size(44).y_label_area_size(100);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        (chart.configure_mesh().disable_x_mesh())
            .bold_line_style(RGBColor(228, 232, 238).stroke_width(2))
            .axis_style(RGBColor(170, 179, 192).stroke_width(2))
            .label_style(("sans-serif", 30).into_font().color(&GREY))
            .draw()?;
        for mark in self.marks.iter().filter(|mark| is_drawable(&mark.x)) {
            chart.draw_series(LineSeries::new(
                [(mark.x, bottom), (mark.x, top)],
                mark.ink.colour().stroke_width(DASHED),
            ))?;
        }
        for Curve { ink, stroke, samples, .. } in &self.curves {
            let (colour, is_sparse) = (ink.colour(), samples.len() <= MOST_DOTS);
            let means =
                |samples: &[Sample]| samples.iter().filter_map(|own| Some((own.x, own.mean?))).collect::<Vec<_>>();
            if *stroke == Stroke::Rings {
                let radius = if is_sparse { 12 } else { 4 };
                chart.draw_series(
                    means(samples).into_iter().map(|at| Circle::new(at, radius, colour.stroke_width(2))),
                )?;
                continue;
            }
            for run in samples.split(|own| own.band.is_none()).filter(|run| !run.is_empty()) {
                let ends = || run.iter().filter_map(|own| own.band.map(|(low, high)| [(own.x, low), (own.x, high)]));
                let outline: Vec<_> = ends().map(|ends| ends[0]).chain(ends().rev().map(|ends| ends[1])).collect();
                chart.draw_series([Polygon::new(outline, colour.mix(0.2))])?;
                let whiskers = ends().filter(|_| is_sparse || run.len() == 1);
                chart.draw_series(whiskers.map(|ends| PathElement::new(ends, colour.stroke_width(2))))?;
            }
            for run in samples.split(|own| own.mean.is_none()).filter(|run| !run.is_empty()) {
                let width = if *stroke == Stroke::Dashed { DASHED } else { 4 };
                chart.draw_series(LineSeries::new(means(run), colour.stroke_width(width)))?;
                if run.len() == 1 || (is_sparse && *stroke == Stroke::Line) {
                    chart.draw_series(means(run).into_iter().map(|at| Circle::new(at, 6, colour.filled())))?;
                }
            }
        }
        Ok(area.present()?)
    }
}

/// Keeps the least, the greatest, a gap and the last of each stretch, so that no peak is lost.
fn thin(samples: &mut Vec<Sample>) {
    if samples.len() <= MOST_SAMPLES {
        return;
    }
    let stretches = samples.chunks(samples.len().div_ceil(MOST_SAMPLES / 4)).flat_map(|stretch| {
        let means = || stretch.iter().enumerate().filter_map(|(position, own)| Some((own.mean?, position)));
        let extremes = [means().min_by(|a, b| a.0.total_cmp(&b.0)), means().max_by(|a, b| a.0.total_cmp(&b.0))];
        let gap = stretch.iter().position(|own| own.mean.is_none());
        let mut kept: Vec<usize> =
            extremes.iter().flatten().map(|own| own.1).chain(gap).chain([stretch.len() - 1]).collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|position| stretch[position])
    });
    *samples = stretches.collect();
}

impl Axis {
    fn from_zero(values: impl Iterator<Item = f64>, unit: MetricUnit) -> (Axis, &'static str) {
        let (least, most) = values.fold((0.0_f64, 0.0_f64), |(least, most), own| (least.min(own), most.max(own)));
        let most = if unit == MetricUnit::Fraction && most < 1.05 { most.min(1.0) } else { most };
        let (factor, symbol) = scale(most, unit);
        (Axis::linear(least, most, factor), if unit == MetricUnit::PerSecond { "1/s" } else { symbol.trim() })
    }

    fn linear(least: f64, most: f64, factor: f64) -> Axis {
        let (mut low, mut high) = (least * factor, most * factor);
        if high - low <= 1e-9 * high.abs().max(1e-90) {
            (low, high) = if low == 0.0 { (0.0, 1.0) } else { (low - low.abs() / 2.0, high + high.abs() / 2.0) };
        }
        let rough = (high - low) / 6.0;
        let power = 10f64.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().map(|own| own * power).find(|step| *step >= rough).unwrap_or(10.0 * power);
        let (first, last) = ((low / step + 1e-9).floor(), (high / step - 1e-9).ceil());
        let ticks = (0..=(last - first).clamp(1.0, 10.0) as u32).map(|tick| (first + f64::from(tick)) * step / factor);
        let ticks: Vec<f64> = ticks.collect();
        Axis { range: ticks[0]..ticks[ticks.len() - 1], ticks, factor, is_logarithmic: false }
    }

    /// Values that grow by factors, such as 1, 10, 100, would crowd at the left of a plain axis.
    fn of_variable(mut values: Vec<f64>) -> Axis {
        values.sort_by(f64::total_cmp);
        values.dedup();
        let (least, median, most) = (values[0], values[values.len() / 2], values[values.len() - 1]);
        if least > 0.0 && most >= 100.0 * least && median < most / 5.0 {
            let (first, last) = (least.log10().floor() as i32, most.log10().ceil() as i32);
            let ticks = (first..=last).step_by((last - first) as usize / 7 + 1).map(|power| 10f64.powi(power));
            let range = 10f64.powi(first).max(f64::MIN_POSITIVE)..10f64.powi(last);
            return Axis { range, ticks: ticks.collect(), factor: 1.0, is_logarithmic: true };
        }
        let mut axis = Axis::linear(least, most, 1.0);
        if values.iter().all(|value| value.fract() == 0.0) {
            axis.ticks.retain(|tick| (tick - tick.round()).abs() < 1e-6);
        }
        axis
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let [start, own, end] =
            [self.range.start, *value, self.range.end].map(|own| if self.is_logarithmic { own.ln() } else { own });
        from + (((own - start) / (end - start)).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        // Twelve digits drop the error that the ticks' arithmetic leaves.
        let round: f64 = format!("{:.11e}", value * self.factor).parse().unwrap_or_default();
        if round != 0.0 && !(1e-4..1e6).contains(&round.abs()) {
            format!("{round:e}")
        } else {
            (round + 0.0).to_string()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> Vec<String> {
        axis.ticks.iter().map(|tick| axis.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_are_round_and_span_the_values() {
        let (axis, unit) = Axis::from_zero([0.012, 0.071].into_iter(), MetricUnit::Seconds);
        assert_eq!((labels(&axis).join(" "), unit), ("0 20 40 60 80".to_owned(), "ms"));
        assert_eq!(labels(&Axis::of_variable(vec![0.1, 0.7])), ["0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.7"]);
        assert_eq!(labels(&Axis::of_variable(vec![1.0, 2.0, 3.0])), ["1", "2", "3"]);
        assert_eq!(labels(&Axis::of_variable(vec![1.0, 10.0, 100.0])), ["1", "10", "100"]);
        for value in [0.0, -3.0, 1e-60, 1e90] {
            let axis = Axis::of_variable(vec![value]);
            assert!(axis.range.start <= value && value < axis.range.end, "{value}");
        }
    }

    #[test]
    fn thinning_keeps_a_single_peak_and_a_single_gap() {
        let mean = |x: i32| (x != 777).then_some(if x == 4321 { 9.0 } else { 1.0 });
        let mut samples = (0..10_000).map(|x| Sample::new(x.into(), mean(x), None, None)).collect();
        thin(&mut samples);
        assert!(samples.len() <= MOST_SAMPLES && samples.is_sorted_by(|a, b| a.x < b.x));
        assert!([4321.0, 777.0].iter().all(|x| samples.iter().any(|own| own.x == *x)));
    }
}
