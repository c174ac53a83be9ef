//! Looks ahead in a stream for a picture that shows its revision.

use super::framing::{Framer, Piece, Source, Step};
use super::packet::HEADER_LENGTH;
use crate::codec::dsv2::Revision;

/// The look ahead for evidence ends after this many pictures or bytes.
const LOOK_AHEAD: (usize, usize) = (300, 16 << 20);

/// The search for a revision's evidence, which can go on as more bytes arrive.
#[derive(Clone)]
pub(crate) struct LookAhead {
    framer: Framer,
    /// How far it has looked.
    pub(crate) offset: usize,
    pictures: usize,
}

/// A source, from some offset on.
struct Beyond<'a, S>(&'a mut S, usize);

impl<S: Source> Source for Beyond<'_, S> {
    fn read(&mut self, offset: usize, length: usize) -> &[u8] {
        self.0.read(self.1.saturating_add(offset), length)
    }
}

impl LookAhead {
    pub(crate) fn new(framer: Framer) -> Self {
        Self { framer, offset: 0, pictures: 0 }
    }

    /// What the pictures at the start of `source` show. `Err` asks for that many bytes.
    pub(crate) fn run(&mut self, source: &mut impl Source, at_end: bool) -> Result<Option<Revision>, usize> {
        while self.pictures < LOOK_AHEAD.0 && self.offset < LOOK_AHEAD.1 {
            let mut rest = Beyond(source, self.offset);
            let (piece, length) = match self.framer.next(&mut rest, at_end) {
                Ok(Step::Found(piece, length)) => (piece, length),
                Ok(Step::Need(needed)) if !at_end => return Err(self.offset + needed),
                _ => break,
            };
            if let (Piece::Picture(kind), Some(metadata)) = (piece, self.framer.metadata()) {
                self.pictures += 1;
                if kind.inter
                    && let Some(shown) =
                        Revision::shown_by(rest.read(HEADER_LENGTH, length - HEADER_LENGTH), &metadata, None)
                {
                    return Ok(Some(shown));
                }
            }
            self.offset += length;
        }
        Ok(None)
    }
}
