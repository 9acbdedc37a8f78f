//! An output as UDP datagrams, spread over the time that their signal took.
//!
//! A frame gives up to 40 packets at once, and frames come in bursts after a fade. Sent as they
//! come, they would overrun a player's socket.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use socket2::{Domain, Socket, Type};
use tokio_util::sync::CancellationToken;

use crate::dvbs2::ts::PACKET_BYTES;

/// Seven packets: the most that fit an Ethernet frame, and what players expect.
pub(super) const TS_DATAGRAM_BYTES: usize = 7 * PACKET_BYTES;
/// The pace of a signal whose rate is not known, and of what is left after an interrupt: about
/// what a transponder carries.
const DEFAULT_BYTES_A_SECOND: f64 = 5e6;
/// A pipe's output goes this much faster than its signal, so that it catches up after a burst.
const CATCH_UP: f64 = 1.1;
/// A stretch of the signal that gave no bytes is not played out beyond this.
const LONGEST_GAP: Duration = Duration::from_secs(1);
/// The longest sleep between looks for an interrupt.
const INTERRUPT_POLL: Duration = Duration::from_millis(20);
/// How much of a late wake-up is made good, so that a file keeps to real time.
const SLACK: Duration = Duration::from_millis(5);
/// Writes that may wait. A pipe's must take a whole burst without holding the source back.
const FILE_QUEUE: usize = 4;
const PIPE_QUEUE: usize = 256;

/// What all the UDP outputs of a run share.
#[derive(Clone)]
pub(super) struct UdpOptions {
    pub is_pipe: bool,
    /// The TTL or hop limit of multicast datagrams, if not the system's, which is 1.
    pub multicast_ttl: Option<u8>,
    /// Once this is cancelled, the queue is no longer played in real time.
    pub interrupt: CancellationToken,
}

pub(super) struct UdpOutput {
    /// Writes are cut to this size and joined, or else each is one datagram.
    datagram_bytes: Option<usize>,
    speed: f64,
    waiting: Vec<u8>,
    /// Present if the signal's rate is known.
    elapsed: Option<SignalTime>,
    sender: Option<(SyncSender<Burst>, JoinHandle<io::Result<()>>)>,
}

/// The signal's time since the last burst.
#[derive(Default)]
struct SignalTime {
    /// In frames that gave bytes.
    frames: Duration,
    /// In frames that gave none, and between frames.
    gaps: Duration,
    /// The latest frame's length, until it is known which of the two it is.
    latest_frame: Duration,
}

impl SignalTime {
    fn advance(&mut self, gap: Duration, frame: Duration) {
        self.gaps += gap + mem::replace(&mut self.latest_frame, frame);
    }

    fn note_bytes(&mut self) {
        self.frames += mem::take(&mut self.latest_frame);
    }

    /// The time over which to spread the next burst.
    fn take(&mut self) -> Duration {
        mem::take(&mut self.frames) + mem::take(&mut self.gaps).min(LONGEST_GAP)
    }
}

struct Burst {
    bytes: Vec<u8>,
    datagram_bytes: usize,
    duration: Duration,
}

/// A socket that can send to `target`, and is not yet bound.
fn socket_for(target: SocketAddr, multicast_ttl: Option<u8>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(target), Type::DGRAM, None)?;
    match (multicast_ttl, target) {
        (Some(ttl), SocketAddr::V4(_)) => socket.set_multicast_ttl_v4(ttl.into())?,
        (Some(hops), SocketAddr::V6(_)) => socket.set_multicast_hops_v6(hops.into())?,
        (None, _) => {}
    }
    Ok(socket)
}

fn at_default_pace(bytes: usize) -> Duration {
    Duration::from_secs_f64(bytes as f64 / DEFAULT_BYTES_A_SECOND)
}

/// Sleeps until `time`, unless there is an interrupt. Returns whether it got there.
fn sleep_until(time: Instant, interrupt: &CancellationToken) -> bool {
    while !interrupt.is_cancelled() {
        let Some(left) = time.checked_duration_since(Instant::now()) else { return true };
        thread::sleep(left.min(INTERRUPT_POLL));
    }
    false
}

