//! Makes a picture into a packet that has all that a decoder needs.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::cursor::{Cursor, Picture};
use super::evidence::{Certainty, Verdict};
use super::framing::LONGEST_METADATA;
use super::note::{self, LOSS_MARK};
use super::packet::{HEADER_LENGTH, Kind, PacketHeader, metadata_header, set_sizes};
use super::source::Access;
use crate::codec::Format;

/// What holds for a picture.
#[derive(Clone, PartialEq)]
pub(crate) struct Description {
    pub(crate) format: Format,
    pub(crate) verdict: Verdict,
    /// The body of the encoder's metadata packet.
    metadata_fields: Arc<[u8]>,
}

impl Description {
    /// None before the stream's metadata.
    pub(super) fn at(cursor: &Cursor, access: Access) -> Option<Self> {
        let format = cursor.framer.metadata?.format;
        Some(Self { format, verdict: cursor.run.verdict(access), metadata_fields: cursor.metadata_fields.clone() })
    }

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
    bytes: Arc<Vec<u8>>,
    pub(crate) picture: Picture,
    pub(crate) description: Description,
    /// No picture has been passed over since the last one.
    pub(crate) follows_on: bool,
}

impl Packet {
    /// Packs the picture that `cursor` is at. `read` is the stream's own packet, and the header behind it if that may
    /// be the last. `told` is what a decoder of the packets so far knows of the revision.
    pub(super) fn new(cursor: &mut Cursor, read: &[u8], access: Access, told: &mut Option<Verdict>) -> Option<Self> {
        let mut picture = cursor.picture.clone()?;
        let (own, trailer) = read.split_at_checked((picture.bytes.end - picture.bytes.start) as usize)?;
        let (inter, own_link) = (picture.kind.inter, picture.header.previous_size);
        cursor.run.evidence.read_picture(inter, &own[HEADER_LENGTH..]);
        let description = Description::at(cursor, access)?;

        let is_news = told.replace(description.verdict) != Some(description.verdict);
        let is_evident = cursor.run.evidence.is_evident_from(inter, &own[HEADER_LENGTH..]);
        let metadata_link = cursor.metadata_link.or((!inter || (is_news && !is_evident)).then_some(own_link));
        let mut bytes = metadata_link.map_or(Vec::new(), |link| description.metadata_packet(link, !is_evident));
        let start = bytes.len();
        bytes.extend_from_slice(own);
        picture.is_corrupted |= own_link == LOSS_MARK;
        let link = if start > 0 { start } else { own_link };
        set_sizes(&mut bytes[start..], if picture.is_corrupted { LOSS_MARK } else { link });
        if PacketHeader::read(trailer).is_some_and(|header| header.kind == Kind::End) {
            bytes.extend_from_slice(trailer);
        }
        Some(Self { bytes: bytes.into(), picture, description, follows_on: cursor.follows_on })
    }

    /// When the picture is due, from the start of the file. A stream that states no frame rate has
    /// 25 frames a second.
    pub fn time(&self) -> Duration {
        self.picture.time.start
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
