//! An output as UDP datagrams, spread over the time that their signal took.
//!
//! A frame gives up to 40 packets at once, and frames come in bursts after a fade. Sent as they
//! come, they would overrun a player's socket.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::dvbs2::ts::PACKET_BYTES;

/// Seven packets: the most that fit an Ethernet frame, and what players expect.
pub(super) const TS_DATAGRAM_BYTES: usize = 7 * PACKET_BYTES;
/// For a signal whose rate is not known: about what a transponder carries.
const DEFAULT_BYTES_A_SECOND: f64 = 5e6;
/// A pipe's output goes this much faster than its signal, so that it catches up after a burst.
const CATCH_UP: f64 = 1.1;
/// A gap in the signal is not played out beyond this.
const LONGEST_SPREAD: Duration = Duration::from_secs(1);
/// How much of a late wake-up is made good, so that a file keeps to real time.
const SLACK: Duration = Duration::from_millis(5);
/// Writes that may wait. A pipe's must take a whole burst without holding the source back.
const FILE_QUEUE: usize = 4;
const PIPE_QUEUE: usize = 256;

pub(super) struct UdpOutput {
    /// Writes are cut to this size and joined, or else each is one datagram.
    datagram_bytes: Option<usize>,
    speed: f64,
    waiting: Vec<u8>,
    /// The signal's time since the last datagram, if its rate is known.
    elapsed: Option<Duration>,
    sender: Option<(SyncSender<Burst>, JoinHandle<io::Result<()>>)>,
}

struct Burst {
    bytes: Vec<u8>,
    datagram_bytes: usize,
    duration: Duration,
}

impl UdpOutput {
    /// `address` is `HOST:PORT`.
    pub fn open(address: &str, datagram_bytes: Option<usize>, is_pipe: bool) -> io::Result<Self> {
        // Players that are given `localhost` listen on IPv4.
        let target = address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6);
        let target = target.ok_or_else(|| io::Error::other("the host has no address"))?;
        let socket = UdpSocket::bind(match target {
            _ if target.ip().is_loopback() => SocketAddr::new(target.ip(), 0),
            SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        })?;
        let (sender, bursts) = mpsc::sync_channel(if is_pipe { PIPE_QUEUE } else { FILE_QUEUE });
        let thread = thread::spawn(move || {
            let mut free = Instant::now();
            for burst in bursts {
                for (time, datagram) in Burst::plan(&burst, &mut free, Instant::now()) {
                    thread::sleep(time.saturating_duration_since(Instant::now()));
                    // The socket is not connected, so a player that starts late is no error.
                    socket.send_to(datagram, target)?;
                }
            }
            Ok(())
        });
        let (speed, sender) = (if is_pipe { CATCH_UP } else { 1.0 }, Some((sender, thread)));
        Ok(Self { datagram_bytes, speed, waiting: Vec::new(), elapsed: None, sender })
    }

    /// Says that this much more of the signal has gone by.
    pub fn advance(&mut self, duration: Duration) {
        *self.elapsed.get_or_insert_default() += duration;
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.waiting.extend_from_slice(bytes);
        let spare = self.datagram_bytes.map_or(0, |size| self.waiting.len() % size);
        if self.send(self.waiting.len() - spare) { Ok(()) } else { self.finish() }
    }

    /// Sends what is left, and waits until all has gone.
    pub fn finish(&mut self) -> io::Result<()> {
        self.send(self.waiting.len());
        let Some((sender, thread)) = self.sender.take() else { return Ok(()) };
        drop(sender);
        thread.join().unwrap_or_else(|_| Err(io::Error::other("the sender panicked")))
    }

    /// Returns false if the sending thread has failed.
    fn send(&mut self, count: usize) -> bool {
        let Some((sender, _)) = self.sender.as_ref().filter(|_| count > 0) else { return true };
        let by_size = Duration::from_secs_f64(count as f64 / DEFAULT_BYTES_A_SECOND);
        let duration = self.elapsed.take().unwrap_or(by_size).min(LONGEST_SPREAD);
        let bytes = self.waiting.drain(..count).collect();
        let datagram_bytes = self.datagram_bytes.unwrap_or(count);
        sender.send(Burst { bytes, datagram_bytes, duration: duration.div_f64(self.speed) }).is_ok()
    }
}

impl Burst {
    /// Each datagram with its time, from when the link is `free`, which this moves on.
    fn plan(&self, free: &mut Instant, now: Instant) -> Vec<(Instant, &[u8])> {
        let start = now.checked_sub(SLACK).map_or(*free, |recently| recently.max(*free));
        *free = start + self.duration;
        let datagrams = self.bytes.chunks(self.datagram_bytes);
        let step = self.duration / datagrams.len() as u32;
        (0..).map(|number| start + step * number).zip(datagrams).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bursts_that_come_together_go_out_evenly() {
        let (start, ms) = (Instant::now(), Duration::from_millis);
        let burst = Burst { bytes: vec![0; 40], datagram_bytes: 10, duration: ms(40) };
        let mut free = start;
        let mut times = |now| {
            let plan = burst.plan(&mut free, start + ms(now)).into_iter();
            Vec::from_iter(plan.map(|(time, _)| (time - start).as_millis()))
        };
        assert_eq!([times(0), times(1)].concat(), [0, 10, 20, 30, 40, 50, 60, 70]);
        assert_eq!(times(505), [500, 510, 520, 530], "a pause is not made up for");
    }
}
