//! Push mode: bytes arrive in pieces of any size. The index grows as they do, and a seek becomes
//! one in bytes to the last key picture that is known.

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::cursor::{Advance, Cursor, Stream};
use super::imp::{Dsv2Parse, State};
use super::playback::{Item, Seek};
use crate::element::{is_live, refuse};

/// On the way to a seek's target, pictures are held back in case a later key makes them needless.
/// Beyond this many they go out, for the decoder to drop.
const MOST_HELD: usize = 300;

/// The bytes that have arrived and are still needed.
#[derive(Default)]
pub(super) struct Intake {
    bytes: Vec<u8>,
    /// The offset of the first.
    start: u64,
    /// There is nothing to do before the stream has reached this offset.
    needed: u64,
    ended: bool,
    is_live: Option<bool>,
    /// Upstream has a time line of its own, and its next time stamp sets ours.
    follows_upstream: bool,
    /// The index has no gap only if the cursor came from the start or from an entry.
    is_off_index: bool,
    held: Vec<Item>,
}

impl Stream for Intake {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        let rest = self.bytes.get((offset - self.start) as usize..).unwrap_or_default();
        &rest[..length.min(rest.len())]
    }

    fn is_complete(&self) -> bool {
        self.ended
    }
}

impl Intake {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    fn restart(&mut self, start: u64) {
        *self = Self { start, is_live: self.is_live, is_off_index: self.is_off_index, ..Self::default() };
    }
}

/// A seek that has gone upstream in bytes.
pub(super) struct PendingSeek {
    cursor: Cursor,
    segment: gst::FormattedSegment<ClockTime>,
    seqnum: gst::Seqnum,
}

impl Dsv2Parse {
    pub(super) fn chain(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        {
            let State { playback, intake, .. } = &mut *self.state.lock().unwrap();
            if let Some(time) = buffer.dts_or_pts()
                && std::mem::take(&mut intake.follows_upstream)
            {
                playback.cursor.set_time(time);
            }
            intake.bytes.extend_from_slice(&bytes);
        }
        self.cut_pictures()
    }

    /// Pushes every picture that is complete.
    fn cut_pictures(&self) -> Result<gst::FlowSuccess, gst::FlowError> {
        loop {
            let mut items = Vec::new();
            let more = self.cut_picture(&mut self.state.lock().unwrap(), &mut items);
            self.push_items(items)?;
            if !more? {
                return Ok(gst::FlowSuccess::Ok);
            }
        }
    }

    /// Gives whether there may be another.
    fn cut_picture(
        &self,
        State { playback, intake, .. }: &mut State,
        items: &mut Vec<Item>,
    ) -> Result<bool, gst::FlowError> {
        if intake.end() < intake.needed && !intake.ended {
            return Ok(false);
        }
        let may_wait = !*intake.is_live.get_or_insert_with(|| is_live(&self.sink_pad));
        let advance = playback.cursor.advance(intake, may_wait).map_err(|error| refuse(&*self.obj(), &error))?;
        let (found, key) = match advance {
            Advance::Picture(found, key) => (found, key),
            Advance::Need(needed) => {
                intake.bytes.drain(..(playback.cursor.offset - intake.start) as usize);
                (intake.start, intake.needed) = (playback.cursor.offset, needed);
                return Ok(false);
            }
        };
        if !intake.is_off_index {
            self.index.lock().unwrap().note(key.clone(), &playback.cursor);
        }
        if playback.is_past_stop(&found) {
            return Err(gst::FlowError::Eos);
        }
        let reaches = |time| playback.segment.start().is_none_or(|start| time > start);
        let is_shown = reaches(found.end);
        if let Some(key) = key
            && !reaches(found.start)
            && !intake.held.is_empty()
        {
            // Go over it again, as the first picture after a jump.
            intake.held.retain(|item| matches!(item, Item::Event(_)));
            items.append(&mut intake.held);
            playback.cursor = key.after_jump();
        } else if found.key || !playback.wants_keys_only() {
            let mut held = std::mem::take(&mut intake.held);
            playback.emit(&found, intake, &mut held);
            if is_shown || held.len() > MOST_HELD { *items = held } else { intake.held = held }
        }
        Ok(true)
    }

