//! The benchmark's application: it runs a pipeline that ends in an `appsink`, and maps each buffer whole.
//!
//! `pull_frames COUNT PIPELINE...` stops after so many frames, or at the end if that is 0.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    let words: Vec<String> = std::env::args().skip(1).collect();
    let (count, words) = words.split_first().ok_or("usage: pull_frames COUNT PIPELINE...")?;
    let count = Some(count.parse()?).filter(|&count| count > 0).unwrap_or(usize::MAX);
    let pipeline = gst::parse::launchv(&words.iter().map(String::as_str).collect::<Vec<_>>())?;
    let sink = pipeline.downcast_ref::<gst::Bin>().and_then(|bin| bin.iterate_sinks().next().ok()?);
    let sink = sink.and_downcast::<gst_app::AppSink>().ok_or("the pipeline has no appsink")?;
    pipeline.set_state(gst::State::Playing)?;
    for sample in std::iter::from_fn(|| sink.try_pull_sample(10 * gst::ClockTime::SECOND)).take(count) {
        std::hint::black_box(sample.buffer().ok_or("a sample has no buffer")?.map_readable()?);
    }
    let error = pipeline.bus().and_then(|bus| bus.pop_filtered(&[gst::MessageType::Error]));
    pipeline.set_state(gst::State::Null)?;
    match error.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => Err(error.error().into()),
        _ => Ok(()),
    }
}
