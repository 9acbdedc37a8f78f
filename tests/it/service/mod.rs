//! The gRPC service, as its clients and operators see it.

mod chunks;
mod frames;
mod lifecycle;
mod limits;
mod operations;
mod refusals;
mod security;
mod sharing;
mod soak;
