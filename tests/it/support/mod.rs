//! A server in a child process, and signals to send to it.

mod calls;
mod server;
mod signals;

use std::process::Command;
use std::time::Duration;

pub use calls::{Answers, Call, config, decode_all};
pub use server::{ReservedPort, Server};
pub use signals::{CUSTOM, Recording, Sent, custom_config, custom_frame, endless_config, noise};

/// Only a hung test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// The binary, without any settings of the environment that the tests run in.
pub fn phaserx() -> Command {
    without_settings(Command::new(env!("CARGO_BIN_EXE_phaserx")))
}

fn without_settings(mut command: Command) -> Command {
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"PHASERX_") {
            command.env_remove(name);
        }
    }
    command
}

/// Awaits `future`, and fails the test if that hangs.
pub async fn soon<F: Future>(future: F) -> F::Output {
    tokio::time::timeout(PATIENCE, future).await.expect("no progress for a minute")
}

/// Waits until `condition` holds.
pub async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    soon(poll).await;
}
