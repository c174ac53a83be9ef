//! Which picture comes next. This reads nothing and pushes nothing: it says which bytes it needs,
//! and leaves what is to go out in its [`Output`].

use gst::ClockTime;

use super::cursor::{Cursor, Foresight, Found, Halt, Stop};
use super::index::Index;
use super::output::Output;
use super::picture::Picture;
use super::seek::{Seek, Segment};
use super::window::Window;
use crate::codec::dsv2::file::continuity::Defect;
use crate::element::preview;

/// On the way to a seek's target, the bytes from the last key on are kept, up to this many.
const MOST_KEPT: u64 = 64 << 20;

/// A local file is read this many pictures ahead, judged by the size of the last. So the packet after a picture's own
/// is nearly always at hand, for the decoder's [`preview`].
const PICTURES_READ_AHEAD: u64 = 4;

/// How the bytes come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Supply {
    /// Pulled from a local file, which is cheap to hop through.
    Local,
    /// Pulled, from a source that says it is slow or sequential.
    Slow,
    /// Pushed, by a source that can seek.
    #[default]
    Pushed,
    /// Pushed by a source that cannot seek.
    Piped,
    /// Pushed by a live source, whose pictures must not be kept waiting.
    Live,
}

impl std::fmt::Display for Supply {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Local => "a local file",
            Self::Slow => "a slow source",
            Self::Pushed => "a source that can seek",
            Self::Piped => "a source that cannot seek",
            Self::Live => "a live source",
        })
    }
}

#[derive(Default)]
pub(super) enum Phase {
    /// Going through the stream, with no output, until the index settles this seek.
    Locating(Seek),
    #[default]
    Forward,
    /// Each group of pictures is played forward, from the last group to the first.
    Reverse { group_start: ClockTime, group_end: ClockTime },
    /// The end of the segment has gone out.
    Over,
}

pub(super) enum Progress {
    Made,
    /// The window must reach this offset, or the end of the stream.
    Need(u64),
    Over,
}

pub(super) struct Playback {
    pub(super) supply: Supply,
    pub(super) phase: Phase,
    pub(super) cursor: Cursor,
    pub(super) window: Window,
    pub(super) index: Index,
    /// The cursor came from the start or from a key of the index, so its times belong there.
    pub(super) is_on_index: bool,
    /// The segment is upstream's, and so is its end.
    pub(super) follows_upstream: bool,
    pub(super) output: Output,
}

impl Default for Playback {
    fn default() -> Self {
        Self {
            supply: Supply::default(),
            phase: Phase::default(),
            cursor: Cursor::new(0),
            window: Window::default(),
            index: Index::default(),
            is_on_index: true,
            follows_upstream: false,
            output: Output::default(),
        }
    }
}

impl Playback {
    /// The segment that is being played, or that will be.
    pub(super) fn segment(&self) -> Segment {
        match &self.phase {
            Phase::Locating(seek) => seek.segment(&self.index),
            _ => self.output.segment.clone(),
        }
    }

