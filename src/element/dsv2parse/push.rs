//! Push mode: bytes arrive in pieces of any size. The index grows as they do, and a seek becomes one in bytes, to
//! an entry of the index. Where the walker wants other bytes than come next, the parser jumps there.

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{SeekFlags, SeekType};

use super::intake::Jump;
use super::parser::{Dsv2Parse, State, Stop};
use super::seek::Seek;
use super::{clock_time, upstream};
use crate::codec::Error;
use crate::codec::dsv2::file::source::Access;
use crate::element::{CAT, is_live};

/// Bytes that lie no further ahead than this are waited for, which is cheaper than a jump.
const READ_ON: u64 = 128 << 10;

impl Dsv2Parse {
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if !std::mem::replace(&mut self.state().has_begun, true) {
            self.begin();
        }
        let flow = self.take_buffer(&buffer).map_err(|stop| match stop {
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

    /// Learns what kind of source upstream is.
    fn begin(&self) {
        let pad = &self.sink_pad;
        let (access, source) = match is_live(pad) {
            true => (Access::Live, "a live source"),
            false if upstream::seeks_in(pad, gst::Format::Bytes) => (Access::Remote, "a source that can seek"),
            false => (Access::Pipe, "a source that cannot seek"),
        };
        gst::debug!(CAT, imp = self, "push mode, from {source}");
        self.state().playback.walker.source.access = access;
        self.measure();
    }

    fn take_buffer(&self, buffer: &gst::Buffer) -> Result<(), Stop> {
        {
            let State { playback, intake, .. } = &mut *self.state();
            intake.take_buffer(playback, buffer)?;
        }
        self.play_on()
    }

    /// Pushes every picture that is complete, and has upstream go where the walker wants. As in `qtdemux`, the
    /// streaming thread itself seeks, so that nothing more is read before upstream has moved.
    fn play_on(&self) -> Result<(), Stop> {
        loop {
            let wanted = self.push_pictures()?;
            let mut state = self.state();
            let State { playback, intake, .. } = &mut *state;
            if intake.jump.is_some() || intake.request.is_some() || intake.interrupted.is_some() {
                return Ok(());
            }
            if let Some(seek) = intake.deferred_seek.take_if(|_| !playback.walker.is_measuring()) {
                drop(state);
                if !self.seek_upstream(seek) {
                    gst::warning!(CAT, imp = self, "upstream has refused a seek that had to wait");
                }
                continue;
            }
            let is_on_its_way = |offset: &u64| (intake.offset..=intake.offset + READ_ON).contains(offset);
            let has_ended = self.sink_pad.pad_flags().contains(gst::PadFlags::EOS);
            let Some(destination) = wanted.filter(|offset| has_ended || !is_on_its_way(offset)) else { return Ok(()) };
            if intake.failed_jumps > 1 {
                return Err(Stop::Failure(Error::Read(format!("the source does not go back to offset {destination}"))));
            }
            intake.jump = Some(Jump { destination, has_flushed: false });
            drop(state);
            if self.seek_to_offset(destination, gst::Seqnum::next()) {
                return Ok(());
            }
            let State { playback, intake, .. } = &mut *self.state();
            intake.end_jump(playback, None);
        }
    }

    /// Gives the offset that the walker wants next. None if a seek comes first.
    fn push_pictures(&self) -> Result<Option<u64>, Stop> {
        // A flush for a seek of ours need not go downstream, so no push would tell of it.
        while !self.sink_pad.pad_flags().contains(gst::PadFlags::FLUSHING) {
            {
                let State { playback, intake, .. } = &*self.state();
                let is_seek_due = intake.deferred_seek.is_some() && !playback.walker.is_measuring();
                if is_seek_due || intake.jump.is_some() || intake.interrupted.is_some() {
                    return Ok(None);
                }
            }
            if let Some(bytes) = self.poll()? {
                return Ok(Some(bytes.start));
            }
        }
        Err(gst::FlowError::Flushing.into())
    }

    /// Plays what is left, and gives whether upstream's end must be passed on.
    fn drain(&self, ends_segment: bool) -> bool {
        self.note_size();
        {
            let State { playback, intake, has_begun, .. } = &mut *self.state();
            match intake.jump {
                // It is left over from before the jump.
                Some(Jump { has_flushed: false, .. }) => return false,
                // A source that has no bytes at the destination ends there without a segment.
                Some(Jump { destination, .. }) => intake.end_jump(playback, Some(destination)),
                None => intake.resume_if_interrupted(playback),
            }
            if intake.has_failed || !*has_begun {
                return true;
            }
            // Our segment is over already, so EOS goes on only if the segment is upstream's.
            if playback.is_over() {
                return playback.follows_upstream;
            }
            playback.walker.stop_measuring();
            playback.walker.window.give_end(intake.offset);
            playback.follows_upstream |= !ends_segment;
        }
        match self.push_pictures() {
            // The walker wants earlier bytes. A pad that is flushed within its EOS handler keeps its EOS flag, so
            // another thread seeks.
            Ok(_) => {
                self.obj().call_async(|element| {
                    let this = element.imp();
                    drop(this.sink_pad.stream_lock());
                    match this.play_on() {
                        Ok(()) | Err(Stop::Flow(gst::FlowError::Eos | gst::FlowError::Flushing)) => {}
                        Err(failure) => this.fail(failure),
                    }
                });
                return false;
            }
            // A seek has overtaken the end. Downstream sees no flush, so it would take the end as final.
            Err(Stop::Flow(gst::FlowError::Flushing)) if self.hides_flush() => return false,
            Err(Stop::Flow(gst::FlowError::Eos | gst::FlowError::Flushing)) => {}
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
        let intake = &self.state().intake;
        intake.jump.is_some() || intake.request.as_ref().is_some_and(|seek| !seek.flags.contains(SeekFlags::FLUSH))
    }

    fn stop_flush(&self, is_hidden: bool) {
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        if let Some(jump) = &mut intake.jump {
            jump.has_flushed = true;
            return;
        }
        if !is_hidden {
            playback.output.note_flush();
        }
        let request = intake.take_flush(playback);
        drop(state);
        if let Some(seek) = request {
            self.begin_seek(seek);
        }
    }

    /// Plays what is left of a stream, and forgets it. The caps and the segment hold until others come.
    fn start_another_stream(&self) {
        self.drain(false);
        let segment = self.sink_pad.sticky_event::<gst::event::Segment>(0);
        let caps = self.sink_pad.current_caps();
        let state = &mut *self.state();
        *state = State::default();
        caps.into_iter().for_each(|caps| state.playback.take_caps(&caps));
        if let Some(segment) = segment.filter(|segment| segment.segment().format() == gst::Format::Time) {
            state.intake.take_segment(&mut state.playback, &segment);
        }
    }

    pub(super) fn sink_event(&self, event: gst::Event) -> bool {
        let passed_on = match event.view() {
            gst::EventView::Caps(caps) => {
                self.state().playback.take_caps(caps.caps());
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
            _ if event.is_serialized() => {
                let event = self.state().playback.output.hold(event);
                // A picture that fails here makes the next one fail too.
                let _ = self.send();
                event
            }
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

    pub(super) fn seek_upstream(&self, mut seek: Seek) -> bool {
        if !seek.is_forward() || !upstream::seeks_in(&self.sink_pad, gst::Format::Bytes) {
            return false;
        }
        let mut state = self.state();
        let State { playback, intake, .. } = &mut *state;
        if intake.jump.is_some() || intake.request.is_some() || playback.walker.is_measuring() {
            intake.deferred_seek = Some(seek);
            return true;
        }
        let index = &playback.walker.index;
        index.duration().into_iter().for_each(|duration| seek.fix_ends(clock_time(duration)));
        let Some(target) = seek.target() else { return false };
        let offset = index.entry_for(target.into()).start();
        let seqnum = seek.seqnum;
        intake.deferred_seek = None;
        intake.request = Some(seek);
        drop(state);

        let is_done = self.seek_to_offset(offset, seqnum);
        if !is_done {
            self.state().intake.request = None;
        }
        is_done
    }
}