    /// At the end of the stream, or of one of a series.
    pub(super) fn finish_stream(&self) -> Result<(), gst::FlowError> {
        self.state.lock().unwrap().intake.ended = true;
        let flow = self.cut_pictures();
        let mut items = Vec::new();
        let refusal = {
            let State { playback, intake, .. } = &mut *self.state.lock().unwrap();
            if flow.is_ok() && !intake.is_off_index {
                self.index.lock().unwrap().complete(&playback.cursor);
            }
            items.extend(intake.held.drain(..).filter(|item| matches!(item, Item::Event(_))));
            playback.announce(&mut items);
            playback.cursor.refusal().filter(|_| flow.is_ok() && intake.end() > 0)
        };
        self.push_items(items)?;
        self.obj().post_message(gst::message::DurationChanged::builder().src(&*self.obj()).build()).ok();
        refusal.map_or(Ok(()), |error| Err(refuse(&*self.obj(), &error)))
    }

    pub(super) fn flush_intake(&self) {
        let State { playback, intake, .. } = &mut *self.state.lock().unwrap();
        // Unless a segment says where the stream goes on, it is anywhere.
        intake.is_off_index = true;
        intake.restart(playback.cursor.offset);
        playback.cursor = playback.cursor.after_jump();
        playback.start_segment(playback.segment.clone(), playback.seqnum);
    }

    pub(super) fn take_segment(&self, event: &gst::event::Segment) {
        let pending = self.pending_seek.lock().unwrap().take();
        let State { playback, intake, .. } = &mut *self.state.lock().unwrap();
        if let Some(segment) = event.segment().downcast_ref::<ClockTime>() {
            playback.start_segment(segment.clone(), event.seqnum());
            playback.cursor.set_time(segment.start().unwrap_or_default());
            (intake.follows_upstream, intake.is_off_index) = (true, true);
            return;
        }
        let offset = event.segment().start().value().max(0) as u64;
        match pending.filter(|seek| seek.cursor.offset == offset) {
            Some(PendingSeek { cursor, segment, seqnum }) => {
                playback.cursor = cursor;
                playback.start_segment(segment, seqnum);
                intake.is_off_index = false;
            }
            // The stream carries on.
            None if offset == intake.end() && offset > 0 => return,
            None => {
                playback.cursor = Cursor::new(offset).after_jump();
                playback.start_segment(gst::FormattedSegment::new(), event.seqnum());
                intake.is_off_index = offset > 0;
            }
        }
        intake.restart(offset);
    }

    pub(super) fn seek_upstream(&self, seek: &Seek) -> bool {
        if seek.rate < 0.0 {
            return false;
        }
        let current = self.state.lock().unwrap().playback.segment.clone();
        let index = self.index.lock().unwrap();
        let Some(segment) = seek.segment(&current, &index) else { return false };
        let cursor = index.key_at(segment.start().unwrap_or_default()).cloned().unwrap_or_else(|| Cursor::new(0));
        drop(index);
        let (start, flags) = (gst::format::Bytes::from_u64(cursor.offset), seek.flags & gst::SeekFlags::FLUSH);
        let event = gst::event::Seek::builder(
            1.0,
            flags,
            gst::SeekType::Set,
            Some(start),
            gst::SeekType::None,
            gst::format::Bytes::NONE,
        );
        *self.pending_seek.lock().unwrap() = Some(PendingSeek { cursor, segment, seqnum: seek.seqnum });
        let done = self.sink_pad.push_event(event.seqnum(seek.seqnum).build());
        if !done {
            *self.pending_seek.lock().unwrap() = None;
        }
        done
    }
}
