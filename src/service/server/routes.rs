//! The services, and what gRPC asks of a request to any of them.

use std::sync::Arc;

use tonic::Status;
use tonic::body::Body;
use tonic::codegen::Service;
use tonic::codegen::http::header::{ALLOW, CONTENT_TYPE};
use tonic::codegen::http::{HeaderValue, Method, Request, Response, StatusCode};
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic_health::ServingStatus;
use tonic_health::server::{HealthReporter, health_reporter};

use crate::proto;
use crate::service::context::Context;
use crate::service::rpc::{ReceiverService, authenticate};
use crate::service::wire::MAX_SIDE_MESSAGE_BYTES;

/// Every service. Only health needs no token, since Kubernetes' probes cannot send one.
pub(super) async fn all(context: &Arc<Context>) -> (HealthReporter, Routes) {
    let (reporter, health) = health_reporter();
    set_health(&reporter, ServingStatus::Serving).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            // The details of statuses.
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
    };
    let v1 = reflection().build_v1().expect("the descriptors were compiled");
    let v1alpha = reflection().build_v1alpha().expect("the descriptors were compiled");
    let tokens = context.tokens.clone();
    let guard = move |request: tonic::Request<()>| {
        let header = request.metadata().get("authorization");
        authenticate(&tokens, header.map(|value| value.as_bytes()))?;
        Ok(request)
    };
    let most = MAX_SIDE_MESSAGE_BYTES;
    let routes = Routes::new(ReceiverService(Arc::clone(context)))
        .add_service(health.max_decoding_message_size(most))
        .add_service(InterceptedService::new(v1.max_decoding_message_size(most), guard.clone()))
        .add_service(InterceptedService::new(v1alpha.max_decoding_message_size(most), guard));
    (reporter, routes.prepare())
}

/// No service at all, for a client that calls a TLS port without TLS.
pub(super) fn tls_only() -> Routes {
    let refuse = async || {
        Status::unavailable("this port needs TLS: use https://, not http://").into_http::<Body>()
    };
    axum::Router::new().fallback(refuse).into()
}

pub(super) async fn set_health(reporter: &HealthReporter, status: ServingStatus) {
    for service in ["", ReceiverService::NAME] {
        reporter.set_service_status(service, status).await;
    }
}

/// What is not gRPC gets an HTTP error, since its sender would take gRPC's 200 for success.
pub(super) async fn answer(mut routes: Routes, request: Request<Body>) -> Response<Body> {
    if !request.headers().get(CONTENT_TYPE).is_some_and(is_protobuf_grpc) {
        let reason = "this server takes only the content type application/grpc\n";
        return http_error(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason);
    }
    if request.method() != Method::POST {
        let mut response = http_error(StatusCode::METHOD_NOT_ALLOWED, "a gRPC call is a POST\n");
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("POST"));
        return response;
    }
    let Ok(mut response) = routes.call(request).await;
    response.headers_mut().insert("grpc-accept-encoding", HeaderValue::from_static("identity"));
    response
}

fn is_protobuf_grpc(content_type: &HeaderValue) -> bool {
    let media_type = content_type.as_bytes().split(|&byte| byte == b';').next().unwrap_or_default();
    ["application/grpc", "application/grpc+proto"]
        .iter()
        .any(|known| media_type.trim_ascii().eq_ignore_ascii_case(known.as_bytes()))
}

fn http_error(status: StatusCode, reason: &str) -> Response<Body> {
    let mut response = Response::new(Body::new(reason.to_owned()));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}
