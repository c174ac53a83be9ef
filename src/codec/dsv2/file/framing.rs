//! Cuts a byte stream into packets, and finds the way back in after damage.
//!
//! A packet's size field is believed only if the next header links back to it, or if no other
//! header lies within it and it ends as its kind should. Otherwise it ends at the next header.

use std::ops::Range;

use memchr::memmem;

use super::packet::{HEADER_LENGTH, Kind, MAGIC, Metadata, NUMBER_END, PacketHeader};
use super::source::{Access, Source};
use super::window::{Halt, Window};
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::syntax::blocks::Sections;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{END_OF_PLANE, split_planes};
use crate::codec::{Error, Limits};

pub(super) const LONGEST_METADATA: usize = 256;

/// No more than this is read to check a size that another header contradicts.
const LONGEST_WAIT: usize = 16 << 20;

/// What a stretch of the stream is.
pub(super) enum Piece {
    Packet(PacketHeader),
    Junk,
    /// The start of a packet within which the stream ends.
    CutOff,
}

#[derive(Clone, Default)]
pub(super) struct Framer {
    /// What the last metadata packet says, which bounds the size of a picture.
    pub(super) metadata: Option<Metadata>,
    /// A picture could be decoded, so no later fault condemns the stream.
    pub(super) has_played: bool,
    /// Why the stream has given nothing so far.
    refusal: Option<Error>,
}

impl Framer {
    /// The piece at `offset`, and its bytes. Asking again for a picture changes nothing.
    pub(super) fn next(&mut self, window: &Window, offset: u64, source: &Source) -> Result<(Piece, Range<u64>), Halt> {
        let sized = |piece, size: usize| Ok((piece, offset..offset + size as u64));
        let start = window.require(offset..offset + HEADER_LENGTH as u64)?;
        let bytes = window.onward(offset);
        let Some(header) = PacketHeader::read(start) else {
            return match start.len() {
                0 => Err(Halt::End),
                left @ ..HEADER_LENGTH if start.starts_with(MAGIC) || MAGIC.starts_with(start) => {
                    sized(Piece::CutOff, left)
                }
                _ => sized(Piece::Junk, junk_length(bytes)),
            };
        };
        if !is_credible(&header, window, offset)? {
            header.check_version().or_else(|error| self.doubt(error))?;
            return sized(Piece::Junk, junk_length(bytes));
        }
        let longest = match (header.kind, self.metadata) {
            (Kind::End, _) => HEADER_LENGTH,
            (Kind::Metadata, _) => LONGEST_METADATA,
            // The largest real picture is lossless noise in 4:4:4, which takes about half of this limit.
            (Kind::Picture(_), Some(Metadata { format, .. })) => {
                (format.width as usize * format.height as usize).saturating_mul(8) + 4096
            }
            (Kind::Picture(_), None) if self.has_played => return sized(Piece::Junk, junk_length(bytes)),
            // It cannot be decoded, but it counts among the pictures that a late start has cost.
            (Kind::Picture(_), None) => return sized(Piece::Packet(header), junk_length(bytes)),
        };
        let Some(size) = self.true_size(&header, longest, window, offset, source.access)? else {
            let is_last = window.is_complete_from(offset) && memmem::find(&bytes[1..], MAGIC).is_none();
            let is_cut_off = is_last && header.size > bytes.len();
            return if is_cut_off { sized(Piece::CutOff, bytes.len()) } else { sized(Piece::Junk, junk_length(bytes)) };
        };
        let is_usable = match header.kind {
            Kind::End => true,
            Kind::Metadata => self.take_metadata(window.require(offset..offset + size as u64)?, &source.limits)?,
            Kind::Picture(_) => size >= NUMBER_END,
        };
        sized(if is_usable { Piece::Packet(header) } else { Piece::Junk }, size)
    }

    /// What to say of a stream that has ended without a picture. Metadata alone is no error.
    pub(super) fn refusal(&self) -> Option<Error> {
        let nothing = || Error::InvalidHeader("the stream has no DSV2 metadata packet".into());
        (!self.has_played && self.metadata.is_none()).then(|| self.refusal.clone().unwrap_or_else(nothing))
    }

    /// Refuses a stream that has not played, at the second header with the same fault. One alone may be damage.
    fn doubt(&mut self, error: Error) -> Result<(), Halt> {
        let is_second = self.refusal.replace(error.clone()).as_ref() == Some(&error);
        if is_second && !self.has_played { Err(Halt::Failure(error)) } else { Ok(()) }
    }

    /// Gives whether it could be read.
    fn take_metadata(&mut self, packet: &[u8], limits: &Limits) -> Result<bool, Halt> {
        match Metadata::read(&packet[HEADER_LENGTH..], limits) {
            Ok(metadata) => {
                self.metadata = Some(metadata);
                return Ok(true);
            }
            // The format before is the best guess for unreadable metadata, but not for another size.
            Err(error @ Error::TooLarge { .. }) => {
                self.metadata = None;
                self.doubt(error)?;
            }
            Err(error) => self.refusal = Some(error),
        }
        Ok(false)
    }

