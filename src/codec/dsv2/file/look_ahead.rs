//! Looks ahead in a run of the encoder for what shows its revision.

use super::evidence::Evidence;
use super::framing::{Framer, Piece, Source, Step};
use super::packet::{HEADER_LENGTH, PacketHeader};
use crate::codec::Limits;
use crate::codec::dsv2::Revision;

/// The look ahead for evidence ends after this many pictures or bytes.
const LOOK_AHEAD: (usize, usize) = (300, 16 << 20);

/// The search for one run's revision, which can go on as more bytes arrive.
///
/// A parser keeps an [`Evidence`], and shows it each metadata packet and each picture that it passes
/// on. Where [`Evidence::read_metadata`] says so, it looks ahead from behind that packet, and goes on
/// with the search's `evidence`. On a live source it does so without waiting for more bytes.
#[derive(Clone)]
pub(crate) struct LookAhead {
    framer: Framer,
    /// What the search has found so far.
    pub(crate) evidence: Evidence,
    /// How many bytes the search has gone through.
    pub(crate) offset: usize,
    pictures: usize,
    /// The search has left its own run for a later piece of the same film.
    is_borrowing: bool,
}

/// A source, from some offset on.
struct Beyond<'a, S>(&'a mut S, usize);

impl<S: Source> Source for Beyond<'_, S> {
    fn read(&mut self, offset: usize, length: usize) -> &[u8] {
        self.0.read(self.1.saturating_add(offset), length)
    }
}

impl LookAhead {
    pub(crate) fn new(framer: Framer, mut evidence: Evidence) -> Self {
        evidence.read_statement(framer.stated_revision());
        Self { framer, evidence, offset: 0, pictures: 0, is_borrowing: false }
    }

    /// Reads on until the search is over. `Err` asks for that many bytes of `source`.
    pub(crate) fn run(&mut self, source: &mut impl Source, at_end: bool) -> Result<(), usize> {
        while self.pictures < LOOK_AHEAD.0 && self.offset < LOOK_AHEAD.1 {
            let mut rest = Beyond(source, self.offset);
            let (piece, length) = match self.framer.next(&mut rest, at_end) {
                Ok(Step::Found(piece, length)) => (piece, length),
                Ok(Step::Need(needed)) if !at_end => return Err(self.offset + needed),
                _ => break,
            };
            let is_over = match piece {
                Piece::Metadata => self.ends_at_metadata(rest.read(0, HEADER_LENGTH)),
                Piece::Picture(kind) => {
                    self.pictures += 1;
                    let body = rest.read(HEADER_LENGTH, length - HEADER_LENGTH);
                    if self.is_borrowing {
                        self.evidence.borrow_flags(kind.inter, body)
                    } else {
                        self.evidence.read_picture(kind.inter, body);
                        self.evidence.finding().is_some()
                    }
                }
                _ => false,
            };
            if is_over {
                break;
            }
            self.offset += length;
        }
        Ok(())
    }

    fn ends_at_metadata(&mut self, header: &[u8]) -> bool {
        let Some(metadata) = self.framer.metadata() else { return true };
        let starts_run = PacketHeader::read(header).is_some_and(|header| header.starts_run());
        let mut next = self.evidence;
        if self.pictures == 0 {
            self.evidence.read_metadata(metadata, starts_run);
        } else if next.read_metadata(metadata, starts_run) {
            self.is_borrowing = true;
            return !self.evidence.may_borrow_from(metadata);
        }
        if !self.is_borrowing {
            self.evidence.read_statement(self.framer.stated_revision());
        }
        false
    }
}

impl Revision {
    /// The revision that the start of a `.dsv` file shows, if it shows one.
    ///
    /// It looks at no more than 300 pictures and 16 MiB. In a joined file, the answer is for the
    /// first run of the encoder.
    pub fn detect(mut file: &[u8]) -> Option<Self> {
        let mut look_ahead = LookAhead::new(Framer::new(Limits::default()), Evidence::default());
        look_ahead.run(&mut file, true).ok()?;
        look_ahead.evidence.finding()
    }
}
