//! A place in a stream, with all that it takes to go on from there: time, metadata and revision.

use std::ops::Range;
use std::sync::Arc;

use gst::ClockTime;

use super::clock::StampedClock;
use super::description::{Certainty, Description, MetadataPacket};
use super::encoder_run::{Before, EncoderRun};
use super::peek::{is_spliced_metadata, next_number, number_at};
use super::picture::Picture;
use super::window::{Input, Onward};
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::continuity::{Arrival, Continuity, Defect};
use crate::codec::dsv2::file::evidence::Evidence;
use crate::codec::dsv2::file::framing::{Framer, Piece, Step};
use crate::codec::dsv2::file::packet::{HEADER_LENGTH, Kind, NUMBER_END, PacketHeader, PictureKind};
use crate::codec::{Error, Limits};

/// A live stream of 2025 has this many pictures in which to show its month, before that is called a guess.
const PICTURES_TO_SHOW_MONTH: u8 = 30;

pub(super) struct Found {
    pub(super) picture: Picture,
    /// For a key picture, the cursor that finds it again.
    pub(super) restart: Option<Box<Cursor>>,
}

/// Why no picture was found.
pub(super) enum Halt {
    /// These bytes must be at hand.
    Need(Range<u64>),
    End,
    Stop(Stop),
}

/// Why the stream does not go on.
pub(super) enum Stop {
    Flow(gst::FlowError),
    /// The stream cannot be decoded at all.
    Refusal(Error),
    /// Upstream has given other bytes at this offset than it did before.
    Changed(u64),
    /// Upstream has left this offset for a look at the end of the file, and does not go back.
    NoWayBack(u64),
}

impl From<gst::FlowError> for Stop {
    fn from(flow: gst::FlowError) -> Self {
        Self::Flow(flow)
    }
}

/// How far to look ahead to learn a picture's revision.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Foresight {
    /// Not at all, since the picture is only passed over.
    None,
    /// Through the bytes that have come, as for a live stream.
    BytesAtHand,
    /// As far as it takes, waiting for more bytes.
    Wait,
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
pub(super) struct Cursor {
    pub(super) offset: u64,
    framer: Framer,
    pub(super) clock: StampedClock,
    continuity: Continuity,
    condition: Condition,
    metadata: Option<MetadataPacket>,
    /// The [`metadata_link`](Picture::metadata_link) of the next picture, if a metadata packet has come since the last.
    metadata_link: Option<usize>,
    after_gap: bool,
    awaits_key: bool,
    /// What stood at `offset` when the cursor was last there.
    known_header: Option<[u8; HEADER_LENGTH]>,
    run: Option<Arc<EncoderRun>>,
    /// What looking ahead has shown of the run's revision, and what the pictures played since have.
    /// None until the run has been looked through.
    evidence: Option<Evidence>,
    /// How many pictures have been played since the metadata last changed.
    pictures_played: u8,
}

impl Cursor {
    pub(super) fn new(offset: u64) -> Self {
        Self {
            offset,
            framer: Framer::new(Limits::default()),
            clock: StampedClock::default(),
            continuity: Continuity::default(),
            condition: Condition::Starting(None),
            metadata: None,
            metadata_link: None,
            after_gap: true,
            awaits_key: false,
            known_header: None,
            run: None,
            evidence: None,
            pictures_played: 0,
        }
    }

    /// The time of the next picture, unless some are missing before it.
    pub(super) fn time(&self) -> ClockTime {
        self.clock.now()
    }

    /// This cursor, for output that has left pictures out on purpose. The next picture is marked as the
    /// start of a run, so that whoever parses the output again does not take the jump for a loss.
    pub(super) fn after_jump(&self) -> Self {
        Self { metadata_link: Some(0), after_gap: true, ..self.clone() }
    }

    /// Prepares for input that goes on from anywhere, as after a seek upstream. The jump is no loss.
    pub(super) fn expect_any_picture(&mut self) {
        self.continuity = Continuity::default();
        if !self.is_starting() {
            self.condition = Condition::Jumped;
        }
    }

    /// Passes over the pictures before the next key.
    pub(super) fn await_key(&mut self) {
        self.awaits_key = true;
    }

    /// Takes the revision that upstream's caps state.
    pub(super) fn give_revision(&mut self, revision: Option<Revision>) {
        if std::mem::replace(&mut self.framer.given_revision, revision) != revision {
            self.evidence.iter_mut().for_each(|evidence| evidence.read_statement(revision));
        }
    }

    pub(super) fn evidence(&self) -> Evidence {
        self.evidence.unwrap_or_default()
    }

    pub(super) fn description(&self, foresight: Foresight) -> Option<Description> {
        let evidence = self.evidence();
        let may_yet_show = foresight == Foresight::BytesAtHand && self.pictures_played <= PICTURES_TO_SHOW_MONTH;
        let certainty = match evidence.month_is_guess() {
            _ if evidence.is_guess() => Certainty::YearGuessed,
            true if may_yet_show => Certainty::MonthAwaited,
            true => Certainty::MonthGuessed,
            false => Certainty::Known,
        };
        let (format, metadata) = (self.framer.metadata()?.format, self.metadata.clone()?);
        Some(Description { format, metadata, revision: evidence.revision(), certainty })
    }

