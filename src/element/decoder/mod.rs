//! What all the decoder elements do alike.
//!
//! An element is [`VideoDecoder`] with its own [`DecoderImpl`], which says what it accepts and how its core is set up.
//! Start at `imp`, which follows a packet in and its picture out. `in_flight` is entered only where the application
//! has set `max-frame-delay` to 0 or above 1.

mod allocation;
mod bindings;
mod breaks;
mod class;
mod copies;
mod damage;
mod imp;
mod in_flight;
mod load;
mod negotiation;
mod output;
mod qos;
mod timing;

pub(super) use breaks::{Finding, Incoming};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::{VideoColorimetry, VideoFormat};
pub(super) use imp::VideoDecoder;

use crate::codec::{Decoder, Error, Format, Picture, Settings};

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

/// A packed format, and what writes a picture in it into bytes with a stride.
pub(super) type Conversion = (VideoFormat, fn(&Picture, &mut [u8], usize));

/// What sets one decoder element apart.
pub(super) trait DecoderImpl: Default + Send + Sync + 'static {
    type Element: IsA<gst_video::VideoDecoder> + IsA<gst::Element> + IsA<gst::Object> + IsA<glib::Object>;

    /// The format's name, as people know it.
    const NAME: &str;
    const DESCRIPTION: &str;
    const FORMATS: &[VideoFormat] = &[VideoFormat::I420];
    /// Whether the format itself fixes the colours and the chroma site. If not, ours are a guess.
    const STATES_COLOURS: bool = false;

    fn sink_caps() -> gst::Caps;

    /// Sees the events from upstream, and the seeks from downstream.
    fn observe(&self, _event: &gst::Event) {}

    /// Whether the base class is to have a buffer. An event that must come before it goes to `insert`.
    fn admits(&self, _buffer: &gst::Buffer, _insert: impl FnOnce(gst::Event)) -> bool {
        true
    }

    /// Says whether packets are missing before this one, and tells the core what it cannot trust.
    fn find_loss(&self, packet: &Incoming, decoder: &mut Decoder) -> Finding {
        packet.break_as_loss(decoder)
    }

    /// Whether the packet's picture is late as soon as its start is. If not, the base class decides.
    fn is_late_from_start(_packet: &gst::Buffer) -> bool {
        false
    }

    /// Forgets the stream.
    fn stop(&self) {}

    /// The core for new caps. The one for the caps before is `current`, and has been drained.
    fn open(&self, caps: &gst::StructureRef, current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error>;

    /// Called before each packet, to pass changed properties and what its buffer says on to the core.
    fn before_packet(&self, _decoder: &mut Decoder, _buffer: &gst::Buffer) {}

    /// A warning to post. It is asked for before each picture, so it must be given only once.
    fn notice(&self, _decoder: &mut Decoder) -> Option<(super::warning::Kind, String)> {
        None
    }

    /// How to show pictures whose planes GStreamer has no format for.
    fn conversion(&self, _format: &Format) -> Option<Conversion> {
        None
    }

    /// Tags beyond the format's name. `None` if they are the same as when last asked for.
    fn new_tags(_decoder: &mut Decoder) -> Option<gst::TagList> {
        Some(gst::TagList::new())
    }

    /// The colours, given those that the caps name, if any. `None` leaves them to GStreamer's
    /// rule for the picture size.
    fn colours(_format: &Format, named: Option<VideoColorimetry>) -> Option<VideoColorimetry> {
        named.or_else(|| "bt601".parse().ok())
    }

    /// Properties beyond the common ones.
    fn properties() -> Vec<glib::ParamSpec> {
        Vec::new()
    }

    fn set_property(&self, _name: &str, _value: &glib::Value) {}

    fn property(&self, name: &str) -> glib::Value {
        unreachable!("GObject asked for the unknown property {name}")
    }
}

/// Declares the GObject type of a decoder element.
macro_rules! decoder_element {
    ($element:ident, $type_name:literal, $subclass:ty) => {
        glib::wrapper! {
            pub(super) struct $element(ObjectSubclass<$crate::element::decoder::VideoDecoder<$subclass>>)
                @extends gst_video::VideoDecoder, gst::Element, gst::Object;
        }

        const _: () = {
            // The attribute takes only a plain name.
            type Implementation = $crate::element::decoder::VideoDecoder<$subclass>;

            #[glib::object_subclass]
            impl gst::subclass::prelude::ObjectSubclass for Implementation {
                const NAME: &str = $type_name;
                // The plugin can be in a process twice, once linked in and once loaded.
                const ALLOW_NAME_CONFLICT: bool = true;
                type Type = $element;
                type ParentType = gst_video::VideoDecoder;
            }
        };
    };
}
pub(super) use decoder_element;

/// Holds for a [`VideoDecoder`] whose type has been declared.
pub(super) trait Declared<D: DecoderImpl>:
    ObjectSubclass<Type = D::Element, ParentType = gst_video::VideoDecoder>
{
}

impl<D: DecoderImpl, T: ObjectSubclass<Type = D::Element, ParentType = gst_video::VideoDecoder>> Declared<D> for T {}
