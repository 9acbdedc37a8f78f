//! `--web`: serves the live page, on a thread of its own. A request holds the record's lock only
//! to take a snapshot, so no browser can hold the decoder back.

use std::collections::VecDeque;
use std::io;
use std::net::{self, IpAddr, Ipv4Addr, Shutdown, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use axum::extract::State;
use axum::http::header::{self, HeaderMap, HeaderName};
use axum::http::uri::Authority;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::Listener;
use tokio::net::{TcpListener, TcpStream};

use crate::cli::Failure;
use crate::proto::Output;
use crate::report::live::{Cursor, FILES, RecentHistory, Snapshot};
use crate::report::record::SharedRunRecord;

/// A browser opens up to six.
const MOST_CONNECTIONS: usize = 64;
/// The page asks every 250 ms, so this lets it see how the run ended.
const LINGER: Duration = Duration::from_millis(600);

const HEADERS: [(HeaderName, &str); 5] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::CACHE_CONTROL, "no-store"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
];

#[derive(Clone, clap::Args)]
pub(super) struct WebArgs {
    /// Serve a live page to watch the signal on, such as 127.0.0.1:8080 or just 8080
    #[arg(long, value_name = "ADDRESS")]
    web: Option<String>,
    /// Let --web listen beyond loopback, as for a phone. Whoever can reach it can watch
    #[arg(long, requires = "web")]
    web_public: bool,
}

/// A port that is bound, and not yet served.
pub(super) struct Port {
    listener: net::TcpListener,
    hosts: Hosts,
}

pub(super) struct Web {
    pub url: String,
    site: Arc<Site>,
}

struct Site {
    record: SharedRunRecord,
    hosts: Hosts,
    last_snapshot: Mutex<Option<Instant>>,
}

/// The hosts that a request may name. Any other name may be a stranger's, which a page of theirs
/// has pointed at this machine so as to read this one (DNS rebinding).
struct Hosts {
    given: String,
    is_public: bool,
}

impl WebArgs {
    /// The page's flags again, each after a space.
    pub(super) fn words(&self) -> String {
        let Some(address) = &self.web else { return String::new() };
        let public = if self.web_public { " --web-public" } else { "" };
        format!(" --web {}{public}", super::tuning::quoted(address.as_ref()))
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.web.is_some()
    }

    pub(super) fn bind(&self) -> Result<Option<Port>, Failure> {
        let Some(text) = &self.web else { return Ok(None) };
        let address = address(text, self.web_public)
            .map_err(|why| Failure::Usage(format!("--web {text}: {why}")))?;
        let listener = net::TcpListener::bind(address)
            .map_err(|error| Failure::Work(format!("--web {text}: {error}")))?;
        let given = text.rsplit_once(':').map_or("localhost", |(host, _)| host).into();
        Ok(Some(Port { listener, hosts: Hosts { given, is_public: self.web_public } }))
    }
}

fn address(text: &str, is_public: bool) -> Result<SocketAddr, &'static str> {
    let address = match text.parse::<u16>() {
        Ok(port) => Some((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.to_socket_addrs().ok().and_then(|mut found| found.next()),
    };
    let address = address.ok_or("give a port or an address, such as 127.0.0.1:8080")?;
    match address.ip().is_loopback() || is_public {
        true => Ok(address),
        false => Err("others could watch at this address; add --web-public to allow it"),
    }
}

impl Port {
    pub(super) fn serve(self, record: &SharedRunRecord, wanted: &Output) -> io::Result<Web> {
        let history = RecentHistory::new(&record.lock().source, wanted.phase_stride_symbols);
        record.lock().history = Some(history);
        let record = record.clone();
        let url = format!("http://{}/", self.listener.local_addr()?);
        let site = Arc::new(Site { record, hosts: self.hosts, last_snapshot: Mutex::default() });
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        self.listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { TcpListener::from_std(self.listener) })?;
        let listener = BoundedListener { listener, accepted: VecDeque::new() };
        let service = get(answer).with_state(site.clone()).into_make_service();
        thread::Builder::new()
            .name("web".into())
            .spawn(move || runtime.block_on(axum::serve(listener, service).into_future()))?;
        Ok(Web { url, site })
    }
}

