//! What every codec does alike between packets and pictures: order, repeats, waiting for a key
//! frame, and tracking which pictures are corrupted.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::task::Waker;
use std::time::Duration;

use super::scheduler::{Effort, Scheduler};
use super::tasks::Stages;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::{Error, Format, Picture, Sent, Settings};

/// Fewer frames are let into flight where they would hold more luma samples than this.
const SAMPLES_IN_FLIGHT: u64 = 1 << 26;

/// A packet's bytes, owned so that another thread can read them in place.
pub(in crate::codec) type PacketBytes = Box<dyn AsRef<[u8]> + Send>;

/// How a picture relates to the others.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Role {
    /// The picture needs no earlier one.
    pub(in crate::codec) key: bool,
    /// Later pictures may be predicted from this one.
    pub(in crate::codec) reference: bool,
}

/// What a packet turned out to be.
pub(in crate::codec) enum Accepted<Job> {
    Header,
    /// A header that starts another stream, in which the pictures before it are no references.
    NewStream,
    Picture(Job, Role),
    /// The previous picture again; the error says that it stands in for an unreadable one.
    Repeat(Option<Error>),
    /// A picture that cannot be decoded without a key frame.
    Orphan,
}

type JobOf<C> = <<C as Codec>::Stages as Stages>::Job;

/// The part of a codec that sees every packet and picture in order, on the calling thread.
pub(in crate::codec) trait Codec: Send + Sync + 'static {
    type Stages: Stages;

    /// Reads no more of a packet than it takes to know what it is.
    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<JobOf<Self>>, Error>;

    /// Whether a packet holds a picture that needs no earlier one.
    fn is_key(packet: &[u8]) -> bool;

    /// Turns finished planes into a picture, with its damage.
    fn present(&mut self, frame: &<Self::Stages as Stages>::Frame, planes: [SharedCanvas; 3]) -> Picture;

    fn format(&self) -> Option<Format>;

    /// The luma samples that a picture of this format takes. A codec whose frames can be much larger
    /// than what they show must count them whole.
    fn coded_area(&self) -> u64 {
        self.format().map_or(0, |format| u64::from(format.width) * u64::from(format.height))
    }
}

/// What the caller wants of a packet's picture.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::codec) enum Demand {
    /// To show it, with this token.
    Shown(Option<u64>),
    /// It will not be shown, so only what later pictures need is done.
    Late,
}

/// When to block for the next picture.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::codec) enum Wait {
    Never,
    /// While no more frames may go into flight.
    IfFull,
    Always,
}

/// A picture that has been promised.
struct Pending {
    origin: Origin,
    token: Option<u64>,
    coded_area: u64,
    /// A packet just before this one was lost, or the references were.
    after_loss: bool,
    /// The caller has said that its packet is wrong.
    is_distrusted: bool,
}

enum Origin {
    Scheduled(Role),
    /// The error says that it stands in for an unreadable picture.
    Repeat(Option<Error>),
}

pub(in crate::codec) struct Engine<C: Codec> {
    pub(in crate::codec) codec: C,
    scheduler: Scheduler<C::Stages>,
    frames_in_flight: usize,
    pending: VecDeque<Pending>,
    /// No pending picture has a larger coded area.
    largest_area: u64,
    needs_key: bool,
    lost_packet: bool,
    distrusts_packet: bool,
    /// The last picture, if it was passed over for being late. It is needed after all if the next
    /// packet repeats it. The mutex is never locked: it makes a job `Sync`.
    late_picture: Option<Mutex<(JobOf<C>, Role)>>,
    /// Whether inter pictures are predicted from something wrong. That holds at the start too, since what
    /// comes before any key frame is predicted from a guess.
    references_corrupted: bool,
    last_picture: Option<Picture>,
}

impl<C: Codec> Engine<C> {
    pub(in crate::codec) fn new(codec: C, settings: &Settings) -> Box<Self> {
        let threads = settings.thread_count();
        Box::new(Self {
            codec,
            scheduler: Scheduler::new(threads),
            frames_in_flight: settings.frames_in_flight(threads),
            pending: VecDeque::new(),
            largest_area: 0,
            needs_key: false,
            lost_packet: false,
            distrusts_packet: false,
            late_picture: None,
            references_corrupted: true,
            last_picture: None,
        })
    }

    /// How many frames may be in flight.
    fn limit(&self) -> usize {
        self.frames_in_flight.min((SAMPLES_IN_FLIGHT / self.largest_area.max(1)).max(2) as usize)
    }

    /// Adds the picture of the packet that has just been accepted to those that will come out.
    fn promise(&mut self, origin: Origin, demand: Demand, is_distrusted: bool) {
        let token = if let Demand::Shown(token) = demand { token } else { None };
        let coded_area = self.codec.coded_area();
        // Only a short queue is searched, or sending far ahead would take quadratic time.
        if self.pending.len() <= self.frames_in_flight {
            self.largest_area = self.pending.iter().map(|pending| pending.coded_area).max().unwrap_or(0);
        }
        self.largest_area = self.largest_area.max(coded_area);
        let after_loss = std::mem::take(&mut self.lost_packet);
        self.pending.push_back(Pending { origin, token, coded_area, after_loss, is_distrusted });
    }

    /// What the codec makes of a packet, except that the repeat of a late picture is that picture.
    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<JobOf<C>>, Error> {
        let late_picture = self.late_picture.take().and_then(|picture| picture.into_inner().ok());
        Ok(match (self.codec.accept(packet)?, late_picture) {
            (Accepted::Repeat(None), Some((job, role))) => Accepted::Picture(job, role),
            (accepted, _) => accepted,
        })
    }

