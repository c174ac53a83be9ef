//! What is known of the stream as a whole: places from which to seek, its length and its bitrate.

use std::time::Duration;

use super::cursor::Cursor;
use super::length::Sampler;
use super::source::Access;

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
pub(crate) struct Stretch {
    pub(crate) bytes: u64,
    pub(crate) time: Duration,
}

impl Stretch {
    /// How long that many bytes play at this pace.
    pub(crate) fn time_for(self, bytes: u64) -> Option<Duration> {
        Duration::try_from_secs_f64(self.time.as_secs_f64() * bytes as f64 / self.bytes as f64).ok()
    }

    /// How many bytes play for that long at this pace.
    pub(crate) fn bytes_for(self, time: Duration) -> Option<u64> {
        u128::from(self.bytes).checked_mul(time.as_nanos())?.checked_div(self.time.as_nanos())?.try_into().ok()
    }

    fn bitrate(self) -> Option<u32> {
        self.bytes_for(Duration::from_secs(8)).map(|bits| bits.try_into().unwrap_or(u32::MAX))
    }
}

/// The index covers the stream from its start without a gap, because a picture's time is known only by
/// counting all those before it.
#[derive(Default)]
pub(crate) struct Index {
    /// Some of the key pictures.
    entries: Vec<Cursor>,
    spacing: u64,
    /// The part of the stream that has been seen, and the part of that before its last key.
    pub(crate) seen: Stretch,
    whole_groups: Stretch,
    pictures: u64,
    extreme_bitrates: Option<(u32, u32)>,
    pub(super) is_complete: bool,
    /// The stream's size in bytes, as it was last given.
    pub(super) size: Option<u64>,
    /// What stands for the part that has not been seen.
    pub(super) samples: Option<Sampler>,
}

impl Index {
    /// Notes the picture that `cursor` is at.
    pub(super) fn note_picture(&mut self, cursor: &Cursor, access: Access) {
        let Some(picture) = cursor.picture.as_ref().filter(|_| !cursor.is_adrift) else { return };
        if picture.bytes.end <= self.seen.bytes {
            return;
        }
        self.seen = Stretch { bytes: picture.bytes.end, time: picture.time.end };
        self.is_complete = false;
        self.pictures += 1;
        let own = Stretch { bytes: self.seen.bytes - picture.bytes.start, time: self.seen.time - picture.time.start };
        if let Some(rate) = own.bitrate() {
            let (least, most) = self.extreme_bitrates.unwrap_or((rate, rate));
            self.extreme_bitrates = Some((least.min(rate), most.max(rate)));
        }
        // The first key is left to the start of the stream, where even a server without ranges can go.
        if !picture.is_key || picture.time.start.is_zero() {
            return;
        }
        self.whole_groups = Stretch { bytes: picture.bytes.start, time: picture.time.start };
        if let Some(samples) = &mut self.samples {
            samples.is_joined |= cursor.run.start() == picture.bytes.start;
        }
        let next_entry = self.entries.last().map_or(0, Cursor::start) + self.spacing.max(LEAST_SPACING);
        if matches!(access, Access::Local | Access::Remote) && picture.bytes.start >= next_entry {
            self.add_entry(cursor.clone());
        }
    }

    fn add_entry(&mut self, key: Cursor) {
        if self.entries.len() == MOST_ENTRIES {
            self.spacing = 2 * key.start() / MOST_ENTRIES as u64;
            let mut is_kept = [false, true].into_iter().cycle();
            self.entries.retain(|_| is_kept.next() == Some(true));
        }
        self.entries.push(key);
    }

    /// Notes that no more bytes come after `end`. That need not be the end of the stream: an
    /// application can stop its source anywhere.
    pub(super) fn note_end(&mut self, end: &Cursor) {
        if !end.is_adrift && end.offset >= self.seen.bytes && self.size.is_none_or(|size| end.offset >= size) {
            self.seen.time = end.clock.time();
            self.size = Some(end.offset);
            self.is_complete = true;
            self.samples = None;
        }
    }

    /// The last entry up to `time`, or else the start of the stream.
    pub(crate) fn entry_for(&self, time: Duration) -> Cursor {
        let count = self.entries.partition_point(|entry| entry.time() <= time);
        self.entries[..count].last().cloned().unwrap_or_default()
    }

    pub(crate) fn exact_duration(&self) -> Option<Duration> {
        self.is_complete.then_some(self.seen.time)
    }

    /// The stream's duration, which is an estimate unless the index is complete.
    pub(crate) fn duration(&self) -> Option<Duration> {
        self.exact_duration().or_else(|| {
            let known = self.sampled().unwrap_or(self.seen);
            let rest = self.average()?.time_for(self.size?.saturating_sub(known.bytes))?;
            Some(known.time.saturating_add(rest).max(self.seen.time))
        })
    }

    /// The whole file as it was when it was sampled, unless play knows better.
    fn sampled(&self) -> Option<Stretch> {
        self.samples.as_ref()?.whole(self.seen, self.whole_groups)
    }

    /// The best guide to the stream's pace.
    pub(crate) fn average(&self) -> Option<Stretch> {
        let groups = Some(self.whole_groups).filter(|groups| groups.bytes > 0 && !self.is_complete);
        Some(self.sampled().or(groups).unwrap_or(self.seen)).filter(|part| part.bytes > 0 && !part.time.is_zero())
    }

    pub(crate) fn bitrates(&self) -> Option<Bitrates> {
        let average =
            self.average().filter(|_| self.is_complete || self.pictures >= PICTURES_FOR_A_BITRATE)?.bitrate()?;
        let (least, most) = self.extreme_bitrates?;
        Some(Bitrates { average, least, most: most.max(average) })
    }
}
