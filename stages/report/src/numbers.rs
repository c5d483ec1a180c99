//! Numbers as people read them: three significant digits, in a unit that suits their size.

use perfcast_metamodels::results::{Metric, MetricUnit};

/// A metric's mean, or nothing if it has none.
pub fn mean(metric: Option<&Metric>) -> String {
    metric.and_then(|metric| Some(quantity(metric.mean?, None, metric.unit))).unwrap_or_default()
}

/// A metric's mean with half the width of its interval.
pub fn estimate(metric: Option<&Metric>) -> String {
    let text = |metric: &Metric| {
        let margin = metric.low.zip(metric.high).map(|(low, high)| (high - low) / 2.0).filter(|margin| *margin > 0.0);
        Some(quantity(metric.mean?, margin, metric.unit))
    };
    metric.and_then(text).unwrap_or_default()
}

/// What to multiply a value of this size by, and the symbol that then follows it.
pub fn scale(value: f64, unit: MetricUnit) -> (f64, &'static str) {
    match unit {
        MetricUnit::Seconds if value >= 360_000.0 => (1.0 / 86_400.0, " days"),
        MetricUnit::Seconds if value >= 10_000.0 => (1.0 / 3600.0, " h"),
        MetricUnit::Seconds if value == 0.0 || value >= 0.9995 => (1.0, " s"),
        MetricUnit::Seconds if value >= 0.9995e-3 => (1e3, " ms"),
        MetricUnit::Seconds if value >= 0.9995e-6 => (1e6, " µs"),
        MetricUnit::Seconds => (1e9, " ns"),
        MetricUnit::PerSecond => (1.0, "/s"),
        MetricUnit::Fraction => (100.0, "%"),
        _ => (1.0, ""),
    }
}

fn decimals(scaled: f64, unit: MetricUnit) -> usize {
    let magnitude = if scaled != 0.0 { (scaled.abs() * 1.0005).log10().floor() as i32 } else { 2 };
    if unit == MetricUnit::Fraction { 1 } else { (2 - magnitude).clamp(0, 9) as usize }
}

pub fn quantity(value: f64, margin: Option<f64>, unit: MetricUnit) -> String {
    let (factor, symbol) = scale(value, unit);
    let value = value * factor;
    let decimals = decimals(value, unit);
    // The margin is rounded up, so that it never shows as zero or as narrower than it is.
    let step = 10f64.powi(decimals as i32);
    match margin.map(|margin| (margin * factor * step).ceil() / step) {
        Some(margin) => format!("{value:.decimals$} ± {margin:.decimals$}{symbol}"),
        None => format!("{value:.decimals$}{symbol}"),
    }
}

/// Which way a bound is rounded, so that it still holds.
#[derive(Clone, Copy)]
pub enum Bound {
    Low,
    High,
}

/// A bound, in the unit and to the digits of the value `like`.
pub fn bound(value: f64, side: Bound, like: f64, unit: MetricUnit) -> (String, &'static str) {
    let (factor, symbol) = scale(like, unit);
    let decimals = decimals(like * factor, unit);
    let step = 10f64.powi(decimals as i32);
    // A value that is round already must not move for the error in its last bit.
    let steps = match side {
        Bound::Low => (value * factor * step + 1e-9).floor(),
        Bound::High => (value * factor * step - 1e-9).ceil(),
    };
    (format!("{:.decimals$}", steps / step + 0.0), symbol)
}

/// Both ends of an interval, which need not lie evenly about its mean.
pub fn interval(low: f64, high: f64, mean: f64, unit: MetricUnit) -> String {
    let like = if mean == 0.0 { high } else { mean };
    let ((low, _), (high, symbol)) = (bound(low, Bound::Low, like, unit), bound(high, Bound::High, like, unit));
    format!("{low} – {high}{symbol}")
}

/// `1 host`, `2 hosts`.
pub fn count(number: usize, one: &str) -> String {
    match (number, one.strip_suffix('y')) {
        (1, _) => format!("1 {one}"),
        (_, Some(stem)) => format!("{number} {stem}ies"),
        (_, None) => format!("{number} {one}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_unit_suits_the_size_and_the_margin_shares_it() {
        assert_eq!(quantity(16.128, Some(0.31), MetricUnit::Seconds), "16.1 ± 0.4 s");
        assert_eq!(quantity(0.04567, Some(1e-9), MetricUnit::Seconds), "45.7 ± 0.1 ms");
        assert_eq!(quantity(0.99999, None, MetricUnit::Seconds), "1.00 s");
        assert_eq!(quantity(0.0, None, MetricUnit::Seconds), "0 s");
        assert_eq!(quantity(0.02, None, MetricUnit::PerSecond), "0.0200/s");
        assert_eq!(quantity(0.6404, None, MetricUnit::Fraction), "64.0%");
    }

    #[test]
    fn an_interval_is_rounded_outwards_in_the_unit_of_its_mean() {
        assert_eq!(interval(0.9876, 1.0412, 1.01, MetricUnit::Seconds), "0.98 – 1.05 s");
        assert_eq!(interval(0.029, 0.035, 0.03, MetricUnit::Seconds), "29.0 – 35.0 ms");
        assert_eq!(interval(0.0, 0.0021, 0.0, MetricUnit::Seconds), "0.00 – 2.10 ms");
    }
}
