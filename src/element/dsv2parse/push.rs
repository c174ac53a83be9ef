//! Push mode: bytes arrive in pieces of any size. The index grows as they do, and a seek becomes
//! one in bytes, to the last key picture that is known.

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{ClockTime, SeekFlags, SeekType};

use super::cursor::{Cursor, Stop};
use super::imp::{Dsv2Parse, State};
use super::playback::{Phase, Progress, Supply};
use super::seek::{Seek, Segment};
use super::window::Window;
use crate::element::is_live;

/// What is known of the bytes that arrive.
#[derive(Default)]
pub(super) struct Intake {
    /// That of the next.
    offset: u64,
    /// There is nothing to do before the window reaches this offset.
    needed: u64,
    has_begun: bool,
    /// Upstream's next time stamp sets our time.
    awaits_time: bool,
    /// The last buffer was answered with an error, which upstream reports.
    has_failed: bool,
    /// A seek that has gone upstream, and the key that it asks for, until upstream flushes.
    request: Option<(Seek, Cursor)>,
    /// From then until upstream's new segment, which does not come if it refuses the seek after all.
    interrupted: Option<Interrupted>,
}

struct Interrupted {
    cursor: Cursor,
    window: Window,
    segment: Segment,
}

impl State {
    /// Expects the bytes from `offset` on.
    fn restart_at(&mut self, offset: u64) {
        self.playback.window = Window::empty_at(offset);
        (self.intake.offset, self.intake.needed, self.intake.has_failed) = (offset, 0, false);
    }

    /// Plays on at the next key, for an upstream that has flushed and then refused a seek.
    fn resume(&mut self, Interrupted { mut cursor, window, mut segment }: Interrupted) {
        let playback = &mut self.playback;
        let position = segment.position();
        segment.set_start(position);
        segment.set_time(position);
        playback.output.follow_with(segment, playback.output.seqnum);
        cursor.await_key();
        self.intake.offset = window.end();
        (playback.phase, playback.cursor, playback.window) = (Phase::Forward, cursor, window);
        // The flush may have emptied a queue.
        playback.is_on_index = false;
    }

    fn take_segment(&mut self, event: &gst::event::Segment) {
        let is_requested = self.intake.interrupted.take().is_some();
        let playback = &mut self.playback;
        if let Some(segment) = event.segment().downcast_ref::<ClockTime>() {
            playback.output.start_segment(segment.clone(), event.seqnum());
            playback.cursor.set_time(segment.start().unwrap_or_default());
            (playback.phase, playback.follows_upstream, playback.is_on_index) = (Phase::Forward, true, false);
            self.intake.awaits_time = true;
            return;
        }
        let offset = event.segment().start().value().max(0) as u64;
        if offset == self.intake.offset && (is_requested || offset > 0) {
            return;
        }
        playback.output.start_segment(Segment::new(), event.seqnum());
        playback.cursor = Cursor::new(offset);
        (playback.phase, playback.follows_upstream, playback.is_on_index) = (Phase::Forward, false, offset == 0);
        self.restart_at(offset);
    }

    fn take_bytes(&mut self, bytes: &[u8], time: Option<ClockTime>) {
        if let Some(interrupted) = self.intake.interrupted.take() {
            self.resume(interrupted);
        }
        if let Some(time) = time
            && std::mem::take(&mut self.intake.awaits_time)
        {
            self.playback.cursor.set_time(time);
        }
        if !self.playback.is_over() {
            self.playback.window.add(self.intake.offset, bytes);
        }
        self.intake.offset += bytes.len() as u64;
    }
}

impl Dsv2Parse {
    pub(super) fn chain(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        if !std::mem::replace(&mut self.state().intake.has_begun, true) && is_live(&self.sink_pad) {
            self.state().playback.supply = Supply::Live;
        }
        self.state().take_bytes(&bytes, buffer.dts_or_pts());
        let flow = self.play_window().map_err(|stop| match stop {
            Stop::Flow(flow) => flow,
            ours => self.report(ours),
        });
        self.state().intake.has_failed = flow.is_err_and(|flow| flow != gst::FlowError::Eos);
        flow.map(|()| gst::FlowSuccess::Ok)
    }

    /// Pushes every picture that is complete.
    fn play_window(&self) -> Result<(), Stop> {
        {
            let State { playback, intake, .. } = &*self.state();
            if playback.window.end() < intake.needed && !playback.window.is_last && !playback.is_over() {
                return Ok(());
            }
        }
        // A flush for a seek of ours need not go downstream, so no push would tell of it.
        while !self.sink_pad.pad_flags().contains(gst::PadFlags::FLUSHING) {
            if let Progress::Need(needed) = self.step()? {
                self.state().intake.needed = needed;
                return Ok(());
            }
        }
        Err(gst::FlowError::Flushing.into())
    }

