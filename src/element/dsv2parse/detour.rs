//! Push mode: the seeks that a [`Survey`] takes before play starts, and the seek back.
//!
//! Nothing of them goes downstream.

use super::seek::Seek;
use super::survey::{Budget, MOST_BYTES, Survey};
use super::window::Window;

/// Bytes that lie no further ahead than this are waited for, which is cheaper than a seek.
const READ_ON: u64 = 32 << 10;

/// What the detour needs next.
pub(super) enum Move {
    AwaitBytes,
    /// Upstream must seek to this offset.
    GoTo(u64),
    /// The survey is over, and the bytes that come are those that play needs.
    Back,
}

pub(super) struct Detour {
    pub(super) survey: Survey,
    window: Window,
    /// The offset in the file of the next byte to come.
    pub(super) offset: u64,
    /// All that has come. A source that gives large buffers brings much more than the survey asks for.
    bytes_taken: u64,
    /// Where upstream has been asked to go, until its segment comes.
    destination: Option<u64>,
    /// Upstream has flushed for the way to `destination`, so what comes now is from there.
    has_flushed: bool,
    /// How often upstream has failed to seek. The first time ends the survey, and the second the stream.
    pub(super) failures: u32,
    /// A seek from the application, which must wait for the detour's end. Two threads that seek at once
    /// can deadlock upstream.
    pub(super) deferred_seek: Option<Seek>,
}

impl Detour {
    pub(super) fn new(size: u64) -> Self {
        let (survey, window) = (Survey::new(size, Budget::REMOTE), Window::default());
        Self {
            survey,
            window,
            offset: 0,
            bytes_taken: 0,
            destination: None,
            has_flushed: false,
            failures: 0,
            deferred_seek: None,
        }
    }

    pub(super) fn awaits_segment(&self) -> bool {
        self.destination.is_some()
    }

    pub(super) fn take_flush(&mut self) {
        self.has_flushed = true;
    }

    /// Gives whether the end is the answer to our last seek, and not left over from before it. A source
    /// that has no bytes at the destination ends there without a segment.
    pub(super) fn take_end(&mut self) -> bool {
        if let Some(destination) = self.destination.filter(|_| self.has_flushed) {
            self.take_segment(destination);
        }
        !self.awaits_segment()
    }

    pub(super) fn take_segment(&mut self, offset: u64) {
        if self.destination.take().is_some_and(|destination| destination != offset) {
            self.take_failure();
        }
        (self.offset, self.window) = (offset, Window::empty_at(offset));
    }

    /// Notes that upstream has not gone where it was asked to.
    pub(super) fn take_failure(&mut self) {
        (self.destination, self.failures) = (None, self.failures + 1);
        self.survey.give_up();
    }

    /// `played` is the window of play, which keeps all bytes that follow on from the file's start.
    pub(super) fn take_buffer(&mut self, buffer: gst::Buffer, played: &mut Window) {
        let offset = self.offset;
        self.offset += buffer.size() as u64;
        self.bytes_taken += buffer.size() as u64;
        played.add(offset, buffer.clone());
        self.window.add(offset, buffer);
    }

    pub(super) fn next_move(&mut self, played: &mut Window) -> Move {
        while let Some(wanted) = self.survey.wanted() {
            let is_within_reach = self.window.reaches(wanted.start.min(self.offset));
            if wanted.end <= played.end() {
                self.survey.take(played);
            } else if self.bytes_taken > MOST_BYTES {
                self.survey.give_up();
            } else if !is_within_reach || wanted.start > self.offset + READ_ON {
                return self.go_to(wanted.start);
            } else if wanted.end <= self.offset {
                self.survey.take(&mut self.window);
            } else {
                return Move::AwaitBytes;
            }
        }
        if self.offset == played.end() { Move::Back } else { self.go_to(played.end()) }
    }

    fn go_to(&mut self, offset: u64) -> Move {
        (self.destination, self.has_flushed) = (Some(offset), false);
        Move::GoTo(offset)
    }
}
