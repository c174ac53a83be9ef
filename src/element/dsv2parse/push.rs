//! Push mode: bytes arrive in pieces of any size. The index grows as they do, and a seek becomes
//! one in bytes, to the last key picture that is known.

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{SeekFlags, SeekType};

use super::cursor::{Cursor, Stop};
use super::description::revision_stated_in;
use super::detour::{Detour, Move};
use super::parser::{Dsv2Parse, State};
use super::playback::{Progress, Supply};
use super::seek::Seek;
use super::upstream;
use crate::element::{CAT, is_live};

impl Dsv2Parse {
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if !std::mem::replace(&mut self.state().intake.has_begun, true) {
            self.begin();
        }
        let flow = self.take_buffer(buffer).map_err(|stop| match stop {
            Stop::Flow(flow) if !self.may_go_unreported(flow) => flow,
            failure => self.report(failure),
        });
        self.state().intake.has_failed = flow.is_err_and(|flow| flow != gst::FlowError::Eos);
        flow.map(|()| gst::FlowSuccess::Ok)
    }

    /// A source reports the error that its next push gets. After its last buffer there is no such push,
    /// and a `queue2` in between that has yet to get the end says nothing either.
    fn may_go_unreported(&self, flow: gst::FlowError) -> bool {
        matches!(flow, gst::FlowError::Error | gst::FlowError::NotNegotiated)
            && upstream::size(&self.sink_pad).is_some_and(|size| self.state().intake.offset >= size)
    }

    /// Learns what kind of source upstream is. That waits for the first buffer, since an HTTP source knows
    /// whether it can seek only once it has bytes to give.
    fn begin(&self) {
        let pad = &self.sink_pad;
        let supply = match is_live(pad) {
            true => Supply::Live,
            false if upstream::seeks_in(pad, gst::Format::Bytes) => Supply::Pushed,
            false => Supply::Piped,
        };
        gst::debug!(CAT, imp = self, "push mode, from {supply}");
        let size = upstream::size(pad).filter(|_| supply == Supply::Pushed && upstream::allows_survey(pad));
        let State { playback, intake, .. } = &mut *self.state();
        playback.supply = supply;
        let is_at_start = playback.is_on_index && intake.offset == 0;
        intake.detour = size.filter(|_| is_at_start).map(Detour::new);
    }

    fn take_buffer(&self, buffer: gst::Buffer) -> Result<(), Stop> {
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        let Some(detour) = &mut intake.detour else {
            intake.take_buffer(playback, buffer);
            drop(state);
            return self.play_window();
        };
        if detour.awaits_segment() {
            return Ok(());
        }
        detour.take_buffer(buffer, &mut playback.window);
        drop(state);
        self.follow_detour()
    }

    /// Has upstream go where the survey wants, and plays once it is back. As in `qtdemux`, the
    /// streaming thread itself seeks, so that nothing more is read before upstream has moved.
    fn follow_detour(&self) -> Result<(), Stop> {
        loop {
            let mut state = self.state();
            let State { playback, intake, .. } = &mut *state;
            let Some(detour) = &mut intake.detour else { return Ok(()) };
            let (next, failures) = (detour.next_move(&mut playback.window), detour.failures);
            drop(state);
            match next {
                Move::AwaitBytes => return Ok(()),
                Move::Back => return self.end_detour(),
                Move::GoTo(offset) if failures > 1 => return Err(Stop::NoWayBack(offset)),
                Move::GoTo(offset) if self.seek_to_offset(offset, gst::Seqnum::next()) => return Ok(()),
                Move::GoTo(_) => self.state().intake.detour.iter_mut().for_each(Detour::take_failure),
            }
        }
    }

    fn end_detour(&self) -> Result<(), Stop> {
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        let Some(detour) = intake.detour.take() else { return Ok(()) };
        intake.offset = detour.offset;
        playback.cursor.give_revision(intake.revision);
        drop(state);
        self.note_survey(&detour.survey);
        if detour.deferred_seek.is_some_and(|seek| self.seek_upstream(seek)) { Ok(()) } else { self.play_window() }
    }

    /// Gives whether the detour has used up the event.
    fn is_for_detour(&self, event: &gst::Event) -> bool {
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        let Some(detour) = &mut intake.detour else { return false };
        match event.view() {
            gst::EventView::FlushStart(_) => {}
            gst::EventView::FlushStop(_) => detour.take_flush(),
            gst::EventView::Segment(segment) => detour.take_segment(segment.segment().start().value().max(0) as u64),
            gst::EventView::Eos(_) if !detour.take_end() => {}
            // The file is shorter than upstream said, or reading it has failed.
            gst::EventView::Eos(_) => {
                detour.survey.give_up();
                if detour.offset == playback.window.end() {
                    (intake.offset, intake.detour) = (detour.offset, None);
                    return false;
                }
                drop(state);
                // A pad stays at its end if it is flushed while it takes this event.
                self.obj().call_async(|element| {
                    let this = element.imp();
                    drop(this.sink_pad.stream_lock());
                    this.follow_detour().unwrap_or_else(|failure| this.fail(failure));
                });
            }
            _ => return false,
        }
        true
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
            let State { playback, intake, .. } = &mut *self.state();
            intake.resume_if_interrupted(playback);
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
            // A seek has overtaken the end. Downstream sees no flush, so it would take the end as final.
            Err(Stop::Flow(gst::FlowError::Flushing)) if self.hides_flush() => return false,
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
        let request = intake.take_flush(playback);
        drop(state);
        if let Some((seek, key)) = request {
            self.begin_seek(seek, key);
        }
    }

    /// Plays what is left of a stream, and forgets it. The caps and the segment hold until others come.
    fn start_another_stream(&self) {
        self.drain(false);
        let segment = self.sink_pad.sticky_event::<gst::event::Segment>(0);
        let state = &mut *self.state();
        let revision = std::mem::take(state).intake.revision;
        state.intake.revision = revision;
        if let Some(segment) = segment.filter(|segment| segment.segment().format() == gst::Format::Time) {
            state.intake.take_segment(&mut state.playback, &segment);
        }
    }

    pub(super) fn sink_event(&self, event: gst::Event) -> bool {
        let passed_on = match event.view() {
            _ if self.is_for_detour(&event) => None,
            gst::EventView::Caps(caps) => {
                self.state().intake.revision = revision_stated_in(caps.caps());
                None
            }
            gst::EventView::Segment(segment) => {
                let State { playback, intake, .. } = &mut *self.state();
                intake.take_segment(playback, segment);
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
                    self.start_another_stream();
                }
                Some(event)
            }
            _ if event.is_serialized() => self.state().playback.output.hold(event),
            _ => Some(event),
        };
        passed_on.is_none_or(|event| gst::Pad::event_default(&self.sink_pad, Some(&*self.obj()), event))
    }

    /// Asks upstream for the bytes from `offset` on. The seek always flushes, because a queue that has
    /// passed on an end takes nothing more until then.
    fn seek_to_offset(&self, offset: u64, seqnum: gst::Seqnum) -> bool {
        gst::debug!(CAT, imp = self, "asking upstream for the bytes from offset {offset}");
        let (start, stop) = (gst::format::Bytes::from_u64(offset), gst::format::Bytes::NONE);
        let event = gst::event::Seek::builder(1.0, SeekFlags::FLUSH, SeekType::Set, Some(start), SeekType::Set, stop);
        self.sink_pad.push_event(event.seqnum(seqnum).build())
    }

    pub(super) fn seek_upstream(&self, seek: Seek) -> bool {
        if !seek.is_forward() || !upstream::seeks_in(&self.sink_pad, gst::Format::Bytes) {
            return false;
        }
        let mut state = self.state();
        if let Some(detour) = &mut state.intake.detour {
            detour.deferred_seek = Some(seek);
            return true;
        }
        let index = &state.playback.index;
        let Some(seek) = seek.fixed_by(index.duration()) else { return false };
        // Even a server that has no ranges can start again.
        let key = index.start_for(seek.segment(index).start().unwrap_or_default());
        let key = if key.time().is_zero() { Cursor::new(0) } else { key };
        let (offset, seqnum) = (key.offset, seek.seqnum);
        state.intake.request = Some((seek, key));
        drop(state);

        let is_done = self.seek_to_offset(offset, seqnum);
        if !is_done {
            self.state().intake.request = None;
        }
        is_done
    }
}
