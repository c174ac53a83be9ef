//! A finished picture goes downstream whether or not more input comes, and all else keeps its order.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::{ClockTime, FlowError, PadProbeReturn, PadProbeType, SeekFlags};

use crate::support::*;

fn rewind(pad: &gst::Pad, flags: SeekFlags) -> bool {
    let (set, none) = (gst::SeekType::Set, gst::SeekType::None);
    pad.send_event(gst::event::Seek::new(1.0, flags, set, ClockTime::ZERO, none, ClockTime::NONE))
}

/// For a callback. Buffers flow as soon as the sink plays, and GStreamer leaves a pipeline paused
/// for good if it is flushed before its other elements play too.
fn rewind_once_playing(pad: &gst::Pad, flags: SeekFlags) -> bool {
    let pipeline = std::iter::successors(pad.parent_element(), |element| element.parent().and_downcast()).last();
    assert_eq!(pipeline.unwrap().state(PATIENCE).1, gst::State::Playing);
    rewind(pad, flags)
}

#[test]
fn sparse_video_beside_sound_prerolls() {
    let folder = tempfile::tempdir().unwrap();
    let slides = |name: &str| {
        let options = "-f lavfi -i sine=duration=12:sample_rate=8000 -c:v copy -c:a pcm_u8";
        let path = ffmpeg("-r 1/3", Some(&data(name)), options, folder.path().join(name.replace('/', "-")));
        (path, "avidemux", decoder_for(name), expected(name))
    };
    let given = |name: &str, demuxer, decoder| {
        let name = format!("pipelines/{name}");
        (data(&name), demuxer, decoder, expected(&name))
    };
    let files = [
        given("stall-cover.ogg", "oggdemux", "rstheoradec"),
        given("stall-slides.mkv", "matroskademux", "rstheoradec"),
        given("stall-still-opening.mkv", "matroskademux", "rstheoradec"),
        given("stall-slides-asv2.avi", "avidemux", "asv2dec"),
        slides("vp3/mid.avi"),
        slides("asv/asv1-12-frames.avi"),
    ];
    for ((path, demuxer, decoder, sums), properties) in with_settings(&files) {
        for _ in 0..3 {
            let source = format!("filesrc location=\"{}\" ! {demuxer} name=d", path.display());
            let video = format!("d. ! queue ! {decoder} {properties}");
            let outcome = play(&format!("{source} d. ! audio/x-vorbis;audio/x-raw ! queue ! fakesink {video}"));
            assert_eq!(&outcome.sums(), sums, "{path:?} with {properties}");
        }
    }
}

#[test]
fn each_packet_gives_its_frame_before_the_next_is_sent() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let mut harness = Harness::new(&Packets::of(name), &properties, false);
        for _ in 0..40 {
            harness.push(1);
            assert!(harness.arrived.reaches(harness.sent), "{name} with {properties}");
        }
        assert_eq!(sums(&harness.finish()), looped(name, 40), "{name} with {properties}");
    }
}

#[test]
fn no_frame_stays_inside_when_the_source_pauses() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let (mut harness, by_output_thread) =
            (Harness::new(&Packets::of(name), &properties, false), Counter::default());
        let counted = by_output_thread.clone();
        on_buffers(&harness.sink, move |_, _, _| _ = is_output_thread().then(|| counted.add()));
        harness.push_bursts(|| !keeps_frames_in_flight(&properties) || by_output_thread.get() >= 3);
        assert_eq!(sums(&harness.finish()), looped(name, harness.sent), "{name} with {properties}");
    }
}

#[test]
fn one_thread_no_delay_or_a_looping_segment_is_wholly_synchronous() {
    for name in EACH_CODEC {
        for (properties, loops) in [
            ("n-threads=1 max-frame-delay=0", false),
            ("n-threads=8 max-frame-delay=1", false),
            ("n-threads=8 max-frame-delay=0", true),
        ] {
            let run = Run::new(&format!("{} {properties}", decoded(name)));
            let run = if loops { run.paused() } else { run };
            let steps = Arc::<Mutex<Vec<_>>>::default();
            for pad in ["sink", "src"] {
                let steps = Arc::clone(&steps);
                on_buffers(&run.pad("decoder", pad), move |_, _, buffer| {
                    if !buffer.flags().contains(gst::BufferFlags::HEADER) {
                        steps.lock().unwrap().push((pad, std::thread::current().id()));
                    }
                });
            }
            assert!(!loops || rewind(&run.pad("decoder", "src"), SeekFlags::FLUSH | SeekFlags::SEGMENT));
            let count = run.play().frames().len();
            let steps = steps.lock().unwrap();
            assert_eq!(*steps, [("sink", steps[0].1), ("src", steps[0].1)].repeat(count), "{name} {properties}");
        }
    }
}

