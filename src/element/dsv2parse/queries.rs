//! The answers to queries. None waits for the stream.

use gst::format::Bytes;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::{ClockTime, Format, GenericFormattedValue, QueryViewMut};

use super::parser::Dsv2Parse;
use super::{clock_time, upstream};

impl Dsv2Parse {
    fn duration(&self) -> Option<ClockTime> {
        self.note_size();
        self.state().playback.duration()
    }

    fn upstream_answers(&self, query: &mut gst::QueryRef) -> bool {
        !self.is_pulling() && self.sink_pad.peer_query(query)
    }

    fn convert(&self, value: GenericFormattedValue, format: Format) -> Option<GenericFormattedValue> {
        let average = self.state().playback.walker.index.average();
        match (value, format) {
            _ if value.format() == format => Some(value),
            (GenericFormattedValue::Bytes(Some(bytes)), Format::Time) => {
                average?.time_for(*bytes).map(|time| clock_time(time).into())
            }
            (GenericFormattedValue::Time(Some(time)), Format::Bytes) => average?
                .bytes_for(time.into())
                .filter(|&bytes| bytes < u64::MAX)
                .map(|bytes| Bytes::from_u64(bytes).into()),
            _ => None,
        }
    }

    /// Answers a query on either pad. `queue2` asks for the bitrate, to tell how long its bytes will last.
    pub(super) fn query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        let is_answered = match query.view_mut() {
            QueryViewMut::Bitrate(query) => self
                .state()
                .playback
                .walker
                .index
                .bitrates()
                .map(|bitrates| query.set_bitrate(bitrates.average))
                .is_some(),
            QueryViewMut::Convert(query) => {
                let (value, format) = query.get();
                self.convert(value, format).map(|converted| query.set(value, converted)).is_some()
            }
            _ => false,
        };
        is_answered
            || (pad == &self.source_pad && self.answer_in_time(query))
            || gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }

    fn answer_in_time(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            QueryViewMut::Duration(query) if query.format() == Format::Time => {
                (self.upstream_answers(query.query_mut()) && query.result().value() >= 0)
                    || self.duration().map(|duration| query.set(duration)).is_some()
            }
            QueryViewMut::Position(query) if query.format() == Format::Time => {
                let segment = self.state().playback.segment();
                query.set(segment.to_stream_time(segment.position()));
                true
            }
            QueryViewMut::Seeking(query) if query.format() == Format::Time => {
                if !(self.upstream_answers(query.query_mut()) && query.result().0) {
                    let seekable = self.is_pulling() || upstream::seeks_in(&self.sink_pad, Format::Bytes);
                    query.set(seekable, Some(ClockTime::ZERO), self.duration());
                }
                true
            }
            QueryViewMut::Segment(query) => {
                let segment = self.state().playback.segment();
                let stop = segment.to_stream_time(segment.stop()).or_else(|| self.duration());
                query.set(segment.rate(), segment.to_stream_time(segment.start()), stop);
                true
            }
            QueryViewMut::Formats(query) => {
                query.set([Format::Time, Format::Bytes]);
                true
            }
            _ => false,
        }
    }
}
