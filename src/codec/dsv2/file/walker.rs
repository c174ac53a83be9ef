//! The one walk through a stream, under both the parser element and the [`Reader`](super::reader::Reader).
//!
//! It does no I/O. Call [`Walker::poll`]: that gives a picture, or asks for bytes at some offset, which
//! [`Walker::give`] takes. A picture's time is known only by counting those before it, so a seek walks too: from an
//! entry of the index to its target, and then back to the last key picture on the way.

use std::ops::Range;
use std::time::Duration;

use super::continuity::{Defect, Loss};
pub(crate) use super::cursor::{Cursor, Given};
use super::cursor::{Found, Halt};
use super::evidence::{Evidence, Verdict};
use super::index::Index;
pub(crate) use super::length::Budget;
use super::length::Sampler;
use super::packet::{HEADER_LENGTH, Kind, PacketHeader};
use super::packing::{Description, Packet};
use super::run::{Inquiry, Run};
use super::window::Window;
use crate::codec::{Error, Limits};

/// A poll passes no more packets than this, so that the caller can stop at any time.
const PACKETS_IN_A_POLL: usize = 1024;

/// A local file of up to this size is indexed for its length, and so is this much growth.
const ORDINARY_SIZE: u64 = 64 << 20;

/// Up to this many bytes are kept, where they would otherwise have to be fetched again from a remote source.
const MOST_KEPT: u64 = 16 << 20;

/// The least that is asked for, and the least when going on through a local file.
const SMALL_READ: u64 = 4 << 10;
const LARGE_READ: u64 = 64 << 10;

/// What the source of the bytes can do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    /// Any place is cheap to read, so the walker hops from header to header where it needs no pictures.
    Local,
    /// It can go to another place, but slowly.
    Remote,
    /// It cannot go back.
    Pipe,
    /// It cannot go back, and its pictures must not be kept waiting.
    Live,
}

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
pub(crate) struct Destination {
    target: Duration,
    wants_next_key: bool,
    /// The time of the last picture that starts no later than the target.
    pub(crate) picture: Duration,
    /// The last key picture up to the target, or else the first of all.
    pub(crate) key: Option<Box<Cursor>>,
    /// The first key picture after the target, if that was asked for.
    pub(crate) next_key: Option<Box<Cursor>>,
}

impl Destination {
    /// Gives whether the seek need go no further.
    fn take(&mut self, found: Found) -> bool {
        let is_past = found.time.start > self.target;
        if !is_past {
            self.picture = found.time.start;
        }
        match found.key {
            Some(key) if is_past && self.key.is_some() => self.next_key = Some(key),
            Some(key) => self.key = Some(key),
            None => {}
        }
        let has_keys = self.key.as_ref().is_some_and(|key| !self.wants_next_key || key.time() >= self.target);
        self.next_key.is_some() || (has_keys && found.time.end > self.target)
    }
}

enum Goal {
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

pub(crate) struct Walker {
    pub(crate) access: Access,
    pub(crate) given: Given,
    pub(crate) index: Index,
    /// What was wrong before the last picture, or before the end. The caller takes them out.
    pub(crate) losses: Vec<Loss>,
    limits: Limits,
    window: Window,
    /// There is nothing to do before these bytes have come.
    wanted: Range<u64>,
    cursor: Cursor,
    /// The cursor came from the start or from an entry of the index, so its times belong there.
    is_on_index: bool,
    goal: Goal,
    measuring: Option<Measuring>,
    /// The picture behind the cursor, while it waits for its revision or its bytes.
    found: Option<Found>,
    inquiry: Option<Inquiry>,
    /// Reverse play enters the same run again and again.
    last_judged: Option<Run>,
    last_verdict: Option<Verdict>,
}

impl Walker {
    pub(crate) fn new(access: Access, limits: Limits) -> Self {
        Self {
            access,
            given: Given::default(),
            index: Index::new(limits),
            losses: Vec::new(),
            limits,
            window: Window::default(),
            wanted: 0..0,
            cursor: Cursor::new(0, limits),
            is_on_index: true,
            goal: Goal::NextPicture,
            measuring: None,
            found: None,
            inquiry: None,
            last_judged: None,
            last_verdict: None,
        }
    }

