//! A place in a stream, with all that it takes to go on from there: time, metadata and revision.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::clock::{Clock, Rate};
use super::continuity::{Arrival, Continuity, Defect, Loss};
use super::framing::{Framed, Framer, LONGEST_METADATA, Piece};
use super::note;
use super::packet::{HEADER_LENGTH, Kind, MAGIC, NUMBER_END, PacketHeader, PictureKind, frame_number};
use super::run::Run;
use super::window::{Onward, Window};
use crate::codec::dsv2::Revision;
use crate::codec::{Error, Limits};

/// What is stated outside a stream, such as in its caps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Given {
    /// It takes the place of a guess.
    pub(crate) revision: Option<Revision>,
    /// It takes the place of the stream's own.
    pub(crate) rate: Option<Rate>,
}

/// A picture that a cursor has just passed.
pub(super) struct Found {
    pub(super) bytes: Range<u64>,
    pub(super) time: Range<Duration>,
    pub(super) kind: PictureKind,
    /// Pictures before it were passed over.
    pub(super) after_gap: bool,
    /// It may not be what the encoder wrote, or be predicted from another picture than it should.
    pub(super) is_corrupted: bool,
    /// If a metadata packet has come since the last picture: its link to the packet before, or 0 at the start of a run.
    pub(super) metadata_link: Option<usize>,
    /// If decoding can start at this picture, the cursor that finds it again.
    pub(super) key: Option<Box<Cursor>>,
}

/// Why a cursor cannot move.
pub(super) enum Halt {
    /// These bytes must be at hand.
    Need(Range<u64>),
    End,
    Failure(Error),
}

impl From<Range<u64>> for Halt {
    fn from(bytes: Range<u64>) -> Self {
        Self::Need(bytes)
    }
}

/// What has become of the pictures so far.
#[derive(Clone, Copy, PartialEq)]
enum Condition {
    /// None has been found yet. If anything has been passed over, this counts the pictures in it.
    Starting(Option<u32>),
    Sound,
    /// A defect has been reported, and no key has come since.
    Damaged,
    /// The cursor has jumped, so pictures before the next key are no loss.
    Jumped,
}

#[derive(Clone)]
pub(crate) struct Cursor {
    pub(super) offset: u64,
    pub(super) framer: Framer,
    pub(super) clock: Clock,
    pub(super) run: Run,
    /// The body of the metadata packet in force, without its note.
    pub(super) metadata_fields: Arc<[u8]>,
    metadata_link: Option<usize>,
    continuity: Continuity,
    condition: Condition,
    after_gap: bool,
    /// The stream ends within the packet that was last begun.
    is_cut_off: bool,
    revisit: Option<Revisit>,
}

/// What a cursor knows of a key picture that it is to find again. Its clock and continuity have allowed for that.
#[derive(Clone, Copy)]
struct Revisit {
    header: Option<[u8; HEADER_LENGTH]>,
    is_spliced: bool,
}

impl Cursor {
    pub(super) fn new(offset: u64, limits: Limits) -> Self {
        Self {
            offset,
            framer: Framer::new(limits),
            clock: Clock::default(),
            run: Run::default(),
            metadata_fields: Arc::default(),
            metadata_link: None,
            continuity: Continuity::default(),
            condition: Condition::Starting(None),
            after_gap: true,
            is_cut_off: false,
            revisit: None,
        }
    }

    /// The time of the next picture, unless some are missing before it.
    pub(crate) fn time(&self) -> Duration {
        self.clock.time()
    }

    /// Marks the next picture as the start of a run, where pictures are left out on purpose. Whoever parses the
    /// output again then does not take the jump for a loss.
    pub(super) fn mark_jump(&mut self) {
        self.metadata_link = Some(0);
        self.after_gap = true;
    }

    /// Prepares for input that goes on from anywhere. The jump is no loss.
    pub(super) fn expect_any_picture(&mut self) {
        self.continuity = Continuity::default();
        self.revisit = None;
        if !self.is_starting() {
            self.condition = Condition::Jumped;
        }
    }

