//! The virtual methods that GStreamer calls.

use std::sync::Mutex;

use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::output::Downstream;
use super::properties::Properties;
use super::streaming::Streaming;
use super::{Declared, Flavour};
use crate::element::{AUTHOR, is_live, pad_templates};

#[derive(Default)]
pub(in crate::element) struct VideoDecoder<F> {
    flavour: F,
    properties: Mutex<Properties>,
    /// Only the streaming thread takes it, or one that has stopped that thread.
    streaming: Mutex<Streaming>,
    /// Apart, since the base class decides the allocation in the middle of streaming.
    downstream: Mutex<Downstream>,
}

impl<F: Flavour> VideoDecoder<F>
where
    Self: Declared<F>,
{
    fn with_stream<T>(&self, action: impl FnOnce(&mut Streaming, Context<F>) -> T) -> T {
        let element = self.obj();
        let context = Context { element: element.upcast_ref(), flavour: &self.flavour, downstream: &self.downstream };
        action(&mut self.streaming.lock().unwrap(), context)
    }
}

/// What streaming needs of its element.
pub(super) struct Context<'a, F> {
    pub(super) element: &'a gst_video::VideoDecoder,
    pub(super) flavour: &'a F,
    pub(super) downstream: &'a Mutex<Downstream>,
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
        F::constructed(element.upcast_ref());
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
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.streaming.lock().unwrap() = Streaming::default();
        *self.downstream.lock().unwrap() = Downstream::default();
        self.parent_stop()
    }

    /// Caps that cannot be decoded are accepted all the same. The error then names the cause,
    /// where a refusal would only say "not negotiated".
    fn set_format(&self, state: &VideoCodecState<'static, Readable>) -> Result<(), gst::LoggableError> {
        let properties = *self.properties.lock().unwrap();
        let settings = properties.settings(|| is_live(self.obj().sink_pad()));
        self.with_stream(|stream, context| stream.set_format(&context, state, &settings));
        self.parent_set_format(state)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.with_stream(|stream, context| stream.decode(&context, frame))
    }

    fn drain(&self) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.with_stream(|stream, context| stream.drain(&context))
    }

    fn finish(&self) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.with_stream(|stream, context| stream.finish(&context))
    }

    fn flush(&self) -> bool {
        self.streaming.lock().unwrap().flush();
        true
    }

    /// The base class lets these events overtake frames in flight, or judges those by the new segment.
    fn sink_event(&self, event: gst::Event) -> bool {
        if matches!(event.type_(), gst::EventType::Segment | gst::EventType::Gap | gst::EventType::StreamGroupDone) {
            // A flow error comes up again with the next buffer.
            let _ = VideoDecoderImpl::drain(self);
        }
        self.parent_sink_event(event)
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if matches!(query.view(), gst::QueryView::Drain(_)) {
            let _ = VideoDecoderImpl::drain(self);
        }
        self.parent_sink_query(query)
    }

    fn decide_allocation(&self, query: &mut gst::query::Allocation) -> Result<(), gst::LoggableError> {
        self.downstream.lock().unwrap().learn(query);
        self.parent_decide_allocation(query)
    }
}
