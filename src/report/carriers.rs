//! What the summary says of the carriers in the input, and what to try if none decoded.

use std::collections::{BTreeMap, BTreeSet};

use super::InputInfo;
use super::facts::Fact;
use super::words::{count, si};
use crate::proto::decode_response::Kind;
use crate::proto::{Carrier, CarrierKind, Cause, DecodeResponse, Summary};

/// The most other carriers that are listed. `scan` lists the rest.
const MOST_OTHERS: usize = 8;
const MOST_GOLD_CODES: usize = 8;

#[derive(Default)]
pub(crate) struct Carriers {
    /// The words of the command line that name the input.
    pub input_words: String,
    /// The words that name the frames' format, each after a space.
    pub format_words: String,
    /// The words that name the outputs, each after a space.
    pub output_words: String,
    /// Where the carrier was said to be, in cycles a sample.
    pub tune: Option<f64>,
    seen: Vec<Carrier>,
    /// If all are decoded, each one's summary by its number.
    summaries: BTreeMap<u32, Summary>,
    gold_codes: BTreeSet<u32>,
    /// The zeros after each symbol, if the frames were symbols with any.
    zeros: Option<u32>,
}

impl Carriers {
    pub(super) fn take(&mut self, response: &DecodeResponse) {
        if let Some(spectrum) = response.spectrum.as_ref().filter(|_| response.carrier == 0) {
            self.seen.clone_from(&spectrum.carriers);
        }
        match &response.kind {
            Some(Kind::Result(result)) => {
                let sync = result.sync.unwrap_or_default();
                let has_room = self.gold_codes.len() < MOST_GOLD_CODES;
                self.gold_codes.extend(sync.gold_code.filter(|_| has_room));
                if sync.samples_per_symbol > 1.0 && sync.rolloff.is_none() {
                    self.zeros = Some(sync.samples_per_symbol as u32 - 1);
                }
            }
            Some(Kind::CarrierSummary(summary)) => {
                let is_listed = response.spectrum.as_ref().is_some_and(|s| !s.carriers.is_empty());
                self.summaries.extend(is_listed.then(|| (response.carrier, summary.clone())));
            }
            _ => {}
        }
    }

    /// Whether each carrier has its own outputs, so that figures over all frames mean little.
    pub(super) fn are_numbered(&self) -> bool {
        self.seen.iter().any(|carrier| carrier.number > 0)
    }

    pub(super) fn facts(&self, source: &InputInfo) -> Vec<Fact> {
        let (selected, others): (Vec<_>, Vec<_>) = self.seen.iter().partition(|c| c.selected);
        let heading = if selected.is_empty() { "spectrum" } else { "also" };
        let mut facts: Vec<Fact> =
            selected.iter().map(|c| ("carrier", self.tell(source, c))).collect();
        facts.extend(others.iter().take(MOST_OTHERS).map(|c| (heading, describe(source, c))));
        if let more @ 1.. = others.len().saturating_sub(MOST_OTHERS) {
            facts.push((heading, format!("{more} more, which `phaserx scan` lists")));
        }
        let found = |code| format!("the signal has gold code {code}, which was used");
        facts.extend(self.gold_codes.iter().map(|code| ("scrambler", found(code))));
        let stuffed = |zeros| match zeros {
            1 => {
                "a zero follows each symbol, as from GNU Radio's framer; they were left out".into()
            }
            _ => format!("{zeros} zeros follow each symbol; they were left out"),
        };
        facts.extend(self.zeros.map(|zeros| ("input", stuffed(zeros))));
        facts
    }

    fn tell(&self, source: &InputInfo, carrier: &Carrier) -> String {
        match self.summaries.get(&carrier.number) {
            Some(Summary { frames, decoded_frames, .. }) => {
                let (described, frames) = (describe(source, carrier), count(*frames, "frame"));
                format!("{}: {described}; {decoded_frames} of {frames} decoded", carrier.number)
            }
            // The frames give a better Es/N0 than the search, on a line of its own.
            None => locate(source, carrier),
        }
    }

