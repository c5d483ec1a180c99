//! The values of DLIM curves, and when they come again.

use std::f64::consts::{PI, TAU};

use perfcast_metamodels::expr::{Expr, Family, Function, Operator};
use perfcast_metamodels::pcm::{Clock, Combination, Curve, Form, Growth, Segment};

use super::expressions::{apply, binary};

/// The time until a curve ends. None if it never does.
pub fn end(curve: &Curve) -> Option<f64> {
    if let Form::Sequence { end, .. } = curve.form.value { end } else { Some(0.0) }
}

/// The time in which a sequence plays each of its segments once.
pub fn round(curve: &Curve) -> f64 {
    if let Form::Sequence { segments, .. } = &curve.form.value { length(segments) } else { 0.0 }
}

fn length(segments: &[Segment]) -> f64 {
    segments.iter().map(|segment| segment.duration).sum()
}

/// The curves that go by the same clock as this one, and are a part of it.
fn parts(curve: &Curve) -> impl Iterator<Item = &Curve> {
    let inner = if let Form::Absolute(inner) = &curve.form.value { Some(&**inner) } else { None };
    let combined = curve
        .combined
        .iter()
        .map(|(Combination::Add(own) | Combination::Subtract(own) | Combination::Multiply(own))| own);
    inner.into_iter().chain(combined)
}

/// A part that is shaped to the duration of this whole curve.
pub fn spanning_part(curve: &Curve) -> Option<&Curve> {
    let spans = matches!(curve.form.value, Form::Trend { .. } | Form::Burst { .. });
    if spans { Some(curve) } else { parts(curve).find_map(spanning_part) }
}

/// The periods of all the parts whose clock runs on for ever. One that never comes again has an infinite one.
pub fn periods(curve: &Curve, runs_on: bool) -> Vec<f64> {
    let own = match &curve.form.value {
        _ if !runs_on => None,
        Form::Sine { period, .. } => Some(period.abs()),
        Form::Sequence { segments, end: None } => Some(length(segments)),
        Form::Polynomial(factors) if factors.len() < 2 => None,
        Form::Sequence { .. } | Form::Trend { .. } | Form::Burst { .. } | Form::Polynomial(_) => Some(f64::INFINITY),
        Form::Constant(_) | Form::UniformNoise { .. } | Form::NormalNoise { .. } | Form::Absolute(_) => None,
    };
    let mut all: Vec<f64> = own.into_iter().chain(parts(curve).flat_map(|part| periods(part, runs_on))).collect();
    if let Form::Sequence { segments, .. } = &curve.form.value {
        for segment in segments {
            let runs_on = segment.clock == Clock::Root || (runs_on && segment.clock == Clock::Sequence);
            all.extend(segment.curve.iter().flat_map(|inner| periods(inner, runs_on)));
        }
    }
    all
}

/// A time from `x` for which the value is sure to stay as it is.
pub fn steady_for(curve: &Curve, x: f64, root: f64) -> f64 {
    let own = match &curve.form.value {
        Form::Constant(_) | Form::Absolute(_) => f64::INFINITY,
        Form::Sequence { end: Some(end), .. } if x >= *end => f64::INFINITY,
        Form::Sequence { segments, end } => locate(segments, x, root).map_or(0.0, |(segment, inner, left)| {
            let inside = segment.curve.as_ref().map_or(left, |curve| steady_for(curve, inner, root).min(left));
            end.map_or(inside, |end| inside.min(end - x))
        }),
        _ => 0.0,
    };
    parts(curve).map(|part| steady_for(part, x, root)).fold(own, f64::min)
}

/// The value at `x`, in a segment of this duration. `root` is the time on the outermost clock. Noise is left to the run.
pub fn sample(curve: &Curve, x: f64, root: f64, duration: f64) -> Expr {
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
        Form::Sequence { segments, .. } => locate(segments, x, root)
            .and_then(|(segment, x, _)| Some(sample(segment.curve.as_ref()?, x, root, segment.duration)))
            .unwrap_or(Expr::Number(0.0)),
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

/// The segment at `x`, the time on its clock, and the time until it ends.
fn locate(segments: &[Segment], x: f64, root: f64) -> Option<(&Segment, f64, f64)> {
    let in_round = x % length(segments);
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
    Some((segment, x, start - in_round))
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
