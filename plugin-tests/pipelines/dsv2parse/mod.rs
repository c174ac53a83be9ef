//! The element `dsv2parse`.

mod differential;
mod length;
mod losses;
mod reading;
mod seeking;
mod streaming;
pub mod support;
