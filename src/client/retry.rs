//! Trying a call again.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tonic::Status;

use super::status::may_pass;

/// Long enough for a balancer to notice a dead server, or for a lone server to restart.
const RETRY_TIMEOUT: Duration = Duration::from_secs(15);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub(super) async fn with_retries<T, F>(call: impl Fn() -> F) -> Result<T, Status>
where
    F: Future<Output = Result<T, Status>>,
{
    let (mut pause, mut first_failure) = (FIRST_PAUSE, None);
    loop {
        let status = match call().await {
            Err(status) if may_pass(&status) => status,
            outcome => return outcome,
        };
        if first_failure.get_or_insert_with(Instant::now).elapsed() > RETRY_TIMEOUT {
            return Err(status);
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