    /// An error means that the stream cannot be decoded at all, or has changed since it was indexed.
    pub(crate) fn poll(&mut self) -> Result<Progress, Error> {
        self.window.is_local = self.access == Access::Local;
        for _ in 0..PACKETS_IN_A_POLL {
            if let Some(missing) = self.window.missing(&self.wanted) {
                let goes_on = self.window.is_local && missing.start == self.window.end();
                let least = if goes_on { LARGE_READ } else { SMALL_READ };
                return Ok(Progress::Need(missing.start..missing.end.max(missing.start + least)));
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
        let hops = self.access == Access::Local && !is_playing;
        if self.found.is_none() {
            let losses = if is_playing { &mut self.losses } else { &mut Vec::new() };
            self.found = advance(&mut self.cursor, &mut self.window, self.given, losses, hops)?;
        }
        if self.found.is_some() && !hops {
            self.judge_run()?;
        }
        let packet = if is_playing { self.pack()? } else { None };
        let Some(mut found) = self.found.take() else { return Ok(None) };
        if let Some(key) = &mut found.key {
            key.run.evidence = self.cursor.run.evidence;
            key.run.is_judged = self.cursor.run.is_judged;
        }
        if self.is_on_index {
            self.index.note_picture(&found, matches!(self.access, Access::Local | Access::Remote));
        }
        match &mut self.goal {
            Goal::NextPicture => Ok(packet.map(Progress::Picture)),
            Goal::NextKey => {
                found.key.into_iter().for_each(|key| self.go_to(*key));
                Ok(None)
            }
            Goal::Seek(destination) => Ok(destination.take(found).then(|| self.arrive())),
        }
    }

    /// Finds the revision of the cursor's run, unless that has been done.
    fn judge_run(&mut self) -> Result<(), Halt> {
        let run = &mut self.cursor.run;
        if run.is_judged {
            return Ok(());
        }
        run.evidence = match self.last_judged.filter(|last| self.access == Access::Local && last.start() == run.start())
        {
            Some(last) => last.evidence,
            None => {
                let inquiry = self.inquiry.get_or_insert_with(|| Inquiry::new(*run, &self.cursor.framer));
                inquiry.finish(&self.window, self.access != Access::Live)?
            }
        };
        run.is_judged = true;
        self.inquiry = None;
        self.last_judged = Some(*run);
        Ok(())
    }

    /// Makes the packet of the picture that has been found, if any.
    fn pack(&mut self) -> Result<Option<Packet>, Halt> {
        let Some(found) = &self.found else { return Ok(None) };
        let length = (found.bytes.end - found.bytes.start) as usize;
        // The last picture takes the end packet along. One between two runs would stop the author's decoder.
        let end = found.bytes.end + HEADER_LENGTH as u64;
        let may_be_last = self.index.size.unwrap_or(self.window.end()) == end;
        let bytes = self.window.require(found.bytes.start, length + if may_be_last { HEADER_LENGTH } else { 0 })?;
        let (picture, trailer) = bytes.split_at_checked(length).ok_or(Halt::End)?;

        let evidence = &mut self.cursor.run.evidence;
        evidence.read_picture(found.kind.inter, &picture[HEADER_LENGTH..]);
        let is_evident = evidence.is_evident_from(found.kind.inter, &picture[HEADER_LENGTH..]);
        let description = self.description().ok_or(Halt::End)?;
        let is_news = self.last_verdict.replace(description.verdict) != Some(description.verdict);
        let is_noted = !is_evident && (is_news || !found.kind.inter || found.metadata_link.is_some());
        let mut packet = Packet::new(found, picture, description, is_noted);
        if PacketHeader::read(trailer).is_some_and(|header| header.kind == Kind::End) {
            packet.bytes.extend_from_slice(trailer);
        }
        Ok(Some(packet))
    }

    fn arrive(&mut self) -> Progress {
        let Goal::Seek(destination) = std::mem::replace(&mut self.goal, Goal::NextPicture) else {
            return Progress::End;
        };
        if let Some(key) = &destination.key {
            self.go_to(Cursor::clone(key));
        }
        Progress::Arrived(destination)
    }

    /// Whether the bytes have ended before the size that was given, as when an application stops its source.
    fn is_stopped_early(&self) -> bool {
        self.window.is_last && self.index.size > Some(self.window.end())
    }

    fn reach_end(&mut self) -> Progress {
        self.found = None;
        if self.is_stopped_early() || self.access == Access::Live {
            self.losses.retain(|loss| loss.defect != Defect::CutOff);
        }
        if self.is_on_index {
            self.index.note_end(&self.cursor);
        }
        self.arrive()
    }

    fn measure_on(&mut self) -> Result<Option<Progress>, Halt> {
        match &mut self.measuring {
            Some(Measuring::Indexing(cursor, end)) if cursor.offset < *end => {
                match advance(cursor, &mut self.window, self.given, &mut Vec::new(), true) {
                    Ok(found) => {
                        found.iter().for_each(|found| self.index.note_picture(found, true));
                        return Ok(None);
                    }
                    Err(Halt::End) => self.index.note_end(cursor),
                    Err(Halt::Need(bytes)) => return Err(Halt::Need(bytes)),
                    // Play will meet it too.
                    Err(Halt::Failure(_)) => {}
                }
            }
            Some(Measuring::Sampling(sampler)) => {
                if let Some(wanted) = sampler.wanted() {
                    sampler.take(self.window.require(wanted.start, (wanted.end - wanted.start) as usize)?);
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
        let key = if let Goal::Seek(destination) = &self.goal { destination.key.as_deref() } else { None };
        let restart = key.unwrap_or(&self.cursor).offset;
        let is_worth_keeping = self.access == Access::Remote && bytes.start <= restart + MOST_KEPT;
        let needed_later = [self.found.as_ref().map(|found| found.bytes.start), is_worth_keeping.then_some(restart)];
        let at_hand = needed_later.into_iter().flatten().filter(|&offset| self.window.reaches(offset));
        self.window.keep_from(at_hand.fold(bytes.start, u64::min));
        self.wanted = bytes;
    }
}

/// What the walker is given.
impl Walker {
    pub(crate) fn give(&mut self, offset: u64, bytes: &[u8]) {
        self.window.add(offset, bytes);
    }

    /// There are no bytes at `offset`.
    pub(crate) fn give_end(&mut self, offset: u64) {
        self.window.add(offset, &[]);
        self.window.is_last = true;
    }

    /// Takes the size of the stream in bytes, which may have grown.
    pub(crate) fn give_size(&mut self, size: Option<u64>) {
        let is_local = self.access == Access::Local;
        let is_larger = size > self.index.size;
        let was_complete = self.index.exact_duration().is_some();
        if is_larger || !was_complete {
            self.index.note_size(size);
        }
        if is_larger && (is_local || was_complete) {
            self.window.is_last = false;
        }
        if is_larger && is_local && was_complete {
            self.measure(Budget::LOCAL);
        }
    }

    /// Takes the time of the first picture that starts at `offset` or after it.
    pub(crate) fn give_stamp(&mut self, offset: u64, time: Duration) {
        self.window.stamps.insert(offset, time);
        self.leave_index();
    }

    /// Bytes may be missing before the one at `offset`.
    pub(crate) fn give_discont(&mut self, offset: u64) {
        self.window.disconts.insert(offset);
    }
}

/// Where the walker is told to go.
impl Walker {
    /// Sets out for the picture at `target`. With `wants_next_key`, it looks on to the key picture after that.
    pub(crate) fn seek(&mut self, target: Duration, wants_next_key: bool) {
        self.go_to(self.index.entry_for(target).clone());
        self.is_on_index = true;
        let destination = Destination { target, wants_next_key, picture: Duration::ZERO, key: None, next_key: None };
        self.goal = Goal::Seek(Box::new(destination));
    }

    pub(crate) fn go_to(&mut self, cursor: Cursor) {
        self.cursor = cursor;
        self.goal = Goal::NextPicture;
        self.wanted = 0..0;
        self.found = None;
        self.inquiry = None;
        self.losses.clear();
    }

    pub(crate) fn skip_to_key(&mut self) {
        self.goal = Goal::NextKey;
    }

    /// Has the next polls find the stream's length, without giving up the place.
    pub(crate) fn measure(&mut self, budget: Budget) {
        let end = self.index.seen_bytes() + ORDINARY_SIZE;
        let sampling = |size| Some(Measuring::Sampling(Sampler::new(size, budget, self.given.rate)));
        self.measuring = match (self.access, self.index.size) {
            _ if self.index.exact_duration().is_some() || self.index.estimate.is_some() || !self.is_on_index => None,
            (Access::Local, Some(size)) if size > end => sampling(size),
            (Access::Local, _) => {
                Some(Measuring::Indexing(Box::new(self.index.entry_for(Duration::MAX).clone()), end + 1))
            }
            (Access::Remote, Some(size)) => sampling(size),
            _ => None,
        };
        self.wanted = 0..0;
    }

    /// Ends the search for the length with what it has.
    pub(crate) fn stop_measuring(&mut self) {
        if let Some(Measuring::Sampling(sampler)) = self.measuring.take() {
            self.index.estimate = sampler.estimate();
        }
        self.wanted = 0..0;
    }

    /// Drops the bytes at hand. The next will be those at `offset`.
    pub(crate) fn flush(&mut self, offset: u64) {
        self.window = Window::empty_at(offset);
    }

    /// Starts afresh with the bytes at `offset`, at the time zero.
    pub(crate) fn restart_at(&mut self, offset: u64) {
        self.stop_measuring();
        self.go_to(Cursor::new(offset, self.limits));
        self.flush(offset);
        self.is_on_index = offset == 0;
    }

    /// The bytes to come are from anywhere in the stream, which is no loss. Gives the offset to count them from.
    pub(crate) fn restart_anywhere(&mut self) -> u64 {
        self.stop_measuring();
        self.go_to(self.cursor.clone());
        self.cursor.mark_jump();
        self.cursor.clock.forget_stamp();
        // What was to be looked through is gone.
        self.cursor.run.is_judged = true;
        self.flush(self.cursor.offset);
        self.restart_time(self.time());
        self.cursor.offset
    }

    /// The next picture is at `time`, and need not follow on from the last.
    pub(crate) fn restart_time(&mut self, time: Duration) {
        self.cursor.clock.set(time);
        self.cursor.expect_any_picture();
        self.goal = Goal::NextPicture;
        self.leave_index();
    }

    /// Offsets and times may no longer be those of the file.
    pub(crate) fn leave_index(&mut self) {
        self.is_on_index = false;
    }
}

/// What the walker knows.
impl Walker {
    /// The time of the next picture, unless some are missing before it.
    pub(crate) fn time(&self) -> Duration {
        self.found.as_ref().map_or(self.cursor.time(), |found| found.time.start)
    }

    pub(crate) fn is_measuring(&self) -> bool {
        self.measuring.is_some()
    }

    pub(crate) fn evidence(&self) -> &Evidence {
        &self.cursor.run.evidence
    }

    pub(crate) fn description(&self) -> Option<Description> {
        Some(Description {
            format: self.cursor.framer.metadata()?.format,
            verdict: self.cursor.run.verdict(self.access == Access::Live),
            metadata_fields: self.cursor.metadata_fields.clone(),
        })
    }
}

/// Moves `cursor` past one packet. If it `hops`, it asks for the header behind a large picture, and not for all of it.
fn advance(
    cursor: &mut Cursor,
    window: &mut Window,
    given: Given,
    losses: &mut Vec<Loss>,
    hops: bool,
) -> Result<Option<Found>, Halt> {
    match cursor.advance(window, given, losses) {
        Err(Halt::Need(bytes)) if hops => Err(Halt::Need(window.hop_over(cursor.offset).unwrap_or(bytes))),
        advanced => advanced,
    }
}
