//! The revisions that all call themselves 2.8.

/// A revision of bitstream 2.8. Each decodes the others' streams wrongly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Revision {
    /// As frozen on 2025-06-20. The author's sample files are of this revision.
    June2025,
    /// As of 12 to 22 September 2025. Nothing in a stream tells it from the next, so it has to be named.
    MidSeptember2025,
    /// As of the end of September 2025. It is assumed where a stream gives no evidence.
    #[default]
    September2025,
    /// As frozen on 2026-08-29.
    August2026,
}

/// The revisions of 2025 differ in little. That of 2026 has its own quantisers, transforms and filters.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Year {
    Of2025,
    Of2026,
}

impl Revision {
    pub(super) fn year(self) -> Year {
        if self == Self::August2026 { Year::Of2026 } else { Year::Of2025 }
    }

    /// Whether skipped blocks have a mode flag and a wide flag too (12).
    pub(super) fn flags_skipped_blocks(self) -> bool {
        self == Self::June2025
    }

    /// Whether the coarse filters are those of June (12).
    pub(super) fn has_recursive_filters(self) -> bool {
        matches!(self, Self::June2025 | Self::MidSeptember2025)
    }

    /// What is added to the prediction of an intra block's motion before it is cut to whole samples (4, 12).
    pub(super) fn intra_motion_rounding(self) -> i16 {
        match self {
            Self::June2025 => 0,
            Self::MidSeptember2025 | Self::September2025 | Self::August2026 => 2,
        }
    }

    /// The revision's name in caps, in properties and in a metadata packet's note.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::June2025 => "2025-06",
            Self::MidSeptember2025 => "2025-09-12",
            Self::September2025 => "2025-09",
            Self::August2026 => "2026-08",
        }
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        let all = [Self::June2025, Self::MidSeptember2025, Self::September2025, Self::August2026];
        all.into_iter().find(|own| own.name().as_bytes() == name)
    }
}
