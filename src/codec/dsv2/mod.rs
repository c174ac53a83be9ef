//! DSV2 (Digital Subband Video 2), bitstream 2.8, in its revisions of June 2025, September 2025 and 2026.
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

// The stages of the format, in its order.
mod bc2;
mod coefficients; // dequantisation (6)
pub(crate) mod file; // packets, metadata and finding the revision (2, 3, 12)
mod prediction; // (8.1, 8.2)
mod residual; // (8.3)
mod syntax; // a picture's header, its block data and the codes of its coefficients (3 to 5)
mod transform; // the inverse transform (7)
mod year2025; // that year's quantiser, wavelets and loop filters (6, 7, 9, 10)
mod year2026; // the same for 2026 (14) // the colour space of 2026

// What takes a picture through them.
mod content; // what those leave
mod front; // turns packets into jobs, in order
mod loop_filters; // what they ask of a year
mod overlap;
mod painting; // their way down a plane
mod reconstruction; // the steps that need the reference
mod stages; // the top of decoding a job
mod unpacking; // the steps that need only the packet // both at once, on several threads

// What the stages share.
mod changes;
mod plane;
mod recycling;
mod revision;
mod slice;
mod wavefront;
mod workspace;

pub use bc2::bc2_to_rgb;
pub use file::packets::Packets;
pub use file::reader::{Packet, Reader};
pub(super) use front::Dsv2;
pub use front::Options;
pub use revision::Revision;
