//! Tells the user of losses and damaged packets, and counts both toward `max-errors`.

use gst::ClockTime;
use gst::subclass::prelude::*;
use gst_video::VideoDecoderRequestSyncPointFlags as RequestFlags;
use gst_video::prelude::*;

use super::imp::Decoded;
use super::timing::stream_time;
use super::{Declared, DecoderImpl, Finding, Flow, VideoDecoder};
use crate::codec::Error;
use crate::element::warning::{self, Kind, damaged_at};
use crate::element::{CAT, refuse};

#[derive(Default)]
pub(super) struct Faults {
    has_decoded: bool,
    /// The last picture was not corrupted.
    was_sound: bool,
    /// A warning has gone out since the last sound picture.
    has_warned: bool,
    in_a_row: i32,
    is_new_since_last_picture: bool,
    /// Damage before any picture, and its time. It is the cause of the error if no picture ever comes.
    first: Option<(Error, Option<ClockTime>)>,
    /// Why the caps gave no core. `decodebin` swallows an error that is posted while it links, so this waits for data.
    pub(super) bad_caps: Option<Error>,
    /// An error has been posted, and no more packets are taken.
    has_failed: bool,
}

impl Faults {
    pub(super) fn is_damaged_from_start(&self) -> bool {
        matches!(self.first, Some((Error::Damaged(_), _)))
    }

    /// A seek may lead to a sound part.
    pub(super) fn restart(&mut self) {
        let Self { has_decoded, first, bad_caps, .. } = std::mem::take(self);
        *self = Self { has_decoded, first, bad_caps, ..Self::default() };
    }
}

impl<D: DecoderImpl> VideoDecoder<D>
where
    Self: Declared<D>,
{
    /// Posts what is to be said of a frame.
    pub(super) fn report(&self, (pending, picture): &Decoded) -> Flow {
        let time = pending.stream_time;
        let was_sound = self.state().faults.was_sound;
        match pending.finding {
            Finding::Loss(start) => self.count(Kind::Loss, start.or(time), &"packets are missing")?,
            // A parser flags the pictures behind a loss that it has reported.
            Finding::Corruption if was_sound => {
                self.count(Kind::Damage, time, &"the packet came flagged as corrupted")?
            }
            _ => gst::FlowSuccess::Ok,
        };
        let picture = match picture {
            Some(Ok(picture)) => picture,
            Some(Err(error)) => return self.report_undecodable(error, time),
            None => return Ok(gst::FlowSuccess::Ok),
        };
        self.report_start(picture.is_corrupted() && picture.damage().is_none(), time);
        let notice = self.state().decoder.as_mut().and_then(|decoder| self.subclass.notice(decoder));
        if let Some((kind, text)) = notice {
            warning::post(&*self.obj(), kind, time, &text);
        }
        if let Some(damage) = picture.damage() {
            self.count(Kind::Damage, time, damage)?;
        }

        let mut state = self.state();
        let faults = &mut state.faults;
        faults.was_sound = !picture.is_corrupted();
        faults.has_warned &= picture.is_corrupted();
        let has_fault = std::mem::take(&mut faults.is_new_since_last_picture);
        if !has_fault {
            faults.in_a_row = 0;
        }
        drop(state);
        if has_fault && picture.is_corrupted() {
            self.request_key_frame(pending.number);
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn report_undecodable(&self, error: &Error, time: Option<ClockTime>) -> Flow {
        if error.is_fatal() {
            return Err(self.refuse(error));
        }
        let mut state = self.state();
        if !state.faults.has_decoded {
            state.faults.first.get_or_insert_with(|| (error.clone(), time));
            // Until a picture comes, this may be a stream of another kind and no damage.
            state.faults.has_warned |= *error != Error::MissingHeaders;
        }
        drop(state);
        self.count(Kind::Damage, time, error)
    }

    /// At the first picture, says what was wrong before it.
    fn report_start(&self, lacks_key_frame: bool, time: Option<ClockTime>) {
        let mut state = self.state();
        if std::mem::replace(&mut state.faults.has_decoded, true) {
            return;
        }
        let first = state.faults.first.take();
        let has_warned = state.faults.has_warned;
        drop(state);
        match first {
            Some((error @ Error::Damaged(_), time)) => {
                warning::post(&*self.obj(), Kind::Damage, time, &damaged_at(time, error));
            }
            None if lacks_key_frame && !has_warned => {
                let text = format!("The video starts at {:.3} without a key frame.", time.unwrap_or_default());
                warning::post(&*self.obj(), Kind::LateJoin, time, &text);
            }
            _ => {}
        }
    }

    /// Posts a warning for each damaged stretch, or the error once `max-errors` is passed. The base class cannot count
    /// for us: it starts again at each push, and we push a concealed picture for each damaged packet.
    fn count(&self, kind: Kind, time: Option<ClockTime>, cause: &dyn std::fmt::Display) -> Flow {
        gst::debug!(CAT, imp = self, "damage: {cause}");
        let mut state = self.state();
        let faults = &mut state.faults;
        faults.in_a_row = faults.in_a_row.saturating_add(1);
        faults.is_new_since_last_picture = true;
        let has_failed = (0..faults.in_a_row).contains(&self.obj().max_errors());
        faults.has_failed |= has_failed;
        let has_warned = std::mem::replace(&mut faults.has_warned, true);
        drop(state);
        let text = damaged_at(time, cause);
        if has_failed {
            let details = warning::details(kind, time);
            gst::element_imp_error!(self, gst::StreamError::Decode, ("{}", text), details: details);
            return Err(gst::FlowError::Error);
        }
        if !has_warned {
            warning::post(&*self.obj(), kind, time, &text);
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// The parser has posted the warning. If the loss ends the stream, the next packet is refused.
    pub(super) fn count_parsers_loss(&self, cause: &str) {
        let mut state = self.state();
        state.faults.has_warned = true;
        state.faults.was_sound = false;
        state.timeline.expect_jump();
        let end = state.timeline.end();
        drop(state);
        let _ = self.count(Kind::Loss, stream_time(&self.obj().input_segment(), end), &cause);
    }

    fn request_key_frame(&self, number: i32) {
        let element = self.obj();
        if let Some(frame) = element.frame(number).filter(|_| element.is_automatic_request_sync_points()) {
            // We know which pictures are corrupted. The base class would flag the key frame too.
            let flags = element.automatic_request_sync_point_flags() - RequestFlags::CORRUPT_OUTPUT;
            element.request_sync_point(&frame, flags);
        }
    }

    pub(super) fn check_failure(&self) -> Flow {
        if self.state().faults.has_failed {
            return Err(gst::FlowError::Error);
        }
        let bad_caps = self.state().faults.bad_caps.clone();
        bad_caps.map_or(Ok(gst::FlowSuccess::Ok), |error| Err(self.refuse(&error)))
    }

    /// At the end of the stream, refuses it if its packets gave no picture.
    pub(super) fn check_ending(&self) -> Flow {
        self.check_failure()?;
        let first = self.state().faults.first.take();
        first.map_or(Ok(gst::FlowSuccess::Ok), |(error, _)| Err(self.refuse(&error)))
    }

    fn refuse(&self, error: &Error) -> gst::FlowError {
        self.state().faults.has_failed = true;
        refuse(&*self.obj(), error)
    }
}
