//! Plays a segment with the core's walker. This reads nothing and pushes nothing: it says which bytes it needs,
//! and leaves what is to go out in its [`Output`].

use std::ops::Range;
use std::time::Duration;

use gst::ClockTime;

use super::output::{Output, log_line};
use super::seek::{Seek, Segment};
use super::{caps, clock_time};
use crate::codec::Error;
use crate::codec::dsv2::file::source::Access;
use crate::codec::dsv2::file::walker::{Destination, Progress, Walker};
use crate::codec::dsv2::{Packet, Revision};
use crate::element::caps::frame_rate_in;

#[derive(Default)]
pub(super) enum Phase {
    /// The walker is on its way to this seek's target, which settles the segment.
    Seeking(Seek),
    #[default]
    Forward,
    /// Each group of pictures is played forward, from the last group to the first. This is the one at hand.
    Reverse(Range<ClockTime>),
    /// The end of the segment has gone out.
    Over,
}

#[derive(Default)]
pub(super) struct Playback {
    pub(super) walker: Walker,
    pub(super) phase: Phase,
    /// The segment is upstream's, and so is its end.
    pub(super) follows_upstream: bool,
    /// A picture waits here until the walker's next poll, which may give the decoder a preview of the one after it.
    held: Option<Packet>,
    /// What the log last said of the revision.
    grounds: Option<(Revision, &'static str)>,
    pub(super) output: Output,
}

impl Playback {
    /// The segment that is being played, or that will be.
    pub(super) fn segment(&self) -> Segment {
        match &self.phase {
            Phase::Seeking(seek) => seek.segment(&self.walker.index, None),
            _ => self.output.segment.clone(),
        }
    }

    /// The stream's duration. An estimate is raised to the position if play has gone past it.
    pub(super) fn duration(&self) -> Option<ClockTime> {
        let position = self.segment().position().unwrap_or_default();
        self.walker.index.duration().map(|duration| clock_time(duration).max(position))
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.phase, Phase::Over)
    }

    pub(super) fn take_caps(&mut self, caps: &gst::CapsRef) {
        if let Some(fields) = caps.structure(0) {
            self.walker.source.revision = caps::revision_in(fields);
            self.walker.source.rate = frame_rate_in(fields);
            self.output.pass_on(caps::fields_to_pass_on(fields));
        }
    }

    pub(super) fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.held = None;
    }

    /// Sends the walker to the target of the seek that is under way.
    pub(super) fn set_out(&mut self) {
        if let Phase::Seeking(seek) = &self.phase {
            self.walker.seek(seek.target().map_or(Duration::MAX, Into::into), seek.may_snap_later());
            self.follows_upstream = false;
        }
    }

    /// Goes on by at most one picture. Gives the bytes that the walker needs next, if any.
    pub(super) fn poll(&mut self) -> Result<Option<Range<u64>>, Error> {
        if self.is_over() {
            return Ok(None);
        }
        match self.walker.poll()? {
            Progress::Busy => {}
            // Only a local file gives the next picture soon enough to wait for it.
            Progress::Need(bytes) if self.walker.source.access == Access::Local => return Ok(Some(bytes)),
            Progress::Need(bytes) => {
                self.release(None);
                return Ok(Some(bytes));
            }
            Progress::Arrived(destination) => self.arrive(*destination),
            Progress::Picture(packet) if self.is_in_range(clock_time(packet.time())) => self.play(packet),
            Progress::Picture(_) | Progress::End => {
                self.release(None);
                self.leave_range();
            }
        }
        Ok(None)
    }

    fn arrive(&mut self, destination: Destination) {
        let keys = [&destination.key, &destination.next_key].map(|key| key.as_ref().map(|key| clock_time(key.time())));
        match &mut self.phase {
            Phase::Reverse(group) => group.start = keys[0].unwrap_or_default(),
            // The walker has gone to the end, since the seek counts from there.
            Phase::Seeking(seek) if seek.target().is_none() => {
                seek.fix_ends(clock_time(self.walker.index.seen.time));
                self.set_out();
            }
            Phase::Seeking(seek) => {
                let segment = seek.segment(&self.walker.index, Some(keys));
                self.output.follow_with(segment.clone(), seek.seqnum);
                self.phase = Phase::Forward;
                if let Some(stop) = segment.stop().filter(|_| segment.rate() < 0.0) {
                    self.start_group_before(stop);
                } else if let Some(key) = destination.next_key.filter(|_| segment.start() == keys[1]) {
                    self.walker.go_to(key);
                }
            }
            Phase::Forward | Phase::Over => {}
        }
        self.output.review(&self.walker.index);
    }

    fn start_group_before(&mut self, end: ClockTime) {
        self.walker.seek(end.saturating_sub(ClockTime::NSECOND).into(), false);
        self.phase = Phase::Reverse(end..end);
    }

    fn is_in_range(&self, time: ClockTime) -> bool {
        match &self.phase {
            Phase::Reverse(group) => time < group.end,
            _ => !self.output.is_past_stop(time),
        }
    }

    fn play(&mut self, packet: Packet) {
        self.release(Some(&packet));
        let (revision, grounds) = (packet.description.verdict.revision, self.walker.evidence().grounds());
        if self.grounds.replace((revision, grounds)) != Some((revision, grounds)) {
            self.output.items.push_back(log_line(format!("the revision is {}: {grounds}", revision.name())));
        }
        if !self.output.wants_keys_only() {
            self.held = Some(packet);
            return;
        }
        if packet.picture.is_key {
            self.output.add_picture(packet, None);
        }
        match self.phase {
            Phase::Reverse(_) => self.leave_range(),
            _ => self.walker.skip_to_key(),
        }
    }

    /// Lets the picture that is held go out, and then the news of what is lost behind it.
    fn release(&mut self, next: Option<&Packet>) {
        if let Some(packet) = self.held.take() {
            self.output.add_picture(packet, next);
        }
        for loss in std::mem::take(&mut self.walker.losses) {
            if self.is_in_range(clock_time(loss.time)) {
                self.output.add_loss(loss, self.walker.source.access);
            }
        }
    }

    /// Goes on after the last picture of a group in reverse, or of the segment.
    fn leave_range(&mut self) {
        let start = self.output.segment.start().unwrap_or_default();
        match &self.phase {
            Phase::Reverse(group) if group.start > start && group.start < group.end => {
                return self.start_group_before(group.start);
            }
            Phase::Reverse(_) => self.output.move_to(start),
            _ => self.output.move_to(clock_time(self.walker.time())),
        }
        self.end_segment();
    }

    pub(super) fn end_segment(&mut self) {
        self.enter(Phase::Over);
        self.output.review(&self.walker.index);
        self.output.catch_up(self.walker.description());
        if !self.follows_upstream {
            self.output.end_segment();
        }
    }
}
