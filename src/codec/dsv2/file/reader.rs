//! A whole file in memory, as pictures that come with their time and all that the decoder must know.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use super::clock::Clock;
use super::continuity::{Arrival, Continuity, Defect};
use super::evidence::Evidence;
use super::framing::Piece;
use super::packet::{HEADER_LENGTH, Kind, PacketHeader, PictureKind, frame_number};
use super::packets::Place;
use crate::codec::{Error, Limits};

/// The bookmarks that seeks leave are at least this many bytes apart.
const BOOKMARK_SPACING: usize = 1 << 20;

/// One picture from a [`Reader`]. An intra picture has its metadata in front of it.
///
/// Send it to the decoder as it is. It knows its revision, and a copy of its bytes does not.
#[derive(Clone)]
pub struct Packet {
    bytes: Vec<u8>,
    time: Duration,
    pub(in crate::codec::dsv2) evidence: Evidence,
    /// Something is missing or damaged between the picture before and this one.
    pub(in crate::codec) follows_loss: bool,
}

impl Packet {
    /// When the picture is due, from the start of the file. A stream that states no frame rate has
    /// 25 frames a second.
    pub fn time(&self) -> Duration {
        self.time
    }
}

impl AsRef<[u8]> for Packet {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Packet {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Packet({} bytes at {:?})", self.bytes.len(), self.time)
    }
}

/// The pictures of a `.dsv` file of any revision, or of several joined, as packets for
/// [`Decoder::dsv2`](crate::codec::Decoder::dsv2).
///
/// It passes over damaged stretches, and over pictures whose reference was lost there. Lost pictures
/// take their time, and any that may be wrong for a loss come out corrupted. An error
/// means that the file cannot be decoded, and is the last item. [The module](crate::codec::dsv2)
/// has an example.
pub struct Reader<File> {
    file: File,
    cursor: Cursor,
    /// Where the metadata that was last given out lies.
    given_metadata: Range<usize>,
    /// Before this offset, only the pictures that others need are given out.
    target: usize,
    /// Places from which a seek can search, in order. The first is the start of the file.
    bookmarks: Vec<Bookmark>,
}

/// A place from which decoding can start.
#[derive(Clone)]
struct Bookmark {
    cursor: Cursor,
    /// The offset and the time of the next picture.
    offset: usize,
    time: Duration,
}

impl<File: AsRef<[u8]>> Reader<File> {
    /// Starts at the beginning of `file`, which may be owned, borrowed or mapped.
    pub fn new(file: File, limits: Limits) -> Self {
        let cursor = Cursor::start(limits);
        let bookmarks = vec![Bookmark { cursor: cursor.clone(), offset: 0, time: Duration::ZERO }];
        Self { file, cursor, given_metadata: 0..0, target: 0, bookmarks }
    }

    /// Goes to the picture that is on screen at `time`, or to the last, and gives its
    /// [time](Packet::time). [Flush](crate::codec::Decoder::flush) the decoder too.
    ///
    /// The next packets are those that this picture and later ones need. Decode those with an
    /// earlier time, but do not show them.
    pub fn seek(&mut self, time: Duration) -> Duration {
        let passed = self.bookmarks.partition_point(|bookmark| bookmark.time <= time);
        let mut start = self.bookmarks[passed - 1].clone();
        let (mut cursor, mut target) = (start.cursor.clone(), (0, Duration::ZERO));
        loop {
            let before = cursor.clone();
            let Some(Ok(picture)) = cursor.next_picture(self.file.as_ref()) else { break };
            if picture.time > time {
                break;
            }
            target = (picture.range.start, picture.time);
            // After an intra picture that is no reference, inter pictures still need the one before.
            if picture.kind.reference && !picture.kind.inter {
                start = Bookmark { cursor: before, offset: picture.range.start, time: picture.time };
                if self.bookmarks.last().is_some_and(|last| start.offset >= last.offset + BOOKMARK_SPACING) {
                    self.bookmarks.push(start.clone());
                }
            }
        }
        let (offset, time) = target;
        (self.cursor, self.given_metadata, self.target) = (start.cursor, 0..0, offset);
        time
    }

