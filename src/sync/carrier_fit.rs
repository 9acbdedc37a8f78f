//! The carrier offset as a line through the frequencies of the latest headers.
//!
//! Headers are all that the framer knows. One of 90 symbols gives the frequency to 6e-4 cycles a
//! symbol at −2 dB, and to 1e-3 under phase noise of 3° a symbol. The fit only has to come within
//! the frame receiver's range of ±2e-3, and to be smooth.

use std::collections::VecDeque;

/// The line goes through fewer than the most headers if the carrier wanders.
pub(super) const FEWEST_HEADERS: usize = 5;
const MOST_HEADERS: usize = 16;
/// Headers whose χ² a degree of freedom is above this do not lie on a line.
const GREATEST_SCATTER: f64 = 1.5;
/// The drifts that are expected, as deviations in cycles a symbol a symbol. Headers close together
/// say little of drift, so the second, a slow link from a low orbit, must be this many nats likelier.
const USUAL_DRIFT: f64 = 1e-7;
const FAST_DRIFT: f64 = 1e-5;
const FAST_DRIFT_NATS: f64 = 4.0;
/// A slope of this many standard errors counts for half, and a greater one is removed as drift.
const SIGNIFICANT_SLOPE: f64 = 2.5;
/// A header this many deviations off the line is on another carrier. A true one is so far off
/// 6 times in 100,000.
const JUMP: f64 = 4.0;

/// One header's frequency.
#[derive(Debug, Clone, Copy)]
pub(super) struct HeaderFrequency {
    pub position: f64,
    pub carrier: f64,
    pub variance: f64,
}

/// The carrier at some position.
#[derive(Debug, Clone, Copy)]
pub(super) struct FittedCarrier {
    /// In cycles a symbol.
    pub carrier: f64,
    /// The change from one input sample to the next, or zero unless it is significant.
    pub drift: f64,
}

/// A weighted least-squares line.
#[derive(Debug, Clone, Copy)]
struct FittedLine {
    middle: f64,
    mean: f64,
    slope: f64,
    mean_variance: f64,
    slope_variance: f64,
    /// How much more the headers scatter than their variances say. At least 1.
    scatter: f64,
    /// The drift that was expected, and the headers' log-likelihood given that.
    prior: f64,
    evidence: f64,
}

#[derive(Debug)]
pub(super) struct CarrierFit {
    samples_per_symbol: f64,
    headers: VecDeque<HeaderFrequency>,
    line: Option<FittedLine>,
}

impl CarrierFit {
    pub fn new(samples_per_symbol: f64) -> Self {
        Self { samples_per_symbol, headers: VecDeque::new(), line: None }
    }

    pub fn headers(&self) -> usize {
        self.headers.len()
    }

    pub fn add(&mut self, header: HeaderFrequency) {
        if self.headers() == MOST_HEADERS {
            self.headers.pop_front();
        }
        self.headers.push_back(header);
        let mut line = self.likelier_fit();
        while self.headers() > FEWEST_HEADERS && line.scatter > GREATEST_SCATTER {
            self.headers.pop_front();
            line = self.likelier_fit();
        }
        self.line = Some(line);
    }

    /// Whether `header` continues the line. It takes three headers to rule out a fast drift.
    pub fn admits(&self, header: HeaderFrequency) -> bool {
        self.admits_steadily(header) || self.headers() < 3 && self.fit(FAST_DRIFT).admits(header)
    }

    /// Whether `header` continues the line with no more drift than has been seen.
    pub fn admits_steadily(&self, header: HeaderFrequency) -> bool {
        self.line.is_none_or(|line| line.admits(header))
    }

    /// Whether there are only two headers, so far apart that the carrier may have jumped.
    pub fn may_be_a_jump(&self) -> bool {
        self.headers() == 2 && self.line.is_some_and(|line| line.prior == FAST_DRIFT)
    }

    /// The line's value, with its slope shrunk to zero unless it stands out.
    pub fn at(&self, position: f64) -> Option<FittedCarrier> {
        let FittedLine { middle, mean, slope, slope_variance, scatter, .. } = self.line?;
        let significance = (slope / (slope_variance * scatter).sqrt() / SIGNIFICANT_SLOPE).powi(4);
        Some(FittedCarrier {
            carrier: mean + (position - middle) * slope * significance / (1.0 + significance),
            drift: if significance > 1.0 { slope } else { 0.0 },
        })
    }

