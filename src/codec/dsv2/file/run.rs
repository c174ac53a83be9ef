//! The revision of each run in a stream.
//!
//! A *run* is what one encoder wrote in one go. Files are joined with `cat`, so there may be many. Runs that
//! follow each other with the same metadata are pieces of one *film*, and one that shows nothing takes after
//! the others.

use super::evidence::{Certainty, Evidence, Verdict};
use super::framing::{Framer, Piece};
use super::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader, PictureKind};
use super::source::{Access, Source};
use super::window::{Halt, Window};
use crate::codec::dsv2::Revision;

/// A look ahead for evidence ends after this many pictures, or this many bytes.
const MOST_PICTURES: usize = 300;
pub(super) const MOST_BYTES: u64 = 16 << 20;

/// After a seek, at most this many runs are gone back over.
const MOST_RECALLED: usize = 16;

/// A live stream of 2025 has this many pictures in which to show its month, before that is called a guess.
const PICTURES_TO_SHOW_MONTH: u8 = 30;

#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub(super) evidence: Evidence,
    /// The offset of this run's first picture, and then those of the runs before it in the film.
    starts: [u64; 1 + MOST_RECALLED],
    /// How many runs of the film lie before this one.
    earlier: usize,
    /// How many of those, counted back from this one, were passed without a look at their pictures.
    unjudged: usize,
    /// The run has been looked through, so `evidence` is as good as it gets.
    pub(super) is_judged: bool,
    is_noted: bool,
    has_picture: bool,
    /// A picture of this run is a reference.
    pub(super) has_reference: bool,
    pictures_in_film: u8,
}

impl Run {
    pub(super) fn pass_metadata(&mut self, metadata: Metadata, starts_run: bool, note: Option<Verdict>) {
        let is_same_film = self.evidence.is_for(metadata);
        // A stream header is followed by the stream's own metadata, with no picture between.
        if self.evidence.read_metadata(metadata, starts_run && self.has_picture) {
            let next = Self { evidence: self.evidence, ..Self::default() };
            let unjudged = if self.is_judged { 0 } else { self.unjudged + 1 };
            let Self { starts, earlier, pictures_in_film, .. } = *self;
            *self = if is_same_film {
                Self { starts, earlier: earlier + 1, unjudged, pictures_in_film, ..next }
            } else {
                next
            };
        }
        // Another parser's guess is no better than ours.
        if let Some(note) = note.filter(|note| note.certainty == Certainty::Known) {
            self.evidence.read_statement(note);
            self.is_noted = true;
        }
    }

    /// `given` is the revision as it is stated outside the stream.
    pub(super) fn pass_picture(&mut self, offset: u64, kind: PictureKind, given: Option<Revision>) {
        if !std::mem::replace(&mut self.has_picture, true) {
            self.starts.rotate_right(1);
            self.starts[0] = offset;
        }
        if let Some(revision) = given.filter(|_| !self.is_noted) {
            self.evidence.read_statement(Verdict { revision, certainty: Certainty::Known });
        }
        self.has_reference |= kind.reference;
        self.pictures_in_film = self.pictures_in_film.saturating_add(1);
    }

    pub(super) fn start(&self) -> u64 {
        self.starts[0]
    }

    pub(super) fn verdict(&self, access: Access) -> Verdict {
        let mut verdict = self.evidence.verdict();
        let has_just_begun = access == Access::Live && self.pictures_in_film <= PICTURES_TO_SHOW_MONTH;
        if verdict.certainty == Certainty::MonthGuessed && has_just_begun {
            verdict.certainty = Certainty::MonthAwaited;
        }
        verdict
    }
}

/// The search for a run's revision, which can go on as more bytes arrive: through the run itself, and if that does
/// not settle it, through the unjudged runs before it.
pub(super) struct Inquiry {
    pub(super) run: Run,
    /// How many runs back it is looking, and what it has seen there.
    depth: usize,
    seen: Evidence,
    offset: u64,
    pictures: usize,
    /// It has gone on into a later run, which may give the month.
    is_borrowing: bool,
}

impl Inquiry {
    pub(super) fn new(run: Run) -> Self {
        Self { run, depth: 0, seen: run.evidence, offset: run.start(), pictures: 0, is_borrowing: false }
    }

    /// Gives the run's evidence, as often as it is asked. It waits for no bytes of a live stream.
    pub(super) fn finish(&mut self, framer: &Framer, window: &Window, source: &Source) -> Result<Evidence, Halt> {
        while !self.run.is_judged {
            match self.look_ahead(framer.clone(), window, source) {
                Err(Halt::Need(bytes)) if source.access != Access::Live => return Err(Halt::Need(bytes)),
                _ if self.depth == 0 => self.run.evidence = self.seen,
                _ => self.run.evidence.take_after(self.seen.verdict()),
            }
            self.run.is_judged = self.seen.finding().is_some() || self.depth == self.run.unjudged.min(MOST_RECALLED);
            if !self.run.is_judged {
                let depth = self.depth + 1;
                *self = Self { depth, seen: self.seen.blank(), offset: self.run.starts[depth], ..Self::new(self.run) };
            }
        }
        Ok(self.run.evidence)
    }

    /// Reads the pictures at the start of one run.
    fn look_ahead(&mut self, mut framer: Framer, window: &Window, source: &Source) -> Result<(), Halt> {
        let end = self.run.starts[self.depth] + MOST_BYTES;
        while self.pictures < MOST_PICTURES && self.offset < end && self.seen.finding().is_none() {
            let (piece, bytes) = framer.next(window, self.offset, source)?;
            if let Piece::Packet(PacketHeader { kind: Kind::Picture(kind), .. }) = piece {
                // It may have been hopped over, in which case the framer has found it by its ends alone.
                let body = window.require(bytes.clone())?.get(HEADER_LENGTH..).unwrap_or_default();
                self.pictures += 1;
                if !self.is_borrowing {
                    self.seen.read_picture(kind.inter, body);
                } else if self.seen.borrow_flags(kind.inter, body) {
                    break;
                }
            } else if let Piece::Packet(header) = piece {
                self.is_borrowing |= header.kind == Kind::Metadata && header.starts_run();
            }
            // Only a film's first run may take its month from a later one. So no byte is looked at more than twice.
            let is_same_film = framer.metadata.is_some_and(|metadata| self.seen.is_for(metadata));
            if !is_same_film || (self.is_borrowing && self.depth != self.run.earlier) {
                break;
            }
            self.offset = bytes.end;
        }
        Ok(())
    }
}
