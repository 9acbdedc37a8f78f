//! The middle stage for a frame whose format is known beforehand: a custom one, or CCSDS's.

mod readings;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use num_complex::Complex32;

use self::readings::Reading;
use crate::receiver::{FrameError, FrameFormat, Options, Receiver, Reception};
use crate::sync::Pattern;

/// A frame, and what is open about it.
pub(super) struct OwnFrame<'a> {
    /// Those that it may have, the likeliest first. They are of one length.
    pub formats: &'a [&'a FrameFormat],
    pub symbols: &'a [Complex32],
    /// Whether a synchroniser cut it, which may have added the next frame's preamble.
    pub was_found: bool,
    /// Whether nobody has said if the spectrum is mirrored.
    pub may_be_mirrored: bool,
}

/// What came of it.
pub(super) struct Received {
    pub reception: Reception,
    /// The number of its format.
    pub format: usize,
    /// Its symbols' mirror image, if that is what was received.
    pub mirror_image: Option<Vec<Complex32>>,
}

impl OwnFrame<'_> {
    pub fn receive(
        &self,
        receiver: &mut Receiver,
        options: &Options,
        stop: &dyn Fn() -> bool,
    ) -> Result<Received, FrameError> {
        let first = self.formats[0];
        let (length, mut symbols) = (first.symbols(), self.symbols);
        let mut has_next = self.was_found
            && symbols.len() > length
            && symbols.len() == length + first.layout.preamble();
        // A damaged preamble is its own frame's problem.
        if has_next && !symbols[length..].iter().all(|symbol| symbol.is_finite()) {
            (has_next, symbols) = (false, &symbols[..length]);
        }
        let formats: Vec<Cow<FrameFormat>> = (self.formats.iter())
            .map(|&f| if has_next { Cow::Owned(f.with_next_preamble()) } else { Cow::Borrowed(f) })
            .collect();
        let mirror_image =
            (self.was_found && self.may_be_mirrored && only_checks_show_mirroring(first))
                .then(|| symbols.iter().map(Complex32::conj).collect::<Vec<_>>());
        let images = [symbols].into_iter().chain(mirror_image.as_deref());
        let readings: Vec<_> = images
            .flat_map(|symbols| formats.iter().map(move |format| Reading { format, symbols }))
            .collect();

        let (number, mut reception) = readings::receive(receiver, &readings, options, stop)?;
        reception.truncate(length);
        let mirror_image = mirror_image.filter(|_| number >= formats.len());
        Ok(Received { reception, format: number % formats.len(), mirror_image })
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
