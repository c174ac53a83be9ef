//! What goes downstream and onto the bus, and in which order.

use gst::ClockTime;

use super::description::Description;
use super::index::{Bitrates, Index};
use super::picture::Picture;
use super::seek::Segment;
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::continuity::Defect;
use crate::element::loss;

/// An estimate is announced again once it has moved by this part of itself.
const NOTABLE_CHANGE: u64 = 100;

/// What is to be pushed or posted once the state is unlocked.
pub(super) enum Item {
    Event(gst::Event),
    Picture(gst::Buffer),
    Duration {
        time: ClockTime,
        is_exact: bool,
    },
    /// For the log: the revision from here on, and why.
    Revision(Revision, &'static str),
    Loss(Defect, ClockTime),
    /// The end of a segment seek, which is both posted and pushed.
    SegmentDone(Option<ClockTime>, gst::Seqnum),
}

/// Whether the figure that was announced is to give way. An exact one always replaces an estimate.
fn is_outdated(announced: u64, now: u64, is_exact: bool) -> bool {
    announced.abs_diff(now) > if is_exact { 0 } else { announced / NOTABLE_CHANGE }
}

pub(super) struct Output {
    pub(super) segment: Segment,
    pub(super) seqnum: gst::Seqnum,
    segment_is_due: bool,
    /// `SEGMENT_DONE` has gone out. A `multiqueue` then blocks on anything but a segment.
    is_done: bool,
    /// The running time that the pictures so far take.
    elapsed: ClockTime,
    description: Option<Description>,
    caps_are_due: bool,
    /// Events that must wait for the caps and the segment.
    held_events: Vec<gst::Event>,
    /// A loss of which the decoder is to be told before the next picture, or before the end.
    unsent_loss: Option<Defect>,
    /// What the log last said of the revision.
    grounds: Option<(Revision, &'static str)>,
    upstream_tags: gst::TagList,
    tags_are_due: bool,
    bitrates: Option<Bitrates>,
    duration: Option<ClockTime>,
    pub(super) items: Vec<Item>,
}

impl Default for Output {
    fn default() -> Self {
        Self {
            segment: Segment::new(),
            seqnum: gst::Seqnum::next(),
            segment_is_due: true,
            is_done: false,
            elapsed: ClockTime::ZERO,
            description: None,
            caps_are_due: false,
            held_events: Vec::new(),
            unsent_loss: None,
            grounds: None,
            upstream_tags: gst::TagList::new(),
            tags_are_due: true,
            bitrates: None,
            duration: None,
            items: Vec::new(),
        }
    }
}

impl Output {
    pub(super) fn start_segment(&mut self, segment: Segment, seqnum: gst::Seqnum) {
        self.elapsed = segment.base().unwrap_or_default();
        (self.segment, self.seqnum, self.segment_is_due) = (segment, seqnum, true);
    }

    /// Starts a segment whose running time follows on from what has been played since the last flush.
    pub(super) fn follow_with(&mut self, mut segment: Segment, seqnum: gst::Seqnum) {
        segment.set_base(self.elapsed);
        self.start_segment(segment, seqnum);
    }

    /// Downstream has forgotten the segment and the running time. It may never have had the last caps, since a
    /// `multiqueue` throws away the event that it has in hand. The decoder would then go by the wrong revision.
    pub(super) fn note_flush(&mut self) {
        (self.elapsed, self.segment_is_due, self.caps_are_due) = (ClockTime::ZERO, true, true);
        self.items.retain(|item| matches!(item, Item::Duration { .. }));
        self.unsent_loss = None;
        self.held_events.retain(|event| event.is_sticky());
    }

    pub(super) fn is_past_stop(&self, time: ClockTime) -> bool {
        self.segment.stop().is_some_and(|stop| time >= stop) && Some(time) > self.segment.start()
    }

    pub(super) fn wants_keys_only(&self) -> bool {
        self.segment.flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS)
    }

    /// Takes a serialized event from upstream, and gives it back if it can go on at once.
    pub(super) fn hold(&mut self, event: gst::Event) -> Option<gst::Event> {
        match event.view() {
            // A pad has only one list of stream tags, so ours must include upstream's.
            gst::EventView::Tag(tags) if tags.tag().scope() == gst::TagScope::Stream => {
                (self.upstream_tags, self.tags_are_due) = (tags.tag_owned(), true);
            }
            _ if self.description.is_none() || self.segment_is_due || self.is_done => self.held_events.push(event),
            _ => return Some(event),
        }
        None
    }

