//! Flags, the folder of codes, health, reflection, logs and metrics.

use std::fs;

use phaserx::client::Status;
use phaserx::client::proto::Frame;
use serde_json::{Value, json};
use tonic::client::Grpc;
use tonic::{Code, Request};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_prost::ProstCodec;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use tonic_reflection::pb::v1::{ServerReflectionRequest, ServerReflectionResponse};

use super::frames::TINY_ALIST;
use super::refusals::custom;
use crate::support::{Server, config, custom_config, custom_frame, decode_all, phaserx};

/// Asks reflection, whose two versions have the same messages.
pub async fn list_services(server: &Server, version: &str) -> Result<Vec<String>, Status> {
    let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request = Request::new(ServerReflectionRequest { message_request, ..Default::default() });
    let mut grpc = Grpc::new(server.channel().await);
    grpc.ready().await.unwrap();
    let response = grpc.unary(request, path.parse().unwrap(), ProstCodec::new()).await?;
    let response: ServerReflectionResponse = response.into_inner();
    let Some(MessageResponse::ListServicesResponse(list)) = response.message_response else {
        panic!("{response:?}");
    };
    Ok(list.service.into_iter().map(|service| service.name).collect())
}

#[tokio::test]
async fn health_and_reflection_know_the_service() {
    const NAME: &str = "phaserx.v1.ReceiverService";
    let server = Server::start(&[]);
    for version in ["v1", "v1alpha"] {
        assert!(list_services(&server, version).await.unwrap().contains(&NAME.into()));
    }
    let mut health = HealthClient::new(server.channel().await);
    for service in ["", NAME] {
        let answer = health.check(HealthCheckRequest { service: service.into() }).await.unwrap();
        assert_eq!(answer.into_inner().status(), ServingStatus::Serving);
    }
}

#[tokio::test]
async fn every_flag_has_a_variable_and_wins_over_it() {
    let help = phaserx().args(["serve", "--help"]).output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    let flags = help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next());
    let variables: Vec<_> = flags.map(|flag| flag.to_uppercase().replace('-', "_")).collect();
    assert!(variables.len() > 20);
    for variable in variables {
        assert!(help.contains(&format!(" PHASERX_{variable}=")), "{variable}");
    }

    let mut command = phaserx();
    command.env("PHASERX_WORKERS", "3").env("PHASERX_MAX_MESSAGE_BYTES", "2M");
    let server = Server::start_from(command, &["--workers", "5"]);
    let offered = server.client().await.capabilities().await.unwrap();
    assert_eq!((offered.workers, offered.limits.unwrap().max_message_bytes), (5, 2 << 20));
}

#[tokio::test]
async fn codes_are_read_at_the_start_and_never_by_a_request() {
    let folder = tempfile::tempdir().unwrap();
    let (path, flag) = (folder.path(), format!("--codes={}", folder.path().display()));
    fs::write(path.join("tiny.alist"), TINY_ALIST).unwrap();
    fs::write(path.join("README"), "Our codes.").unwrap();
    let server = Server::start(&[&flag]);
    fs::rename(path.join("tiny.alist"), path.join("later.alist")).unwrap();

    let client = server.client().await;
    assert_eq!(client.capabilities().await.unwrap().codes.last().unwrap(), "tiny");
    let named = async |name: &str| {
        let config = config(&custom(json!({"code": {"name": name}})).to_string());
        client.decode_frame(config, Frame::default()).await
    };
    assert_eq!(named("tiny").await.unwrap().symbols, 3);
    for name in ["later", "later.alist", path.join("later.alist").to_str().unwrap()] {
        assert_eq!(named(name).await.unwrap_err().code(), Code::InvalidArgument);
    }

    fs::write(path.join("broken.alist"), "6 3\n2 x\n").unwrap();
    let output = phaserx().args(["serve", "--listen=127.0.0.1:0", &flag]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains("broken.alist: line 2"));
}

#[tokio::test]
async fn logs_and_metrics_account_for_every_frame() {
    let server = Server::start(&["--log-format=json", "--log=phaserx=debug"]);
    let frames = [custom_frame(41, 7.0).frame(), custom_frame(42, 7.0).frame(), Frame::default()];
    decode_all(&server.client().await, custom_config(), frames).await;

    server.until_logged("call ended").await;
    let log: Vec<Value> = server.log().lines().map(|line| line.parse().unwrap()).collect();
    let about_frames = log.iter().filter(|line| line["message"] == "frame answered");
    let fields = about_frames.map(|line| json!([line["stream"], line["frame"], line["outcome"]]));
    let expected = json!([[1, 41, "decoded"], [1, 42, "decoded"], [1, 0, "invalid"]]);
    assert_eq!(Value::from_iter(fields), expected);
    let last = log.last().unwrap();
    assert_eq!(json!([last["stream"], last["method"], last["code"]]), json!([1, "Decode", "Ok"]));

    for (series, value) in [
        (r#"frames_total{outcome="decoded"}"#, 2.0),
        (r#"frames_total{outcome="invalid"}"#, 1.0),
        (r#"calls_total{method="Decode",code="Ok"}"#, 1.0),
        (r#"esn0_db_bucket{le="6.0"}"#, 0.0),
        (r#"esn0_db_bucket{le="8.0"}"#, 2.0),
        ("decoder_iterations_count", 2.0),
        ("compute_seconds_count", 3.0),
        ("queue_seconds_count", 3.0),
    ] {
        assert_eq!(server.metric(series), value, "{series} in\n{}", server.metrics());
    }
}
