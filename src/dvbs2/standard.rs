//! DVB-S2, as the pipeline sees it.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use super::bbframe::BbHeaderError;
use super::receiver::{self as plframe, Content, DataFrame, FailedCode, PlFrameError, Request};
use super::scrambler::gold;
use super::scrambler::identify::identify;
use super::scrambler::tracker::GoldTracker;
use super::{ApskScaling, BbHeader, Mode, PlMarker, PlScrambler, Pls, RolloffReader, Transmitter};
use crate::receiver::{self, Effort, FrameFormat, Receiver};
use crate::standard::{
    Cause, Diagnosis, EncodeError, EncodedFrame, FailedCheck, FrameEncoder, FrameRequest,
    FrameStructure, Outcome, PayloadKind, Received, Scrambling, ScramblingTracker, Setting,
    SettingsError, Skipped, Standard, Threshold, Vocabulary,
};
use crate::sync::Marker;

/// A frame this far under its threshold, in dB, would decode with no gold code. A failed frame's
/// Es/N0 is known to a few tenths, and a threshold is a few tenths above the last frame to decode.
const HOPELESS_SHORTFALL_DB: f32 = 1.0;

/// What a DVB-S2 signal does not say of itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dvbs2 {
    /// The index of the PL scrambling sequence, from 0 to 262141. If a continuous signal plainly
    /// has another, that one is found and used: any from pilots, and a common one without.
    pub gold_code: u32,
}

impl Dvbs2 {
    /// For the root form of the PL scrambler that transponder lists print, if it has a gold code.
    /// Root 1 is gold code 0, and root 8 is 262140.
    pub fn with_root_code(root_code: u32) -> Option<Self> {
        gold::of_root(root_code).map(|gold_code| Self { gold_code })
    }
}

/// What a DVB-S2 frame says of itself.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Dvbs2Frame {
    /// The header's signalling: the MODCOD in bits 6 to 2, a short frame in bit 1 and pilots in
    /// bit 0. Bit 7 marks DVB-S2X.
    pub pls: u8,
    /// Bits that the BCH decoder corrected.
    pub bch_corrections: usize,
    /// What the frames before it have said of the roll-off, once it has been assembled.
    pub(crate) earlier_rolloffs: RolloffReader,
    /// Present if the frame decoded.
    pub(crate) bbheader: Option<Result<BbHeader, BbHeaderError>>,
}

impl Dvbs2Frame {
    pub(crate) fn new(pls: Pls) -> Self {
        Self {
            pls: pls.0,
            bch_corrections: 0,
            earlier_rolloffs: RolloffReader::default(),
            bbheader: None,
        }
    }

    /// The signalling in words, such as `qpsk-1/2`, `8psk-3/5-short-nopilots` or `dummy`.
    pub fn mode(&self) -> String {
        Pls(self.pls).to_string()
    }
}

pub(crate) struct Dvbs2Standard {
    /// The scrambler of the settings' gold code.
    given: PlScrambler,
}

impl Dvbs2Standard {
    pub fn new(settings: Dvbs2) -> Result<Self, SettingsError> {
        let refuse = |error| SettingsError::new(Setting::OfStandard("gold_code"), error);
        Ok(Self { given: PlScrambler::new(settings.gold_code).map_err(refuse)? })
    }

    fn scrambler(&self, gold_code: Option<u32>) -> Result<PlScrambler, Skipped> {
        let scrambler = gold_code.map_or_else(|| Ok(self.given.clone()), PlScrambler::new);
        scrambler.map_err(|error| Skipped::new(Outcome::Invalid, error))
    }

    /// The gold code that a failed frame shows, if it is worth asking and the frame shows one.
    fn shown_gold_code(
        &self,
        receiver: &mut Receiver,
        frame: FrameRequest,
        failed: &DataFrame,
        tried: u32,
    ) -> Result<Option<u32>, Skipped> {
        let DataFrame { mode, reception, verdict } = failed;
        let least_db = mode.modcod.threshold_esn0_db() - HOPELESS_SHORTFALL_DB;
        // A frame that the caller cut has no `sync` in which its report could name another code.
        let is_worth_it = frame.was_found
            // Without pilots, trying the codes costs several quick attempts.
            && (mode.pilots || frame.options.effort > Effort::Quick)
            && matches!(verdict, Err(FailedCode::Ldpc { pilots_match: None | Some(false) }))
            && reception.outcome == receiver::Outcome::NotConverged
            && reception.diagnostics.channel.esn0_db > least_db;
        if !is_worth_it {
            return Ok(None);
        }
        let (likely, pls) = ([tried, self.given.gold_code()], Pls::from(*mode));
        Ok(identify(receiver, pls, frame.symbols, likely, frame.stop)?)
    }
}

impl Standard for Dvbs2Standard {
    fn marker(&self) -> Result<Arc<dyn Marker>, SettingsError> {
        Ok(Arc::new(PlMarker))
    }

    fn given_scrambling(&self) -> Option<u32> {
        Some(self.given.gold_code())
    }

    fn scrambling_tracker(&self, simd: Level) -> Option<Box<dyn ScramblingTracker>> {
        Some(Box::new(GoldTracker::new(simd, self.given.gold_code())))
    }

