//! The pads, and what both modes do alike.

use std::sync::{Mutex, MutexGuard};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::cursor::{Cursor, Stop};
use super::output::Item;
use super::playback::{Phase, Playback, Progress, Supply};
use super::push::Intake;
use super::seek::Seek;
use crate::element::caps::DSV2;
use crate::element::{AUTHOR, CAT, pad_templates, refuse};

/// After this much of the stream, its size is asked for again and the estimates are reviewed.
const REVIEW_INTERVAL: ClockTime = ClockTime::from_mseconds(250);

#[derive(Default)]
pub(super) struct State {
    pub(super) playback: Playback,
    /// In push mode.
    pub(super) intake: Intake,
    /// Each sink of a pipeline passes the same seek up.
    last_seek: Option<gst::Seqnum>,
    reviewed_at: Option<ClockTime>,
}

pub(in crate::element) struct Dsv2Parse {
    pub(super) sink_pad: gst::Pad,
    pub(super) source_pad: gst::Pad,
    /// Never locked during a read, a push, a query or a message, so no caller waits for those.
    state: Mutex<State>,
}

#[glib::object_subclass]
impl ObjectSubclass for Dsv2Parse {
    const NAME: &str = "GstDsv2Parse";
    type Type = super::Dsv2Parse;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| gst::Pad::builder_from_template(&class.pad_template(name).expect("the class has it"));
        let panicked = || Err(gst::loggable_error!(gst::CAT_RUST, "the parser panicked"));
        let query = |pad: &gst::Pad, parent: Option<&gst::Object>, query: &mut gst::QueryRef| {
            Self::catch_panic_pad_function(parent, || false, |this| this.query(pad, query))
        };
        let sink_pad = pad("sink")
            .activate_function(move |_, parent| Self::catch_panic_pad_function(parent, panicked, Self::activate))
            .activatemode_function(move |_, parent, mode, active| {
                Self::catch_panic_pad_function(parent, panicked, |this| this.activate_mode(mode, active))
            })
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.chain(&buffer))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(event))
            })
            .query_function(query)
            .build();
        let source_pad = pad("src")
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.source_event(event))
            })
            .query_function(query)
            .flags(gst::PadFlags::FIXED_CAPS)
            .build();
        Self { sink_pad, source_pad, state: Mutex::default() }
    }
}

impl ObjectImpl for Dsv2Parse {
    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sink_pad, &self.source_pad] {
            self.obj().add_pad(pad).expect("the pad is new");
        }
    }
}

impl GstObjectImpl for Dsv2Parse {}

