//! Tests through GStreamer, on the streams in `data`.
//!
//! Beside each stream, `NAME.md5` has a line for each frame from an independent decoder. The folders mirror those of
//! the source, and `support` has what they share.

#[path = "../../fuzz/case.rs"]
mod case;
mod codec;
mod decoder;
mod dsv2dec;
mod dsv2parse;
mod examples;
mod streams;
mod support;
mod theoradec;