#[test]
fn serialised_events_keep_their_place_among_the_frames() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let mut harness = Harness::new(&Packets::of(name), &properties, false);
        let (arrived, places) = (harness.arrived.clone(), Arc::<Mutex<Vec<_>>>::default());
        let seen = Arc::clone(&places);
        harness.sink.add_probe(PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            if probe.event().is_some_and(|event| event.has_name("mark") || event.type_() == gst::EventType::Gap) {
                seen.lock().unwrap().push(arrived.get());
            }
            PadProbeReturn::Ok
        });
        for round in 0..6 {
            harness.push(17);
            let mark = gst::event::CustomDownstream::new(gst::Structure::new_empty("mark"));
            harness.send(if round % 2 == 0 { mark } else { gst::event::Gap::builder(harness.time).build() });
        }
        harness.push(1);
        assert_eq!(sums(&harness.finish()), looped(name, harness.sent));
        assert_eq!(*places.lock().unwrap(), [17, 34, 51, 68, 85, 102], "{name} with {properties}");
    }
}

/// Pushes 40 frames and EOS, like a source that stops at the first refusal. Downstream gives `answer` from its buffer
/// `refused` on. Gives how many buffers it has had, and the answer that upstream has got.
fn push_until_refused(harness: &mut Harness, refused: usize, answer: FlowError) -> (usize, Option<FlowError>) {
    let pushed = Counter::default();
    let count = pushed.clone();
    harness.sink.add_probe(PadProbeType::BUFFER, move |_, probe| {
        probe.flow_res = if count.add() < refused { Ok(gst::FlowSuccess::Ok) } else { Err(answer) };
        PadProbeReturn::Handled
    });
    let refusal = (0..40).find_map(|_| harness.try_push_as(harness.next_packet(), gst::BufferFlags::empty()).err());
    harness.finish();
    (pushed.get(), refusal)
}

#[test]
fn nothing_is_pushed_after_downstream_has_answered_eos() {
    for (name, properties) in with_settings(EACH_CODEC) {
        for last in [1, 20] {
            let mut harness = Harness::new(&Packets::of(name), &properties, false);
            let outcome = push_until_refused(&mut harness, last, FlowError::Eos);
            assert_eq!(outcome, (last, Some(FlowError::Eos)), "{name} with {properties}");
        }
    }
}

/// The harness's sink pad belongs to no element.
#[test]
fn eos_in_answer_to_the_output_thread_reaches_upstream_with_the_next_packet() {
    let mut harness = Harness::new(&Packets::of("asv/asv2-mid.avi"), &format!("n-threads=2 {IN_FLIGHT}"), false);
    let (refused, settled) = (Counter::default(), Counter::default());
    let (counted, seen) = (refused.clone(), settled.clone());
    harness.sink.add_probe(PadProbeType::BUFFER, move |_, probe| {
        probe.flow_res =
            is_output_thread().then(|| counted.add()).map_or(Ok(gst::FlowSuccess::Ok), |_| Err(FlowError::Eos));
        seen.add();
        PadProbeReturn::Handled
    });
    assert!(harness.push_one_by_one(&settled, || refused.get() > 0));
    assert_eq!(harness.try_push_as(harness.next_packet(), gst::BufferFlags::empty()), Err(FlowError::Eos));
}

#[test]
fn a_failure_downstream_is_an_error_even_on_the_last_frames() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let mut harness = Harness::new(&Packets::of(name), &properties, false);
        let (_, refusal) = push_until_refused(&mut harness, 40, FlowError::NotNegotiated);
        let has_posted = harness.bus.pop_filtered(&[gst::MessageType::Error]).is_some();
        assert!(has_posted != (refusal == Some(FlowError::NotNegotiated)), "{name} with {properties}");
    }
}

#[test]
fn a_picture_that_a_sink_refuses_while_the_input_stalls_is_offered_again() {
    for name in EACH_CODEC {
        for answer in [FlowError::Flushing, FlowError::NotLinked] {
            let mut harness = Harness::new(&Packets::of(name), &format!("n-threads=2 {IN_FLIGHT}"), false);
            let (refused, settled) = (Counter::default(), Counter::default());
            let (counted, seen) = (refused.clone(), settled.clone());
            harness.sink.add_probe(PadProbeType::BUFFER, move |_, probe| {
                if !is_output_thread() || counted.get() > 0 {
                    seen.add();
                    return PadProbeReturn::Ok;
                }
                counted.add();
                // This ends the test's wait for the rest of the burst.
                (0..30).for_each(|_| _ = seen.add());
                probe.flow_res = Err(answer);
                PadProbeReturn::Handled
            });
            let has_refused = |round: usize| {
                harness.push(30 + round % 7);
                settled.reaches(harness.sent) && refused.get() > 0
            };
            assert!((0..2000).any(has_refused), "{name}: {answer:?}");
            harness.push(1);
            assert_eq!(sums(&harness.finish()), looped(name, harness.sent), "{name}: {answer:?}");
        }
    }
}

/// A demuxer that is asked to seek from its own thread goes on with its old packets.
fn queued(name: &str, properties: &str) -> Run {
    Run::new(&format!("{} ! queue ! {} name=decoder {properties}", demuxed(name), decoder_for(name))).paused()
}

