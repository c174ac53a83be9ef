//! The stretch of the stream that is in memory, with upstream's times and discontinuities.

use std::collections::BTreeSet;
use std::ops::Range;

use gst::ClockTime;
use gst_base::UniqueAdapter;

use crate::codec::dsv2::file::framing::Source;

/// The least and the most that a read copies beyond what it is asked for. The next read is mostly of
/// the bytes that follow, and then needs no copy. More would be wasted: a packet that ends beyond the copy is
/// copied again from its start.
const COPIED_AHEAD: Range<usize> = 256..4096;

/// The bytes of a stream that are at hand.
pub(super) trait Input {
    /// Up to `length` bytes; fewer only where those at hand end.
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8];

    /// Whether all from `offset` to the end of the stream is at hand.
    fn is_complete_from(&self, offset: u64) -> bool;

    /// The last time stamp that upstream gave, up to the byte at `offset`.
    fn stamp_at(&self, _offset: u64) -> Option<ClockTime> {
        None
    }

    /// Whether a buffer that upstream flagged `DISCONT` starts at one of these offsets.
    fn has_discont_in(&self, _offsets: Range<u64>) -> bool {
        false
    }
}

/// An input as the framer wants it: with its offsets counted from the given one.
pub(super) struct Onward<'a, S>(pub(super) &'a mut S, pub(super) u64);

impl<S: Input> Source for Onward<'_, S> {
    fn read(&mut self, offset: usize, length: usize) -> &[u8] {
        self.0.read_at(self.1 + offset as u64, length)
    }
}

#[derive(Default)]
pub(super) struct Window {
    adapter: UniqueAdapter,
    /// The offset of the adapter's first byte.
    start: u64,
    /// The bytes that were last read, since an adapter can only be mapped from its first byte. The vector is never
    /// shortened, which saves filling it.
    copy: Vec<u8>,
    /// The offsets of the bytes that `copy` starts with.
    copied: Range<u64>,
    /// The last whole packet that was asked for, and its offset. A packet is asked for as a preview and then for its
    /// own buffer, and the two share one copy.
    packet: Option<(u64, glib::Bytes)>,
    /// The offsets of the buffers that upstream has flagged `DISCONT`. The adapter knows them too, but
    /// tells of one only once it has been flushed up to there.
    pub(super) disconts: BTreeSet<u64>,
    /// Upstream's time stamps are to be followed, since they are those of the pictures.
    pub(super) is_timed: bool,
    /// No more bytes will come: the stream ends where the window does.
    pub(super) is_last: bool,
}

impl Window {
    pub(super) fn empty_at(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.end() == self.start
    }

    pub(super) fn end(&self) -> u64 {
        self.start + self.adapter.available() as u64
    }

    pub(super) fn reaches(&self, offset: u64) -> bool {
        (self.start..=self.end()).contains(&offset)
    }

    /// Adds what is new of `buffer`, which lies at `offset`, unless that would leave a gap.
    pub(super) fn add(&mut self, offset: u64, buffer: gst::Buffer) {
        let new = match self.end().checked_sub(offset).filter(|&known| known < buffer.size() as u64) {
            Some(0) => Some(buffer),
            Some(known) => buffer.copy_region(gst::BufferCopyFlags::MEMORY, known as usize..).ok(),
            None => None,
        };
        new.into_iter().for_each(|buffer| self.adapter.push(buffer));
    }

    /// As much of `length` bytes at `offset` as is at hand.
    fn length_at_hand(&self, offset: u64, length: usize) -> usize {
        if self.reaches(offset) { length.min((self.end() - offset) as usize) } else { 0 }
    }

    /// The packet at `offset`, if all its `length` bytes are at hand.
    pub(super) fn packet_at(&mut self, offset: u64, length: usize) -> Option<glib::Bytes> {
        if length == 0 || self.length_at_hand(offset, length) < length {
            return None;
        }
        let known = self.packet.take().filter(|(start, bytes)| (*start, bytes.len()) == (offset, length));
        let copy = || (offset, self.adapter.copy_bytes((offset - self.start) as usize, length).expect("it is at hand"));
        Some(self.packet.insert(known.unwrap_or_else(copy)).1.clone())
    }

    /// Lets go of what lies before `offset`, or moves there if it lies outside.
    pub(super) fn keep_from(&mut self, offset: u64) {
        if self.reaches(offset) {
            self.adapter.flush((offset - self.start) as usize);
            self.disconts = self.disconts.split_off(&offset);
            self.start = offset;
        } else {
            *self = Self::empty_at(offset);
        }
    }
}

impl Input for Window {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        let length = self.length_at_hand(offset, length);
        if length == 0 {
            return &[];
        }
        if offset < self.copied.start || offset + length as u64 > self.copied.end {
            let count = self.length_at_hand(offset, length + length.clamp(COPIED_AHEAD.start, COPIED_AHEAD.end));
            self.copy.resize(count.max(self.copy.len()), 0);
            self.adapter.copy((offset - self.start) as usize, &mut self.copy[..count]).expect("the bytes are at hand");
            self.copied = offset..offset + count as u64;
        }
        &self.copy[(offset - self.copied.start) as usize..][..length]
    }

    fn is_complete_from(&self, offset: u64) -> bool {
        self.is_last && self.reaches(offset)
    }

    fn stamp_at(&self, offset: u64) -> Option<ClockTime> {
        // The adapter looks only at the buffers that start before the place that it is given.
        let place = offset.checked_sub(self.start).filter(|_| self.is_timed)? + 1;
        self.adapter.prev_pts_at_offset(place as usize).0
    }

    fn has_discont_in(&self, offsets: Range<u64>) -> bool {
        self.disconts.range(offsets.start..).next().is_some_and(|offset| offsets.contains(offset))
    }
}
