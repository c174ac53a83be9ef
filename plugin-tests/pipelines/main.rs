//! Tests through GStreamer, on the streams in `data`.
//!
//! Beside each stream, `NAME.md5` has a line for each frame from an independent decoder.

mod applications;
mod bit_writer;
#[path = "../../fuzz/case.rs"]
mod case;
mod cores;
mod damage;
mod decoders;
mod differential;
mod dsv2;
mod dsv2_colours;
mod dsv2_previews;
mod dsv2_revisions;
mod dsv2_support;
mod dsv2parse;
mod examples;
mod http;
mod parts;
mod peers;
mod refusals;
mod resources;
mod seeking;
mod sinks;
mod soup_guard;
mod stalls;
mod stock;
mod streams;
mod support;
mod theora;
mod theora_fields;
mod theora_frames;
mod theora_headers;
mod theora_writer;
mod threads;
