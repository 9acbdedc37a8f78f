//! Memory for requests and answers, and the count of open calls.
//!
//! Half of `max_bytes_in_flight` is split evenly among `max_streams` calls, so that nothing other
//! calls do can stop one whose frames fit its share. The other half is common. A call that already
//! has frames under way leaves half of that alone, so that clients who never read cannot pin it.

use std::ops::Deref;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};
use tonic::Status;

use super::refusal;
use super::settings::Limits;
use crate::pipeline::pool::lock;

/// How long a call waits for room that only other calls can free.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Budget {
    limits: Limits,
    share: usize,
    common: usize,
    totals: Mutex<BudgetTotals>,
    freed: Notify,
    /// `max_search_bytes`, in KiB.
    searches: Arc<Semaphore>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BudgetTotals {
    pub calls: usize,
    pub bytes: usize,
    common: usize,
}

/// One call's part of the budget. The call counts as open until all its reservations are gone too.
pub(super) struct CallBudget {
    budget: Arc<Budget>,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    bytes: usize,
    frames: usize,
    /// Answers that wait only for the client to read them.
    answers: usize,
}

/// Bytes that go back to the budget when this is dropped.
pub(super) struct Reservation {
    call_budget: Arc<CallBudget>,
    bytes: usize,
    is_frame: bool,
    is_answer: bool,
}

/// A value with the memory that is reserved for it.
pub(super) struct Reserved<T>(pub T, pub Reservation);

impl<T> Deref for Reserved<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl Budget {
    pub fn new(limits: Limits) -> Arc<Self> {
        let common = limits.max_bytes_in_flight / 2;
        let share = common / limits.max_streams;
        let searches = Arc::new(Semaphore::new(limits.max_search_bytes >> 10));
        let (totals, freed) = Default::default();
        Arc::new(Self { limits, share, common, totals, freed, searches })
    }

    pub fn open(self: &Arc<Self>) -> Result<Arc<CallBudget>, Status> {
        let mut totals = lock(&self.totals);
        if totals.calls == self.limits.max_streams {
            return Err(refusal::busy("max_streams", self.limits.max_streams));
        }
        totals.calls += 1;
        Ok(Arc::new(CallBudget { budget: Arc::clone(self), held: Mutex::default() }))
    }

    /// Holds all that a search may come to need, so that its frames never depend on other calls.
    pub fn reserve_search(&self, bytes: usize) -> Result<OwnedSemaphorePermit, Status> {
        let (name, limit) = ("max_search_bytes", self.limits.max_search_bytes);
        refusal::within("chunk", bytes, name, limit)?;
        let kibibytes = u32::try_from(bytes >> 10).unwrap_or(u32::MAX);
        let permit = Arc::clone(&self.searches).try_acquire_many_owned(kibibytes);
        permit.map_err(|_| refusal::busy(name, limit))
    }

    pub fn totals(&self) -> BudgetTotals {
        *lock(&self.totals)
    }

    /// Waits until every call has ended, and its answers have been written.
    pub async fn emptied(&self) {
        loop {
            let freed = self.freed.notified();
            if self.totals().calls == 0 {
                return;
            }
            freed.await;
        }
    }

    fn busy(&self) -> Status {
        refusal::busy("max_bytes_in_flight", self.limits.max_bytes_in_flight)
    }
}

impl CallBudget {
    /// A reservation of no bytes.
    pub fn reservation(self: &Arc<Self>) -> Reservation {
        Reservation { call_budget: Arc::clone(self), bytes: 0, is_frame: false, is_answer: false }
    }

    /// Whether any frame has yet to be answered, or its answer to be written.
    pub fn has_frames(&self) -> bool {
        lock(&self.held).frames > 0
    }

    /// The most that one call can ever hold.
    pub fn capacity(&self) -> usize {
        self.budget.share + self.budget.common
    }
}

impl Drop for CallBudget {
    fn drop(&mut self) {
        lock(&self.budget.totals).calls -= 1;
        self.budget.freed.notify_waiters();
    }
}

impl Reservation {
    /// Becomes `bytes` large, waiting for that if it must.
    pub async fn resize(&mut self, bytes: usize) -> Result<(), Status> {
        self.resize_behind(bytes, |held| held.frames).await
    }

    /// Grows by `bytes` for the call's next answer. Its later frames free nothing until that is
    /// sent, so only its earlier answers are worth waiting for.
    pub async fn add_to_answer(&mut self, bytes: usize) -> Result<(), Status> {
        self.resize_behind(self.bytes + bytes, |held| held.answers).await?;
        if self.bytes > 0 && !std::mem::replace(&mut self.is_answer, true) {
            lock(&self.call_budget.held).answers += 1;
        }
        Ok(())
    }

    /// `earlier` counts what the call will free without the help of any other.
    async fn resize_behind(
        &mut self,
        bytes: usize,
        earlier: fn(&Held) -> usize,
    ) -> Result<(), Status> {
        self.check_possible(bytes)?;
        let call_budget = Arc::clone(&self.call_budget);
        let budget = &call_budget.budget;
        let mut give_up = None;
        loop {
            let freed = budget.freed.notified();
            let is_ahead = earlier(&lock(&call_budget.held)) > 0;
            if self.try_set(bytes, if is_ahead { budget.common / 2 } else { budget.common }) {
                return Ok(());
            }
            if is_ahead {
                freed.await;
            } else {
                let give_up = *give_up.get_or_insert_with(|| Instant::now() + BUSY_TIMEOUT);
                if Instant::now() >= give_up || timeout_at(give_up, freed).await.is_err() {
                    return Err(budget.busy());
                }
            }
        }
    }