    fn likelier_fit(&self) -> FittedLine {
        let [usual, fast] = [USUAL_DRIFT, FAST_DRIFT].map(|prior| self.fit(prior));
        if fast.evidence > usual.evidence + FAST_DRIFT_NATS { fast } else { usual }
    }

    fn fit(&self, prior: f64) -> FittedLine {
        let total = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            self.headers.iter().map(|h| term(h.position, h.carrier) / h.variance).sum()
        };
        let mean_variance = total(&|_, _| 1.0).recip();
        let (middle, mean) = (total(&|x, _| x) * mean_variance, total(&|_, y| y) * mean_variance);
        let precision = (self.samples_per_symbol / prior).powi(2);
        let slope_variance = (total(&|x, _| (x - middle).powi(2)) + precision).recip();
        let slope = total(&|x, y| (x - middle) * (y - mean)) * slope_variance;
        let misfit = total(&|x, y| (y - mean - slope * (x - middle)).powi(2));
        let scatter = (misfit / (self.headers() as f64 - 2.0).max(1.0)).max(1.0);
        let evidence =
            ((precision * slope_variance).ln() - misfit - precision * slope * slope) / 2.0;
        FittedLine { middle, mean, slope, mean_variance, slope_variance, scatter, prior, evidence }
    }
}

impl FittedLine {
    fn admits(&self, header: HeaderFrequency) -> bool {
        let distance = header.position - self.middle;
        let variance =
            header.variance + self.mean_variance + self.slope_variance * distance.powi(2);
        let miss = header.carrier - self.mean - self.slope * distance;
        miss.abs() < JUMP * (variance * self.scatter).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn header(frame: u32, carrier: f64) -> HeaderFrequency {
        HeaderFrequency { position: 1e4 * f64::from(frame), carrier, variance: 5e-7 }
    }

    fn fit(carrier: impl Fn(u32) -> f64) -> CarrierFit {
        let mut fit = CarrierFit::new(1.0);
        (0..40).for_each(|frame| fit.add(header(frame, carrier(frame))));
        fit
    }

    #[test]
    fn scatter_is_not_taken_for_drift() {
        let fit = fit(|frame| 0.1 + if frame % 2 == 0 { 7e-4 } else { -7e-4 });
        let line = fit.at(4e5).unwrap();
        assert!((line.carrier - 0.1).abs() < 1e-5 && line.drift == 0.0, "{line:?}");
    }

    #[test]
    fn close_headers_are_not_extrapolated() {
        let mut fit = CarrierFit::new(1.0);
        fit.add(HeaderFrequency { position: 0.0, ..header(0, -2e-3) });
        fit.add(HeaderFrequency { position: 3330.0, ..header(0, 2e-3) });
        assert!(fit.at(36_000.0).unwrap().carrier.abs() < 1e-4);
        assert!(fit.admits(HeaderFrequency { position: 36_000.0, ..header(0, 0.0) }));
    }

    #[test]
    fn a_fast_drift_is_told_from_a_jump_by_the_third_header() {
        let mut fit = CarrierFit::new(1.0);
        fit.add(header(0, 0.0));
        assert!(fit.admits(header(1, 0.06)) && !fit.admits_steadily(header(1, 0.06)));
        fit.add(header(1, 0.06));
        assert!(fit.may_be_a_jump() && !fit.admits(header(2, 0.06)));
        fit.add(header(2, 0.12));
        assert!(!fit.may_be_a_jump() && (fit.at(0.0).unwrap().drift - 6e-6).abs() < 1e-8);
    }

    #[test]
    fn drift_is_followed_and_a_jump_is_not() {
        let fit = fit(|frame| 1e-3 * f64::from(frame));
        let line = fit.at(4e5).unwrap();
        assert!((line.carrier - 0.04).abs() < 3e-5 && (line.drift - 1e-7).abs() < 3e-10);
        assert!(fit.admits(header(40, 0.041)));
        assert!(!fit.admits(header(40, 0.045)));
    }
}
