//! The parser's state, and what both modes do alike: step through the stream, and send what comes of it.

use std::sync::{Mutex, MutexGuard};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::cursor::{Cursor, Stop};
use super::intake::Intake;
use super::output::Item;
use super::playback::{Phase, Playback, Progress};
use super::seek::Seek;
use super::survey::{Estimate, Survey};
use super::upstream;
use crate::element::{CAT, refuse};

/// After this much of the stream, its size is asked for again and the estimates are reviewed.
const REVIEW_INTERVAL: ClockTime = ClockTime::from_mseconds(250);

#[derive(Default)]
pub(super) struct State {
    pub(super) playback: Playback,
    /// What is known of the bytes that arrive in push mode.
    pub(super) intake: Intake,
    /// The last seek that was done. Each sink of a pipeline passes the same seek up, and it is done once.
    pub(super) last_seek: Option<gst::Seqnum>,
    /// In pull mode: the file's length has been looked for, or need not be.
    pub(super) is_surveyed: bool,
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
        self.state().playback.note_size(size);
    }

    pub(super) fn note_survey(&self, survey: &Survey) {
        let (estimate, (samples, bytes)) = (survey.estimate(), survey.cost());
        let duration = estimate.as_ref().map(Estimate::duration).display();
        gst::debug!(CAT, imp = self, "{samples} samples, of {bytes} bytes in all, give the duration {duration}");
        self.state().playback.index.note_estimate(estimate);
    }

    /// Goes on by at most one picture, and sends what comes of it.
    pub(super) fn step(&self) -> Result<Progress, Stop> {
        let mut state = self.state();
        let progress = state.playback.step()?;
        let (now, seqnum) = (state.playback.cursor.time(), state.playback.output.seqnum);
        let mut items = std::mem::take(&mut state.playback.output.items);
        let has_moved = |then: ClockTime| then.absdiff(now) >= REVIEW_INTERVAL;
        if !now.is_zero() && state.reviewed_at.is_none_or(has_moved) {
            state.reviewed_at = Some(now);
            drop(state);
            self.note_size();
            state = self.state();
            let playback = &mut state.playback;
            playback.output.review(&playback.index);
            // The news of the duration goes first, since pushing a picture may block until the pipeline plays.
            items.splice(..0, playback.output.items.drain(..));
        }
        drop(state);

        match (self.send(items), progress) {
            (Ok(()), Progress::Over) => Err(gst::FlowError::Eos.into()),
            (Ok(()), progress) => Ok(progress),
            (Err(gst::FlowError::Eos), _) => {
                // Downstream has had enough of this segment, but not of one that a seek has begun since.
                let playback = &mut self.state().playback;
                if playback.output.seqnum == seqnum && !matches!(playback.phase, Phase::Locating(_) | Phase::Over) {
                    playback.end_segment();
                }
                Ok(Progress::Made)
            }
            (Err(flow), _) => Err(flow.into()),
        }
    }

    fn send(&self, items: Vec<Item>) -> Result<(), gst::FlowError> {
        let element = &*self.obj();
        for item in items {
            match item {
                // A refused event makes the next buffer fail.
                Item::Event(event) => _ = self.push_event(event),
                Item::Picture(buffer) => _ = self.source_pad.push(buffer)?,
                Item::Duration { time, is_exact } => {
                    gst::debug!(
                        CAT,
                        imp = self,
                        "the duration is {} {time}",
                        if is_exact { "exactly" } else { "about" }
                    );
                    self.post(gst::message::DurationChanged::builder().src(element).build());
                }
                Item::Revision(revision, grounds) => {
                    gst::debug!(CAT, imp = self, "the revision is {}: {grounds}", revision.name());
                }
                Item::Loss(defect, time) => {
                    gst::warning!(CAT, imp = self, "loss at {time}: {defect}");
                    gst::element_imp_warning!(self, gst::StreamError::Demux, ("Damaged video at {time:.3}: {defect}."));
                }
                Item::SegmentDone(end, seqnum) => {
                    self.post(gst::message::SegmentDone::builder(end).src(element).seqnum(seqnum).build());
                    self.source_pad.push_event(gst::event::SegmentDone::builder(end).seqnum(seqnum).build());
                }
            }
        }
        Ok(())
    }

    fn push_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Segment(segment) => {
                let segment = segment.segment();
                let (start, stop, rate) = (segment.start(), segment.stop(), segment.rate());
                gst::debug!(CAT, imp = self, "playing from {start} to {stop} at the rate {rate}");
            }
            gst::EventView::Eos(_) => gst::debug!(CAT, imp = self, "the stream has ended"),
            _ => {}
        }
        self.source_pad.push_event(event)
    }

    fn post(&self, message: gst::Message) {
        // Posting can only fail if there is no bus, and so nobody to tell.
        let _ = self.obj().post_message(message);
    }

    /// Posts an error. That goes for `GST_FLOW_ERROR` too, since whoever gave it may have posted none.
    pub(super) fn report(&self, failure: Stop) -> gst::FlowError {
        match failure {
            Stop::Refusal(error) => refuse(&*self.obj(), &error),
            Stop::Changed(offset) => {
                let cause = "the file has been replaced, or a ring buffer has overwritten them";
                let error = gst::ResourceError::Read;
                gst::element_imp_error!(self, error, ("The bytes at offset {offset} have changed: {cause}."));
                gst::FlowError::Error
            }
            Stop::NoWayBack(offset) => {
                gst::element_imp_error!(
                    self,
                    gst::ResourceError::Seek,
                    ("The source does not go back to offset {offset}.")
                );
                gst::FlowError::Error
            }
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

    /// Sets out for a seek's target. `from` is a cursor of the index that is not past it.
    pub(super) fn begin_seek(&self, seek: Seek, from: Cursor) {
        // A bin says that a segment is done once all that have started one say so.
        if seek.flags.contains(gst::SeekFlags::SEGMENT) {
            let position = seek.segment(&self.state().playback.index).position();
            self.post(gst::message::SegmentStart::builder(position).src(&*self.obj()).seqnum(seek.seqnum).build());
        }
        gst::debug!(CAT, imp = self, "setting out from the key at {}, offset {}", from.time(), from.offset);
        self.state().playback.seek(seek, from);
    }
}
