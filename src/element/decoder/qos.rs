//! Downstream's reports of how late the pictures are.
//!
//! In gapless play the sink still reports on the last file while the decoder starts on the next, whose
//! times begin again at zero. The base class would take all of the new file's pictures for late. So while
//! the pipeline plays, it is given no report before a picture of the present stream has gone downstream.

use std::sync::Mutex;

use gst::prelude::*;

#[derive(Default)]
struct State {
    /// How many streams have started.
    stream: u64,
    /// A picture of the present stream has gone downstream, so that a report may be about it.
    has_shown: bool,
    /// The base class has been given a report, and remembers it.
    has_reported: bool,
    /// A report has said that a picture was late, since that was last asked for.
    is_late: bool,
}

#[derive(Default)]
pub(super) struct Reports(Mutex<State>);

impl Reports {
    /// Takes note of a report to `element`. If the base class is to have it, gives the number of the
    /// stream that it is about.
    pub(super) fn admit(&self, report: &gst::event::Qos, element: &gst::Element) -> Option<u64> {
        let (is_playing, mut state) = (is_pipeline_playing(element), self.0.lock().unwrap());
        if is_playing && !state.has_shown {
            return None;
        }
        let (kind, _, lateness, _) = report.get();
        state.has_reported = true;
        // A throttling sink gives the time between the pictures that it wants, in place of a lateness.
        state.is_late |= lateness > 0 && kind != gst::QOSType::Throttle;
        Some(state.stream)
    }

    pub(super) fn stream(&self) -> u64 {
        self.0.lock().unwrap().stream
    }

    pub(super) fn note_shown(&self) {
        self.0.lock().unwrap().has_shown = true;
    }

    /// Whether a picture has been reported late since the last call.
    pub(super) fn take_late(&self) -> bool {
        std::mem::take(&mut self.0.lock().unwrap().is_late)
    }

    /// Gives whether the base class remembers a report on the stream before.
    pub(super) fn start_stream(&self) -> bool {
        let mut state = self.0.lock().unwrap();
        let next = State { stream: state.stream + 1, ..State::default() };
        std::mem::replace(&mut *state, next).has_reported
    }
}

/// A decoder that `playbin` has just added for the next file may not be playing yet itself.
fn is_pipeline_playing(element: &gst::Element) -> bool {
    let family = std::iter::successors(Some(element.clone()), |element| element.parent().and_downcast());
    family.last().is_some_and(|pipeline| pipeline.current_state() == gst::State::Playing)
}

/// A report by which nothing is late. It makes the base class forget the one before.
pub(super) fn blank_report() -> gst::Event {
    gst::event::Qos::new(gst::QOSType::Overflow, 1.0, 0, Some(gst::ClockTime::ZERO))
}