    /// Marks a new picture as corrupted if it is, and passes that on to those predicted from it.
    fn judge(&mut self, mut picture: Picture, role: Role, is_distrusted: bool) -> Picture {
        picture.corrupted |= is_distrusted || picture.damage.is_some() || (self.references_corrupted && !role.key);
        if role.reference {
            self.references_corrupted = picture.corrupted;
        }
        picture.repeat = self.last_picture.as_ref().is_some_and(|last| last.shares_memory_with(&picture));
        picture
    }

    /// The last picture again. It is the wrong one if a packet was lost or is unreadable.
    fn repeat(&mut self, damage: Option<Error>, after_loss: bool) -> Result<Picture, Error> {
        self.references_corrupted |= damage.is_some();
        let last = self.last_picture.take().ok_or_else(|| Error::Damaged("there is no picture to repeat".into()))?;
        let corrupted = last.corrupted || after_loss || damage.is_some();
        Ok(Picture { damage, corrupted, repeat: true, ..last })
    }
}

/// An [`Engine`] of any codec. [`Decoder`](crate::codec::Decoder) describes the methods.
pub(in crate::codec) trait AnyEngine: Send + Sync {
    fn send(&mut self, packet: PacketBytes, demand: Demand) -> Result<Sent, Error>;
    fn receive(&mut self, wait: Wait) -> Option<Result<Picture, Error>>;
    fn set_waker(&mut self, waker: Waker);
    fn set_effort(&mut self, effort: Effort);
    fn take_worked_time(&mut self) -> Duration;
    fn flush(&mut self);
    fn skip_to_key_frame(&mut self);
    fn report_loss(&mut self);
    fn report_corruption(&mut self);
    fn delay(&self) -> usize;
    fn format(&self) -> Option<Format>;
    fn is_key(&self, packet: &[u8]) -> bool;
}

impl<C: Codec> AnyEngine for Engine<C> {
    fn send(&mut self, packet: PacketBytes, demand: Demand) -> Result<Sent, Error> {
        let is_distrusted = std::mem::take(&mut self.distrusts_packet);
        match self.accept(packet).inspect_err(|_| self.report_loss())? {
            Accepted::Header => return Ok(Sent::Header),
            Accepted::NewStream => {
                self.report_loss();
                return Ok(Sent::Header);
            }
            Accepted::Orphan => return Ok(Sent::Skipped),
            Accepted::Repeat(_) if self.needs_key => return Ok(Sent::Skipped),
            Accepted::Repeat(damage) => {
                self.promise(Origin::Repeat(damage), demand, is_distrusted);
                self.scheduler.wake();
            }
            Accepted::Picture(_, role) if self.needs_key && !role.key => {
                // The key frame that ends the wait may be no reference, and then does not replace this one.
                self.lost_packet |= role.reference;
                return Ok(Sent::Skipped);
            }
            Accepted::Picture(job, role) if demand == Demand::Late && !role.reference && !is_distrusted => {
                self.late_picture = Some(Mutex::new((job, role)));
                return Ok(Sent::Skipped);
            }
            Accepted::Picture(job, role) => {
                self.needs_key = false;
                self.promise(Origin::Scheduled(role), demand, is_distrusted);
                self.scheduler.submit(job, self.limit());
            }
        }
        Ok(Sent::Picture)
    }

    fn receive(&mut self, wait: Wait) -> Option<Result<Picture, Error>> {
        let must_wait = wait == Wait::Always || (wait == Wait::IfFull && self.pending.len() >= self.limit());
        let Pending { ref origin, token, after_loss, is_distrusted, .. } = *self.pending.front()?;
        let picture = match *origin {
            Origin::Scheduled(role) => {
                let (frame, planes) = self.scheduler.take(must_wait)?;
                self.references_corrupted |= after_loss;
                let picture = self.codec.present(&frame, planes);
                Ok(self.judge(picture, role, is_distrusted))
            }
            Origin::Repeat(ref damage) => {
                self.references_corrupted |= after_loss;
                self.repeat(damage.clone(), after_loss)
            }
        };
        self.pending.pop_front();
        self.last_picture = picture.as_ref().ok().cloned();
        Some(picture.map(|picture| Picture { token, ..picture }))
    }

    fn set_waker(&mut self, waker: Waker) {
        self.scheduler.set_waker(waker);
    }

    fn set_effort(&mut self, effort: Effort) {
        self.scheduler.set_effort(effort);
    }

    fn take_worked_time(&mut self) -> Duration {
        self.scheduler.take_worked_time()
    }

    fn flush(&mut self) {
        self.scheduler.discard();
        self.pending.clear();
        self.last_picture = None;
        self.report_loss();
        self.skip_to_key_frame();
    }

    fn skip_to_key_frame(&mut self) {
        self.needs_key = true;
        self.late_picture = None;
    }

    fn report_loss(&mut self) {
        self.lost_packet = true;
        self.late_picture = None;
    }

    fn report_corruption(&mut self) {
        self.report_loss();
        self.distrusts_packet = true;
    }

    fn delay(&self) -> usize {
        self.frames_in_flight - 1
    }

    fn format(&self) -> Option<Format> {
        self.codec.format()
    }

    fn is_key(&self, packet: &[u8]) -> bool {
        C::is_key(packet)
    }
}
