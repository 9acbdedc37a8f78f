//! What a tracker can say of its input.

use super::outputs::CarrierOutput;
use super::{MOST_TRACKS, Tracker};
use crate::acquire::carrier::{CarrierClass, CarrierEstimate, without_duplicates};
use crate::acquire::criteria::Selection;
use crate::acquire::detector::CarrierDetector;
use crate::acquire::envelope::Appearance;
use crate::acquire::track::{Track, TrackState};

/// What a tracker has seen so far, of the whole input or of one carrier.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TrackerStatus {
    pub samples: u64,
    pub locked: bool,
    /// Headers found, including those of dummy, unsupported and incomplete frames.
    pub headers: u64,
    /// What the input looks like, as long as no header has been found.
    pub appearance: Option<Appearance>,
    /// The carrier's Es/N0 by its headers or by its spectrum, whichever is higher.
    pub esn0_db: Option<f32>,
    /// Whether the samples are real, and no carrier is clear of zero.
    pub overlaps_its_image: bool,
    /// The frames after which the next header was not in its place.
    pub broken_frames: u64,
}

/// What the input's spectrum holds.
pub(crate) struct Overview {
    /// If it is shown, from −0.5 to 0.5 cycles a sample. White noise of unit power reads 0 dB.
    pub power_db: Vec<f32>,
    /// From the lowest to the highest.
    pub carriers: Vec<CarrierEstimate>,
}

impl Tracker {
    /// Keeps what a track has found, since it is coming to rest.
    pub(super) fn list(&mut self, index: usize) {
        let found = self.listing(&self.tracks[index]);
        self.listed = without_duplicates(found.into_iter().chain(self.listed.drain(..)).collect());
        self.listed.sort_by(|a, b| b.esn0_db.total_cmp(&a.esn0_db));
        self.listed.truncate(MOST_TRACKS);
    }

    /// What there is to say of a track. What is only supposed is no carrier, and nor are symbols.
    fn listing(&self, track: &Track) -> Option<CarrierEstimate> {
        let is_framed =
            matches!(track.carrier.class, CarrierClass::Framed(_)) && track.is_verified();
        let is_hidden = track.carrier.rate == 1.0 && self.criteria.selection == Selection::One;
        (track.preset.is_none() || is_framed && !is_hidden).then_some(track.carrier)
    }

    /// The spectrum and its carriers: of the whole input, or since the last such overview.
    pub fn overview(&mut self, is_recent: bool) -> Overview {
        let mut carriers = self.carriers();
        if !self.shows_spectrum {
            return Overview { power_db: Vec::new(), carriers };
        }
        let (power_db, plateaus) = self.detector.display(is_recent);
        let is_there = |c: &CarrierEstimate| {
            CarrierDetector::cannot_show(c.rate)
                || plateaus.iter().any(|p| p.is_like(c.centre, c.rate))
        };
        carriers.retain(|carrier| !is_recent || carrier.number.is_some() || is_there(carrier));
        carriers.extend(plateaus.iter().map(CarrierEstimate::seen));
        Overview { power_db, carriers: without_duplicates(carriers) }
    }

    fn carriers(&self) -> Vec<CarrierEstimate> {
        let numbered = |carrier: CarrierEstimate, output: Option<usize>| CarrierEstimate {
            number: output.map(|output| self.carrier_number(output)),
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
        without_duplicates(carriers)
    }

    /// The status of the whole input, and then each carrier's if all are followed.
    pub fn statuses(&self) -> Vec<TrackerStatus> {
        let mut statuses = self.output_statuses();
        let headers = statuses.iter().map(|status| status.headers).sum();
        let locked = statuses.iter().any(|status| status.locked);
        let appearance = (headers == 0).then(|| self.appearance());
        let esn0_db = statuses.iter().filter_map(|status| status.esn0_db).reduce(f32::min);
        let is_clear = |carrier: &CarrierEstimate| carrier.centre.abs() > carrier.rate / 2.0;
        let overlaps_its_image = self.detector.is_real() && !self.carriers().iter().any(is_clear);
        let broken_frames = statuses.iter().map(|status| status.broken_frames).sum();
        let samples = self.samples();
        statuses.truncate(if self.criteria.selection == Selection::All { usize::MAX } else { 0 });
        statuses.insert(
            0,
            TrackerStatus {
                samples,
                locked,
                headers,
                appearance,
                esn0_db,
                overlaps_its_image,
                broken_frames,
            },
        );
        statuses
    }

    pub(super) fn output_statuses(&self) -> Vec<TrackerStatus> {
        let status = |(index, output): (usize, &CarrierOutput)| {
            let track = self.tracks.iter().find(|track| track.output == Some(index));
            TrackerStatus {
                samples: self.samples(),
                locked: track.is_some_and(Track::is_following) && !self.history.has_ended,
                headers: output.headers + track.map_or(0, Track::headers),
                appearance: None,
                esn0_db: output.esn0_db,
                overlaps_its_image: false,
                broken_frames: output.timeline.broken_frames,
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
            None => {
                self.envelope.appearance(self.samples(), shortest_frame, self.detector.is_real())
            }
        }
    }
}
