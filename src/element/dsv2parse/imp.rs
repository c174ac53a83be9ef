//! The pads, and the events and queries that both modes share.

use std::sync::Mutex;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::index::Index;
use super::playback::{Item, Playback, Seek};
use super::pull::Group;
use super::push::{Intake, PendingSeek};
use crate::element::caps::DSV2;
use crate::element::{AUTHOR, pad_templates};

#[derive(Default)]
pub(super) struct State {
    pub(super) playback: Playback,
    /// In pull mode, in reverse.
    pub(super) group: Option<Group>,
    /// In push mode.
    pub(super) intake: Intake,
}

/// No lock is held while pushing, and `state` is taken before `index`.
pub(in crate::element) struct Dsv2Parse {
    pub(super) sink_pad: gst::Pad,
    pub(super) source_pad: gst::Pad,
    pub(super) state: Mutex<State>,
    pub(super) index: Mutex<Index>,
    pub(super) pending_seek: Mutex<Option<PendingSeek>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Dsv2Parse {
    const NAME: &str = "GstDsv2Parse";
    type Type = super::Dsv2Parse;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| gst::Pad::builder_from_template(&class.pad_template(name).expect("the class has it"));
        let panicked = || Err(gst::loggable_error!(gst::CAT_RUST, "the parser panicked"));
        let sink_pad = pad("sink")
            .activate_function(|pad, _| activate(pad))
            .activatemode_function(move |_, parent, mode, active| {
                Self::catch_panic_pad_function(parent, panicked, |this| this.activate_mode(mode, active))
            })
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.chain(&buffer))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(event))
            })
            .build();
        let source_pad = pad("src")
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.source_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.source_query(query))
            })
            .flags(gst::PadFlags::FIXED_CAPS)
            .build();
        Self { sink_pad, source_pad, state: Mutex::default(), index: Mutex::default(), pending_seek: Mutex::default() }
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
            self.forget_stream();
        }
        changed
    }
}

fn activate(pad: &gst::Pad) -> Result<(), gst::LoggableError> {
    let mut query = gst::query::Scheduling::new();
    let can_pull = pad.peer_query(&mut query)
        && query.has_scheduling_mode_with_flags(gst::PadMode::Pull, gst::SchedulingFlags::SEEKABLE);
    if !can_pull || pad.activate_mode(gst::PadMode::Pull, true).is_err() {
        pad.activate_mode(gst::PadMode::Push, true)?;
    }
    Ok(())
}

impl Dsv2Parse {
    fn activate_mode(&self, mode: gst::PadMode, active: bool) -> Result<(), gst::LoggableError> {
        match (mode, active) {
            (gst::PadMode::Pull, true) => Ok(self.start_task()?),
            (gst::PadMode::Pull, false) => Ok(self.sink_pad.stop_task()?),
            _ => Ok(()),
        }
    }

    fn is_pulling(&self) -> bool {
        self.sink_pad.mode() == gst::PadMode::Pull
    }

    fn forget_stream(&self) {
        *self.state.lock().unwrap() = State::default();
        *self.index.lock().unwrap() = Index::default();
        *self.pending_seek.lock().unwrap() = None;
    }

    pub(super) fn push_items(&self, items: Vec<Item>) -> Result<(), gst::FlowError> {
        for item in items {
            match item {
                // A refused event makes the next buffer fail.
                Item::Event(event) => _ = self.source_pad.push_event(event),
                Item::Picture(buffer) => _ = self.source_pad.push(buffer)?,
            }
        }
        Ok(())
    }

    /// A segment seek that was `played_out` does not end the stream.
    pub(super) fn end_segment(&self, played_out: bool) -> bool {
        let (segment, seqnum) = {
            let playback = &self.state.lock().unwrap().playback;
            (playback.segment.clone(), playback.seqnum)
        };
        if !played_out || !segment.flags().contains(gst::SegmentFlags::SEGMENT) {
            return self.source_pad.push_event(gst::event::Eos::builder().seqnum(seqnum).build());
        }
        let end = if segment.rate() > 0.0 { segment.stop().or(segment.position()) } else { segment.start() };
        let _ =
            self.obj().post_message(gst::message::SegmentDone::builder(end).src(&*self.obj()).seqnum(seqnum).build());
        self.source_pad.push_event(gst::event::SegmentDone::builder(end).seqnum(seqnum).build())
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Caps(_) => return true,
            gst::EventView::Segment(segment) => {
                self.take_segment(segment);
                return true;
            }
            gst::EventView::Eos(_) => {
                let finished = self.finish_stream();
                return self.end_segment(finished.is_ok());
            }
            gst::EventView::FlushStop(_) => self.flush_intake(),
            gst::EventView::StreamStart(start) => {
                let current = self.source_pad.stream_id();
                if current.is_some_and(|id| id != start.stream_id()) {
                    let _ = self.finish_stream();
                    self.forget_stream();
                }
            }
            _ if event.is_serialized() => {
                let playback = &mut self.state.lock().unwrap().playback;
                if !playback.has_announced() {
                    playback.held_events.push(event);
                    return true;
                }
            }
            _ => {}
        }
        gst::Pad::event_default(&self.sink_pad, Some(&*self.obj()), event)
    }

    fn source_event(&self, event: gst::Event) -> bool {
        let gst::EventView::Seek(seek) = event.view() else {
            return gst::Pad::event_default(&self.source_pad, Some(&*self.obj()), event);
        };
        let seek = Seek::from_event(seek);
        if self.is_pulling() {
            // Each sink of a pipeline passes the same seek up.
            let is_repeat = |seek: &Seek| self.state.lock().unwrap().playback.seqnum == seek.seqnum;
            seek.is_some_and(|seek| is_repeat(&seek) || self.seek_in_file(&seek))
        } else {
            self.sink_pad.push_event(event) || seek.is_some_and(|seek| self.seek_upstream(&seek))
        }
    }

    fn duration(&self) -> Option<ClockTime> {
        let size = self.sink_pad.peer_query_duration::<gst::format::Bytes>();
        self.index.lock().unwrap().duration(|| size.map(|size| *size))
    }

    fn source_query(&self, query: &mut gst::QueryRef) -> bool {
        let upstream_answers = |query: &mut gst::QueryRef| !self.is_pulling() && self.sink_pad.peer_query(query);
        match query.view_mut() {
            gst::QueryViewMut::Duration(query) if query.format() == gst::Format::Time => {
                (upstream_answers(query.query_mut()) && query.result().value() >= 0)
                    || self.duration().map(|duration| query.set(duration)).is_some()
            }
            gst::QueryViewMut::Position(query) if query.format() == gst::Format::Time => {
                query.set(self.state.lock().unwrap().playback.segment.position());
                true
            }
            gst::QueryViewMut::Seeking(query) if query.format() == gst::Format::Time => {
                if !(upstream_answers(query.query_mut()) && query.result().0) {
                    let mut in_bytes = gst::query::Seeking::new(gst::Format::Bytes);
                    let seekable = self.is_pulling() || (upstream_answers(&mut in_bytes) && in_bytes.result().0);
                    query.set(seekable, Some(ClockTime::ZERO), self.duration());
                }
                true
            }
            gst::QueryViewMut::Segment(query) => {
                let segment = self.state.lock().unwrap().playback.segment.clone();
                query.set(segment.rate(), segment.start(), segment.stop().or_else(|| self.duration()));
                true
            }
            _ => gst::Pad::query_default(&self.source_pad, Some(&*self.obj()), query),
        }
    }
}
