//! From one PLFRAME's symbols to its BBFRAME.

use std::cell::Cell;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::bbframe::{self, BbHeaderError};
use super::bch::{self, BchError};
use super::{BbHeader, Mode, PlScrambler, Pls, PlsKind, header};
use super::{
    DUMMY_FRAME_SYMBOLS, HEADER_SYMBOLS, PILOT_BLOCK_SYMBOLS, SLOT_SYMBOLS, SLOTS_BETWEEN_PILOTS,
};
use crate::dsp::complex::normalise;
use crate::dsp::spurs::SpurFinder;
use crate::receiver::{
    Correction, Effort, FrameError, FrameFormat, FrameInput, Options, Outcome, OuterCode, Receiver,
    Reception,
};

/// What a PLFRAME held.
#[derive(Debug)]
pub(crate) enum Content {
    Data(Box<DataFrame>),
    Dummy,
    /// A reserved or very-low-SNR header.
    Unsupported(Pls),
}

/// A data frame, decoded or not.
#[derive(Debug)]
pub(crate) struct DataFrame {
    pub mode: Mode,
    /// Its bits are the descrambled BBFRAME, and its phase stops before the next header. Its
    /// outcome is [`Outcome::Decoded`] exactly when `verdict` is `Ok`.
    pub reception: Reception,
    pub verdict: Result<Decoded, FailedCode>,
}

/// What is known of a frame whose BCH checks hold.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Decoded {
    pub bch_corrections: usize,
    pub header: Result<BbHeader, BbHeaderError>,
}

/// Which code a data frame failed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum FailedCode {
    Ldpc {
        /// Whether the pilots fit the gold code, if there are any.
        pilots_match: Option<bool>,
    },
    /// The LDPC checks hold, and these do not.
    Bch(BchError),
}

/// Why symbols could not be received as a PLFRAME.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum PlFrameError {
    #[error("the frame has {0} samples, fewer than a DVB-S2 header's {HEADER_SYMBOLS}")]
    TooShort(usize),
    #[error("the frame does not begin with a DVB-S2 header")]
    NoHeader,
    #[error(
        "the frame has {got} samples, but its header announces {expected}, which the next \
         header's {HEADER_SYMBOLS} may follow"
    )]
    WrongLength { expected: usize, got: usize },
    #[error("the header says {0}, so there is no codeword to detect")]
    NoCodeword(Pls),
    #[error(transparent)]
    Frame(#[from] FrameError),
}

/// One PLFRAME, and how to receive it.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// From the header on, and then the next frame's header if there is one.
    pub symbols: &'a [Complex32],
    /// The header's signalling, if a synchroniser has already read it.
    pub pls: Option<Pls>,
    pub scrambler: &'a PlScrambler,
    pub options: &'a Options,
    /// As in [`Receiver::receive_until`].
    pub stop: &'a dyn Fn() -> bool,
}

/// Receives one PLFRAME.
pub(crate) fn receive(receiver: &mut Receiver, request: Request) -> Result<Content, PlFrameError> {
    let (result, got) = (receive_finite(receiver, request), request.symbols.len());
    // A sample that is not a number explains any other failure, and is worth a search only then.
    if matches!(&result, Ok(Content::Data(_)) | Err(PlFrameError::Frame(_))) {
        return result;
    }
    let own = request.pls.and_then(Pls::frame_symbols).map_or(got, |own| own.min(got));
    match request.symbols[..own].iter().position(|symbol| !symbol.is_finite()) {
        Some(index) => Err(FrameError::NotFinite { index }.into()),
        None => result,
    }
}

fn receive_finite(receiver: &mut Receiver, request: Request) -> Result<Content, PlFrameError> {
    let got = request.symbols.len();
    let own_header = request.symbols.first_chunk().ok_or(PlFrameError::TooShort(got))?;
    let pls = match request.pls {
        Some(pls) => pls,
        None => header::read(own_header)
            .or_else(|| header_under_spurs(receiver, request))
            .ok_or(PlFrameError::NoHeader)?,
    };
    let mode = match pls.kind() {
        PlsKind::Data(mode) => check_length(mode.symbols(), got).map(|()| mode)?,
        PlsKind::Dummy => {
            return check_length(DUMMY_FRAME_SYMBOLS, got).map(|()| Content::Dummy);
        }
        PlsKind::Unsupported => return Ok(Content::Unsupported(pls)),
    };
    let mut frame = receive_as(receiver, request, mode)?;
    if frame.verdict.is_err()
        && let Some(rival) = header::rival(own_header, pls)
    {
        let second = receive_as(receiver, request, rival)?;
        if second.verdict.is_ok() {
            frame = second;
        }
    }
    Ok(Content::Data(Box::new(frame)))
}

/// The mode of a whole frame that carries data. Its header is read unless `pls` is given.
pub(super) fn data_mode(symbols: &[Complex32], pls: Option<Pls>) -> Result<Mode, PlFrameError> {
    let own_header = symbols.first_chunk().ok_or(PlFrameError::TooShort(symbols.len()))?;
    let pls = pls.or_else(|| header::read(own_header)).ok_or(PlFrameError::NoHeader)?;
    let mode = pls.mode().ok_or(PlFrameError::NoCodeword(pls))?;
    check_length(mode.symbols(), symbols.len()).map(|()| mode)
}

fn check_length(expected: usize, got: usize) -> Result<(), PlFrameError> {
    match got == expected || got == expected + HEADER_SYMBOLS {
        true => Ok(()),
        false => Err(PlFrameError::WrongLength { expected, got }),
    }
}

