//! The element's class: its pads, and which mode takes what comes to them.

use gst::prelude::*;
use gst::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::parser::{Dsv2Parse, State};
use super::seek::Seek;
use super::upstream;
use crate::codec::dsv2::file::source::Access;
use crate::element::caps::DSV2;
use crate::element::{AUTHOR, CAT, pad_templates};

#[glib::object_subclass]
impl ObjectSubclass for Dsv2Parse {
    const NAME: &str = "GstDsv2Parse";
    // The plugin can be in a process twice, once linked in and once loaded.
    const ALLOW_NAME_CONFLICT: bool = true;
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
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.chain(buffer))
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
        Self::with_pads(sink_pad, source_pad)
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
            let description = "Cuts a Digital Subband Video 2 stream (.dsv) into timed pictures, and seeks in it";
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
    fn activate(&self) -> Result<(), gst::LoggableError> {
        if let Some(access) = upstream::pull_access(&self.sink_pad) {
            self.state().playback.walker.source.access = access;
            if self.sink_pad.activate_mode(gst::PadMode::Pull, true).is_ok() {
                let source = if access == Access::Local { "a local file" } else { "a slow source" };
                gst::debug!(CAT, imp = self, "pull mode, from {source}");
                return Ok(());
            }
        }
        Ok(self.sink_pad.activate_mode(gst::PadMode::Push, true)?)
    }

    fn activate_mode(&self, mode: gst::PadMode, active: bool) -> Result<(), gst::LoggableError> {
        match (mode, active) {
            (gst::PadMode::Pull, true) => Ok(self.start_task()?),
            (gst::PadMode::Pull, false) => Ok(self.sink_pad.stop_task()?),
            _ => Ok(()),
        }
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
                || upstream::seeks_in(&self.sink_pad, gst::Format::Time)
        };
        if !self.is_pulling() && is_for_upstream() && self.sink_pad.push_event(event.clone()) {
            return true;
        }
        self.note_size();
        let seek = {
            let playback = &self.state().playback;
            Seek::new(request, &playback.segment(), &playback.walker.index)
        };
        let is_done = match seek {
            _ if request.get().1.contains(gst::SeekFlags::INSTANT_RATE_CHANGE) => self.change_rate(request),
            Some(seek) if self.is_pulling() => self.seek_in_file(seek),
            Some(seek) => self.seek_upstream(seek),
            None => false,
        };
        gst::debug!(CAT, imp = self, "{} the seek {:?}", if is_done { "took" } else { "refused" }, request.get());
        if is_done {
            self.state().last_seek = Some(event.seqnum());
        }
        is_done
    }

    /// The sinks change the rate, and the parser plays on. It can have no other direction, and no other place.
    fn change_rate(&self, request: &gst::event::Seek) -> bool {
        let (rate, flags, start_type, _, stop_type, _) = request.get();
        let factor = rate / self.state().playback.segment().rate();
        let stays = start_type == gst::SeekType::None && stop_type == gst::SeekType::None;
        if factor <= 0.0 || !stays || flags.contains(gst::SeekFlags::FLUSH) {
            return false;
        }
        let event = gst::event::InstantRateChange::builder(factor, gst::SegmentFlags::from_bits_truncate(flags.bits()));
        self.source_pad.push_event(event.seqnum(request.seqnum()).build())
    }
}
