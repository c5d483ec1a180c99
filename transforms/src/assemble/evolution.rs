//! Usage evolution to curves of the network.

use perfcast_metamodels::eqn::{self, Load, Property, Shape, is_copy_of};
use perfcast_metamodels::expr::{Expr, Function, Operator};
use perfcast_metamodels::pcm::{Curve, Evolution};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name};

use super::expressions::{apply, binary};
use super::{Assembler, Stop, curves, defect};

/// Of the steps in which a curve may change. Those in which it is constant do not count.
const MOST_SAMPLES: u32 = 1_000_000;
/// For so many steps a curve is followed if it never comes again.
const STEPS_WITHOUT_A_PERIOD: f64 = 100_000.0;
/// Of a curve whose duration is no multiple of the step, until its samples come again.
const MOST_ROUNDS: f64 = 1000.0;

/// How a curve is played.
#[derive(Clone, Copy)]
struct Playing {
    /// The time that is sampled.
    length: f64,
    /// The curve is read at the time modulo this.
    modulus: f64,
    then: Ending,
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Repeat,
    Stretch,
    Hold,
}

/// The least multiple of `length` that is one of `other` too, if there is one up to `most`.
fn common_multiple(length: f64, other: f64, most: f64) -> Option<f64> {
    let multiples = (1..=MOST_SAMPLES).map(|count| f64::from(count) * length);
    let fits = |multiple: &f64| {
        (multiple / other).round() >= 1.0 && (multiple / other - (multiple / other).round()).abs() < 1e-7
    };
    multiples.take_while(|multiple| *multiple <= most.max(length)).find(fits)
}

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
        let load = evolution.load.as_ref().and_then(|load| model.curves.get(load));
        for (name, knob) in knobs {
            let Some(curve) =
                self.diagnostics.resolve(scenario, "curve", name, &model.curves).map(|index| &model.curves[index])
            else {
                continue;
            };
            let sampled = self
                .playing(name, curve, load.unwrap_or(curve), evolution)
                .and_then(|playing| Ok((points(name, curve, playing, evolution.step, knob.property)?, playing.then)));
            let Ok((points, then)) = sampled.map_err(|stop| self.refuse(stop)) else { continue };
            let (repeat, stretch) = (then == Ending::Repeat, then == Ending::Stretch);
            self.network.trace.record(name, Rule::EvolutionToCurve, knob.to_string());
            let curve = eqn::Curve { points, shape: Shape::Steps, repeat, stretch, start: None };
            self.network.curves.insert(name.at.of(knob), curve);
        }
    }

    /// The load's duration is what repeats or is stretched, for the curves of the work too.
    fn playing(&mut self, name: &Name, curve: &Curve, load: &Curve, evolution: &Evolution) -> Result<Playing, Stop> {
        let step = evolution.step;
        let [own, of_load] = [curve, load].map(|curve| curves::end(curve).unwrap_or(curves::round(curve)));
        if ![own, of_load, step].iter().all(|time| *time > 0.0 && time.is_finite()) {
            return Err(defect(
                &name.at,
                format!("`{name}` has no length, or no step"),
                format!("it lasts {} s, and its `evolutionStepWidth` is {step} s", own.min(of_load)),
            ));
        }
        if let Some(part) = curves::spanning_part(curve).filter(|_| curves::end(curve).is_none()) {
            return Err(defect(
                &part.form.at,
                format!("this function is to span the whole of `{name}`, which has no end"),
                "set `terminateAfterLoops` or `terminateAfterTime`",
            ));
        }
        let playing = |length, then| Playing { length, modulus: f64::INFINITY, then };
        let most = f64::from(MOST_SAMPLES) * step;
        Ok(match (curves::end(load), curves::end(curve)) {
            (Some(duration), _) if !evolution.repeats => playing(duration, Ending::Stretch),
            (Some(duration), _) => {
                let length = self.until_in_step(name, duration, step);
                Playing { length, modulus: duration, then: Ending::Repeat }
            }
            (None, Some(end)) => playing((end / step).ceil() * step, Ending::Hold),
            (None, None) => {
                let periods = curves::periods(curve, true);
                match periods.into_iter().try_fold(own, |all, one| common_multiple(all, one, most)) {
                    Some(period) => playing(self.until_in_step(name, period, step), Ending::Repeat),
                    None => {
                        let length = (STEPS_WITHOUT_A_PERIOD * step / own).ceil() * own;
                        self.diagnostics.warn(
                            &name.at,
                            format!("`{name}` has no end and no period: it is followed for {length} s, and then starts again"),
                            "keep the horizon within that, or set `terminateAfterTime`",
                        );
                        playing(length, Ending::Repeat)
                    }
                }
            }
        })
    }

    /// The time after which a period and a step begin together again.
    fn until_in_step(&mut self, name: &Name, period: f64, step: f64) -> f64 {
        common_multiple(period, step, (MOST_ROUNDS * period).min(f64::from(MOST_SAMPLES) * step)).unwrap_or_else(|| {
            self.diagnostics.warn(
                &name.at,
                format!("the samples of `{name}` start anew every {period} s, though its step of {step} s does not"),
                "make its duration a multiple of the `evolutionStepWidth`",
            );
            period
        })
    }
}

type Points = Vec<(Located<Expr>, Located<Expr>)>;

fn points(name: &Name, curve: &Curve, playing: Playing, step: f64, property: Property) -> Result<Points, Stop> {
    let Playing { length, modulus, then } = playing;
    // A multiple of the step can fall short of a boundary by a rounding error.
    let slack = step * 1e-6;
    let (end, mut points, mut number) = (curves::end(curve).unwrap_or(f64::INFINITY), Points::new(), 0.0);
    for _ in 0..=MOST_SAMPLES {
        let time = number * step;
        if let Some((_, last)) = points.last().filter(|_| time >= length - slack) {
            let last = if then == Ending::Hold { name.at.of(Expr::Number(0.0)) } else { last.clone() };
            points.push((name.at.of(Expr::Number(length)), last));
            return Ok(points);
        }
        let x = Some(time % modulus).filter(|x| *x < modulus - slack).unwrap_or(0.0);
        let (value, steady) = match x < end {
            true => (fit(curves::sample(curve, x, x, end), property), curves::steady_for(curve, x, x)),
            false => (Expr::Number(0.0), f64::INFINITY),
        };
        if value.has_draw() || points.last().is_none_or(|(_, last)| last.value != value) {
            points.push((name.at.of(Expr::Number(time)), name.at.of(value)));
        }
        number += (steady.min(modulus - x) / step).floor().max(1.0);
    }
    Err(defect(
        &name.at,
        format!("`{name}` is past the limit of {MOST_SAMPLES} steps in which it changes"),
        format!("it lasts {length} s; widen its `evolutionStepWidth`, which is {step} s"),
    ))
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
