//! The parser's state, and what both modes do alike: walk through the stream, and send what comes of it.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::intake::Intake;
use super::output::Item;
use super::playback::{Phase, Playback};
use super::seek::Seek;
use super::{clock_time, upstream};
use crate::codec::Error;
use crate::codec::dsv2::file::length::Budget;
use crate::codec::dsv2::file::source::Access;
use crate::element::refuse;

/// After this much of the stream, its size is asked for again and the estimates are reviewed.
const REVIEW_INTERVAL: ClockTime = ClockTime::from_mseconds(250);

/// Why the stream does not go on.
pub(super) enum Stop {
    Flow(gst::FlowError),
    Failure(Error),
}

impl From<gst::FlowError> for Stop {
    fn from(flow: gst::FlowError) -> Self {
        Self::Flow(flow)
    }
}

#[derive(Default)]
pub(super) struct State {
    pub(super) playback: Playback,
    /// What is known of the bytes that arrive in push mode.
    pub(super) intake: Intake,
    /// The last seek that was done. Each sink of a pipeline passes the same seek up, and it is done once.
    pub(super) last_seek: Option<gst::Seqnum>,
    /// The first bytes have come.
    pub(super) has_begun: bool,
    reviewed_at: Option<ClockTime>,
}

pub(in crate::element) struct Dsv2Parse {
    pub(super) sink_pad: gst::Pad,
    pub(super) source_pad: gst::Pad,
    /// Never locked during a read, a push, a query or a message, so no caller waits for those.
    state: Mutex<State>,
}

impl Dsv2Parse {
    pub(super) fn with_pads(sink_pad: gst::Pad, source_pad: gst::Pad) -> Self {
        Self { sink_pad, source_pad, state: Mutex::default() }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn is_pulling(&self) -> bool {
        self.sink_pad.mode() == gst::PadMode::Pull
    }

    pub(super) fn note_size(&self) {
        let size = upstream::size(&self.sink_pad);
        self.state().playback.walker.give_size(size);
    }

    /// Has the walker look for the stream's length. A remote source says how large that is, and whether it can seek,
    /// only when its first bytes have come.
    pub(super) fn measure(&self) {
        self.note_size();
        let is_local = self.state().playback.walker.source.access == Access::Local;
        if is_local || upstream::allows_sampling(&self.sink_pad) {
            let budget =
                if is_local || upstream::is_local_file(&self.sink_pad) { Budget::LOCAL } else { Budget::REMOTE };
            self.state().playback.walker.measure(budget);
        }
    }

    /// Goes on by at most one picture, and sends what comes of it. Gives the bytes that are needed next, if any.
    pub(super) fn poll(&self) -> Result<Option<Range<u64>>, Stop> {
        let mut state = self.state();
        let needed = state.playback.poll().map_err(Stop::Failure)?;
        let seqnum = state.playback.output.seqnum;
        let now = clock_time(state.playback.walker.time());
        let has_moved = |then: ClockTime| then.absdiff(now) >= REVIEW_INTERVAL;
        if !now.is_zero() && state.reviewed_at.is_none_or(has_moved) {
            state.reviewed_at = Some(now);
            drop(state);
            self.note_size();
            state = self.state();
            let playback = &mut state.playback;
            playback.output.review(&playback.walker.index);
        }
        drop(state);

        let flow = self.send();
        let playback = &mut self.state().playback;
        match flow {
            Ok(()) if playback.is_over() => Err(gst::FlowError::Eos.into()),
            Ok(()) => Ok(needed),
            Err(gst::FlowError::Eos) => {
                // Downstream has had enough of this segment, but not of one that a seek has begun since.
                if playback.output.seqnum == seqnum && !matches!(playback.phase, Phase::Seeking(_) | Phase::Over) {
                    playback.end_segment();
                }
                Ok(None)
            }
            Err(flow) => Err(flow.into()),
        }
    }

    /// Takes the items out one by one, since a handler of any of them may seek, and its flush drops the rest.
    pub(super) fn send(&self) -> Result<(), gst::FlowError> {
        for item in std::iter::from_fn(|| self.state().playback.output.items.pop_front()) {
            match item {
                // A refused event makes the next buffer fail.
                Item::Event(event) => _ = self.source_pad.push_event(event),
                Item::Picture(buffer) => _ = self.source_pad.push(buffer)?,
                Item::Notice(notice) => notice(self.obj().upcast_ref()),
            }
        }
        Ok(())
    }

    /// Posts an error. That goes for `GST_FLOW_ERROR` too, since whoever gave it may have posted none.
    pub(super) fn report(&self, failure: Stop) -> gst::FlowError {
        match failure {
            Stop::Failure(Error::Read(cause)) => {
                gst::element_imp_error!(self, gst::ResourceError::Read, ("Cannot read this video: {cause}."));
                gst::FlowError::Error
            }
            Stop::Failure(error) => refuse(&*self.obj(), &error),
            Stop::Flow(flow) => {
                gst::element_imp_error!(self, gst::StreamError::Failed, ["streaming stopped, reason {flow:?}"]);
                flow
            }
        }
    }

    /// Ends the stream with an error.
    pub(super) fn fail(&self, failure: Stop) {
        let _ = self.report(failure);
        let seqnum = self.state().playback.output.seqnum;
        self.source_pad.push_event(gst::event::Eos::builder().seqnum(seqnum).build());
    }

    /// Stops play for a seek. The walker sets out for its target once the bytes can be had.
    pub(super) fn begin_seek(&self, seek: Seek) {
        // A bin says that a segment is done once all that have started one say so.
        if seek.flags.contains(gst::SeekFlags::SEGMENT) {
            let position = seek.segment(&self.state().playback.walker.index, None).position();
            let start = gst::message::SegmentStart::builder(position).src(&*self.obj()).seqnum(seek.seqnum).build();
            let _ = self.obj().post_message(start);
        }
        let playback = &mut self.state().playback;
        playback.enter(Phase::Seeking(seek));
        if self.is_pulling() {
            playback.set_out();
        }
    }
}
