//! The bounded store of everything that waits for its end.

use std::collections::BTreeMap;

use dvb_gse::gseheader::Label;

/// Room for each of GSE's 256 fragment IDs to hold a 1,500-byte packet, in two streams at once.
pub(super) const MAX_BYTES: usize = 1 << 20;

/// What an entry takes in the two maps, whose nodes may be half empty.
const ENTRY_BYTES: usize = 2 * (2 * size_of::<(PartialKey, u64)>() + size_of::<Partial>());

/// A stream's identifier, and the place in that stream.
pub(super) type PartialKey = (Option<u8>, PartialSlot);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PartialSlot {
    /// The GSE packet that the end of a frame cut, in high-efficiency mode.
    Sliced,
    /// The GSE fragments with this ID.
    Fragments(u8),
    /// The MPE section under way on this PID.
    Section(u16),
    /// The datagram of several sections under way on this PID.
    Datagram(u16),
}

pub(super) struct Partial {
    pub(super) bytes: Vec<u8>,
    /// The GSE label that its header may re-use.
    pub(super) label: Label,
    /// Something was lost since it began, which may have been a part of it.
    pub(super) spans_gap: bool,
}

impl Partial {
    pub(super) fn new(bytes: &[u8]) -> Self {
        Self { bytes: bytes.to_vec(), label: Label::broadcast(), spans_gap: false }
    }

    fn memory_bytes(&self) -> usize {
        ENTRY_BYTES + self.bytes.capacity()
    }
}

#[derive(Default)]
pub(super) struct Partials {
    /// Each with the number of the `put` that stored it.
    entries: BTreeMap<PartialKey, (u64, Partial)>,
    by_age: BTreeMap<u64, PartialKey>,
    puts: u64,
    memory_bytes: usize,
}

impl Partials {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.memory_bytes
    }

    pub(super) fn take(&mut self, key: PartialKey) -> Option<Partial> {
        let (age, partial) = self.entries.remove(&key)?;
        self.by_age.remove(&age);
        self.memory_bytes -= partial.memory_bytes();
        Some(partial)
    }

    /// Returns how many had to go: one with the same key, and for room, those longest untouched.
    pub(super) fn put(&mut self, key: PartialKey, partial: Partial) -> u64 {
        let mut dropped = u64::from(self.take(key).is_some());
        self.puts += 1;
        self.memory_bytes += partial.memory_bytes();
        self.entries.insert(key, (self.puts, partial));
        self.by_age.insert(self.puts, key);
        while self.memory_bytes > MAX_BYTES
            && let Some((_, &oldest)) = self.by_age.first_key_value()
        {
            self.take(oldest);
            dropped += 1;
        }
        dropped
    }

    /// Notes a loss that only this one can have suffered.
    pub(super) fn gap_in(&mut self, key: PartialKey) {
        self.entries.entry(key).and_modify(|(_, partial)| partial.spans_gap = true);
    }

    /// Notes a loss that any may have suffered.
    pub(super) fn gap(&mut self) {
        self.entries.values_mut().for_each(|(_, partial)| partial.spans_gap = true);
    }
}
