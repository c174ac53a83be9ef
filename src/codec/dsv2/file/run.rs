//! The revision of each run in a stream.
//!
//! A *run* is what one encoder wrote in one go. Files are joined with `cat`, so there may be many. Runs that
//! follow each other with the same metadata are pieces of one *film*, and one that shows nothing takes after
//! the others.

use std::ops::Range;

use super::evidence::{Certainty, Evidence, Verdict};
use super::framing::{Framed, Framer, Piece};
use super::packet::{HEADER_LENGTH, Kind, Metadata, PacketHeader};
use super::window::{Onward, Window};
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
    pub(super) fn pass_picture(&mut self, offset: u64, given: Option<Revision>) {
        if !std::mem::replace(&mut self.has_picture, true) {
            self.starts.rotate_right(1);
            self.starts[0] = offset;
        }
        if let Some(revision) = given.filter(|_| !self.is_noted) {
            self.evidence.read_statement(Verdict { revision, certainty: Certainty::Known });
        }
        self.pictures_in_film = self.pictures_in_film.saturating_add(1);
    }

    pub(super) fn start(&self) -> u64 {
        self.starts[0]
    }

    pub(super) fn verdict(&self, is_live: bool) -> Verdict {
        let mut verdict = self.evidence.verdict();
        if verdict.certainty == Certainty::MonthGuessed && is_live && self.pictures_in_film <= PICTURES_TO_SHOW_MONTH {
            verdict.certainty = Certainty::MonthAwaited;
        }
        verdict
    }
}

/// The search for a run's revision, which can go on as more bytes arrive: through the run itself, and if that does
/// not settle it, through the unjudged runs before it.
pub(super) struct Inquiry {
    run: Run,
    framer: Framer,
    /// How many runs back `look_ahead` is.
    depth: usize,
    look_ahead: LookAhead,
}

impl Inquiry {
    pub(super) fn new(run: Run, framer: &Framer) -> Self {
        Self { run, framer: framer.clone(), depth: 0, look_ahead: LookAhead::new(&run, 0, run.evidence, framer) }
    }

    /// Gives the run's evidence. `Err` asks for more bytes, and comes only if it `may_wait` for them.
    pub(super) fn finish(&mut self, window: &Window, may_wait: bool) -> Result<Evidence, Range<u64>> {
        loop {
            self.look_ahead.finish(window).or_else(|needed| if may_wait { Err(needed) } else { Ok(()) })?;
            let seen = self.look_ahead.evidence;
            if self.depth == 0 {
                self.run.evidence = seen;
            } else {
                self.run.evidence.take_after(seen.verdict());
            }
            let is_settled =
                if self.depth == 0 { seen.finding().is_some() } else { seen.verdict().certainty == Certainty::Known };
            if is_settled || self.depth == self.run.unjudged.min(MOST_RECALLED) {
                return Ok(self.run.evidence);
            }
            self.depth += 1;
            self.look_ahead = LookAhead::new(&self.run, self.depth, seen.blank(), &self.framer);
        }
    }
}

/// Reads the pictures at the start of one run.
struct LookAhead {
    framer: Framer,
    evidence: Evidence,
    /// The bytes that it has yet to go through, at most.
    rest: Range<u64>,
    pictures: usize,
    /// Only a film's first run may take its month from a later one. So no byte is looked at more than twice.
    may_borrow: bool,
    is_borrowing: bool,
}

impl LookAhead {
    fn new(run: &Run, depth: usize, evidence: Evidence, framer: &Framer) -> Self {
        let rest = run.starts[depth]..run.starts[depth] + MOST_BYTES;
        Self {
            framer: framer.clone(),
            evidence,
            rest,
            pictures: 0,
            may_borrow: depth == run.earlier,
            is_borrowing: false,
        }
    }

    fn finish(&mut self, window: &Window) -> Result<(), Range<u64>> {
        while self.pictures < MOST_PICTURES && !self.rest.is_empty() && self.evidence.finding().is_none() {
            let offset = self.rest.start;
            let at_end = window.is_complete_from(offset);
            let (piece, length) = match self.framer.next(&Onward(window, offset), at_end) {
                Ok(Framed::Found(piece, length)) => (piece, length),
                Ok(Framed::Need(needed)) if !at_end => return Err(offset..offset + needed as u64),
                _ => break,
            };
            // The packet may have been hopped over, in which case the framer has found it by its ends alone.
            if self.read(&piece, window.require(offset, length)?) {
                break;
            }
            self.rest.start += length as u64;
        }
        Ok(())
    }

    /// Gives whether the look ahead is over.
    fn read(&mut self, piece: &Piece, packet: &[u8]) -> bool {
        let Some(header) = PacketHeader::read(packet) else { return false };
        match (piece, header.kind) {
            (Piece::Metadata, _) => {
                self.is_borrowing |= header.starts_run();
                let is_same_film = self.framer.metadata().is_some_and(|metadata| self.evidence.is_for(metadata));
                !is_same_film || (self.is_borrowing && !self.may_borrow)
            }
            (Piece::Picture | Piece::Orphan, Kind::Picture(kind)) => {
                self.pictures += 1;
                if self.is_borrowing {
                    return self.evidence.borrow_flags(kind.inter, &packet[HEADER_LENGTH..]);
                }
                self.evidence.read_picture(kind.inter, &packet[HEADER_LENGTH..]);
                false
            }
            _ => false,
        }
    }
}
