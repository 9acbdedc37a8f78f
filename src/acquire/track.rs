//! One carrier's life, from a plateau in the spectrum to frames and back.

use std::mem;
use std::sync::Arc;

use fearless_simd::Level;

use super::carrier::{CarrierClass, CarrierEstimate};
use super::criteria::{Criteria, LOOK_BACK_SYMBOLS, SCAN_MARGIN_SYMBOLS};
use super::detector::{CarrierDetector, Detection};
use super::symbol_rate::{Measurement, SymbolRateEstimator};
use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::sync::{CarrierSpec, Marker, Pulse, SampleBuffer, Subband, Synchronizer, Tracking};

/// A carrier that is of no use is examined again after this many symbols.
const LONG_REST: f64 = 8_388_608.0;
/// A plateau that grows or shrinks by this factor is examined again at once. A carrier at 0 dB
/// doubles the noise.
const CHANGE: f64 = 1.3;
/// A plateau that is this many widths from where a longer window showed it has moved.
const MOVED: f64 = 0.1;
/// Headers that give a carrier's Es/N0 to 0.2 dB.
const LISTED_HEADERS: u64 = 16;

pub(super) enum TrackState {
    /// It has been seen, and waits to be examined.
    Candidate,
    /// Its symbol rate is being measured.
    Measuring(Subband, SymbolRateEstimator),
    /// Headers are sought, and none has led to another.
    Acquiring(Box<Synchronizer>),
    /// Each header comes where the one before said.
    Locked(Box<Synchronizer>),
    /// It was locked, and headers are sought where it last was.
    Lost(Box<Synchronizer>),
    /// It is left alone until a detection after this position.
    Resting(u64),
}

pub(super) struct Track {
    pub state: TrackState,
    /// The latest estimate of the carrier.
    pub carrier: CarrierEstimate,
    /// Present if its rate and pulse are supposed, and need no measuring.
    pub preset: Option<CarrierSpec>,
    /// The best sight of it, its height when it was last examined, and its first centre.
    pub detection: Detection,
    examined_top: f64,
    pub first_centre: f64,
    /// The samples that have been searched since it was last seen.
    pub undetected_samples: u64,
    /// Its frames are sought from this position on, and given up if none has come by the deadline.
    origin: f64,
    pub deadline: u64,
    /// The number of the output that its frames go to.
    pub output: Option<usize>,
    /// It was there beside the carrier that is followed, so it does not take over in a fade.
    pub is_neighbour: bool,
}

/// What a track must know to take a step.
pub(super) struct TrackContext<'a> {
    pub simd: Level,
    pub marker: &'a Arc<dyn Marker>,
    pub criteria: Criteria,
    pub history: &'a SampleBuffer,
    /// Present if I/Q imbalance is corrected.
    pub detector: Option<&'a CarrierDetector>,
    /// No frame before this position is wanted.
    pub earliest_new: f64,
    /// Whether the policy wants this track's frames.
    pub is_wanted: bool,
    /// The carriers whose headers other tracks look for, if this one is being measured.
    pub others: Vec<CarrierEstimate>,
}

impl Track {
    /// Takes every transition that is due. Returns the parts of a plateau that was several carriers.
    pub fn step(&mut self, context: &TrackContext) -> Option<[Plateau; 2]> {
        use TrackState::*;
        loop {
            let before = mem::discriminant(&self.state);
            self.advance(context.history);
            let (is_following, is_done) = (self.is_following(), self.is_done(context));
            self.state = match mem::replace(&mut self.state, Candidate) {
                Candidate => self.start(context),
                Measuring(subband, mut estimator) => {
                    match estimator
                        .measure(subband.samples(context.history), &self.detection.plateau)
                    {
                        Measurement::Undecided => Measuring(subband, estimator),
                        Measurement::Unclocked => self.give_up(CarrierClass::Unclocked, context),
                        Measurement::Clocked(carrier) => self.acquire(carrier, subband, context),
                        Measurement::Split(parts) => {
                            self.state = self.give_up(CarrierClass::Seen, context);
                            return Some(parts);
                        }
                    }
                }
                Acquiring(_) if is_done => self.give_up(CarrierClass::Foreign, context),
                Locked(_) | Lost(_) if is_done => self.give_up(self.carrier.class, context),
                Acquiring(synchronizer) | Lost(synchronizer) if is_following => {
                    Locked(synchronizer)
                }
                Locked(synchronizer) if !is_following => Lost(synchronizer),
                state => state,
            };
            if mem::discriminant(&self.state) == before {
                return None;
            }
        }
    }

