//! A simulated signal, and ways to judge the frames that are cut from it.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::*;
use crate::dsp::complex::widen;
use crate::dvbs2::receiver::{self as plframe, Content, Request};
use crate::dvbs2::{PlScrambler, Transmitter};
use crate::receiver::{Effort, Options, Receiver};
use crate::sim::signal::{SentFrame, SignalSource};

/// How far out a carrier may be: the frame receiver searches this far, in cycles a symbol.
const CARRIER_TOLERANCE: f64 = 2.6e-3;

#[derive(Clone)]
pub(super) struct TestSignal {
    pub settings: SignalSettings,
    pub samples: Vec<Complex32>,
    pub sent: Vec<SentFrame>,
}

impl TestSignal {
    pub fn new(settings: SignalSettings) -> Self {
        let (samples, sent) = SignalSource::new(&settings).unwrap().record();
        Self { settings, samples, sent }
    }

    pub fn rate(&self) -> f64 {
        self.settings.channel.samples_per_symbol
    }

    /// The sample that is `symbols` into a frame.
    pub fn at(&self, frame: usize, symbols: usize) -> usize {
        (self.sent[frame].sample_offset + symbols as f64 * self.rate()).round() as usize
    }

    pub fn events(&self) -> Vec<Event> {
        synchronise(&self.samples, self.rate()).0
    }

    /// Whether `frame` is `sent`: in its place, and on its carrier.
    pub fn is_right(&self, frame: &PlFrame, sent: &SentFrame) -> bool {
        let Impairments { carrier_offset, drift, .. } = self.settings.channel;
        let middle = sent.sample_offset / self.rate() + frame.symbols.len() as f64 / 2.0;
        let misplaced = (frame.sample_offset as f64 - sent.sample_offset.max(0.0)).abs();
        Some(Pls(frame.signalling)) == sent.pls
            && frame.mirrored == self.settings.mirrored
            && misplaced <= 0.5 + 0.25 * self.rate()
            && (carrier_offset + drift * middle - frame.carrier_offset).abs() < CARRIER_TOLERANCE
    }

    /// What is wrong, unless exactly the sent frames were cut.
    pub fn fault(&self, events: &[Event]) -> Option<String> {
        let pairs = frames(events).zip(&self.sent);
        let right = pairs.take_while(|(frame, sent)| self.is_right(frame, sent)).count();
        (right < self.sent.len() || right < frames(events).count()).then(|| {
            let sent = self.sent.get(right).map(|sent| (sent.sample_offset, sent.pls));
            format!("frame {right} should be {sent:?} in {:?}", outline(events))
        })
    }

    pub fn assert_is_cut(&self) -> Vec<Event> {
        let events = self.events();
        if let Some(fault) = self.fault(&events) {
            panic!("{fault}\n{:?}", self.settings);
        }
        events
    }

    pub fn assert_decodes(&self) {
        let data = (0..self.sent.len()).filter(|&index| !self.sent[index].bits.is_empty());
        let decoded = self.decoded(&self.assert_is_cut());
        assert_eq!(decoded, data.collect::<Vec<_>>(), "{:?}", self.settings);
    }

    /// The indices of the sent frames that come out of the frame receiver.
    pub fn decoded(&self, events: &[Event]) -> Vec<usize> {
        self.decoded_with(Effort::Full, events)
    }

    pub fn decoded_with(&self, effort: Effort, events: &[Event]) -> Vec<usize> {
        let mut receiver = Receiver::new();
        let SignalFormat::Dvbs2(cycle) = &self.settings.format else { unreachable!() };
        let scrambler = PlScrambler::new(cycle.gold_code).unwrap();
        let options = Options { effort, omit_phase: true, ..Options::default() };
        let index = |frame: &PlFrame| {
            let request = Request {
                symbols: &frame.symbols,
                pls: Some(Pls(frame.signalling)),
                scrambler: &scrambler,
                options: &options,
                stop: &|| false,
            };
            let Ok(Content::Data(data)) = plframe::receive(&mut receiver, request) else {
                return None;
            };
            data.verdict.ok()?;
            self.sent.iter().position(|sent| sent.bits == data.reception.bits)
        };
        frames(events).filter_map(index).collect()
    }

    /// Es/N0 of the cut symbols against those sent, in dB. The carrier must have been steady.
    pub fn esn0_db(&self, events: &[Event]) -> f64 {
        let (mut signal, mut error) = (0.0, 0.0);
        for (frame, sent) in frames(events).zip(&self.sent) {
            let clean = Transmitter::default().frame(sent.pls.unwrap().mode().unwrap(), &sent.bits);
            let drift = frame.carrier_drift;
            let first = frame.carrier_offset - drift * frame.symbols.len() as f64 / 2.0;
            let error_at_first = first - self.settings.channel.carrier_offset;
            let turn = |n: usize| {
                Complex64::cis(TAU * n as f64 * (error_at_first + n as f64 * drift / 2.0))
            };
            let (mut product, mut ours, mut theirs) = (Complex64::ZERO, 0.0, 0.0);
            for (n, (got, clean)) in frame.symbols.iter().zip(clean).enumerate() {
                product += widen(*got) * turn(n) * widen(clean).conj();
                ours += widen(*got).norm_sqr();
                theirs += widen(clean).norm_sqr();
            }
            signal += product.norm_sqr() / theirs;
            error += ours - product.norm_sqr() / theirs;
        }
        10.0 * (signal / error).log10()
    }
}
