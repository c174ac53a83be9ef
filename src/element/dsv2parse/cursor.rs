//! A place in a stream, with all that it takes to go on from there: time, metadata and revision.

use std::sync::Arc;

use gst::ClockTime;
use gst::prelude::*;

use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::evidence::Evidence;
use crate::codec::dsv2::file::framing::{Framer, Piece, Source, Step};
use crate::codec::dsv2::file::look_ahead::LookAhead;
use crate::codec::dsv2::file::packet::{HEADER_LENGTH, PacketHeader};
use crate::codec::{Error, Format, Limits};
use crate::element::caps::{DSV2, FALLBACK_RATE, REVISION_GUESSED, fraction, revision_name};

/// The bytes of a stream that are at hand.
pub(super) trait Stream {
    /// Up to `length` bytes; fewer only where those at hand end.
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8];

    /// Whether no more bytes will come.
    fn is_complete(&self) -> bool;
}

struct Onward<'a, S>(&'a mut S, u64);

impl<S: Stream> Source for Onward<'_, S> {
    fn read(&mut self, offset: usize, length: usize) -> &[u8] {
        self.0.read_at(self.1 + offset as u64, length)
    }
}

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
    length: usize,
    pub(super) key: bool,
    pub(super) start: ClockTime,
    pub(super) end: ClockTime,
    /// Bytes or pictures before it were passed over.
    after_gap: bool,
    /// The metadata packet that goes in front of it.
    metadata: Option<Arc<[u8]>>,
}

pub(super) enum Advance {
    /// With, for a key picture, the cursor that finds it again.
    Picture(Found, Option<Box<Cursor>>),
    /// The stream is needed up to this offset. If it is complete, this is its end.
    Need(u64),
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
    evidence: Evidence,
    look_ahead: Option<Box<LookAhead>>,
}

impl Cursor {
    pub(super) fn new(offset: u64) -> Self {
        Self {
            offset,
            framer: Framer::new(Limits::default()),
            clock: Clock { start: ClockTime::ZERO, pictures: 0, rate: FALLBACK_RATE },
            metadata: None,
            metadata_is_due: false,
            after_gap: false,
            evidence: Evidence::default(),
            look_ahead: None,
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

    /// Why a stream that has ended gave no picture.
    pub(super) fn refusal(&self) -> Option<Error> {
        self.framer.refusal()
    }

    pub(super) fn description(&self) -> Option<Description> {
        let (revision, is_guess) = (self.evidence.revision(), self.evidence.is_guess());
        self.framer.metadata().map(|metadata| Description { format: metadata.format, revision, is_guess })
    }

    /// Moves past the next picture. Unless it `may_wait`, the revision is looked for only in the
    /// bytes at hand.
    pub(super) fn advance(&mut self, stream: &mut impl Stream, may_wait: bool) -> Result<Advance, Error> {
        let at_end = stream.is_complete();
        loop {
            let mut source = Onward(stream, self.offset);
            if let Some(look_ahead) = &mut self.look_ahead {
                match look_ahead.run(&mut source, at_end) {
                    Err(needed) if may_wait => return Ok(Advance::Need(self.offset + needed as u64)),
                    _ => self.evidence = look_ahead.evidence,
                }
                self.look_ahead = None;
            }
            let before = self.clone();
            let (piece, length) = match self.framer.next(&mut source, at_end)? {
                Step::Found(piece, length) => (piece, length),
                Step::Need(needed) => return Ok(Advance::Need(self.offset + needed as u64)),
            };
            self.offset += length as u64;
            match piece {
                Piece::Metadata => self.take_metadata(source.read(0, length)),
                Piece::Filler => {}
                Piece::Orphan => {
                    self.clock.pictures += 1;
                    self.after_gap = true;
                }
                Piece::Picture(kind) => {
                    self.clock.pictures += 1;
                    let found = Found {
                        offset: before.offset,
                        length,
                        key: !kind.inter,
                        start: before.time(),
                        end: self.time(),
                        after_gap: std::mem::take(&mut self.after_gap),
                        metadata: self.metadata.clone().filter(|_| std::mem::take(&mut self.metadata_is_due)),
                    };
                    return Ok(Advance::Picture(found, (!kind.inter).then(|| Box::new(before))));
                }
            }
        }
    }

    fn take_metadata(&mut self, packet: &[u8]) {
        let rate = self.framer.metadata().and_then(|metadata| metadata.format.frame_rate).unwrap_or(FALLBACK_RATE);
        if rate != self.clock.rate {
            self.clock = Clock { start: self.time(), pictures: 0, rate };
        }
        // Each of the encoder's runs in a joined file may be of another revision.
        let starts_run = PacketHeader::read(packet).is_some_and(|header| header.starts_run());
        if self.framer.metadata().is_some_and(|metadata| self.evidence.read_metadata(metadata, starts_run)) {
            self.look_ahead = Some(Box::new(LookAhead::new(self.framer.clone(), self.evidence)));
        }
        self.metadata = Some(with_true_size(packet).into());
        self.metadata_is_due = true;
    }

    /// The buffer for the picture that was just found. Its evidence corrects the revision.
    pub(super) fn buffer(&mut self, found: &Found, stream: &mut impl Stream) -> gst::Buffer {
        let packet = stream.read_at(found.offset, found.length);
        self.evidence.read_picture(!found.key, packet.get(HEADER_LENGTH..).unwrap_or_default());
        let mut buffer = gst::Buffer::from_mut_slice([found.metadata.as_deref().unwrap_or_default(), packet].concat());
        let marked = buffer.make_mut();
        marked.set_pts(found.start);
        marked.set_dts(found.start);
        marked.set_duration(found.end - found.start);
        marked.set_offset(found.offset);
        for (flag, applies) in
            [(gst::BufferFlags::DELTA_UNIT, !found.key), (gst::BufferFlags::DISCONT, found.after_gap)]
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
