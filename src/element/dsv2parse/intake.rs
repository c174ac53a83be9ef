//! Push mode: from upstream's segments, flushes and buffers to the bytes that the walker is given.

use gst::{BufferFlags, ClockTime};

use super::playback::{Phase, Playback};
use super::seek::{Seek, Segment};
use crate::codec::dsv2::file::source::Access;
use crate::codec::dsv2::file::window::Window;

/// A seek in bytes that the parser makes for itself, as for a look at the end of the file. It stays upstream.
pub(super) struct Jump {
    pub(super) destination: u64,
    /// Upstream has flushed for it, so what comes now is from there.
    pub(super) has_flushed: bool,
}

/// What is known of the bytes that arrive.
#[derive(Default)]
pub(super) struct Intake {
    /// The offset in the stream of the next byte to arrive.
    pub(super) offset: u64,
    /// A buffer has come since the last segment or flush, so that `DISCONT` is news.
    is_under_way: bool,
    /// Upstream's segment, if that is in time.
    time_segment: Option<Segment>,
    /// The last buffer was answered with an error, which upstream reports.
    pub(super) has_failed: bool,
    /// The jump that is under way, until upstream's segment comes.
    pub(super) jump: Option<Jump>,
    /// How often a jump has failed. The first time ends the search for the length, and the second the stream.
    pub(super) failed_jumps: u32,
    /// An application's seek that waits for a jump or another seek to end. Two threads that seek at once can deadlock
    /// upstream.
    pub(super) deferred_seek: Option<Seek>,
    /// An application's seek that has gone upstream, until upstream flushes.
    pub(super) request: Option<Seek>,
    /// What was playing when upstream flushed for that seek. It is kept until upstream's new segment, which
    /// does not come if upstream refuses the seek after all.
    pub(super) interrupted: Option<Segment>,
}

impl Intake {
    /// Plays on at the next key, if upstream has flushed and then refused a seek.
    pub(super) fn resume_if_interrupted(&mut self, playback: &mut Playback) {
        let Some(mut segment) = self.interrupted.take() else { return };
        let position = segment.position();
        segment.set_start(position);
        segment.set_time(position);
        playback.output.follow_with(segment, playback.output.seqnum);
        playback.enter(Phase::Forward);
        // The flush may have emptied a queue.
        playback.walker.leave_index();
        playback.walker.skip_to_key();
    }

    /// Notes where upstream is after a jump. None if it has not moved.
    pub(super) fn end_jump(&mut self, playback: &mut Playback, offset: Option<u64>) {
        if self.jump.take().map(|jump| jump.destination) != offset {
            self.failed_jumps += 1;
            playback.walker.stop_measuring();
        }
        self.offset = offset.unwrap_or(self.offset);
        self.is_under_way = false;
    }

    pub(super) fn take_segment(&mut self, playback: &mut Playback, event: &gst::event::Segment) {
        let offset = event.segment().start().value().max(0) as u64;
        if self.jump.is_some() {
            return self.end_jump(playback, Some(offset));
        }
        let is_requested = self.interrupted.take().is_some();
        let time_segment = event.segment().downcast_ref::<ClockTime>();
        // A payloader may repeat the segment for those who join late.
        if self.is_under_way && time_segment.is_some() && time_segment == self.time_segment.as_ref() {
            return;
        }
        self.time_segment = time_segment.cloned();
        self.is_under_way = false;
        if let Some(segment) = time_segment {
            playback.output.start_segment(segment.clone(), event.seqnum());
            playback.enter(Phase::Forward);
            playback.follows_upstream = true;
            playback.walker.restart_time(segment.start().unwrap_or_default().into());
        } else if is_requested {
            self.offset = offset;
            self.failed_jumps = 0;
            playback.walker.window = Window::default();
            playback.set_out();
        } else if offset != self.offset || offset == 0 {
            self.offset = offset;
            self.has_failed = false;
            playback.output.start_segment(Segment::new(), event.seqnum());
            playback.enter(Phase::Forward);
            playback.follows_upstream = false;
            playback.walker.restart_at(offset);
        }
    }

    /// Gives the seek that the flush is for, if any.
    pub(super) fn take_flush(&mut self, playback: &mut Playback) -> Option<Seek> {
        self.is_under_way = false;
        self.has_failed = false;
        if self.request.is_some() {
            self.interrupted.get_or_insert_with(|| playback.segment());
        } else {
            // Unless a segment says where the stream goes on, it is anywhere.
            self.interrupted = None;
            self.offset = playback.walker.restart_anywhere();
            playback.enter(Phase::Forward);
        }
        self.request.take()
    }

    /// The time of the first picture that starts in `buffer`, if upstream knows it.
    ///
    /// A source of bytes gives its first buffer the time zero, whatever that holds. If it can seek,
    /// the times must be those of the file.
    fn stamp_of(&self, access: Access, buffer: &gst::Buffer) -> Option<ClockTime> {
        buffer.pts().or(buffer.dts()).filter(|stamp| match access {
            _ if self.time_segment.is_some() => true,
            Access::Live => true,
            Access::Pipe => !stamp.is_zero(),
            Access::Local | Access::Remote => false,
        })
    }

    pub(super) fn take_buffer(&mut self, playback: &mut Playback, buffer: &gst::Buffer) -> Result<(), gst::FlowError> {
        // It is left over from before the jump.
        if self.jump.is_some() {
            return Ok(());
        }
        self.resume_if_interrupted(playback);
        let offset = self.offset;
        self.offset += buffer.size() as u64;
        let is_under_way = std::mem::replace(&mut self.is_under_way, true);
        if playback.is_over() {
            return Ok(());
        }
        let walker = &mut playback.walker;
        walker.window.give(offset, &buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        if is_under_way && buffer.flags().contains(BufferFlags::DISCONT) {
            walker.window.give_discont(offset);
        }
        if let Some(stamp) = self.stamp_of(walker.source.access, buffer) {
            walker.window.give_stamp(offset, stamp.into());
        }
        Ok(())
    }
}
