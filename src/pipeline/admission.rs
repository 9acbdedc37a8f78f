//! How many of one signal's frames are under way, wherever they are decoded.
//!
//! | The window | The next frame |
//! | --- | --- |
//! | Has room | Is admitted |
//! | Is full | Waits for a place, and so holds the source back |
//! | Has held a live source back for [`MOST_HOLD_BACK`], or any for its deadline | Is shed |
//!
//! The time held back starts again only once the window is half empty, so no backlog builds up.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::pending::Miss;
use super::pool::lock;
use super::settings::Settings;
use super::triage::{LIVE_WINDOW, MOST_HOLD_BACK};
use super::wait::Wait;

/// The places for one signal's frames.
pub(crate) struct AdmissionWindow {
    /// The places of a signal that is not live.
    size: usize,
    /// Since when the source has been faster than the decoding.
    held_back_since: Option<Instant>,
    occupancy: Arc<Mutex<Occupancy>>,
}

#[derive(Default)]
struct Occupancy {
    frames: usize,
    /// Tells a frame that waits that a place is free.
    waiter: Option<oneshot::Sender<()>>,
}

/// Counts a frame as under way until this is dropped.
pub(crate) struct Place(Arc<Mutex<Occupancy>>);

impl AdmissionWindow {
    pub fn new(size: usize) -> Self {
        Self { size, held_back_since: None, occupancy: Arc::default() }
    }

    /// Enough places that the workers stay busy while the thread that feeds them waits for a core.
    pub fn for_workers(workers: usize) -> Self {
        Self::new(4 * workers + 4)
    }

    /// A place for the next frame, or the reason why it gets none.
    pub async fn admit(&mut self, settings: &Settings, wait: &impl Wait) -> Result<Place, Miss> {
        let (size, most_hold_back) = match settings.live {
            true => (self.size.max(LIVE_WINDOW), Some(MOST_HOLD_BACK)),
            false => (self.size, settings.deadline),
        };
        loop {
            let freed = match self.take_place(size) {
                Ok(place) => return Ok(place),
                Err(freed) => freed,
            };
            let since = *self.held_back_since.get_or_insert_with(Instant::now);
            let shed_at = most_hold_back.and_then(|time| since.checked_add(time));
            if shed_at.is_some_and(|time| time <= Instant::now()) {
                return Err(Miss::Shed);
            }
            if let Err(Miss::Shutdown) = wait.receive(freed, shed_at).await {
                return Err(Miss::Shutdown);
            }
        }
    }

    /// Fails with the signal that a place has been freed.
    fn take_place(&mut self, size: usize) -> Result<Place, oneshot::Receiver<()>> {
        let mut occupancy = lock(&self.occupancy);
        if 2 * occupancy.frames < size {
            self.held_back_since = None;
        }
        if occupancy.frames < size {
            occupancy.frames += 1;
            return Ok(Place(Arc::clone(&self.occupancy)));
        }
        let (waiter, freed) = oneshot::channel();
        occupancy.waiter = Some(waiter);
        Err(freed)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut occupancy = lock(&self.0);
        occupancy.frames -= 1;
        let waiter = occupancy.waiter.take();
        // The waiter's first act is to take the lock.
        drop(occupancy);
        waiter.map(|waiter| waiter.send(()));
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::time::Duration;

    use super::*;
    use crate::pipeline::wait::Blocking;

    /// Frees one place whenever a frame waits.
    struct Freeing(RefCell<Vec<Place>>);

    impl Wait for Freeing {
        async fn receive<T>(
            &self,
            from: oneshot::Receiver<T>,
            _: Option<Instant>,
        ) -> Result<T, Miss> {
            self.0.borrow_mut().pop();
            Ok(from.try_recv().expect("a freed place is announced"))
        }
    }

    fn fill(window: &mut AdmissionWindow, settings: &Settings) -> Vec<Place> {
        std::iter::from_fn(|| Blocking::run(window.admit(settings, &Blocking)).ok()).collect()
    }

    #[test]
    fn a_full_window_sheds_only_where_the_source_cannot_wait() {
        let hurried = Settings { deadline: Some(Duration::ZERO), ..Settings::default() };
        let mut window = AdmissionWindow::new(3);
        let wait = Freeing(fill(&mut window, &hurried).into());
        assert_eq!(wait.0.borrow().len(), 3);
        assert!(Blocking::run(window.admit(&Settings::default(), &wait)).is_ok());
        assert_eq!(wait.0.borrow().len(), 2);

        let live = Settings { live: true, ..Settings::default() };
        assert_eq!(fill(&mut window, &live).len(), LIVE_WINDOW - 2);
    }
}
