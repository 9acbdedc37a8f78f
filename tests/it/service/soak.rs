//! 64 clients at once, well and badly behaved. `PHASERX_SOAK_SECONDS` says for how long.

use std::sync::Arc;
use std::time::{Duration, Instant};

use phaserx::client::proto::{Config, DecodeRequest, Frame, Outcome, SampleFormat, Samples};
use phaserx::client::{Client, ConnectOptions};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tonic::Code;

use crate::support::{
    Call, Recording, Sent, Server, config, custom_config, custom_frame, decode_all, noise,
};

const DEFAULT_SECONDS: f64 = 4.0;
/// A shorter run is all warming up, so only the ceiling on memory applies to it.
const SECONDS_TO_SETTLE: f64 = 60.0;
const CEILING_MEBIBYTES: f64 = 400.0;
const MEMORY_READINGS: u32 = 200;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    /// One call for the whole run.
    Steady,
    Chunks,
    Unary,
    Noisy,
    Malformed,
    Stalled,
    Vanishing,
}

const CLIENTS: [(Kind, usize); 7] = [
    (Kind::Steady, 16),
    (Kind::Chunks, 12),
    (Kind::Unary, 4),
    (Kind::Noisy, 8),
    (Kind::Malformed, 8),
    (Kind::Stalled, 8),
    (Kind::Vanishing, 8),
];

struct Soak {
    url: String,
    end: Instant,
    recording: Recording,
    good: Vec<Sent>,
    weak: Frame,
}

impl Soak {
    /// Acts as one client until the end, and returns how many results it checked.
    async fn client(&self, kind: Kind) -> usize {
        let mut checked = 0;
        loop {
            let client = Client::connect(&self.url, &ConnectOptions::default()).await.unwrap();
            checked += match kind {
                Kind::Steady => self.steady(&client).await,
                Kind::Chunks => self.chunks(&client, 5001 + checked * 7919 % 300_000).await,
                Kind::Unary => self.unary(&client).await,
                Kind::Noisy => self.noisy(&client).await,
                Kind::Malformed => self.malformed(&client).await,
                Kind::Stalled => self.abandon(&client, Duration::from_secs(3)).await,
                Kind::Vanishing => self.abandon(&client, Duration::from_millis(30)).await,
            };
            if Instant::now() >= self.end {
                return checked;
            }
            sleep(Duration::from_millis(200)).await;
        }
    }

    async fn steady(&self, client: &Client) -> usize {
        let mut call = Call::open(client, custom_config()).await;
        let mut sent = 0;
        while sent == 0 || Instant::now() < self.end {
            let numbered = |(id, frame): (u64, &Sent)| Sent { id, ..frame.clone() };
            let burst: Vec<_> = (sent..).zip(&self.good).map(numbered).collect();
            for frame in &burst {
                call.send(frame.frame()).await;
            }
            for frame in &burst {
                frame.check(&call.result().await);
            }
            sent += burst.len() as u64;
        }
        let rest = call.finish().await;
        assert!(rest.results.is_empty() && rest.error.is_none());
        assert_eq!(rest.summary.unwrap().decoded_frames, sent);
        sent as usize
    }

    async fn chunks(&self, client: &Client, bytes: usize) -> usize {
        let wanted = config(r#"{"dvbs2": {"transport_stream": {}}}"#);
        let answers = decode_all(client, wanted, self.recording.chunks(bytes)).await;
        assert_eq!(answers.ids(), Vec::from_iter(0..6), "{:?}", answers.error);
        assert!(answers.bits() == self.recording.bbframes);
        assert!(answers.packets == self.recording.packets);
        answers.results.len()
    }

    async fn unary(&self, client: &Client) -> usize {
        for number in 0..6 {
            let result = client.decode_frame(Config::default(), self.recording.frame(number)).await;
            assert!(result.unwrap().bits == self.recording.bbframe(number));
        }
        6
    }

    async fn noisy(&self, client: &Client) -> usize {
        let frames = [self.weak.clone(), Frame::new(1, &noise(2106, 5)[..]), self.good[2].frame()];
        let outcomes = decode_all(client, custom_config(), frames).await.outcomes();
        assert_eq!(outcomes, [Outcome::NotConverged, Outcome::NoSignal, Outcome::Decoded]);
        outcomes.len()
    }

    async fn malformed(&self, client: &Client) -> usize {
        let requests: [DecodeRequest; 4] = [
            Frame::new(0, Samples::new(SampleFormat::Cf32, vec![0xFF; 8 * 2106])).into(),
            Frame::new(1, Samples::new(SampleFormat::Ci16, vec![0; 100_001])).into(),
            config(r#"{"custom": {"modulation": {"name": "qpsk"}, "code": {"matrix_text": "9"}}}"#)
                .into(),
            self.good[0].frame().into(),
        ];
        let answers = decode_all(client, custom_config(), requests).await;
        assert_eq!(answers.outcomes(), [Outcome::Invalid; 2]);
        assert_eq!(answers.error.unwrap().code(), Code::InvalidArgument);
        answers.results.len()
    }

    /// Sends without reading, and then goes away.
    async fn abandon(&self, client: &Client, after: Duration) -> usize {
        let call = Call::open(client, Config::default()).await;
        call.flood(self.recording.frame(0), 1000);
        sleep(after).await;
        0
    }
}

#[tokio::test]
async fn well_behaved_clients_are_answered_rightly_among_the_rest() {
    let seconds = std::env::var("PHASERX_SOAK_SECONDS");
    let seconds = seconds.map_or(DEFAULT_SECONDS, |text| text.parse().unwrap());
    let server = Server::start(&["--workers=2", "--log=warn"]);
    let soak = Arc::new(Soak {
        url: server.url.clone(),
        recording: Recording::generate("--frames 6 --phase-noise 0.5"),
        good: (0..8).map(|id| custom_frame(id, 6.0)).collect(),
        weak: custom_frame(0, 0.5).frame(),
        end: Instant::now() + Duration::from_secs_f64(seconds),
    });
    let mut clients = JoinSet::new();
    for kind in CLIENTS.into_iter().flat_map(|(kind, count)| vec![kind; count]) {
        let soak = Arc::clone(&soak);
        clients.spawn(async move { (kind, soak.client(kind).await) });
    }
    let watch_memory = async {
        let mut readings = Vec::new();
        while Instant::now() < soak.end {
            readings.extend(server.resident_mebibytes());
            sleep(Duration::from_secs_f64(seconds) / MEMORY_READINGS).await;
        }
        readings
    };
    let (checked, memory) = tokio::join!(clients.join_all(), watch_memory);

    for (kind, _) in CLIENTS {
        let counts = checked.iter().filter(|client| client.0 == kind).map(|client| client.1);
        let (total, least) = (counts.clone().sum::<usize>(), counts.min().unwrap());
        println!("{kind:?}: {total} results checked, at least {least} by each client");
    }
    server.until_free().await;
    assert_eq!(server.log(), "", "no warning and no panic");
    let quarters = memory.chunks(memory.len().div_ceil(4).max(1));
    let means: Vec<f64> =
        quarters.map(|part| part.iter().sum::<f64>() / part.len() as f64).collect();
    let peak = memory.iter().copied().fold(0.0, f64::max);
    println!("resident MiB: {means:.0?} in the quarters of the run, and {peak:.0} at most");
    assert!(peak < CEILING_MEBIBYTES);
    if let [_, second, _, last] = means[..]
        && seconds >= SECONDS_TO_SETTLE
    {
        assert!(last < 1.1 * second, "memory grew");
    }
}
