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

// Reading: a file's packets and revision, and a picture's bits.
pub(crate) mod file;
mod revision;
mod syntax;

// Decoding: `front` takes the packets in order, and `stages` puts a picture together from what is
// common and what is its year's.
mod common;
mod front;
mod stages;
mod year2025;
mod year2026;

mod bc2;

pub use bc2::bc2_to_rgb;
pub use file::packets::Packets;
pub use file::reader::{Packet, Reader};
pub(super) use front::Dsv2;
pub use front::Options;
pub use revision::Revision;

/// Makes recycled memory `length` zeros.
#[inline(always)]
fn refill<T: Clone + Default>(values: &mut Vec<T>, length: usize) -> &mut [T] {
    values.clear();
    values.resize(length, T::default());
    values
}
