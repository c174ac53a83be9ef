//! The one walk through a stream, under both the parser element and the [`Reader`](super::reader::Reader).
//!
//! It does no I/O. Call [`Walker::poll`]: that gives a picture, or asks for bytes at some offset, which go into its
//! [`Window`]. A picture's time is known only by counting those before it, so a seek walks too: from an entry of the
//! index to its target, and then back to the last key picture on the way.

use std::ops::Range;
use std::time::Duration;

use super::continuity::{Defect, Loss};
use super::cursor::{Cursor, Picture};
use super::evidence::{Evidence, Verdict};
use super::index::Index;
use super::length::{Budget, Sampler};
use super::packet::{HEADER_LENGTH, PacketHeader};
use super::packing::{Description, Packet};
use super::run::Inquiry;
use super::source::{Access, Source};
use super::window::{Halt, Window};
use crate::codec::Error;

/// A poll passes no more packets than this, so that the caller can stop at any time.
const PACKETS_IN_A_POLL: usize = 1024;

/// A local file of up to this size is indexed for its length, and so is this much growth.
const ORDINARY_SIZE: u64 = 64 << 20;

/// Up to this many bytes are kept, where they would otherwise have to be fetched again from a remote source.
const MOST_KEPT: u64 = 16 << 20;

/// The least that is asked for, and the least when going on through a local file.
const SMALL_READ: u64 = 4 << 10;
const LARGE_READ: u64 = 64 << 10;

pub(crate) enum Progress {
    Picture(Packet),
    /// It needs bytes from the start of this range on. The end is a good place to read to.
    Need(Range<u64>),
    /// A seek has found its target, and the walker is at the key picture before it.
    Arrived(Box<Destination>),
    /// It has got further, with nothing to show yet.
    Busy,
    End,
}

/// What a seek has found so far.
#[derive(Default)]
pub(crate) struct Destination {
    target: Duration,
    wants_next_key: bool,
    /// The time of the last picture that starts no later than the target.
    pub(crate) picture: Duration,
    /// The last key picture up to the target, or else the first of all.
    pub(crate) key: Option<Cursor>,
    /// The first key picture after the target, if that was asked for.
    pub(crate) next_key: Option<Cursor>,
}

impl Destination {
    /// Takes the `picture` that `cursor` is at, and gives whether the seek need go no further.
    fn take(&mut self, cursor: &Cursor, picture: &Picture) -> bool {
        let is_past = picture.time.start > self.target;
        if !is_past {
            self.picture = picture.time.start;
        }
        if picture.is_key {
            let key = if is_past && self.key.is_some() { &mut self.next_key } else { &mut self.key };
            *key = Some(cursor.clone());
        }
        let has_keys = self.key.as_ref().is_some_and(|key| !self.wants_next_key || key.time() >= self.target);
        self.next_key.is_some() || (has_keys && picture.time.end > self.target)
    }
}

#[derive(Default)]
enum Goal {
    #[default]
    NextPicture,
    NextKey,
    Seek(Box<Destination>),
}

/// A search for the stream's length, for which the goal waits.
enum Measuring {
    /// A second cursor extends the index, at most up to this offset.
    Indexing(Box<Cursor>, u64),
    Sampling(Sampler),
}

#[derive(Default)]
pub(crate) struct Walker {
    pub(crate) source: Source,
    pub(crate) window: Window,
    pub(crate) index: Index,
    /// What was wrong before the last picture, or before the end. The caller takes them out.
    pub(crate) losses: Vec<Loss>,
    /// There is nothing to do before these bytes have come.
    wanted: Range<u64>,
    cursor: Cursor,
    goal: Goal,
    measuring: Option<Measuring>,
    /// It is kept when it is finished, since reverse play enters the same run again and again.
    inquiry: Option<Inquiry>,
    /// The revision of the last packet that went out.
    told: Option<Verdict>,
}

impl Walker {
    /// An error means that the stream cannot be decoded at all, or has changed since it was indexed.
    pub(crate) fn poll(&mut self) -> Result<Progress, Error> {
        for _ in 0..PACKETS_IN_A_POLL {
            if let Some(bytes) = self.next_read() {
                return Ok(Progress::Need(bytes));
            }
            self.wanted = 0..0;
            match if self.measuring.is_some() { self.measure_on() } else { self.walk_on() } {
                Ok(None) => {}
                Ok(Some(progress)) => return Ok(progress),
                Err(Halt::Need(bytes)) => self.ask_for(bytes),
                // A stream that is stopped before its metadata has come is not at fault.
                Err(Halt::Failure(error)) if !self.is_stopped_early() => return Err(error),
                Err(Halt::End | Halt::Failure(_)) => return Ok(self.reach_end()),
            }
        }
        Ok(Progress::Busy)
    }

