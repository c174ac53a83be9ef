//! DSV2 (Digital Subband Video 2), bitstream 2.8, in all its revisions since June 2025.
//!
//! A [`Reader`] cuts a `.dsv` file into packets for [`Decoder::dsv2`](crate::codec::Decoder::dsv2), and seeks in it.
//!
//! ```
//! use gstrsvdec::codec::{Decoder, Error, Limits, Settings, dsv2};
//!
//! fn count_pictures(file: &[u8]) -> Result<usize, Error> {
//!     let mut decoder = Decoder::dsv2(&dsv2::Options::default(), &Settings::default());
//!     let mut count = 0;
//!     for packet in dsv2::Reader::new(file, Limits::default()) {
//!         decoder.send(packet?)?;
//!         count += std::iter::from_fn(|| decoder.receive()).count();
//!     }
//!     Ok(count + std::iter::from_fn(|| decoder.drain()).count())
//! }
//!
//! assert!(count_pictures(b"not a DSV2 file").is_err());
//! ```

// Numbers in brackets are sections of `docs/formats/dsv2.md`.

// The parts of the format. `docs/architecture.md` lists the sections of each.
mod bc2;
mod coefficients;
pub(crate) mod file;
mod prediction;
mod residual;
mod syntax;
mod transform;
mod year2025;
mod year2026;

// What takes a picture through them. Start to read at `stages`.
mod content;
mod context;
mod front;
mod loop_filters;
mod painting;
mod preview;
mod reconstruction;
mod rounds;
mod stages;
mod unpacking;

// What they share.
mod changes;
mod plane;
mod recycling;
mod revision;
mod slice;
mod wavefront;
mod workspace;

pub use bc2::bc2_to_rgb;
pub use file::packing::Packet;
pub use file::reader::Reader;
pub(super) use front::Dsv2;
pub use front::Options;
pub(super) use preview::Preview;
pub use revision::Revision;