/// Seeks to the start from a probe behind the decoder, once, and gives the frames from then on.
/// With frames in flight, the source stalls until the output thread is the one to do it.
fn seek_from_a_probe(name: &'static str, properties: &str, flags: SeekFlags) -> Option<Vec<String>> {
    let (run, has_output_thread) = (queued(name, properties), keeps_frames_in_flight(properties));
    let (count, seeks) = (expected(name).len(), Counter::default());
    let (arrived, stalls) = (Counter::of_buffers(&run.pad("decoder", "src")), seeks.clone());
    let release = arrived.clone();
    on_buffers(&run.pad("decoder", "sink"), move |number, _, _| {
        // The frame of the preroll has passed both pads already.
        if stalls.get() == 0 {
            assert!(arrived.reaches(number));
        }
    });
    let (done, sent) = (seeks.clone(), Counter::default());
    let counted = sent.clone();
    run.pad("decoder", "sink").add_probe(PadProbeType::EVENT_UPSTREAM, move |_, probe| {
        (probe.event().unwrap().type_() == gst::EventType::Seek).then(|| counted.add());
        PadProbeReturn::Ok
    });
    on_buffers(&run.pad("decoder", "src"), move |number, pad, _| {
        if done.get() == 0 && if has_output_thread { is_output_thread() } else { number == 3 } {
            done.add();
            (0..count).for_each(|_| _ = release.add());
            assert!(rewind_once_playing(pad, flags));
        }
    });
    let sums = run.play().sums();
    assert!(sent.reaches(seeks.get()), "{name}: the seek has not gone upstream");
    (seeks.get() > 0).then(|| sums[sums.len().saturating_sub(count)..].to_vec())
}

#[test]
fn a_probe_behind_the_decoder_can_seek_from_either_thread() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let own = properties.clone();
        let attempts = move || (0..500).find_map(|_| seek_from_a_probe(name, &own, SeekFlags::FLUSH));
        let sums = without_hanging(name, attempts).expect("the output thread never pushed a picture");
        assert_eq!(sums, expected(name), "{name} with {properties}");
    }
}

#[test]
fn a_seek_without_a_flush_from_the_output_thread_goes_upstream_and_does_not_deadlock() {
    for name in EACH_CODEC {
        let attempts =
            move || (0..500).find_map(|_| seek_from_a_probe(name, "n-threads=2 max-frame-delay=0", SeekFlags::empty()));
        assert!(without_hanging(name, attempts).is_some(), "{name}");
    }
}

#[test]
fn a_seek_from_the_demuxers_own_thread_frees_no_frame_twice() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let description = format!("{} {properties}", decoded(name));
        let frames = without_hanging(name, move || {
            let run = Run::new(&description).paused();
            on_buffers(&run.pad("decoder", "src"), |number, pad, _| {
                assert!(number != 3 || rewind_once_playing(pad, SeekFlags::FLUSH))
            });
            run.play().frames()
        });
        assert!(frames.len() > 4, "{name} with {properties}");
    }
}

#[test]
fn a_handler_of_our_warning_can_seek() {
    for (name, properties) in with_settings(stock_codecs()) {
        let run = queued(name, &properties);
        let sums = without_hanging(name, move || {
            let (count, warned) = (Counter::default(), Counter::default());
            let gate = warned.clone();
            run.pad("decoder", "sink").add_probe(PadProbeType::BUFFER, move |_, probe| {
                match count.add() {
                    2 => probe.buffer_mut().unwrap().make_mut().set_size(20),
                    // A queue stops for good if it is flushed from within its own push of EOS.
                    8 => assert!(gate.reaches(1)),
                    _ => {}
                }
                PadProbeReturn::Ok
            });
            let pad = run.pad("decoder", "src");
            run.pipeline.bus().unwrap().set_sync_handler(move |_, message| {
                if message.type_() == gst::MessageType::Warning {
                    warned.add();
                    assert!(rewind_once_playing(&pad, SeekFlags::FLUSH));
                }
                gst::BusSyncReply::Pass
            });
            let outcome = run.play();
            run.pipeline.bus().unwrap().unset_sync_handler();
            assert_eq!(outcome.warnings.len(), 1);
            outcome.sums()
        });
        assert!(sums.ends_with(&expected(name)[1..]), "{name} with {properties}");
    }
}

#[test]
fn blocked_pipelines_hold_no_other_up() {
    let (gate, blocked) = (Counter::default(), Counter::default());
    let play_blocked = |name| {
        let mut harness = Harness::new(&Packets::of(name), &format!("n-threads=8 {IN_FLIGHT}"), false);
        let (gate, blocked) = (gate.clone(), blocked.clone());
        on_buffers(&harness.sink, move |number, _, _| assert!(number != 20 || (blocked.add() > 0 && gate.reaches(1))));
        harness.push(60);
        assert_eq!(sums(&harness.finish()), looped(name, 60));
    };
    std::thread::scope(|scope| {
        scope.spawn(|| in_parallel(EACH_CODEC.repeat(4), play_blocked));
        assert!(blocked.reaches(4 * EACH_CODEC.len()));
        for (name, properties) in with_settings(EACH_CODEC) {
            assert_eq!(play(&format!("{} {properties}", decoded(name))).sums(), expected(name));
        }
        gate.add();
    });
}