    /// The size of the packet at `offset`. None if it is cut off, or goes on for more than `longest`.
    fn true_size(
        &self,
        header: &PacketHeader,
        longest: usize,
        window: &Window,
        offset: u64,
        access: Access,
    ) -> Result<Option<usize>, Halt> {
        let claimed = Some(header.size).filter(|size| (HEADER_LENGTH..=longest).contains(size));
        let behind = claimed.and_then(|size| PacketHeader::read(window.onward(offset + size as u64)));
        if behind.is_some_and(|next| next.previous_size == header.size) {
            return Ok(claimed);
        }
        let search_end = longest + HEADER_LENGTH;
        let bytes = window.onward(offset);
        let bytes = &bytes[..bytes.len().min(search_end)];
        // A loss has cut this header short if the next one starts within it.
        if bytes.windows(MAGIC.len()).take(HEADER_LENGTH).skip(1).any(|start| start == MAGIC) {
            return Ok(None);
        }
        let is_header = |at: &usize| PacketHeader::read(&bytes[*at..]).is_some_and(|header| header.is_supported());
        let next = memmem::find_iter(bytes, MAGIC).skip(1).find(is_header);
        let ends_well = |size| bytes.get(HEADER_LENGTH..size).is_some_and(|body| ends_well(header.kind, body));
        Ok(match (claimed, next) {
            (Some(size), Some(next)) if next + HEADER_LENGTH <= size => {
                // A link back would outweigh it. A seek must find the same packets as play, whatever each has at hand.
                if access == Access::Local && size <= LONGEST_WAIT {
                    window.require(offset..offset + (size + HEADER_LENGTH) as u64)?;
                }
                Some(next)
            }
            (Some(size), _) if ends_well(size) => Some(size),
            (_, Some(next)) => Some(next),
            _ if bytes.len() < search_end && !window.is_complete_from(offset) => {
                return Err(Halt::Need(offset..offset + worth_another_search(claimed, bytes.len()) as u64));
            }
            // Every plane ends as a picture does, so only the planes' lengths tell a false size from a cut.
            (Some(size), _) if size > bytes.len() && !self.is_whole(header.kind, &bytes[HEADER_LENGTH..]) => None,
            _ if bytes.len() <= longest && ends_well(bytes.len()) => Some(bytes.len()),
            _ => claimed.filter(|&size| size <= bytes.len()),
        })
    }

    /// Whether a packet's `body` has all its parts. Only a picture has any to count.
    fn is_whole(&self, kind: Kind, mut body: &[u8]) -> bool {
        let (Some(metadata), Kind::Picture(kind)) = (self.metadata, kind) else { return true };
        let Ok(header) = Header::read(&mut body, &metadata, kind.inter, Revision::default()) else { return false };
        if Sections::take(&header, &mut body).is_err() {
            return false;
        }
        let [luma, blue, red] = split_planes(body);
        let red_length = body.get(luma.len() + blue.len() + 2 * size_of::<u32>()..).and_then(|rest| rest.first_chunk());
        red_length == Some(&(red.len() as u32).to_be_bytes())
    }
}

/// Whether the header at `offset` starts a packet of ours.
///
/// Metadata with a discontinuity in it might read as another picture size, and a file's only metadata may have a
/// damaged version. Both count if the header behind them links back.
fn is_credible(header: &PacketHeader, window: &Window, offset: u64) -> Result<bool, Halt> {
    if header.kind != Kind::Metadata {
        return Ok(header.is_supported());
    }
    let size = header.size.clamp(HEADER_LENGTH, LONGEST_METADATA);
    if header.is_supported() && !window.has_discont_in(offset + 1..offset + size as u64) {
        return Ok(true);
    }
    let behind = window.require(offset..offset + (size + HEADER_LENGTH) as u64)?.get(size..);
    Ok(behind.and_then(PacketHeader::read).is_some_and(|next| next.is_supported() && next.previous_size == header.size))
}

/// How far it is to where a header may start.
fn junk_length(bytes: &[u8]) -> usize {
    1 + memmem::find(&bytes[1..], MAGIC).unwrap_or(bytes.len().saturating_sub(MAGIC.len()))
}

/// How many bytes to wait for. Growing by a share keeps the repeated searches linear in all.
/// Stopping at the claimed size lets a live stream's packet out as soon as it is there.
fn worth_another_search(claimed: Option<usize>, at_hand: usize) -> usize {
    match claimed {
        Some(size) if size > at_hand => size.min(2 * at_hand + 4096),
        _ => at_hand + 1 + at_hand / 8,
    }
}

fn ends_well(kind: Kind, body: &[u8]) -> bool {
    match kind {
        Kind::Picture(_) => body.last() == Some(&END_OF_PLANE),
        Kind::Metadata => !matches!(Metadata::read(body, &Limits::default()), Err(Error::InvalidHeader(_))),
        Kind::End => true,
    }
}

#[cfg(test)]
mod tests;
