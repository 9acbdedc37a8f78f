//! The policy: which tracks are examined, and whose frames are handed on. It changes nothing.

use std::cmp::Ordering;

use super::carrier::{CarrierClass, CarrierEstimate};
use super::criteria::{Criteria, MOST_EXAMINED, MOST_OUTPUTS, Selection, TUNE_TOLERANCE};
use super::track::{Track, TrackState};
use crate::sync::Marker;

/// The carriers that get a number.
pub(crate) const MOST_NUMBERS: usize = 256;
/// A carrier with frames waits for a stronger one for this many symbols: 1.2 s at 250 kbaud.
const WAIT_SYMBOLS: f64 = 300_000.0;
/// However narrow it is, it can wait for this many.
const LEAST_WAIT_SYMBOLS: f64 = 65_536.0;

pub(super) struct Policy<'a> {
    pub criteria: Criteria,
    pub marker: &'a dyn Marker,
    pub tracks: &'a [Track],
    /// The position that the input has reached, and whether it ends there.
    pub now: f64,
    pub has_ended: bool,
    /// Whether the samples are real, so that the carriers below zero only mirror those above.
    pub is_real: bool,
}

impl Policy<'_> {
    /// Whether a track's frames would be handed on, as far as is known of it.
    pub fn wants(&self, track: &Track) -> bool {
        let (criteria, CarrierEstimate { centre, rate, .. }) = (self.criteria, track.carrier);
        let fits_rate = match track.carrier.is_clocked() {
            true => criteria.fits_rate(rate),
            false => criteria.may_fit_rate(&track.detection.plateau),
        };
        let tracking = track.tracking();
        let centres =
            [centre, track.first_centre].into_iter().chain(tracking.map(|t| t.first_centre));
        let fits_tuning = centres.into_iter().any(|centre| criteria.fits_tuning(centre, rate))
            || self.tracks.iter().any(|t| t.output.is_some() && self.may_have_drifted_to(t, track));
        let is_image = self.is_real && criteria.tune.is_none() && centre < -rate / 2.0;
        let fits = track.preset.is_some() || fits_rate && fits_tuning && !is_image;
        fits && !track.is_neighbour && criteria.selection != Selection::None
    }

    /// Whether something is only a part of a carrier whose headers are known, as the lines of an
    /// idle carrier are.
    pub fn explains(&self, part: &CarrierEstimate) -> bool {
        self.tracks.iter().any(|track| {
            let is_there = match track.state {
                TrackState::Resting(until) => {
                    let is_framed = matches!(track.carrier.class, CarrierClass::Framed(_));
                    is_framed
                        && self.now < until as f64
                        && !track.has_gone(self.criteria.look_back())
                }
                _ => track.is_following(),
            };
            is_there && !track.is_symbols() && track.carrier.contains(part)
        })
    }

    /// The tracks that may be examined now, the most promising first. If one carrier is wanted, the
    /// others are examined only when there is nothing better to do, so that a verdict can name them.
    pub fn to_examine(&self) -> Vec<usize> {
        let is_open = |track: &Track| {
            let is_explained = track.headers() == 0 && self.explains(&track.carrier);
            track.output.is_none()
                && !matches!(track.state, TrackState::Resting(_))
                && !is_explained
        };
        let mut open: Vec<usize> =
            (0..self.tracks.len()).filter(|&i| is_open(&self.tracks[i])).collect();
        if self.criteria.takes_only_symbols() || self.is_preset_tried_alone() {
            open.retain(|&index| self.tracks[index].preset.is_some());
        }
        let is_wanted = |index: &usize| self.wants(&self.tracks[*index]);
        if self.criteria.selection == Selection::One && open.iter().any(is_wanted) {
            open.retain(|index| is_wanted(index) || self.tracks[*index].is_active());
        }
        // By power, so that a comb comes before its own lines.
        self.sort(&mut open, |track| {
            let ((is_preset, is_central, _), plateau) =
                (self.priority(track), track.detection.plateau);
            let power = (plateau.top - plateau.floor) * plateau.width;
            (self.wants(track), is_preset, track.headers() > 0, is_central, power)
        });
        let spare = if self.criteria.selection == Selection::All {
            MOST_OUTPUTS - self.outputs_in_use()
        } else {
            0
        };
        open.truncate(MOST_EXAMINED + spare);
        open
    }

    /// A track to hand frames on from, and the number of its output, given each output's carrier.
    /// There is no number if it has no place.
    pub fn next_choice(
        &self,
        outputs: &[Option<CarrierEstimate>],
    ) -> Option<(usize, Option<usize>)> {
        let mut ready =
            Vec::from_iter((0..self.tracks.len()).filter(|&i| self.is_ready(&self.tracks[i])));
        self.sort(&mut ready, |track| self.priority(track));
        match self.criteria.selection {
            Selection::One => Some((self.successor(ready, outputs[0].is_none())?, Some(0))),
            Selection::All => {
                ready.first().map(|&index| (index, self.output_for(&self.tracks[index], outputs)))
            }
            Selection::None => None,
        }
    }

    /// Whether no other track may yet turn out to have the current one's carrier at a truer rate.
    pub fn has_no_rival(&self) -> bool {
        let is_here = |t: &Track| self.current().is_some_and(|c| c.carrier.overlaps(&t.carrier));
        let is_rival =
            |t: &Track| t.output.is_none() && self.is_pending(t) || self.is_ready(t) && is_here(t);
        !self.is_preset_tried_alone() && !self.tracks.iter().any(is_rival)
    }

    /// With one output: the track that is to take over, of those that are `ready`, the best first.
    fn successor(&self, ready: Vec<usize>, is_first: bool) -> Option<usize> {
        let best = *ready.first()?;
        let winner = &self.tracks[best];
        let is_elsewhere = |track: &Track| !track.carrier.overlaps(&winner.carrier);
        if let Some(current) = self.current() {
            // The preset track wins even with a single frame, if it is another carrier.
            let has_frame = current.first_frame().is_some() && is_elsewhere(current);
            if current.is_following() || is_first && self.has_ended && has_frame {
                return None;
            }
        }

        let start = winner.first_frame().unwrap_or(self.now);
        let period = winner.carrier.rate.recip();
        let most = (2.0 * self.criteria.look_back() as f64).max(LEAST_WAIT_SYMBOLS * period);
        // A better carrier is awaited only for the first choice. Later, a wait could let the
        // last carrier come back and overtake the winner's frames.
        let is_awaited = |track: &Track| {
            let priority = self.priority(track);
            let wait =
                if priority.0 || priority.1 { most } else { most.min(WAIT_SYMBOLS * period) };
            let is_better = priority > self.priority(winner) && is_elsewhere(track);
            is_first && is_better && self.is_pending(track) && self.now < start + wait
        };
        let may_go_on =
            self.current().is_some_and(|own| is_elsewhere(own) && own.may_send_after(start));
        let must_wait = may_go_on && self.now < start + most || self.tracks.iter().any(is_awaited);
        if must_wait && !self.has_ended {
            return None;
        }
        // A carrier that had gone before the winner came takes its turn first.
        let went_before = |index: &usize| {
            let track = &self.tracks[*index];
            let last = track.tracking().map(|t| t.position);
            !track.is_following() && last.is_some_and(|last| last < start - period)
        };
        let start_of = |index: &usize| self.tracks[*index].first_frame().unwrap_or(self.now);
        ready
            .into_iter()
            .filter(went_before)
            .min_by(|a, b| start_of(a).total_cmp(&start_of(b)))
            .or(Some(best))
    }

    /// With an output for each carrier: the one that the track's carrier had, or else a new one.
    fn output_for(&self, track: &Track, outputs: &[Option<CarrierEstimate>]) -> Option<usize> {
        let owner = |number| self.tracks.iter().find(|track| track.output == Some(number));
        let is_same = |number: &usize| {
            let was = outputs[*number].is_some_and(|carrier| carrier.is_same(&track.carrier));
            was || owner(*number).is_some_and(|owner| self.may_have_drifted_to(owner, track))
        };
        let number = (0..outputs.len()).find(is_same).unwrap_or(outputs.len());
        let has_place = owner(number)
            .map_or(self.outputs_in_use() < MOST_OUTPUTS, |owner| !owner.is_following());
        (has_place && number < MOST_NUMBERS).then_some(number)
    }

    /// Puts the tracks' `indices` in falling order of `key`.
    fn sort<K: PartialOrd>(&self, indices: &mut [usize], key: impl Fn(&Track) -> K) {
        let key = |index: &usize| key(&self.tracks[*index]);
        indices.sort_by(|a, b| key(b).partial_cmp(&key(a)).unwrap_or(Ordering::Equal));
    }

    fn outputs_in_use(&self) -> usize {
        self.tracks.iter().filter(|track| track.output.is_some()).count()
    }

    fn current(&self) -> Option<&Track> {
        self.tracks.iter().find(|track| track.output == Some(0))
    }

    /// Whether `track` is where the carrier that `lost` had would be by now, at the drift it had.
    fn may_have_drifted_to(&self, lost: &Track, track: &Track) -> bool {
        let tracking = lost.tracking();
        tracking.filter(|_| !lost.is_following()).is_some_and(|tracking| {
            let moved = tracking.drift * (self.now - tracking.position);
            let expected =
                CarrierEstimate { centre: tracking.centre + moved / 2.0, ..lost.carrier };
            let is_alike = !track.carrier.is_clocked() || track.carrier.has_rate_of(&expected);
            is_alike
                && track.carrier.distance(&expected)
                    < TUNE_TOLERANCE * expected.rate + moved.abs() / 2.0
        })
    }

    /// The preset track is tried alone at first, for as long as the history lasts.
    fn is_preset_tried_alone(&self) -> bool {
        let first = self.current().filter(|track| track.preset.is_some());
        let alone = first.map_or(0, |track| {
            track.acquisition_samples(self.marker).min(self.criteria.look_back() / 2)
        });
        self.criteria.selection == Selection::One && !self.has_ended && self.now < alone as f64
    }

    /// The preset track comes first, then a carrier at the centre, and then the strongest.
    fn priority(&self, track: &Track) -> (bool, bool, f64) {
        let is_central = self.criteria.is_central(track.carrier.centre, track.carrier.rate);
        (track.preset.is_some(), is_central, track.detection.plateau.top)
    }

    fn is_ready(&self, track: &Track) -> bool {
        let has_frames = track.first_frame().is_some() || track.is_following();
        track.output.is_none() && has_frames && track.is_verified() && self.wants(track)
    }

    /// Whether a track is wanted, and has yet to show if it has frames.
    fn is_pending(&self, track: &Track) -> bool {
        let is_undecided = match track.state {
            TrackState::Candidate | TrackState::Measuring(..) => true,
            TrackState::Acquiring(_) => self.now < track.deadline as f64,
            TrackState::Locked(_) | TrackState::Lost(_) | TrackState::Resting(_) => false,
        };
        is_undecided && !track.is_symbols() && self.wants(track)
    }
}
