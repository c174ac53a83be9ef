//! Finds the length of a file from samples of it.
//!
//! Pictures carry their numbers, so the first and the last give the length of one run of the encoder. Samples in
//! between show whether it is one run. If not, their mean says how long a byte plays.

use std::ops::Range;
use std::time::Duration;

use super::clock::{FALLBACK_RATE, Rate, length_of};
use super::index::Stretch;
use super::packet::{HEADER_LENGTH, Kind, MAGIC, Metadata, PacketHeader, frame_number};
use crate::codec::Limits;

/// The length of a sample. A file of up to four times this is taken whole.
const SAMPLE_LENGTH: u64 = 32 << 10;

/// All samples together take no more bytes than this.
const MOST_BYTES: u64 = 16 << 20;

/// No picture's packet is smaller, so a larger step in the frame numbers is damage.
const SMALLEST_PICTURE: u64 = 32;

/// Frame numbers may rise from sample to sample by chance. They are not believed if even the sample with the largest
/// pictures suggests this many times as many.
const MOST_DISAGREEMENT: f64 = 4.0;

/// How many samples are taken, if the file seems to be one run and if not.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    one_run: usize,
    joined: usize,
}

impl Budget {
    /// The mean of 256 samples is off by a sixteenth of what one is.
    pub(crate) const LOCAL: Self = Self { one_run: 16, joined: 256 };
    /// Each sample costs a request, and so does the way back to the start.
    pub(crate) const REMOTE: Self = Self { one_run: 3, joined: 3 };
}

/// What the packet headers in one stretch of a file say.
#[derive(Default)]
struct Sample {
    bytes: Range<u64>,
    /// How many pictures lie in `bytes`. One that lies there in part counts in part.
    pictures: f64,
    /// The first frame number and the last.
    numbers: Option<(u32, u32)>,
    has_restart: bool,
    rate: Option<Rate>,
    largest_packet: u64,
}

impl Sample {
    /// `read` starts with the sample's `bytes`, and may go on to the first header behind them.
    fn new(bytes: Range<u64>, read: &[u8]) -> Self {
        let share = |packet: Range<u64>| {
            let shared = packet.end.min(bytes.end).saturating_sub(packet.start.max(bytes.start));
            shared as f64 / (packet.end - packet.start).max(1) as f64
        };
        let mut sample = Self { bytes: bytes.clone(), ..Self::default() };
        for at in memchr::memmem::find_iter(read, MAGIC) {
            let Some(header) = PacketHeader::read(&read[at..]).filter(PacketHeader::is_supported) else { continue };
            let offset = bytes.start + at as u64;
            if sample.largest_packet == 0 {
                sample.pictures = share(offset.saturating_sub(header.previous_size as u64)..offset);
            }
            sample.largest_packet = sample.largest_packet.max(header.size.max(HEADER_LENGTH) as u64);
            if let Some(number) = frame_number(&read[at..]) {
                sample.pictures += share(offset..offset + header.size as u64);
                sample.has_restart |= sample.numbers.is_some_and(|(_, last)| number <= last);
                sample.numbers.get_or_insert((number, number)).1 = number;
            } else if header.kind == Kind::Metadata
                && let Ok(metadata) = Metadata::read(&read[at + HEADER_LENGTH..], &Limits::default())
            {
                sample.rate = Some(metadata.format.frame_rate.unwrap_or(FALLBACK_RATE));
            }
        }
        sample
    }

    fn pictures_per_byte(&self) -> f64 {
        self.pictures / (self.bytes.end - self.bytes.start) as f64
    }
}

/// Takes samples: of the start, of the end, and then evenly in between.
pub(super) struct Sampler {
    budget: Budget,
    size: u64,
    /// The frame rate, if that is stated outside the stream.
    given_rate: Option<Rate>,
    /// The samples so far, in the order of the file.
    samples: Vec<Sample>,
    /// How often it has gone to another place, and how much it has read.
    visits: usize,
    bytes_read: u64,
    /// The frame numbers are known to restart.
    pub(super) is_joined: bool,
    /// The bytes of the next sample, and how far to read for a picture's header.
    next: Option<(Range<u64>, u64)>,
}

impl Sampler {
    pub(super) fn new(size: u64, budget: Budget, given_rate: Option<Rate>) -> Self {
        let end = if size <= 4 * SAMPLE_LENGTH { size } else { SAMPLE_LENGTH };
        let next = Some((0..end, end));
        Self { budget, size, given_rate, samples: Vec::new(), visits: 1, bytes_read: 0, is_joined: false, next }
    }

