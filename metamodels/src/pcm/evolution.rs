//! Usage evolution, and the curves of the Descartes Load Intensity Model that it follows.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sparse;
use crate::{Located, Name};

sparse! {
    pub struct Evolution {
        scenario: Name,
        /// The time between two samples of the curves.
        step: f64,
        ;
        /// The curve of the arrival rate or the population.
        load: Option<Name>,
        /// The curves that assignments name.
        work: Vec<Name>,
        /// Otherwise the curves are stretched over the run.
        repeats: bool,
    }

    pub struct Curve {
        form: Located<Form>,
        ;
        /// The products come first.
        combined: Vec<Combination>,
    }

    pub struct Segment {
        duration: f64,
        ;
        curve: Option<Curve>,
        clock: Clock,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Combination {
    Add(Curve),
    Subtract(Curve),
    Multiply(Curve),
}

/// What a segment's curve takes for time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    #[default]
    Segment,
    Loop,
    Sequence,
    Root,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Form {
    Constant(f64),
    Trend {
        growth: Growth,
        from: f64,
        to: f64,
    },
    /// The decline is the mirror in time of such a rise.
    Burst {
        rise: Growth,
        decline: Growth,
        base: f64,
        peak: f64,
        peak_time: f64,
    },
    Sine {
        min: f64,
        max: f64,
        period: f64,
        phase: f64,
        is_absolute: bool,
    },
    /// Each factor with the offset of its variable, from the highest power down.
    Polynomial(Vec<(f64, f64)>),
    UniformNoise {
        min: f64,
        max: f64,
    },
    NormalNoise {
        mean: f64,
        deviation: f64,
    },
    Absolute(Box<Curve>),
    /// It loops until `end`, and is 0 from then on.
    Sequence {
        segments: Vec<Segment>,
        end: Option<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Growth {
    Linear,
    Sine,
    Exponential,
    /// Of this order.
    Logarithmic(f64),
}