    /// Plays what is left, and gives whether upstream's end must be passed on.
    fn drain(&self, ends_segment: bool) -> bool {
        self.note_size();
        {
            let mut state = self.state();
            state.take_bytes(&[], None);
            let State { playback, intake, .. } = &mut *state;
            if intake.has_failed || !intake.has_begun {
                return true;
            }
            // This is the end that we asked for, and not the file's.
            if playback.is_over() {
                return playback.follows_upstream;
            }
            playback.window.is_last = true;
            playback.follows_upstream |= !ends_segment;
        }
        match self.play_window() {
            Ok(()) | Err(Stop::Flow(gst::FlowError::Eos | gst::FlowError::Flushing)) => {}
            // An event has no flow to return, so upstream cannot report it.
            Err(failure) => {
                let _ = self.report(failure);
                return true;
            }
        }
        let playback = &self.state().playback;
        playback.follows_upstream || !playback.is_over()
    }

    /// Whether the flush is for a seek that is not to flush downstream.
    fn hides_flush(&self) -> bool {
        self.state().intake.request.as_ref().is_some_and(|(seek, _)| !seek.flags.contains(SeekFlags::FLUSH))
    }

    fn stop_flush(&self, is_hidden: bool) {
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        if !is_hidden {
            playback.output.note_flush();
        }
        let cursor = playback.cursor.after_jump();
        if let Some((seek, key)) = intake.request.take() {
            let (segment, window) = (playback.segment(), std::mem::take(&mut playback.window));
            intake.interrupted = Some(Interrupted { cursor, window, segment });
            state.restart_at(key.offset);
            drop(state);
            self.begin_seek(seek, key);
        } else {
            // Unless a segment says where the stream goes on, it is anywhere.
            let offset = cursor.offset;
            (playback.phase, playback.cursor, playback.is_on_index) = (Phase::Forward, cursor, false);
            intake.interrupted = None;
            state.restart_at(offset);
        }
    }

    pub(super) fn sink_event(&self, event: gst::Event) -> bool {
        let passed_on = match event.view() {
            gst::EventView::Caps(_) => None,
            gst::EventView::Segment(segment) => {
                self.state().take_segment(segment);
                None
            }
            gst::EventView::Eos(_) => self.drain(true).then_some(event),
            gst::EventView::FlushStart(_) => (!self.hides_flush()).then_some(event),
            gst::EventView::FlushStop(_) => {
                let is_hidden = self.hides_flush();
                self.stop_flush(is_hidden);
                (!is_hidden).then_some(event)
            }
            gst::EventView::StreamStart(start) => {
                if self.source_pad.stream_id().is_some_and(|id| id != start.stream_id()) {
                    self.drain(false);
                    *self.state() = State::default();
                }
                Some(event)
            }
            _ if event.is_serialized() => self.state().playback.output.hold(event),
            _ => Some(event),
        };
        passed_on.is_none_or(|event| gst::Pad::event_default(&self.sink_pad, Some(&*self.obj()), event))
    }

    /// Whether upstream says that it can seek in `format`.
    pub(super) fn upstream_seeks_in(&self, format: gst::Format) -> bool {
        let mut query = gst::query::Seeking::new(format);
        self.sink_pad.peer_query(&mut query) && query.result().0
    }

    /// Upstream always flushes: a queue that has passed on an end takes nothing more until then.
    pub(super) fn seek_upstream(&self, seek: Seek) -> bool {
        if !seek.is_forward() || !self.upstream_seeks_in(gst::Format::Bytes) {
            return false;
        }
        let mut state = self.state();
        let index = &state.playback.index;
        let Some(seek) = seek.fixed_by(index.duration()) else { return false };
        // Even a server that has no ranges can start again.
        let key = index.start_for(seek.segment(index).start().unwrap_or_default());
        let key = if key.time().is_zero() { Cursor::new(0) } else { key };
        let (start, stop) = (gst::format::Bytes::from_u64(key.offset), gst::format::Bytes::NONE);
        let event = gst::event::Seek::builder(1.0, SeekFlags::FLUSH, SeekType::Set, Some(start), SeekType::Set, stop);
        let event = event.seqnum(seek.seqnum).build();
        state.intake.request = Some((seek, key));
        drop(state);

        let is_done = self.sink_pad.push_event(event);
        if !is_done {
            self.state().intake.request = None;
        }
        is_done
    }
}
