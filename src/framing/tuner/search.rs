//! Examines each plateau that the survey shows: first for a symbol clock, and then for headers.

use std::mem;

use fearless_simd::Level;

use super::channel::Channel;
use super::listing::{Carrier, Finding};
use super::sought::{Selection, Sought};
use crate::dsp::plateaus::Plateau;
use crate::dsp::wrap;
use crate::framing::marker::Marker;
use crate::frontend::search::{Gauge, History, Measurement, Sighting, Survey, Verdict};

/// The memory that a search keeps to, unless it is given less.
pub(crate) const MOST_SEARCH_BYTES: usize = 192 << 20;
/// The carriers that are remembered.
const MOST_LEADS: usize = 96;
/// What examining one more may take.
const PROBE_BYTES: usize = 5 << 20;
/// A carrier is taken from this many symbols before it was noticed, if they are still held: eight
/// of DVB-S2's longest frames. It is always taken from a survey's window before the one that showed it.
const LOOK_BACK_SYMBOLS: f64 = 262_144.0;
const LOOK_BACK_SAMPLES: u64 = 1 << 17;
/// How long a carrier rests before it is examined again, in symbols: if a channel already had it, if
/// it was wanted but had no headers, and otherwise.
const BRIEF_REST: f64 = 32_768.0;
const SHORT_REST: f64 = 262_144.0;
const LONG_REST: f64 = 8_388_608.0;
/// A carrier that grows by this much is examined again at once. One at 0 dB doubles the noise.
const RISE: f64 = 1.3;
/// A carrier has gone if a survey misses it for this many samples, or symbols if that is fewer.
const GONE_SAMPLES: f64 = History::MOST_SAMPLES as f64;
const GONE_SYMBOLS: f64 = 262_144.0;
/// Headers that give a carrier's Es/N0 to 0.2 dB.
const LISTED_HEADERS: u64 = 16;

pub(super) struct Search<M: Marker> {
    level: Level,
    marker: M,
    sought: Sought,
    pub history: History,
    survey: Option<Box<Survey>>,
    leads: Vec<Lead<M>>,
    allowance: usize,
}

/// A carrier that has been seen, and what is being done about it.
struct Lead<M: Marker> {
    plateau: Plateau,
    carrier: Carrier<M::Signalling>,
    /// The start of the samples that last showed it, and their end.
    seen: [u64; 2],
    /// The most samples that have borne out `plateau`.
    evidence: u64,
    /// Its frames before this have been looked for.
    examined: u64,
    /// It was there beside the carrier that is followed, so it does not take over in a fade.
    is_bystander: bool,
    state: State<M>,
}

enum State<M: Marker> {
    Waiting,
    Measuring { gauge: Box<Gauge>, origin: u64, fed: u64 },
    Framing { channel: Box<Channel<M>>, due: u64 },
    Resting { until: u64 },
}

/// What a step must know of its surroundings.
pub(super) struct Circumstances<'a, M: Marker> {
    /// The channels whose frames are handed on.
    pub channels: &'a [&'a Channel<M>],
    /// No frame before this is wanted.
    pub floor: u64,
    pub input_has_ended: bool,
}

/// A channel that has found frames, or may yet.
pub(super) struct Candidate<'a, M: Marker> {
    pub index: usize,
    pub carrier: &'a Carrier<M::Signalling>,
    /// Present once it has shown frames.
    pub ready: Option<&'a Channel<M>>,
}

/// In samples, the time in which a channel finds two headers of a carrier that is there.
pub(super) fn patience(marker: &impl Marker, period: f64) -> u64 {
    /// A front end's scan, and a little more.
    const SCAN_SYMBOLS: usize = 20_000;
    ((2 * marker.geometry().lengths[0] + SCAN_SYMBOLS) as f64 * period) as u64
}

impl<M: Marker> Search<M> {
    pub fn new(level: Level, marker: M, sought: Sought) -> Self {
        let (history, allowance) = (History::new(), MOST_SEARCH_BYTES);
        Self { level, marker, sought, history, survey: None, leads: Vec::new(), allowance }
    }

    pub fn bytes(&self) -> usize {
        self.history.bytes() + self.leads.iter().map(Lead::bytes).sum::<usize>()
    }

    /// Looks back less far and examines fewer carriers at once, if that keeps it within `bytes`.
    pub fn limit(&mut self, bytes: usize) {
        self.allowance = bytes.min(MOST_SEARCH_BYTES);
        self.history.limit(bytes);
    }

    /// Everything before this has been surveyed.
    pub fn surveyed(&self) -> u64 {
        self.survey.as_ref().map_or(0, |survey| survey.position())
    }

