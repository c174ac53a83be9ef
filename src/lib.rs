//! Fast, memory-safe decoders for Theora, On2 VP3, ASUS V1, ASUS V2 and DSV2.
//!
//! The crate is a GStreamer plugin, `rsvdec`, around cores that know nothing of GStreamer.
//!
//! - To build the elements into an application, call `plugin_register_static()` after `gst::init()`.
//! - To decode without GStreamer, turn the default features off and start at [`codec::Decoder`].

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
        env!("CARGO_PKG_NAME"),
        "Unknown package origin",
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
