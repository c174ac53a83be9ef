//! The decoders, free of GStreamer: packets in, pictures out.
//!
//! [`Decoder`] serves every codec. It is set up with [`Settings`], gives [`Picture`]s and reports
//! an [`Error`]. No input makes it panic, hang or allocate beyond the [`Limits`].

#![forbid(unsafe_code)]

mod asv;
pub mod dsv2;
mod theora;

mod api;
mod runtime;
mod toolkit;

pub use api::decoder::{Decoder, Sent};
pub use api::error::Error;
pub use api::format::{Format, Matrix, Primaries, SampleRange, Subsampling};
pub use api::picture::Picture;
pub use api::plane::{Edition, Plane};
pub use api::settings::{Limits, Settings};
#[cfg(feature = "plugin")]
pub(crate) use runtime::scheduler::Effort;
pub use theora::{Granules, Tags};
pub use toolkit::simd::SimdLevel;