impl UdpOutput {
    /// `address` is `HOST:PORT`.
    pub fn open(
        address: &str,
        datagram_bytes: Option<usize>,
        options: &UdpOptions,
    ) -> io::Result<Self> {
        let UdpOptions { is_pipe, multicast_ttl, interrupt } = options.clone();
        // Players that are given `localhost` listen on IPv4.
        let target = address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6);
        let target = target.ok_or_else(|| io::Error::other("the host has no address"))?;
        let local = match target {
            _ if target.ip().is_loopback() => SocketAddr::new(target.ip(), 0),
            SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        };
        let socket = socket_for(target, multicast_ttl)?;
        socket.bind(&local.into())?;
        let socket = UdpSocket::from(socket);
        let (sender, bursts) = mpsc::sync_channel(if is_pipe { PIPE_QUEUE } else { FILE_QUEUE });
        let thread = thread::spawn(move || {
            let mut free = Instant::now();
            for burst in bursts {
                for (time, datagram) in Burst::plan(&burst, &mut free, Instant::now()) {
                    if !sleep_until(time, &interrupt) {
                        thread::sleep(at_default_pace(datagram.len()));
                    }
                    // The socket is not connected, so a player that starts late is no error.
                    socket.send_to(datagram, target)?;
                }
            }
            Ok(())
        });
        let (speed, sender) = (if is_pipe { CATCH_UP } else { 1.0 }, Some((sender, thread)));
        Ok(Self { datagram_bytes, speed, waiting: Vec::new(), elapsed: None, sender })
    }

    /// Says that a `gap` in the signal has gone by, and then a `frame`, whose bytes may follow.
    pub fn advance(&mut self, gap: Duration, frame: Duration) {
        self.elapsed.get_or_insert_default().advance(gap, frame);
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.elapsed.iter_mut().filter(|_| !bytes.is_empty()).for_each(SignalTime::note_bytes);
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
        let duration = self.elapsed.as_mut().map_or(at_default_pace(count), SignalTime::take);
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

    #[test]
    fn frames_take_their_whole_time_and_gaps_at_most_a_second() {
        let (mut time, seconds) = (SignalTime::default(), Duration::from_secs);
        let mut spread = |frames: &[(u64, bool)]| {
            for &(gap, gave_bytes) in frames {
                time.advance(seconds(gap), seconds(4));
                gave_bytes.then(|| time.note_bytes());
            }
            time.take().as_secs()
        };
        assert_eq!(spread(&[(0, true)]), 4);
        assert_eq!(spread(&[(0, true), (0, true)]), 8);
        assert_eq!(spread(&[(0, false), (0, false), (60, true)]), 5);
    }

    #[test]
    fn an_interrupt_sends_an_hour_of_signal_without_waiting_for_it() {
        let (player, interrupt) =
            (UdpSocket::bind("127.0.0.1:0").unwrap(), CancellationToken::new());
        let options = UdpOptions { is_pipe: true, multicast_ttl: None, interrupt };
        let address = player.local_addr().unwrap().to_string();
        let mut output = UdpOutput::open(&address, Some(1), &options).unwrap();
        output.advance(Duration::ZERO, Duration::from_secs(3600));
        output.write(b"ab").unwrap();
        let receive = || {
            let mut datagram = [0];
            player.recv(&mut datagram).map(|_| datagram[0]).unwrap()
        };
        assert_eq!(receive(), b'a');
        options.interrupt.cancel();
        output.finish().unwrap();
        assert_eq!(receive(), b'b');
    }

    #[test]
    fn the_multicast_ttl_is_set_before_the_socket_is_bound() {
        let group = "239.1.2.3:1234".parse().unwrap();
        let ttl = |given| socket_for(group, given).unwrap().multicast_ttl_v4().unwrap();
        assert_eq!([None, Some(0), Some(16)].map(ttl), [1, 0, 16]);
        // Not every machine has IPv6.
        if Socket::new(Domain::IPV6, Type::DGRAM, None).is_ok() {
            let socket = socket_for("[ff15::1]:1234".parse().unwrap(), Some(16)).unwrap();
            assert_eq!(socket.multicast_hops_v6().unwrap(), 16);
        }
    }
}
