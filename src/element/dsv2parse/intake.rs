//! Push mode: from upstream's segments, flushes and buffers to the bytes that are played.

use gst::{BufferFlags, ClockTime};

use super::cursor::Cursor;
use super::detour::Detour;
use super::playback::{Phase, Playback, Supply};
use super::seek::{Seek, Segment};
use super::window::Window;
use crate::codec::dsv2::Revision;

/// What is known of the bytes that arrive.
#[derive(Default)]
pub(super) struct Intake {
    /// The offset in the stream of the next byte to arrive.
    pub(super) offset: u64,
    /// There is nothing to do before the window reaches this offset.
    pub(super) needed: u64,
    pub(super) has_begun: bool,
    /// A buffer has come since the last segment or flush, so that `DISCONT` is news.
    is_under_way: bool,
    /// Upstream's segment, if that is in time.
    time_segment: Option<Segment>,
    /// The revision that upstream's caps state.
    pub(super) revision: Option<Revision>,
    /// The last buffer was answered with an error, which upstream reports.
    pub(super) has_failed: bool,
    /// The seeks by which the file's length is being looked for. Nothing plays meanwhile.
    pub(super) detour: Option<Detour>,
    /// A seek that has gone upstream, and the key that it asks for, until upstream flushes.
    pub(super) request: Option<(Seek, Cursor)>,
    /// Where play was when upstream flushed for our seek. It is kept until upstream's new segment, which
    /// does not come if upstream refuses the seek after all.
    interrupted: Option<Interrupted>,
}

struct Interrupted {
    cursor: Cursor,
    window: Window,
    segment: Segment,
}

impl Intake {
    /// Expects the bytes from `offset` on.
    fn restart_at(&mut self, playback: &mut Playback, offset: u64) {
        playback.window = Window::empty_at(offset);
        (self.offset, self.needed, self.has_failed) = (offset, 0, false);
    }

    /// Plays on at the next key, if upstream has flushed and then refused a seek.
    pub(super) fn resume_if_interrupted(&mut self, playback: &mut Playback) {
        let Some(Interrupted { mut cursor, window, mut segment }) = self.interrupted.take() else { return };
        let position = segment.position();
        segment.set_start(position);
        segment.set_time(position);
        playback.output.follow_with(segment, playback.output.seqnum);
        cursor.await_key();
        self.offset = window.end();
        (playback.phase, playback.cursor, playback.window) = (Phase::Forward, cursor, window);
        // The flush may have emptied a queue.
        playback.is_on_index = false;
    }

    pub(super) fn take_segment(&mut self, playback: &mut Playback, event: &gst::event::Segment) {
        let (is_requested, offset) = (self.interrupted.take().is_some(), event.segment().start().value().max(0) as u64);
        let time_segment = event.segment().downcast_ref::<ClockTime>();
        // A payloader may repeat the segment for those who join late.
        if self.is_under_way && time_segment.is_some() && time_segment == self.time_segment.as_ref() {
            return;
        }
        (self.time_segment, self.is_under_way) = (time_segment.cloned(), false);
        if let Some(segment) = time_segment {
            playback.output.start_segment(segment.clone(), event.seqnum());
            playback.cursor.clock.set(segment.start().unwrap_or_default());
            playback.cursor.expect_any_picture();
            (playback.phase, playback.follows_upstream, playback.is_on_index) = (Phase::Forward, true, false);
        } else if offset != self.offset || (offset == 0 && !is_requested) {
            playback.output.start_segment(Segment::new(), event.seqnum());
            playback.cursor = Cursor::new(offset);
            (playback.phase, playback.follows_upstream, playback.is_on_index) = (Phase::Forward, false, offset == 0);
            self.restart_at(playback, offset);
        }
    }

    /// Gives the seek that the flush is for, if any, and the key that it starts from.
    pub(super) fn take_flush(&mut self, playback: &mut Playback) -> Option<(Seek, Cursor)> {
        let (mut cursor, request) = (playback.cursor.after_jump(), self.request.take());
        self.is_under_way = false;
        if let Some((_, key)) = &request {
            let (segment, window) = (playback.segment(), std::mem::take(&mut playback.window));
            self.interrupted = Some(Interrupted { cursor, window, segment });
            self.restart_at(playback, key.offset);
        } else {
            // Unless a segment says where the stream goes on, it is anywhere.
            cursor.expect_any_picture();
            cursor.clock.forget_stamp();
            self.interrupted = None;
            self.restart_at(playback, cursor.offset);
            (playback.phase, playback.cursor, playback.is_on_index) = (Phase::Forward, cursor, false);
        }
        request
    }

    /// The time of the first picture that starts in `buffer`, if upstream knows it.
    ///
    /// A source of bytes gives its first buffer the time zero, whatever that holds. If it can seek,
    /// the times must be those of the file.
    fn stamp_of(&self, playback: &Playback, buffer: &gst::Buffer) -> Option<ClockTime> {
        buffer.pts().or(buffer.dts()).filter(|stamp| match playback.supply {
            _ if self.time_segment.is_some() => true,
            Supply::Live => true,
            Supply::Piped => !stamp.is_zero(),
            _ => false,
        })
    }

    pub(super) fn take_buffer(&mut self, playback: &mut Playback, mut buffer: gst::Buffer) {
        self.resume_if_interrupted(playback);
        let (offset, stamp) = (self.offset, self.stamp_of(playback, &buffer));
        let is_under_way = std::mem::replace(&mut self.is_under_way, true);
        self.offset += buffer.size() as u64;
        if playback.is_over() {
            return;
        }
        if is_under_way && buffer.flags().contains(BufferFlags::DISCONT) {
            playback.window.disconts.insert(offset);
        }
        if stamp.is_some() {
            (playback.window.is_timed, playback.is_on_index) = (true, false);
        }
        if buffer.pts() != stamp {
            buffer.make_mut().set_pts(stamp);
        }
        playback.cursor.give_revision(self.revision);
        playback.window.add(offset, buffer);
    }
}
