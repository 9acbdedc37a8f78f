//! The transmitter against two that we did not write.

mod gnuradio;
mod matlab;
mod receiver;
