//! The virtual methods that GStreamer calls, and the taking of turns around them.

use std::sync::{Arc, Mutex};

use gst::subclass::prelude::*;
use gst::{EventType, EventView};
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::courier::Courier;
use super::flight::Patience;
use super::properties::Properties;
use super::qos::{Reports, blank_report};
use super::stream::{State, Stream};
use super::turn::{Turn, Turns};
use super::{Declared, Flavour, Flow, Screening, bindings};
use crate::element::{AUTHOR, CAT, loss, pad_templates};

#[derive(Default)]
pub(in crate::element) struct VideoDecoder<F> {
    flavour: F,
    properties: Mutex<Properties>,
    turns: Arc<Turns>,
    courier: Mutex<Courier>,
    reports: Reports,
    state: Mutex<State>,
}

impl<F: Flavour> VideoDecoder<F>
where
    Self: Declared<F>,
{
    fn with_stream<T>(&self, action: impl FnOnce(&Stream<F>) -> T) -> T {
        let element = self.obj();
        action(&Stream {
            element: element.upcast_ref(),
            flavour: &self.flavour,
            turns: &self.turns,
            reports: &self.reports,
            state: &self.state,
        })
    }

    fn chain(&self, buffer: gst::Buffer, pass: &dyn Fn(gst::Buffer) -> Flow) -> Flow {
        let _turn = self.turns.take().ok_or(gst::FlowError::Flushing)?;
        match self.flavour.screen(&buffer) {
            Screening::Pass => {}
            Screening::Drop(reason) => {
                gst::debug!(CAT, imp = self, "dropping the packet at {}: {reason}", buffer.pts().display());
                return Ok(gst::FlowSuccess::Ok);
            }
            Screening::PassAfter(event) => {
                gst::debug!(CAT, imp = self, "inserting {event:?}");
                self.sink_event(event);
            }
        }
        self.with_stream(|stream| stream.chain(|| pass(buffer), || self.start_courier()))
    }

    fn start_courier(&self) -> bool {
        let element = self.obj().upcast_ref::<gst::Object>().downgrade();
        self.courier.lock().unwrap().start(&self.turns, move |turn| {
            if let Some(element) = element.upgrade() {
                Self::catch_panic_pad_function(Some(&element), || (), |this| this.run_courier(turn));
            }
        })
    }

    fn run_courier(&self, turn: Turn) {
        self.with_stream(|stream| stream.deliver_without_input());
        drop(turn);
        let held_back = std::mem::take(&mut self.courier.lock().unwrap().held_back);
        for event in held_back {
            self.parent_src_event(event);
        }
    }

    /// Delivers the frames in flight before an event. The base class would let some events overtake them,
    /// and would judge them by a new segment.
    fn before_serialised(&self, event: &gst::Event) {
        self.with_stream(|stream| {
            stream.catch_up();
            match event.view() {
                EventView::Eos(_) => stream.post_unreported(),
                // What was past the end of one segment says nothing of the next.
                EventView::Segment(_) | EventView::StreamStart(_) => {
                    stream.state().unreported.take_if(|flow| *flow == gst::FlowError::Eos);
                }
                EventView::Gap(gap) => stream.prepare_for_gap(gap),
                _ => {}
            }
        });
        if event.type_() == EventType::StreamStart && self.reports.start_stream() {
            gst::debug!(CAT, imp = self, "a new stream: forgetting how late the last one was");
            self.parent_src_event(blank_report());
        }
    }

    fn apply_report(&self, report: gst::Event, stream: u64) -> bool {
        let is_handled = self.parent_src_event(report);
        // A new stream may have started on the streaming thread just before the base class stored it.
        if self.reports.stream() != stream {
            self.parent_src_event(blank_report());
        }
        is_handled
    }
}

