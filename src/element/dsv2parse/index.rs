//! What is known of the stream as a whole: where its key pictures are, its length and its bitrate.

use gst::ClockTime;
use gst::prelude::*;

use super::cursor::{Cursor, Found};
use super::survey::Estimate;

/// A local file of up to this size is indexed before it plays, and so is this much growth.
const ORDINARY_SIZE: u64 = 64 << 20;

/// A bitrate from fewer pictures than this says more of the first intra picture than of the stream.
const PICTURES_FOR_A_BITRATE: u64 = 10;

/// Bitrates in bits a second. The extremes are those of single pictures, as with `GstBaseParse`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Bitrates {
    pub(super) average: u32,
    pub(super) least: u32,
    pub(super) most: u32,
}

fn bitrate(bytes: u64, time: ClockTime) -> Option<u32> {
    let rate = (u128::from(bytes) * 8 * u128::from(*ClockTime::SECOND)).checked_div(time.nseconds().into())?;
    Some(rate.try_into().unwrap_or(u32::MAX))
}

/// The index covers the stream from its start without a gap, because a picture's time is known only by
/// counting all those before it.
#[derive(Default)]
pub(super) struct Index {
    /// For each key picture, a cursor from which play can start there.
    keys: Vec<Cursor>,
    /// The time and the offset up to which the stream has been seen.
    seen: (ClockTime, u64),
    pictures: u64,
    extreme_bitrates: Option<(u32, u32)>,
    is_complete: bool,
    /// The stream's size in bytes, as upstream last gave it.
    size: Option<u64>,
    /// Up to this offset the index is built ahead of play, so that the duration is exact at preroll.
    scouting_end: Option<u64>,
    /// The survey's estimate of the length, for the part that has not been seen.
    estimate: Option<Estimate>,
}

impl Index {
    /// Notes a picture, and the cursor after it.
    pub(super) fn note(&mut self, found: &Found, after: &Cursor) {
        if after.offset <= self.seen.1 {
            return;
        }
        // The last picture of a growing file may be met again, and longer.
        let is_new = |key: &&Cursor| self.keys.last().is_none_or(|last| last.offset < key.offset);
        self.keys.extend(found.restart.as_deref().filter(is_new).cloned());
        (self.seen, self.is_complete) = ((after.time(), after.offset), false);
        self.pictures += 1;
        self.estimate.iter_mut().for_each(|estimate| estimate.correct(after.offset, after.time()));
        if let Some(rate) = bitrate(found.picture.length as u64, found.picture.end - found.picture.start) {
            let (least, most) = self.extreme_bitrates.unwrap_or((rate, rate));
            self.extreme_bitrates = Some((least.min(rate), most.max(rate)));
        }
    }

    /// Notes that no more bytes come after `end`. That need not be the end of the stream: an
    /// application can stop its source anywhere.
    pub(super) fn note_end(&mut self, end: &Cursor) {
        if end.offset >= self.seen.1 && self.size.is_none_or(|size| end.offset >= size) {
            (self.seen.0, self.size, self.is_complete) = (end.time(), Some(end.offset), true);
            self.estimate = None;
        }
        self.scouting_end = Some(0);
    }

    pub(super) fn size(&self) -> Option<u64> {
        self.size
    }

    pub(super) fn note_estimate(&mut self, mut estimate: Option<Estimate>) {
        estimate.iter_mut().for_each(|estimate| _ = estimate.drop_milestones_to(self.seen.1));
        self.size = self.size.max(estimate.as_ref().map(|estimate| estimate.size));
        self.estimate = estimate;
    }

    /// Notes the size of the stream, which may have grown.
    pub(super) fn note_size(&mut self, size: Option<u64>) {
        let has_grown = self.is_complete && size > self.size;
        if has_grown || self.scouting_end.is_none() {
            let end = self.seen.1 + ORDINARY_SIZE;
            self.scouting_end = Some(if size.is_none_or(|size| size <= end) { end } else { 0 });
        }
        if has_grown || !self.is_complete {
            (self.size, self.is_complete) = (size, false);
        }
    }

    /// Whether what is missing is little enough to be read ahead, for an exact duration.
    pub(super) fn is_worth_completing(&self) -> bool {
        self.scouting_end.is_some_and(|end| self.seen.1 < end)
    }

    pub(super) fn seen_time(&self) -> ClockTime {
        self.seen.0
    }

    pub(super) fn exact_duration(&self) -> Option<ClockTime> {
        self.is_complete.then_some(self.seen.0)
    }

    /// The stream's duration, which is an estimate unless the index is complete.
    pub(super) fn duration(&self) -> Option<ClockTime> {
        self.exact_duration().or_else(|| {
            let (time, offset) = self.surveyed().unwrap_or(self.seen);
            let rest = self.time_for(self.size?.saturating_sub(offset))?;
            Some(time.saturating_add(rest).max(self.seen.0))
        })
    }

    /// The duration and the size of the file when it was surveyed, unless play is past that.
    fn surveyed(&self) -> Option<(ClockTime, u64)> {
        self.estimate.as_ref().map(|estimate| (estimate.duration(), estimate.size)).filter(|end| end.1 > self.seen.1)
    }

    /// The time and the bytes that averages go by: the survey's, or else whole groups of pictures.
    fn sample(&self) -> Option<(ClockTime, u64)> {
        let groups = self.keys.last().filter(|_| !self.is_complete && self.keys.len() > 1);
        let (time, bytes) = self.surveyed().or(groups.map(|key| (key.time(), key.offset))).unwrap_or(self.seen);
        (time > ClockTime::ZERO && bytes > 0).then_some((time, bytes))
    }

    /// How long that many bytes play, on average.
    pub(super) fn time_for(&self, bytes: u64) -> Option<ClockTime> {
        self.sample().and_then(|sample| sample.0.mul_div_floor(bytes, sample.1))
    }

    /// How many bytes play for that long, on average.
    pub(super) fn bytes_for(&self, time: ClockTime) -> Option<u64> {
        self.sample().and_then(|sample| sample.1.mul_div_floor(*time, *sample.0))
    }

    pub(super) fn bitrates(&self) -> Option<Bitrates> {
        let (time, bytes) = self.sample().filter(|_| self.is_complete || self.pictures >= PICTURES_FOR_A_BITRATE)?;
        let (average, (least, most)) = (bitrate(bytes, time)?, self.extreme_bitrates?);
        Some(Bitrates { average, least, most: most.max(average) })
    }

    /// Keeps the index small on a stream that can never seek. The first key and the last stay, since they
    /// give the average bitrate.
    pub(super) fn forget_inner_keys(&mut self) {
        if self.keys.len() > 2 {
            self.keys.drain(1..self.keys.len() - 1);
        }
    }

    /// Where to start for the picture at `time`: the last key up to there, or else the beginning.
    pub(super) fn start_for(&self, time: ClockTime) -> Cursor {
        self.key_at(time).cloned().unwrap_or_else(|| Cursor::new(0))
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
}
