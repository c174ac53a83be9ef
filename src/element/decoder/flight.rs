//! The frames in flight: matches what comes out of the core with the base class's frames.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::load::{Cost, Load};
use super::overload::Overload;
use super::pace::Pace;
use crate::codec::{Decoder, Effort, Error, Picture, Sent};

/// A frame of the base class that awaits its picture. Frames are finished or dropped in their order,
/// because the base class derives missing times from that order.
pub(super) struct Waiting {
    pub(super) number: u32,
    /// What the core made of its packet.
    pub(super) sent: Result<Sent, Error>,
    /// How long it is shown, at the rate of play.
    pub(super) period: Duration,
    /// It ends before the segment starts, and is only decoded on the way to a seek's target.
    pub(super) is_lead_in: bool,
    /// False once downstream has turned an earlier frame down.
    pub(super) is_wanted: bool,
}

/// Which frames to wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    /// Wait for none. The courier pushes only what is finished.
    None,
    /// Wait for those that leave no room for the next packet.
    ForRoom,
    All,
}

#[derive(Default)]
pub(super) struct Flight {
    pub(super) decoder: Option<Decoder>,
    pub(super) pace: Pace,
    pub(super) load: Load,
    pub(super) overload: Overload,
    waiting: VecDeque<Waiting>,
    /// The last frame that was taken was [on the way to a seek's target](Waiting::is_lead_in).
    is_in_lead_in: bool,
}

impl Flight {
    pub(super) fn add(&mut self, frame: Waiting) {
        self.waiting.push_back(frame);
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// How the core is to use its threads now.
    pub(super) fn effort(&self) -> Effort {
        if self.pace.frames() > 1 {
            Effort::Ahead
        } else if self.is_in_lead_in || self.load.is_waited_for() {
            Effort::Together
        } else {
            Effort::Alone
        }
    }

    /// Whether the newest frame may be left in flight. Headers and errors take effect at once.
    pub(super) fn may_go_ahead(&self) -> bool {
        let can_wait = |frame: &Waiting| matches!(frame.sent, Ok(Sent::Picture | Sent::Skipped));
        self.pace.frames() > 1 && self.waiting.back().is_some_and(can_wait)
    }

    /// The oldest frame and its picture, if it is to have one.
    pub(super) fn take(&mut self, patience: Patience) -> Option<(Waiting, Option<Result<Picture, Error>>)> {
        let &Waiting { ref sent, period, is_lead_in, .. } = self.waiting.front()?;
        let mut picture = None;
        if *sent == Ok(Sent::Picture) {
            self.is_in_lead_in = is_lead_in;
            let (effort, decoder) = (self.effort(), self.decoder.as_mut()?);
            decoder.set_effort(effort);
            let start = Instant::now();
            picture = Some(match patience {
                Patience::None => decoder.try_receive(),
                Patience::ForRoom if self.waiting.len() < self.pace.frames() => decoder.receive(),
                Patience::ForRoom | Patience::All => decoder.drain(),
            }?);
            let end = Instant::now();
            self.pace.add_wait(end - start);
            self.load.record(&Cost { start, end, workers: decoder.take_worked_time(), period });
        }
        Some((self.waiting.pop_front()?, picture))
    }

    /// Marks all frames as unwanted. They are still decoded, since later ones need them if downstream takes more.
    pub(super) fn abandon(&mut self) {
        self.waiting.iter_mut().for_each(|frame| frame.is_wanted = false);
    }

    pub(super) fn flush(&mut self) {
        self.decoder.iter_mut().for_each(Decoder::flush);
        self.waiting.clear();
        self.pace = Pace::default();
        self.load.pause();
    }
}
