//! Where an Ogg stream really ends.
//!
//! `oggdemux` takes a file's length from the last few pages, and ends the segment there. Where those
//! pages are all audio and the video runs longer, it still sends the last frames, which would be
//! clipped. It also sends the empty packet with which some writers close a stream. That takes no time,
//! so it is no reason to go past the length.

use gst::{ClockTime, EventView, FormattedSegment, Seqnum};

use super::pages::granule_position;

#[derive(Default)]
pub(super) struct Ending {
    segment: Option<(FormattedSegment<ClockTime>, Seqnum)>,
    last_seek: Option<Seqnum>,
    last_flush: Option<Seqnum>,
    /// Whether a seek has set a stop.
    has_stop: bool,
    /// The granule position of the packet before.
    granule_position: Option<u64>,
}

impl Ending {
    pub(super) fn observe(&mut self, event: &gst::Event) {
        match event.view() {
            EventView::Segment(new) => {
                self.segment = new.segment().downcast_ref().map(|segment| (segment.clone(), event.seqnum()));
                self.granule_position = None;
            }
            EventView::FlushStop(_) => self.last_flush = Some(event.seqnum()),
            EventView::Seek(seek) => {
                let (_, flags, _, _, stop_type, stop) = seek.get();
                if stop_type != gst::SeekType::None {
                    self.has_stop = stop_type == gst::SeekType::End || stop.value() >= 0;
                }
                if flags.contains(gst::SeekFlags::FLUSH) {
                    self.last_seek = Some(event.seqnum());
                }
            }
            _ => {}
        }
    }

    /// Whether it is the empty packet that closes the stream, past the file's length.
    pub(super) fn only_closes(&mut self, buffer: &gst::Buffer) -> bool {
        let position = granule_position(buffer).filter(|_| !buffer.flags().contains(gst::BufferFlags::HEADER));
        let stands_still = position.is_some() && std::mem::replace(&mut self.granule_position, position) == position;
        let is_closing = stands_still && buffer.size() == 0 && buffer.duration() == Some(ClockTime::ZERO);
        is_closing && buffer.pts().is_some_and(|time| self.is_past_length(time))
    }

    fn is_past_length(&self, time: ClockTime) -> bool {
        let Some((segment, _)) = &self.segment else { return false };
        segment.duration().is_some_and(|length| segment.to_stream_time(time).is_none_or(|time| time >= length))
    }

    /// The segment without its stop, if `time` is past that and it is the file's end, not a seek's.
    pub(super) fn open_for(&self, time: ClockTime) -> Option<gst::Event> {
        let (segment, seqnum) = self.segment.as_ref()?;
        let stop = segment.stop().filter(|&stop| time >= stop && segment.rate() > 0.0)?;
        let is_end = segment.to_stream_time(stop)? == segment.duration()?;
        // A seek that went straight to the demuxer may have set any stop.
        let is_asked_for = self.has_stop || self.last_flush != self.last_seek;
        if !is_end || is_asked_for || segment.flags().contains(gst::SegmentFlags::SEGMENT) {
            return None;
        }
        let mut opened = segment.clone();
        opened.set_stop(ClockTime::NONE);
        Some(gst::event::Segment::builder(&opened).seqnum(*seqnum).build())
    }
}
