//! The element `dsv2parse`.

mod agreement;
mod differential;
mod events;
mod files;
mod hostile;
mod length;
mod losses;
mod reading;
mod seeking;
mod streaming;
pub mod support;
