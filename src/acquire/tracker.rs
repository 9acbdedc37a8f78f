//! Drives the detector, the tracks and the policy over one input.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use super::STEP;
use super::carrier::{Carrier, Finding, tidy};
use super::criteria::{Criteria, Selection};
use super::detector::{Detection, Detector, SHORTEST_WINDOW, measures_imbalance};
use super::envelope::{Appearance, Envelope, STUFFING_SAMPLES};
use super::select::{Policy, first_frame};
use super::timeline::{Segment, Timeline};
use super::track::{Context, Track, TrackState};
use crate::dsp::plateaus::Plateau;
use crate::sync::{CarrierSpec, Marker, SampleBuffer};

/// The tracks that are kept, and the carriers that are listed.
const MOST_TRACKS: usize = 96;
/// The start of every input is searched, which shows its I/Q imbalance and the carriers beside the
/// one that is followed. Later such looks take as many samples.
const FIRST_SEARCH: u64 = 1 << 17;
/// Looking for headers among symbols costs five times as much as the rest of the search. After this
/// many samples, it is done only within [`SYMBOLS_MARGIN`] of samples that are not like noise.
const FIRST_SYMBOLS: u64 = 1 << 18;
const SYMBOLS_MARGIN: u64 = 1 << 15;

/// Takes each segment with the number of its carrier: from 1 if all are followed, and otherwise 0.
type Sink<'a> = &'a mut dyn FnMut(u32, Segment);

/// Finds and follows the carriers of one input.
pub(crate) struct Tracker {
    simd: Level,
    marker: Arc<dyn Marker>,
    criteria: Criteria,
    /// Whether I/Q imbalance is corrected, and whether anyone looks at the spectrum.
    pub rebalances: bool,
    pub shows_spectrum: bool,
    history: SampleBuffer,
    detector: Detector,
    envelope: Envelope,
    is_real: bool,
    tracks: Vec<Track>,
    outputs: Vec<Output>,
    /// What tracks had found when they came to rest.
    listed: Vec<Carrier>,
}

/// Where the frames of one carrier go, or of one carrier after another.
struct Output {
    timeline: Timeline,
    /// Absent until it has had a track with headers.
    carrier: Option<Carrier>,
    /// The headers of its earlier tracks.
    headers: u64,
    /// The carriers beside its own have been noted up to this position.
    neighbours_noted: f64,
}

/// What a tracker has seen so far, of the whole input or of one carrier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TrackerStatus {
    pub samples: u64,
    pub locked: bool,
    /// Headers found, including those of dummy, unsupported and incomplete frames.
    pub headers: u64,
    /// What the input looks like, as long as no header has been found.
    pub appearance: Option<Appearance>,
}

/// What the input's spectrum holds.
pub(crate) struct Overview {
    /// If it is shown, from −0.5 to 0.5 cycles a sample. White noise of unit power reads 0 dB.
    pub power_db: Vec<f32>,
    /// From the lowest to the highest.
    pub carriers: Vec<Carrier>,
}

impl Tracker {
    /// The `criteria` must be valid.
    pub fn new(simd: Level, marker: Arc<dyn Marker>, criteria: Criteria) -> Self {
        let mut tracker = Self {
            simd,
            marker,
            criteria,
            rebalances: true,
            shows_spectrum: false,
            history: SampleBuffer::new(1, 0),
            detector: Detector::new(criteria.look_back() / 2),
            envelope: Envelope::default(),
            is_real: false,
            tracks: Vec::from_iter(criteria.supposed().map(|spec| Track::supposed(spec, 0))),
            outputs: Vec::from_iter((criteria.selection == Selection::One).then(Output::new)),
            listed: Vec::new(),
        };
        tracker.examine();
        if let (Some(track), [_]) = (tracker.tracks.first_mut(), &tracker.outputs[..]) {
            track.output = Some(0);
        }
        tracker
    }