    /// Becomes `bytes` large at once, for memory that is already spent.
    pub fn resize_now(&mut self, bytes: usize) -> Result<(), Status> {
        self.check_possible(bytes)?;
        let fits = self.try_set(bytes, self.call_budget.budget.common);
        if fits { Ok(()) } else { Err(self.call_budget.budget.busy()) }
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        self.try_set(bytes.min(self.bytes), 0);
    }

    /// Moves `bytes` of a frame's reservation into one of their own.
    pub fn split_off(&mut self, bytes: usize) -> Self {
        let mut part = self.call_budget.reservation();
        part.bytes = bytes.min(self.bytes);
        self.bytes -= part.bytes;
        part.hold_frame();
        part
    }

    /// Marks this as a frame's reservation, which the call frees without the help of any other.
    pub fn hold_frame(&mut self) {
        lock(&self.call_budget.held).frames += usize::from(!self.is_frame);
        self.is_frame = true;
    }

    fn check_possible(&self, bytes: usize) -> Result<(), Status> {
        let capacity = self.call_budget.capacity();
        if bytes <= capacity {
            return Ok(());
        }
        let reason =
            format!("it needs {bytes} bytes, and max_bytes_in_flight leaves a call {capacity}");
        Err(refusal::too_large("request", reason))
    }

    /// Changes size, unless that would draw on the common half and fill it past `ceiling`.
    fn try_set(&mut self, bytes: usize, ceiling: usize) -> bool {
        let budget = &self.call_budget.budget;
        let (mut held, mut totals) = (lock(&self.call_budget.held), lock(&budget.totals));
        let after = held.bytes - self.bytes + bytes;
        let drawn = |bytes: usize| bytes.saturating_sub(budget.share);
        let common = totals.common - drawn(held.bytes) + drawn(after);
        if common > totals.common.max(ceiling) {
            return false;
        }
        held.bytes = after;
        totals.common = common;
        totals.bytes = totals.bytes - self.bytes + bytes;
        drop((held, totals));
        if bytes < std::mem::replace(&mut self.bytes, bytes) {
            budget.freed.notify_waiters();
        }
        true
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut held = lock(&self.call_budget.held);
        held.frames -= usize::from(self.is_frame);
        held.answers -= usize::from(self.is_answer);
        drop(held);
        self.shrink_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::at_once;

    /// Shares of 100 bytes, and 400 in common.
    fn budget() -> Arc<Budget> {
        Budget::new(Limits { max_bytes_in_flight: 800, max_streams: 4, ..Limits::DEFAULT })
    }

    #[tokio::test]
    async fn a_call_has_its_share_whatever_the_others_hold() {
        let budget = budget();
        let [mut greedy, mut modest] = [(); 2].map(|()| budget.open().unwrap().reservation());
        greedy.resize_now(500).unwrap();
        modest.resize_now(100).unwrap();
        assert!(modest.resize_now(101).unwrap_err().message().contains("busy"));
        assert!(!greedy.resize_now(501).unwrap_err().message().contains("busy"));

        let (grown, ()) = tokio::join!(biased; modest.resize(300), async { drop(greedy) });
        grown.unwrap();
        assert_eq!((budget.totals().calls, budget.totals().bytes), (1, 300));
    }

    #[test]
    fn a_search_gets_all_of_its_memory_or_is_refused() {
        let budget = Budget::new(Limits { max_search_bytes: 3 << 20, ..Limits::DEFAULT });
        let refusal = |bytes| budget.reserve_search(bytes).unwrap_err().message().to_owned();
        let first = budget.reserve_search(2 << 20).unwrap();
        assert!(refusal(2 << 20).contains("busy") && refusal(4 << 20).contains("over the limit"));
        drop(first);
        assert!(budget.reserve_search(3 << 20).is_ok());
    }

    #[tokio::test]
    async fn a_call_that_is_ahead_leaves_room_for_the_first_frames_of_others() {
        let budget = budget();
        let call_budget = budget.open().unwrap();
        let (mut first, mut second) = (call_budget.reservation(), call_budget.reservation());
        first.resize_now(200).unwrap();
        first.hold_frame();
        assert!(at_once(second.resize(101)).await.is_none());
        second.resize(100).await.unwrap();
        budget.open().unwrap().reservation().resize_now(300).unwrap();
        drop(first);
        second.resize(500).await.unwrap();
    }

    #[tokio::test]
    async fn an_answer_waits_for_earlier_answers_but_never_for_later_frames() {
        let call_budget = budget().open().unwrap();
        let [mut first, mut second, mut later] = [(); 3].map(|()| call_budget.reservation());
        later.resize_now(250).unwrap();
        later.hold_frame();
        at_once(first.add_to_answer(100)).await.unwrap().unwrap();
        assert!(at_once(second.add_to_answer(100)).await.is_none());
        drop(first);
        at_once(second.add_to_answer(100)).await.unwrap().unwrap();
    }
}
