//! What comes out: packets, and their counts.

/// An IPv4 or IPv6 packet, and how it was carried.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IpPacket {
    /// The packet from its IP header on: at most 65,535 bytes.
    pub data: Vec<u8>,
    /// The input stream identifier (ISI), in a signal that carries several streams.
    pub stream_id: Option<u8>,
    /// Whom it was for: GSE's label of 6, 3 or 0 bytes, or MPE's MAC address.
    pub label: Vec<u8>,
    /// The PID of the transport stream, if it came by MPE.
    pub pid: Option<u16>,
}

/// What came of looking for IP packets.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IpSummary {
    /// Packets given.
    pub packets: u64,
    /// Packets given whose protocol type was not IP's, but which proved to be IPv4.
    pub mistyped_packets: u64,
    /// PDUs dropped because their CRC-32 failed.
    pub crc_errors: u64,
    /// PDUs dropped because a part was missing or malformed. One that lay wholly in lost frames
    /// leaves no trace.
    pub broken_packets: u64,
    /// Whole PDUs dropped because they are not IP, or are scrambled.
    pub other_pdus: u64,
    /// Frames that were read as GSE.
    pub gse_frames: u64,
    /// Frames of transport streams that were searched for MPE.
    pub transport_frames: u64,
    /// Decoded frames that could be read as neither.
    pub unread_frames: u64,
    /// The identifiers of all streams seen, in a signal that carries several. They rise.
    pub stream_ids: Vec<u8>,
}
