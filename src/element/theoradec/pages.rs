//! Whether a break in an Ogg stream has lost any frames.
//!
//! `oggdemux` flags `DISCONT` at any jump in the numbers of pages, also where nothing is missing or only sound is. It
//! times packets by counting, and reads the true time at the end of a page. So a loss shows as a jump in time, but only
//! with the last packet of the page after the break.

use gst::ClockTime;
use gst::prelude::*;

use crate::codec::Decoder;
use crate::element::decoder::{Finding, Incoming};

/// A page has at most this many segments, and a segment at most this many bytes.
const MOST_SEGMENTS: usize = 255;

/// `oggdemux` gives it as the end offset.
pub(super) fn granule_position(buffer: &gst::Buffer) -> Option<u64> {
    Some(buffer.offset_end()).filter(|&position| position != gst::format::Buffers::OFFSET_NONE)
}

/// A break whose page may not have ended yet.
struct Doubt {
    stream_time: Option<ClockTime>,
    /// How many segments have come after the packet with the flag.
    segments: usize,
    /// A key frame has come since, so that no picture depends on the answer.
    has_key: bool,
    /// The packet with the flag was a key frame, as at the start of a link.
    starts_with_key: bool,
}

#[derive(Default)]
pub(super) struct Pages {
    doubt: Option<Doubt>,
    /// When the last packet ended.
    end: Option<ClockTime>,
}

impl Pages {
    pub(super) fn find_loss(&mut self, packet: &Incoming, decoder: &mut Decoder) -> Finding {
        let buffer = packet.buffer;
        let due = std::mem::replace(&mut self.end, buffer.pts().opt_saturating_add(buffer.duration()));
        if packet.follows_break {
            let stream_time = self.doubt.take().map_or(packet.due, |doubt| doubt.stream_time);
            self.doubt =
                Some(Doubt { stream_time, segments: 0, has_key: false, starts_with_key: packet.is_key(decoder) });
        } else if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.doubt = None;
        } else if let Some(doubt) = &mut self.doubt {
            doubt.segments += buffer.size() / MOST_SEGMENTS + 1;
        }
        self.doubt.take_if(|doubt| doubt.segments >= MOST_SEGMENTS);
        let Some(doubt) = &mut self.doubt else { return Finding::Nothing };
        doubt.has_key |= packet.is_key(decoder);

        // The jump is in the start of most packets, but in the duration of a stream's last one. The empty packet with
        // which some writers close a stream takes no time.
        let has_jumped = match (due, self.end, packet.period) {
            (Some(due), Some(end), Some(period)) => end != due && end.absdiff(due.saturating_add(period)) > period / 2,
            _ => false,
        };
        // A chain whose links have the same serial number comes as one stream, whose time starts again.
        if doubt.starts_with_key && self.end < due {
            self.doubt = None;
            return Finding::Nothing;
        }
        if !has_jumped {
            return if doubt.has_key { Finding::Nothing } else { Finding::Suspicion };
        }
        if !doubt.has_key {
            decoder.report_loss();
        }
        Finding::Loss(self.doubt.take().and_then(|doubt| doubt.stream_time))
    }
}
