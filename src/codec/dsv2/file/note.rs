//! What this project writes into packets, so that their bytes are all that a decoder needs (12.1).
//!
//! It is no part of the format, and other decoders pass over it.

use super::evidence::{Certainty, Verdict};
use crate::codec::dsv2::Revision;

/// In the place of a picture's link to the packet before, this says that the picture may be wrong for a loss.
pub(crate) const LOSS_MARK: usize = u32::MAX as usize;

/// How a note behind the fields of a metadata packet starts. The zero tells it from optional fields.
const STARTS: [(Certainty, &[u8]); 3] = [
    (Certainty::Known, b"\0revision="),
    (Certainty::MonthGuessed, b"\0month-guess="),
    (Certainty::YearGuessed, b"\0year-guess="),
];

/// Splits the body of a metadata packet into what an encoder wrote and what its note says.
pub(crate) fn split(body: &[u8]) -> (&[u8], Option<Verdict>) {
    let (fields, note) = body.split_at(memchr::memrchr(0, body).unwrap_or(0));
    let verdict = STARTS.iter().find_map(|&(certainty, start)| {
        let revision = Revision::named(note.strip_prefix(start)?)?;
        Some(Verdict { revision, certainty })
    });
    (if verdict.is_some() { fields } else { body }, verdict)
}

/// The note for a verdict. It is empty while the month is awaited.
pub(super) fn write(verdict: Verdict) -> Vec<u8> {
    let start = STARTS.iter().find(|(certainty, _)| *certainty == verdict.certainty);
    start.map_or(Vec::new(), |(_, start)| [start, verdict.revision.name().as_bytes()].concat())
}
