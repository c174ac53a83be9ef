//! The revisions that all call themselves 2.8: everything in which they differ, and how to tell
//! them apart.

use super::codes::{Codes, flag_places, take_section};
use super::file::framing::Framer;
use super::file::look_ahead::LookAhead;
use super::file::packet::Metadata;
use super::header::Header;
use super::transform::{Filter, Scale, Update};
use crate::codec::Limits;
use crate::codec::toolkit::bits::BitReader;

/// A revision of bitstream 2.8. Each decodes the others' streams wrongly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Revision {
    /// As frozen on 2025-06-20. The author's sample files are of this revision.
    June2025,
    /// As of September 2025. It is assumed where a stream gives no evidence.
    #[default]
    September2025,
}

impl Revision {
    /// Whether skipped blocks have a mode flag and a wide flag too.
    pub(super) fn flags_skipped_blocks(self) -> bool {
        self == Self::June2025
    }

    /// What is added to the prediction of an intra block's vector before it is cut to whole samples.
    pub(super) fn intra_vector_rounding(self) -> i32 {
        match self {
            Self::June2025 => 0,
            Self::September2025 => 2,
        }
    }

    /// The lifting filter for level 4 of luma.
    pub(super) fn coarse_filter(self, inter: bool) -> Filter {
        let (high, update) = match (self, inter) {
            (Self::June2025, false) => (Scale::QuarterAndEighth, Update::Recursive),
            (Self::June2025, true) => (Scale::ThirdAndQuarter, Update::Recursive),
            (Self::September2025, false) => (Scale::Quarter, Update::TwoTaps),
            (Self::September2025, true) => (Scale::Half, Update::TwoTaps),
        };
        Filter { low: Scale::TwoFifths, high, update }
    }

    /// The revision that the start of a `.dsv` file shows, if it shows one.
    ///
    /// The evidence is an inter picture with a skipped block, among the first 300 pictures and 16 MiB.
    /// [The module](super) has an example.
    pub fn detect(mut file: &[u8]) -> Option<Self> {
        LookAhead::new(Framer::new(Limits::default())).run(&mut file, true).ok()?
    }

    /// The revision after an inter picture's evidence, if it has any.
    pub(crate) fn corrected_by(self, body: &[u8], metadata: &Metadata) -> Self {
        Self::shown_by(body, metadata, Some(self)).unwrap_or(self)
    }

    /// An inter picture with skipped blocks shows by the number of its mode and wide flags.
    ///
    /// Damage that is taken for evidence would mislead past the next intra picture. So for any
    /// revision but the `expected` one, the skip flags and the vectors must agree too.
    pub(super) fn shown_by(mut body: &[u8], metadata: &Metadata, expected: Option<Self>) -> Option<Self> {
        let header = Header::read(&mut body, metadata, true, Self::default()).ok()?;
        let blocks = header.columns * header.rows;
        let [skips, modes, vectors, _, _, wide] = [(); 6].map(|()| take_section(&mut body).ok());
        let ones = flag_places(skips?).take_while(|&index| index < blocks).count();
        let coded = if header.inverted[0] { ones } else { blocks - ones };
        let shown = match [flag_count(modes?)?, flag_count(wide?)?] {
            _ if coded == blocks => return None,
            flags if flags == [blocks; 2] => Self::June2025,
            flags if flags == [coded; 2] => Self::September2025,
            _ => return None,
        };
        (expected == Some(shown) || (flag_count(skips?)? == blocks && holds_numbers(vectors?, coded))).then_some(shown)
    }
}

/// The one that closes the last run is no flag, so its index is their number.
fn flag_count(section: &[u8]) -> Option<usize> {
    flag_places(section).last()
}

/// Whether a section is exactly `count` signed numbers.
fn holds_numbers(section: &[u8], count: usize) -> bool {
    let mut bits: BitReader = BitReader::new(section);
    (0..count).all(|_| bits.signed().is_ok()) && bits.unsigned().is_err()
}
