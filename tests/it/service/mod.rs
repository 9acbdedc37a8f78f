//! The gRPC service, as its clients and operators see it.

mod chunks;
mod embedding;
mod frames;
mod lifecycle;
mod limits;
mod logs;
mod operations;
mod protocol;
mod refusals;
mod security;
mod sharing;
mod soak;