    /// The receiver's diagnosis, and what may cure it.
    pub(crate) fn why_nothing_decoded(
        &self,
        source: &InputInfo,
        summary: Option<&Summary>,
    ) -> String {
        let Some(summary) = summary else { return "nothing decoded".into() };
        let is_dvbs2 = |c: &&Carrier| !c.selected && c.kind() == CarrierKind::Framed;
        let may_be = |c: &&Carrier| !c.selected && c.kind() == CarrierKind::Unspecified;
        // A frequency's sign is easily mistaken, so the nearest is so on either side.
        let merit = |c: &Carrier| match self.tune {
            Some(tune) => {
                let offset = c.offset_cycles_per_sample;
                -(offset - tune).abs().min((offset + tune).abs())
            }
            None => f64::from(c.esn0_db),
        };
        let likeliest = |is_wanted: &dyn Fn(&&Carrier) -> bool| {
            self.seen.iter().filter(is_wanted).max_by(|a, b| merit(a).total_cmp(&merit(b)))
        };
        let other = likeliest(&is_dvbs2).or(likeliest(&may_be).filter(|_| summary.frames > 0));
        let advice = match (other, summary.likely_cause()) {
            (_, Cause::WrongGoldCode) => {
                "If the transmitter has a gold code, give it with --gold-code or --root-code."
                    .into()
            }
            (Some(carrier), _) => {
                format!(
                    "The spectrum shows {}.\nTry: {}{}",
                    describe(source, carrier),
                    self.decode(source, carrier),
                    self.output_words
                )
            }
            (None, Cause::NoHeaders | Cause::NoSignal) if summary.frames == 0 => {
                self.check(source, summary)
            }
            _ => return format!("nothing decoded: {}", summary.diagnosis),
        };
        format!("nothing decoded: {}\n{advice}", summary.diagnosis)
    }

    /// What to check, for an input with no frames in it.
    fn check(&self, source: &InputInfo, summary: &Summary) -> String {
        let shown = match self.seen.iter().max_by(|a, b| a.esn0_db.total_cmp(&b.esn0_db)) {
            Some(carrier) => format!("The spectrum shows {}.", describe(source, carrier)),
            None if summary.likely_cause() == Cause::NoSignal => {
                "The spectrum shows no carrier. Check the antenna, the tuning and the sample format."
                    .into()
            }
            None => "The spectrum shows no carrier. The signal may be of another waveform, or wider \
                     than the capture, or its format or --symbol-rate may be wrong."
                .into(),
        };
        let rate = if source.sample_rate.is_some() { "" } else { " --sample-rate HZ" };
        format!("{shown}\nTry: phaserx scan {}{rate}", self.input_words)
    }

    fn decode(&self, source: &InputInfo, carrier: &Carrier) -> String {
        let mut command = format!("phaserx decode {}{}", self.input_words, self.format_words);
        let Some(rate) = source.sample_rate else { return command };
        if carrier.symbols_per_sample < 0.99 {
            command += &format!(" --tune={:.0}", carrier.offset_cycles_per_sample * rate);
        }
        if carrier.kind() == CarrierKind::Framed && carrier.symbols_per_sample < 0.99 {
            command += &format!(" --symbol-rate {:.0}", carrier.symbols_per_sample * rate);
        }
        command
    }
}

fn describe(source: &InputInfo, carrier: &Carrier) -> String {
    format!("{}, Es/N0 {:.1} dB", locate(source, carrier), carrier.esn0_db)
}

fn locate(source: &InputInfo, carrier: &Carrier) -> String {
    let (offset, symbols) = (carrier.offset_cycles_per_sample, carrier.symbols_per_sample);
    let what = match carrier.kind() {
        CarrierKind::Framed if carrier.mode.is_empty() => "frames",
        CarrierKind::Framed => &carrier.mode,
        CarrierKind::Foreign => "a carrier of another waveform",
        CarrierKind::Unclocked => "a signal with no symbol clock",
        CarrierKind::Unspecified => "a carrier",
    };
    let place = match source.sample_rate {
        Some(rate) if carrier.rolloff.is_some() => {
            format!("{}, {:.0} baud", si(offset * rate, "Hz"), symbols * rate)
        }
        Some(rate) => {
            format!("{}, about {} wide", si(offset * rate, "Hz"), si(symbols * rate, "Hz"))
        }
        None => format!("{offset:+.4} cycles a sample, {:.4} samples a symbol", symbols.recip()),
    };
    format!("{what} at {place}")
}
