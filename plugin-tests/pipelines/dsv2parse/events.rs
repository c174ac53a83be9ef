//! What the parser takes from its neighbours and says to them: caps, gaps, rate changes and warnings.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::{ClockTime, PadProbeReturn, PadProbeType, SeekFlags, SeekType};

use super::support::*;
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

#[test]
fn the_colours_aspect_and_rate_in_the_input_caps_go_on() {
    let fields = "video/x-dsv2, colorimetry=bt709, pixel-aspect-ratio=4/3, framerate=10/1";
    let source = format!("filesrc location={:?}", data(STREAM));
    let rtp = "dsv2parse ! rtpgstpay ! rtpgstdepay ! dsv2parse";
    for elements in ["dsv2parse", "queue ! dsv2parse", rtp] {
        let frames = play(&format!("{source} ! {fields} ! {elements} ! dsv2dec")).frames();
        let info = gst_video::VideoInfo::from_caps(&frames[0].caps).unwrap();
        assert_eq!(info.colorimetry().to_string(), "bt709", "{elements}");
        assert_eq!([info.par(), info.fps()], [(4, 3), (10, 1)].map(gst::Fraction::from), "{elements}");
        assert_eq!(frames[10].time, Some(ClockTime::SECOND), "{elements}");
        assert_eq!(sums(&frames), expected(STREAM), "{elements}");
    }
}

#[test]
fn a_gap_before_the_first_picture_prerolls() {
    let run = Run::new("queue name=input ! dsv2parse ! dsv2dec");
    let input = run.pad("input", "sink");
    run.pipeline.set_state(gst::State::Paused).unwrap();
    input.send_event(gst::event::StreamStart::new("film"));
    input.send_event(gst::event::Caps::new(&caps("video/x-dsv2")));
    input.send_event(gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new()));
    input.send_event(gst::event::Gap::builder(ClockTime::ZERO).duration(ClockTime::SECOND).build());
    run.settle();

    input.chain(buffer(&read(STREAM), Some(ClockTime::SECOND), false)).unwrap();
    input.send_event(gst::event::Eos::new());
    let frames = run.play().frames();
    assert_eq!((frames[0].time, sums(&frames)), (Some(ClockTime::SECOND), expected(STREAM)));
}

#[test]
fn an_instant_rate_change_goes_to_the_sink_and_play_goes_on() {
    let (file, sums) = film(2);
    for origin in Origin::each(&file) {
        let run = origin.decoded().paused();
        let factors = Arc::<Mutex<Vec<f64>>>::default();
        let seen = Arc::clone(&factors);
        run.pad("sink", "sink").add_probe(PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            if let gst::EventView::InstantRateChange(change) = probe.event().unwrap().view() {
                seen.lock().unwrap().push(change.get().0);
            }
            PadProbeReturn::Ok
        });
        let none = ClockTime::NONE;
        let change =
            |rate| run.pipeline.seek(rate, SeekFlags::INSTANT_RATE_CHANGE, SeekType::None, none, SeekType::None, none);
        assert!(change(-1.0).is_err() && change(2.0).is_ok(), "{origin}");
        assert_eq!(run.play().sums(), sums, "{origin}");
        assert_eq!(factors.lock().unwrap().first(), Some(&2.0), "{origin}");
    }
}

#[test]
fn after_a_seek_from_the_handler_of_a_warning_no_old_picture_goes_out() {
    let mut packets = one_run(STREAM, 2);
    // Pictures 4 to 6, so that a key follows the loss.
    packets.drain(5..8);
    let file = Repeated::new(&packets.concat(), 1);
    for origin in [Origin::disk(&file, ""), Origin::disk(&file, "! queue")] {
        let run = origin.parsed();
        let has_sought = AtomicBool::new(false);
        watch_messages(&run, move |message, parser| {
            let is_due = message.type_() == gst::MessageType::Warning && !has_sought.swap(true, Ordering::SeqCst);
            is_due.then(|| {
                // A bin stays paused if it is flushed while it goes to PLAYING.
                parser.parent().and_downcast::<gst::Element>().unwrap().state(PATIENCE).0.unwrap();
                parser.seek_simple(EXACT, time_of(35)).unwrap()
            })
        });
        let times = Vec::from_iter(run.play().frames().into_iter().map(|frame| frame.time.unwrap()));
        assert_eq!(times, Vec::from_iter((0..4).chain(35..40).map(time_of)), "{origin}");
    }
}

