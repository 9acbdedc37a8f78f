//! A PLFRAME, described in the terms of the general receiver.

use std::collections::VecDeque;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;

use super::{HEADER_SYMBOLS, Mode, PILOT_BLOCK_SYMBOLS, Pls, SLOT_SYMBOLS, SLOTS_BETWEEN_PILOTS};
use crate::ldpc::Code;
use crate::modem::{PilotPattern, Pilots};
use crate::receiver::{FrameFormat, Payload};

/// A pilot, and every symbol of a dummy frame, before scrambling.
pub(super) const UNMODULATED: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);

/// Formats kept, the least recently used going first. Senders choose the modes, and with the
/// next header there are tens of thousands of formats.
const CACHED_FORMATS: usize = 32;

/// How strong APSK data is beside the header and pilots. Clauses 5.4.3 and 5.4.4 allow both,
/// and nothing in the frame says which is in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum ApskScaling {
    /// The data's mean energy is the header's.
    #[default]
    MeanEnergy,
    /// The outer ring has the header's amplitude.
    OuterRing,
}

impl Mode {
    /// The LDPC code.
    pub(crate) fn code(self) -> Arc<Code> {
        Code::builtin(self.modcod.code_name()).expect("every DVB-S2 code is built in")
    }

    /// The descrambled PLFRAME, with its header and pilots as known symbols, and after it the
    /// header `postamble` if there is one. APSK has [`ApskScaling::MeanEnergy`].
    pub(crate) fn format(self, postamble: Option<Pls>) -> Arc<FrameFormat> {
        self.scaled_format(ApskScaling::MeanEnergy, postamble)
    }

    /// [`Self::format`] at either scaling. The data always has unit mean energy, so with
    /// [`ApskScaling::OuterRing`] the known symbols are stronger than one.
    pub(crate) fn scaled_format(
        self,
        scaling: ApskScaling,
        postamble: Option<Pls>,
    ) -> Arc<FrameFormat> {
        type Key = (Mode, ApskScaling, Option<Pls>);
        static CACHE: Mutex<VecDeque<(Key, Arc<FrameFormat>)>> = Mutex::new(VecDeque::new());
        let lock = || CACHE.lock().unwrap_or_else(PoisonError::into_inner);

        let key = (self, scaling, postamble);
        let mut cache = lock();
        let found = cache.iter().position(|entry| entry.0 == key).and_then(|at| cache.remove(at));
        let format = if let Some((_, format)) = found {
            format
        } else {
            // A code's first use builds it, which must not hold up the other workers.
            drop(cache);
            let format = Arc::new(self.describe(scaling, postamble));
            cache = lock();
            format
        };
        cache.push_front((key, Arc::clone(&format)));
        cache.truncate(CACHED_FORMATS);
        format
    }

    fn describe(self, scaling: ApskScaling, postamble: Option<Pls>) -> FrameFormat {
        let constellation = self.modcod.constellation();
        let amplitude = match scaling {
            ApskScaling::MeanEnergy => 1.0,
            ApskScaling::OuterRing => constellation.peak(),
        };
        // 128APSK's padding is all ones, on the data's scale.
        let padding = constellation.points()[constellation.points().len() - 1] / amplitude;
        let known = (Pls::from(self).symbols().into_iter())
            .chain(std::iter::repeat_n(UNMODULATED, self.pilot_blocks() * PILOT_BLOCK_SYMBOLS))
            .chain(std::iter::repeat_n(padding, self.padding_symbols()))
            .chain(postamble.into_iter().flat_map(Pls::symbols));
        let pilots = Pilots::Periodic(PilotPattern {
            preamble: HEADER_SYMBOLS,
            block: if self.pilots { PILOT_BLOCK_SYMBOLS } else { 0 },
            spacing: SLOTS_BETWEEN_PILOTS * SLOT_SYMBOLS,
            postamble: self.padding_symbols() + postamble.map_or(0, |_| HEADER_SYMBOLS),
            values: known.map(|symbol| symbol * amplitude).collect(),
        });
        let payload = Payload::Coded(self.code());
        FrameFormat::new(constellation, &pilots, payload, self.modcod.interleaver())
            .expect("every DVB-S2 mode is a valid format")
    }
}
