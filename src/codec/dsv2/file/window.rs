//! The stretch of a stream that is in memory, with the time stamps and discontinuities that came with it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use super::framing::Source;
use super::packet::{HEADER_LENGTH, Kind, MAGIC, NUMBER_END, PacketHeader};

/// Fewer bytes than this are cheaper to read than to hop over.
const SHORTEST_HOP: u64 = 16 << 10;

#[derive(Default)]
pub(super) struct Window {
    /// The offset of the first of `bytes`.
    start: u64,
    bytes: Vec<u8>,
    /// The offset and the first bytes of the last picture that was hopped over.
    hopped: Option<(u64, [u8; NUMBER_END])>,
    pub(super) stamps: BTreeMap<u64, Duration>,
    /// The offsets before which bytes may be missing.
    pub(super) disconts: BTreeSet<u64>,
    /// No more bytes will come: the stream ends where the window does.
    pub(super) is_last: bool,
    pub(super) is_local: bool,
}

impl Window {
    pub(super) fn empty_at(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    pub(super) fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    pub(super) fn reaches(&self, offset: u64) -> bool {
        (self.start..=self.end()).contains(&offset)
    }

    /// Whether all from `offset` to the end of the stream is at hand.
    pub(super) fn is_complete_from(&self, offset: u64) -> bool {
        self.is_last && self.reaches(offset)
    }

    /// Adds the bytes at `offset`. Unless they follow on, they take the place of those at hand.
    pub(super) fn add(&mut self, offset: u64, bytes: &[u8]) {
        if offset != self.end() {
            self.start = offset;
            self.bytes.clear();
        }
        self.bytes.extend_from_slice(bytes);
        self.is_last = false;
    }

    /// Lets go of what lies before `offset`. That waits until it is half of the window, so that little is moved.
    pub(super) fn keep_from(&mut self, offset: u64) {
        if !self.reaches(offset) || offset - self.start < self.end() - offset {
            return;
        }
        self.bytes.drain(..(offset - self.start) as usize);
        self.start = offset;
        self.disconts = self.disconts.split_off(&offset);
        let stamp = self.stamp_at(offset);
        self.stamps = self.stamps.split_off(&offset);
        self.stamps.extend(stamp.map(|stamp| (offset, stamp)));
    }

    /// Up to `length` bytes; fewer only where those at hand end.
    pub(super) fn read(&self, offset: u64, length: usize) -> &[u8] {
        let rest = match &self.hopped {
            _ if self.reaches(offset) => &self.bytes[(offset - self.start) as usize..],
            Some((start, head)) if (*start..start + NUMBER_END as u64).contains(&offset) => {
                &head[(offset - start) as usize..]
            }
            _ => &[],
        };
        &rest[..length.min(rest.len())]
    }

    /// `length` bytes, or fewer at the end of the stream. `Err` asks for them.
    pub(super) fn require(&self, offset: u64, length: usize) -> Result<&[u8], Range<u64>> {
        let bytes = self.read(offset, length);
        if bytes.len() == length || self.is_complete_from(offset) {
            Ok(bytes)
        } else {
            Err(offset..offset + length as u64)
        }
    }

    /// The part of `wanted` that has yet to come, if any.
    pub(super) fn missing(&self, wanted: &Range<u64>) -> Option<Range<u64>> {
        let start = if self.reaches(wanted.start) { self.end() } else { wanted.start };
        (start < wanted.end && !self.is_complete_from(wanted.start)).then_some(start..wanted.end)
    }

    /// Gives where the header behind the picture at `offset` is, if it pays to go there at once. If that header
    /// links back, the framer needs no more of the picture than its first bytes. Otherwise it asks for all of it.
    pub(super) fn hop_over(&mut self, offset: u64) -> Option<Range<u64>> {
        let head = *self.read(offset, NUMBER_END).first_chunk()?;
        let header = PacketHeader::read(&head).filter(|header| matches!(header.kind, Kind::Picture(_)))?;
        let next = offset + header.size as u64;
        if next < self.end() + SHORTEST_HOP || self.hopped == Some((offset, head)) {
            return None;
        }
        // Another header within it makes the size doubtful, and a hop that fails loses the bytes at hand.
        if memchr::memmem::find(self.read(offset + 1, usize::MAX), MAGIC).is_some() {
            return None;
        }
        self.hopped = Some((offset, head));
        Some(next..next + HEADER_LENGTH as u64)
    }

    /// The last time stamp up to the byte at `offset`.
    pub(super) fn stamp_at(&self, offset: u64) -> Option<Duration> {
        self.stamps.range(..=offset).next_back().map(|(_, stamp)| *stamp)
    }

    pub(super) fn has_discont_in(&self, offsets: Range<u64>) -> bool {
        self.disconts.range(offsets.start..).next().is_some_and(|offset| offsets.contains(offset))
    }
}

/// A window as the framer wants it: with its offsets counted from the given one.
pub(super) struct Onward<'a>(pub(super) &'a Window, pub(super) u64);

impl Source for Onward<'_> {
    fn read(&self, offset: usize, length: usize) -> &[u8] {
        self.0.read(self.1 + offset as u64, length)
    }

    fn is_local(&self) -> bool {
        self.0.is_local
    }
}
