use std::sync::Mutex;

use gst_tag::prelude::*;
use gst_video::{
    VideoColorMatrix, VideoColorPrimaries, VideoColorRange, VideoColorimetry, VideoFormat, VideoTransferFunction,
};

use super::ending::Ending;
use super::pages::{Pages, granule_position};
use crate::codec::{Decoder, Error, Format, Primaries, Settings, Tags};
use crate::element::CAT;
use crate::element::caps::{bytes_of, codec_data_in};
use crate::element::decoder::{DecoderImpl, Finding, Incoming};

#[derive(Default)]
struct State {
    ending: Ending,
    pages: Pages,
    /// The caps have no headers, as those of `rtptheoradepay`.
    may_be_rtp: bool,
}

#[derive(Default)]
pub(in crate::element) struct Theora(Mutex<State>);

impl DecoderImpl for Theora {
    type Element = super::TheoraDec;

    const NAME: &str = "Theora";
    const DESCRIPTION: &str = "Decodes Theora video, in safe Rust";
    const FORMATS: &[VideoFormat] = &[VideoFormat::I420, VideoFormat::Y42b, VideoFormat::Y444];
    const STATES_COLOURS: bool = true;

    fn sink_caps() -> gst::Caps {
        gst::Caps::new_empty_simple("video/x-theora")
    }

    fn observe(&self, event: &gst::Event) {
        self.0.lock().unwrap().ending.observe(event);
    }

    fn admits(&self, buffer: &gst::Buffer, insert: impl FnOnce(gst::Event)) -> bool {
        let mut state = self.0.lock().unwrap();
        if state.ending.only_closes(buffer) {
            gst::debug!(CAT, "dropping the packet at {}, which only closes the stream", buffer.pts().display());
            return false;
        }
        let segment = buffer.pts().and_then(|time| state.ending.open_for(time));
        drop(state);
        if let Some(segment) = segment {
            gst::debug!(CAT, "past the measured length: inserting {segment:?}");
            insert(segment);
        }
        true
    }

    fn find_loss(&self, packet: &Incoming, decoder: &mut Decoder) -> Finding {
        let mut state = self.0.lock().unwrap();
        if granule_position(packet.buffer).is_some() {
            state.pages.find_loss(packet, decoder)
        } else if packet.follows_break && state.may_be_rtp {
            // The depayloader joins the fragments that it has, so the hole may be within this very packet.
            decoder.report_corruption();
            Finding::Loss(packet.due)
        } else {
            packet.break_as_loss(decoder)
        }
    }

    /// `theoradec` has this rule of its own, but does not know the time of a repeat.
    fn is_late_from_start(packet: &gst::Buffer) -> bool {
        packet.size() > 0
    }

    fn stop(&self) {
        *self.0.lock().unwrap() = State::default();
    }

    /// The core carries on through new caps, since it tells repeated headers from new ones itself.
    fn open(&self, caps: &gst::StructureRef, current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        let mut decoder = current.unwrap_or_else(|| Decoder::theora(settings));
        // The core would take anything in the caps that is no header for a frame.
        let is_header = |packet: &Vec<u8>| matches!(packet[..], [0x80..=0xff, b't', b'h', b'e', b'o', b'r', b'a', ..]);
        let headers = headers_in(caps);
        self.0.lock().unwrap().may_be_rtp = headers.is_empty();
        for header in headers.into_iter().filter(is_header) {
            if let Err(error) = decoder.send(header)
                && error.is_fatal()
            {
                return Err(error);
            }
        }
        Ok(decoder)
    }

    fn new_tags(decoder: &mut Decoder) -> Option<gst::TagList> {
        decoder.take_new_tags().map(tag_list)
    }

    fn colours(format: &Format, _named: Option<VideoColorimetry>) -> Option<VideoColorimetry> {
        let primaries = match format.primaries {
            Some(Primaries::Bt470M) => VideoColorPrimaries::Bt470m,
            Some(Primaries::Bt470Bg) => VideoColorPrimaries::Bt470bg,
            None => VideoColorPrimaries::Unknown,
        };
        Some(VideoColorimetry::new(
            VideoColorRange::Range16_235,
            VideoColorMatrix::Bt601,
            VideoTransferFunction::Bt709,
            primaries,
        ))
    }
}

/// The header packets in `streamheader`, and in `codec_data`, where each is behind a 16-bit length.
fn headers_in(caps: &gst::StructureRef) -> Vec<Vec<u8>> {
    let listed = caps.get::<gst::ArrayRef>("streamheader").map(|array| array.to_vec()).unwrap_or_default();
    let mut headers: Vec<_> =
        listed.iter().filter_map(|value| value.get().ok()).map(|buffer| bytes_of(&buffer)).collect();
    let codec_data = codec_data_in(caps);
    let mut rest = &codec_data[..];
    while let Some((length, after)) = rest.split_first_chunk() {
        let header;
        (header, rest) = after.split_at(after.len().min(u16::from_be_bytes(*length).into()));
        headers.push(header.to_vec());
    }
    headers
}

fn tag_list(tags: &Tags) -> gst::TagList {
    // GStreamer maps comments to tags, cover art included, only from a whole block. This one holds
    // nothing but text that the core has cleaned.
    let mut block = [0u32.to_le_bytes(), (tags.comments.len() as u32).to_le_bytes()].concat();
    for (name, value) in &tags.comments {
        let comment = format!("{name}={value}");
        block.extend((comment.len() as u32).to_le_bytes().iter().chain(comment.as_bytes()));
    }
    let mut list = gst::TagList::from_vorbiscomment(&block, &[]).map(|(list, _)| list).unwrap_or_default();
    let added = list.make_mut();
    let mode = gst::TagMergeMode::Replace;
    if !tags.vendor.is_empty() {
        added.add::<gst::tags::Encoder>(&tags.vendor.as_str(), mode);
    }
    added.add::<gst::tags::EncoderVersion>(&tags.version[0].into(), mode);
    if let Some(bitrate) = tags.nominal_bitrate {
        added.add::<gst::tags::Bitrate>(&bitrate, mode);
        added.add::<gst::tags::NominalBitrate>(&bitrate, mode);
    }
    list
}
