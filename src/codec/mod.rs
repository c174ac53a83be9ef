//! The decoders, free of GStreamer: packets in, pictures out.
//!
//! [`Decoder`] serves every codec. It is set up with [`Settings`], gives [`Picture`]s and reports
//! an [`Error`]. No input makes it panic, hang or allocate beyond the [`Limits`].

#![forbid(unsafe_code)]

// Each group uses only the groups below it.
mod decoder;

mod asv;
pub mod dsv2;
mod theora;

mod runtime;

mod types;

mod toolkit;

pub use decoder::Decoder;
#[cfg(feature = "plugin")]
pub(crate) use runtime::scheduler::Effort;
pub use theora::{Granules, Tags};
#[cfg(feature = "plugin")]
pub(crate) use toolkit::prefetch::LINE as PLANE_ALIGNMENT;
pub use toolkit::simd::SimdLevel;
pub use types::error::Error;
pub use types::format::{Format, Matrix, Primaries, SampleRange, Subsampling};
pub use types::picture::Picture;
pub use types::plane::{Edition, Plane};
pub use types::sent::Sent;
pub use types::settings::{Limits, Settings};
