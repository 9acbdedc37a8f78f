//! gRPC over HTTP/2, with requests that a gRPC library would not make.

use std::future::poll_fn;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::pin::Pin;
use std::time::Duration;

use http_body::Body as _;
use tonic::body::Body;
use tonic::codegen::Service;
use tonic::codegen::http::{HeaderMap, Request, StatusCode};
use tonic::{Code, Status};

use crate::support::{Server, soon};

const SERVICE: &str = "/phaserx.v1.ReceiverService";
const GRPC: (&str, &str) = ("content-type", "application/grpc");
const EMPTY_MESSAGE: &str = "\0\0\0\0\0";

/// The response's HTTP status, and its headers and trailers together.
async fn request(
    server: &Server,
    (method, path): (&str, &str),
    headers: &[(&str, &str)],
    body: &str,
) -> (StatusCode, HeaderMap) {
    let request = Request::builder().method(method).uri(path);
    let request =
        headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
    let mut channel = server.channel().await;
    poll_fn(|context| channel.poll_ready(context)).await.unwrap();
    let response = channel.call(request.body(Body::new(body.to_owned())).unwrap());
    let (mut head, mut body) = soon(response).await.unwrap().into_parts();
    while let Some(frame) = soon(poll_fn(|context| Pin::new(&mut body).poll_frame(context))).await {
        head.headers.extend(frame.unwrap().into_trailers().unwrap_or_default());
    }
    (head.status, head.headers)
}

async fn call(server: &Server, method: &str, headers: &[(&str, &str)], body: &str) -> Status {
    let path = format!("{SERVICE}/{method}");
    let (status, headers) =
        request(server, ("POST", &path), &[&[GRPC], headers].concat(), body).await;
    assert_eq!(status, StatusCode::OK);
    assert_eq!(headers["grpc-accept-encoding"], "identity");
    Status::from_header_map(&headers).unwrap()
}

#[tokio::test]
async fn what_is_not_grpc_gets_an_http_error() {
    let server = Server::start(&[]);
    for path in [&format!("{SERVICE}/GetCapabilities"), "/grpc.health.v1.Health/Check", "/"] {
        for (method, content_type, expected) in [
            ("POST", Some("application/json"), 415),
            ("POST", Some("application/grpc+json"), 415),
            ("POST", Some("application/grpc-web"), 415),
            ("GET", None, 415),
            ("PUT", Some("application/grpc"), 405),
            ("POST", Some("application/grpc+proto; charset=utf-8"), 200),
        ] {
            let headers = Vec::from_iter(content_type.map(|value| ("content-type", value)));
            let (status, _) = request(&server, (method, path), &headers, EMPTY_MESSAGE).await;
            assert_eq!(status, expected, "{method} {path} {content_type:?}");
        }
    }
}

#[tokio::test]
async fn every_method_refuses_bad_framing_with_the_specified_status() {
    let server = Server::start(&[]);
    let gzip = ("grpc-encoding", "gzip");
    for method in ["Decode", "DecodeFrame", "GetCapabilities"] {
        for (headers, body, code, words) in [
            (&[gzip][..], "\x01\0\0\0\0", Code::Unimplemented, "identity"),
            (&[], "\x01\0\0\0\0", Code::Internal, "compressed flag"),
            (&[("grpc-encoding", "identity")], "\x01\0\0\0\0", Code::Internal, "compressed flag"),
            (&[gzip], "\x02\0\0\0\0", Code::Internal, "0 or 1"),
            (&[("grpc-timeout", "soon")], EMPTY_MESSAGE, Code::Internal, "grpc-timeout"),
            (&[], "\0\0\0\0\x09", Code::InvalidArgument, "part-way"),
        ] {
            let status = call(&server, method, headers, body).await;
            assert!(
                status.code() == code && status.message().contains(words),
                "{method}: {status}"
            );
            // Clients take an `INTERNAL` without details for a proxy's reset.
            assert!(code != Code::Internal || !status.details().is_empty());
        }
    }
    for (method, count) in [("DecodeFrame", 0), ("DecodeFrame", 2), ("GetCapabilities", 2)] {
        let status = call(&server, method, &[], &EMPTY_MESSAGE.repeat(count)).await;
        assert_eq!(status.code(), Code::Unimplemented, "{method}: {status}");
    }
    assert_eq!(call(&server, "GetCapabilities", &[], "").await.code(), Code::Ok);
    // Compression is chosen message by message.
    assert_eq!(call(&server, "GetCapabilities", &[gzip], EMPTY_MESSAGE).await.code(), Code::Ok);
    let stray = call(&server, "v2/GetCapabilities", &[], EMPTY_MESSAGE).await;
    assert_eq!(stray.code(), Code::Unimplemented);
    server.until_free().await;
}

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const GOAWAY: u8 = 7;

/// An HTTP/2 client that writes its own frames (RFC 9113), so that they arrive together.
struct Connection {
    socket: TcpStream,
    unsent: Vec<u8>,
}

impl Connection {
    fn open(server: &Server) -> Self {
        let socket = TcpStream::connect(server.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let mut connection = Self { socket, unsent: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".into() };
        connection.frame(SETTINGS, 0, 0, &[]);
        connection
    }

    fn frame(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = (payload.len() as u32).to_be_bytes();
        self.unsent.extend([&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat());
    }

    fn begin_call(&mut self, stream: u32, path: &str) {
        let fields = [(":method", "POST"), (":scheme", "http"), (":path", path), GRPC];
        let text = |text: &str| [&[text.len() as u8], text.as_bytes()].concat();
        let literals = fields.map(|(name, value)| [vec![0], text(name), text(value)].concat());
        let end_headers = 4;
        self.frame(HEADERS, end_headers, stream, &literals.concat());
    }

    /// Sends what waits, and returns the first frame's kind that is one of `kinds`.
    fn first_of(&mut self, kinds: &[u8]) -> u8 {
        self.socket.write_all(&std::mem::take(&mut self.unsent)).unwrap();
        loop {
            let mut head = [0; 9];
            self.socket.read_exact(&mut head).unwrap();
            let length = u32::from_be_bytes([0, head[0], head[1], head[2]]);
            self.socket.read_exact(&mut vec![0; length as usize]).unwrap();
            if kinds.contains(&head[3]) {
                return head[3];
            }
        }
    }
}

#[test]
fn a_burst_of_cancelled_calls_spares_the_others_on_the_connection() {
    let server = Server::start(&["--log=warn"]);
    let mut connection = Connection::open(&server);
    connection.begin_call(1, &format!("{SERVICE}/GetCapabilities"));
    for stream in (3..).step_by(2).take(1000) {
        connection.begin_call(stream, &format!("{SERVICE}/DecodeFrame"));
        let cancel = 8u32;
        connection.frame(RST_STREAM, 0, stream, &cancel.to_be_bytes());
    }
    let end_stream = 1;
    connection.frame(DATA, end_stream, 1, EMPTY_MESSAGE.as_bytes());
    assert_eq!(connection.first_of(&[DATA, GOAWAY]), DATA);
}