    /// The stream's duration. An estimate is raised to the position if play has gone past it.
    pub(super) fn duration(&self) -> Option<ClockTime> {
        self.index.duration().map(|duration| duration.max(self.segment().position().unwrap_or_default()))
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.phase, Phase::Over)
    }

    fn can_go_back(&self) -> bool {
        matches!(self.supply, Supply::Local | Supply::Slow)
    }

    /// Sets out for a seek's target. `from` is a cursor of the index that is not past it.
    pub(super) fn seek(&mut self, seek: Seek, from: Cursor) {
        (self.phase, self.cursor) = (Phase::Locating(seek), from);
        (self.is_on_index, self.follows_upstream) = (true, false);
        self.arrive_if_settled();
    }

    fn arrive_if_settled(&mut self) {
        if matches!(&self.phase, Phase::Locating(seek) if seek.is_settled_by(&self.index)) {
            self.arrive();
        }
    }

    /// Starts the segment of the seek that is being located, if any.
    fn arrive(&mut self) {
        let Phase::Locating(seek) = &self.phase else { return };
        let (segment, seqnum) = (seek.segment(&self.index), seek.seqnum);
        self.cursor = self.index.start_for(segment.start().unwrap_or_default());
        self.phase = Phase::Forward;
        if let Some(group_end) = segment.stop().filter(|_| segment.rate() < 0.0) {
            self.start_group_before(group_end);
        }
        self.output.follow_with(segment, seqnum);
    }

    fn start_group_before(&mut self, group_end: ClockTime) {
        self.cursor = self.index.key_before(group_end).cloned().unwrap_or_else(|| self.index.start_for(group_end));
        self.phase = Phase::Reverse { group_start: self.cursor.time(), group_end };
    }

    /// Whether the index should grow ahead of the pictures that are played.
    pub(super) fn wants_scouting(&self) -> bool {
        self.supply == Supply::Local && (matches!(self.phase, Phase::Locating(_)) || self.index.is_worth_completing())
    }

    /// Notes a picture that a cursor of the index has passed.
    pub(super) fn note_picture(&mut self, found: &Found, after: &Cursor) {
        self.index.note(found, after);
        if matches!(self.supply, Supply::Piped | Supply::Live) {
            self.index.forget_inner_keys();
        }
        self.arrive_if_settled();
    }

    /// Notes that a cursor of the index has run out of bytes.
    pub(super) fn note_end(&mut self, end: &Cursor) {
        self.index.note_end(end);
        self.output.review(&self.index);
        self.arrive();
    }

    /// Notes the size that upstream gives. A file may have grown since its end was read.
    pub(super) fn note_size(&mut self, size: Option<u64>) {
        self.index.note_size(size);
        if self.can_go_back() && size > Some(self.window.end()) {
            self.window.is_last = false;
        }
    }

    fn foresight(&self) -> Foresight {
        if self.supply == Supply::Live { Foresight::BytesAtHand } else { Foresight::Wait }
    }

    /// Goes on by at most one picture.
    pub(super) fn step(&mut self) -> Result<Progress, Stop> {
        if self.is_over() {
            return Ok(Progress::Over);
        }
        let (is_locating, foresight, mut defects) =
            (matches!(self.phase, Phase::Locating(_)), self.foresight(), Vec::new());
        let advanced =
            self.cursor.advance(&mut self.window, foresight, &mut |defect, time| defects.push((defect, time)));
        for (defect, time) in defects {
            if !is_locating && self.is_in_range(time) {
                // It is in the nature of a live stream to be joined late.
                let is_error = !matches!((self.supply, defect), (Supply::Live, Defect::LateStart(_)));
                self.output.add_loss(defect, time, is_error);
            }
        }
        let found = match advanced {
            Ok(found) => Some(found),
            Err(Halt::End) => None,
            Err(Halt::Need(bytes)) => return Ok(self.prepare_for(bytes.start, bytes.end)),
            Err(Halt::Stop(stop)) => return Err(stop),
        };
        if self.is_on_index {
            let after = self.cursor.clone();
            match &found {
                Some(found) => self.note_picture(found, &after),
                None => self.note_end(&after),
            }
        }
        if !is_locating {
            match found.filter(|found| self.is_in_range(found.picture.start)) {
                Some(Found { picture, .. }) => {
                    self.play(&picture);
                    return Ok(self.read_ahead_of(&picture));
                }
                None => self.leave_range(),
            }
        }
        Ok(Progress::Made)
    }

    /// Asks for more of a local file after a `picture` has been played, but never for bytes past its known end: a file
    /// that is growing would then seem to end early.
    fn read_ahead_of(&mut self, picture: &Picture) -> Progress {
        let end = self.cursor.offset + PICTURES_READ_AHEAD * picture.length as u64;
        let is_missing = end.min(self.index.size().unwrap_or(0)) > self.window.end() && !self.window.is_last;
        if is_missing && self.supply == Supply::Local && !self.output.wants_keys_only() {
            return self.prepare_for(self.cursor.offset, end);
        }
        Progress::Made
    }

    /// The packet that comes next, if it is an inter picture and is at hand.
    fn next_inter_packet(&mut self) -> Option<glib::Bytes> {
        let length = self.cursor.inter_length(&mut self.window)?;
        self.window.packet_at(self.cursor.offset, length)
    }

    /// Makes room in the window for the bytes from `start` to `end`.
    fn prepare_for(&mut self, mut start: u64, end: u64) -> Progress {
        if let Phase::Locating(seek) = &self.phase
            && let Some(target) = seek.target()
        {
            let key = self.index.key_at(target).map_or(start, |key| key.offset.min(start));
            if start - key <= MOST_KEPT && self.window.reaches(key) {
                start = key;
            } else if start - key > MOST_KEPT && !self.can_go_back() {
                // The decoder drops what comes before the target.
                self.arrive();
                return Progress::Made;
            }
        }
        self.window.keep_from(start);
        Progress::Need(end)
    }

    fn is_in_range(&self, time: ClockTime) -> bool {
        match self.phase {
            Phase::Reverse { group_end, .. } => time < group_end,
            _ => !self.output.is_past_stop(time),
        }
    }

    fn play(&mut self, picture: &Picture) {
        let (keys_only, foresight) = (self.output.wants_keys_only(), self.foresight());
        if keys_only && !picture.is_key {
            self.cursor = self.cursor.after_jump();
            return self.output.move_to(picture.start);
        }
        let packet = self.window.packet_at(picture.offset, picture.length).expect("a picture that is found is at hand");
        self.cursor.read_picture(picture, &packet);
        let (evidence, description) = (self.cursor.evidence(), self.cursor.description(foresight));
        self.output.note_revision(evidence.revision(), evidence.grounds());
        let mut buffer = picture.buffer(packet, description.as_ref());
        if !keys_only && let Some(next_packet) = self.next_inter_packet() {
            preview::attach(buffer.make_mut(), next_packet);
        }
        self.output.add_picture(picture, buffer, description);

        let just_after = picture.end.max(picture.start.saturating_add(ClockTime::NSECOND));
        match &mut self.phase {
            _ if !keys_only => {}
            Phase::Reverse { group_end, .. } => *group_end = picture.start,
            _ => {
                if let Some(next) = self.index.key_from(just_after).filter(|_| self.can_go_back()) {
                    self.cursor = next.clone();
                }
            }
        }
    }

    /// Goes on after the last picture of a group in reverse, or of the segment.
    fn leave_range(&mut self) {
        let start = self.output.segment.start().unwrap_or_default();
        match self.phase {
            Phase::Reverse { group_start, .. }
                if group_start > start && self.index.key_before(group_start).is_some() =>
            {
                return self.start_group_before(group_start);
            }
            Phase::Reverse { .. } => self.output.move_to(start),
            _ => self.output.move_to(self.cursor.time()),
        }
        self.end_segment();
    }

    pub(super) fn end_segment(&mut self) {
        self.phase = Phase::Over;
        self.output.review(&self.index);
        self.output.catch_up(self.cursor.description(self.foresight()));
        if !self.follows_upstream {
            self.output.end_segment();
        }
    }
}
