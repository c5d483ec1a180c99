//! The text of a result, in the language of MARTE or of SPT.

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::expr::tuple;
use perfcast_metamodels::marte::{Nfp, tvl};
use perfcast_metamodels::quantity::{Dimension, Unit};
use perfcast_metamodels::results::{Measure, Metric};

use crate::xmi::tag::TagName;

const SIGNATURE: &str = "statQ=mean,source=calc";

/// What a value that perfcast may write over asks for.
#[derive(Clone, Copy, Default)]
pub struct Request<'t> {
    pub variable: Option<&'t str>,
    pub unit: Option<&'t str>,
    /// It asks for a maximum, a percentile or the like.
    pub wants_other_statistic: bool,
}

pub fn measure(tag: TagName) -> Option<Measure> {
    match tag {
        TagName::RespT | TagName::PaRespTime => Some(Measure::ResponseTime),
        TagName::Throughput => Some(Measure::Throughput),
        TagName::Utilization => Some(Measure::Utilization),
        _ => None,
    }
}

/// None for a requirement, a measurement or a plain number, which are the user's. `outputs` are the `out$` variables.
pub fn request<'t>(tag: TagName, text: &'t str, outputs: &HashSet<String>) -> Option<Request<'t>> {
    if Nfp::is_unset(text) || tag == TagName::PaRespTime {
        return (Nfp::is_unset(text) || tvl::is_interval(text)).then(Request::default);
    }
    let fields = tuple::fields(tuple::unwrap(text).unwrap_or(text));
    let named = |key| fields.iter().find(|field| field.is(key)).map(|field| field.text.trim_matches(['"', '\'']));
    let unnamed = || fields.iter().filter(|field| field.key.is_none()).map(|field| field.text);
    let values = [named("expr"), named("value")].into_iter().flatten().chain(unnamed().take(1));
    // A unit may follow the variable: `$RT ms`.
    let mut values = values.map(|text| {
        text.split_once(' ')
            .filter(|(_, unit)| unit.parse::<Unit>().is_ok())
            .map_or((text, None), |(value, unit)| (value, Some(unit)))
    });
    let (variable, own_unit) =
        values.find(|(text, _)| tuple::is_word(text.rsplit('$').next().unwrap_or_default())).unzip();
    let source =
        named("source").or_else(|| unnamed().skip(1).find(|word| ["calc", "req", "est", "meas"].contains(word)));
    let is_output = |variable: &str| variable.starts_with("out$") || outputs.contains(variable.trim_start_matches('$'));
    let is_ours = source
        .map_or(variable.is_some_and(is_output), |source| ["calc", "pred"].contains(&source.to_lowercase().as_str()));
    let unit =
        named("unit").or(own_unit.flatten()).or_else(|| unnamed().skip(1).find(|word| word.parse::<Unit>().is_ok()));
    let wants_other_statistic = named("statQ").is_some_and(|statistic| !statistic.eq_ignore_ascii_case("mean"));
    is_ours.then_some(Request { variable, unit, wants_other_statistic })
}

/// The request's unit, if it is one for this measure.
pub fn fitting_unit(request: Request, measure: Measure) -> Option<Unit> {
    let wanted = match measure {
        Measure::Throughput => Dimension::RATE,
        Measure::Utilization => Dimension::NUMBER,
        _ => Dimension::TIME,
    };
    request.unit?.parse::<Unit>().ok().filter(|unit| unit.dimension() == wanted)
}

fn six_digits(number: f64) -> f64 {
    format!("{number:.5e}").parse().unwrap_or(number)
}

/// Whether perfcast wrote this value.
pub fn is_own(tag: TagName, text: &str) -> bool {
    if tag == TagName::PaRespTime {
        tvl::is_interval(text)
    } else {
        text.starts_with("(value=") && text.ends_with(&format!(",{SIGNATURE})"))
    }
}

/// Without an estimate it is the bare request, so that no old value stays.
pub fn text(tag: TagName, metric: &Metric, request: Request) -> String {
    let interval = metric.low.zip(metric.high).or(metric.mean.map(|mean| (mean, mean)));
    if tag == TagName::PaRespTime {
        return interval.map_or_else(String::new, |(low, high)| format!("[{}, {}]", six_digits(low), six_digits(high)));
    }
    let (unit, size) = match (fitting_unit(request, metric.metric), metric.metric) {
        (Some(unit), _) => (request.unit, unit.to_base(1.0)),
        (None, Measure::Throughput) => (Some("Hz"), 1.0),
        (None, Measure::Utilization) => (None, 1.0),
        (None, _) => (Some("s"), 1.0),
    };
    // Of MARTE's types only those of a time and a frequency have a precision.
    let half_width = metric
        .low
        .zip(metric.high)
        .filter(|_| metric.metric != Measure::Utilization)
        .map(|(low, high)| (high - low) / 2.0);
    let fields = [
        metric.mean.map(|mean| format!("value={}", six_digits(mean / size))),
        request.variable.map(|variable| format!("expr={variable}")),
        unit.map(|unit| format!("unit={unit}")),
        half_width.map(|half| format!("precision={}", six_digits(half / size))),
        Some(SIGNATURE.to_owned()),
    ];
    format!("({})", fields.into_iter().flatten().collect::<Vec<_>>().join(","))
}