    /// The bytes that [`Self::take`] is to be given next. None once there are samples enough.
    pub(super) fn wanted(&self) -> Option<Range<u64>> {
        let (bytes, end) = self.next.as_ref()?;
        Some(bytes.start..*end).filter(|wanted| self.bytes_read + (wanted.end - wanted.start) <= MOST_BYTES)
    }

    pub(super) fn take(&mut self, read: &[u8]) {
        let Some((bytes, end)) = self.next.take() else { return };
        let length = end - bytes.start;
        let sample = Sample::new(bytes.clone(), read);
        if sample.numbers.is_none() && end < self.size {
            self.next = Some((bytes, self.size.min(end + length)));
            return;
        }
        self.bytes_read += length;
        self.is_joined |= sample.has_restart;
        let largest_packet = sample.largest_packet;
        if sample.numbers.is_some() {
            self.samples.insert(self.samples.partition_point(|own| own.bytes.start < bytes.start), sample);
        }
        let most = if self.pictures_in_one_run().is_some() { self.budget.one_run } else { self.budget.joined };
        let Some(last) = self.samples.last().filter(|_| self.visits < most && self.bytes_read < self.size) else {
            return;
        };
        let bytes = if last.bytes.end < self.size {
            // The last picture is seldom larger than twice the first. If it is, the next try goes further back.
            let length = if end < self.size { SAMPLE_LENGTH.max(2 * largest_packet) } else { 8 * length };
            self.size.saturating_sub(length.min(MOST_BYTES / 2)).max(last.bytes.end)..self.size
        } else if last.bytes.start > 2 * SAMPLE_LENGTH {
            // Multiples of the golden ratio spread evenly however few are taken, and keep step with no pattern.
            let place = ((self.visits - 1) as f64 * (5f64.sqrt() - 1.0) / 2.0).fract();
            let start = SAMPLE_LENGTH + ((last.bytes.start - 2 * SAMPLE_LENGTH) as f64 * place) as u64;
            start..start + SAMPLE_LENGTH
        } else {
            return;
        };
        self.visits += 1;
        self.next = Some((bytes.clone(), bytes.end));
    }

    /// How many pictures the frame numbers give, if the samples agree that the file is one run.
    fn pictures_in_one_run(&self) -> Option<u32> {
        let rises = self.samples.iter().map(|sample| sample.numbers.map(|numbers| numbers.0)).is_sorted();
        let count = self.samples.last()?.numbers?.1.checked_sub(self.samples.first()?.numbers?.0)?.checked_add(1)?;
        let sparsest = self.samples.iter().map(Sample::pictures_per_byte).fold(f64::MAX, f64::min);
        let is_plausible = u64::from(count) <= self.size / SMALLEST_PICTURE
            && f64::from(count) * MOST_DISAGREEMENT >= sparsest * self.size as f64;
        (rises && is_plausible && !self.is_joined).then_some(count)
    }

    /// The frame rate in each sample, which is that of the last metadata up to it.
    fn rates(&self) -> impl Iterator<Item = Rate> {
        let first = self.samples.iter().find_map(|sample| sample.rate).unwrap_or(FALLBACK_RATE);
        self.samples.iter().scan(first, |rate, sample| {
            *rate = self.given_rate.or(sample.rate).unwrap_or(*rate);
            Some(*rate)
        })
    }

    /// The whole file, of which `seen` is known. None if no picture was found near its end, or if the `whole_groups`
    /// that have been seen are the better guide.
    pub(super) fn whole(&self, seen: Stretch, whole_groups: Stretch) -> Option<Stretch> {
        self.samples.last().filter(|last| last.bytes.end == self.size && seen.bytes < self.size)?;
        if let Some(count) = self.pictures_in_one_run() {
            return Some(Stretch { bytes: self.size, time: length_of(count.into(), self.rates().next()?) });
        }
        if self.samples.len() < Budget::LOCAL.one_run && whole_groups.bytes > self.bytes_read {
            return None;
        }
        let ahead = self.samples.iter().zip(self.rates()).filter(|(sample, _)| sample.bytes.end > seen.bytes);
        let (count, seconds_per_byte) = ahead.fold((0.0, 0.0), |(count, sum), (sample, rate)| {
            (count + 1.0, sum + sample.pictures_per_byte() * length_of(1, rate).as_secs_f64())
        });
        let rest = Duration::try_from_secs_f64((self.size - seen.bytes) as f64 * seconds_per_byte / count).ok()?;
        Some(Stretch { bytes: self.size, time: seen.time.saturating_add(rest) })
    }
}