    pub fn detected(detection: Detection) -> Self {
        Self {
            state: TrackState::Candidate,
            carrier: CarrierEstimate::seen(&detection.plateau),
            preset: None,
            examined_top: 0.0,
            first_centre: detection.plateau.centre,
            detection,
            undetected_samples: 0,
            origin: 0.0,
            deadline: 0,
            output: None,
            is_neighbour: false,
        }
    }

    /// For a carrier that is supposed to be there from the position `since` on.
    pub fn from_preset(spec: CarrierSpec, since: u64) -> Self {
        let (centre, width) = (spec.centre, spec.period.recip());
        let plateau = Plateau { centre, width, top: 0.0, floor: 1.0, room: [None; 2] };
        let track = Self::detected(Detection { plateau, window: since..since });
        Self { preset: Some(spec), origin: since as f64, ..track }
    }

    /// Whether a plateau is this track's to follow. One that has lost its carrier leaves that to a
    /// new track, since another carrier may have come at another rate.
    pub fn is_like(&self, plateau: &Plateau) -> bool {
        let own = &self.detection.plateau;
        let is_available = self.preset.is_none() && self.headers() == 0;
        is_available && plateau.is_like(own.centre, own.width)
    }

    /// Takes in another sight of the carrier, which may end its rest.
    pub fn update(&mut self, detection: Detection, look_back: u64, has_ended: bool) {
        let Detection { plateau, window } = &detection;
        let has_gone = self.has_gone(look_back);
        let is_new =
            has_gone || !(1.0 / CHANGE..CHANGE).contains(&(plateau.top / self.examined_top));
        // The end of the input cuts a short rest short.
        let now = window.end + if has_ended { look_back / 2 } else { 0 };
        let wakes = matches!(self.state, TrackState::Resting(until) if is_new || until <= now);
        (self.is_neighbour, self.undetected_samples) = (self.is_neighbour && !has_gone, 0);
        if has_gone {
            self.first_centre = plateau.centre;
        }
        if wakes {
            (self.state, self.carrier) = (TrackState::Candidate, CarrierEstimate::seen(plateau));
        }
        let own = &self.detection;
        let has_moved = wrap(plateau.centre - own.plateau.centre).abs() > MOVED * plateau.width;
        let is_surer = window.end - window.start >= own.window.end - own.window.start;
        if wakes || has_moved || is_surer {
            self.detection = detection;
        }
    }

    /// Has a preset track look for headers from `since`, if it is not doing so, until `deadline`.
    pub fn wake(&mut self, since: u64, deadline: u64) {
        if matches!(self.state, TrackState::Resting(_)) {
            (self.state, self.origin) = (TrackState::Candidate, since as f64);
        }
        self.deadline = self.deadline.max(deadline);
    }

    /// Drops its samples and frames, until it is next seen.
    pub fn suspend(&mut self) {
        (self.state, self.output) = (TrackState::Resting(0), None);
    }

    /// Takes in the new samples, and does with them what needs no decision.
    pub fn advance(&mut self, history: &SampleBuffer) {
        match &mut self.state {
            TrackState::Measuring(subband, _) => {
                subband.advance(history, self.detection.plateau.centre, None);
            }
            _ => self.synchronizer_mut().into_iter().for_each(|own| own.advance(history)),
        }
        if let Some(tracking) = self.tracking() {
            let snr = tracking.quality / (1.0 - tracking.quality).max(1e-4);
            self.carrier = CarrierEstimate {
                centre: wrap(tracking.centre),
                rate: tracking.period.recip(),
                esn0_db: 10.0 * snr.log10(),
                rolloff: tracking.rolloff,
                class: CarrierClass::Framed(tracking.signalling),
                number: None,
            };
        }
    }

    /// Has its frames corrected for what the detector knows of the radio's I/Q imbalance.
    pub fn rebalance(&mut self, detector: &CarrierDetector) {
        let CarrierEstimate { centre, rate, .. } = self.carrier;
        if let Some(synchronizer) = self.synchronizer_mut() {
            synchronizer.rebalance(detector.impropriety(centre, rate));
        }
    }