    pub fn carriers(&self) -> impl Iterator<Item = Carrier<M::Signalling>> {
        self.leads.iter().map(|lead| lead.carrier.clone())
    }

    /// Whether a carrier with a symbol clock is in the spectrum now.
    pub fn shows_a_clock(&self) -> bool {
        let end = self.history.held().end;
        self.leads.iter().any(|lead| lead.carrier.is_clocked() && !lead.has_gone(end))
    }

    /// Brings the survey and every examination up to the end of the history.
    pub fn step(&mut self, now: &Circumstances<M>) {
        let start = self.history.held().start.max(now.floor);
        let survey = self.survey.get_or_insert_with(|| Box::new(Survey::new(start)));
        let mut sightings: Vec<_> =
            std::iter::from_fn(|| survey.advance(&self.history)).flatten().collect();
        if now.input_has_ended {
            sightings.extend(survey.conclude(&self.history));
        }
        sightings.into_iter().for_each(|sighting| self.note(sighting, now.channels));
        (0..self.leads.len()).for_each(|index| self.advance(index, now));
        while let Some(index) = self.next_to_examine(now.input_has_ended) {
            self.start(index, now.floor);
            self.advance(index, now);
        }
    }

    /// The carriers under examination that are wanted, the best first.
    pub fn candidates(&self) -> Vec<Candidate<'_, M>> {
        let end = self.history.held().end;
        let ranked = self.ranked().into_iter().map(|index| (index, &self.leads[index]));
        let candidates =
            ranked.filter(|(_, lead)| self.is_wanted(lead)).filter_map(|(index, lead)| {
                let ready = match &lead.state {
                    State::Framing { channel, due } => {
                        Some(&**channel).filter(|c| c.is_proven() || end >= *due && c.headers() > 0)
                    }
                    State::Resting { .. } => return None,
                    State::Waiting | State::Measuring { .. } => None,
                };
                Some(Candidate { index, carrier: &lead.carrier, ready })
            });
        candidates.collect()
    }

    /// Gives up the channel of a candidate that is ready.
    pub fn take(&mut self, index: usize) -> Option<Channel<M>> {
        match self.leads.remove(index).state {
            State::Framing { channel, .. } => Some(*channel),
            _ => None,
        }
    }

    /// Stops, since `channel` is being followed. The others that were seen lately are bystanders.
    pub fn stand_down(&mut self, channel: &Channel<M>) {
        /// Enough to show a carrier like the channel's at 0 dB.
        const GLANCE_SYMBOLS: f64 = 4096.0;
        if self.survey.take().is_none() && self.leads.is_empty() {
            let samples = (GLANCE_SYMBOLS * channel.period()) as u64;
            for sighting in Survey::glance(&self.history, samples) {
                self.note(sighting, &[channel]);
            }
        }
        let (own, end) = (channel.carrier(), self.history.held().end);
        for lead in &mut self.leads {
            lead.is_bystander = !lead.carrier.overlaps(&own) && !lead.has_gone(end);
            lead.state = State::Resting { until: 0 };
        }
    }

    /// Starts again after [`Self::stand_down`].
    pub fn resume(&mut self, position: u64) {
        let bystanders = self.leads.iter_mut().filter(|lead| lead.is_bystander);
        bystanders.for_each(|lead| lead.seen[1] = position);
    }

    /// Keeps a carrier in the list whose channel is given up.
    pub fn remember(&mut self, carrier: Carrier<M::Signalling>) {
        let (centre, width) = (carrier.centre, carrier.rate);
        let plateau = Plateau { centre, width, top: 0.0, floor: 0.0, room: [None; 2] };
        self.leads.retain(|lead| !lead.is_resting() || !lead.carrier.is_same(&carrier));
        self.add(Lead {
            carrier,
            state: State::Resting { until: 0 },
            ..Lead::new(plateau, [0; 2])
        });
    }

    fn add(&mut self, lead: Lead<M>) {
        if self.leads.len() == MOST_LEADS {
            let resting = (0..MOST_LEADS).filter(|&index| self.leads[index].is_resting());
            let Some(oldest) = resting.min_by_key(|&index| self.leads[index].seen[1]) else {
                return;
            };
            self.leads.remove(oldest);
        }
        self.leads.push(lead);
    }

    fn note(&mut self, Sighting { plateau, since }: Sighting, channels: &[&Channel<M>]) {
        let mut followed = channels.iter().filter(|c| c.is_following()).map(|c| c.carrier());
        if followed.any(|carrier| plateau.is_like(carrier.centre, carrier.rate)) {
            return;
        }
        let end = self.history.held().end;
        let is_alike =
            |lead: &&mut Lead<M>| plateau.is_like(lead.plateau.centre, lead.plateau.width);
        let Some(lead) = self.leads.iter_mut().rfind(is_alike) else {
            return self.add(Lead::new(plateau, [since, end]));
        };
        let is_new = lead.has_gone(end) || plateau.top > RISE * lead.plateau.top;
        lead.is_bystander &= !lead.has_gone(end);
        match lead.state {
            State::Resting { until } if is_new || end >= until => {
                if !lead.carrier.is_clocked() {
                    lead.carrier = Carrier::seen(&plateau);
                }
                (lead.plateau, lead.seen[0], lead.state) = (plateau, since, State::Waiting);
                lead.evidence = end - since;
            }
            // A weak, narrow carrier is first seen at the limit, and may have been misjudged.
            // Only a much longer sight overrules it: starting again loses what the history has dropped.
            State::Measuring { .. } if 2 * (end - since) > 3 * lead.evidence => {
                lead.evidence = end - since;
                if lead.differs(&plateau) {
                    (lead.plateau, lead.state) = (plateau, State::Waiting);
                }
            }
            State::Waiting if is_new => (lead.plateau, lead.seen[0]) = (plateau, since),
            _ => {}
        }
        lead.seen[1] = end;
    }

    fn is_wanted(&self, lead: &Lead<M>) -> bool {
        let fits = match lead.state {
            State::Framing { .. } => self.sought.fits(lead.carrier.centre, lead.carrier.rate),
            _ => self.sought.may_fit(&lead.plateau),
        };
        fits && !lead.is_bystander && self.sought.selection != Selection::None
    }

    /// One at the centre comes first, and then the strongest.
    fn ranked(&self) -> Vec<usize> {
        let merit = |&index: &usize| {
            let Plateau { centre, width, top, .. } = self.leads[index].plateau;
            (self.is_wanted(&self.leads[index]), self.sought.is_central(centre, width), top)
        };
        let mut order: Vec<usize> = (0..self.leads.len()).collect();
        order.sort_by(|a, b| merit(b).partial_cmp(&merit(a)).unwrap_or(std::cmp::Ordering::Equal));
        order
    }

    /// If only one carrier is wanted, the others are examined when there is nothing better to do,
    /// so that the verdict can say what they are.
    fn next_to_examine(&self, input_has_ended: bool) -> Option<usize> {
        let mut active = self.leads.iter().filter(|lead| lead.bytes() > 0).peekable();
        let has_room = active.peek().is_none() || self.bytes() + PROBE_BYTES <= self.allowance;
        let is_busy = self.sought.selection == Selection::One && active.any(|l| self.is_wanted(l));
        let is_next = |&index: &usize| {
            let lead = &self.leads[index];
            matches!(lead.state, State::Waiting) && (!is_busy || self.is_wanted(lead))
        };
        // What is examined at the end holds no more than its share of the history.
        let has_room = has_room || input_has_ended;
        self.ranked().into_iter().find(is_next).filter(|_| has_room)
    }

    fn start(&mut self, index: usize, floor: u64) {
        let (held, lead) = (self.history.held(), &mut self.leads[index]);
        let look_back = held.end.saturating_sub((LOOK_BACK_SYMBOLS / lead.plateau.width) as u64);
        let origin = look_back.min(lead.seen[0].saturating_sub(LOOK_BACK_SAMPLES));
        let origin = origin.max(held.start).max(floor).max(lead.examined).min(held.end);
        let gauge = Box::new(Gauge::new(&lead.plateau, lead.seen[0].saturating_sub(origin)));
        lead.state = State::Measuring { gauge, origin, fed: origin };
    }

    fn advance(&mut self, index: usize, now: &Circumstances<M>) {
        let end = self.history.held().end;
        if let State::Measuring { gauge, fed, .. } = &mut self.leads[index].state {
            self.history.pieces(mem::replace(fed, end)..end).for_each(|piece| gauge.push(piece));
            if now.input_has_ended {
                gauge.flush();
            }
            let verdict = gauge.measure(now.input_has_ended);
            self.judge(index, verdict, now);
        } else if let State::Framing { channel, .. } = &mut self.leads[index].state {
            channel.catch_up(&self.history);
        }

        let (is_wanted, lead) = (self.is_wanted(&self.leads[index]), &mut self.leads[index]);
        let State::Framing { channel, due } = &mut lead.state else { return };
        if now.input_has_ended {
            *due = 0;
        }
        let is_done = match is_wanted {
            true => end >= *due && (channel.headers() == 0 || now.input_has_ended),
            false => end >= *due || channel.confirmations() >= LISTED_HEADERS,
        };
        if is_done && (now.input_has_ended || !is_wanted) {
            channel.finish();
        }
        lead.carrier = channel.carrier();
        if is_done && channel.headers() == 0 {
            // Fewer symbols may hold no header at all.
            let symbols = (end - channel.origin) as f64 / channel.period();
            let lengths = self.marker.geometry().lengths;
            if symbols > lengths[lengths.len() - 1] as f64 {
                lead.carrier.finding = Finding::Foreign;
            }
            lead.rest(end, if is_wanted { SHORT_REST } else { LONG_REST }, &self.marker);
        } else if is_done && !is_wanted {
            lead.rest(end, LONG_REST, &self.marker);
        }
    }

    fn is_framing(&self, found: Measurement) -> bool {
        let carrier = Carrier::measured(found);
        let has_it = |lead: &Lead<M>| lead.carrier.is_same(&carrier);
        self.leads.iter().any(|lead| matches!(lead.state, State::Framing { .. }) && has_it(lead))
    }

    fn judge(&mut self, index: usize, verdict: Verdict, now: &Circumstances<M>) {
        // Two sights of one carrier can differ enough to make two leads. The earlier has more frames.
        let is_repeated = matches!(verdict, Verdict::Clocked(found) if self.is_framing(found));
        let (end, lead) = (self.history.held().end, &mut self.leads[index]);
        let found = match verdict {
            Verdict::Undecided => return,
            Verdict::Unclocked => {
                if !lead.carrier.is_clocked() {
                    lead.carrier.finding = Finding::Unclocked;
                }
                return lead.rest(end, LONG_REST, &self.marker);
            }
            Verdict::Clocked(found) => found,
        };
        let earlier = mem::replace(&mut lead.carrier, Carrier::measured(found));
        let is_alone = lead.plateau.room == [None; 2];
        let has_it = |c: &&Channel<M>| c.covers(&lead.carrier) && (is_alone || c.headers() > 0);
        if is_repeated || now.channels.iter().any(has_it) {
            return lead.rest(end, BRIEF_REST, &self.marker);
        }
        // Another carrier has taken the place of one that was listed.
        let displaced =
            matches!(earlier.finding, Finding::Framed(_)) && !earlier.is_same(&lead.carrier);
        if let State::Measuring { gauge, origin, fed } =
            mem::replace(&mut lead.state, State::Waiting)
        {
            let (marker, rolloff) = (self.marker.clone(), self.sought.rolloff);
            let channel =
                Channel::measured(self.level, marker, rolloff, (*gauge, found), [origin, fed]);
            let due = end + patience(&self.marker, channel.period());
            lead.state = State::Framing { channel: Box::new(channel), due };
        }
        if displaced && self.leads.len() < MOST_LEADS {
            // It is only for the list, so no plateau is like it.
            let plateau = Plateau { width: 0.0, ..self.leads[index].plateau };
            let state = State::Resting { until: u64::MAX };
            self.leads.push(Lead { carrier: earlier, state, ..Lead::new(plateau, [0; 2]) });
        }
    }
}

