//! Any standard's frames in sequence, and which of them a recording holds whole.

use num_complex::Complex32;

use super::SignalSettings;
use crate::dvbs2::Pls;

/// Symbols of one more frame at the end, so that a marker follows the last whole frame.
const TAIL_SYMBOLS: usize = 200;

/// What a receiver should make of a frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SentFrame {
    /// Where the peak of its first symbol falls. In a shaped signal that starts with this frame,
    /// that is up to a symbol before sample 0.
    pub(crate) sample_offset: f64,
    /// The bits that its report gives: for DVB-S2 the BBFRAME, which a dummy frame lacks.
    pub(crate) bits: Vec<u8>,
    /// The signalling of a DVB-S2 frame.
    pub(crate) pls: Option<Pls>,
    /// The transport stream packets that end in this frame, but for one whose start was cut off.
    pub(crate) packets: Vec<u8>,
}

/// One standard's transmitter, with the data that it sends.
pub(super) trait FrameSource {
    /// The next frame's symbols, and its answers if the recording holds it whole.
    fn next_frame(&mut self, is_whole: bool) -> (Vec<Complex32>, Option<SentFrame>);

    /// Whether all the data has been sent. Frames can still be made, of padding.
    fn is_exhausted(&mut self) -> bool {
        false
    }
}

/// The symbols of a signal: silence and a frame in turn, and then the start of one more frame.
pub(super) struct SymbolStream<'a> {
    source: Box<dyn FrameSource + 'a>,
    gap: u64,
    skip: u64,
    /// Symbols at the end that stay in the filters, and never become samples.
    filter_delay: usize,
    /// Where the last whole frame ends.
    end: u64,
    position: u64,
    /// The current frame, which may lie ahead.
    frame: Vec<Complex32>,
    frame_start: u64,
    answers: Option<SentFrame>,
}

impl<'a> SymbolStream<'a> {
    pub(super) fn new(
        source: Box<dyn FrameSource + 'a>,
        settings: &SignalSettings,
        filter_delay: usize,
    ) -> Self {
        Self {
            source,
            gap: settings.gap,
            skip: settings.skip,
            filter_delay,
            end: settings.symbols(),
            position: 0,
            frame: Vec::new(),
            frame_start: 0,
            answers: None,
        }
    }

    /// The number of the next symbol.
    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// Up to `most` symbols of one gap or one frame. A whole frame's first come with its answers.
    pub(super) fn read(&mut self, most: usize) -> Option<(Vec<Complex32>, Option<SentFrame>)> {
        if self.position == self.frame_start + self.frame.len() as u64 {
            self.make_frame()?;
        }
        let (symbols, answers) = match self.position.checked_sub(self.frame_start) {
            Some(used) => {
                let rest = &self.frame[used as usize..];
                (rest[..rest.len().min(most)].to_vec(), self.answers.take())
            }
            None => {
                let silence = (self.frame_start - self.position).min(most as u64);
                (vec![Complex32::ZERO; silence as usize], None)
            }
        };
        self.position += symbols.len() as u64;
        Some((symbols, answers))
    }

    fn make_frame(&mut self) -> Option<()> {
        if self.position < self.end && self.source.is_exhausted() {
            self.end = self.position;
        }
        if self.position > self.end {
            return None;
        }
        let (is_last, start) = (self.position == self.end, self.position + self.gap);
        let (mut frame, answers) = self.source.next_frame(start >= self.skip && !is_last);
        if is_last {
            // However short the frame is, at most half of it leaves the filters.
            let tail = TAIL_SYMBOLS.min(frame.len().div_ceil(2) + self.filter_delay);
            frame.resize(tail, Complex32::ZERO);
        }
        (self.frame, self.frame_start, self.answers) = (frame, start, answers);
        Some(())
    }
}