/// The format of a whole frame's `symbols`, with the next header if that follows and can be read.
pub(super) fn format_of(mode: Mode, symbols: &[Complex32]) -> Arc<FrameFormat> {
    let next = symbols[mode.symbols()..].first_chunk();
    // A damaged next header is that frame's problem, not this one's.
    let intact = next.filter(|next| next.iter().all(|symbol| symbol.is_finite()));
    mode.format(intact.and_then(header::read))
}

/// The header of a frame that had no synchroniser, if only strong spurs hid it.
fn header_under_spurs(receiver: &Receiver, request: Request) -> Option<Pls> {
    let mut symbols =
        request.options.corrects(Correction::Spurs).then(|| request.symbols.to_vec())?;
    normalise(&mut symbols);
    SpurFinder::new(receiver.level()).remove(&mut symbols, 0.0).first()?;
    header::read(symbols.first_chunk()?)
}

fn receive_as(
    receiver: &mut Receiver,
    request: Request,
    mode: Mode,
) -> Result<DataFrame, FrameError> {
    let format = format_of(mode, request.symbols);
    let (samples, turns) =
        (&request.symbols[..format.symbols()], request.scrambler.quarter_turns(mode.symbols()));
    let mut options = request.options.clone();
    if has_foreign_pilots(mode, request) {
        options.effort = Effort::Quick;
    }
    let bch = OuterBch { mode, last: Cell::new(None) };
    let mut reception = receiver.receive_input(FrameInput {
        quarter_turns: turns,
        outer_code: Some(&bch),
        stop: request.stop,
        ..FrameInput::new(&format, &options, samples)
    })?;
    reception.truncate(mode.symbols());

    reception.bits.truncate(mode.kbch() / 8);
    bbframe::descramble(&mut reception.bits);
    let verdict = match (reception.outcome, bch.last.get()) {
        (Outcome::Decoded, Some(Ok(bch_corrections))) => {
            Ok(Decoded { bch_corrections, header: BbHeader::parse(&reception.bits) })
        }
        (_, Some(Err(error))) if reception.diagnostics.unsatisfied_checks == 0 => {
            Err(FailedCode::Bch(error))
        }
        _ => Err(FailedCode::Ldpc {
            pilots_match: mode.pilots.then(|| pilots_match(mode, &reception, request)),
        }),
    };
    Ok(DataFrame { mode, reception, verdict })
}

/// A mode's BCH code, as the receiver's outer code.
struct OuterBch {
    mode: Mode,
    /// What it made of the last bits that it was shown.
    last: Cell<Option<Result<usize, BchError>>>,
}

impl OuterCode for OuterBch {
    /// BCH corrects at most 12 bits, and most information bits are in three checks. That makes 36,
    /// and the rest allows for wrong parity bits, which BCH does not see.
    fn most_unsatisfied(&self) -> u32 {
        64
    }

    fn correct(&self, information: &mut [u8]) -> bool {
        let result = bch::correct(self.mode, information);
        self.last.set(Some(result));
        result.is_ok()
    }
}

/// Whether the pilots add up as they should at the frame's Es/N0.
fn pilots_match(mode: Mode, reception: &Reception, request: Request) -> bool {
    /// Phase noise and an offset cost well under this; a wrong code leaves 1/36 of the power.
    const LEAST_SHARE: f32 = 0.3;
    let signal_share = 1.0 / (1.0 + 10f32.powf(-reception.diagnostics.channel.esn0_db / 10.0));
    pilot_coherence(mode, request, mode.pilot_blocks()) >= LEAST_SHARE * signal_share
}

/// Whether the pilots are so unlike the gold code's that no effort will decode the frame.
fn has_foreign_pilots(mode: Mode, request: Request) -> bool {
    /// Twice what chance gives, and a sixth of what a signal at −3 dB does.
    const HOPELESS: f32 = 0.06;
    let is_hopeless = |blocks| pilot_coherence(mode, request, blocks) < HOPELESS;
    // An offset that the caller gives may be large enough to turn the pilots within a block.
    mode.pilots
        && request.options.channel.carrier_offset.is_none()
        // Two blocks clear nearly every good frame.
        && [2, mode.pilot_blocks()].into_iter().all(is_hopeless)
}

/// The share of the pilots' energy that adds up within their blocks. It is the signal's share
/// of the power if they were descrambled right, and 1/36 if not.
fn pilot_coherence(mode: Mode, request: Request, blocks: usize) -> f32 {
    let period = SLOTS_BETWEEN_PILOTS * SLOT_SYMBOLS + PILOT_BLOCK_SYMBOLS;
    let turns = request.scrambler.quarter_turns(mode.symbols());
    let descrambled = |at: usize| {
        let Complex32 { re, im } = request.symbols[at];
        Complex64::new(re.into(), im.into()) * (-Complex64::I).powu(turns[at].into())
    };
    // Each block counts alike, so that a burst of noise spoils only its own.
    let (blocks, mut shares) = (blocks.min(mode.pilot_blocks()), 0.0);
    for end in (1..=blocks).map(|block| HEADER_SYMBOLS + block * period) {
        let pilots = (end - PILOT_BLOCK_SYMBOLS..end).map(descrambled);
        let energy = pilots.clone().map(|pilot| pilot.norm_sqr()).sum::<f64>();
        shares += pilots.sum::<Complex64>().norm_sqr() / energy.max(f64::MIN_POSITIVE);
    }
    shares as f32 / (blocks.max(1) * PILOT_BLOCK_SYMBOLS) as f32
}
