//! Looks at packet headers without moving on. `Err` asks for those bytes.

use std::ops::Range;

use super::window::Input;
use crate::codec::dsv2::file::framing::LONGEST_METADATA;
use crate::codec::dsv2::file::packet::{HEADER_LENGTH, Kind, NUMBER_END, PacketHeader, frame_number};

/// Reads `length` bytes, or fewer only at the end of the stream.
fn read_all(input: &mut impl Input, offset: u64, length: usize) -> Result<&[u8], Range<u64>> {
    let at_end = input.is_complete_from(offset);
    let bytes = input.read_at(offset, length);
    if bytes.len() == length || at_end { Ok(bytes) } else { Err(offset..offset + length as u64) }
}

fn header_at(input: &mut impl Input, offset: u64) -> Result<Option<PacketHeader>, Range<u64>> {
    read_all(input, offset, HEADER_LENGTH).map(PacketHeader::read)
}

/// The frame number of the picture that starts at `offset`, if one does.
pub(super) fn number_at(input: &mut impl Input, offset: u64) -> Result<Option<u32>, Range<u64>> {
    match header_at(input, offset)? {
        Some(PacketHeader { kind: Kind::Picture(_), .. }) => read_all(input, offset, NUMBER_END).map(frame_number),
        _ => Ok(None),
    }
}

/// The frame number of the picture at `offset`, or of the one behind a metadata packet there. None if
/// that metadata starts another run of the encoder.
pub(super) fn next_number(input: &mut impl Input, offset: u64) -> Result<Option<u32>, Range<u64>> {
    let is_repeat = |header: &PacketHeader| {
        header.kind == Kind::Metadata && !header.starts_run() && header.size <= LONGEST_METADATA
    };
    let metadata_size = header_at(input, offset)?.filter(is_repeat).map_or(0, |header| header.size);
    let picture = offset + metadata_size as u64;
    // The stream may end within the metadata.
    read_all(input, offset, metadata_size)?;
    number_at(input, picture).or_else(|needed| if input.is_complete_from(offset) { Ok(None) } else { Err(needed) })
}

/// Whether a metadata packet starts at `offset` whose end upstream has lost. What follows the loss
/// might read as another picture size.
pub(super) fn is_spliced_metadata(input: &mut impl Input, offset: u64) -> Result<bool, Range<u64>> {
    let Some(PacketHeader { kind: Kind::Metadata, size, .. }) = header_at(input, offset)? else { return Ok(false) };
    let length = size.clamp(HEADER_LENGTH, LONGEST_METADATA);
    if !input.has_discont_in(offset + 1..offset + length as u64) {
        return Ok(false);
    }
    let next = read_all(input, offset, length + HEADER_LENGTH)?.get(length..).and_then(PacketHeader::read);
    Ok(next.is_none_or(|next| next.previous_size != size))
}
