//! The plugin's warnings. Each has a details structure, so that a program need not match English.

use gst::ClockTime;
use gst::prelude::*;

use super::CAT;

const DETAILS: &str = "rsvdec-warning";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A packet is damaged.
    Damage,
    /// Packets are missing.
    Loss,
    /// Pictures have gone out under the wrong DSV2 revision.
    WrongRevision,
    /// The stream was joined between two key frames. Nothing is wrong with it.
    LateJoin,
    /// The DSV2 revision is a guess, which is most likely right.
    GuessedRevision,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Damage => "damage",
            Self::Loss => "loss",
            Self::WrongRevision => "wrong-revision",
            Self::LateJoin => "late-join",
            Self::GuessedRevision => "guessed-revision",
        }
    }

    /// Only what spoils pictures has the code for a failure to decode.
    fn code(self) -> gst::StreamError {
        match self {
            Self::Damage | Self::Loss | Self::WrongRevision => gst::StreamError::Decode,
            Self::LateJoin | Self::GuessedRevision => gst::StreamError::Format,
        }
    }
}

/// The sentence that says where a stream is damaged, and how.
pub(super) fn damaged_at(time: Option<ClockTime>, cause: impl std::fmt::Display) -> String {
    match time {
        Some(time) => format!("Damaged video at {time:.3}: {cause}."),
        None => format!("Damaged video: {cause}."),
    }
}

/// `time` is the stream time of the first picture that it concerns.
pub(super) fn details(kind: Kind, time: Option<ClockTime>) -> gst::Structure {
    gst::Structure::builder(DETAILS).field("kind", kind.name()).field("stream-time", time).build()
}

pub(super) fn post(element: &impl IsA<gst::Element>, kind: Kind, time: Option<ClockTime>, text: &str) {
    let element: &gst::Element = element.upcast_ref();
    gst::warning!(CAT, obj = element, "{text}");
    gst::element_warning!(element, kind.code(), ("{}", text), details: details(kind, time));
}
