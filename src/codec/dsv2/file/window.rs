//! The stretch of a stream that is in memory, with the time stamps and discontinuities that came with it.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::time::Duration;

use super::packet::{HEADER_LENGTH, Kind, MAGIC, NUMBER_END, PacketHeader};
use crate::codec::Error;

/// Fewer bytes than this are cheaper to read than to hop over.
const SHORTEST_HOP: u64 = 16 << 10;

/// Why a walk cannot go on.
pub(super) enum Halt {
    /// These bytes must be at hand.
    Need(Range<u64>),
    End,
    Failure(Error),
}

#[derive(Default)]
pub(crate) struct Window {
    /// The offset of the first of `bytes`.
    start: u64,
    bytes: Vec<u8>,
    /// The offset and the first bytes of the last picture that was hopped over.
    hopped: Option<(u64, [u8; NUMBER_END])>,
    /// The time stamps that are still to be passed, with their offsets.
    stamps: VecDeque<(u64, Duration)>,
    pub(super) last_stamp: Option<Duration>,
    /// The offsets before which bytes may be missing.
    disconts: BTreeSet<u64>,
    /// No more bytes will come: the stream ends where the window does.
    pub(super) is_last: bool,
}

impl Window {
    /// Takes the bytes at `offset`. Unless they follow on, they take the place of those at hand.
    pub(crate) fn give(&mut self, offset: u64, bytes: &[u8]) {
        if offset != self.end() {
            self.start = offset;
            self.bytes.clear();
        }
        self.bytes.extend_from_slice(bytes);
        self.is_last = false;
    }

    /// There are no bytes at `offset`.
    pub(crate) fn give_end(&mut self, offset: u64) {
        self.give(offset, &[]);
        self.is_last = true;
    }

    /// Takes the time of the first picture that starts at `offset` or after it. Pieces of one datagram may repeat it.
    pub(crate) fn give_stamp(&mut self, offset: u64, time: Duration) {
        if self.last_stamp.replace(time) != Some(time) {
            self.stamps.push_back((offset, time));
        }
    }

    /// Bytes may be missing before the one at `offset`.
    pub(crate) fn give_discont(&mut self, offset: u64) {
        self.disconts.insert(offset);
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

    /// Lets go of what lies before `offset`. That waits until it is half of the window, so that little is moved.
    pub(super) fn keep_from(&mut self, offset: u64) {
        if self.reaches(offset) && offset - self.start >= self.end() - offset {
            self.bytes.drain(..(offset - self.start) as usize);
            self.start = offset;
            self.disconts = self.disconts.split_off(&offset);
        }
    }

    /// All that is at hand from `offset` on.
    pub(super) fn onward(&self, offset: u64) -> &[u8] {
        match &self.hopped {
            _ if self.reaches(offset) => &self.bytes[(offset - self.start) as usize..],
            Some((start, head)) if *start == offset => head,
            _ => &[],
        }
    }

    /// `bytes`, or fewer at the end of the stream.
    pub(super) fn require(&self, bytes: Range<u64>) -> Result<&[u8], Halt> {
        let at_hand = self.onward(bytes.start);
        let whole = at_hand.get(..(bytes.end - bytes.start) as usize);
        whole.or(self.is_complete_from(bytes.start).then_some(at_hand)).ok_or(Halt::Need(bytes))
    }

    /// Gives where the header behind the picture at `offset` is, if it pays to go there at once. If that header
    /// links back, the framer needs no more of the picture than its first bytes. Otherwise it asks for all of it.
    pub(super) fn hop_over(&mut self, offset: u64) -> Option<Range<u64>> {
        let at_hand = self.onward(offset);
        let head = *at_hand.first_chunk()?;
        let header = PacketHeader::read(&head).filter(|header| matches!(header.kind, Kind::Picture(_)))?;
        let next = offset + header.size as u64;
        if next < self.end() + SHORTEST_HOP || self.hopped == Some((offset, head)) {
            return None;
        }
        // Another header within it makes the size doubtful, and a hop that fails loses the bytes at hand.
        if memchr::memmem::find(&at_hand[1..], MAGIC).is_some() {
            return None;
        }
        self.hopped = Some((offset, head));
        Some(next..next + HEADER_LENGTH as u64)
    }

    /// Takes out the time stamps up to the byte at `offset`, and gives the last.
    pub(super) fn take_stamp(&mut self, offset: u64) -> Option<Duration> {
        let count = self.stamps.partition_point(|&(at, _)| at <= offset);
        self.stamps.drain(..count).next_back().map(|(_, stamp)| stamp)
    }

    pub(super) fn has_discont_in(&self, offsets: Range<u64>) -> bool {
        self.disconts.range(offsets).next().is_some()
    }
}
