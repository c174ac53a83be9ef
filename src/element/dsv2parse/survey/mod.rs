//! Finds the length of a file from samples of it. This reads nothing: it says which bytes it wants.
//!
//! Pictures carry their numbers, so the first and the last give the length of one run of the encoder.
//! Samples in between show whether it is one run. Where the numbers restart, more samples close in on
//! that place. Where they restart too often for that, the sizes of the pictures give an estimate.

mod gaps;
mod sample;

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use gst::ClockTime;

use self::gaps::Gap;
use self::sample::Sample;
use super::clock::clock_time;
use super::window::Input;
use crate::codec::dsv2::file::clock::Clock;

/// How many samples are taken, and how long each is if it finds a picture at once.
pub(super) struct Budget {
    samples: Range<usize>,
    length: u64,
}

impl Budget {
    pub(super) const ON_DISK: Self = Self { samples: 16..256, length: 32 << 10 };
    /// For a source where each sample may cost an HTTP request.
    pub(super) const REMOTE: Self = Self { samples: 8..192, length: 16 << 10 };
}

/// All the samples together take no more bytes than this.
pub(super) const MOST_BYTES: u64 = 16 << 20;

/// Play waits for the survey. After this long it takes no more samples, once it has both ends of the file.
const LONGEST_TIME: Duration = Duration::from_secs(3);

/// A packet that starts at the end of a sample has its frame number or its rate within these bytes.
const MARGIN: u64 = 64;

/// The survey ends once its doubt is this share of the length.
const TOLERANCE: f64 = 0.025;

/// What a survey has found.
pub(super) struct Estimate {
    /// Offsets behind a picture, and the times there, in order.
    milestones: VecDeque<(u64, ClockTime)>,
    /// The last milestone that play has passed: its time by the survey, and its true time.
    passed: (ClockTime, ClockTime),
    /// The time at the end, by the survey alone.
    end: ClockTime,
    pub(super) size: u64,
}

impl Estimate {
    pub(super) fn duration(&self) -> ClockTime {
        self.passed.1.saturating_add(self.end.saturating_sub(self.passed.0))
    }

    /// Takes the true time at the offset behind a picture.
    pub(super) fn correct(&mut self, offset: u64, time: ClockTime) {
        if let Some(milestone) = self.drop_milestones_to(offset) {
            self.passed = (milestone, time);
        }
    }

    /// Drops the milestones up to `offset`, and gives the time of the last of them.
    pub(super) fn drop_milestones_to(&mut self, offset: u64) -> Option<ClockTime> {
        let count = self.milestones.iter().take_while(|milestone| milestone.0 <= offset).count();
        self.milestones.drain(..count).next_back().map(|milestone| milestone.1)
    }
}

/// A sample that is still to be taken.
struct Probe {
    /// The bytes that were first chosen.
    core: Range<u64>,
    /// The bytes to read. They start as the core, and grow until a picture starts among them.
    range: Range<u64>,
    /// The stretch around it that no other sample covers.
    room: Range<u64>,
}

impl Probe {
    /// `place` is from 0 for the start of `room` to 1 for its end. A small room is taken whole.
    fn new(room: Range<u64>, length: u64, place: f64) -> Self {
        let core = if room.end - room.start <= 4 * length {
            room.clone()
        } else {
            let start = (room.start + ((room.end - room.start - length) as f64 * place) as u64).min(room.end - length);
            start..start + length
        };
        Self { range: core.clone(), core, room }
    }

    /// The probe at twice its length, grown forward if there is room, and else backward. None if it fills its room.
    fn grown(self) -> Option<Self> {
        let length = 2 * (self.range.end - self.range.start);
        let end = self.room.end.min(self.range.start.saturating_add(length));
        (self.range != self.room).then(|| Self { range: end.saturating_sub(length).max(self.room.start)..end, ..self })
    }
}

pub(super) struct Survey {
    budget: Budget,
    size: u64,
    started: Instant,
    /// The samples so far, in the order of the file.
    samples: Vec<Sample>,
    probes: usize,
    bytes_read: u64,
    probe: Option<Probe>,
}

