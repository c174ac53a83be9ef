//! The stretch of the stream that is in memory.

use crate::codec::dsv2::file::framing::Source;

/// The bytes of a stream that are at hand.
pub(super) trait Stream {
    /// Up to `length` bytes; fewer only where those at hand end.
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8];

    /// Whether all from `offset` to the end of the stream is at hand.
    fn is_complete_from(&self, offset: u64) -> bool;
}

/// A stream, from some offset on.
pub(super) struct Onward<'a, S>(pub(super) &'a mut S, pub(super) u64);

impl<S: Stream> Source for Onward<'_, S> {
    fn read(&mut self, offset: usize, length: usize) -> &[u8] {
        self.0.read_at(self.1 + offset as u64, length)
    }
}

#[derive(Default)]
pub(super) struct Window {
    bytes: Vec<u8>,
    /// The offset of the first.
    start: u64,
    /// The stream ends where the window does.
    pub(super) is_last: bool,
}

impl Window {
    pub(super) fn empty_at(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(super) fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    pub(super) fn reaches(&self, offset: u64) -> bool {
        (self.start..=self.end()).contains(&offset)
    }

    /// Adds what is new of `bytes`, which lie at `offset`, unless that would leave a gap.
    pub(super) fn add(&mut self, offset: u64, bytes: &[u8]) {
        let known = self.end().checked_sub(offset).and_then(|known| usize::try_from(known).ok());
        self.bytes.extend_from_slice(known.and_then(|known| bytes.get(known..)).unwrap_or_default());
    }

    /// Lets go of what lies before `offset`, or moves there if it lies outside.
    pub(super) fn keep_from(&mut self, offset: u64) {
        if !self.reaches(offset) {
            self.bytes.clear();
            (self.start, self.is_last) = (offset, false);
        }
        // Waiting for half keeps the copying linear in all.
        let needless = (offset - self.start) as usize;
        if needless >= self.bytes.len() / 2 {
            self.bytes.drain(..needless);
            self.start = offset;
        }
    }
}

impl Stream for Window {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        let rest = if self.reaches(offset) { &self.bytes[(offset - self.start) as usize..] } else { &[] };
        &rest[..length.min(rest.len())]
    }

    fn is_complete_from(&self, offset: u64) -> bool {
        self.is_last && self.reaches(offset)
    }
}
