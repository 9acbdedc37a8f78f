//! `phaserx serve` on a free loopback port.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};

use phaserx::client::{Client, ConnectOptions};
use socket2::{Domain, Socket, Type};
use tempfile::NamedTempFile;
use tonic::transport::{Channel, Endpoint};

use super::{phaserx, until, without_settings};

/// A loopback port that only a server which asks for it can take, so one can be restarted there.
pub struct ReservedPort {
    pub address: String,
    _held: Option<Socket>,
}

impl ReservedPort {
    pub fn new() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
        let address = socket.local_addr().unwrap().as_socket().unwrap().to_string();
        // Only Linux lets a server share a port with a socket that does not listen.
        Self { address, _held: cfg!(target_os = "linux").then_some(socket) }
    }
}

/// Dropping this kills the server.
pub struct Server {
    pub url: String,
    metrics_address: String,
    child: Child,
    log: NamedTempFile,
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_from(phaserx(), flags)
    }

    /// A server whose allocations fail beyond this many MiB.
    pub fn start_capped(mebibytes: usize, flags: &[&str]) -> Self {
        let mut shell = without_settings(Command::new("sh"));
        let script = format!("ulimit -d {} && exec \"$0\" \"$@\"", mebibytes << 10);
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_phaserx")]);
        Self::start_from(shell, flags)
    }

    /// A server whose standard error is a pipe, which nobody reads but the caller.
    pub fn start_piped(flags: &[&str]) -> (Self, ChildStderr) {
        let mut server = Self::spawn(phaserx(), flags, |_| Stdio::piped());
        let stderr = server.child.stderr.take().unwrap();
        (server, stderr)
    }

    pub fn start_from(command: Command, flags: &[&str]) -> Self {
        Self::spawn(command, flags, |log| log.reopen().unwrap().into())
    }

    fn spawn(mut command: Command, flags: &[&str], stderr: fn(&NamedTempFile) -> Stdio) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.args(["serve", "--metrics-listen", "localhost:0"]);
        if !flags.contains(&"--listen") {
            command.args(["--listen", "localhost:0"]);
        }
        command.args(flags).stdout(Stdio::piped()).stderr(stderr(&log));
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut server = Self { url: String::new(), metrics_address: String::new(), child, log };
        let [url, metrics] = ["listening on ", "metrics on http://"].map(|start| {
            let line = lines.next().unwrap_or_else(|| panic!("no server: {}", server.log()));
            line.unwrap().strip_prefix(start).unwrap().trim_end_matches("/metrics").to_owned()
        });
        (server.url, server.metrics_address) = (url, metrics);
        server
    }

    pub fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    /// A client on a connection of its own.
    pub async fn client(&self) -> Client {
        Client::connect(&self.url, &ConnectOptions::default()).await.unwrap()
    }

    /// A connection for other services, and for calls that [`Client`] cannot make.
    pub async fn channel(&self) -> Channel {
        Endpoint::from_shared(self.url.clone()).unwrap().connect().await.unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn metrics(&self) -> String {
        let mut socket = TcpStream::connect(&self.metrics_address).unwrap();
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        let mut response = String::new();
        socket.read_to_string(&mut response).unwrap();
        response.split_once("\r\n\r\n").unwrap().1.to_owned()
    }

    /// The value of a series, named without `phaserx_`. One that is absent is 0.
    pub fn metric(&self, series: &str) -> f64 {
        let (metrics, start) = (self.metrics(), format!("phaserx_{series} "));
        let value = metrics.lines().find_map(|line| line.strip_prefix(&start));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// Waits until no call holds memory or a worker.
    pub async fn until_free(&self) {
        until(async || self.metric("open_calls") == 0.0).await;
        assert_eq!((self.metric("bytes_in_flight"), self.metric("queue_depth")), (0.0, 0.0));
    }

    /// The resident memory in MiB, where the system tells it.
    pub fn resident_mebibytes(&self) -> Option<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
        Some(field.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
    }

    pub fn terminate(&self) {
        self.signal("TERM");
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits for the log, which is written a moment after the event, to hold `words`.
    pub async fn until_logged(&self, words: &str) {
        until(async || self.log().contains(words)).await;
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        until(async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
