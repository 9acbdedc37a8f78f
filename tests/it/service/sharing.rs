//! Fairness, overload and deadlines.

use phaserx::client::proto::{Config, Outcome};
use tokio::task::JoinSet;

use crate::support::{
    Call, Recording, Server, custom_config, custom_frame, decode_all, endless_config, until,
};

#[tokio::test]
async fn undecodable_frames_on_every_worker_do_not_hold_up_another_call() {
    let server = Server::start(&["--workers", "2"]);
    let client = server.client().await;
    let hog = Call::open(&client, endless_config()).await;
    hog.flood(custom_frame(0, -2.0).frame(), 100);
    until(async || server.metric("queue_depth") >= 5.0).await;

    let mut call = Call::open(&client, custom_config()).await;
    for id in 0..20 {
        let sent = custom_frame(id, 6.0);
        call.send(sent.frame()).await;
        sent.check(&call.result().await);
        sent.check(&client.decode_frame(custom_config(), sent.frame()).await.unwrap());
    }
    assert_eq!(server.metric(r#"frames_total{outcome="not_converged"}"#), 0.0);
    assert_eq!(server.metric(r#"frames_total{outcome="late"}"#), 0.0);
}

#[tokio::test]
async fn calls_that_never_read_hold_back_only_their_own_senders() {
    let server = Server::start(&["--max-bytes-in-flight", "16M", "--max-streams", "8"]);
    let (client, recording) = (server.client().await, Recording::generate("--frames 4"));
    let mut stalled = Vec::new();
    for _ in 0..7 {
        let call = Call::open(&client, Config::default()).await;
        call.flood(recording.frame(0), 10_000);
        stalled.push(call);
    }
    let answered = || server.metric(r#"frames_total{outcome="decoded"}"#);
    // The workers serve calls in turn, so the stalled ones have had their chance while another
    // call's frames were answered. The clock would not show that on a machine that itself stalls.
    let mut witnesses = 0.0;
    until(async || {
        let before = answered() - witnesses;
        for _ in 0..14 {
            client.decode_frame(Config::default(), recording.frame(0)).await.unwrap();
            witnesses += 1.0;
        }
        before >= 14.0 && answered() - witnesses == before
    })
    .await;
    assert!(
        answered() - witnesses < 200.0 && server.metric("bytes_in_flight") <= f64::from(16 << 20)
    );

    // This one shares their connection.
    let frames = [0, 1, 2, 3].map(|number| recording.frame(number));
    assert!(decode_all(&client, Config::default(), frames).await.bits() == recording.bbframes);
    for _ in 0..40 {
        assert!(stalled[0].result().await.bits == recording.bbframe(0));
    }
    drop(stalled);
    server.until_free().await;
}

#[tokio::test]
async fn more_senders_than_memory_are_all_served_in_turn() {
    let server = Server::start(&["--max-bytes-in-flight", "4M"]);
    let (client, recording) = (server.client().await, Recording::generate("--frames 4"));
    let mut calls = JoinSet::new();
    for _ in 0..12 {
        let (client, frames) = (client.clone(), [0, 1, 2, 3].map(|number| recording.frame(number)));
        calls.spawn(async move { decode_all(&client, Config::default(), frames).await });
    }
    for answers in calls.join_all().await {
        assert!(answers.bits() == recording.bbframes, "{:?}", answers.error);
    }
}

#[tokio::test]
async fn a_live_source_gets_late_results_in_place_of_a_queue() {
    let server = Server::start(&["--workers", "1"]);
    let client = server.client().await;
    let mut live = endless_config();
    live.frame_deadline_ms = Some(100.0);
    let hopeless = custom_frame(0, -2.0).frame();
    let frames = (0..2000).map(move |id| {
        let mut frame = hopeless.clone();
        frame.id = id;
        frame
    });
    let answers = decode_all(&client, live.clone(), frames).await;
    assert_eq!(answers.ids(), Vec::from_iter(0..2000));
    assert_eq!(answers.outcomes(), [Outcome::Late; 2000]);
    let with = |words| answers.results.iter().filter(|late| late.reason.contains(words)).count();
    assert!(with("frame_deadline_ms") > 0 && with("arriving faster") > 0);

    live.frame_deadline_ms = Some(60e3);
    let sent = custom_frame(1, 6.0);
    sent.check(&client.decode_frame(live, sent.frame()).await.unwrap());
}
