//! What the packets' times and upstream's gaps mean for the pictures.

use gst::prelude::*;
use gst::{BufferFlags, ClockTime, SeekFlags};

use crate::support::*;

#[test]
fn a_seek_to_where_matroska_has_rounded_shows_the_stock_decoders_frame() {
    let folder = tempfile::tempdir().unwrap();
    for (name, threads) in with_threads(stock_codecs()) {
        let clip = ffmpeg("-r 30", Some(&data(name)), "-c copy", folder.path().join("clip.mkv"));
        let ours = format!("{} n-threads={threads}", decoder_for(name));
        let [ours, stock] = [&ours, stock_for(decoder_for(name)).unwrap()].map(|decoder| {
            let run = Run::new(&format!("{} ! {decoder}", demuxed(clip.to_str().unwrap()))).paused();
            let shown_at = |time| {
                run.seek(1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, time, None);
                run.play().sums().remove(0)
            };
            (0..expected(name).len() as u64 / 3)
                .map(|tenth| shown_at(ClockTime::from_mseconds(100 * tenth)))
                .collect::<Vec<_>>()
        });
        assert_eq!(ours, stock, "{name} on {threads} threads");
    }
}

#[test]
fn a_jump_that_gaps_explain_is_no_loss() {
    let gap = |start: u64, frames: Option<u64>| {
        gst::event::Gap::builder(PERIOD * start).duration(frames.map(|frames| PERIOD * frames))
    };
    for (name, properties) in with_settings(["theora/420.ogv", "vp3/mid.avi", "dsv2/420-mid.dsv"]) {
        let packets = Packets::of(name);
        // Two frames, and then the jump to frame 12.
        for (gaps, is_loss) in [
            (vec![gap(2, Some(10))], false),
            (vec![gap(2, Some(4)), gap(6, Some(6))], false),
            (vec![gap(2, None)], false),
            (vec![], true),
            (vec![gap(2, Some(4))], true),
            (vec![gap(6, Some(6))], true),
            (vec![gap(2, Some(10)).gap_flags(gst::GapFlags::DATA)], true),
        ] {
            let gaps: Vec<_> = gaps.into_iter().map(|gap| gap.build()).collect();
            let mut harness = Harness::new(&packets, &properties, false);
            harness.push(2);
            gaps.iter().for_each(|gap| assert!(harness.source.push_event(gap.clone())));
            harness.time = PERIOD * 12;
            harness.push_as(harness.next_packet(), BufferFlags::DISCONT);
            let flags: Vec<_> = harness.finish().iter().map(|frame| frame.corrupted).collect();
            assert_eq!(flags, [false, false, is_loss], "{name} with {properties} after {gaps:?}");
        }
    }
}

#[test]
fn a_gap_before_the_first_picture_goes_downstream_at_once() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let (mut harness, gaps) = (Harness::new(&Packets::of(name), &properties, false), Counter::default());
        let counted = gaps.clone();
        harness.sink.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            (probe.event().unwrap().type_() == gst::EventType::Gap).then(|| counted.add());
            gst::PadProbeReturn::Ok
        });
        assert!(harness.source.push_event(gst::event::Gap::new(ClockTime::ZERO, ClockTime::SECOND)));
        assert_eq!(gaps.get(), 1, "{name} with {properties}");
        harness.time = ClockTime::SECOND;
        harness.push(1);
        assert_eq!(harness.finish()[0].time, Some(ClockTime::SECOND));
    }
}
