//! What is said of a picture: in its caps, and in the metadata packet that goes in front of it.

use std::sync::Arc;

use crate::codec::Format;
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::framing::LONGEST_METADATA;
use crate::codec::dsv2::file::note;
use crate::codec::dsv2::file::packet::HEADER_LENGTH;
use crate::element::caps::{DSV2, FALLBACK_RATE, MONTH_GUESSED, REVISION_GUESSED, fraction, revision_in};

/// Where a packet's header has the size of the packet before it, and where it has its own.
const LINK_FIELD: usize = HEADER_LENGTH - 8;
const SIZE_FIELD: usize = HEADER_LENGTH - 4;

fn set_field(packet: &mut [u8], at: usize, value: usize) {
    packet[at..at + 4].copy_from_slice(&(value as u32).to_be_bytes());
}

/// A whole metadata packet without its link, its size and its note, so that repeats are equal.
#[derive(Clone, PartialEq)]
pub(super) struct MetadataPacket(Arc<[u8]>);

impl MetadataPacket {
    pub(super) fn new(packet: &[u8]) -> Self {
        let (header, body) = packet.split_at(HEADER_LENGTH);
        Self([&header[..LINK_FIELD], &[0; 8], note::split(body).0].concat().into())
    }

    fn write(&self, previous_size: usize, noted: Option<Revision>) -> Vec<u8> {
        let note = noted.map(note::naming).filter(|note| self.0.len() + note.len() <= LONGEST_METADATA);
        let mut packet = [&self.0, &note.unwrap_or_default()[..]].concat();
        let size = packet.len();
        set_field(&mut packet, LINK_FIELD, previous_size);
        set_field(&mut packet, SIZE_FIELD, size);
        packet
    }
}

/// How sure the revision is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Certainty {
    Known,
    /// A live stream of 2025 has only just begun, and will most likely show its month.
    MonthAwaited,
    MonthGuessed,
    YearGuessed,
}

#[derive(Clone, PartialEq)]
pub(super) struct Description {
    pub(super) format: Format,
    pub(super) metadata: MetadataPacket,
    pub(super) revision: Revision,
    pub(super) certainty: Certainty,
}

impl Description {
    fn known_revision(&self) -> Option<Revision> {
        (self.certainty == Certainty::Known).then_some(self.revision)
    }

    pub(super) fn caps(&self) -> gst::Caps {
        let mut header = gst::Buffer::from_mut_slice(self.metadata.write(0, self.known_revision()));
        header.make_mut().set_flags(gst::BufferFlags::HEADER);
        gst::Caps::builder(DSV2)
            .field("parsed", true)
            .field("width", self.format.width as i32)
            .field("height", self.format.height as i32)
            .field("framerate", fraction(self.format.frame_rate.unwrap_or(FALLBACK_RATE)))
            .field("pixel-aspect-ratio", fraction(self.format.pixel_aspect.unwrap_or((1, 1))))
            .field("revision", self.revision.name())
            .field_if(REVISION_GUESSED, true, self.certainty == Certainty::YearGuessed)
            .field_if(MONTH_GUESSED, true, self.certainty == Certainty::MonthGuessed)
            .field("streamheader", gst::Array::new([header]))
            .build()
    }

    /// The metadata packet and then `picture`, which links back to it.
    ///
    /// A key picture shows its year, and September is the guess for 2025. So only June needs a note
    /// here, and the other revisions keep their encoder's bytes.
    pub(super) fn in_front_of(&self, picture: &[u8], previous_size: usize) -> Vec<u8> {
        let noted = self.known_revision().filter(|&revision| revision == Revision::June2025);
        let mut bytes = self.metadata.write(previous_size, noted);
        let size = bytes.len();
        bytes.extend_from_slice(picture);
        set_field(&mut bytes[size..], LINK_FIELD, size);
        bytes
    }
}

/// The revision in upstream's caps, unless they call it a guess.
pub(super) fn revision_stated_in(caps: &gst::CapsRef) -> Option<Revision> {
    let caps = caps.structure(0)?;
    revision_in(caps).filter(|_| [REVISION_GUESSED, MONTH_GUESSED].iter().all(|field| caps.get(*field) != Ok(true)))
}
