//! What upstream says of itself.

use std::sync::mpsc;
use std::time::Duration;

use gst::prelude::*;

use crate::codec::dsv2::file::source::Access;

/// A source needs no network to notice the end of a response whose bytes it has all had, so this is ample.
const LONGEST_WAIT_FOR_END: Duration = Duration::from_secs(1);

/// What kind of source upstream is, if it can be pulled from.
pub(super) fn pull_access(pad: &gst::Pad) -> Option<Access> {
    let mut query = gst::query::Scheduling::new();
    let can_pull = pad.peer_query(&mut query)
        && query.has_scheduling_mode_with_flags(gst::PadMode::Pull, gst::SchedulingFlags::SEEKABLE);
    let slow = gst::SchedulingFlags::SEQUENTIAL | gst::SchedulingFlags::BANDWIDTH_LIMITED;
    let is_stored = matches!(buffering_mode(pad), gst::BufferingMode::Download | gst::BufferingMode::Timeshift);
    let is_slow = query.result().0.intersects(slow) || is_stored;
    can_pull.then_some(if is_slow { Access::Remote } else { Access::Local })
}

/// How a `queue2` upstream stores the stream, if there is one. It may fill the query in and yet fail it.
fn buffering_mode(pad: &gst::Pad) -> gst::BufferingMode {
    let mut query = gst::query::Buffering::new(gst::Format::Bytes);
    pad.peer_query(&mut query);
    query.stats().0
}

pub(super) fn seeks_in(pad: &gst::Pad, format: gst::Format) -> bool {
    let mut query = gst::query::Seeking::new(format);
    pad.peer_query(&mut query) && query.result().0
}

pub(super) fn is_local_file(pad: &gst::Pad) -> bool {
    let mut query = gst::query::Uri::new();
    pad.peer_query(&mut query) && query.uri().is_some_and(|uri| uri.starts_with("file:"))
}

pub(super) fn size(pad: &gst::Pad) -> Option<u64> {
    pad.peer_query_duration::<gst::format::Bytes>().map(|size| *size).filter(|&size| size > 0)
}

/// Whether it is safe to read far ahead, and then go back to the start.
///
/// A ring buffer may give wrong bytes for a place that it has overwritten. `souphttpsrc` calls itself
/// seekable unless the server denies that, and fails with an error if the server then ignores a range.
pub(super) fn allows_sampling(pad: &gst::Pad) -> bool {
    buffering_mode(pad) != gst::BufferingMode::Timeshift
        && seeks_in(pad, gst::Format::Bytes)
        && http_source(pad).is_none_or(|(_, headers)| offers_ranges(&headers))
}

/// After a pull of the file's last bytes, waits until an HTTP source has noticed that its response is over.
///
/// When a read returns to a part of a download that reaches the end, `queue2` asks for the bytes after it.
/// `souphttpsrc` takes the server's refusal for an error, unless it has once read a response to its end. A pull from
/// elsewhere would interrupt it just before that.
pub(super) fn await_end_of_response(pad: &gst::Pad) {
    let Some((source_pad, _)) = http_source(pad) else { return };
    let (sender, ends) = mpsc::channel();
    let probe = source_pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
        if probe.event().is_some_and(|event| event.type_() == gst::EventType::Eos) {
            let _ = sender.send(());
        }
        gst::PadProbeReturn::Ok
    });
    if !source_pad.pad_flags().contains(gst::PadFlags::EOS) {
        let _ = ends.recv_timeout(LONGEST_WAIT_FOR_END);
    }
    probe.into_iter().for_each(|probe| source_pad.remove_probe(probe));
}

/// The nearest pad upstream that has the headers of an HTTP response, and those. A `queue2` passes no events on in
/// pull mode, so that pad may lie before it.
fn http_source(pad: &gst::Pad) -> Option<(gst::Pad, gst::Structure)> {
    let next = |source_pad: &gst::Pad| source_pad.iterate_internal_links().next().ok()??.peer();
    std::iter::successors(pad.peer(), next).find_map(|source_pad| {
        let events = (0..).map_while(|index| source_pad.sticky_event::<gst::event::CustomDownstreamSticky>(index));
        let mut structures = events.filter_map(|event| event.structure().map(ToOwned::to_owned));
        let headers = structures.find(|structure| structure.has_name("http-headers"))?.get("response-headers").ok()?;
        Some((source_pad.clone(), headers))
    })
}

fn offers_ranges(headers: &gst::StructureRef) -> bool {
    headers.iter().any(|(name, value)| {
        name.eq_ignore_ascii_case("Accept-Ranges") && value.get::<&str>().is_ok_and(|units| units.contains("bytes"))
    })
}