impl Survey {
    pub(super) fn new(size: u64, budget: Budget) -> Self {
        let probe = Some(Probe::new(0..size, budget.length, 0.0));
        Self { budget, size, started: Instant::now(), samples: Vec::new(), probes: 0, bytes_read: 0, probe }
    }

    /// The bytes that [`Self::take`] is to be given next. None once the survey is over.
    pub(super) fn wanted(&self) -> Option<Range<u64>> {
        self.probe.as_ref().map(|probe| probe.range.start..self.size.min(probe.range.end.saturating_add(MARGIN)))
    }

    /// Ends the survey with what it has.
    pub(super) fn give_up(&mut self) {
        self.probe = None;
    }

    pub(super) fn take(&mut self, input: &mut impl Input) {
        let (Some(wanted), Some(probe)) = (self.wanted(), self.probe.take()) else { return };
        let bytes = input.read_at(wanted.start, (wanted.end - wanted.start) as usize);
        let (range, place) = (probe.range.clone(), self.samples.partition_point(|own| own.range.start < wanted.start));
        match Sample::read(bytes, range.clone(), &probe.core) {
            Some(sample) => self.samples.insert(place, sample),
            None => match (probe.grown(), self.samples[..place].last_mut()) {
                (Some(grown), _) => return self.plan(Some(grown)),
                (None, Some(before)) => before.range.end = range.end,
                (None, None) => return,
            },
        }
        (self.probes, self.bytes_read) = (self.probes + 1, self.bytes_read + range.end - range.start);
        self.plan(self.next_probe());
    }

    fn plan(&mut self, probe: Option<Probe>) {
        self.probe = probe.filter(|probe| self.bytes_read + (probe.range.end - probe.range.start) <= MOST_BYTES);
    }

    fn next_probe(&self) -> Option<Probe> {
        let (Budget { samples, length }, seen_end) = (&self.budget, self.samples.last()?.range.end);
        if seen_end < self.size {
            return Some(Probe::new(seen_end..self.size, *length, 1.0));
        }
        let gaps = gaps::between(&self.samples);
        let counted: u32 = self.samples.iter().map(Sample::pictures).sum();
        let pictures = f64::from(counted) + gaps.iter().map(|gap| gap.pictures).sum::<f64>();
        let doubt = gaps.iter().map(|gap| gap.doubt.powi(2)).sum::<f64>().sqrt();
        let open = gaps.into_iter().filter(|gap| !gap.range.is_empty());
        let Gap { range, .. } = match self.probes {
            _ if self.started.elapsed() > LONGEST_TIME => return None,
            probes if probes < samples.start => open.max_by_key(|gap| gap.range.end - gap.range.start)?,
            probes if probes < samples.end && doubt > TOLERANCE * pictures => {
                open.max_by(|first, second| first.urgency.total_cmp(&second.urgency))?
            }
            _ => return None,
        };
        // Near the middle, but never in step with a file that repeats itself.
        let scatter = (self.probes as f64 * std::f64::consts::SQRT_2).fract();
        Some(Probe::new(range, *length, 0.4 + 0.2 * scatter))
    }

    /// How many samples and bytes it has taken.
    pub(super) fn cost(&self) -> (usize, u64) {
        (self.probes, self.bytes_read)
    }

    /// The length of the file. None if no picture has been found near one of the file's ends.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.samples.last().filter(|last| last.range.end == self.size)?;
        let (mut clock, mut milestones) = (Clock::default(), VecDeque::new());
        let gaps = std::iter::once(0.0).chain(gaps::between(&self.samples).into_iter().map(|gap| gap.pictures));
        for (sample, pictures_before) in self.samples.iter().zip(gaps) {
            clock.count(pictures_before.round() as u32);
            for &(rate, count) in &sample.counts {
                rate.into_iter().for_each(|rate| clock.set_rate(Some(rate)));
                clock.count(count);
            }
            milestones.push_back((sample.pictures_end, clock_time(&clock)));
        }
        Some(Estimate { milestones, passed: Default::default(), end: clock_time(&clock), size: self.size })
    }
}

#[cfg(test)]
mod tests;