    fn packet(&mut self, picture: Found) -> Packet {
        let (file, metadata) = (self.file.as_ref(), self.cursor.metadata.clone());
        let is_new = std::mem::replace(&mut self.given_metadata, metadata.clone()) != metadata;
        let (metadata, own) = (&file[metadata], &file[picture.range]);
        let bytes = if is_new {
            join(previous_size(metadata), metadata, own)
        } else if picture.kind.inter {
            own.to_vec()
        } else {
            join(previous_size(own), metadata, own)
        };
        Packet { bytes, time: picture.time, evidence: self.cursor.place.evidence, follows_loss: picture.follows_loss }
    }
}

impl<File: AsRef<[u8]>> Iterator for Reader<File> {
    type Item = Result<Packet, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.cursor.next_picture(self.file.as_ref())? {
                Ok(picture) if picture.range.start < self.target && !picture.kind.reference => {}
                picture => return Some(picture.map(|picture| self.packet(picture))),
            }
        }
    }
}

impl<File> fmt::Debug for Reader<File> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Reader(at {:?})", self.cursor.clock.time())
    }
}

fn previous_size(packet: &[u8]) -> usize {
    PacketHeader::read(packet).map_or(0, |header| header.previous_size)
}

/// The two packets as if they had been neighbours, after one of `previous_size` bytes. The decoder
/// goes by the sizes in their headers, and takes a broken link for a jump in the stream.
fn join(mut previous_size: usize, metadata: &[u8], picture: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(metadata.len() + picture.len());
    for packet in [metadata, picture] {
        let sizes = [previous_size, packet.len()].map(|size| (size as u32).to_be_bytes());
        let sizes = sizes.as_flattened();
        for part in [&packet[..HEADER_LENGTH - sizes.len()], sizes, &packet[HEADER_LENGTH..]] {
            bytes.extend_from_slice(part);
        }
        previous_size = packet.len();
    }
    bytes
}

/// Goes through a file a picture at a time.
#[derive(Clone)]
struct Cursor {
    place: Place,
    /// Where the metadata in force lies.
    metadata: Range<usize>,
    clock: Clock,
    continuity: Continuity,
}

/// A picture in the file.
struct Found {
    kind: PictureKind,
    range: Range<usize>,
    time: Duration,
    follows_loss: bool,
}

impl Cursor {
    fn start(limits: Limits) -> Self {
        Self { place: Place::start(limits), metadata: 0..0, clock: Clock::default(), continuity: Continuity::default() }
    }

    fn next_picture(&mut self, file: &[u8]) -> Option<Result<Found, Error>> {
        loop {
            let (piece, range) = match self.place.next_piece(file)? {
                Ok(found) => found,
                Err(error) => return Some(Err(error)),
            };
            let packet = &file[range.clone()];
            match PacketHeader::read(packet) {
                Some(header) if header.kind == Kind::End || !matches!(piece, Piece::Filler) => {
                    self.continuity.pass_packet(&header, packet.len());
                }
                _ => self.continuity.pass_junk(),
            }
            match piece {
                Piece::Metadata => {
                    self.clock.set_rate(self.place.framer.metadata().and_then(|metadata| metadata.format.frame_rate));
                    self.metadata = range;
                }
                Piece::Picture(kind) => {
                    let follows_loss = self.count_losses_before(packet, !kind.inter, file);
                    return Some(Ok(Found { kind, range, time: self.clock.tick(), follows_loss }));
                }
                Piece::Orphan => {
                    self.count_losses_before(packet, false, file);
                    self.clock.tick();
                }
                Piece::Filler => {}
            }
        }
    }

    /// Lets the time pass of any pictures that are missing before this one, which the cursor is just
    /// behind. Gives whether anything is wrong there.
    fn count_losses_before(&mut self, packet: &[u8], is_key: bool, file: &[u8]) -> bool {
        let number = frame_number(packet).unwrap_or_default();
        let next_number = self.continuity.doubts(number).then(|| self.next_number(file)).flatten();
        let defect = self.continuity.pass_picture(&Arrival { number, is_key, next_number, is_on_time: None });
        if let Some(Defect::Missing(count)) = defect {
            self.clock.count(count);
        }
        defect.is_some()
    }

    /// The frame number of the next picture, if that follows at once or behind a repeat of the metadata.
    fn next_number(&self, file: &[u8]) -> Option<u32> {
        let mut rest = file.get(self.place.offset?..)?;
        if let Some(header) = PacketHeader::read(rest).filter(|header| header.kind == Kind::Metadata) {
            rest = rest.get(header.size..).filter(|_| !header.starts_run())?;
        }
        matches!(PacketHeader::read(rest)?.kind, Kind::Picture(_)).then(|| frame_number(rest))?
    }
}