impl Web {
    /// Gives a browser that is watching the time for one more snapshot.
    pub(super) fn linger(&self) {
        let last = *self.site.last_snapshot.lock().unwrap_or_else(PoisonError::into_inner);
        if last.is_some_and(|at| at.elapsed() < 3 * LINGER) {
            thread::sleep(LINGER);
        }
    }
}

async fn answer(State(site): State<Arc<Site>>, uri: Uri, headers: HeaderMap) -> Response {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    let file = FILES.iter().find(|file| file.path == uri.path());
    let response = if !host.is_some_and(|host| site.hosts.admit(host)) {
        let advice = "Open this page by its IP address, or by the name that was given to --web.\n";
        (StatusCode::FORBIDDEN, advice).into_response()
    } else if let Some(file) = file {
        ([(header::CONTENT_TYPE, file.media_type)], file.text).into_response()
    } else if uri.path() == "/snapshot" {
        let json = site.snapshot(cursor(uri.query().unwrap_or_default()));
        ([(header::CONTENT_TYPE, "application/json")], json).into_response()
    } else {
        StatusCode::NOT_FOUND.into_response()
    };
    (HEADERS, response).into_response()
}

impl Site {
    fn snapshot(&self, from: Cursor) -> Vec<u8> {
        let record = self.record.lock();
        let now = Instant::now();
        let snapshot =
            record.history.as_ref().map(|history| Snapshot::new(&record, history, from, now));
        drop(record);
        *self.last_snapshot.lock().unwrap_or_else(PoisonError::into_inner) = Some(now);
        serde_json::to_vec(&snapshot).expect("it has no map whose keys are not text")
    }
}

/// From a query such as `slice=7&spectrum=3&frame=2`. What is missing is 0, which asks for all.
fn cursor(query: &str) -> Cursor {
    let number = |name: &str| {
        let mut pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        pairs.find(|pair| pair.0 == name).and_then(|pair| pair.1.parse().ok()).unwrap_or(0)
    };
    Cursor { slice: number("slice"), spectrum: number("spectrum"), frame: number("frame") }
}

impl Hosts {
    /// Any port will do, since a tunnel may have another.
    fn admit(&self, header: &str) -> bool {
        let Ok(authority) = header.parse::<Authority>() else { return false };
        let host = authority.host();
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => self.is_public || address.is_loopback(),
            Err(_) => ["localhost", &self.given].iter().any(|name| host.eq_ignore_ascii_case(name)),
        }
    }
}

/// Ends the oldest connection to make room for a new one. That bounds memory, stalled browsers
/// cannot keep others out, and a page that is still open just connects again.
struct BoundedListener {
    listener: TcpListener,
    accepted: VecDeque<net::TcpStream>,
}

impl BoundedListener {
    fn remember(&mut self, stream: TcpStream) -> io::Result<TcpStream> {
        let stream = stream.into_std()?;
        self.accepted.push_back(stream.try_clone()?);
        if self.accepted.len() > MOST_CONNECTIONS {
            self.accepted.pop_front().map(|oldest| oldest.shutdown(Shutdown::Both));
        }
        TcpStream::from_std(stream)
    }
}

impl Listener for BoundedListener {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        loop {
            let (stream, address) = Listener::accept(&mut self.listener).await;
            if let Ok(stream) = self.remember(stream) {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_is_allowed_unless_the_page_is_public() {
        for text in ["8080", "127.0.0.1:0", "[::1]:0"] {
            assert!(address(text, false).unwrap().ip().is_loopback(), "{text}");
        }
        for text in ["0.0.0.0:0", "[::]:0", "192.0.2.1:0"] {
            assert!(address(text, false).unwrap_err().contains("--web-public"), "{text}");
            assert_eq!(address(text, true), Ok(text.parse().unwrap()));
        }
    }

    #[test]
    fn only_addresses_and_the_given_name_are_admitted() {
        for (header, privately, publicly) in [
            ("127.0.0.1:8080", true, true),
            ("[::1]:9", true, true),
            ("LocalHost", true, true),
            ("dish.test:8080", true, true),
            ("192.0.2.7:8080", false, true),
            ("other.test:8080", false, false),
            ("localhost.other.test", false, false),
            ("127.0.0.1.other.test", false, false),
            ("", false, false),
        ] {
            let admit = |is_public| Hosts { given: "dish.test".into(), is_public }.admit(header);
            assert_eq!([false, true].map(admit), [privately, publicly], "{header}");
        }
    }
}
