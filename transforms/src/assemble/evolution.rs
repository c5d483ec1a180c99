//! Usage evolution to curves of the network.

use std::f64::consts::{PI, TAU};

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::{self, Load, Property, Shape, is_copy_of};
use perfcast_metamodels::expr::{Expr, Family, Function, Operator};
use perfcast_metamodels::pcm::{Clock, Combination, Curve, Evolution, Form, Growth, Segment};
use perfcast_metamodels::trace::Rule;

use super::Assembler;
use super::expressions::{apply, binary};

const MOST_SAMPLES: f64 = 100_000.0;

impl Assembler<'_> {
    pub(super) fn evolution_to_curves(&mut self, evolution: &Evolution) {
        let (model, scenario) = (self.model, &evolution.scenario);
        let Some(workload) = self.diagnostics.resolve(scenario, "scenario", scenario, &self.network.workloads) else {
            return;
        };
        let is_open = matches!(self.network.workloads[workload].load, Load::Open { .. });
        let load = evolution
            .load
            .iter()
            .map(|name| (name, if is_open { Property::Rate } else { Property::Population }.of(scenario)));
        let is_read = |name: &&Name| self.network.nodes.keys().any(|node| is_copy_of(node, name));
        let knobs: Vec<_> =
            load.chain(evolution.work.iter().filter(is_read).map(|name| (name, Property::Value.of(name)))).collect();
        let period = evolution
            .load
            .as_ref()
            .and_then(|load| model.curves.get(load))
            .filter(|_| evolution.repeats)
            .map(|load| length(load).0);
        for (name, knob) in knobs {
            let Some(curve) =
                self.diagnostics.resolve(scenario, "curve", name, &model.curves).map(|index| &model.curves[index])
            else {
                continue;
            };
            let (own, is_endless) = length(curve);
            let (duration, step) = (period.unwrap_or(own), evolution.step);
            if !(duration > 0.0 && step > 0.0 && duration / step <= MOST_SAMPLES) {
                let message = format!("`{name}` has no length, or is past the limit of {MOST_SAMPLES} steps");
                self.diagnostics.error(
                    &name.at,
                    message,
                    format!("it lasts {duration} s, and its `evolutionStepWidth` is {step} s"),
                );
                continue;
            }
            let mut points: Vec<(f64, Expr)> = Vec::new();
            for time in (0..).map(|number| f64::from(number) * step).take_while(|time| *time < duration) {
                let value = fit(sample(curve, time, time, duration), knob.property);
                points.extend(
                    (value.has_draw() || points.last().is_none_or(|(_, last)| *last != value)).then_some((time, value)),
                );
            }
            points.push((duration, points[points.len() - 1].1.clone()));
            let points =
                points.into_iter().map(|(time, value)| (name.at.of(Expr::Number(time)), name.at.of(value))).collect();
            let repeat = evolution.repeats || is_endless;
            self.network.trace.record(name, Rule::EvolutionToCurve, knob.to_string());
            self.network.curves.insert(
                name.at.of(knob),
                eqn::Curve { points, shape: Shape::Steps, repeat, stretch: !repeat, start: None },
            );
        }
    }
}

fn fit(value: Expr, property: Property) -> Expr {
    let rounded = |value| apply(Function::Floor, binary(Operator::Add, value, Expr::Number(0.5)));
    match (property, value) {
        (Property::Value, value) => rounded(value),
        (Property::Population, value) => binary(Operator::Max, Expr::Number(0.0), rounded(value)),
        (_, Expr::Number(rate)) => Expr::Number((rate.max(0.0) * 1e12).round() / 1e12),
        (_, noisy) => noisy,
    }
}

/// The time until a curve ends, or else of one round, and whether it is the latter.
fn length(curve: &Curve) -> (f64, bool) {
    match &curve.form.value {
        Form::Sequence { end: Some(end), .. } => (*end, false),
        Form::Sequence { segments, end: None } => (segments.iter().map(|segment| segment.duration).sum(), true),
        _ => (0.0, false),
    }
}

