//! The flags of every command that calls a server.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::Failure;
use crate::client::{Client, ConnectOptions, Token};

/// Holds a token. There is no such flag, since other users can read a command line.
const TOKEN_VARIABLE: &str = "PHASERX_TOKEN";

#[derive(Args, Debug, Clone, Default)]
#[command(next_help_heading = "Connection")]
pub(super) struct ConnectionArgs {
    /// Send the first bearer token in this file [default: the value of PHASERX_TOKEN]
    #[arg(long, value_name = "FILE", env = "PHASERX_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Trust these PEM certificates in place of the system's
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_CA")]
    tls_ca: Option<PathBuf>,
    /// Present this PEM certificate chain, for mutual TLS
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_CLIENT_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The PEM private key of --tls-cert
    #[arg(long, value_name = "FILE", env = "PHASERX_TLS_CLIENT_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The name in the server's certificate [default: the URL's host]
    #[arg(long, value_name = "NAME", env = "PHASERX_TLS_SERVER_NAME")]
    tls_server_name: Option<String>,
}

impl ConnectionArgs {
    pub(super) async fn connect(&self, url: &str) -> Result<Client, Failure> {
        let identity = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let options = ConnectOptions {
            token: tokens(self.token_file.as_deref())?.into_iter().next(),
            ca_pem: self.tls_ca.as_deref().map(read).transpose()?,
            identity_pem: identity.map(read_identity).transpose()?,
            server_name: self.tls_server_name.clone(),
        };
        Ok(Client::connect(url, &options).await?)
    }
}

/// The tokens of `file`, or else of the environment. An empty source is an error, so that a
/// missing secret cannot turn authentication off.
pub(super) fn tokens(file: Option<&Path>) -> Result<Vec<Token>, Failure> {
    let (source, text) = match (file, std::env::var_os(TOKEN_VARIABLE)) {
        (Some(file), _) => (file.display().to_string(), read(file)?),
        (None, Some(value)) => (TOKEN_VARIABLE.into(), value.into_encoded_bytes()),
        (None, None) => return Ok(Vec::new()),
    };
    Token::parse_lines(&String::from_utf8_lossy(&text))
        .map_err(|error| Failure::Usage(format!("{source}: {error}")))
}

pub(super) fn read_identity((chain, key): (&Path, &Path)) -> Result<(Vec<u8>, Vec<u8>), Failure> {
    Ok((read(chain)?, read(key)?))
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    fs::read(path).map_err(|error| Failure::Work(format!("{}: {error}", path.display())))
}