    /// Takes the next samples, and gives `take` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], take: Sink) {
        while !samples.is_empty() {
            // The first decision comes before any frame can.
            let next = match self.samples() {
                ..STUFFING_SAMPLES => STUFFING_SAMPLES,
                samples => (samples + 1).next_multiple_of(STEP),
            };
            let (head, rest) =
                samples.split_at(samples.len().min((next - self.samples()) as usize));
            self.history.push(head);
            samples = rest;
            // With one output there is no order to keep between carriers, so no frame need wait.
            if let Some(index) = self.current() {
                self.tracks[index].advance(&self.history);
                self.hand_on(index, f64::NEG_INFINITY, take);
            }
            if self.samples() == next {
                self.step(take);
            }
        }
    }

    /// Ends the input, and accounts for the rest of it.
    pub fn finish(&mut self, take: Sink) {
        self.history.has_ended = true;
        self.step(take);
        for (index, status) in self.output_statuses().into_iter().enumerate() {
            let number = self.number(index);
            let take = &mut |segment| take(number, segment);
            self.outputs[index].timeline.close(status.headers, &self.history, take);
        }
    }

    /// Takes every decision that is due.
    fn step(&mut self, take: Sink) {
        let was_searching = self.is_searching();
        for index in 0..self.tracks.len() {
            if self.tracks[index].output.is_some() {
                self.step_track(index);
            }
        }
        let is_locked = self.current().is_some_and(|index| self.tracks[index].is_following());
        if is_locked && self.samples() > FIRST_SEARCH {
            self.detector.idle(&self.history, self.shows_spectrum);
        } else {
            self.detect(is_locked);
        }
        if measures_imbalance(self.samples()) && self.rebalances {
            self.tracks.iter_mut().for_each(|track| track.rebalance(&self.detector));
        }
        if !is_locked {
            self.examine();
        }
        self.select(was_searching || !is_locked, take);
        self.forget();
    }

    /// Makes a track of each new thing that the detector and the envelope show.
    fn detect(&mut self, is_locked: bool) {
        self.tracks.iter_mut().for_each(|track| track.unseen += STEP);
        let detections = self.detector.search(&self.history);
        if !detections.is_empty() {
            self.is_real = self.detector.is_real();
        }
        detections.into_iter().for_each(|detection| _ = self.note(detection));
        if !is_locked {
            let symbols = self.envelope.advance(&self.history);
            self.gate_symbols(symbols);
        }
    }

    /// Gives a detection to its track, or to a new one, unless it is part of a carrier in lock.
    fn note(&mut self, detection: Detection) -> Option<&mut Track> {
        let seen = Carrier::seen(&detection.plateau);
        let explains = |track: &Track| {
            let is_part = track.carrier.overlaps(&seen) && seen.rate < 1.3 * track.carrier.rate;
            is_part && track.is_following()
        };
        if self.tracks.iter().any(explains) {
            return None;
        }
        let (look_back, has_ended) = (self.criteria.look_back(), self.history.has_ended);
        if let Some(index) = self.tracks.iter().rposition(|t| t.is_like(&detection.plateau)) {
            self.tracks[index].see(detection, look_back, has_ended);
            return self.tracks.get_mut(index);
        }
        self.add(Track::detected(detection))
    }

    /// Adds a track, in place of the one that matters least if there are too many.
    fn add(&mut self, track: Track) -> Option<&mut Track> {
        if self.tracks.len() == MOST_TRACKS {
            let look_back = self.criteria.look_back();
            let worth = |t: &Track| (!t.has_gone(look_back), t.preset.is_some(), t.carrier.rate);
            let idle = (0..MOST_TRACKS).filter(|&index| !self.tracks[index].is_active());
            let least = idle
                .reduce(|a, b| if worth(&self.tracks[b]) < worth(&self.tracks[a]) { b } else { a });
            self.tracks.remove(least.filter(|&index| worth(&self.tracks[index]) < worth(&track))?);
        }
        self.tracks.push(track);
        self.tracks.last_mut()
    }

    /// Symbols have no spectrum, so a track looks for their headers while the envelope is unlike
    /// noise and no carrier explains it.
    fn gate_symbols(&mut self, seen: Option<CarrierSpec>) {
        let (now, look_back) = (self.samples(), self.criteria.look_back());
        let supposed = self.criteria.supposed().filter(|spec| spec.period == 1.0);
        let is_stuffed = seen.is_some_and(|spec| spec.period > 1.0);
        let is_explained = || {
            let shows_clock = |t: &Track| t.preset.is_none() && t.carrier.is_clocked();
            self.tracks.iter().any(|track| shows_clock(track) && !track.has_gone(look_back))
        };
        let is_due = now <= FIRST_SYMBOLS || self.criteria.takes_only_symbols();
        let wanted = match seen {
            _ if is_stuffed => seen,
            _ => supposed.filter(|_| is_due || seen.is_some() && !is_explained()),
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
            None => self.add(Track::supposed(spec, since)),
        };
        track.into_iter().for_each(|track| track.wake(since, now + SYMBOLS_MARGIN));
    }

    /// Steps the tracks that the policy has room for. At the end of the input, that is all in turn.
    fn examine(&mut self) {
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

    fn step_track(&mut self, index: usize) {
        let track = &self.tracks[index];
        let searches = |t: &&Track| t.synchronizer().is_some() && t.is_verified();
        let others = self.tracks.iter().filter(|_| track.synchronizer().is_none()).filter(searches);
        let context = Context {
            simd: self.simd,
            marker: &self.marker,
            criteria: self.criteria,
            history: &self.history,
            detector: self.rebalances.then_some(&self.detector),
            floor: self.floor(),
            is_wanted: track.output.is_some() || self.policy().wants(track),
            others: others.map(|other| other.carrier).collect(),
        };
        let parts = self.tracks[index].step(&context);
        let track = &self.tracks[index];
        if let Some(parts) = parts {
            let window = track.detection.window.clone();
            let detection = |plateau: Plateau| Detection { plateau, window: window.clone() };
            parts.map(detection).into_iter().for_each(|part| _ = self.note(part));
        } else if !track.is_active() {
            self.list(index);
        }
    }

    /// Hands on the frames of the tracks that have outputs, and gives outputs to those that should.
    fn select(&mut self, is_searching: bool, take: Sink) {
        loop {
            for index in 0..self.tracks.len() {
                let is_free =
                    self.tracks[index].output.is_some() && self.policy().is_unchallenged();
                let seen_until = self.history.end() - 2.0 * SHORTEST_WINDOW as f64;
                self.hand_on(index, if is_free { seen_until } else { f64::NEG_INFINITY }, take);
            }
            if is_searching {
                self.note_neighbours();
            }
            let carriers: Vec<_> = self.outputs.iter().map(|output| output.carrier).collect();
            match self.policy().next_choice(&carriers) {
                Some((index, Some(number))) => self.assign(index, number, take),
                Some((index, None)) => self.suspend(index),
                None => break,
            }
        }
        let is_locked = self.current().is_some_and(|index| self.tracks[index].is_following());
        for index in 0..self.tracks.len() {
            let track = &self.tracks[index];
            if self.history.has_ended && track.output.is_some() {
                self.hand_on(index, f64::INFINITY, take);
            } else if track.output.is_none() && is_locked || self.has_left(track) {
                self.suspend(index);
            } else if track.output.is_none() && !(self.policy().wants(track) && track.is_verified())
            {
                self.tracks[index]
                    .synchronizer_mut()
                    .into_iter()
                    .for_each(|own| own.frames().clear());
            }
        }
    }

    /// Whether one of several carriers has been away for so long that its place is better given up.
    /// The detector finds it again if it comes back, as it may not find short bursts.
    fn has_left(&self, track: &Track) -> bool {
        let last = track.synchronizer().and_then(|own| own.tracking()).map(|t| t.position as u64);
        let is_overdue =
            |last| self.samples() > last + 2 * track.acquisition_samples(&*self.marker);
        let may_leave = self.criteria.selection == Selection::All && !self.marker.geometry().bursts;
        may_leave && !track.is_following() && last.is_some_and(is_overdue)
    }

    /// Gives a track an output. The track that had it hands on what came before.
    fn assign(&mut self, index: usize, number: usize, take: Sink) {
        if let Some(earlier) = self.tracks.iter().position(|track| track.output == Some(number)) {
            let first = first_frame(&self.tracks[index]).unwrap_or(self.history.end());
            self.hand_on(earlier, first + self.tracks[index].carrier.rate.recip(), take);
            self.suspend(earlier);
        }
        self.outputs.resize_with(self.outputs.len().max(number + 1), Output::new);
        self.tracks[index].output = Some(number);
    }

    /// Hands on a track's frames, if it has an output. Until its rate is verified, that is only the
    /// frames that end by the position `trusted`.
    fn hand_on(&mut self, index: usize, trusted: f64, take: Sink) {
        let Some(output) = self.tracks[index].output else { return };
        let (number, output, track) =
            (self.number(output), &mut self.outputs[output], &mut self.tracks[index]);
        let trusted = if track.is_verified() { f64::INFINITY } else { trusted };
        let carrier = track.carrier;
        let Some(frames) = track.synchronizer_mut().map(|own| own.frames()) else { return };
        while let Some(frame) = frames.pop_front_if(|frame| frame.end <= trusted) {
            output.timeline.enter(frame, &self.history, &mut |segment| take(number, segment));
            output.carrier = Some(carrier);
        }
    }

    /// Marks the carriers that were there while the one that is followed was.
    fn note_neighbours(&mut self) {
        let Some(own) = self.current().map(|index| self.tracks[index].carrier) else { return };
        let on_air = self.outputs[0].timeline.on_air.clone();
        if on_air.end <= std::mem::replace(&mut self.outputs[0].neighbours_noted, on_air.end) {
            return;
        }
        let start = on_air.start.max(on_air.end - FIRST_SEARCH as f64);
        for detection in Detector::examine(&self.history, start..on_air.end) {
            if !own.overlaps(&Carrier::seen(&detection.plateau)) {
                self.note(detection).into_iter().for_each(|track| track.is_neighbour = true);
            }
        }
        for track in self.tracks.iter_mut().filter(|track| !track.carrier.overlaps(&own)) {
            let last = track.synchronizer().and_then(|own| own.tracking()).map(|t| t.position);
            let span = first_frame(track).zip(last);
            track.is_neighbour |= span.is_some_and(|(a, b)| a < on_air.end && b > on_air.start);
        }
    }

    /// Drops the samples that neither the search nor any track needs.
    fn forget(&mut self) {
        let look_back = self.history.end() - self.criteria.look_back() as f64;
        let wanted = look_back.max(self.floor() - FIRST_SEARCH as f64 / 8.0);
        let needed = self.tracks.iter_mut().map(|track| track.forget(wanted));
        self.history.forget(needed.fold(wanted, f64::min));
    }

    /// Takes a track's samples and its output away, and lists what it had found.
    fn suspend(&mut self, index: usize) {
        let track = &self.tracks[index];
        if let Some(output) = track.output.filter(|_| track.is_verified()) {
            self.outputs[output].headers += track.headers();
        }
        if !matches!(track.state, TrackState::Resting(_)) {
            self.list(index);
            self.tracks[index].suspend();
        }
    }

    fn list(&mut self, index: usize) {
        let found = self.listing(&self.tracks[index]);
        self.listed = tidy(found.into_iter().chain(self.listed.drain(..)).collect());
        self.listed.truncate(MOST_TRACKS);
    }

    /// What there is to say of a track. What is only supposed is no carrier, and nor are symbols.
    fn listing(&self, track: &Track) -> Option<Carrier> {
        let is_framed = matches!(track.carrier.finding, Finding::Framed(_)) && track.is_verified();
        let is_hidden = track.carrier.rate == 1.0 && self.criteria.selection == Selection::One;
        (track.preset.is_none() || is_framed && !is_hidden).then_some(track.carrier)
    }

    /// The spectrum and its carriers: of the whole input, or since the last such overview.
    pub fn overview(&mut self, is_recent: bool) -> Overview {
        let mut carriers = self.carriers();
        if !self.shows_spectrum {
            return Overview { power_db: Vec::new(), carriers };
        }
        let (power_db, plateaus) = self.detector.reading(is_recent);
        let is_there = |c: &Carrier| {
            Detector::cannot_show(c.rate) || plateaus.iter().any(|p| p.is_like(c.centre, c.rate))
        };
        carriers.retain(|carrier| !is_recent || carrier.number.is_some() || is_there(carrier));
        carriers.extend(plateaus.iter().map(Carrier::seen));
        Overview { power_db, carriers: tidy(carriers) }
    }

    fn carriers(&self) -> Vec<Carrier> {
        let numbered = |carrier: Carrier, output: Option<usize>| Carrier {
            number: output.map(|output| self.number(output)),
            ..carrier
        };
        let open = self.tracks.iter().filter(|t| !matches!(t.state, TrackState::Resting(_)));
        let mut carriers: Vec<_> =
            open.filter_map(|t| Some(numbered(self.listing(t)?, t.output))).collect();
        for (index, output) in self.outputs.iter().enumerate() {
            let has_left = self.tracks.iter().all(|track| track.output != Some(index));
            carriers.extend(output.carrier.filter(|_| has_left).map(|c| numbered(c, Some(index))));
        }
        carriers.extend(&self.listed);
        tidy(carriers)
    }

    /// The status of the whole input, and then each carrier's if all are followed.
    pub fn statuses(&self) -> Vec<TrackerStatus> {
        let mut statuses = self.output_statuses();
        let headers = statuses.iter().map(|status| status.headers).sum();
        let locked = statuses.iter().any(|status| status.locked);
        let appearance = (headers == 0).then(|| self.appearance());
        statuses.truncate(if self.criteria.selection == Selection::All { usize::MAX } else { 0 });
        statuses.insert(0, TrackerStatus { samples: self.samples(), locked, headers, appearance });
        statuses
    }

    fn output_statuses(&self) -> Vec<TrackerStatus> {
        let status = |(index, output): (usize, &Output)| {
            let track = self.tracks.iter().find(|track| track.output == Some(index));
            TrackerStatus {
                samples: self.samples(),
                locked: track.is_some_and(Track::is_following) && !self.history.has_ended,
                headers: output.headers + track.map_or(0, Track::headers),
                appearance: None,
            }
        };
        self.outputs.iter().enumerate().map(status).collect()
    }

    fn appearance(&self) -> Appearance {
        let strongest = self.carriers().into_iter().max_by(|a, b| a.esn0_db.total_cmp(&b.esn0_db));
        let period = self.criteria.samples_per_symbol.unwrap_or(1.0);
        let shortest_frame = self.marker.geometry().shortest() as f64 * period;
        match strongest {
            Some(carrier) => Appearance::Signal { samples_per_symbol: Some(carrier.rate.recip()) },
            None => self.envelope.appearance(self.samples(), shortest_frame),
        }
    }

    /// The memory of the samples that it holds.
    pub fn bytes(&self) -> usize {
        self.history.bytes() + self.tracks.iter().map(Track::bytes).sum::<usize>()
    }

    fn samples(&self) -> u64 {
        self.history.held().end as u64
    }

    fn policy(&self) -> Policy<'_> {
        let (now, has_ended) = (self.history.end(), self.history.has_ended);
        Policy {
            criteria: self.criteria,
            tracks: &self.tracks,
            now,
            has_ended,
            is_real: self.is_real,
        }
    }

    /// The track that has the only output.
    fn current(&self) -> Option<usize> {
        let index = self.tracks.iter().position(|track| track.output.is_some());
        index.filter(|_| self.criteria.selection == Selection::One)
    }

    fn is_searching(&self) -> bool {
        self.current()
            .is_none_or(|index| !matches!(self.tracks[index].state, TrackState::Locked(_)))
    }

    /// No frame before this position is wanted.
    fn floor(&self) -> f64 {
        match self.criteria.selection {
            Selection::One => self.outputs[0].timeline.floor,
            Selection::All | Selection::None => f64::NEG_INFINITY,
        }
    }

    fn number(&self, output: usize) -> u32 {
        output as u32 + u32::from(self.criteria.selection == Selection::All)
    }
}

impl Output {
    fn new() -> Self {
        Self { timeline: Timeline::new(), carrier: None, headers: 0, neighbours_noted: 0.0 }
    }
}