/// The value at `x`, in a segment of this duration. `root` is the time on the outermost clock. Noise is left to the run.
fn sample(curve: &Curve, x: f64, root: f64, duration: f64) -> Expr {
    let of = |curve| sample(curve, x, root, duration);
    let draw = |family, a: &f64, b: &f64| Expr::Draw(family, vec![Expr::Number(*a), Expr::Number(*b)]);
    let mut value = match &curve.form.value {
        Form::Constant(value) => Expr::Number(*value),
        &Form::Trend { growth, from, to } => Expr::Number(grow(growth, from, to, x / duration)),
        &Form::Burst { rise, base, peak, peak_time, .. } if x <= peak_time => {
            Expr::Number(grow(rise, base, peak, x / peak_time))
        }
        &Form::Burst { decline, base, peak, peak_time, .. } => {
            Expr::Number(grow(decline, base, peak, (duration - x) / (duration - peak_time)))
        }
        &Form::Sine { min, max, period, phase, is_absolute } => {
            let sine = (TAU * (x + phase) / period).sin();
            Expr::Number(min + (max - min) * if is_absolute { sine.abs() } else { (1.0 + sine) / 2.0 })
        }
        Form::Polynomial(factors) => Expr::Number(
            factors.iter().rev().zip(0..).map(|((factor, offset), power)| factor * (x + offset).powi(power)).sum(),
        ),
        Form::UniformNoise { min, max } => draw(Family::Uniform, min, max),
        Form::NormalNoise { mean, deviation } => draw(Family::Gauss, mean, deviation),
        Form::Absolute(inner) => apply(Function::Sqrt, binary(Operator::Power, of(inner), Expr::Number(2.0))),
        Form::Sequence { end: Some(end), .. } if x >= *end => Expr::Number(0.0),
        Form::Sequence { segments, .. } => in_sequence(segments, x, root).unwrap_or(Expr::Number(0.0)),
    };
    let (products, others): (Vec<_>, Vec<_>) =
        curve.combined.iter().partition(|own| matches!(own, Combination::Multiply(_)));
    for combination in products.into_iter().chain(others) {
        value = match combination {
            Combination::Multiply(other) => binary(Operator::Multiply, value, of(other)),
            Combination::Add(other) => binary(Operator::Add, value, of(other)),
            Combination::Subtract(other) => binary(Operator::Subtract, value, of(other)),
        };
    }
    value
}

fn in_sequence(segments: &[Segment], x: f64, root: f64) -> Option<Expr> {
    let in_round = x % segments.iter().map(|segment| segment.duration).sum::<f64>();
    let mut start = 0.0;
    let segment = segments.iter().find(|segment| {
        start += segment.duration;
        in_round < start
    })?;
    let x = match segment.clock {
        Clock::Segment => in_round - (start - segment.duration),
        Clock::Loop => in_round,
        Clock::Sequence => x,
        Clock::Root => root,
    };
    Some(sample(segment.curve.as_ref()?, x, root, segment.duration))
}

/// The value after this share of the way.
fn grow(growth: Growth, from: f64, to: f64, share: f64) -> f64 {
    match growth {
        Growth::Linear => from + (to - from) * share,
        Growth::Sine => from + (to - from) * (1.0 - (PI * share).cos()) / 2.0,
        Growth::Exponential => {
            let shift = if from.min(to) <= 0.0 { 0.5 - from.min(to) } else { 0.0 };
            (from + shift) * ((to + shift) / (from + shift)).powf(share) - shift
        }
        Growth::Logarithmic(_) if from > to => grow(growth, to, from, (1.0 - share).abs()),
        Growth::Logarithmic(order) => from + (to - from) * (order.exp_m1() * share).ln_1p() / order,
    }
}
