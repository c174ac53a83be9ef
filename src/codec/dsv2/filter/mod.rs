//! The loop filters, and the sharpening of the output.
//!
//! All work in place, and each step sees what the earlier ones wrote.

mod chroma;
mod luma;
mod sharpen;
mod smooth;
mod thresholds;
mod wavefront;

pub(super) use chroma::filter_chroma;
pub(super) use luma::{LumaFilter, Walk};
