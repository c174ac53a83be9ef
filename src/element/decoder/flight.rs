//! The frames in flight: matches what comes out of the core with the base class's frames.

use std::collections::VecDeque;
use std::time::Instant;

use super::pace::Pace;
use crate::codec::{Decoder, Error, Picture, Sent};

/// A frame of the base class. All are finished or dropped in order, since it derives times from that.
pub(super) struct Waiting {
    pub(super) number: u32,
    /// What the core made of its packet.
    pub(super) sent: Result<Sent, Error>,
    /// False once downstream has turned an earlier frame down.
    pub(super) is_wanted: bool,
}

/// Which frames to wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    None,
    /// Those that leave no room for the next packet.
    ForRoom,
    All,
}

#[derive(Default)]
pub(super) struct Flight {
    pub(super) decoder: Option<Decoder>,
    pub(super) pace: Pace,
    waiting: VecDeque<Waiting>,
}

impl Flight {
    pub(super) fn add(&mut self, frame: Waiting) {
        self.waiting.push_back(frame);
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Whether the newest frame may be left in flight. Headers and errors take effect at once.
    pub(super) fn may_go_ahead(&self) -> bool {
        let can_wait = |frame: &Waiting| matches!(frame.sent, Ok(Sent::Picture | Sent::Skipped));
        self.pace.frames() > 1 && self.waiting.back().is_some_and(can_wait)
    }

    /// The oldest frame and its picture, if it is to have one.
    pub(super) fn take(&mut self, patience: Patience) -> Option<(Waiting, Option<Result<Picture, Error>>)> {
        let mut picture = None;
        if self.waiting.front()?.sent == Ok(Sent::Picture) {
            let decoder = self.decoder.as_mut()?;
            let start = Instant::now();
            picture = Some(match patience {
                Patience::None => decoder.try_receive(),
                Patience::ForRoom if self.waiting.len() < self.pace.frames() => decoder.receive(),
                Patience::ForRoom | Patience::All => decoder.drain(),
            }?);
            self.pace.add_wait(start.elapsed());
        }
        Some((self.waiting.pop_front()?, picture))
    }

    /// The frames are still decoded: their references are needed if downstream takes more later.
    pub(super) fn abandon(&mut self) {
        self.waiting.iter_mut().for_each(|frame| frame.is_wanted = false);
    }

    pub(super) fn flush(&mut self) {
        self.decoder.iter_mut().for_each(Decoder::flush);
        self.waiting.clear();
        self.pace = Pace::default();
    }
}