#[test]
fn the_search_for_a_first_packet_costs_other_formats_nothing() {
    for name in ["vp3/mid.avi", "vp3/mid.mkv", "vp3/mid.mov"] {
        let file = [read(name), vec![0; 2 << 20]].concat();
        let saved = tempfile::Builder::new().prefix("film").tempfile().unwrap();
        std::fs::write(&saved, file).unwrap();
        // The type finders bypass the probes of their own element's pad.
        let run = Run::new(&format!("filesrc location={:?} ! identity name=reads ! typefind", saved.path()));
        let bytes = Arc::<AtomicUsize>::default();
        let counted = Arc::clone(&bytes);
        run.pad("reads", "sink").add_probe(PadProbeType::BUFFER, move |_, probe| {
            counted.fetch_add(probe.buffer().map_or(0, |buffer| buffer.size()), Ordering::SeqCst);
            PadProbeReturn::Ok
        });
        let _run = run.paused();
        assert!((1..1 << 19).contains(&bytes.load(Ordering::SeqCst)), "{name}: {bytes:?}");
    }
}

#[test]
fn a_stop_by_eos_is_no_damage() {
    let (file, all) = film(10);
    let pulled = Origin::disk(&file, "").through("dsv2dec max-errors=0").paused();
    assert!(pulled.element("source").send_event(gst::event::Eos::new()));
    let [pushed, live, pipe] =
        [(); 3].map(|()| piped(&file.read(0, 100_000), 4096, "dsv2parse ! dsv2dec max-errors=0"));
    pushed.element("source").set_property("size", file.size as i64);
    live.element("source").set_property("is-live", true);
    for outcome in [pulled.play(), pushed.play(), live.play()] {
        assert_eq!(outcome.warnings, [""; 0]);
        let sums = outcome.sums();
        assert!((1..all.len()).contains(&sums.len()) && all.starts_with(&sums));
    }
    // A pipe may have been cut or stopped, so it gets the warning and no error.
    let outcome = pipe.play();
    assert_eq!((outcome.warnings.len(), outcome.error), (1, None));
}

/// The kind and the time in the details of each warning.
fn warnings_of(file: &[u8], is_live: bool) -> Vec<(String, ClockTime)> {
    let run = piped(file, 100, "dsv2parse ! dsv2dec");
    run.element("source").set_property("is-live", is_live);
    let warnings = Arc::<Mutex<Vec<gst::Message>>>::default();
    let seen = Arc::clone(&warnings);
    let bus = run.pipeline.bus().unwrap();
    bus.enable_sync_message_emission();
    bus.connect_sync_message(Some("warning"), move |_, message| seen.lock().unwrap().push(message.clone()));
    run.play().frames();
    let details = |message: &gst::Message| {
        let gst::MessageView::Warning(warning) = message.view() else { unreachable!() };
        let details = warning.details().expect("it has details");
        (details.get("kind").unwrap(), details.get("stream-time").unwrap())
    };
    warnings.lock().unwrap().iter().map(details).collect()
}

#[test]
fn each_warning_has_its_kind_and_time() {
    let packets = one_run(STREAM, 2);
    let june = read(JUNE_STREAM);
    let cases = [
        ([&packets[..5], &packets[8..]].concat().concat(), false, "loss", 4),
        ([packets[..5].concat(), packets[5][..20].to_vec()].concat(), false, "damage", 4),
        (packets[3..].concat(), true, "late-join", 18),
        (june[..picture_offsets(&june)[1]].to_vec(), false, "guessed-revision", 0),
        (june, true, "wrong-revision", 1),
    ];
    for (file, is_live, kind, picture) in cases {
        assert_eq!(warnings_of(&file, is_live), [(kind.into(), time_of(picture))]);
    }
    // Its first pictures are black in either year.
    assert_eq!(warnings_of(&read("dsv2/2026-black-lead-in.dsv"), true), []);
}
