//! A place in a stream, with all that it takes to go on from there: time, metadata and revision.

use std::ops::Range;
use std::sync::Arc;

use gst::ClockTime;
use gst::prelude::*;

use super::encoder_run::{Before, EncoderRun};
use super::window::{Onward, Stream};
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::evidence::Evidence;
use crate::codec::dsv2::file::framing::{Framer, Piece, Step};
use crate::codec::dsv2::file::packet::{HEADER_LENGTH, PacketHeader};
use crate::codec::{Error, Format, Limits};
use crate::element::caps::{DSV2, FALLBACK_RATE, REVISION_GUESSED, fraction, revision_name};

/// Time comes from counting pictures, since frame numbers restart in joined files.
#[derive(Clone, Copy)]
struct Clock {
    start: ClockTime,
    pictures: u64,
    rate: (u32, u32),
}

impl Clock {
    fn now(&self) -> ClockTime {
        let elapsed =
            ClockTime::SECOND.mul_div_floor(self.pictures.saturating_mul(self.rate.1.into()), self.rate.0.into());
        self.start.saturating_add(elapsed.unwrap_or(ClockTime::MAX))
    }
}

/// A picture packet that has been found.
pub(super) struct Found {
    offset: u64,
    pub(super) length: usize,
    /// For a key picture, the cursor that finds it again.
    pub(super) restart: Option<Box<Cursor>>,
    pub(super) start: ClockTime,
    pub(super) end: ClockTime,
    /// Bytes or pictures before it were passed over.
    after_gap: bool,
    /// The metadata packet that goes in front of it.
    metadata: Option<Arc<[u8]>>,
}

impl Found {
    pub(super) fn is_key(&self) -> bool {
        self.restart.is_some()
    }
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
    /// It cannot be decoded at all.
    Refusal(Error),
    /// Upstream has given other bytes at this offset than it did before.
    Changed(u64),
}

impl From<gst::FlowError> for Stop {
    fn from(flow: gst::FlowError) -> Self {
        Self::Flow(flow)
    }
}

/// How far to go to learn a picture's revision.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    /// The picture is only passed over.
    None,
    BytesAtHand,
    Wait,
}

/// What a picture's caps say.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Description {
    format: Format,
    revision: Revision,
    is_guess: bool,
}

impl Description {
    pub(super) fn caps(&self) -> gst::Caps {
        let Self { format, revision, is_guess } = *self;
        gst::Caps::builder(DSV2)
            .field("parsed", true)
            .field("width", format.width as i32)
            .field("height", format.height as i32)
            .field("framerate", fraction(format.frame_rate.unwrap_or(FALLBACK_RATE)))
            .field("pixel-aspect-ratio", fraction(format.pixel_aspect.unwrap_or((1, 1))))
            .field_if_some("revision", revision_name(revision))
            .field_if(REVISION_GUESSED, true, is_guess)
            .build()
    }
}

#[derive(Clone)]
pub(super) struct Cursor {
    pub(super) offset: u64,
    framer: Framer,
    clock: Clock,
    metadata: Option<Arc<[u8]>>,
    metadata_is_due: bool,
    after_gap: bool,
    awaits_key: bool,
    /// What stood at `offset` when the cursor was last there.
    known_header: Option<[u8; HEADER_LENGTH]>,
    run: Option<Arc<EncoderRun>>,
    /// The run's, with that of the pictures played since. None until the run has been asked.
    evidence: Option<Evidence>,
}

impl Cursor {
    pub(super) fn new(offset: u64) -> Self {
        Self {
            offset,
            framer: Framer::new(Limits::default()),
            clock: Clock { start: ClockTime::ZERO, pictures: 0, rate: FALLBACK_RATE },
            metadata: None,
            metadata_is_due: false,
            after_gap: true,
            awaits_key: false,
            known_header: None,
            run: None,
            evidence: None,
        }
    }

    /// The time of the next picture.
    pub(super) fn time(&self) -> ClockTime {
        self.clock.now()
    }

    pub(super) fn set_time(&mut self, start: ClockTime) {
        self.clock = Clock { start, pictures: 0, ..self.clock };
    }

    /// For going on elsewhere: the next picture carries its metadata, and the mark of a gap.
    pub(super) fn after_jump(&self) -> Self {
        Self { metadata_is_due: true, after_gap: true, ..self.clone() }
    }

    /// Passes over the pictures before the next key.
    pub(super) fn await_key(&mut self) {
        self.awaits_key = true;
    }

    pub(super) fn description(&self) -> Option<Description> {
        let evidence = self.evidence.unwrap_or_default();
        let (revision, is_guess) = (evidence.revision(), evidence.is_guess());
        self.framer.metadata().map(|metadata| Description { format: metadata.format, revision, is_guess })
    }

