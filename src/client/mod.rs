//! A client for the gRPC service.
