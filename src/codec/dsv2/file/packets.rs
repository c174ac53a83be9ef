//! A whole file in memory, as packets for the decoder.

use super::evidence::Evidence;
use super::framing::{Framer, Piece, Step};
use super::look_ahead::LookAhead;
use super::packet::PacketHeader;
use crate::codec::dsv2::Revision;
use crate::codec::{Error, Limits};

/// The metadata packets and pictures of a `.dsv` file, for [`Decoder::dsv2`](crate::codec::Decoder::dsv2).
///
/// It passes over end markers and damaged stretches, and over pictures whose reference was lost
/// there. An error means that the file cannot be decoded, and is the last item.
/// [The module](crate::codec::dsv2) has an example.
pub struct Packets<'a> {
    rest: Option<&'a [u8]>,
    framer: Framer,
    evidence: Evidence,
}

impl<'a> Packets<'a> {
    /// Starts at the beginning of `file`, which need not be the beginning of a packet.
    pub fn new(file: &'a [u8], limits: Limits) -> Self {
        Self { rest: Some(file), framer: Framer::new(limits), evidence: Evidence::default() }
    }

    /// The revision of the last packet's run of the encoder, as far as looking ahead shows it. In a
    /// joined file it may change with any metadata packet.
    pub fn revision(&self) -> Revision {
        self.evidence.revision()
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

impl<'a> Iterator for Packets<'a> {
    type Item = Result<&'a [u8], Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let mut rest = self.rest.take()?;
            match self.framer.next(&mut rest, true) {
                Ok(Step::Found(piece, length)) => {
                    self.rest = Some(&rest[length..]);
                    if matches!(piece, Piece::Metadata) {
                        self.follow_metadata(rest, &rest[length..]);
                    }
                    if matches!(piece, Piece::Metadata | Piece::Picture(_)) {
                        return Some(Ok(&rest[..length]));
                    }
                }
                Ok(Step::Need(_)) => return self.framer.refusal().map(Err),
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl std::fmt::Debug for Packets<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Packets({} bytes left)", self.rest.unwrap_or_default().len())
    }
}