    /// Moves past the next picture.
    pub(super) fn advance(&mut self, stream: &mut impl Stream, patience: Patience) -> Result<Found, Halt> {
        let refusal = |error| Halt::Stop(Stop::Refusal(error));
        loop {
            if let (Some(run), None, true) = (&self.run, self.evidence, patience != Patience::None) {
                self.evidence = Some(run.evidence(stream, patience == Patience::Wait).map_err(Halt::Need)?);
            }
            let header = stream.read_at(self.offset, HEADER_LENGTH).first_chunk().copied();
            if header.is_some() && self.known_header.take().is_some_and(|known| Some(known) != header) {
                return Err(Halt::Stop(Stop::Changed(self.offset)));
            }
            let (before, at_end) = (self.clone(), stream.is_complete_from(self.offset));
            let (piece, length) = match self.framer.next(&mut Onward(stream, self.offset), at_end) {
                Ok(Step::Found(piece, length)) => (piece, length),
                Ok(Step::Need(_)) if at_end => return Err(self.framer.refusal().map_or(Halt::End, refusal)),
                Ok(Step::Need(needed)) => return Err(Halt::Need(self.offset..self.offset + needed as u64)),
                Err(error) => return Err(refusal(error)),
            };
            self.offset += length as u64;
            match piece {
                Piece::Metadata => self.take_metadata(&before, stream.read_at(before.offset, length)),
                Piece::Filler => {}
                // Now that it is at hand, the picture is met again as the first of a run.
                Piece::Picture(kind) if !(kind.inter && self.awaits_key) => {
                    return Ok(self.take_picture(Self { known_header: header, ..before }, !kind.inter));
                }
                Piece::Picture(_) | Piece::Orphan => {
                    self.clock.pictures += 1;
                    self.after_gap = true;
                }
            }
        }
    }

    fn take_picture(&mut self, before: Self, is_key: bool) -> Found {
        self.clock.pictures += 1;
        self.awaits_key = false;
        Found {
            offset: before.offset,
            length: (self.offset - before.offset) as usize,
            start: before.time(),
            end: self.time(),
            after_gap: std::mem::take(&mut self.after_gap),
            metadata: self.metadata.clone().filter(|_| std::mem::take(&mut self.metadata_is_due)),
            restart: is_key.then(|| Box::new(before)),
        }
    }

    fn take_metadata(&mut self, before: &Self, packet: &[u8]) {
        let rate = self.framer.metadata().and_then(|metadata| metadata.format.frame_rate).unwrap_or(FALLBACK_RATE);
        if rate != self.clock.rate {
            self.clock = Clock { start: self.time(), pictures: 0, rate };
        }
        let starts_run = PacketHeader::read(packet).is_some_and(|header| header.starts_run());
        if starts_run || self.framer.metadata() != before.framer.metadata() {
            let before = self.evidence.take().map_or(Before::PassedOver(self.run.as_ref()), Before::Read);
            self.run = Some(Arc::new(EncoderRun::new(self.framer.clone(), self.offset, before)));
        }
        self.metadata = Some(with_true_size(packet).into());
        self.metadata_is_due = true;
    }

    /// The buffer for the picture that was just found. Its evidence corrects the revision.
    pub(super) fn buffer(&mut self, found: &Found, stream: &mut impl Stream) -> gst::Buffer {
        let packet = stream.read_at(found.offset, found.length);
        if let Some(evidence) = &mut self.evidence {
            evidence.read_picture(!found.is_key(), packet.get(HEADER_LENGTH..).unwrap_or_default());
        }
        let mut buffer = gst::Buffer::from_mut_slice([found.metadata.as_deref().unwrap_or_default(), packet].concat());
        let marked = buffer.make_mut();
        marked.set_pts(found.start);
        marked.set_dts(found.start);
        marked.set_duration(found.end - found.start);
        marked.set_offset(found.offset);
        for (flag, applies) in
            [(gst::BufferFlags::DELTA_UNIT, !found.is_key()), (gst::BufferFlags::DISCONT, found.after_gap)]
        {
            if applies {
                marked.set_flags(flag);
            }
        }
        buffer
    }
}

/// A copy of a whole packet with its size field put right, so that another can follow it.
fn with_true_size(packet: &[u8]) -> Vec<u8> {
    let mut copy = packet.to_vec();
    if let Some(field) = copy.get_mut(HEADER_LENGTH - 4..HEADER_LENGTH) {
        field.copy_from_slice(&(packet.len() as u32).to_be_bytes());
    }
    copy
}
