//! The decoders, free of GStreamer: packets in, pictures out.
//!
//! [`Decoder`] serves every codec. It is set up with [`Settings`], gives [`Picture`]s and reports
//! an [`Error`]. No input makes it panic, hang or allocate beyond the [`Limits`].

#![forbid(unsafe_code)]

mod asv;
pub mod dsv2;
mod theora;

mod bits;
mod canvas;
mod decoder;
mod engine;
mod error;
mod history;
#[cfg(test)]
mod kernel_check;
mod picture;
mod pool;
mod scheduler;
mod settings;
mod simd;

pub use decoder::{Decoder, Sent};
pub use error::Error;
pub use picture::{Format, Picture, Plane, Primaries, Subsampling};
pub use settings::{Limits, Settings};
pub use simd::SimdLevel;
pub use theora::Tags;
