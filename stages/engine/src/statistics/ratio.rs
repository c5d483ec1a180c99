//! The estimate of a quotient of two means, such as total response time over requests.
//!
//! Dividing the totals, instead of averaging each replication's quotient, leaves no bias from short replications and
//! copes with one that saw no request.

/// Running moments of pairs, by Welford's method.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ratio {
    samples: f64,
    /// The samples whose denominator was not zero.
    informative: u32,
    numerator: f64,
    denominator: f64,
    /// Sums of products of deviations: numerator with itself, with the denominator, and the denominator with itself.
    squares: [f64; 3],
    /// The margin after the first stage, scaled to one sample.
    first_margin: f64,
}

impl Ratio {
    pub fn add(&mut self, numerator: f64, denominator: f64) {
        self.samples += 1.0;
        self.informative += u32::from(denominator != 0.0);
        let (dx, dy) = (numerator - self.numerator, denominator - self.denominator);
        self.numerator += dx / self.samples;
        self.denominator += dy / self.samples;
        self.squares[0] += dx * (numerator - self.numerator);
        self.squares[1] += dx * (denominator - self.denominator);
        self.squares[2] += dy * (denominator - self.denominator);
    }

    pub fn mean(&self) -> Option<f64> {
        Some(self.numerator / self.denominator).filter(|mean| mean.is_finite())
    }

    /// Half the width of the interval, given Student's factor for the samples so far.
    ///
    /// Sampling stops when an interval is narrow, which favours intervals that are narrow by luck. As in Stein's
    /// two-stage procedure, holding on to the spread of the first stage makes up for that.
    pub fn margin(&self, student_t: Option<f64>) -> Option<f64> {
        Some((student_t? * self.standard_error()?).max(self.first_margin / self.samples.sqrt()))
    }

    /// The mean, and its interval if there is one.
    pub fn estimate(&self, student_t: Option<f64>) -> Option<(f64, Option<(f64, f64)>)> {
        let mean = self.mean()?;
        Some((mean, self.margin(student_t).map(|margin| (mean - margin, mean + margin))))
    }

    /// The width of the interval from end to end, as a share of the mean.
    pub fn relative_width(&self, student_t: Option<f64>) -> f64 {
        match self.margin(student_t).zip(self.mean()) {
            Some((0.0, _)) => 0.0,
            Some((margin, mean)) => 2.0 * margin / mean.abs(),
            None => f64::INFINITY,
        }
    }

    pub fn end_first_stage(&mut self, student_t: Option<f64>) {
        self.first_margin = self.margin(student_t).unwrap_or(0.0) * self.samples.sqrt();
    }

    /// By the delta method. It needs two samples that say something.
    pub fn standard_error(&self) -> Option<f64> {
        let mean = self.mean().filter(|_| self.informative >= 2)?;
        let [xx, xy, yy] = self.squares;
        let variance = (xx - 2.0 * mean * xy + mean * mean * yy).max(0.0) / (self.samples - 1.0);
        Some((variance / self.samples).sqrt() / self.denominator).filter(|error| error.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_equal_denominators_it_is_the_ordinary_sample_mean() {
        let mut ratio = Ratio::default();
        [2.0, 4.0, 6.0, 8.0].into_iter().for_each(|value| ratio.add(3.0 * value, 3.0));
        assert_eq!(ratio.mean(), Some(5.0));
        // The sample variance is 20 / 3.
        assert!((ratio.standard_error().unwrap() - (20.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-12);
    }

    #[test]
    fn nothing_seen_is_no_estimate_and_one_sample_no_error() {
        let mut ratio = Ratio::default();
        ratio.add(0.0, 0.0);
        assert_eq!(ratio.mean(), None);
        ratio.add(6.0, 2.0);
        assert_eq!((ratio.mean(), ratio.standard_error()), (Some(3.0), None));
    }
}
