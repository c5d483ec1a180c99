//! Reads usage evolution and its curves.

use perfcast_metamodels::pcm::{Clock, Combination, Curve, Evolution, Form, Growth, Model, Segment};
use perfcast_metamodels::{Name, UniqueNames};

use super::Reader;
use super::index::{Problem, child, children, kind};
use super::values::{characterisations, flag, number, word};
use crate::xml::Element;

impl<'d> Reader<'d> {
    /// It must come before the behaviors, whose assignments name the curves.
    pub(super) fn evolution(
        &mut self,
        usage: Element<'d>,
        names: &mut UniqueNames,
        model: &mut Model,
    ) -> Result<(), Problem> {
        let scenario = self.index.target(usage, "scenario")?;
        if !self.index.is_named(scenario) {
            let message = format!("this evolution is left out: it is of a scenario in `{}`", scenario.source().name);
            self.diagnostics.warn(&usage.at(), message, "run that usage model to see it");
            return Ok(());
        }
        let scenario = usage.at().of(self.index.name(scenario).value);
        let mut add = |wanted: String, sequence: Element<'d>| {
            let name: Name = sequence.at().of(names.claim(&wanted).replace(" #", " "));
            model.curves.insert(name.clone(), curve(sequence)?);
            Ok::<_, Problem>(name)
        };
        let load = self
            .index
            .references(usage, "loadEvolution")
            .first()
            .map(|load| add(format!("load of {scenario}"), load.resolved("loadEvolution")?))
            .transpose()?;
        let mut work = Vec::new();
        for evolved in children(usage, "workEvolutions") {
            let own = self.index.target(evolved, "variableCharacterisation")?;
            let variable = own.parent().into_iter().flat_map(characterisations).find(|(_, other)| *other == own);
            let name = add(
                variable.map_or("work".to_owned(), |(variable, _)| variable),
                self.index.target(evolved, "evolution")?,
            )?;
            self.evolved.insert(own, name.clone());
            work.push(name);
        }
        let (step, repeats) = (number(usage, "evolutionStepWidth", 1.0)?, flag(usage, "repeatingPattern", false));
        model.evolutions.push(Evolution { scenario, step, load, work, repeats });
        Ok(())
    }
}

fn inner(owner: Element<'_>) -> Result<Curve, Problem> {
    curve(child(owner, "function").ok_or_else(|| owner.at().of("a function is missing here\nadd one".to_owned()))?)
}

fn curve(function: Element<'_>) -> Result<Curve, Problem> {
    let combination = |own: Element<'_>| {
        inner(own).map(match word(own, "operator") {
            Some("MULT") => Combination::Multiply,
            Some("SUB") => Combination::Subtract,
            _ => Combination::Add,
        })
    };
    Ok(Curve {
        form: function.at().of(form(function)?),
        combined: children(function, "combine").map(combination).collect::<Result<_, _>>()?,
    })
}

fn form(function: Element<'_>) -> Result<Form, Problem> {
    let of = |feature, default: f64| number(function, feature, default);
    let trend = |growth| {
        Ok(Form::Trend { growth, from: of("functionOutputAtStart", 0.0)?, to: of("functionOutputAtEnd", 1.0)? })
    };
    let burst = |rise, decline| {
        Ok(Form::Burst {
            rise,
            decline,
            base: of("base", 0.0)?,
            peak: of("peak", 2.0)?,
            peak_time: of("peakTime", 1.0)?,
        })
    };
    match kind(function) {
        "Constant" => of("constant", 0.0).map(Form::Constant),
        "LinearTrend" => trend(Growth::Linear),
        "SinTrend" => trend(Growth::Sine),
        "ExponentialTrend" => trend(Growth::Exponential),
        "LogarithmicTrend" => trend(Growth::Logarithmic(of("order", 4.0)?)),
        "LinearIncreaseAndDecline" => burst(Growth::Linear, Growth::Linear),
        "ExponentialIncreaseAndDecline" => burst(Growth::Exponential, Growth::Exponential),
        "ExponentialIncreaseLogarithmicDecline" => {
            burst(Growth::Exponential, Growth::Logarithmic(of("logarithmicOrder", 4.0)?))
        }
        sine @ ("Sin" | "AbsoluteSin") => Ok(Form::Sine {
            min: of("min", 1.0)?,
            max: of("max", 1.0)?,
            period: of("period", 10.0)?,
            phase: of("phase", 0.0)?,
            is_absolute: sine != "Sin",
        }),
        "UniformNoise" => Ok(Form::UniformNoise { min: of("min", 1.0)?, max: of("max", 1.0)? }),
        "NormalNoise" => Ok(Form::NormalNoise { mean: of("mean", 1.0)?, deviation: of("standardDeviation", 1.0)? }),
        "AbsoluteValueFunction" => Ok(Form::Absolute(Box::new(inner(function)?))),
        "Polynomial" => {
            let factors =
                children(function, "factors").map(|own| Ok((number(own, "factor", 0.0)?, number(own, "offset", 0.0)?)));
            factors.collect::<Result<_, _>>().map(Form::Polynomial)
        }
        "Sequence" => {
            let segments =
                children(function, "sequenceFunctionContainers").map(segment).collect::<Result<Vec<_>, _>>()?;
            // The durations that the file stores are often stale.
            let round: f64 = segments.iter().map(|segment| segment.duration).sum();
            let ends = [of("terminateAfterLoops", -1.0)? * round, of("terminateAfterTime", 0.0)?];
            Ok(Form::Sequence { segments, end: ends.into_iter().filter(|end| *end > 0.0).reduce(f64::min) })
        }
        other => Err(function
            .at()
            .of(format!("perfcast cannot follow a `{other}`\ngive the load as a curve in an `adapt` stage"))),
    }
}

fn segment(container: Element<'_>) -> Result<Segment, Problem> {
    let clock = match word(container, "pointOfReferenceClockType") {
        Some("ROOTCLOCK") => Clock::Root,
        Some("SEQCLOCK") => Clock::Sequence,
        Some("LOOPCLOCK") => Clock::Loop,
        _ => Clock::Segment,
    };
    let own = container.parent().and_then(|sequence| child(sequence, "referenceClock"));
    let is_nested = container.ancestry().filter(|outer| kind(*outer) == "Sequence").count() > 1;
    if matches!(clock, Clock::Sequence | Clock::Loop)
        && own.is_none()
        && is_nested
        && word(container, "pointOfReferenceClockObject").is_some()
    {
        return Err(container
            .at()
            .of("perfcast cannot follow the clock of another sequence\nuse the root's clock".to_owned()));
    }
    Ok(Segment {
        duration: number(container, "duration", 1.0)?,
        curve: child(container, "function").map(curve).transpose()?,
        clock,
    })
}