    fn decode(&self, receiver: &mut Receiver, frame: FrameRequest) -> Result<Received, Skipped> {
        let mut scrambler = self.scrambler(frame.scrambling)?;
        let mut data = receive(receiver, frame, &scrambler)?;
        let shown = self.shown_gold_code(receiver, frame, &data, scrambler.gold_code())?;
        if let Some(code) = shown.filter(|&code| code != scrambler.gold_code()) {
            scrambler = self.scrambler(Some(code))?;
            data = receive(receiver, frame, &scrambler)?;
        }
        let (DataFrame { mode, reception, verdict }, gold_code) = (data, scrambler.gold_code());
        let mut details = Dvbs2Frame::new(mode.into());
        if let Ok(decoded) = verdict {
            details.bch_corrections = decoded.bch_corrections;
            details.bbheader = Some(decoded.header);
        }
        let failure = verdict.err().map(|failure| match failure {
            FailedCode::Bch(error) => {
                FailedCheck::OuterCode(format!("the LDPC checks hold, but {error}"))
            }
            FailedCode::Ldpc { pilots_match } => FailedCheck::NoCodeword(match pilots_match {
                _ if shown.is_some() => Scrambling::Right,
                Some(true) => Scrambling::Right,
                // Pilots that were in their places would have shown any code.
                Some(false) if frame.was_found => Scrambling::Misplaced,
                Some(false) => Scrambling::Wrong(gold_code),
                None => Scrambling::Unchecked(gold_code),
            }),
        });
        Ok(Received {
            failure,
            symbols: mode.symbols(),
            bit_count: 8 * reception.bits.len(),
            signalling: Some(details.pls),
            scrambling: Some(gold_code).filter(|&code| code != self.given.gold_code()),
            details: Some(Box::new(details)),
            reception,
            ..Received::default()
        })
    }

    fn structure(&self, frame: FrameRequest) -> Result<FrameStructure, Skipped> {
        let invalid = |error| Skipped::new(Outcome::Invalid, error);
        let mode = plframe::data_mode(frame.symbols, frame.signalling.map(Pls)).map_err(invalid)?;
        Ok(FrameStructure {
            format: mode.format(None),
            quarter_turns: self.scrambler(frame.scrambling)?.quarter_turns(mode.symbols()).to_vec(),
            signalling: Some(Pls::from(mode).0),
            symbols: mode.symbols(),
        })
    }

    fn encoder(&self, mode: Option<&str>) -> Result<Arc<dyn FrameEncoder>, EncodeError> {
        let name = mode.ok_or(EncodeError::Mode("DVB-S2 needs a mode, such as qpsk-1/2".into()))?;
        let mode = name.parse::<Mode>().map_err(|error| EncodeError::Mode(error.to_string()))?;
        let transmitter = Transmitter::new(self.given.clone(), ApskScaling::MeanEnergy);
        Ok(Arc::new(ModeEncoder { mode, format: mode.format(None), transmitter }))
    }

    fn payloads(&self) -> &'static [PayloadKind] {
        &[PayloadKind::TransportStream, PayloadKind::IpPackets]
    }

    fn threshold(&self, signalling: Option<u8>) -> Option<Threshold> {
        let mode = Pls(signalling?).mode()?;
        Some(Threshold::measured(mode.modcod.threshold_esn0_db(), mode))
    }

    fn vocabulary(&self) -> Vocabulary {
        Vocabulary {
            markers: "DVB-S2 headers".into(),
            signal: "DVB-S2".into(),
            lookalikes: "it may be DVB-S, or another standard",
        }
    }
}

fn receive(
    receiver: &mut Receiver,
    frame: FrameRequest,
    scrambler: &PlScrambler,
) -> Result<DataFrame, Skipped> {
    let FrameRequest { symbols, options, stop, .. } = frame;
    let request = Request { symbols, pls: frame.signalling.map(Pls), scrambler, options, stop };
    Err(match plframe::receive(receiver, request) {
        Ok(Content::Data(frame)) => return Ok(*frame),
        Ok(Content::Dummy) => Skipped {
            signalling: Some(request.pls.unwrap_or(Pls::DUMMY).0),
            ..Skipped::new(Outcome::Dummy, "")
        },
        Ok(Content::Unsupported(pls)) => Skipped {
            signalling: Some(pls.0),
            ..Skipped::new(Outcome::Unsupported, format_args!("{pls} is not supported"))
        },
        Err(PlFrameError::Frame(error)) => error.into(),
        Err(PlFrameError::NoHeader) => {
            Skipped { diagnosis: missing_header(symbols), ..Skipped::new(Outcome::NoSignal, "") }
        }
        Err(error) => Skipped::new(Outcome::Invalid, error),
    })
}

fn missing_header(symbols: &[Complex32]) -> Diagnosis {
    if symbols.iter().all(|symbol| *symbol == symbols[0]) {
        return Diagnosis::new(Cause::NoSignal, "no signal: the samples are constant");
    }
    Diagnosis::new(Cause::NoHeaders, PlFrameError::NoHeader)
}

/// Makes the PLFRAMEs of one mode from BBFRAMEs.
#[derive(Debug)]
struct ModeEncoder {
    mode: Mode,
    format: Arc<FrameFormat>,
    transmitter: Transmitter,
}

impl FrameEncoder for ModeEncoder {
    fn format(&self) -> &FrameFormat {
        &self.format
    }

    fn bit_count(&self) -> usize {
        self.mode.kbch()
    }

    fn encode(&self, bits: &[u8]) -> Result<EncodedFrame, EncodeError> {
        let codeword = Transmitter::codeword(self.mode, bits);
        Ok(EncodedFrame { symbols: self.transmitter.frame(self.mode, bits), codeword })
    }
}