    /// Drops the samples that it no longer needs, but for any from `wanted` on. Returns the
    /// position from which it needs the input.
    pub fn forget(&mut self, wanted: f64) -> f64 {
        match &mut self.state {
            TrackState::Measuring(subband, _) => subband.forget(self.origin),
            _ => self.synchronizer_mut().map_or(f64::INFINITY, |own| own.forget(wanted)),
        }
    }

    pub fn synchronizer(&self) -> Option<&Synchronizer> {
        use TrackState::*;
        let (Acquiring(own) | Locked(own) | Lost(own)) = &self.state else { return None };
        Some(own)
    }

    pub fn synchronizer_mut(&mut self) -> Option<&mut Synchronizer> {
        use TrackState::*;
        let (Acquiring(own) | Locked(own) | Lost(own)) = &mut self.state else { return None };
        Some(own)
    }

    pub fn tracking(&self) -> Option<Tracking> {
        self.synchronizer()?.tracking()
    }

    /// The position of the first frame that it holds.
    pub fn first_frame(&self) -> Option<f64> {
        Some(self.synchronizer()?.first_frame()?.position)
    }

    pub fn headers(&self) -> u64 {
        self.tracking().map_or(0, |tracking| tracking.headers)
    }

    pub fn is_following(&self) -> bool {
        self.synchronizer().is_some_and(Synchronizer::is_following)
    }

    /// Whether it has had frames, and its search has yet to show that they end by `position`.
    pub fn may_send_after(&self, position: f64) -> bool {
        let Some((own, tracking)) = self.synchronizer().zip(self.tracking()) else { return false };
        // Bursts have ended only once twice their usual interval has passed.
        let interval = match tracking.is_confirmed {
            true => 0.0,
            false => {
                (tracking.position - tracking.first_position) / (tracking.headers.max(2) - 1) as f64
            }
        };
        own.searched() < position + 2.0 * interval
    }

    /// Whether a detection shows only where this carrier has been, smeared by its drift.
    pub fn explains_smear(&self, Detection { plateau, window }: &Detection) -> bool {
        self.tracking().is_some_and(|own| {
            let share = (window.end - window.start) as f64 / (own.position - own.first_position);
            let moved = wrap(own.centre - own.first_centre) * share.min(1.0);
            let distance = wrap(plateau.centre - own.centre + moved / 2.0).abs();
            moved.abs() > MOVED * self.carrier.rate
                && distance < (self.carrier.rate + moved.abs()) / 2.0
        })
    }

    /// Whether it is being measured or has a synchroniser.
    pub fn is_active(&self) -> bool {
        !matches!(self.state, TrackState::Candidate | TrackState::Resting(_))
    }

    /// Whether the input's samples are its symbols.
    pub fn is_symbols(&self) -> bool {
        self.preset.is_some_and(|spec| matches!(spec.pulse, Pulse::None { .. }))
    }

    /// Whether its rate has been borne out. At a rate that is 1% off, headers can still be read,
    /// and none of their frames can.
    pub fn is_verified(&self) -> bool {
        let tracking = self.tracking();
        self.preset.is_none() || self.is_symbols() || tracking.is_some_and(|t| t.is_confirmed)
    }

    /// Whether the search has missed it for longer than it looks back.
    pub fn has_gone(&self, look_back: u64) -> bool {
        self.undetected_samples
            > look_back.min((LOOK_BACK_SYMBOLS / self.detection.plateau.width) as u64)
    }

    /// The memory of the samples that it holds apart from the history.
    pub fn bytes(&self) -> usize {
        match &self.state {
            TrackState::Measuring(subband, _) => subband.bytes(),
            _ => self.synchronizer().map_or(0, Synchronizer::bytes),
        }
    }

    /// The samples in which a synchroniser finds two headers of a carrier that is there.
    pub fn acquisition_samples(&self, marker: &dyn Marker) -> u64 {
        ((2 * marker.geometry().longest() + SCAN_MARGIN_SYMBOLS) as f64 / self.carrier.rate) as u64
    }