    /// Adds the events that are due, as soon as there are caps.
    fn announce(&mut self, description: Option<Description>) {
        // Only the first caps need come before the segment, and later ones could be stuck there.
        self.announce_segment();
        if description.is_some() && description != self.description {
            (self.description, self.caps_are_due) = (description, true);
        }
        let Some(description) = &self.description else { return };
        if std::mem::take(&mut self.caps_are_due) {
            self.items.push(Item::Event(gst::event::Caps::new(&description.caps())));
        }
        self.announce_segment();
        self.items.extend(self.held_events.drain(..).map(Item::Event));
        self.items.extend(self.unsent_loss.take().map(|defect| Item::Event(loss::event(&defect.to_string()))));
        if std::mem::take(&mut self.tags_are_due) {
            self.items.push(Item::Event(gst::event::Tag::new(self.tags())));
        }
    }

    fn announce_segment(&mut self) {
        if self.description.is_some() && std::mem::take(&mut self.segment_is_due) {
            self.is_done = false;
            self.items.push(Item::Event(gst::event::Segment::builder(&self.segment).seqnum(self.seqnum).build()));
        }
    }

    fn tags(&self) -> gst::TagList {
        let mut list = self.upstream_tags.clone();
        let (tags, mode) = (list.make_mut(), gst::TagMergeMode::Keep);
        tags.add::<gst::tags::VideoCodec>(&"DSV2", mode);
        if let Some(Bitrates { average, least, most }) = &self.bitrates {
            tags.add::<gst::tags::Bitrate>(average, mode);
            tags.add::<gst::tags::MinimumBitrate>(least, mode);
            tags.add::<gst::tags::MaximumBitrate>(most, mode);
        }
        list
    }

    /// Has the duration and the bitrates announced again where `index` knows better by now.
    pub(super) fn review(&mut self, index: &Index) {
        let is_exact = index.exact_duration().is_some();
        let has_changed = |announced: ClockTime, now: ClockTime| {
            is_outdated(*announced, *now, is_exact) || announced < index.seen_time()
        };
        if let Some(now) = index.duration()
            && self.duration.is_none_or(|announced| has_changed(announced, now))
        {
            self.duration = Some(now);
            self.items.push(Item::Duration { time: now, is_exact });
        }
        let has_changed = |announced: Bitrates, now: Bitrates| {
            is_outdated(announced.average.into(), now.average.into(), is_exact) || (is_exact && announced != now)
        };
        if let Some(now) = index.bitrates()
            && self.bitrates.is_none_or(|announced| has_changed(announced, now))
        {
            (self.bitrates, self.tags_are_due) = (Some(now), true);
        }
    }

    /// Has a warning posted. A loss that `is_error` also counts toward the decoder's `max-errors`.
    pub(super) fn add_loss(&mut self, defect: Defect, time: ClockTime, is_error: bool) {
        self.items.push(Item::Loss(defect, time));
        self.unsent_loss = self.unsent_loss.or(is_error.then_some(defect));
    }

    /// Has the revision and its grounds logged, if they have changed.
    pub(super) fn note_revision(&mut self, revision: Revision, grounds: &'static str) {
        if self.grounds.replace((revision, grounds)) != Some((revision, grounds)) {
            self.items.push(Item::Revision(revision, grounds));
        }
    }

    pub(super) fn add_picture(&mut self, picture: &Picture, buffer: gst::Buffer, description: Option<Description>) {
        // In reverse a decoder gathers a group until the next one comes, and would decode it under that
        // one's caps. A still frame makes it decode what it has.
        if self.segment.rate() < 0.0 && picture.is_key && !self.segment_is_due && description != self.description {
            self.items.extend(
                [true, false].map(|is_still| Item::Event(gst_video::StillFrameEvent::builder(is_still).build())),
            );
        }
        self.announce(description);
        self.items.push(Item::Picture(buffer));
        self.move_to(if self.segment.rate() > 0.0 { picture.end } else { picture.start });
    }

    /// The position stays within the segment. In reverse it only falls, though each group of
    /// pictures goes out forward.
    pub(super) fn move_to(&mut self, time: ClockTime) {
        let segment = &mut self.segment;
        let latest = if segment.rate() > 0.0 { segment.stop() } else { segment.position().or(segment.stop()) };
        let position = latest.map_or(time, |latest| time.min(latest)).max(segment.start().unwrap_or_default());
        segment.set_position(position);
        self.elapsed = segment.to_running_time(position).unwrap_or(self.elapsed);
    }

    /// Adds the events that no picture has brought along. `description` serves a stream without any.
    pub(super) fn catch_up(&mut self, description: Option<Description>) {
        self.announce(self.description.clone().or(description));
    }

    /// A segment seek that was played out does not end the stream.
    pub(super) fn end_segment(&mut self) {
        if !self.segment.flags().contains(gst::SegmentFlags::SEGMENT) {
            return self.items.push(Item::Event(gst::event::Eos::builder().seqnum(self.seqnum).build()));
        }
        let segment = &self.segment;
        let end = if segment.rate() > 0.0 { segment.position() } else { segment.start() };
        self.items.push(Item::SegmentDone(end, self.seqnum));
        self.is_done = true;
    }
}
