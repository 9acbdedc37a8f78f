//! Makes tracks of what the detector shows, and has them examined.

use super::{MOST_TRACKS, Tracker};
use crate::acquire::STEP;
use crate::acquire::carrier::CarrierEstimate;
use crate::acquire::detector::Detection;
use crate::acquire::track::{Track, TrackContext, TrackState};
use crate::dsp::plateaus::Plateau;
use crate::sync::CarrierSpec;

/// Looking for headers among symbols costs five times as much as the rest of the search. After this
/// many samples, it is done only within [`SYMBOLS_MARGIN`] of samples that are not like noise.
const FIRST_SYMBOLS: u64 = 1 << 18;
const SYMBOLS_MARGIN: u64 = 1 << 15;

impl Tracker {
    /// Makes a track of each new thing that the detector and the envelope show.
    pub(super) fn detect(&mut self, is_locked: bool) {
        self.tracks.iter_mut().for_each(|track| track.undetected_samples += STEP);
        let detections = self.detector.search(&self.history);
        if !detections.is_empty() {
            self.is_real = self.detector.is_real();
        }
        detections.into_iter().for_each(|detection| _ = self.add_detection(detection));
        if !is_locked {
            let symbols = self.envelope.advance(self.simd, &self.history);
            self.gate_symbols(symbols);
        }
    }

    /// Gives a detection to its track, or to a new one, unless it is part of a carrier in lock.
    pub(super) fn add_detection(&mut self, detection: Detection) -> Option<&mut Track> {
        let seen = CarrierEstimate::seen(&detection.plateau);
        let is_followed = |t: &Track| {
            let is_like = detection.plateau.is_like(t.carrier.centre, t.carrier.rate);
            t.is_following() && (is_like || t.explains_smear(&detection))
        };
        if self.tracks.iter().any(is_followed) || self.policy().explains(&seen) {
            return None;
        }
        let (look_back, has_ended) = (self.criteria.look_back(), self.history.has_ended);
        if let Some(index) = self.tracks.iter().rposition(|t| t.is_like(&detection.plateau)) {
            self.tracks[index].update(detection, look_back, has_ended);
            return self.tracks.get_mut(index);
        }
        self.add(Track::detected(detection))
    }

    /// Adds a track, in place of the one that matters least if there are too many.
    fn add(&mut self, track: Track) -> Option<&mut Track> {
        if self.tracks.len() == MOST_TRACKS {
            let look_back = self.criteria.look_back();
            let importance =
                |t: &Track| (!t.has_gone(look_back), t.preset.is_some(), t.carrier.rate);
            let idle = (0..MOST_TRACKS).filter(|&index| !self.tracks[index].is_active());
            let least = idle.reduce(|a, b| {
                if importance(&self.tracks[b]) < importance(&self.tracks[a]) { b } else { a }
            });
            self.tracks.remove(
                least.filter(|&index| importance(&self.tracks[index]) < importance(&track))?,
            );
        }
        self.tracks.push(track);
        self.tracks.last_mut()
    }

    /// Symbols have no spectrum, so a track looks for their headers while the envelope is unlike
    /// noise and no carrier explains it.
    fn gate_symbols(&mut self, seen: Option<CarrierSpec>) {
        let (now, look_back) = (self.samples(), self.criteria.look_back());
        let preset = self.criteria.preset().filter(|spec| spec.period == 1.0);
        let is_stuffed = seen.is_some_and(|spec| spec.period > 1.0);
        let is_explained = || {
            let shows_clock = |t: &Track| t.preset.is_none() && t.carrier.is_clocked();
            self.tracks.iter().any(|track| shows_clock(track) && !track.has_gone(look_back))
        };
        let is_due = now <= FIRST_SYMBOLS || self.criteria.takes_only_symbols();
        let wanted = match seen {
            _ if is_stuffed => seen,
            _ => preset.filter(|_| is_due || seen.is_some() && !is_explained()),
        };
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            let has_expired = track.is_symbols() && track.headers() == 0 && now >= track.deadline;
            // Whatever else was supposed of an input with zeros between its symbols is false.
            if track.preset.is_some() && track.preset != wanted && (is_stuffed || has_expired) {
                self.suspend(index);
            }
        }
        let Some(spec) = wanted else { return };
        let since = now.saturating_sub(SYMBOLS_MARGIN + STEP);
        let track = match self.tracks.iter().position(|track| track.preset == wanted) {
            Some(index) => self.tracks.get_mut(index),
            None => self.add(Track::from_preset(spec, since)),
        };
        track.into_iter().for_each(|track| track.wake(since, now + SYMBOLS_MARGIN));
    }

    /// Steps the tracks that the policy has room for. At the end of the input, that is all in turn.
    pub(super) fn examine(&mut self) {
        let mut done = Vec::new();
        loop {
            let chosen = self.policy().to_examine();
            for index in (0..self.tracks.len()).filter(|index| !chosen.contains(index)) {
                if self.tracks[index].is_active() && self.tracks[index].output.is_none() {
                    self.tracks[index].state = TrackState::Candidate;
                }
            }
            let is_new =
                |index: &&usize| !done.contains(*index) || !self.tracks[**index].is_active();
            let Some(&index) = chosen.iter().find(is_new) else { return };
            done.push(index);
            self.step_track(index);
        }
    }

    pub(super) fn step_track(&mut self, index: usize) {
        let track = &self.tracks[index];
        let searches = |t: &&Track| t.synchronizer().is_some() && t.is_verified();
        let others = self.tracks.iter().filter(|_| track.synchronizer().is_none()).filter(searches);
        let context = TrackContext {
            simd: self.simd,
            marker: &self.marker,
            criteria: self.criteria,
            history: &self.history,
            detector: self.rebalances.then_some(&self.detector),
            earliest_new: self.earliest_new(),
            is_wanted: track.output.is_some() || self.policy().wants(track),
            others: others.map(|other| other.carrier).collect(),
        };
        let parts = self.tracks[index].step(&context);
        let track = &self.tracks[index];
        if let Some(parts) = parts {
            let window = track.detection.window.clone();
            let detection = |plateau: Plateau| Detection { plateau, window: window.clone() };
            parts.map(detection).into_iter().for_each(|part| _ = self.add_detection(part));
        } else if !track.is_active() {
            self.list(index);
        }
    }
}