    fn walk_on(&mut self) -> Result<Option<Progress>, Halt> {
        let is_playing = matches!(self.goal, Goal::NextPicture);
        let hops = self.source.access == Access::Local && !is_playing;
        if self.cursor.picture.is_none() {
            let losses = if is_playing { &mut self.losses } else { &mut Vec::new() };
            self.cursor.is_adrift |= self.window.last_stamp.is_some();
            self.cursor.advance(&mut self.window, &self.source, losses, hops)?;
        }
        let Some(picture) = self.cursor.picture.clone() else { return Ok(None) };
        self.check_unchanged(&picture)?;
        if !hops && !self.cursor.run.is_judged {
            self.judge_run()?;
        }
        self.index.note_picture(&self.cursor, self.source.access);
        let packet = match &mut self.goal {
            Goal::NextPicture => Some(self.pack(&picture)?),
            Goal::NextKey if picture.is_key => {
                self.go_to(self.cursor.clone());
                return Ok(None);
            }
            Goal::NextKey => None,
            Goal::Seek(destination) => match destination.take(&self.cursor, &picture) {
                true => return Ok(Some(self.arrive())),
                false => None,
            },
        };
        self.cursor.leave_picture();
        Ok(packet.map(Progress::Picture))
    }

    fn check_unchanged(&self, picture: &Picture) -> Result<(), Halt> {
        let (offset, at_hand) = (picture.bytes.start, self.window.onward(picture.bytes.start));
        if at_hand.len() < HEADER_LENGTH || PacketHeader::read(at_hand) == Some(picture.header) {
            return Ok(());
        }
        let cause = "the file has been replaced, or a ring buffer has overwritten them";
        Err(Halt::Failure(Error::Read(format!("the bytes at offset {offset} have changed: {cause}"))))
    }

    /// Finds the revision of the cursor's run.
    fn judge_run(&mut self) -> Result<(), Halt> {
        let run = &mut self.cursor.run;
        self.inquiry.take_if(|inquiry| inquiry.run.start() != run.start());
        let inquiry = self.inquiry.get_or_insert_with(|| Inquiry::new(*run));
        run.evidence = inquiry.finish(&self.cursor.framer, &self.window, &self.source)?;
        run.is_judged = true;
        Ok(())
    }

    fn pack(&mut self, picture: &Picture) -> Result<Packet, Halt> {
        // The last picture takes the end packet along. One between two runs would stop the author's decoder.
        let with_end = picture.bytes.end + HEADER_LENGTH as u64;
        let may_be_last = self.index.size.unwrap_or(self.window.end()) == with_end;
        let read = self.window.require(picture.bytes.start..if may_be_last { with_end } else { picture.bytes.end })?;
        Packet::new(&mut self.cursor, read, self.source.access, &mut self.told).ok_or(Halt::End)
    }

    fn arrive(&mut self) -> Progress {
        let Goal::Seek(destination) = std::mem::take(&mut self.goal) else { return Progress::End };
        if let Some(key) = &destination.key {
            self.go_to(key.clone());
        }
        Progress::Arrived(destination)
    }

    /// Whether the bytes have ended before the size that was given, as when an application stops its source.
    fn is_stopped_early(&self) -> bool {
        self.window.is_last && self.index.size > Some(self.window.end())
    }

    fn reach_end(&mut self) -> Progress {
        if self.is_stopped_early() || self.source.access == Access::Live {
            self.losses.retain(|loss| loss.defect != Defect::CutOff);
        }
        self.index.note_end(&self.cursor);
        self.arrive()
    }

    fn measure_on(&mut self) -> Result<Option<Progress>, Halt> {
        match &mut self.measuring {
            Some(Measuring::Indexing(cursor, end)) if cursor.offset < *end => {
                if cursor.picture.is_some() {
                    self.index.note_picture(cursor, Access::Local);
                    cursor.leave_picture();
                }
                match cursor.advance(&mut self.window, &self.source, &mut Vec::new(), true) {
                    Ok(()) => return Ok(None),
                    Err(Halt::Need(bytes)) => return Err(Halt::Need(bytes)),
                    Err(Halt::End) => self.index.note_end(cursor),
                    // Play will meet it too.
                    Err(Halt::Failure(_)) => {}
                }
            }
            Some(Measuring::Sampling(sampler)) => {
                if let Some(wanted) = sampler.wanted() {
                    sampler.take(self.window.require(wanted)?);
                    return Ok(None);
                }
            }
            _ => {}
        }
        self.stop_measuring();
        Ok(Some(Progress::Busy))
    }

    /// Makes room in the window for `bytes`.
    fn ask_for(&mut self, bytes: Range<u64>) {
        let key = if let Goal::Seek(destination) = &self.goal { destination.key.as_ref() } else { None };
        let restart = key.unwrap_or(&self.cursor).start();
        let is_worth_keeping = self.source.access == Access::Remote && bytes.start <= restart + MOST_KEPT;
        let picture = self.cursor.picture.as_ref().map(|picture| picture.bytes.start);
        let needed_later = picture.into_iter().chain(is_worth_keeping.then_some(restart));
        self.window.keep_from(needed_later.filter(|&offset| self.window.reaches(offset)).fold(bytes.start, u64::min));
        self.wanted = bytes;
    }

