//! The pipeline's waits, in a task.

use std::time::Instant;

use tokio::time::sleep_until;
use tokio_util::sync::CancellationToken;

use crate::pipeline::pending::Miss;
use crate::pipeline::wait::Wait;

/// Waits on tokio's timer, and gives up once the token is cancelled for a shutdown.
impl Wait for CancellationToken {
    async fn receive<T>(
        &self,
        from: oneshot::Receiver<T>,
        due: Option<Instant>,
    ) -> Result<T, Miss> {
        let passed = async {
            sleep_until(due?.into()).await;
            Some(())
        };
        tokio::select! {
            biased;
            message = from => message.map_err(|_| Miss::Fault),
            Some(()) = passed => Err(Miss::Deadline),
            () = self.cancelled() => Err(Miss::Shutdown),
        }
    }
}