    /// Moves past one packet or stretch of junk, and gives it if it is a picture that can be decoded.
    pub(super) fn advance(
        &mut self,
        window: &Window,
        given: Given,
        losses: &mut Vec<Loss>,
    ) -> Result<Option<Found>, Halt> {
        let start = window.require(self.offset, HEADER_LENGTH)?.first_chunk().copied();
        if start.is_some() && self.revisit.is_some_and(|revisit| revisit.header != start) {
            let cause = "the file has been replaced, or a ring buffer has overwritten them";
            return Err(Halt::Failure(Error::Read(format!(
                "the bytes at offset {} have changed: {cause}",
                self.offset
            ))));
        }
        if let Some(metadata) = self.framer.metadata() {
            self.clock.set_rate(given.rate.or(metadata.format.frame_rate));
        }
        let header = start.and_then(|start| PacketHeader::read(&start));
        let number = number_at(window, self.offset)?.unwrap_or_default();
        // The framer moves on a copy, since it may take more bytes to judge the piece.
        let mut framer = self.framer.clone();
        let Some((piece, length)) = next_piece(&mut framer, window, self.offset)? else { return Err(self.end(losses)) };
        let packet = self.offset..self.offset + length as u64;
        self.is_cut_off = matches!(piece, Piece::Filler) && (self.is_cut_off || is_cut_off(window, self.offset));

        let is_picture = matches!(piece, Piece::Picture | Piece::Orphan) || self.is_starting();
        let picture = header.filter(|header| is_picture && header.is_supported());
        let Some(header @ PacketHeader { kind: Kind::Picture(kind), .. }) = picture else {
            self.framer = framer;
            self.pass_other(&piece, header, packet, window);
            return Ok(None);
        };
        let is_decodable = matches!(piece, Piece::Picture);
        let is_spliced = match self.revisit.take() {
            Some(revisit) => revisit.is_spliced,
            None => self.arrive_at_picture(&header, number, packet.clone(), window, losses)?,
        };
        // After an intra picture that is no reference, inter pictures still need the reference before it.
        let is_key = is_decodable && !kind.inter && (kind.reference || !self.run.has_reference);
        if is_decodable {
            self.run.pass_picture(packet.start, given.revision);
        }
        let key = is_key.then(|| self.for_restart(Revisit { header: start, is_spliced }));
        self.framer = framer;
        self.offset = packet.end;
        if !is_decodable {
            self.pass_orphan(losses);
            return Ok(None);
        }
        Ok(Some(Found { key, ..self.take_picture(kind, packet, is_spliced, losses) }))
    }

    fn is_starting(&self) -> bool {
        matches!(self.condition, Condition::Starting(_))
    }

    fn report(&self, defect: Defect, losses: &mut Vec<Loss>) {
        losses.push(Loss { defect, time: self.time() });
    }

    fn end(&mut self, losses: &mut Vec<Loss>) -> Halt {
        let defect = match &mut self.condition {
            Condition::Starting(passed_over) => passed_over.take().map(Defect::LateStart),
            _ => self.continuity.pass_end(),
        };
        if let Some(defect) = defect {
            self.report(if self.is_cut_off { Defect::CutOff } else { defect }, losses);
        }
        self.framer.refusal().map_or(Halt::End, Halt::Failure)
    }

