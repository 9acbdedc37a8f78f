//! Why a server did not start.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Why a [`Server`](super::Server) did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// A limit or a timeout has a value that no server can work with.
    #[error("{name} must be over 0")]
    #[non_exhaustive]
    Setting {
        /// The field of [`Limits`](super::Limits) or [`Timeouts`](super::Timeouts).
        name: &'static str,
    },
    /// Other machines could call, and nothing says who may.
    #[error(
        "{0} is not a loopback address: set tokens or tls.client_ca, or else allow_unauthenticated"
    )]
    Unauthenticated(SocketAddr),
    /// The address cannot be bound.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// The certificates or the key cannot be used, for this reason.
    #[error("the TLS certificates or key cannot be used: {0}")]
    Tls(String),
    /// The folder of codes, or a file in it, cannot be read.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Codes {
        /// The folder or the file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The system gave no threads.
    #[error("cannot start the workers: {0}")]
    Workers(io::Error),
}
