//! Follows every carrier that is wanted, and never stops searching for more.

use fearless_simd::Level;

use super::account::Account;
use super::channel::Channel;
use super::listing::{Carrier, Finding};
use super::search::{Circumstances, Search, patience};
use super::sought::{Selection, Sought};
use crate::framing::event::Event;
use crate::framing::marker::Marker;
use crate::framing::synchronizer::Status;
use crate::frontend::{Appearance, Sampling};

/// The carriers that get a number, and those that are followed at once.
pub(crate) const MOST_NUMBERS: usize = 256;
const MOST_CHANNELS: usize = 32;

pub(super) struct All<M: Marker> {
    level: Level,
    marker: M,
    sought: Sought,
    pub search: Search<M>,
    /// Tries the start of the input for symbols, which no spectrum shows.
    aligned: Option<Channel<M>>,
    appearance: Option<Appearance>,
    /// Carrier `n` is at `n − 1`.
    slots: Vec<Slot<M>>,
}

struct Slot<M: Marker> {
    /// Absent once the carrier has gone. If it comes back, it has the same number.
    channel: Option<Channel<M>>,
    carrier: Carrier<M::Signalling>,
    account: Account,
    /// Those of its earlier channels.
    headers: u64,
    followed_until: u64,
}

impl<M: Marker> All<M> {
    pub fn new(level: Level, marker: M, sought: Sought) -> Self {
        let sampling = Sampling { samples_per_symbol: 1.0, rolloff: None };
        let aligned = Some(Channel::presumed(level, marker.clone(), sampling, 0.0, 0));
        let search = Search::new(level, marker.clone(), sought);
        Self { level, marker, sought, search, aligned, appearance: None, slots: Vec::new() }
    }

    /// Takes in the history's new samples. Events go to `take` with their carrier's number.
    pub fn step(
        &mut self,
        input_has_ended: bool,
        take: &mut impl FnMut(u32, Event<M::Signalling>),
    ) {
        let end = self.search.history.held().end;
        for channel in self.slots.iter_mut().filter_map(|slot| slot.channel.as_mut()) {
            channel.catch_up(&self.search.history);
        }
        self.try_aligned(input_has_ended);
        let channels: Vec<_> = self.slots.iter().filter_map(|slot| slot.channel.as_ref()).collect();
        self.search.step(&Circumstances { channels: &channels, floor: 0, input_has_ended });
        if input_has_ended {
            self.slots
                .iter_mut()
                .filter_map(|slot| slot.channel.as_mut())
                .for_each(Channel::finish);
        }
        while let Some(index) =
            self.search.candidates().iter().find(|c| c.ready.is_some()).map(|c| c.index)
        {
            self.search.take(index).into_iter().for_each(|channel| self.adopt(channel));
        }
        for (number, slot) in (1..).zip(&mut self.slots) {
            slot.hand_on(&self.marker, end, input_has_ended, &mut |event| take(number, event));
        }
    }

    pub fn bytes(&self) -> usize {
        self.channels().map(Channel::bytes).sum()
    }

    /// That of the whole input, and then each carrier's.
    pub fn statuses(&self) -> Vec<Status> {
        let samples = self.search.history.held().end;
        let own = |slot: &Slot<M>| Status {
            samples,
            locked: slot.channel.as_ref().is_some_and(Channel::is_following),
            headers: slot.headers + slot.channel.as_ref().map_or(0, Channel::headers),
            appearance: None,
        };
        let mut statuses: Vec<Status> = self.slots.iter().map(own).collect();
        let headers = statuses.iter().map(|status| status.headers).sum();
        let appearance = self.aligned.as_ref().map_or(self.appearance, |c| c.status().appearance);
        let locked = statuses.iter().any(|status| status.locked);
        statuses.insert(
            0,
            Status { samples, locked, headers, appearance: appearance.filter(|_| headers == 0) },
        );
        statuses
    }

    pub fn carriers(&self) -> impl Iterator<Item = Carrier<M::Signalling>> {
        (1..)
            .zip(&self.slots)
            .map(|(number, slot)| Carrier { number: Some(number), ..slot.carrier.clone() })
    }

    fn channels(&self) -> impl Iterator<Item = &Channel<M>> {
        self.slots.iter().filter_map(|slot| slot.channel.as_ref())
    }

    fn try_aligned(&mut self, input_has_ended: bool) {
        let Some(mut channel) = self.aligned.take() else { return };
        let history = &self.search.history;
        if channel.is_direct() {
            channel = Channel::unstuffed(self.level, &self.marker, history).unwrap_or(channel);
        }
        channel.catch_up(history);
        let is_due =
            input_has_ended || history.held().end >= patience(&self.marker, channel.period());
        if input_has_ended || is_due && self.sought.selection == Selection::None {
            channel.finish();
        }
        let carrier = channel.carrier();
        if !is_due {
            self.aligned = Some(channel);
        } else if !matches!(carrier.finding, Finding::Framed(_)) {
            self.appearance = channel.status().appearance;
        } else if self.sought.selection == Selection::All && self.sought.fits(0.0, carrier.rate) {
            self.adopt(channel);
        } else {
            self.search.remember(carrier);
        }
    }

    fn adopt(&mut self, channel: Channel<M>) {
        let carrier = channel.carrier();
        let has_room = self.channels().count() < MOST_CHANNELS;
        let at = match self.slots.iter().position(|slot| slot.carrier.is_same(&carrier)) {
            Some(at) if self.slots[at].channel.as_ref().is_some_and(Channel::is_following) => {
                return;
            }
            Some(at) if has_room || self.slots[at].channel.is_some() => at,
            None if has_room && self.slots.len() < MOST_NUMBERS => {
                let account = Account::default();
                self.slots.push(Slot {
                    channel: None,
                    carrier,
                    account,
                    headers: 0,
                    followed_until: 0,
                });
                self.slots.len() - 1
            }
            _ => return self.search.remember(carrier),
        };
        let slot = &mut self.slots[at];
        slot.headers += slot.channel.replace(channel).map_or(0, |earlier| earlier.headers());
        slot.followed_until = self.search.history.held().end;
        slot.account.change_channel();
    }
}

impl<M: Marker> Slot<M> {
    fn hand_on(
        &mut self,
        marker: &M,
        end: u64,
        input_has_ended: bool,
        take: &mut impl FnMut(Event<M::Signalling>),
    ) {
        if let Some(channel) = &mut self.channel {
            if channel.is_following() {
                self.followed_until = end;
            }
            self.account.enter(channel.take_trusted(), take);
            self.carrier = channel.carrier();
            // A search finds the carrier again if it comes back, but not if it is symbols or bursts.
            let may_go = !channel.is_aligned() && !marker.geometry().bursts;
            if input_has_ended {
                self.account.enter(channel.take_all(), take);
            } else if may_go && end > self.followed_until + 2 * patience(marker, channel.period()) {
                self.account.enter(channel.take_before(end as f64), take);
                self.account.change_channel();
                self.headers += channel.headers();
                self.channel = None;
            }
        }
        if input_has_ended {
            self.account.close(end, take);
        }
    }
}
