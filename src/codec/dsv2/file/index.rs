//! What is known of the stream as a whole: places from which to seek, its length and its bitrate.

use std::time::Duration;

use super::cursor::{Cursor, Found};
use super::length::{Estimate, scaled};
use crate::codec::Limits;

/// Entries are at least this many bytes apart, so that the index is a small part of any file.
const LEAST_SPACING: u64 = 8 << 10;

/// At this many entries, every other one is dropped.
const MOST_ENTRIES: usize = 1 << 13;

/// A bitrate from fewer pictures than this says more of the first intra picture than of the stream.
const PICTURES_FOR_A_BITRATE: u64 = 10;

/// Bitrates in bits a second. The extremes are those of single pictures.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Bitrates {
    pub(crate) average: u32,
    pub(crate) least: u32,
    pub(crate) most: u32,
}

/// So many bytes, which play for so long.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    pub(super) bytes: u64,
    pub(super) time: Duration,
}

impl Stretch {
    fn bytes_for(self, time: Duration) -> Option<u64> {
        u128::from(self.bytes).checked_mul(time.as_nanos())?.checked_div(self.time.as_nanos())?.try_into().ok()
    }

    fn bitrate(self) -> Option<u32> {
        self.bytes_for(Duration::from_secs(8)).map(|bits| bits.try_into().unwrap_or(u32::MAX))
    }
}

/// The index covers the stream from its start without a gap, because a picture's time is known only by
/// counting all those before it.
pub(crate) struct Index {
    /// The start of the stream, and then some of its key pictures.
    entries: Vec<Cursor>,
    spacing: u64,
    /// The part of the stream that has been seen, and the part of that before its last key.
    seen: Stretch,
    whole_groups: Stretch,
    pictures: u64,
    extreme_bitrates: Option<(u32, u32)>,
    is_complete: bool,
    /// The stream's size in bytes, as it was last given.
    pub(super) size: Option<u64>,
    /// What samples say of the part that has not been seen.
    pub(super) estimate: Option<Estimate>,
}

impl Index {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            entries: vec![Cursor::new(0, limits)],
            spacing: LEAST_SPACING,
            seen: Stretch::default(),
            whole_groups: Stretch::default(),
            pictures: 0,
            extreme_bitrates: None,
            is_complete: false,
            size: None,
            estimate: None,
        }
    }

    /// Notes a picture. Entries are of no use unless the source `can_seek`.
    pub(super) fn note_picture(&mut self, found: &Found, can_seek: bool) {
        if found.bytes.end <= self.seen.bytes {
            return;
        }
        self.seen = Stretch { bytes: found.bytes.end, time: found.time.end };
        self.is_complete = false;
        self.pictures += 1;
        let own = Stretch { bytes: found.bytes.end - found.bytes.start, time: found.time.end - found.time.start };
        if let Some(rate) = own.bitrate() {
            let (least, most) = self.extreme_bitrates.unwrap_or((rate, rate));
            self.extreme_bitrates = Some((least.min(rate), most.max(rate)));
        }
        // The first key is left to the start of the stream, where even a server without ranges can go.
        let Some(key) = found.key.as_deref().filter(|key| !key.time().is_zero()) else { return };
        self.whole_groups = Stretch { bytes: key.offset, time: key.time() };
        if key.run.start() == key.offset {
            self.estimate.take_if(|estimate| estimate.is_of_one_run);
        }
        if can_seek && key.offset >= self.entry_for(Duration::MAX).offset + self.spacing {
            self.add_entry(key.clone());
        }
    }

    fn add_entry(&mut self, key: Cursor) {
        if self.entries.len() == MOST_ENTRIES {
            self.spacing = 2 * key.offset / MOST_ENTRIES as u64;
            let mut is_kept = false;
            self.entries.retain(|_| {
                is_kept = !is_kept;
                is_kept
            });
        }
        self.entries.push(key);
    }

    /// Notes that no more bytes come after `end`. That need not be the end of the stream: an
    /// application can stop its source anywhere.
    pub(super) fn note_end(&mut self, end: &Cursor) {
        if end.offset >= self.seen.bytes && self.size.is_none_or(|size| end.offset >= size) {
            self.seen.time = end.time();
            self.size = Some(end.offset);
            self.is_complete = true;
            self.estimate = None;
        }
    }

    pub(super) fn note_size(&mut self, size: Option<u64>) {
        self.size = size;
        self.is_complete = false;
    }

    /// The last entry up to `time`.
    pub(super) fn entry_for(&self, time: Duration) -> &Cursor {
        &self.entries[self.entries.partition_point(|entry| entry.time() <= time) - 1]
    }

    /// Where the bytes start that a seek to `time` needs.
    pub(crate) fn offset_for(&self, time: Duration) -> u64 {
        self.entry_for(time).offset
    }

    pub(super) fn seen_bytes(&self) -> u64 {
        self.seen.bytes
    }

    pub(crate) fn seen_time(&self) -> Duration {
        self.seen.time
    }

    pub(crate) fn exact_duration(&self) -> Option<Duration> {
        self.is_complete.then_some(self.seen.time)
    }

    /// The stream's duration, which is an estimate unless the index is complete.
    pub(crate) fn duration(&self) -> Option<Duration> {
        self.exact_duration().or_else(|| {
            let known = self.estimated().unwrap_or(self.seen);
            let rest = self.time_for(self.size?.saturating_sub(known.bytes))?;
            Some(known.time.saturating_add(rest).max(self.seen.time))
        })
    }

    /// The whole file as it was when it was sampled, unless play knows better.
    fn estimated(&self) -> Option<Stretch> {
        self.estimate.as_ref()?.whole(self.seen, self.whole_groups)
    }

    /// What averages go by.
    fn average(&self) -> Option<Stretch> {
        let groups = Some(self.whole_groups).filter(|groups| groups.bytes > 0 && !self.is_complete);
        Some(self.estimated().or(groups).unwrap_or(self.seen)).filter(|part| part.bytes > 0 && !part.time.is_zero())
    }

    /// How long that many bytes play, on average.
    pub(crate) fn time_for(&self, bytes: u64) -> Option<Duration> {
        self.average().map(|average| scaled(average.time, bytes as f64 / average.bytes as f64))
    }

    /// How many bytes play for that long, on average.
    pub(crate) fn bytes_for(&self, time: Duration) -> Option<u64> {
        self.average()?.bytes_for(time)
    }

    pub(crate) fn bitrates(&self) -> Option<Bitrates> {
        let average =
            self.average().filter(|_| self.is_complete || self.pictures >= PICTURES_FOR_A_BITRATE)?.bitrate()?;
        let (least, most) = self.extreme_bitrates?;
        Some(Bitrates { average, least, most: most.max(average) })
    }
}
