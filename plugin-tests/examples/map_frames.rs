//! The benchmark's application: like `gst-launch-1.0`, but it maps each buffer whole at the sink.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    let words: Vec<String> = std::env::args().skip(1).collect();
    let pipeline = gst::parse::launchv(&words.iter().map(String::as_str).collect::<Vec<_>>())?;
    let sink = pipeline.downcast_ref::<gst::Bin>().and_then(|bin| bin.iterate_sinks().next().ok()?);
    let pad = sink.and_then(|sink| sink.static_pad("sink")).ok_or("the pipeline has no sink")?;
    pad.add_probe(gst::PadProbeType::BUFFER, |_, probe| {
        std::hint::black_box(probe.buffer().map(|buffer| buffer.map_readable()));
        gst::PadProbeReturn::Ok
    });
    pipeline.set_state(gst::State::Playing)?;
    let endings = [gst::MessageType::Eos, gst::MessageType::Error];
    let ending = pipeline.bus().and_then(|bus| bus.timed_pop_filtered(gst::ClockTime::NONE, &endings));
    pipeline.set_state(gst::State::Null)?;
    match ending.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => Err(error.error().into()),
        _ => Ok(()),
    }
}