    /// Takes the packet of the picture that was just found. Its evidence corrects the revision.
    pub(super) fn read_picture(&mut self, picture: &Picture, packet: &[u8]) {
        if let Some(evidence) = &mut self.evidence {
            evidence.read_picture(!picture.is_key, packet.get(HEADER_LENGTH..).unwrap_or_default());
        }
        self.pictures_played = self.pictures_played.saturating_add(1);
    }

    /// The length of the packet at the cursor, if it is an inter picture and all of it is at hand.
    pub(super) fn inter_length(&self, input: &mut impl Input) -> Option<usize> {
        match self.next_piece(&mut self.framer.clone(), input) {
            Ok((Piece::Picture(kind), length)) if kind.inter => Some(length),
            _ => None,
        }
    }

    /// Moves past the next picture. `report` is told of each defect on the way, and of its time.
    pub(super) fn advance(
        &mut self,
        input: &mut impl Input,
        foresight: Foresight,
        report: &mut impl FnMut(Defect, ClockTime),
    ) -> Result<Found, Halt> {
        loop {
            if let (Some(run), None, true) = (&self.run, self.evidence, foresight != Foresight::None) {
                self.evidence = Some(run.evidence(input, foresight == Foresight::Wait).map_err(Halt::Need)?);
            }
            let start = input.read_at(self.offset, HEADER_LENGTH).first_chunk().copied();
            if start.is_some() && self.known_header.take().is_some_and(|known| Some(known) != start) {
                return Err(Halt::Stop(Stop::Changed(self.offset)));
            }
            let header = start.and_then(|start| PacketHeader::read(&start)).filter(PacketHeader::is_supported);
            let number = number_at(input, self.offset).map_err(Halt::Need)?;
            let mut framer = self.framer.clone();
            let (piece, length) = match self.next_piece(&mut framer, input) {
                Err(Halt::End) => return Err(self.end(report)),
                next => next?,
            };
            let packet = self.offset..self.offset + length as u64;
            let is_picture = matches!(piece, Piece::Picture(_) | Piece::Orphan) || self.is_starting();
            let (Some(header @ PacketHeader { kind: Kind::Picture(kind), .. }), true) = (header, is_picture) else {
                self.pass_other(framer, &piece, header, packet, input);
                continue;
            };

            let (number, is_shown) = (number.unwrap_or_default(), matches!(piece, Piece::Picture(_)));
            let is_spliced = self.arrive_at_picture(&header, number, packet.clone(), input, report)?;
            let restart = (is_shown && !kind.inter).then(|| Box::new(self.restart(start)));
            (self.framer, self.offset) = (framer, packet.end);
            if is_shown && !(kind.inter && self.awaits_key) {
                let picture = self.take_picture(&header, kind, packet, is_spliced, report);
                return Ok(Found { picture, restart });
            }
            self.pass_over_picture(is_shown, report);
        }
    }

    fn is_starting(&self) -> bool {
        matches!(self.condition, Condition::Starting(_))
    }

    /// Gives the next piece and its length, and moves `framer` past it. The cursor stays, since it may
    /// need more bytes to judge the piece.
    fn next_piece(&self, framer: &mut Framer, input: &mut impl Input) -> Result<(Piece, usize), Halt> {
        if is_spliced_metadata(input, self.offset).map_err(Halt::Need)? {
            return Ok((Piece::Filler, 1));
        }
        let (refusal, at_end) = (|error| Halt::Stop(Stop::Refusal(error)), input.is_complete_from(self.offset));
        match framer.next(&mut Onward(input, self.offset), at_end).map_err(refusal)? {
            Step::Found(piece, length) => Ok((piece, length)),
            Step::Need(_) if at_end => Err(framer.refusal().map_or(Halt::End, refusal)),
            Step::Need(needed) => Err(Halt::Need(self.offset..self.offset + needed as u64)),
        }
    }

    fn end(&mut self, report: &mut impl FnMut(Defect, ClockTime)) -> Halt {
        let defect = match &mut self.condition {
            Condition::Starting(passed_over) => passed_over.take().map(Defect::LateStart),
            _ => self.continuity.pass_end(),
        };
        defect.into_iter().for_each(|defect| report(defect, self.time()));
        Halt::End
    }

