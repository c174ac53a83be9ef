//! Makes a picture into a packet that has all that a decoder needs.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::cursor::Found;
use super::evidence::{Certainty, Verdict};
use super::framing::LONGEST_METADATA;
use super::note::{self, LOSS_MARK};
use super::packet::{HEADER_LENGTH, PacketHeader, metadata_header, set_sizes};
use crate::codec::Format;

/// What holds for a picture.
#[derive(Clone, PartialEq)]
pub(crate) struct Description {
    pub(crate) format: Format,
    pub(crate) verdict: Verdict,
    /// The body of the encoder's metadata packet.
    pub(super) metadata_fields: Arc<[u8]>,
}

impl Description {
    /// The metadata packet for those who join the stream late.
    pub(crate) fn stream_header(&self) -> Vec<u8> {
        self.metadata_packet(0, self.verdict.certainty == Certainty::Known)
    }

    fn metadata_packet(&self, link: usize, is_noted: bool) -> Vec<u8> {
        let note = if is_noted { note::write(self.verdict) } else { Vec::new() };
        // What is cut off to make room is padding, since the fields take under 70 bytes.
        let length = self.metadata_fields.len().min(LONGEST_METADATA - HEADER_LENGTH - note.len());
        let mut packet = [&metadata_header(), &self.metadata_fields[..length], &note].concat();
        set_sizes(&mut packet, link);
        packet
    }
}

/// One picture from a [`Reader`](crate::codec::dsv2::Reader). An intra picture has its metadata in front of it.
///
/// Its bytes are all that the decoder needs, so they can be copied, stored or sent elsewhere.
#[derive(Clone)]
pub struct Packet {
    pub(crate) bytes: Vec<u8>,
    pub(crate) time: Range<Duration>,
    /// Where the picture starts in the stream.
    pub(crate) offset: u64,
    pub(crate) description: Description,
    /// Decoding can start here.
    pub(crate) is_key: bool,
    pub(super) is_reference: bool,
    pub(crate) after_gap: bool,
    pub(crate) is_corrupted: bool,
}

impl Packet {
    /// `picture` is the stream's own packet. With `is_noted`, the metadata goes in front of it and names the revision.
    pub(super) fn new(found: &Found, picture: &[u8], description: Description, is_noted: bool) -> Self {
        let own_link = PacketHeader::read(picture).map_or(0, |header| header.previous_size);
        let metadata_link = found.metadata_link.or((is_noted || !found.kind.inter).then_some(own_link));
        let mut bytes = metadata_link.map_or(Vec::new(), |link| description.metadata_packet(link, is_noted));
        let start = bytes.len();
        bytes.extend_from_slice(picture);
        let is_corrupted = found.is_corrupted || own_link == LOSS_MARK;
        let link = if start > 0 { start } else { own_link };
        set_sizes(&mut bytes[start..], if is_corrupted { LOSS_MARK } else { link });
        Self {
            bytes,
            time: found.time.clone(),
            offset: found.bytes.start,
            description,
            is_key: found.key.is_some(),
            is_reference: found.kind.reference,
            after_gap: found.after_gap,
            is_corrupted,
        }
    }

    /// When the picture is due, from the start of the file. A stream that states no frame rate has
    /// 25 frames a second.
    pub fn time(&self) -> Duration {
        self.time.start
    }
}

impl AsRef<[u8]> for Packet {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Packet {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Packet({} bytes at {:?})", self.bytes.len(), self.time())
    }
}
