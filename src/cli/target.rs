//! The server that a command calls: someone else's, or its own on a free loopback port.

use std::num::NonZero;

use tokio::runtime::{Builder, Runtime};
use tonic::Code;

use super::Failure;
use super::connection::ConnectionArgs;
use crate::client::{Client, ConnectOptions, Status, root_cause};
use crate::service::Server;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Connection")]
pub(super) struct TargetArgs {
    /// Call this server, such as http://host:50051 [default: start one]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// Decoding threads of the server that is started [default: one a core]
    #[arg(long, value_name = "N", conflicts_with = "server")]
    workers: Option<NonZero<u16>>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// A server that is ready to be called. One that was started here lives as long as this does.
pub(super) struct Target<'a> {
    pub url: String,
    connection: &'a ConnectionArgs,
    own: Option<Server>,
}

impl TargetArgs {
    pub(super) async fn start(&self) -> Result<Target<'_>, Failure> {
        let (url, own) = match &self.server {
            Some(url) => (url.clone(), None),
            None => {
                let server = Server::local(self.workers.map(NonZero::into), None).await?;
                (server.url(), Some(server))
            }
        };
        Ok(Target { url, connection: &self.connection, own })
    }
}

impl Target<'_> {
    pub(super) async fn connect(&self) -> Result<Client, Failure> {
        match self.own {
            Some(_) => Ok(Client::connect(&self.url, &ConnectOptions::default()).await?),
            None => self.connection.connect(&self.url).await,
        }
    }
}

/// Threads that only move messages, of which one keeps several workers busy.
pub(super) fn runtime() -> Result<Runtime, Failure> {
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    Ok(Builder::new_multi_thread().worker_threads(cores.div_ceil(4)).enable_all().build()?)
}

/// A failed call, in words for a person.
pub(super) fn call_failure(status: Status) -> Failure {
    let message = status.message();
    Failure::Work(match status.code() {
        Code::InvalidArgument => return Failure::Usage(message.to_owned()),
        Code::Unauthenticated => {
            format!("the server wants a valid token in --token-file or PHASERX_TOKEN: {message}")
        }
        Code::ResourceExhausted => format!("the server refused: {message}"),
        Code::Unavailable if std::error::Error::source(&status).is_some() => message.to_owned(),
        _ if std::error::Error::source(&status).is_some() => {
            format!("the connection to the server failed: {}", root_cause(&status))
        }
        code => format!("the call failed ({code:?}): {message}"),
    })
}
