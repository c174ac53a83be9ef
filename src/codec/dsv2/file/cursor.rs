//! A place in a stream, with all that it takes to go on from there: time, metadata and revision.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::clock::{Clock, FALLBACK_RATE};
use super::continuity::{Arrival, Continuity, Defect, Loss};
use super::framing::{Framer, LONGEST_METADATA, Piece};
use super::note;
use super::packet::{HEADER_LENGTH, Kind, NUMBER_END, PacketHeader, PictureKind, frame_number};
use super::run::Run;
use super::source::Source;
use super::window::{Halt, Window};

/// A picture that can be decoded.
#[derive(Clone)]
pub(crate) struct Picture {
    pub(crate) bytes: Range<u64>,
    pub(crate) time: Range<Duration>,
    pub(super) header: PacketHeader,
    pub(super) kind: PictureKind,
    /// Decoding can start here.
    pub(crate) is_key: bool,
    /// It may not be what the encoder wrote, or be predicted from another picture than it should.
    pub(crate) is_corrupted: bool,
}

/// A copy of a cursor at a key picture is all that a seek needs to return there.
#[derive(Clone, Default)]
pub(crate) struct Cursor {
    /// The picture that it is at, if any. The other fields have taken account of it.
    pub(super) picture: Option<Picture>,
    /// Where the next piece starts.
    pub(super) offset: u64,
    pub(super) framer: Framer,
    pub(super) clock: Clock,
    pub(super) continuity: Continuity,
    pub(super) run: Run,
    /// The body of the metadata packet in force, without its note.
    pub(super) metadata_fields: Arc<[u8]>,
    /// If a metadata packet has come since the last picture: its link to the packet before, or 0 at the start of a run.
    pub(super) metadata_link: Option<usize>,
    /// No picture has been passed over since the last one.
    pub(super) follows_on: bool,
    /// Its offsets and times need not be those of the file, so they do not belong in the index.
    pub(super) is_adrift: bool,
    /// The time stamp of the next picture.
    pub(super) stamp: Option<Duration>,
    /// If anything has been passed over before the first picture, this counts the pictures in it.
    late_start: Option<u32>,
}

impl Cursor {
    /// The time of the picture that it is at, or else of the next, unless some are missing before that.
    pub(crate) fn time(&self) -> Duration {
        self.picture.as_ref().map_or(self.clock.time(), |picture| picture.time.start)
    }

    /// Where the bytes start that it takes to play from here.
    pub(crate) fn start(&self) -> u64 {
        self.picture.as_ref().map_or(self.offset, |picture| picture.bytes.start)
    }

    /// Marks the next picture to go out as the start of a run, where pictures are left out on purpose. Whoever
    /// parses the output again then does not take the jump for a loss.
    pub(super) fn mark_jump(&mut self) {
        self.metadata_link = Some(0);
        self.follows_on = false;
    }

    pub(super) fn leave_picture(&mut self) {
        self.picture = None;
        self.metadata_link = None;
        self.follows_on = true;
    }

    /// Moves on by one packet or stretch of junk. If it `hops`, it asks for the header behind a large picture, and not
    /// for all of it.
    pub(super) fn advance(
        &mut self,
        window: &mut Window,
        source: &Source,
        losses: &mut Vec<Loss>,
        hops: bool,
    ) -> Result<(), Halt> {
        self.stamp = window.take_stamp(self.offset).or(self.stamp);
        let (piece, bytes) = match self.framer.next(window, self.offset, source) {
            Err(Halt::Need(bytes)) if hops => return Err(Halt::Need(window.hop_over(self.offset).unwrap_or(bytes))),
            Err(Halt::End) => return Err(self.end(losses)),
            next => next?,
        };
        if let Some(metadata) = self.framer.metadata {
            self.clock.set_rate(source.rate.or(metadata.format.frame_rate).unwrap_or(FALLBACK_RATE));
        }
        match piece {
            Piece::Packet(header @ PacketHeader { kind: Kind::Picture(kind), .. }) => {
                self.arrive_at_picture(header, kind, bytes.clone(), window, losses)?;
                if self.picture.is_some() {
                    self.run.pass_picture(bytes.start, kind, source.revision);
                }
            }
            Piece::Packet(header) => {
                self.continuity.pass_packet(&header, &bytes, window.has_discont_in(bytes.clone()));
                self.take_metadata(header, window.require(bytes.clone())?);
            }
            Piece::Junk | Piece::CutOff => {
                self.continuity.pass_junk(matches!(piece, Piece::CutOff), window.has_discont_in(bytes.clone()));
                self.late_start.get_or_insert(0);
            }
        }
        self.offset = bytes.end;
        Ok(())
    }

    fn report(&self, defect: Option<Defect>, losses: &mut Vec<Loss>) {
        losses.extend(defect.map(|defect| Loss { defect, time: self.time() }));
    }

    fn end(&mut self, losses: &mut Vec<Loss>) -> Halt {
        let late_start = self.late_start.take().map(Defect::LateStart);
        let defect = self.continuity.pass_end();
        self.report(if self.framer.has_played || defect == Some(Defect::CutOff) { defect } else { late_start }, losses);
        self.framer.refusal().map_or(Halt::End, Halt::Failure)
    }