    /// What to read for the part of `wanted` that has yet to come, if any.
    fn next_read(&self) -> Option<Range<u64>> {
        let goes_on = self.window.reaches(self.wanted.start);
        let start = if goes_on { self.window.end() } else { self.wanted.start };
        let least = if goes_on && self.source.access == Access::Local { LARGE_READ } else { SMALL_READ };
        let is_missing = start < self.wanted.end && !self.window.is_complete_from(self.wanted.start);
        is_missing.then(|| start..self.wanted.end.max(start + least))
    }
}

/// What the walker is told.
impl Walker {
    /// Takes the size of the stream in bytes, which may have grown.
    pub(crate) fn give_size(&mut self, size: Option<u64>) {
        let is_local = self.source.access == Access::Local;
        let (is_larger, was_complete) = (size > self.index.size, self.index.is_complete);
        if is_larger || !was_complete {
            self.index.size = size;
            self.index.is_complete = false;
        }
        if is_larger && (is_local || was_complete) {
            self.window.is_last = false;
        }
        if is_larger && is_local && was_complete {
            self.measure(Budget::LOCAL);
        }
    }

    /// Has the next polls find the stream's length, without giving up the place.
    pub(crate) fn measure(&mut self, budget: Budget) {
        let end = self.index.seen.bytes + ORDINARY_SIZE;
        let sampling = |size| Some(Measuring::Sampling(Sampler::new(size, budget, self.source.rate)));
        self.measuring = match (self.source.access, self.index.size) {
            _ if self.index.is_complete || self.index.samples.is_some() || self.cursor.is_adrift => None,
            (Access::Local, Some(size)) if size > end => sampling(size),
            (Access::Local, _) => Some(Measuring::Indexing(Box::new(self.index.entry_for(Duration::MAX)), end + 1)),
            (Access::Remote, Some(size)) => sampling(size),
            _ => None,
        };
        self.wanted = 0..0;
    }

    /// Ends the search for the length with what it has.
    pub(crate) fn stop_measuring(&mut self) {
        if let Some(Measuring::Sampling(sampler)) = self.measuring.take() {
            self.index.samples = Some(sampler);
        }
        self.wanted = 0..0;
    }

    /// Sets out for the picture at `target`. With `wants_next_key`, it looks on to the key picture after that.
    pub(crate) fn seek(&mut self, target: Duration, wants_next_key: bool) {
        self.go_to(self.index.entry_for(target));
        self.goal = Goal::Seek(Box::new(Destination { target, wants_next_key, ..Destination::default() }));
    }

    pub(crate) fn go_to(&mut self, cursor: Cursor) {
        self.wanted = cursor.start()..cursor.start() + HEADER_LENGTH as u64;
        self.cursor = cursor;
        self.cursor.mark_jump();
        self.goal = Goal::NextPicture;
        self.losses.clear();
    }

    pub(crate) fn skip_to_key(&mut self) {
        self.goal = Goal::NextKey;
    }

    /// Offsets and times may no longer be those of the file.
    pub(crate) fn leave_index(&mut self) {
        self.cursor.is_adrift = true;
    }

    /// Starts afresh with the bytes at `offset`, at the time zero.
    pub(crate) fn restart_at(&mut self, offset: u64) {
        self.stop_measuring();
        *self = Self { source: self.source, index: std::mem::take(&mut self.index), ..Self::default() };
        self.cursor.offset = offset;
        self.cursor.is_adrift = offset > 0;
    }

    /// The bytes to come are from anywhere in the stream, which is no loss. Gives the offset to count them from.
    pub(crate) fn restart_anywhere(&mut self) -> u64 {
        self.stop_measuring();
        self.restart_time(self.time());
        self.cursor.leave_picture();
        self.cursor.stamp = None;
        // What was to be looked through is gone.
        self.cursor.run.is_judged = true;
        self.go_to(self.cursor.clone());
        self.window = Window::default();
        self.cursor.offset
    }

    /// The next picture is at `time`, and need not follow on from the last.
    pub(crate) fn restart_time(&mut self, time: Duration) {
        self.cursor.clock.set(time);
        self.cursor.continuity.pass_jump();
        self.goal = Goal::NextPicture;
        self.leave_index();
    }
}

/// What the walker knows.
impl Walker {
    /// The time of the next picture, unless some are missing before it.
    pub(crate) fn time(&self) -> Duration {
        self.cursor.time()
    }

    pub(crate) fn is_measuring(&self) -> bool {
        self.measuring.is_some()
    }

    pub(crate) fn evidence(&self) -> &Evidence {
        &self.cursor.run.evidence
    }

    pub(crate) fn description(&self) -> Option<Description> {
        Description::at(&self.cursor, self.source.access)
    }
}
