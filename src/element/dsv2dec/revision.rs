//! The values of the property `revision`.

use crate::codec::dsv2::Revision;

/// The plugin can be in a process twice, so the type may need another name. The derive of `glib` 0.22 makes that with
/// `format!`, in a place where only a `&str` compiles.
macro_rules! format {
    ($($argument:tt)*) => {
        &*std::format!($($argument)*).leak()
    };
}

#[derive(Clone, Copy, Default, glib::Enum)]
#[enum_type(name = "GstDsv2DecRevision", allow_name_conflict)]
pub(super) enum RevisionChoice {
    #[default]
    #[enum_value(name = "As the stream shows, or else September 2025", nick = "auto")]
    Auto,
    #[enum_value(name = "June 2025", nick = "2025-06")]
    June2025,
    #[enum_value(name = "September 2025", nick = "2025-09")]
    September2025,
    #[enum_value(name = "August 2026", nick = "2026-08")]
    August2026,
    #[enum_value(name = "12 to 22 September 2025", nick = "2025-09-12")]
    MidSeptember2025,
}

impl RevisionChoice {
    pub(super) fn forced(self) -> Option<Revision> {
        match self {
            Self::Auto => None,
            Self::June2025 => Some(Revision::June2025),
            Self::MidSeptember2025 => Some(Revision::MidSeptember2025),
            Self::September2025 => Some(Revision::September2025),
            Self::August2026 => Some(Revision::August2026),
        }
    }
}
