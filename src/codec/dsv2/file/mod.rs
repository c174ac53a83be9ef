//! Reading a `.dsv` file or stream: its packets, times, revision and losses, without decoding any picture.
//!
//! Start to read at `walker`, on which both the parser element and `reader` stand.

#![cfg_attr(not(feature = "plugin"), allow(dead_code, reason = "only the parser has an upstream and makes caps"))]

// The bytes of the format.
pub(crate) mod note;
pub(crate) mod packet;

// From bytes to pictures.
pub(crate) mod clock;
pub(crate) mod continuity;
mod cursor;
pub(crate) mod evidence;
mod framing;
pub(crate) mod packing;
mod run;
pub(crate) mod source;
pub(crate) mod window;

// The stream as a whole.
pub(crate) mod index;
pub(crate) mod length;
pub(super) mod reader;
pub(crate) mod walker;
