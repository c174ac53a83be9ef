//! A whole file in memory, as the packets that it is made of.

use std::ops::Range;

use super::evidence::Evidence;
use super::framing::{Framer, Piece, Step};
use super::look_ahead::LookAhead;
use super::packet::PacketHeader;
use crate::codec::dsv2::Revision;
use crate::codec::{Error, Limits};

/// A place in a file that is all at hand, with what is known of the stream there.
#[derive(Clone)]
pub(super) struct Place {
    /// Where the next piece starts. `None` after the end or an error.
    pub(super) offset: Option<usize>,
    pub(super) framer: Framer,
    /// The revision of the current run of the encoder, as far as looking ahead shows it.
    pub(super) evidence: Evidence,
}

impl Place {
    pub(super) fn start(limits: Limits) -> Self {
        Self { offset: Some(0), framer: Framer::new(limits), evidence: Evidence::default() }
    }

    /// Moves past the next piece, and gives where in `file` that lies.
    pub(super) fn next_piece(&mut self, file: &[u8]) -> Option<Result<(Piece, Range<usize>), Error>> {
        let start = self.offset.take()?;
        let mut rest = file.get(start..)?;
        match self.framer.next(&mut rest, true) {
            Ok(Step::Found(piece, length)) => {
                self.offset = Some(start + length);
                if matches!(piece, Piece::Metadata) {
                    self.follow_metadata(rest, &rest[length..]);
                }
                Some(Ok((piece, start..start + length)))
            }
            Ok(Step::Need(_)) => self.framer.refusal().map(Err),
            Err(error) => Some(Err(error)),
        }
    }

    fn follow_metadata(&mut self, packet: &[u8], mut rest: &[u8]) {
        let starts_run = PacketHeader::read(packet).is_some_and(|header| header.starts_run());
        if self.framer.metadata().is_some_and(|metadata| self.evidence.read_metadata(metadata, starts_run)) {
            let mut look_ahead = LookAhead::new(self.framer.clone(), self.evidence);
            let search = look_ahead.run(&mut rest, true);
            debug_assert!(search.is_ok(), "the whole file is at hand");
            self.evidence = look_ahead.evidence;
        }
    }
}

/// The metadata packets and pictures of a `.dsv` file, as slices of it.
///
/// To decode a file, use a [`Reader`](crate::codec::dsv2::Reader). These slices have to be copied
/// for the decoder, and do not tell it their [revision](Self::revision).
///
/// It passes over end markers and damaged stretches, and over pictures whose reference was lost
/// there. An error means that the file cannot be decoded, and is the last item.
pub struct Packets<'a> {
    file: &'a [u8],
    place: Place,
}

impl<'a> Packets<'a> {
    /// Starts at the beginning of `file`, which need not be the beginning of a packet.
    pub fn new(file: &'a [u8], limits: Limits) -> Self {
        Self { file, place: Place::start(limits) }
    }

    /// The revision of the last packet's run of the encoder, as far as looking ahead shows it. Before
    /// any packet it is that of the first. In a joined file it may change with any metadata packet.
    pub fn revision(&self) -> Revision {
        let mut packets = Self { file: self.file, place: self.place.clone() };
        if self.place.offset == Some(0) {
            packets.next();
        }
        packets.place.evidence.revision()
    }
}

impl<'a> Iterator for Packets<'a> {
    type Item = Result<&'a [u8], Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.place.next_piece(self.file)? {
                Ok((Piece::Metadata | Piece::Picture(_), range)) => return Some(Ok(&self.file[range])),
                Ok(_) => {}
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl std::fmt::Debug for Packets<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Packets({} bytes left)", self.place.offset.map_or(0, |offset| self.file.len() - offset))
    }
}