    /// Moves past a metadata packet, an end packet or junk.
    fn pass_other(&mut self, piece: &Piece, header: Option<PacketHeader>, packet: Range<u64>, window: &Window) {
        let length = (packet.end - packet.start) as usize;
        self.offset = packet.end;
        self.revisit = None;
        if window.has_discont_in(packet.clone()) {
            self.continuity.pass_discont();
        }
        let Some(header) = header.filter(|_| matches!(piece, Piece::Metadata | Piece::End)) else {
            if let Condition::Starting(passed_over) = &mut self.condition {
                passed_over.get_or_insert(0);
            }
            return self.continuity.pass_junk();
        };
        self.continuity.pass_packet(&header, length);
        let Some(metadata) = self.framer.metadata().filter(|_| header.kind == Kind::Metadata) else { return };

        let (fields, note) = note::split(&window.read(packet.start, length)[HEADER_LENGTH..]);
        self.run.pass_metadata(metadata, header.starts_run(), note);
        if *self.metadata_fields != *fields {
            self.metadata_fields = fields.into();
        }
        // The start of a run must go out, even if the pictures behind it do not.
        self.metadata_link = Some(if self.metadata_link == Some(0) { 0 } else { header.previous_size });
    }

    /// Sets the clock to the start of a picture, and reports what is missing before it. Gives
    /// whether the packet may be the start of one and the end of another.
    fn arrive_at_picture(
        &mut self,
        header: &PacketHeader,
        number: u32,
        packet: Range<u64>,
        window: &Window,
        losses: &mut Vec<Loss>,
    ) -> Result<bool, Halt> {
        let stamp = window.stamp_at(packet.start).filter(|&stamp| self.clock.is_new(stamp));
        let has_discont_within = window.has_discont_in(packet.start + 1..packet.end);
        let mut continuity = self.continuity;
        continuity.pass_packet(header, (packet.end - packet.start) as usize);
        if window.has_discont_in(packet.start..packet.start + 1) {
            continuity.pass_discont();
        }
        let next_number = match has_discont_within || continuity.doubts(number) {
            false => None,
            true => match next_number(window, packet.end) {
                // A picture that has its own time may be live, and must not wait for the next.
                Err(needed) if stamp.is_none() => return Err(Halt::Need(packet.start..needed.end)),
                next => next.unwrap_or(None),
            },
        };
        let is_key = matches!(header.kind, Kind::Picture(kind) if !kind.inter);
        let is_on_time = stamp.map(|stamp| self.clock.leads_up_to(stamp));
        let is_spliced = has_discont_within && next_number != Some(number.wrapping_add(1));
        let is_number_lost = is_spliced && window.has_discont_in(packet.start + 1..packet.start + NUMBER_END as u64);
        let number = continuity.expected().filter(|_| is_number_lost).unwrap_or(number);
        let defect = continuity.pass_picture(&Arrival { number, is_key, next_number, is_on_time });
        if is_spliced {
            continuity.pass_discont();
        }
        self.continuity = continuity;

        if let Some(defect) = defect.filter(|_| !self.is_starting()) {
            self.report(defect, losses);
            self.condition = Condition::Damaged;
            self.after_gap |= is_key;
        }
        match (stamp, defect) {
            (Some(stamp), _) => self.clock.follow(stamp),
            (None, Some(Defect::Missing(count))) => self.let_time_pass(count),
            _ => {}
        }
        Ok(is_spliced)
    }

    /// Unless there are time stamps, the first picture that can be decoded starts at zero.
    fn let_time_pass(&mut self, pictures: u32) {
        if !self.is_starting() || self.clock.is_stamped() {
            self.clock.count(pictures);
        }
    }

    /// The cursor that finds the key picture at hand again, and none of the defects before it.
    fn for_restart(&self, revisit: Revisit) -> Box<Self> {
        let mut cursor = Box::new(Self { revisit: Some(revisit), condition: Condition::Jumped, ..self.clone() });
        cursor.mark_jump();
        cursor
    }

    fn pass_orphan(&mut self, losses: &mut Vec<Loss>) {
        match &mut self.condition {
            Condition::Starting(passed_over) => *passed_over = Some(passed_over.unwrap_or(0).saturating_add(1)),
            Condition::Sound => {
                self.report(Defect::NoReference, losses);
                self.condition = Condition::Damaged;
            }
            _ => {}
        }
        self.let_time_pass(1);
        self.after_gap = true;
    }

