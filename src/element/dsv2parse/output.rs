//! What goes downstream and onto the bus, and in which order.

use std::collections::VecDeque;
use std::ops::Range;

use gst::{BufferFlags, ClockTime};

use super::caps::output_caps;
use super::clock_time;
use super::seek::Segment;
use crate::codec::dsv2::file::continuity::{Defect, Loss};
use crate::codec::dsv2::file::index::{Bitrates, Index};
use crate::codec::dsv2::file::packing::Description;
use crate::codec::dsv2::file::walker::Access;
use crate::codec::dsv2::{Packet, Revision};
use crate::element::{loss, preview, warning};

/// An estimate is announced again once it has moved by this part of itself.
const NOTABLE_CHANGE: u64 = 100;

/// A packet from the walker, as a buffer.
pub(super) struct Parsed {
    buffer: gst::Buffer,
    /// The buffer's memory, which the preview in the buffer before shares.
    bytes: glib::Bytes,
    time: Range<ClockTime>,
    pub(super) description: Description,
    pub(super) is_key: bool,
}

impl From<Packet> for Parsed {
    fn from(packet: Packet) -> Self {
        let time = clock_time(packet.time.start)..clock_time(packet.time.end);
        let mut flags = BufferFlags::empty();
        flags.set(BufferFlags::DELTA_UNIT, !packet.is_key);
        flags.set(BufferFlags::DISCONT, packet.after_gap);
        flags.set(BufferFlags::CORRUPTED, packet.is_corrupted);
        let bytes = glib::Bytes::from_owned(packet.bytes);
        let mut buffer = gst::Buffer::from_slice(bytes.clone());
        let marked = buffer.make_mut();
        marked.set_pts(time.start);
        marked.set_dts(time.start);
        marked.set_duration(time.end - time.start);
        marked.set_offset(packet.offset);
        marked.set_flags(flags);
        Self { buffer, bytes, time, description: packet.description, is_key: packet.is_key }
    }
}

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
    Warning(warning::Kind, Option<ClockTime>, String),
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
    /// The fields of upstream's caps that go on.
    passed_on: Option<gst::Structure>,
    has_caps: bool,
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
    pub(super) items: VecDeque<Item>,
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
            passed_on: None,
            has_caps: false,
            caps_are_due: false,
            held_events: Vec::new(),
            unsent_loss: None,
            grounds: None,
            upstream_tags: gst::TagList::new(),
            tags_are_due: true,
            bitrates: None,
            duration: None,
            items: VecDeque::new(),
        }
    }
}

impl Output {
    pub(super) fn start_segment(&mut self, segment: Segment, seqnum: gst::Seqnum) {
        self.elapsed = segment.base().unwrap_or_default();
        self.segment = segment;
        self.seqnum = seqnum;
        self.segment_is_due = true;
    }

    /// Starts a segment whose running time follows on from what has been played since the last flush.
    pub(super) fn follow_with(&mut self, mut segment: Segment, seqnum: gst::Seqnum) {
        segment.set_base(self.elapsed);
        self.start_segment(segment, seqnum);
    }

