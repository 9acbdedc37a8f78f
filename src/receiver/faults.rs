//! What can be wrong with a link, and what was found wrong with one.

use std::fmt;

use num_complex::Complex32;

/// A fault that [`Detector::Auto`](crate::receiver::Detector::Auto) looks for and corrects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// Echoes, tilt and group delay.
    Equaliser,
    /// Tones in the band.
    Spurs,
    /// Unequal gains of I and Q, and a skew between them.
    IqImbalance,
    /// An amplifier's effect on each ring of the constellation.
    Compression,
    /// Gain and noise that change along a frame: steps, fades and bursts.
    Levels,
}

impl Correction {
    /// Every correction.
    pub const ALL: &[Self] =
        &[Self::Equaliser, Self::Spurs, Self::IqImbalance, Self::Compression, Self::Levels];
}

/// The faults that were found in a frame and corrected. The default is a clean link.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct LinkEstimate {
    /// What the equaliser undid.
    pub response: Option<Response>,
    /// The tones that were removed, the strongest first.
    pub spurs: Vec<Spur>,
    /// The radio's imbalance.
    pub iq_imbalance: Option<IqImbalance>,
    /// The constellation's rings from the inside out, if an amplifier has moved them.
    pub rings: Vec<Ring>,
    /// The share of the symbols that were erased, in bursts of noise or in dropouts.
    pub erased_share: f32,
    /// The signal's highest power less its lowest, among the symbols that were kept.
    pub gain_range_db: f32,
}

impl LinkEstimate {
    /// The faults of over −20 dB, but for an amplifier's, as they follow "a link with". Weaker ones
    /// are found in any frame that fails.
    pub(crate) fn fault_names(&self) -> Vec<&'static str> {
        let faults = [
            (
                self.response.as_ref().is_some_and(|own| own.interference_db > -20.0),
                "an echo or an uneven response",
            ),
            (self.spurs.iter().any(|spur| spur.level_db > -20.0), "spurs"),
            (
                self.iq_imbalance.is_some_and(|iq| iq.gain_db.abs() > 1.7 || iq.skew.abs() > 0.2),
                "I/Q imbalance",
            ),
            (self.erased_share > 0.01, "bursts of noise or dropouts"),
            (self.gain_range_db > 2.0, "a changing level"),
        ];
        faults.into_iter().filter_map(|(is_found, name)| is_found.then_some(name)).collect()
    }

    /// What an amplifier has done to the constellation, if that is enough to cost frames.
    pub(crate) fn amplifier(&self) -> Option<AmplifierDistortion> {
        /// Each of these limits moves the outer ring by about a tenth of its radius, which is
        /// −20 dB. An amplifier that does so also smears the pulses, and no correction undoes that.
        const LEAST_GAIN_DB: f32 = 1.0;
        const LEAST_ROTATION: f32 = 0.1;
        let [inner, .., outer] = self.rings[..] else { return None };
        let (gain_db, rotation) = (outer.gain_db - inner.gain_db, outer.rotation - inner.rotation);
        let matters = gain_db <= -LEAST_GAIN_DB || rotation.abs() >= LEAST_ROTATION;
        matters.then_some(AmplifierDistortion { gain_db, rotation })
    }
}

/// A constellation's outermost ring against its innermost, as an amplifier left them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct AmplifierDistortion {
    /// The gain, which compression makes negative.
    pub gain_db: f32,
    /// The rotation in radians.
    pub rotation: f32,
}

impl fmt::Display for AmplifierDistortion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (gain_db, degrees) = (self.gain_db, self.rotation.to_degrees());
        write!(f, "the outer ring is at {gain_db:+.1} dB and {degrees:+.1}° against the inner")
    }
}

/// A link's linear response, as the symbols see it: the band's two edges are folded together.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// The gain against its mean power, in the middles of equal steps from −½ to ½ of the symbol rate.
    pub gain_db: Vec<f32>,
    /// The group delay at the same frequencies, in symbols.
    pub group_delay: Vec<f32>,
    /// The power that a symbol gets from its neighbours, against its own.
    pub interference_db: f32,
    /// The gain's rise across one symbol rate.
    pub tilt_db: f32,
    /// The strongest echo that stands clear of the main path.
    pub echo: Option<Echo>,
}

/// A second path.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Echo {
    /// The delay after the main path, in symbols.
    pub delay: f32,
    /// Its power against the main path's.
    pub level_db: f32,
}

/// A tone.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Spur {
    /// The frequency in cycles a symbol, on the scale of the carrier offset.
    pub frequency: f32,
    /// Its power against the signal's, after the matched filter.
    pub level_db: f32,
}

/// A radio that gives `gain·(Q·cos(skew) + I·sin(skew))` for Q.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct IqImbalance {
    /// Q's gain against I's.
    pub gain_db: f32,
    /// The skew in radians.
    pub skew: f32,
}

impl IqImbalance {
    /// The imbalance of samples whose mean square is `impropriety` times their power.
    pub(crate) fn of(impropriety: Complex32) -> Self {
        let (i, q) = (1.0 + impropriety.re, 1.0 - impropriety.re);
        Self { gain_db: 10.0 * (q / i).log10(), skew: (impropriety.im / (i * q).sqrt()).asin() }
    }
}

/// One ring of a constellation, as it arrived.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Ring {
    /// The radius that was sent, at unit mean energy.
    pub radius: f32,
    /// The radius that arrived against that, at the same mean energy.
    pub gain_db: f32,
    /// The ring's rotation against the pilots, in radians.
    pub rotation: f32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rings_that_have_moved_far_name_an_amplifier() {
        let words = |gain_db, rotation| {
            let rings = vec![Ring::default(), Ring { radius: 1.2, gain_db, rotation }];
            LinkEstimate { rings, ..LinkEstimate::default() }.amplifier().map(|a| a.to_string())
        };
        let expected = "the outer ring is at -3.0 dB and +14.3° against the inner";
        assert_eq!(words(-3.0, 0.25).unwrap(), expected);
        assert_eq!([words(-0.3, 0.02), words(2.0, 0.0)], [None, None]);
        assert_eq!(LinkEstimate::default().amplifier(), None);
    }
}
