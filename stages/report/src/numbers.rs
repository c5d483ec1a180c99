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

pub fn quantity(value: f64, margin: Option<f64>, unit: MetricUnit) -> String {
    let (factor, symbol) = match unit {
        MetricUnit::Seconds if value >= 360_000.0 => (1.0 / 86_400.0, " days"),
        MetricUnit::Seconds if value >= 10_000.0 => (1.0 / 3600.0, " h"),
        MetricUnit::Seconds if value == 0.0 || value >= 0.9995 => (1.0, " s"),
        MetricUnit::Seconds if value >= 0.9995e-3 => (1e3, " ms"),
        MetricUnit::Seconds if value >= 0.9995e-6 => (1e6, " µs"),
        MetricUnit::Seconds => (1e9, " ns"),
        MetricUnit::PerSecond => (1.0, "/s"),
        MetricUnit::Fraction => (100.0, "%"),
        _ => (1.0, ""),
    };
    let value = value * factor;
    let magnitude = if value != 0.0 { (value.abs() * 1.0005).log10().floor() as i32 } else { 2 };
    let decimals = if unit == MetricUnit::Fraction { 1 } else { (2 - magnitude).clamp(0, 9) as usize };
    // The margin is rounded up, so that it never shows as zero or as narrower than it is.
    let step = 10f64.powi(decimals as i32);
    match margin.map(|margin| (margin * factor * step).ceil() / step) {
        Some(margin) => format!("{value:.decimals$} ± {margin:.decimals$}{symbol}"),
        None => format!("{value:.decimals$}{symbol}"),
    }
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
}
