//! A note behind the fields of a metadata packet, which names the revision (12.1).
//!
//! It is no part of the format, and other decoders pass over it. `dsv2parse` writes it for those who
//! join a stream after the pictures that showed its revision.

use crate::codec::dsv2::Revision;

/// The zero keeps a decoder from taking the note for optional fields.
const START: &[u8] = b"\0revision=";

const LENGTH: usize = START.len() + "2025-06".len();

/// Splits a metadata packet, or its body, into what an encoder wrote and the revision in its note.
pub(crate) fn split(metadata: &[u8]) -> (&[u8], Option<Revision>) {
    let (fields, end) = metadata.split_at(metadata.len().saturating_sub(LENGTH));
    match end.strip_prefix(START).and_then(Revision::named) {
        Some(revision) => (fields, Some(revision)),
        None => (metadata, None),
    }
}

#[cfg(feature = "plugin")]
pub(crate) fn naming(revision: Revision) -> Vec<u8> {
    [START, revision.name().as_bytes()].concat()
}
