//! The GObject class: properties, pads and metadata.

use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::prelude::*;

use super::{Declared, DecoderImpl, VideoDecoder, bindings};
use crate::codec::Settings;
use crate::element::{AUTHOR, pad_templates};

const THREADS: &str = "n-threads";
const MAX_FRAME_DELAY: &str = "max-frame-delay";

#[derive(Default)]
pub(super) struct Properties {
    threads: u32,
    /// `None` stands for the default, -1.
    max_frame_delay: Option<u32>,
}

impl Properties {
    pub(super) fn settings(&self) -> Settings {
        Settings::default().with_threads(self.threads).with_max_frame_delay(self.max_frame_delay.unwrap_or(1))
    }
}

// A generic function has no static of its own, so what each class asks for once is leaked.
impl<D: DecoderImpl> ObjectImpl for VideoDecoder<D>
where
    Self: Declared<D>,
{
    fn properties() -> &'static [glib::ParamSpec] {
        let threads = glib::ParamSpecUInt::builder(THREADS)
            .nick("Number of threads")
            .blurb("Most threads to decode with (0 = one for each core). No more than 16 are ever used")
            .mutable_ready()
            .build();
        let max_frame_delay = glib::ParamSpecInt64::builder(MAX_FRAME_DELAY)
            .nick("Maximum frame delay")
            .blurb("Most frames in flight (-1 or 1 = no delay, 0 = all that suit the threads, for batch jobs)")
            .minimum(-1)
            .maximum(u32::MAX.into())
            .default_value(-1)
            .mutable_ready()
            .build();
        [vec![threads, max_frame_delay], D::properties()].concat().leak()
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut properties = self.properties.lock().unwrap();
        match spec.name() {
            THREADS => properties.threads = value.get().expect("GObject checked the type"),
            MAX_FRAME_DELAY => {
                properties.max_frame_delay = value.get::<i64>().expect("GObject checked the type").try_into().ok();
            }
            name => self.subclass.set_property(name, value),
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let properties = self.properties.lock().unwrap();
        match spec.name() {
            THREADS => properties.threads.to_value(),
            MAX_FRAME_DELAY => properties.max_frame_delay.map_or(-1, i64::from).to_value(),
            name => self.subclass.property(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let element = self.obj();
        element.set_needs_format(true);
        element.set_use_default_pad_acceptcaps(true);
        element.sink_pad().set_pad_flags(gst::PadFlags::ACCEPT_TEMPLATE);
        bindings::override_chain::<D>(element.sink_pad());
    }
}

impl<D: DecoderImpl> GstObjectImpl for VideoDecoder<D> where Self: Declared<D> {}

impl<D: DecoderImpl> ElementImpl for VideoDecoder<D>
where
    Self: Declared<D>,
{
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        let name = format!("{} video decoder", D::NAME);
        let metadata = gst::subclass::ElementMetadata::new(&name, "Codec/Decoder/Video", D::DESCRIPTION, AUTHOR);
        Some(Box::leak(Box::new(metadata)))
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        let source = gst_video::VideoCapsBuilder::new().format_list(D::FORMATS.iter().copied()).build();
        pad_templates(&D::sink_caps(), &source).leak()
    }
}
