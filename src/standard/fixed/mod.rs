//! What standards share whose frames have one format, known beforehand.

mod readings;
mod real;
mod vacancy;

use std::borrow::Cow;
use std::sync::Arc;

use num_complex::Complex32;

use self::readings::Reading;
use super::{
    EncodeError, EncodedFrame, FailedCheck, FrameEncoder, FrameRequest, FrameStructure, Received,
    Scrambling, Setting, SettingsError, Skipped, Vocabulary,
};
use crate::receiver::{FrameFormat, Outcome, Receiver, Reception};
use crate::sync::{Marker, Pattern};

/// The marker that a format's known symbols make.
pub(crate) fn marker(
    format: &FrameFormat,
    is_scrambled: bool,
    mirrored: Option<bool>,
) -> Result<Arc<dyn Marker>, SettingsError> {
    Pattern::new(&format.constellation, &format.layout, is_scrambled, mirrored)
        .map(|pattern| Arc::new(pattern) as _)
        .map_err(|error| SettingsError::new(Setting::Waveform, error))
}

/// Receives a frame that has one of `formats`, which are of one length and have the likeliest
/// first. Returns the index of its format too.
///
/// A word that cannot be told from a bare carrier counts as a frame only if the caller
/// `accepts_constant` symbols.
pub(crate) fn decode(
    receiver: &mut Receiver,
    frame: FrameRequest,
    formats: &[&FrameFormat],
    accepts_constant: bool,
) -> Result<(Received, usize), Skipped> {
    let (first, mut symbols) = (formats[0], frame.symbols);
    let length = first.symbols();
    let mut has_next = frame.was_found
        && symbols.len() > length
        && symbols.len() == length + first.layout.preamble();
    // A damaged preamble is its own frame's problem.
    if has_next && !symbols[length..].iter().all(|symbol| symbol.is_finite()) {
        (has_next, symbols) = (false, &symbols[..length]);
    }
    let circular = real::with_circular_noise(&first.constellation, symbols);
    let symbols = circular.as_deref().unwrap_or(symbols);
    let extended: Vec<Cow<FrameFormat>> = (formats.iter())
        .map(|&f| if has_next { Cow::Owned(f.with_next_preamble()) } else { Cow::Borrowed(f) })
        .collect();
    let mirror_image =
        (frame.was_found && frame.may_be_mirrored && only_checks_show_mirroring(first))
            .then(|| symbols.iter().map(Complex32::conj).collect::<Vec<_>>());
    let images = [symbols].into_iter().chain(mirror_image.as_deref());
    let readings: Vec<_> = images
        .flat_map(|symbols| extended.iter().map(move |format| Reading { format, symbols }))
        .collect();

    let (number, mut reception) = readings::receive(receiver, &readings, frame.options, frame.stop)
        .map_err(|error| Skipped { symbols: Some(length), ..error.into() })?;
    reception.truncate(length);
    let format = formats[number % formats.len()];
    let vacancy = vacancy::find(format, readings[number].symbols, &reception)
        .filter(|failure| !(accepts_constant && *failure == FailedCheck::BareCarrier));
    if vacancy.is_some() {
        (reception.outcome, reception.bits, reception.llrs) = (Outcome::NoSignal, vec![], vec![]);
    }
    let has_bits = !reception.bits.is_empty();
    let received = Received {
        failure: vacancy.or_else(|| failure(format, &reception)),
        reception,
        symbols: length,
        bit_count: if has_bits { format.information_bits() } else { 0 },
        is_mirror_image: number >= formats.len(),
        ..Received::default()
    };
    Ok((received, number % formats.len()))
}

fn failure(format: &FrameFormat, reception: &Reception) -> Option<FailedCheck> {
    match reception.outcome {
        Outcome::Decoded | Outcome::Uncoded => None,
        Outcome::NotConverged if reception.diagnostics.unsatisfied_checks == 0 => {
            Some(FailedCheck::OuterCode(match format.code() {
                Some(_) => "the LDPC checks hold, but the CRC or the shortened bits do not".into(),
                None => "the CRC does not hold".into(),
            }))
        }
        Outcome::NotConverged | Outcome::NoSignal => {
            Some(FailedCheck::NoCodeword(Scrambling::Right))
        }
    }
}

/// Whether the mirror image has the same known symbols and other bits, and a code or a CRC can tell.
fn only_checks_show_mirroring(format: &FrameFormat) -> bool {
    let FrameFormat { constellation, layout, .. } = format;
    let Some(axis) = layout.pilots().iter().find(|pilot| pilot.norm() > 1e-3) else { return false };
    let is_off_axis = |point: &Complex32| (point / axis).im.abs() > 1e-3;
    format.has_checks()
        && !Pattern::shows_mirroring(constellation, layout)
        && constellation.points().iter().any(is_off_axis)
}

pub(crate) fn structure(format: &Arc<FrameFormat>, frame: FrameRequest) -> FrameStructure {
    let (format, symbols) = (Arc::clone(format), frame.symbols.len());
    FrameStructure { format, quarter_turns: Vec::new(), signalling: None, symbols }
}

pub(crate) fn encoder(
    format: &Arc<FrameFormat>,
    mode: Option<&str>,
) -> Result<Arc<dyn FrameEncoder>, EncodeError> {
    match mode {
        Some(_) => Err(EncodeError::Mode("only DVB-S2 has modes".into())),
        None => Ok(Arc::<FrameFormat>::clone(format)),
    }
}

impl FrameEncoder for FrameFormat {
    fn format(&self) -> &FrameFormat {
        self
    }

    fn bit_count(&self) -> usize {
        self.information_bits()
    }

    fn encode(&self, bits: &[u8]) -> Result<EncodedFrame, EncodeError> {
        let information: Vec<u8> =
            (0..self.bit_count()).map(|at| bits[at / 8] >> (7 - at % 8) & 1).collect();
        let codeword = self.codeword(&information).map_err(|e| EncodeError::Bits(e.to_string()))?;
        Ok(EncodedFrame { symbols: self.symbols_of(&codeword), codeword })
    }
}

/// The words for frames that are found by these `markers`.
pub(crate) fn vocabulary(markers: String) -> Vocabulary {
    let lookalikes = "it may have another modulation, or other known symbols";
    Vocabulary { signal: markers.clone(), markers, lookalikes }
}

/// Where the information bits are in a codeword, or nothing if they are its first.
pub(crate) fn scattered_information(format: &FrameFormat) -> &[u32] {
    let positions = format.information_positions();
    // The positions rise, so they are the first k exactly when the last is k - 1.
    let are_first = positions.last().is_none_or(|&at| at as usize + 1 == positions.len());
    if are_first { &[] } else { positions }
}
