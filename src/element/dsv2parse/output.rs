//! What goes downstream and onto the bus, and in which order.

use std::collections::VecDeque;

use gst::prelude::*;
use gst::{BufferFlags, ClockTime};

use super::caps::output_caps;
use super::clock_time;
use super::seek::Segment;
use crate::codec::dsv2::Packet;
use crate::codec::dsv2::file::continuity::{Defect, Loss};
use crate::codec::dsv2::file::index::{Bitrates, Index};
use crate::codec::dsv2::file::packing::Description;
use crate::codec::dsv2::file::source::Access;
use crate::element::{CAT, loss, preview, warning};

/// An estimate is announced again once it has moved by this part of itself.
const NOTABLE_CHANGE: u64 = 100;

/// What is to be done once the state is unlocked.
pub(super) enum Item {
    Event(gst::Event),
    Picture(gst::Buffer),
    /// It posts or logs something.
    Notice(Box<dyn FnOnce(&gst::Element) + Send>),
}

fn notice(notice: impl FnOnce(&gst::Element) + Send + 'static) -> Item {
    Item::Notice(Box::new(notice))
}

pub(super) fn log_line(line: String) -> Item {
    notice(move |element| gst::debug!(CAT, obj = element, "{line}"))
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
        // The tags or the duration may have been among the items.
        if !std::mem::take(&mut self.items).is_empty() {
            self.tags_are_due = true;
            self.duration = None;
        }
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
            let (start, stop, rate) =
                (self.segment.start().display(), self.segment.stop().display(), self.segment.rate());
            self.items.push_back(log_line(format!("playing from {start} to {stop} at the rate {rate}")));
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
            is_outdated(*announced, *now, is_exact) || announced < clock_time(index.seen.time)
        };
        if let Some(now) = index.duration().map(clock_time)
            && self.duration.is_none_or(|announced| has_changed(announced, now))
        {
            self.duration = Some(now);
            // It goes first, since pushing a picture may block until the pipeline plays.
            self.items.push_front(notice(move |element| {
                gst::debug!(CAT, obj = element, "the duration is {} {now}", if is_exact { "exactly" } else { "about" });
                let _ = element.post_message(gst::message::DurationChanged::builder().src(element).build());
            }));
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
        let (kind, text) = match defect {
            Defect::LateStart(_) if access == Access::Live => {
                (warning::Kind::LateJoin, format!("The live stream was joined late: {defect}."))
            }
            Defect::OutOfOrder | Defect::Unreadable | Defect::CutOff => {
                (warning::Kind::Damage, warning::damaged_at(time, defect))
            }
            _ => (warning::Kind::Loss, warning::damaged_at(time, defect)),
        };
        self.items.push_back(notice(move |element| warning::post(element, kind, time, &text)));
        // A pipe that is stopped on purpose ends just as one does whose file is cut.
        if kind != warning::Kind::LateJoin && !(defect == Defect::CutOff && access == Access::Pipe) {
            self.unsent_loss.get_or_insert(defect);
        }
    }

    /// The `next` packet goes along as a preview, which shares its memory.
    pub(super) fn add_picture(&mut self, packet: Packet, next: Option<&Packet>) {
        let picture = &packet.picture;
        let (start, end) = (clock_time(picture.time.start), clock_time(picture.time.end));
        let mut flags = BufferFlags::empty();
        flags.set(BufferFlags::DELTA_UNIT, !picture.is_key);
        flags.set(BufferFlags::DISCONT, !packet.follows_on);
        flags.set(BufferFlags::CORRUPTED, picture.is_corrupted);
        let mut buffer = gst::Buffer::from_slice(packet.clone());
        let marked = buffer.make_mut();
        marked.set_pts(start);
        marked.set_dts(start);
        marked.set_duration(end - start);
        marked.set_offset(picture.bytes.start);
        marked.set_flags(flags);
        if let Some(next) = next {
            preview::attach(marked, glib::Bytes::from_owned(next.clone()));
        }

        let description = Some(packet.description);
        // In reverse a decoder gathers a group until the next one comes, and would decode it under that
        // one's caps. A still frame makes it decode what it has.
        if self.segment.rate() < 0.0 && picture.is_key && !self.segment_is_due && description != self.description {
            self.items.extend(
                [true, false].map(|is_still| Item::Event(gst_video::StillFrameEvent::builder(is_still).build())),
            );
        }
        self.announce(description);
        self.items.push_back(Item::Picture(buffer));
        self.move_to(if self.segment.rate() > 0.0 { end } else { start });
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
        let (segment, seqnum) = (&self.segment, self.seqnum);
        if !segment.flags().contains(gst::SegmentFlags::SEGMENT) {
            self.items.push_back(log_line("the stream has ended".into()));
            return self.items.push_back(Item::Event(gst::event::Eos::builder().seqnum(seqnum).build()));
        }
        let end = if segment.rate() > 0.0 { segment.position() } else { segment.start() };
        // It is one item, since the handler of the message may seek, and the event must go out all the same.
        self.items.push_back(notice(move |element| {
            let _ = element.post_message(gst::message::SegmentDone::builder(end).src(element).seqnum(seqnum).build());
            element.src_pads()[0].push_event(gst::event::SegmentDone::builder(end).seqnum(seqnum).build());
        }));
        self.is_done = true;
    }
}