// A generic function has no static of its own, so what each class asks for once is leaked.
impl<F: Flavour> ObjectImpl for VideoDecoder<F>
where
    Self: Declared<F>,
{
    fn properties() -> &'static [glib::ParamSpec] {
        [Properties::specs(), F::properties()].concat().leak()
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if !self.properties.lock().unwrap().set(spec.name(), value) {
            self.flavour.set_property(spec.name(), value);
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.properties.lock().unwrap().get(spec.name()).unwrap_or_else(|| self.flavour.property(spec.name()))
    }

    fn constructed(&self) {
        self.parent_constructed();
        let element = self.obj();
        element.set_needs_format(true);
        element.set_use_default_pad_acceptcaps(true);
        element.sink_pad().set_pad_flags(gst::PadFlags::ACCEPT_TEMPLATE);
        bindings::wrap_chain(element.sink_pad(), |parent, buffer, pass| {
            Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.chain(buffer, pass))
        });
    }
}

impl<F: Flavour> GstObjectImpl for VideoDecoder<F> where Self: Declared<F> {}

impl<F: Flavour> ElementImpl for VideoDecoder<F>
where
    Self: Declared<F>,
{
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        let name = format!("{} video decoder", F::NAME);
        Some(Box::leak(Box::new(gst::subclass::ElementMetadata::new(
            &name,
            "Codec/Decoder/Video",
            F::DESCRIPTION,
            AUTHOR,
        ))))
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        let source = gst_video::VideoCapsBuilder::new().format_list(F::FORMATS.iter().copied()).build();
        pad_templates(&F::sink_caps(), &source).leak()
    }
}

impl<F: Flavour> VideoDecoderImpl for VideoDecoder<F>
where
    Self: Declared<F>,
{
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        self.turns.open();
        self.reports.start_stream();
        self.parent_start()
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        let courier = std::mem::take(&mut *self.courier.lock().unwrap());
        drop(courier);
        let state = std::mem::take(&mut *self.state.lock().unwrap());
        drop(state);
        self.flavour.stop();
        self.parent_stop()
    }

    /// Caps that cannot be decoded are accepted all the same. The error then names the cause,
    /// where a refusal would only say "not negotiated".
    fn set_format(&self, state: &VideoCodecState<'static, Readable>) -> Result<(), gst::LoggableError> {
        let properties = *self.properties.lock().unwrap();
        self.with_stream(|stream| stream.set_format(state, properties));
        self.parent_set_format(state)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        self.with_stream(|stream| stream.take_in(frame))
    }

    fn drain(&self) -> Flow {
        self.with_stream(|stream| stream.deliver(Patience::All))
    }

    fn finish(&self) -> Flow {
        self.with_stream(|stream| stream.finish())
    }

    fn flush(&self) -> bool {
        self.with_stream(|stream| stream.flush());
        true
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        let turn = match event.type_() {
            EventType::FlushStart => {
                self.turns.start_flush();
                return self.parent_sink_event(event);
            }
            _ if !event.is_serialized() => return self.parent_sink_event(event),
            EventType::FlushStop => self.turns.take_after_flush(),
            _ => self.turns.take().inspect(|_| self.before_serialised(&event)),
        };
        if let (Some(_), Some(cause)) = (&turn, loss::cause_in(&event)) {
            self.with_stream(|stream| stream.count_loss(cause));
            return true;
        }
        self.flavour.observe(&event);
        turn.is_some() && self.parent_sink_event(event)
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if !query.is_serialized() {
            return self.parent_sink_query(query);
        }
        let Some(_turn) = self.turns.take() else { return false };
        self.with_stream(|stream| stream.catch_up());
        self.parent_sink_query(query)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        if let EventView::Qos(report) = event.view() {
            return match self.reports.admit(report, self.obj().upcast_ref()) {
                Some(stream) => self.apply_report(event, stream),
                None => self.obj().sink_pad().push_event(event),
            };
        }
        if let EventView::Seek(seek) = event.view() {
            gst::debug!(CAT, imp = self, "seek {:?}", seek.get());
            self.flavour.observe(&event);
            // Without a flush, upstream waits for its streaming thread, which may wait for the turn.
            let mut courier = self.courier.lock().unwrap();
            if courier.is_current_thread() && !seek.get().1.contains(gst::SeekFlags::FLUSH) {
                courier.held_back.push(event);
                return true;
            }
        }
        self.parent_src_event(event)
    }

    fn decide_allocation(&self, query: &mut gst::query::Allocation) -> Result<(), gst::LoggableError> {
        self.state.lock().unwrap().downstream.learn(query);
        self.parent_decide_allocation(query)
    }
}