    fn take_picture(
        &mut self,
        kind: PictureKind,
        bytes: Range<u64>,
        is_spliced: bool,
        losses: &mut Vec<Loss>,
    ) -> Found {
        if let Condition::Starting(Some(passed_over)) = self.condition {
            self.report(Defect::LateStart(passed_over), losses);
        }
        let is_corrupted = is_spliced || (kind.inter && self.condition == Condition::Damaged);
        self.condition = match self.condition {
            _ if is_spliced => Condition::Damaged,
            Condition::Damaged if kind.inter || !kind.reference => Condition::Damaged,
            _ => Condition::Sound,
        };
        self.run.has_reference |= kind.reference;
        let start = self.time();
        self.clock.count(1);
        let after_gap = std::mem::take(&mut self.after_gap);
        let metadata_link = self.metadata_link.take();
        Found { bytes, time: start..self.time(), kind, after_gap, is_corrupted, metadata_link, key: None }
    }
}

/// The piece at `offset` and its length, or None at the end of the stream.
fn next_piece(framer: &mut Framer, window: &Window, offset: u64) -> Result<Option<(Piece, usize)>, Halt> {
    if is_spliced_metadata(window, offset)? {
        return Ok(Some((Piece::Filler, 1)));
    }
    let at_end = window.is_complete_from(offset);
    match framer.next(&Onward(window, offset), at_end).map_err(Halt::Failure)? {
        Framed::Found(piece, length) => Ok(Some((piece, length))),
        Framed::Need(_) if at_end => Ok(None),
        Framed::Need(needed) => Err(Halt::Need(offset..offset + needed as u64)),
    }
}

/// Whether a packet starts at `offset` within which the stream ends.
fn is_cut_off(window: &Window, offset: u64) -> bool {
    let start = window.read(offset, HEADER_LENGTH);
    let size = PacketHeader::read(start).map_or(HEADER_LENGTH, |header| header.size);
    window.is_last && offset + size as u64 > window.end() && (start.starts_with(MAGIC) || MAGIC.starts_with(start))
}

fn header_at(window: &Window, offset: u64) -> Result<Option<PacketHeader>, Range<u64>> {
    window.require(offset, HEADER_LENGTH).map(PacketHeader::read)
}

/// The frame number of the picture that starts at `offset`, if one does.
fn number_at(window: &Window, offset: u64) -> Result<Option<u32>, Range<u64>> {
    match header_at(window, offset)? {
        Some(PacketHeader { kind: Kind::Picture(_), .. }) => window.require(offset, NUMBER_END).map(frame_number),
        _ => Ok(None),
    }
}

/// The frame number of the picture at `offset`, or of the one behind a metadata packet there. None if
/// that metadata starts another run of the encoder.
fn next_number(window: &Window, offset: u64) -> Result<Option<u32>, Range<u64>> {
    let is_repeat = |header: &PacketHeader| {
        header.kind == Kind::Metadata && !header.starts_run() && header.size <= LONGEST_METADATA
    };
    let metadata_size = header_at(window, offset)?.filter(is_repeat).map_or(0, |header| header.size);
    let number = number_at(window, offset + metadata_size as u64);
    // The stream may end within the metadata.
    number.or_else(|needed| if window.is_complete_from(offset) { Ok(None) } else { Err(needed) })
}

/// Whether a metadata packet starts at `offset` whose end is lost. What follows the loss might read as
/// another picture size.
fn is_spliced_metadata(window: &Window, offset: u64) -> Result<bool, Range<u64>> {
    let Some(PacketHeader { kind: Kind::Metadata, size, .. }) = header_at(window, offset)? else { return Ok(false) };
    let length = size.clamp(HEADER_LENGTH, LONGEST_METADATA);
    if !window.has_discont_in(offset + 1..offset + length as u64) {
        return Ok(false);
    }
    let next = window.require(offset, length + HEADER_LENGTH)?.get(length..).and_then(PacketHeader::read);
    Ok(next.is_none_or(|next| next.previous_size != size))
}
