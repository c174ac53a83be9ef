//! What an element knows of its stream, and the handle through which that is reached.

use std::sync::{Arc, Mutex, MutexGuard};

use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecState, VideoFormat, VideoInfo};

use super::flight::Flight;
use super::output::Downstream;
use super::qos::Reports;
use super::timing::Timeline;
use super::turn::Turns;
use super::turned_away::TurnedAway;
use crate::codec::{Effort, Error, Format};

#[derive(Default)]
pub(super) struct State {
    pub(super) flight: Flight,
    /// Whether the application has set `max-frame-delay`.
    pub(super) is_delay_chosen: bool,
    /// The latency to report, in frames.
    pub(super) latency: usize,
    /// How the threads were used when that was last logged.
    pub(super) logged_effort: Option<Effort>,
    pub(super) timeline: Timeline,
    pub(super) downstream: Downstream,
    pub(super) input: Option<VideoCodecState<'static, Readable>>,
    /// What has been negotiated, and for which format and conversion.
    pub(super) agreed: Option<((Format, Option<VideoFormat>), VideoInfo)>,
    /// The frame of the last packet, if that was a header.
    pub(super) header: Option<u32>,
    /// How many flushes there have been.
    pub(super) flushes: u64,
    /// An answer from downstream that no packet has taken upstream yet.
    pub(super) unreported: Option<gst::FlowError>,
    /// A picture that downstream has refused from the courier. Nothing is pushed until it is offered again.
    pub(super) turned_away: Option<TurnedAway>,
    pub(super) has_decoded: bool,
    /// Whether a warning has gone out since the last undamaged picture.
    pub(super) has_warned: bool,
    pub(super) last_error: Option<Error>,
    /// Why the caps gave no core. It is posted with the first packet.
    pub(super) bad_caps: Option<Error>,
    /// An error has ended the stream, so that no more packets are taken.
    pub(super) refused: bool,
}

/// An element at work. Only the thread whose turn it is may have one.
pub(super) struct Stream<'a, F> {
    pub(super) element: &'a gst_video::VideoDecoder,
    pub(super) flavour: &'a F,
    pub(super) turns: &'a Arc<Turns>,
    pub(super) reports: &'a Reports,
    pub(super) state: &'a Mutex<State>,
}

impl<F> Stream<'_, F> {
    /// The lock is never held across a push or a message, since those can come back here with a flush.
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}
