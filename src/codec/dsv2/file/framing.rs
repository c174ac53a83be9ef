//! Cuts a byte stream into packets, and finds the way back in after damage.
//!
//! A packet's size field is believed only if the next header links back to it, or if no other
//! header lies within it and it ends as its kind should. Otherwise it ends at the next header.

use super::packet::{HEADER_LENGTH, Kind, MAGIC, Metadata, NUMBER_END, PacketHeader, PictureKind, frame_number};
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::syntax::blocks::Sections;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{END_OF_PLANE, split_planes};
use crate::codec::{Error, Limits};

pub(super) const LONGEST_METADATA: usize = 256;

/// No more than this is read to check a size that another header contradicts.
const LONGEST_WAIT: usize = 16 << 20;

/// How much is searched for a header at a time.
const SEARCH_CHUNK: usize = 1 << 16;

/// The bytes of a stream from the framer's position on, as far as they are at hand.
pub(super) trait Source {
    /// Up to `length` bytes; fewer only where those at hand end.
    fn read(&self, offset: usize, length: usize) -> &[u8];

    /// Whether more bytes can be had at once.
    fn is_local(&self) -> bool {
        false
    }
}

/// A stretch of the stream.
pub(super) enum Piece {
    /// A metadata packet, whose contents [`Framer::metadata`] now gives.
    Metadata,
    Picture,
    /// A picture that takes its time but cannot be decoded: its reference was lost.
    Orphan,
    End,
    /// Bytes of no use.
    Filler,
}

pub(super) enum Framed {
    /// The next piece, and its length.
    Found(Piece, usize),
    /// Try again with this many bytes at hand.
    Need(usize),
}

#[derive(Clone)]
pub(super) struct Framer {
    limits: Limits,
    metadata: Option<Metadata>,
    previous_size: usize,
    next_frame_number: u32,
    /// Bytes may have been lost since the last picture.
    disturbed: bool,
    has_reference: bool,
    has_played: bool,
    /// Why the stream has given nothing so far.
    refusal: Option<Error>,
}

