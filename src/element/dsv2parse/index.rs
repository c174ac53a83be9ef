//! Where the key pictures are.

use gst::ClockTime;

use super::cursor::Cursor;

#[derive(Default)]
pub(super) struct Index {
    /// In order, and without a gap from the start of the stream.
    keys: Vec<Cursor>,
    /// The time and the offset up to which the stream has been seen.
    seen: (ClockTime, u64),
    pub(super) is_complete: bool,
}

impl Index {
    /// Notes a picture: the cursor after it, and the one before it if it is a key.
    pub(super) fn note(&mut self, key: Option<Box<Cursor>>, after: &Cursor) {
        if after.offset > self.seen.1 {
            self.keys.extend(key.map(|cursor| cursor.after_jump()));
            self.seen = (after.time(), after.offset);
        }
    }

    /// Notes the end of the stream.
    pub(super) fn complete(&mut self, end: &Cursor) {
        self.seen = (end.time(), end.offset);
        self.is_complete = true;
    }

    /// Exact once the index is complete. Until then it is an estimate from the stream's size.
    pub(super) fn duration(&self, size: impl FnOnce() -> Option<u64>) -> Option<ClockTime> {
        let (time, offset) = self.seen;
        if self.is_complete {
            return Some(time);
        }
        gst::prelude::MulDiv::mul_div_floor(time, size()?, std::num::NonZero::new(offset)?.get())
    }

    /// The last key at or before `time`, or else the first.
    pub(super) fn key_at(&self, time: ClockTime) -> Option<&Cursor> {
        self.keys.get(self.keys.partition_point(|key| key.time() <= time).saturating_sub(1))
    }

    /// The last key that starts before `time`.
    pub(super) fn key_before(&self, time: ClockTime) -> Option<&Cursor> {
        self.keys[..self.keys.partition_point(|key| key.time() < time)].last()
    }

    /// The first key at or after `time`.
    pub(super) fn key_from(&self, time: ClockTime) -> Option<&Cursor> {
        self.keys.get(self.keys.partition_point(|key| key.time() < time))
    }

    /// Where a seek for key units goes.
    pub(super) fn snap(&self, time: ClockTime, flags: gst::SeekFlags, forward: bool) -> ClockTime {
        // There may be a nearer key in what has not been seen.
        if !self.is_complete && time >= self.seen.0 {
            return time;
        }
        let [earlier, later] = [self.key_at(time), self.key_from(time)].map(|key| key.map(Cursor::time));
        let snapped = if flags.contains(gst::SeekFlags::SNAP_NEAREST) {
            earlier.into_iter().chain(later).min_by_key(|key| key.nseconds().abs_diff(time.nseconds()))
        } else if flags.contains(if forward { gst::SeekFlags::SNAP_AFTER } else { gst::SeekFlags::SNAP_BEFORE }) {
            later.or(earlier)
        } else {
            earlier
        };
        snapped.unwrap_or(time)
    }
}