    /// Moves past a metadata packet, an end marker or junk.
    fn pass_other(
        &mut self,
        framer: Framer,
        piece: &Piece,
        header: Option<PacketHeader>,
        packet: Range<u64>,
        input: &mut impl Input,
    ) {
        let (old_metadata, length) = (self.framer.metadata(), (packet.end - packet.start) as usize);
        (self.framer, self.offset) = (framer, packet.end);
        if input.has_discont_in(packet.clone()) {
            self.continuity.pass_discont();
        }
        let Some(header) = header.filter(|header| header.kind == Kind::End || matches!(piece, Piece::Metadata)) else {
            if let Condition::Starting(passed_over) = &mut self.condition {
                passed_over.get_or_insert(0);
            }
            return self.continuity.pass_junk();
        };
        self.continuity.pass_packet(&header, length);
        let Some(metadata) = self.framer.metadata().filter(|_| header.kind == Kind::Metadata) else { return };

        self.clock.set_rate(metadata.format.frame_rate);
        if Some(metadata) != old_metadata {
            self.pictures_played = 0;
        }
        if header.starts_run() || Some(metadata) != old_metadata {
            let before = self.evidence.take().map_or(Before::PassedOver(self.run.as_ref()), Before::Read);
            self.run = Some(Arc::new(EncoderRun::new(self.framer.clone(), self.offset, before)));
        }
        self.evidence.iter_mut().for_each(|evidence| evidence.read_statement(self.framer.stated_revision()));
        self.metadata = Some(MetadataPacket::new(input.read_at(packet.start, length)));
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
        input: &mut impl Input,
        report: &mut impl FnMut(Defect, ClockTime),
    ) -> Result<bool, Halt> {
        let stamp = input.stamp_at(packet.start).filter(|&stamp| self.clock.is_new(stamp));
        let has_discont_within = input.has_discont_in(packet.start + 1..packet.end);
        let mut continuity = self.continuity;
        continuity.pass_packet(header, (packet.end - packet.start) as usize);
        if input.has_discont_in(packet.start..packet.start + 1) {
            continuity.pass_discont();
        }
        let next_number = match has_discont_within || continuity.doubts(number) {
            false => None,
            true => match next_number(input, packet.end) {
                // A picture that has its own time may be live, and must not wait for the next.
                Err(needed) if stamp.is_none() => return Err(Halt::Need(packet.start..needed.end)),
                next => next.unwrap_or(None),
            },
        };
        let is_key = matches!(header.kind, Kind::Picture(kind) if !kind.inter);
        let is_on_time = stamp.map(|stamp| self.clock.leads_up_to(stamp));
        let is_spliced = has_discont_within && next_number != Some(number.wrapping_add(1));
        let is_number_lost = is_spliced && input.has_discont_in(packet.start + 1..packet.start + NUMBER_END as u64);
        let number = continuity.expected().filter(|_| is_number_lost).unwrap_or(number);
        let defect = continuity.pass_picture(&Arrival { number, is_key, next_number, is_on_time });
        if is_spliced {
            continuity.pass_discont();
        }
        self.continuity = continuity;

        if let Some(defect) = defect.filter(|_| !self.is_starting()) {
            report(defect, self.time());
            (self.condition, self.after_gap) = (Condition::Damaged, self.after_gap || is_key);
        }
        match (stamp, defect) {
            (Some(stamp), _) => self.clock.follow(stamp),
            (None, Some(Defect::Missing(count))) => self.let_time_pass(count),
            _ => {}
        }
        Ok(is_spliced)
    }

    /// Unless upstream has given a time, the first picture that can be decoded starts at zero.
    fn let_time_pass(&mut self, pictures: u32) {
        if !self.is_starting() || self.clock.is_stamped() {
            self.clock.count(pictures);
        }
    }

    /// The cursor that finds the key picture at hand again, and none of the defects before it.
    fn restart(&self, known_header: Option<[u8; HEADER_LENGTH]>) -> Self {
        Self { known_header, continuity: Continuity::default(), condition: Condition::Jumped, ..self.after_jump() }
    }

    fn pass_over_picture(&mut self, is_decodable: bool, report: &mut impl FnMut(Defect, ClockTime)) {
        match &mut self.condition {
            Condition::Starting(passed_over) => *passed_over = Some(passed_over.unwrap_or(0).saturating_add(1)),
            Condition::Sound if !is_decodable => {
                report(Defect::NoReference, self.time());
                self.condition = Condition::Damaged;
            }
            _ => {}
        }
        self.let_time_pass(1);
        self.after_gap = true;
    }

    fn take_picture(
        &mut self,
        header: &PacketHeader,
        kind: PictureKind,
        packet: Range<u64>,
        is_spliced: bool,
        report: &mut impl FnMut(Defect, ClockTime),
    ) -> Picture {
        let (start, is_key) = (self.time(), !kind.inter);
        if let Condition::Starting(Some(passed_over)) = self.condition {
            report(Defect::LateStart(passed_over), start);
        }
        let is_corrupted = is_spliced || (kind.inter && self.condition == Condition::Damaged);
        self.condition = match self.condition {
            _ if is_spliced => Condition::Damaged,
            Condition::Damaged if !(is_key && kind.reference) => Condition::Damaged,
            _ => Condition::Sound,
        };
        self.clock.count(1);
        self.awaits_key = false;
        Picture {
            offset: packet.start,
            length: (packet.end - packet.start) as usize,
            start,
            end: self.time(),
            is_key,
            after_gap: std::mem::take(&mut self.after_gap),
            is_corrupted,
            // Every key carries the metadata, so that it can be decoded alone.
            metadata_link: self.metadata_link.take().or(is_key.then_some(header.previous_size)),
        }
    }
}