    /// Downstream has forgotten the segment and the running time. It may never have had the last caps, since a
    /// `multiqueue` throws away the event that it has in hand.
    pub(super) fn note_flush(&mut self) {
        self.elapsed = ClockTime::ZERO;
        self.segment_is_due = true;
        self.caps_are_due = true;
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

    pub(super) fn pass_on(&mut self, fields: gst::Structure) {
        self.caps_are_due |= self.passed_on.as_ref() != Some(&fields);
        self.passed_on = Some(fields);
    }

    /// Takes a serialized event from upstream, and gives it back if it can go on at once.
    pub(super) fn hold(&mut self, event: gst::Event) -> Option<gst::Event> {
        match event.view() {
            // A pad has only one list of stream tags, so ours must include upstream's.
            gst::EventView::Tag(tags) if tags.tag().scope() == gst::TagScope::Stream => {
                self.upstream_tags = tags.tag_owned();
                self.tags_are_due = true;
            }
            // A sink prerolls on a gap, so that cannot wait for a picture.
            gst::EventView::Gap(_) if !self.is_done => {
                self.announce(None);
                self.items.push_back(Item::Event(event));
            }
            _ if !self.has_caps || self.segment_is_due || self.is_done => self.held_events.push(event),
            _ => return Some(event),
        }
        None
    }

    /// Adds the events that are due.
    fn announce(&mut self, description: Option<Description>) {
        // Only the first caps need come before the segment, and later ones could be stuck there.
        self.announce_segment();
        if description.is_some() && description != self.description {
            self.description = description;
            self.caps_are_due = true;
        }
        if std::mem::take(&mut self.caps_are_due) || !self.has_caps {
            let caps = output_caps(self.description.as_ref(), self.passed_on.as_ref());
            self.items.push_back(Item::Event(gst::event::Caps::new(&caps)));
            self.has_caps = true;
        }
        self.announce_segment();
        self.items.extend(self.held_events.drain(..).map(Item::Event));
        self.items.extend(self.unsent_loss.take().map(|defect| Item::Event(loss::event(&defect.to_string()))));
        if std::mem::take(&mut self.tags_are_due) {
            self.items.push_back(Item::Event(gst::event::Tag::new(self.tags())));
        }
    }

    fn announce_segment(&mut self) {
        if self.has_caps && std::mem::take(&mut self.segment_is_due) {
            self.is_done = false;
            self.items.push_back(Item::Event(gst::event::Segment::builder(&self.segment).seqnum(self.seqnum).build()));
        }
    }

    fn tags(&self) -> gst::TagList {
        let mut list = self.upstream_tags.clone();
        let tags = list.make_mut();
        let mode = gst::TagMergeMode::Keep;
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
            is_outdated(*announced, *now, is_exact) || announced < clock_time(index.seen_time())
        };
        if let Some(now) = index.duration().map(clock_time)
            && self.duration.is_none_or(|announced| has_changed(announced, now))
        {
            self.duration = Some(now);
            // It goes first, since pushing a picture may block until the pipeline plays.
            self.items.push_front(Item::Duration { time: now, is_exact });
        }
        let has_changed = |announced: Bitrates, now: Bitrates| {
            is_outdated(announced.average.into(), now.average.into(), is_exact) || (is_exact && announced != now)
        };
        if let Some(now) = index.bitrates()
            && self.bitrates.is_none_or(|announced| has_changed(announced, now))
        {
            self.bitrates = Some(now);
            self.tags_are_due = true;
        }
    }

    /// Has a warning posted, and the loss counted toward the decoder's `max-errors`.
    pub(super) fn add_loss(&mut self, Loss { defect, time }: Loss, access: Access) {
        let time = clock_time(time);
        let time = self.segment.to_stream_time(time).or(Some(time));
        let kind = match defect {
            Defect::LateStart(_) if access == Access::Live => {
                let text = format!("The live stream was joined late: {defect}.");
                return self.items.push_back(Item::Warning(warning::Kind::LateJoin, time, text));
            }
            Defect::Missing(_) | Defect::Discont | Defect::NoReference | Defect::LateStart(_) => warning::Kind::Loss,
            Defect::OutOfOrder | Defect::Unreadable | Defect::CutOff => warning::Kind::Damage,
        };
        self.items.push_back(Item::Warning(kind, time, warning::damaged_at(time, defect)));
        // A pipe that is stopped on purpose ends just as one does whose file is cut.
        if !(defect == Defect::CutOff && access == Access::Pipe) {
            self.unsent_loss.get_or_insert(defect);
        }
    }

    /// Has the revision and its grounds logged, if they have changed.
    pub(super) fn note_revision(&mut self, revision: Revision, grounds: &'static str) {
        if self.grounds.replace((revision, grounds)) != Some((revision, grounds)) {
            self.items.push_back(Item::Revision(revision, grounds));
        }
    }

    pub(super) fn add_picture(&mut self, mut picture: Parsed, next: Option<&Parsed>) {
        if let Some(next) = next {
            preview::attach(picture.buffer.make_mut(), next.bytes.clone());
        }
        let description = Some(picture.description);
        // In reverse a decoder gathers a group until the next one comes, and would decode it under that
        // one's caps. A still frame makes it decode what it has.
        if self.segment.rate() < 0.0 && picture.is_key && !self.segment_is_due && description != self.description {
            self.items.extend(
                [true, false].map(|is_still| Item::Event(gst_video::StillFrameEvent::builder(is_still).build())),
            );
        }
        self.announce(description);
        self.items.push_back(Item::Picture(picture.buffer));
        self.move_to(if self.segment.rate() > 0.0 { picture.time.end } else { picture.time.start });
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
        if self.has_caps || description.is_some() {
            self.announce(self.description.clone().or(description));
        }
    }

    /// A segment seek that was played out does not end the stream.
    pub(super) fn end_segment(&mut self) {
        if !self.segment.flags().contains(gst::SegmentFlags::SEGMENT) {
            return self.items.push_back(Item::Event(gst::event::Eos::builder().seqnum(self.seqnum).build()));
        }
        let segment = &self.segment;
        let end = if segment.rate() > 0.0 { segment.position() } else { segment.start() };
        self.items.push_back(Item::SegmentDone(end, self.seqnum));
        self.is_done = true;
    }
}