impl Framer {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            metadata: None,
            previous_size: 0,
            next_frame_number: 0,
            disturbed: false,
            has_reference: false,
            has_played: false,
            refusal: None,
        }
    }

    pub(super) fn metadata(&self) -> Option<Metadata> {
        self.metadata
    }

    /// What to say of a stream that has ended without a picture. Metadata alone is no error.
    pub(super) fn refusal(&self) -> Option<Error> {
        let nothing = || Error::InvalidHeader("the stream has no DSV2 metadata packet".into());
        (!self.has_played && self.metadata.is_none()).then(|| self.refusal.clone().unwrap_or_else(nothing))
    }

    /// The piece at the start of `source`. With `at_end`, no more bytes will come, and
    /// [`Framed::Need`] means that none are left.
    pub(super) fn next(&mut self, source: &impl Source, at_end: bool) -> Result<Framed, Error> {
        let start = source.read(0, HEADER_LENGTH);
        if start.len() < HEADER_LENGTH {
            let left = start.len();
            return Ok(if at_end && left > 0 {
                Framed::Found(Piece::Filler, left)
            } else {
                Framed::Need(HEADER_LENGTH)
            });
        }
        let Some(header) = PacketHeader::read(start) else { return Ok(self.skip(source)) };
        if let Err(error) = header.check_version() {
            // A file may have only one metadata packet. If ours is the version behind it, its own is damaged.
            let is_metadata = header.kind == Kind::Metadata && header.size <= LONGEST_METADATA;
            let next = source.read(header.size, HEADER_LENGTH);
            if is_metadata && next.len() < HEADER_LENGTH && !at_end {
                return Ok(Framed::Need(header.size + HEADER_LENGTH));
            }
            let vouches = |next: PacketHeader| next.is_supported() && next.previous_size == header.size;
            if !(is_metadata && PacketHeader::read(next).is_some_and(vouches)) {
                self.doubt(error)?;
                return Ok(self.skip(source));
            }
        }
        let longest = match (header.kind, self.metadata) {
            (Kind::End, _) => HEADER_LENGTH,
            (Kind::Metadata, _) => LONGEST_METADATA,
            // The largest real picture is lossless noise in 4:4:4, which takes about half of this limit.
            (Kind::Picture(_), Some(Metadata { format, .. })) => {
                (format.width as usize * format.height as usize).saturating_mul(8) + 4096
            }
            (Kind::Picture(_), None) => return Ok(self.skip(source)),
        };
        // The number is read before the packet's end is looked at, so that hopping through a file never goes back.
        let number = frame_number(source.read(0, NUMBER_END)).unwrap_or(0);
        let size = match measure(source, &header, self.metadata, longest, at_end) {
            Extent::Size(size) => size,
            Extent::Need(needed) => return Ok(Framed::Need(needed)),
            Extent::NoEnd => return Ok(self.skip(source)),
        };
        debug_assert!(size >= HEADER_LENGTH);
        self.disturbed |= !header.starts_run() && !header.links_to(self.previous_size);
        self.previous_size = size;
        let piece = match header.kind {
            Kind::End => Piece::End,
            Kind::Metadata => self.take_metadata(source.read(HEADER_LENGTH, size - HEADER_LENGTH))?,
            // It is cut off before its number, so what was read for that belongs to the next packet.
            Kind::Picture(_) if size < NUMBER_END => Piece::Filler,
            Kind::Picture(kind) => self.take_picture(kind, number),
        };
        // Where a stretch is cut out, the next packet may link back to what is left by chance.
        self.disturbed |= size != header.size;
        Ok(Framed::Found(piece, size))
    }

    /// Passes over what is no packet, up to where a header may start.
    fn skip(&mut self, source: &impl Source) -> Framed {
        self.disturbed = true;
        let chunk = source.read(1, SEARCH_CHUNK);
        let length = memchr::memmem::find(chunk, MAGIC).unwrap_or(chunk.len().saturating_sub(MAGIC.len() - 1));
        Framed::Found(Piece::Filler, 1 + length)
    }

    /// Refuses a stream that has not played, at the second header with the same fault. One alone may be damage.
    fn doubt(&mut self, error: Error) -> Result<(), Error> {
        let is_second = self.refusal.replace(error.clone()).as_ref() == Some(&error);
        if is_second && !self.has_played { Err(error) } else { Ok(()) }
    }

    fn take_metadata(&mut self, body: &[u8]) -> Result<Piece, Error> {
        match Metadata::read(body, &self.limits) {
            Ok(metadata) => {
                self.metadata = Some(metadata);
                return Ok(Piece::Metadata);
            }
            // The format before is the best guess for unreadable metadata, but not for another size.
            Err(error @ Error::TooLarge { .. }) => {
                self.metadata = None;
                self.doubt(error)?;
            }
            Err(error) => self.refusal = Some(error),
        }
        Ok(Piece::Filler)
    }

    /// Decides whether a picture has its reference. Frame numbers restart in ordinary files, so a jump in
    /// them means a loss only where bytes may have been lost too.
    fn take_picture(&mut self, kind: PictureKind, number: u32) -> Piece {
        if std::mem::take(&mut self.disturbed) && number != self.next_frame_number {
            self.has_reference = false;
        }
        self.next_frame_number = number.wrapping_add(1);
        if kind.inter && !self.has_reference {
            return if self.has_played { Piece::Orphan } else { Piece::Filler };
        }
        self.has_reference |= kind.reference;
        self.has_played = true;
        Piece::Picture
    }
}

/// How far a packet reaches.
enum Extent {
    Size(usize),
    /// This many bytes must be at hand to tell.
    Need(usize),
    /// The packet is cut off, or goes on for longer than a packet can.
    NoEnd,
}

