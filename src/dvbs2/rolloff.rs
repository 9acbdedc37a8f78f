//! The roll-off across BBHEADERs (EN 302 307-2, clause 5.1.6).
//!
//! The two bits of the RO field have room for DVB-S2's three roll-offs. For 0.15, 0.10 or 0.05, S2X
//! sends the fourth value in every other header, and between those the first three mean the low ones.

use super::bbframe::Rolloff;

/// Each value of the field, its roll-off, and its roll-off where it alternates.
const FACTORS: [(Rolloff, f32, f32); 3] =
    [(Rolloff::R35, 0.35, 0.15), (Rolloff::R25, 0.25, 0.10), (Rolloff::R20, 0.20, 0.05)];

/// The RO fields that a transmitter sends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RolloffFields([Rolloff; 2]);

impl RolloffFields {
    /// None unless the standard has this roll-off.
    pub(crate) fn announcing(rolloff: f32) -> Option<Self> {
        let is = |factor: f32| (factor - rolloff).abs() < 1e-6;
        let &(field, _, low) = FACTORS.iter().find(|&&(_, high, low)| is(high) || is(low))?;
        Some(Self([if is(low) { Rolloff::Low } else { field }, field]))
    }

    /// The next header's field.
    pub(crate) fn advance(&mut self) -> Rolloff {
        self.0.reverse();
        self.0[1]
    }
}

impl From<Rolloff> for RolloffFields {
    fn from(field: Rolloff) -> Self {
        Self([field; 2])
    }
}

/// Reads the roll-off from one signal's headers, in order. Any may be missing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct RolloffReader {
    /// Whether the fourth value has been seen.
    alternates: bool,
    /// The low roll-off of the latest other value.
    low: Option<f32>,
}

impl RolloffReader {
    /// What the headers up to this one announce, unless that is still open.
    ///
    /// A first header cannot show whether it alternates. It is taken not to, unless the `matched`
    /// filter's roll-off is a low one.
    pub(crate) fn read(&mut self, field: Rolloff, matched: Option<f32>) -> Option<f32> {
        let Some(&(_, high, low)) = FACTORS.iter().find(|entry| entry.0 == field) else {
            self.alternates = true;
            return self.low;
        };
        let is_first = self.low.replace(low).is_none();
        match matched {
            _ if self.alternates => Some(low),
            Some(matched) if is_first && matched <= FACTORS[0].2 => (matched == low).then_some(low),
            _ => Some(high),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(rolloff: f32, frames: &[usize], matched: Option<f32>) -> Vec<Option<f32>> {
        let mut sent = RolloffFields::announcing(rolloff).unwrap();
        let (fields, mut reader) = ([(); 8].map(|()| sent.advance()), RolloffReader::default());
        frames.iter().map(|&frame| reader.read(fields[frame], matched)).collect()
    }

    #[test]
    fn every_rolloff_is_read_as_it_was_announced_though_frames_are_lost() {
        for (_, high, low) in FACTORS {
            assert_eq!(read(high, &[0, 1, 3], None), [Some(high); 3]);
            assert_eq!(read(low, &[0, 1, 3, 4], None), [None, Some(low), Some(low), Some(low)]);
        }
        assert!(RolloffFields::announcing(0.3).is_none());
    }

    #[test]
    fn the_matched_filter_settles_only_a_first_header() {
        assert_eq!(read(0.05, &[1, 2], Some(0.05)), [Some(0.05); 2]);
        assert_eq!(read(0.05, &[1, 2], Some(0.1)), [None, Some(0.05)]);
        assert_eq!(read(0.05, &[1, 2], None), [Some(0.2), Some(0.05)]);
        assert_eq!(read(0.35, &[0, 1], Some(0.05)), [None, Some(0.35)]);
    }
}
