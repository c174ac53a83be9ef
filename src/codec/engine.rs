//! What every codec does alike between packets and pictures: order, repeats, waiting for a key
//! frame, and tracking which pictures are corrupted.

use std::any::Any;
use std::collections::VecDeque;

use super::canvas::SharedCanvas;
use super::scheduler::{Scheduler, Stages};
use super::{Error, Format, Picture, Sent, Settings, Tags};

/// Fewer frames are let into flight where they would hold more luma samples than this.
const SAMPLES_IN_FLIGHT: u64 = 1 << 26;

/// A packet's bytes, owned so that another thread can read them in place.
pub(super) type Packet = Box<dyn AsRef<[u8]> + Send>;

/// How a picture relates to the others.
#[derive(Clone, Copy)]
pub(super) struct Role {
    /// It needs no earlier picture.
    pub(super) key: bool,
    /// Later pictures may need it.
    pub(super) reference: bool,
}

/// What a packet turned out to be.
pub(super) enum Accepted<Job> {
    Header,
    Picture(Job, Role),
    /// The previous picture again; the error says that it stands in for an unreadable one.
    Repeat(Option<Error>),
    /// A picture that cannot be decoded without a key frame.
    Orphan,
}

/// The part of a codec that sees every packet and picture in order, on the calling thread.
pub(super) trait Codec: Send + 'static {
    type Stages: Stages;

    /// Reads no more of a packet than it takes to know what it is.
    fn accept(&mut self, packet: Packet) -> Result<Accepted<<Self::Stages as Stages>::Job>, Error>;

    /// Turns finished planes into a picture, with its damage.
    fn present(&mut self, frame: &<Self::Stages as Stages>::Frame, planes: [SharedCanvas; 3])
    -> Result<Picture, Error>;

    fn format(&self) -> Option<Format>;

    fn tags(&self) -> Option<&Tags> {
        None
    }
}

/// A picture that has been promised.
struct Pending {
    /// `None` for a repeat, which never goes through the scheduler.
    role: Option<Role>,
    damage: Option<Error>,
    /// A packet just before this one was lost.
    after_loss: bool,
}

pub(super) struct Engine<C: Codec> {
    codec: C,
    scheduler: Scheduler<C::Stages>,
    frames_in_flight: usize,
    pending: VecDeque<Pending>,
    needs_key: bool,
    lost_packet: bool,
    references_corrupted: bool,
    last_picture: Option<Picture>,
}

impl<C: Codec> Engine<C> {
    pub(super) fn new(codec: C, settings: &Settings) -> Self {
        let threads = settings.thread_count();
        Self {
            codec,
            scheduler: Scheduler::new(threads),
            frames_in_flight: settings.frames_in_flight(threads),
            pending: VecDeque::new(),
            needs_key: false,
            lost_packet: false,
            references_corrupted: false,
            last_picture: None,
        }
    }

    fn is_full(&self) -> bool {
        let area = self.codec.format().map_or(1, |format| u64::from(format.width) * u64::from(format.height));
        self.pending.len() >= self.frames_in_flight.min((SAMPLES_IN_FLIGHT / area).max(2) as usize)
    }
}

/// An [`Engine`] of any codec. [`Decoder`](super::Decoder) describes the methods.
pub(super) trait AnyEngine: Send {
    fn send(&mut self, packet: Packet, wanted: bool) -> Result<Sent, Error>;
    fn receive(&mut self, wait: bool) -> Option<Result<Picture, Error>>;
    fn flush(&mut self);
    fn report_loss(&mut self);
    fn delay(&self) -> usize;
    fn format(&self) -> Option<Format>;
    fn tags(&self) -> Option<&Tags>;
    fn codec(&mut self) -> &mut dyn Any;
}

impl<C: Codec> AnyEngine for Engine<C> {
    fn send(&mut self, packet: Packet, wanted: bool) -> Result<Sent, Error> {
        let (role, damage) = match self.codec.accept(packet).inspect_err(|_| self.lost_packet = true)? {
            Accepted::Header => return Ok(Sent::Header),
            Accepted::Picture(job, role) if (role.key || !self.needs_key) && (role.reference || wanted) => {
                self.needs_key = false;
                self.scheduler.submit(job);
                (Some(role), None)
            }
            Accepted::Repeat(damage) if !self.needs_key => (None, damage),
            _ => return Ok(Sent::Skipped),
        };
        self.pending.push_back(Pending { role, damage, after_loss: std::mem::take(&mut self.lost_packet) });
        Ok(Sent::Picture)
    }

    fn receive(&mut self, wait: bool) -> Option<Result<Picture, Error>> {
        let picture = if self.pending.front()?.role.is_some() {
            let (frame, planes) = self.scheduler.take(wait || self.is_full())?;
            self.codec.present(&frame, planes)
        } else {
            let repeat = self.last_picture.clone().map(|picture| Picture { damage: None, ..picture });
            repeat.ok_or_else(|| Error::Damaged("there is no picture to repeat".into()))
        };
        let Pending { role, damage, after_loss } = self.pending.pop_front()?;
        let picture = picture.map(|picture| Picture { damage: damage.or(picture.damage.clone()), ..picture });

        self.references_corrupted |= after_loss;
        let inherited = self.references_corrupted && !role.is_some_and(|role| role.key);
        let corrupted =
            inherited || !picture.as_ref().is_ok_and(|picture| picture.damage.is_none() && !picture.corrupted);
        if role.is_none_or(|role| role.reference) {
            self.references_corrupted = corrupted;
        }
        let picture = picture.map(|picture| Picture { corrupted, ..picture });
        self.last_picture = picture.as_ref().ok().cloned();
        Some(picture)
    }

    fn flush(&mut self) {
        self.scheduler.discard();
        self.pending.clear();
        self.last_picture = None;
        self.needs_key = true;
    }

    fn report_loss(&mut self) {
        self.lost_packet = true;
    }

    fn delay(&self) -> usize {
        self.frames_in_flight - 1
    }

    fn format(&self) -> Option<Format> {
        self.codec.format()
    }

    fn tags(&self) -> Option<&Tags> {
        self.codec.tags()
    }

    fn codec(&mut self) -> &mut dyn Any {
        &mut self.codec
    }
}
