//! The segment that is being played, and what goes downstream for it.

use gst::ClockTime;

use super::cursor::{Cursor, Description, Found, Stream};
use super::index::Index;

type Segment = gst::FormattedSegment<ClockTime>;

/// What is to be pushed once the state is unlocked.
pub(super) enum Item {
    Event(gst::Event),
    Picture(gst::Buffer),
}

/// A seek in time.
pub(super) struct Seek {
    pub(super) rate: f64,
    pub(super) flags: gst::SeekFlags,
    start: (gst::SeekType, Option<ClockTime>),
    stop: (gst::SeekType, Option<ClockTime>),
    pub(super) seqnum: gst::Seqnum,
}

impl Seek {
    pub(super) fn from_event(event: &gst::event::Seek) -> Option<Self> {
        let (rate, flags, start_type, start, stop_type, stop) = event.get();
        let (start, stop) = (start.try_into().ok()?, stop.try_into().ok()?);
        let seek = Self { rate, flags, start: (start_type, start), stop: (stop_type, stop), seqnum: event.seqnum() };
        (!flags.contains(gst::SeekFlags::INSTANT_RATE_CHANGE)).then_some(seek)
    }

    /// The segment that follows `current`.
    pub(super) fn segment(&self, current: &Segment, index: &Index) -> Option<Segment> {
        let (mut segment, forward) = (current.clone(), self.rate > 0.0);
        let duration = index.duration(|| None);
        segment.set_duration(duration);
        let (mut start, mut stop) = (self.start, self.stop);
        if self.flags.contains(gst::SeekFlags::KEY_UNIT)
            && let (gst::SeekType::Set, Some(time)) = if forward { &mut start } else { &mut stop }
        {
            *time = index.snap(*time, self.flags, forward);
        }
        segment.do_seek(self.rate, self.flags, start.0, start.1, stop.0, stop.1)?;
        if !forward {
            segment.set_stop(segment.stop().or(duration));
        }
        Some(segment)
    }
}

pub(super) struct Playback {
    pub(super) cursor: Cursor,
    pub(super) segment: Segment,
    pub(super) seqnum: gst::Seqnum,
    segment_is_due: bool,
    description: Option<Description>,
    /// Events that must wait for the caps.
    pub(super) held_events: Vec<gst::Event>,
}

impl Default for Playback {
    fn default() -> Self {
        Self {
            cursor: Cursor::new(0).after_jump(),
            segment: Segment::new(),
            seqnum: gst::Seqnum::next(),
            segment_is_due: true,
            description: None,
            held_events: Vec::new(),
        }
    }
}

impl Playback {
    pub(super) fn start_segment(&mut self, segment: Segment, seqnum: gst::Seqnum) {
        (self.segment, self.seqnum, self.segment_is_due) = (segment, seqnum, true);
    }

    pub(super) fn has_announced(&self) -> bool {
        self.description.is_some() && !self.segment_is_due
    }

    pub(super) fn is_past_stop(&self, found: &Found) -> bool {
        self.segment
            .stop()
            .is_some_and(|stop| found.start >= stop && found.start > self.segment.start().unwrap_or_default())
    }

    pub(super) fn wants_keys_only(&self) -> bool {
        self.segment.flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS)
    }

    /// The events that are due, as soon as there are caps.
    pub(super) fn announce(&mut self, items: &mut Vec<Item>) {
        let mut events = Vec::new();
        if let Some(description) = self.cursor.description()
            && self.description.replace(description) != Some(description)
        {
            events.push(gst::event::Caps::new(&description.caps()));
        }
        if self.description.is_some() {
            if std::mem::take(&mut self.segment_is_due) {
                events.push(gst::event::Segment::builder(&self.segment).seqnum(self.seqnum).build());
            }
            events.append(&mut self.held_events);
        }
        items.extend(events.into_iter().map(Item::Event));
    }

    /// The picture that the cursor has just found, after any events.
    pub(super) fn emit(&mut self, found: &Found, stream: &mut impl Stream, items: &mut Vec<Item>) {
        let buffer = self.cursor.buffer(found, stream);
        self.announce(items);
        let reached = if self.segment.rate() > 0.0 { found.end } else { found.start };
        let reached = reached.max(self.segment.start().unwrap_or_default());
        self.segment.set_position(self.segment.stop().map_or(reached, |stop| stop.min(reached)));
        items.push(Item::Picture(buffer));
    }
}
