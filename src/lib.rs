//! Fast, memory-safe decoders for Theora, On2 VP3, ASUS V1, ASUS V2 and DSV2.
//!
//! The crate is a GStreamer plugin, `rsvdec`, around cores that know nothing of GStreamer.
//!
//! - To build the elements into an application, call `plugin_register_static()` after `gst::init()`.
//! - To decode without GStreamer, turn the default features off and start at [`codec::Decoder`].
//!
//! This decodes an Ogg Theora file, with the crate `ogg` as the demuxer:
//!
//! ```
//! use gstrsvdec::codec::{Decoder, Settings};
//!
//! # let path = "plugin-tests/data/theora/420.ogv";
//! let mut file = ogg::PacketReader::new(std::fs::File::open(path)?);
//! let mut decoder = Decoder::theora(&Settings::default());
//! let mut pictures = Vec::new();
//! while let Some(packet) = file.read_packet()? {
//!     decoder.send(packet.data)?;
//!     while let Some(picture) = decoder.receive() {
//!         pictures.push(picture?);
//!     }
//! }
//! while let Some(picture) = decoder.drain() {
//!     pictures.push(picture?);
//! }
//!
//! let [luma, _blue, _red] = pictures[0].planes();
//! println!("{} pictures of {}x{}", pictures.len(), luma.width(), luma.height());
//! # assert_eq!(pictures.len(), std::fs::read_to_string(format!("{path}.md5"))?.lines().count());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! That serves a file with one stream. The example `to_rgba` is a whole player: it times the frames, seeks, and
//! takes files that have sound or are chained or cut.

#![deny(unsafe_code)]

pub mod codec;
#[cfg(feature = "plugin")]
mod element;

#[cfg(feature = "plugin")]
#[allow(unsafe_code, reason = "GStreamer finds a plugin by an unmangled C function")]
mod entry {
    use super::element::register;

    gst::plugin_define!(
        rsvdec,
        "Theora, On2 VP3, ASUS V1/V2 and DSV2 video decoders",
        register,
        env!("CARGO_PKG_VERSION"),
        // GStreamer knows no dual licence, so this names one of the two.
        "MIT/X11",
        env!("CARGO_PKG_NAME"),
        env!("RSVDEC_PACKAGE_NAME"),
        env!("RSVDEC_PACKAGE_ORIGIN"),
        env!("BUILD_REL_DATE")
    );
}

/// Registers all the elements and the type finder for this process alone.
///
/// ```
/// gst::init()?;
/// gstrsvdec::plugin_register_static()?;
/// assert!(gst::ElementFactory::find("rstheoradec").is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// GStreamer refused the plugin.
#[cfg(feature = "plugin")]
pub fn plugin_register_static() -> Result<(), glib::BoolError> {
    entry::plugin_register_static()
}
