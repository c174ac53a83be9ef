//! From a seek in time to the segment that it asks for.

use gst::{ClockTime, SeekFlags, SeekType};

use super::clock_time;
use crate::codec::dsv2::file::index::Index;

pub(super) type Segment = gst::FormattedSegment<ClockTime>;

/// One end of what is to be played.
#[derive(Clone, Copy)]
enum Place {
    At(ClockTime),
    BeforeEnd(ClockTime),
}

impl Place {
    const END: Self = Self::BeforeEnd(ClockTime::ZERO);

    /// `unset` stands for a time of -1, and `current` for one that is not to change.
    fn new(kind: SeekType, nanoseconds: i64, unset: Self, current: Option<ClockTime>) -> Self {
        match (kind, nanoseconds) {
            (SeekType::Set, 0..) => Self::At(ClockTime::from_nseconds(nanoseconds.unsigned_abs())),
            (SeekType::Set, _) => unset,
            (SeekType::End, ..-1) => Self::BeforeEnd(ClockTime::from_nseconds(nanoseconds.unsigned_abs())),
            (SeekType::End, _) => Self::END,
            (SeekType::None, _) => current.map_or(unset, Self::At),
        }
    }

    fn time(self, duration: ClockTime) -> ClockTime {
        match self {
            Self::At(time) => time,
            Self::BeforeEnd(time) => duration.saturating_sub(time),
        }
    }
}

/// A seek that can be done. Its segment is settled only once the walker has reached its target.
#[derive(Clone)]
pub(super) struct Seek {
    rate: f64,
    pub(super) flags: SeekFlags,
    start: Place,
    /// Where play ends. None if it goes on for as long as there are pictures.
    stop: Option<Place>,
    pub(super) seqnum: gst::Seqnum,
}

impl Seek {
    /// None if the seek is not in units of time, or ends before it starts. What it leaves open is as in `current`.
    pub(super) fn new(event: &gst::event::Seek, current: &Segment, index: &Index) -> Option<Self> {
        let (rate, flags, start_type, start, stop_type, stop) = event.get();
        if start.format() != gst::Format::Time {
            return None;
        }
        // A seek that changes only the rate goes on from the position.
        let (current_start, current_stop) = match start_type {
            _ if rate > 0.0 => (current.position(), current.stop()),
            SeekType::None => (current.start(), current.position()),
            _ => (current.start(), current.stop()),
        };
        let start = Place::new(start_type, start.value(), Place::At(ClockTime::ZERO), current_start);
        let stop = match Place::new(stop_type, stop.value(), Place::END, current_stop) {
            Place::BeforeEnd(ClockTime::ZERO) if rate > 0.0 => None,
            place => Some(place),
        };
        // An estimate of the duration is no ground for a refusal.
        let is_inverted = match (start, stop, index.exact_duration().map(clock_time)) {
            (_, Some(stop), Some(end)) => start.time(end) > stop.time(end) && stop.time(end) < end,
            (Place::At(start), Some(Place::At(stop)), None) => start > stop,
            _ => false,
        };
        (!is_inverted).then(|| Self { rate, flags, start, stop, seqnum: event.seqnum() })
    }

    pub(super) fn is_forward(&self) -> bool {
        self.rate > 0.0
    }

    /// Turns the ends that count from the end of the stream into times. `duration` may be an estimate.
    pub(super) fn fix_ends(&mut self, duration: ClockTime) {
        for place in std::iter::once(&mut self.start).chain(&mut self.stop) {
            *place = Place::At(place.time(duration));
        }
    }

    /// Where play is to begin. None if it takes the exact duration to settle the segment.
    pub(super) fn target(&self) -> Option<ClockTime> {
        match (self.start, self.stop) {
            (Place::At(start), None) => Some(start),
            (Place::At(start), Some(Place::At(stop))) => Some(if self.is_forward() { start.min(stop) } else { stop }),
            _ => None,
        }
    }

    /// Whether a key after the target may be chosen.
    pub(super) fn may_snap_later(&self) -> bool {
        let later = if self.is_forward() { SeekFlags::SNAP_AFTER } else { SeekFlags::SNAP_BEFORE };
        self.flags.contains(SeekFlags::KEY_UNIT | later)
    }

    /// Where a seek for key units goes. `keys` are the times of the key up to the target and of the one after it.
    fn snap(&self, target: ClockTime, [earlier, later]: [Option<ClockTime>; 2]) -> ClockTime {
        let key = if self.flags.contains(SeekFlags::SNAP_NEAREST) {
            earlier.into_iter().chain(later).min_by_key(|key| key.nseconds().abs_diff(*target))
        } else if self.may_snap_later() {
            later.or(earlier)
        } else {
            earlier
        };
        key.unwrap_or(target)
    }

    /// The segment, as far as `index` and the `keys` around the target tell it. Its running time starts at zero.
    pub(super) fn segment(&self, index: &Index, keys: Option<[Option<ClockTime>; 2]>) -> Segment {
        let exact_duration = index.exact_duration().map(clock_time);
        let duration = clock_time(index.duration().unwrap_or(index.seen.time));
        let time = |place: Place| place.time(duration).min(exact_duration.unwrap_or(ClockTime::MAX));
        let mut start = time(self.start);
        let mut stop = self.stop.map(time);
        // A key that would leave nothing to play is no place to go, so the target stands.
        match (keys.filter(|_| self.flags.contains(SeekFlags::KEY_UNIT)), stop) {
            (Some(keys), Some(end)) if !self.is_forward() => {
                stop = Some(self.snap(end, keys)).filter(|&key| key > start).or(stop);
            }
            (Some(keys), _) => {
                start = Some(self.snap(start, keys)).filter(|&key| stop.is_none_or(|stop| key < stop)).unwrap_or(start);
            }
            (None, _) => {}
        }
        let start = stop.map_or(start, |stop| start.min(stop));

        let mut segment = Segment::new();
        let updated = segment.do_seek(self.rate, self.flags, SeekType::Set, start, SeekType::Set, stop);
        debug_assert!(updated.is_some());
        segment.set_duration(exact_duration);
        segment
    }
}