impl ElementImpl for Dsv2Parse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: Lazy<gst::subclass::ElementMetadata> = Lazy::new(|| {
            let description = "Cuts a Digital Subband Video 2 stream into timed pictures, and seeks in it";
            gst::subclass::ElementMetadata::new("DSV2 parser", "Codec/Parser/Video", description, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: Lazy<Vec<gst::PadTemplate>> = Lazy::new(|| {
            pad_templates(&gst::Caps::new_empty_simple(DSV2), &gst::Caps::builder(DSV2).field("parsed", true).build())
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let changed = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            *self.state() = State::default();
        }
        changed
    }
}

impl Dsv2Parse {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn is_pulling(&self) -> bool {
        self.sink_pad.mode() == gst::PadMode::Pull
    }

    /// How upstream's bytes are best had.
    fn supply(&self) -> Supply {
        let mut query = gst::query::Scheduling::new();
        let can_pull = self.sink_pad.peer_query(&mut query)
            && query.has_scheduling_mode_with_flags(gst::PadMode::Pull, gst::SchedulingFlags::SEEKABLE);
        let slow = gst::SchedulingFlags::SEQUENTIAL | gst::SchedulingFlags::BANDWIDTH_LIMITED;
        // A `queue2` that stores the stream is no file, whatever feeds it. It may fill this in and yet fail.
        let mut buffering = gst::query::Buffering::new(gst::Format::Bytes);
        self.sink_pad.peer_query(&mut buffering);
        let is_stored = matches!(buffering.stats().0, gst::BufferingMode::Download | gst::BufferingMode::Timeshift);
        match can_pull {
            false => Supply::Pushed,
            true if query.result().0.intersects(slow) || is_stored => Supply::Slow,
            true => Supply::Local,
        }
    }

    fn activate(&self) -> Result<(), gst::LoggableError> {
        let supply = self.supply();
        gst::debug!(CAT, imp = self, "the supply is {supply:?}");
        self.state().playback.supply = supply;
        if supply == Supply::Pushed || self.sink_pad.activate_mode(gst::PadMode::Pull, true).is_err() {
            self.state().playback.supply = Supply::Pushed;
            self.sink_pad.activate_mode(gst::PadMode::Push, true)?;
        }
        Ok(())
    }

    fn activate_mode(&self, mode: gst::PadMode, active: bool) -> Result<(), gst::LoggableError> {
        match (mode, active) {
            (gst::PadMode::Pull, true) => Ok(self.start_task()?),
            (gst::PadMode::Pull, false) => Ok(self.sink_pad.stop_task()?),
            _ => Ok(()),
        }
    }

    pub(super) fn note_size(&self) {
        let size = self.sink_pad.peer_query_duration::<gst::format::Bytes>();
        self.state().playback.note_size(size.map(|size| *size).filter(|&size| size > 0));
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
            // First, since a picture may block until the pipeline plays.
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
                Item::Event(event) => _ = self.source_pad.push_event(event),
                Item::Picture(buffer) => _ = self.source_pad.push(buffer)?,
                Item::DurationChanged => self.post(gst::message::DurationChanged::builder().src(element).build()),
                Item::SegmentDone(end, seqnum) => {
                    self.post(gst::message::SegmentDone::builder(end).src(element).seqnum(seqnum).build());
                    self.source_pad.push_event(gst::event::SegmentDone::builder(end).seqnum(seqnum).build());
                }
            }
        }
        Ok(())
    }

    fn post(&self, message: gst::Message) {
        // It can only fail if there is no bus, and so nobody to tell.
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

    fn source_event(&self, event: gst::Event) -> bool {
        let gst::EventView::Seek(request) = event.view() else {
            return gst::Pad::event_default(&self.source_pad, Some(&*self.obj()), event);
        };
        if self.state().last_seek == Some(event.seqnum()) {
            return true;
        }
        // A source of bytes may flush before it refuses a seek in time, so it is not asked.
        let is_for_upstream = || {
            request.get().3.format() != gst::Format::Time
                || self.state().playback.follows_upstream
                || self.upstream_seeks_in(gst::Format::Time)
        };
        if !self.is_pulling() && is_for_upstream() && self.sink_pad.push_event(event.clone()) {
            return true;
        }
        self.note_size();
        let seek = {
            let playback = &self.state().playback;
            Seek::new(request, &playback.segment(), &playback.index)
        };
        let is_done =
            seek.is_some_and(|seek| if self.is_pulling() { self.seek_in_file(seek) } else { self.seek_upstream(seek) });
        gst::debug!(CAT, imp = self, "{} {request:?}", if is_done { "took" } else { "refused" });
        if is_done {
            self.state().last_seek = Some(event.seqnum());
        }
        is_done
    }

    /// `from` is a cursor of the index that is not past the target.
    pub(super) fn begin_seek(&self, seek: Seek, from: Cursor) {
        // A bin says that a segment is done once all that have started one say so.
        if seek.flags.contains(gst::SeekFlags::SEGMENT) {
            let position = seek.segment(&self.state().playback.index).position();
            self.post(gst::message::SegmentStart::builder(position).src(&*self.obj()).seqnum(seek.seqnum).build());
        }
        self.state().playback.seek(seek, from);
    }
}