    fn take_metadata(&mut self, header: PacketHeader, packet: &[u8]) {
        let Some(metadata) = self.framer.metadata.filter(|_| header.kind == Kind::Metadata) else { return };
        let (fields, note) = note::split(&packet[HEADER_LENGTH..]);
        self.run.pass_metadata(metadata, header.starts_run(), note);
        if *self.metadata_fields != *fields {
            self.metadata_fields = fields.into();
        }
        // The start of a run must go out, even if the pictures behind it do not.
        self.metadata_link = Some(if self.metadata_link == Some(0) { 0 } else { header.previous_size });
    }

    /// Reports what is missing before a picture, and times it. It stays at the picture if that can be decoded.
    fn arrive_at_picture(
        &mut self,
        header: PacketHeader,
        kind: PictureKind,
        bytes: Range<u64>,
        window: &Window,
        losses: &mut Vec<Loss>,
    ) -> Result<(), Halt> {
        // It moves on a copy, since it may take more bytes to judge the picture.
        let mut continuity = self.continuity;
        continuity.pass_packet(&header, &bytes, window.has_discont_in(bytes.start..bytes.start + 1));
        let arrival = self.observe(kind, &bytes, &continuity, window)?;
        let (defect, fate) = continuity.pass_picture(&arrival);
        self.continuity = continuity;

        self.report(defect.filter(|_| self.framer.has_played), losses);
        // Unless there are time stamps, the first picture that can be decoded starts at zero.
        let losses_take_time = self.framer.has_played || window.last_stamp.is_some();
        match (self.stamp.take(), defect) {
            (Some(stamp), _) => self.clock.set(stamp),
            (None, Some(Defect::Missing(count))) if losses_take_time => self.clock.pictures += u64::from(count),
            _ => {}
        }
        self.follows_on &= fate.is_decodable && (kind.inter || defect.is_none());
        if !fate.is_decodable {
            self.late_start = Some(self.late_start.unwrap_or(0).saturating_add(1));
            self.clock.pictures += u64::from(losses_take_time);
            return Ok(());
        }
        if !std::mem::replace(&mut self.framer.has_played, true) {
            self.report(self.late_start.map(Defect::LateStart), losses);
        }
        // After an intra picture that is no reference, inter pictures still need the reference before it.
        let is_key = !kind.inter && (kind.reference || !self.run.has_reference);
        let start = self.clock.time();
        self.clock.pictures += 1;
        let time = start..self.clock.time();
        self.picture = Some(Picture { bytes, time, header, kind, is_key, is_corrupted: fate.is_corrupted });
        Ok(())
    }

    /// Reads what `continuity` needs to judge the picture in `bytes`.
    fn observe(
        &self,
        kind: PictureKind,
        bytes: &Range<u64>,
        continuity: &Continuity,
        window: &Window,
    ) -> Result<Arrival, Halt> {
        let head = bytes.start..bytes.start + NUMBER_END as u64;
        let number = frame_number(window.require(head.clone())?).unwrap_or_default();
        let has_discont_within = window.has_discont_in(bytes.start + 1..bytes.end);
        let next_number = match (has_discont_within || continuity.doubts(number)).then(|| next_number(window, bytes)) {
            // A picture that has its own time may be live, and must not wait for the next.
            Some(Err(halt)) if self.stamp.is_none() => return Err(halt),
            next => next.and_then(Result::ok).flatten(),
        };
        let is_vouched_for = next_number == Some(number.wrapping_add(1)) && !continuity.has_false_size;
        let is_spliced = has_discont_within && !is_vouched_for;
        let is_number_lost = is_spliced && window.has_discont_in(head.start + 1..head.end);
        Ok(Arrival {
            kind,
            number: continuity.expected.filter(|_| is_number_lost).unwrap_or(number),
            next_number,
            is_on_time: self.stamp.map(|stamp| self.clock.leads_up_to(stamp)),
            is_spliced,
            has_metadata: self.framer.metadata.is_some(),
        })
    }
}

/// The frame number of the picture that follows the one in `bytes`, perhaps after a metadata packet. None if that
/// metadata starts another run of the encoder.
fn next_number(window: &Window, bytes: &Range<u64>) -> Result<Option<u32>, Halt> {
    // The picture is asked for too, so that the window keeps it.
    let behind = |length: usize| {
        let end = bytes.end + length as u64;
        window.require(bytes.end..end).map_err(|_| Halt::Need(bytes.start..end))
    };
    let is_repeat = |header: &PacketHeader| {
        header.kind == Kind::Metadata && !header.starts_run() && header.size <= LONGEST_METADATA
    };
    let metadata_size = PacketHeader::read(behind(HEADER_LENGTH)?).filter(is_repeat).map_or(0, |header| header.size);
    Ok(behind(metadata_size + NUMBER_END)?.get(metadata_size..).and_then(frame_number))
}