/// The true size of the packet at the start of `source`, which is at most `longest`.
fn measure(
    source: &impl Source,
    header: &PacketHeader,
    metadata: Option<Metadata>,
    longest: usize,
    at_end: bool,
) -> Extent {
    let claimed = Some(header.size).filter(|size| (HEADER_LENGTH..=longest).contains(size));
    if let Some(size) = claimed
        && PacketHeader::read(source.read(size, HEADER_LENGTH)).is_some_and(|next| next.previous_size == size)
    {
        return Extent::Size(size);
    }
    // A loss has cut this header short if the next one starts within it.
    if memchr::memmem::find(source.read(1, HEADER_LENGTH - 2 + MAGIC.len()), MAGIC).is_some() {
        return Extent::NoEnd;
    }
    if let Some(size) = claimed {
        if let Search::HeaderAt(next) = find_header(source, size) {
            // A link back would outweigh it. A seek must find the same packets as play, whatever each has at hand.
            let is_unchecked = !at_end && source.read(size, HEADER_LENGTH).len() < HEADER_LENGTH;
            let may_wait = source.is_local() && size <= LONGEST_WAIT;
            return if is_unchecked && may_wait { Extent::Need(size + HEADER_LENGTH) } else { Extent::Size(next) };
        }
        if ends_well(source, header.kind, size) {
            return Extent::Size(size);
        }
    }

    let search_end = longest + HEADER_LENGTH;
    let at_hand = match find_header(source, search_end) {
        Search::HeaderAt(next) => return Extent::Size(next),
        Search::EndedAt(at_hand) => at_hand,
    };
    if !at_end && at_hand < search_end {
        return Extent::Need(worth_another_search(claimed, at_hand));
    }
    let is_last_packet = at_hand <= longest && ends_well(source, header.kind, at_hand);
    match claimed {
        // Every plane ends as a picture does, so only the planes' lengths tell a false size from a cut.
        Some(size) if size > at_hand && !is_whole(metadata, header.kind, source.read(HEADER_LENGTH, at_hand)) => {
            Extent::NoEnd
        }
        _ if is_last_packet => Extent::Size(at_hand),
        Some(size) if size <= at_hand => Extent::Size(size),
        _ => Extent::NoEnd,
    }
}

/// How many bytes to wait for. Growing by a share keeps the repeated searches linear in all.
/// Stopping at the claimed size lets a live stream's packet out as soon as it is there.
fn worth_another_search(claimed: Option<usize>, at_hand: usize) -> usize {
    match claimed {
        Some(size) if size > at_hand => size.min(2 * at_hand + 4096),
        _ => at_hand + 1 + at_hand / 8,
    }
}

fn ends_well(source: &impl Source, kind: Kind, size: usize) -> bool {
    match kind {
        Kind::Picture(_) => source.read(size - 1, 1) == [END_OF_PLANE],
        Kind::Metadata => {
            let body = source.read(HEADER_LENGTH, size - HEADER_LENGTH);
            HEADER_LENGTH + body.len() == size
                && !matches!(Metadata::read(body, &Limits::default()), Err(Error::InvalidHeader(_)))
        }
        Kind::End => true,
    }
}

/// Whether a packet's `body` has all its parts. Only a picture has any to count.
fn is_whole(metadata: Option<Metadata>, kind: Kind, mut body: &[u8]) -> bool {
    let (Some(metadata), Kind::Picture(kind)) = (metadata, kind) else { return true };
    let Ok(header) = Header::read(&mut body, &metadata, kind.inter, Revision::default()) else { return false };
    if Sections::take(&header, &mut body).is_err() {
        return false;
    }
    let [luma, blue, red] = split_planes(body);
    let red_length = body.get(luma.len() + blue.len() + 2 * size_of::<u32>()..).and_then(|rest| rest.first_chunk());
    red_length == Some(&(red.len() as u32).to_be_bytes())
}

enum Search {
    HeaderAt(usize),
    EndedAt(usize),
}

/// Looks for the next header, which must lie wholly before `end`.
fn find_header(source: &impl Source, end: usize) -> Search {
    let mut start = HEADER_LENGTH;
    loop {
        let chunk = source.read(start, SEARCH_CHUNK.min(end - start));
        let is_header = |at: &usize| PacketHeader::read(&chunk[*at..]).is_some_and(|header| header.is_supported());
        if let Some(at) = memchr::memmem::find_iter(chunk, MAGIC).find(is_header) {
            return Search::HeaderAt(start + at);
        }
        if chunk.len() < SEARCH_CHUNK {
            return Search::EndedAt(start + chunk.len());
        }
        // The chunks overlap, since a header may straddle two.
        start += SEARCH_CHUNK - HEADER_LENGTH;
    }
}

#[cfg(test)]
mod tests;
