//! Turns what replications measured into estimates with intervals, and judges the course of one run.

mod breakdown;
mod comparison;
mod course;
mod estimates;
mod histogram;
mod ratio;
pub mod series;

use statrs::distribution::{ContinuousCDF, StudentsT};

pub use breakdown::Breakdown;
pub use comparison::compare;
pub use course::{Course, Courses};
pub use estimates::{Estimates, Regime, metric};
pub use histogram::Histogram;
pub use ratio::Ratio;

/// The factor that turns a standard error into half the width of an interval. It needs two samples.
pub fn student_t(confidence: f64, samples: u32) -> Option<f64> {
    /// From here on the quantile no longer changes to four digits, and computing it gets unreliable.
    const MANY: u32 = 50_000;
    let freedom = samples.checked_sub(1).filter(|freedom| *freedom > 0)?.min(MANY);
    Some(StudentsT::new(0.0, 1.0, freedom.into()).ok()?.inverse_cdf(0.5 + confidence / 2.0))
}

/// Rounds to ten significant digits, which hides the rounding errors of long sums.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_printed_tables() {
        for (confidence, samples, quantile) in
            [(0.9, 10, 1.833), (0.95, 2, 12.706), (0.99, 31, 2.750), (0.9, u32::MAX, 1.645)]
        {
            assert!((student_t(confidence, samples).unwrap() - quantile).abs() < 1e-3);
        }
        assert_eq!(student_t(0.9, 1), None);
    }
}