    /// Whether its synchroniser has done all that is asked of it. One whose frames are handed on
    /// never has: that is for the policy to end.
    fn is_done(&self, context: &TrackContext) -> bool {
        let Some(synchronizer) = self.synchronizer() else { return false };
        let is_overdue =
            |since: u64| context.history.has_ended || context.history.end() as u64 >= since;
        let last_header = synchronizer.tracking().map_or(0, |tracking| tracking.position as u64);
        let has_gone_quiet = is_overdue(last_header + self.acquisition_samples(&**context.marker));
        match (self.output, context.is_wanted) {
            (Some(_), _) => false,
            (None, true) => {
                let is_idle = synchronizer.first_frame().is_none() && !synchronizer.is_following();
                is_idle && has_gone_quiet && is_overdue(self.deadline)
            }
            (None, false) => is_overdue(self.deadline) || self.headers() >= LISTED_HEADERS,
        }
    }

    /// Begins with the samples from as far back as the carrier may have frames that are new.
    fn start(&mut self, context: &TrackContext) -> TrackState {
        let (Detection { plateau, window }, end) = (&self.detection, context.history.end());
        let before_window = (2 * window.start).saturating_sub(window.end) as f64;
        let look_back = before_window.min(end - LOOK_BACK_SYMBOLS / plateau.width);
        self.origin = self
            .origin
            .max(look_back)
            .max(context.history.start())
            .max(context.earliest_new)
            .floor();
        self.examined_top = plateau.top;
        let period = self.preset.map_or(plateau.width.recip(), |spec| spec.period);
        let subband =
            Subband::new(context.simd, if self.is_symbols() { 1.0 } else { period }, self.origin);
        match self.preset {
            Some(spec) => self.synchronise(spec, subband, context),
            None => TrackState::Measuring(subband, SymbolRateEstimator::new(window.start)),
        }
    }

    /// Looks for the headers of a carrier that has been measured, unless another track does.
    fn acquire(
        &mut self,
        carrier: CarrierEstimate,
        subband: Subband,
        context: &TrackContext,
    ) -> TrackState {
        /// A synchroniser finds a carrier that is this many symbol rates from its centre.
        const COVERED: f64 = 0.25;
        self.carrier = carrier;
        let covers = |c: &CarrierEstimate| {
            c.has_rate_of(&carrier) && c.distance(&carrier) < COVERED * c.rate
        };
        if context.others.iter().any(covers) {
            return self.give_up(CarrierClass::Clocked, context);
        }
        let spec = CarrierSpec::new(carrier.centre, carrier.rate.recip(), context.criteria.pulse());
        self.synchronise(
            CarrierSpec { clear: self.detection.plateau.clear(), ..spec },
            subband,
            context,
        )
    }

    fn synchronise(
        &mut self,
        spec: CarrierSpec,
        subband: Subband,
        context: &TrackContext,
    ) -> TrackState {
        let end = context.history.end() as u64;
        self.deadline = self.deadline.max(end + self.acquisition_samples(&**context.marker));
        let (marker, rolloff) = (Arc::clone(context.marker), self.carrier.rolloff);
        let mut synchronizer =
            Synchronizer::new(context.simd, marker, spec, rolloff, subband, self.origin);
        synchronizer.rebalance(
            context.detector.and_then(|own| own.impropriety(spec.centre, spec.period.recip())),
        );
        TrackState::Acquiring(Box::new(synchronizer))
    }

    /// Rests with this `class`, unless headers have shown more. A carrier that is wanted and may
    /// yet give frames is examined again while the history still holds them, and an idle one for
    /// its mode.
    fn give_up(&mut self, class: CarrierClass, context: &TrackContext) -> TrackState {
        let (end, rate) = (context.history.end(), self.carrier.rate);
        // Fewer symbols may hold no header at all.
        let could_tell = (end - self.origin) * rate > context.marker.geometry().shortest() as f64;
        self.carrier.class = match self.carrier.class {
            CarrierClass::Clocked if could_tell => class,
            CarrierClass::Seen if self.preset.is_none() => class,
            known => known,
        };
        let look_back = (LOOK_BACK_SYMBOLS / rate).min(context.criteria.look_back() as f64);
        let rest = match self.carrier.class {
            CarrierClass::Framed(signalling) if !context.marker.carries_data(signalling) => {
                look_back
            }
            _ if !context.is_wanted || self.carrier.may_be_the_radio() => LONG_REST / rate,
            _ if self.carrier.is_clocked() => look_back / 2.0,
            _ => 0.75 * look_back,
        };
        self.origin = end - self.acquisition_samples(&**context.marker) as f64;
        TrackState::Resting((end + rest) as u64)
    }
}