impl<M: Marker> Lead<M> {
    fn new(plateau: Plateau, seen: [u64; 2]) -> Self {
        let carrier = Carrier::seen(&plateau);
        let evidence = seen[1] - seen[0];
        Self {
            plateau,
            carrier,
            seen,
            evidence,
            examined: 0,
            is_bystander: false,
            state: State::Waiting,
        }
    }

    fn bytes(&self) -> usize {
        match &self.state {
            State::Measuring { gauge, .. } => PROBE_BYTES + size_of_val(&gauge.samples[..]),
            State::Framing { channel, .. } => channel.bytes(),
            State::Waiting | State::Resting { .. } => 0,
        }
    }

    fn is_resting(&self) -> bool {
        matches!(self.state, State::Resting { .. })
    }

    /// Whether another sight of it is so different that a gauge may miss its skirts.
    fn differs(&self, plateau: &Plateau) -> bool {
        let shift = wrap(plateau.centre - self.plateau.centre).abs();
        shift + (plateau.width - self.plateau.width).abs() / 2.0 > 0.08 * plateau.width
    }

    fn has_gone(&self, position: u64) -> bool {
        (position - self.seen[1]) as f64 > GONE_SAMPLES.min(GONE_SYMBOLS / self.plateau.width)
    }

    fn rest(&mut self, position: u64, symbols: f64, marker: &M) {
        let period = self.plateau.width.recip();
        self.examined = position.saturating_sub(patience(marker, period));
        self.state = State::Resting { until: position + (symbols * period) as u64 };
    }
}
