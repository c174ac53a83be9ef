//! Caps, times, flags and endings in which the stock decoders set the standard.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::{ClockTime, PadProbeReturn, PadProbeType, SeekFlags};
use gst_video::VideoBufferFlags;
use gst_video::prelude::*;

use crate::support::*;

fn theora(name: &str, between: &str, threads: u32) -> Run {
    Run::new(&format!("{} {between} ! rstheoradec name=decoder n-threads={threads}", demuxed(name)))
}

fn field(caps: &gst::Caps, name: &str) -> Option<String> {
    caps.structure(0).unwrap().value(name).ok().map(|value| value.serialize().unwrap().into())
}

/// The first frame's caps and video flags, with more fields in the input caps.
fn first_frame(name: &str, decoder: &str, fields: &str) -> (gst::Caps, VideoBufferFlags) {
    let (own, packets) = packets_of(name);
    let mut own = own.structure(0).unwrap().to_owned();
    let added = caps(&format!("any, {fields}"));
    added.structure(0).unwrap().iter().for_each(|(name, value)| own.set_value(name, value.clone()));
    let run = Run::fed(&own.into(), packets.into_iter().map(gst::Buffer::from_slice), decoder);
    let flags = Arc::new(Mutex::new(VideoBufferFlags::empty()));
    let seen = Arc::clone(&flags);
    on_buffers(&run.pad("sink", "sink"), move |_, _, buffer| *seen.lock().unwrap() = buffer.video_flags());
    let caps = run.play().frames().remove(0).caps;
    (caps, *flags.lock().unwrap())
}

#[test]
fn all_that_the_stock_decoders_take_from_the_input_caps_is_passed_on() {
    let cases = [
        "interlace-mode=interleaved, field-order=top-field-first",
        "interlace-mode=interleaved, field-order=bottom-field-first",
        "interlace-mode=mixed",
        "pixel-aspect-ratio=16/11, colorimetry=bt709, chroma-site=mpeg2",
        "framerate=0/1, max-framerate=60/1",
        "multiview-mode=side-by-side",
        "content-light-level=(string)1000:400",
    ];
    for name in stock_codecs() {
        for fields in cases {
            let ours = decoder_for(name);
            let [(ours, _), (theirs, _)] = [ours, stock_for(ours).unwrap()].map(|it| first_frame(name, it, fields));
            for key in theirs.structure(0).unwrap().fields() {
                assert_eq!(field(&ours, key), field(&theirs, key), "{name}: {key} with {fields}");
            }
        }
    }
}

/// A latency message makes `decodebin3` queue 100 ms and not 250, and a file with late sound then never prerolls.
#[test]
fn a_decoder_without_latency_posts_none_as_theoradec_does() {
    let ours = EACH_CODEC.map(|name| (name, decoder_for(name)));
    for (name, decoder) in [("theora/420.ogv", "theoradec")].into_iter().chain(ours) {
        let run = Run::new(&format!("{} ! {decoder} name=decoder", demuxed(name))).paused();
        let bus = run.pipeline.bus().unwrap();
        let mut messages = bus.iter_filtered(&[gst::MessageType::Latency]);
        assert!(!messages.any(|message| message.src() == Some(run.element("decoder").upcast_ref())), "{decoder}");
    }
}

#[test]
fn interlaced_frames_are_flagged() {
    let (interlaced, top_first) = (VideoBufferFlags::INTERLACED, VideoBufferFlags::TFF);
    for (name, threads) in with_threads(EACH_CODEC) {
        for (fields, wanted) in [
            ("interlace-mode=interleaved, field-order=top-field-first", interlaced | top_first),
            ("interlace-mode=interleaved, field-order=bottom-field-first", interlaced),
            ("interlace-mode=progressive", VideoBufferFlags::empty()),
        ] {
            let (_, flags) = first_frame(name, &format!("{} n-threads={threads}", decoder_for(name)), fields);
            assert_eq!(flags & (interlaced | top_first), wanted, "{name}: {fields}");
        }
    }
    let name = "pipelines/interlaced-asv2.mkv";
    let frames = play(&format!("{} ! asv2dec", demuxed(name))).frames();
    assert_eq!(
        (sums(&frames), field(&frames[0].caps, "interlace-mode").unwrap()),
        (expected(name), "interleaved".into())
    );
}

#[test]
fn guessed_colours_give_way_to_a_filter() {
    for name in stock_codecs().filter(|name| !name.starts_with("theora")) {
        for decoder in [stock_for(decoder_for(name)).unwrap(), decoder_for(name)] {
            let outcome = play(&format!("{} ! {decoder} ! video/x-raw, colorimetry=bt709", demuxed(name)));
            assert_eq!(outcome.frames().len(), expected(name).len(), "{decoder}");
        }
    }
}

#[test]
fn theoras_caps_go_out_with_its_headers() {
    for threads in THREADS {
        let harness = Harness::new(&Packets::of("theora/420.ogv"), &format!("n-threads={threads}"), false);
        assert!(harness.sink.has_current_caps());
    }
}

#[test]
fn frames_of_an_rtp_bundle_follow_at_the_frame_rate() {
    let name = "pipelines/rtp-bundled.ogv";
    for threads in THREADS {
        let link = "! rtptheorapay ! rtptheoradepay";
        let frames = theora(name, link, threads).play().frames();
        let theirs = play(&format!("{} {link} ! theoradec", demuxed(name))).frames();
        assert!(frames.len() > 20 && frames.len() == theirs.len());
        assert_eq!(sums(&frames), expected(name)[..frames.len()]);
        for (frame, number) in frames.iter().zip(0..) {
            assert_eq!(frame.time, Some(ClockTime::from_mseconds(40 * number)));
        }
    }
}

#[test]
fn a_closing_packet_is_a_frame_only_where_it_is_for_theoradec() {
    let name = "pipelines/empty-last-page.ogv";
    for threads in THREADS {
        assert_eq!(theora(name, "", threads).play().sums(), expected(name));
        assert_eq!(measured_as(name, ClockTime::from_mseconds(200), threads).play().sums(), expected(name));
        // Sound that runs longer puts the packet within the segment.
        let within = measured_as(name, ClockTime::from_seconds(2), threads).play().sums();
        assert_eq!(within, [&expected(name)[..], &expected(name)[29..]].concat());
        let piped = format!("filesrc location=\"{}\" ! queue ! oggdemux", data(name).display());
        let [ours, theirs] =
            [&format!("rstheoradec n-threads={threads}"), "theoradec"].map(|it| play(&format!("{piped} ! {it}")));
        assert_eq!(ours.sums(), theirs.sums());
    }
}

/// A stream whose demuxer takes it to have another length.
fn measured_as(name: &str, length: ClockTime, threads: u32) -> Run {
    let run = theora(name, "! identity name=shortener", threads);
    run.pad("shortener", "src").add_probe(PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
        if let Some(gst::EventView::Segment(event)) = probe.event().map(|event| event.view()) {
            let mut segment = event.segment().clone();
            segment.set_stop(length);
            segment.set_duration(length);
            probe.data = Some(gst::PadProbeData::Event(gst::event::Segment::new(&segment)));
        }
        PadProbeReturn::Ok
    });
    run
}

/// After five frames of thirty.
fn measured_short(threads: u32) -> (Run, ClockTime) {
    let length = ClockTime::from_mseconds(200);
    (measured_as("pipelines/rtp-bundled.ogv", length, threads), length)
}

#[test]
fn a_seeks_stop_holds_even_at_the_measured_length() {
    for threads in THREADS {
        for (has_stop, is_direct, count) in [(true, false, 5), (true, true, 5), (false, false, 30)] {
            let (run, length) = measured_short(threads);
            let (run, set) = (run.paused(), gst::SeekType::Set);
            let seek =
                gst::event::Seek::new(1.0, SeekFlags::FLUSH, set, ClockTime::ZERO, set, has_stop.then_some(length));
            assert!(if is_direct {
                run.pad("shortener", "src").send_event(seek)
            } else {
                run.pipeline.send_event(seek)
            });
            assert_eq!(run.play().frames().len(), count, "stop {has_stop}, sent to the demuxer {is_direct}");
        }
    }
}

#[test]
fn a_pad_offset_counts_once_past_the_measured_length() {
    for threads in THREADS {
        let (run, _) = measured_short(threads);
        run.pad("decoder", "sink").set_offset(1_000_000_000);
        let count = Counter::default();
        let right = count.clone();
        on_buffers(&run.pad("sink", "sink"), move |number, pad, buffer| {
            let event = pad.sticky_event::<gst::event::Segment>(0).unwrap();
            let time = event.segment().downcast_ref::<ClockTime>().unwrap().to_running_time(buffer.pts());
            if time == Some(ClockTime::from_mseconds(1000 + 40 * number as u64)) {
                right.add();
            }
        });
        assert_eq!((run.play().frames().len(), count.get()), (30, 30));
    }
}

#[test]
fn frames_in_reverse_keep_their_times_and_are_not_corrupted() {
    for threads in THREADS {
        let name = "pipelines/reverse-flag.ogv";
        let runs =
            ["theora/420.ogv", "vp3/mid.mov", "asv/asv1-12-frames.avi", "asv/asv2-12-frames.avi", "dsv2/420-mid.dsv"]
                .map(|name| (name, Run::new(&format!("{} n-threads={threads}", decoded(name)))));
        for (name, run) in runs.into_iter().chain([(name, theora(name, "", threads))]) {
            let forward = run.play().frames();
            run.seek(-1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, ClockTime::ZERO, run.pipeline.query_duration());
            let frames = run.play().frames();
            let times =
                |frames: &[Frame]| frames.iter().map(|frame| frame.time.unwrap().useconds()).collect::<Vec<_>>();
            assert!(times(&frames).into_iter().rev().eq(times(&forward)), "{name}");
            assert!(frames.len() == expected(name).len() && frames.iter().all(|frame| !frame.corrupted), "{name}");
        }
    }
}

#[test]
fn pictures_guessed_from_grey_are_corrupted() {
    for (name, threads) in with_threads(["theora/420.ogv", "vp3/mid.avi"]) {
        let (caps, mut packets) = packets_of(name);
        packets.remove(packets.len() - expected(name).len());
        let frames = feed(&caps, &packets, &format!("{} n-threads={threads}", decoder_for(name))).frames();
        let (flags, key): (Vec<_>, _) = (frames.iter().map(|frame| frame.corrupted).collect(), key_frames(name)[1]);
        assert_eq!(flags, (1..expected(name).len()).map(|number| number < key).collect::<Vec<_>>(), "{name}");
    }
}

#[test]
fn the_debug_log_tells_the_story_of_a_run() {
    let folder = tempfile::tempdir().unwrap();
    let clip = folder.path().join("damaged.avi");
    ffmpeg("", Some(&data("vp3/mid.avi")), "-c copy -bsf:v noise=amount=if(eq(n\\,2)\\,2\\,0)", clip.clone());
    let pipeline = format!("filesrc location={} ! avidemux ! rsvp3dec n-threads=2 ! fakesink", clip.display());
    let log = output_of(tool("gst-launch-1.0").args(pipeline.split(' ')).env("GST_DEBUG", "rsvdec:5"));
    for line in
        ["input caps video/x-vp3", "up to 2 threads", "output caps", "takes no GstVideoMeta", "damage:", "corrupted"]
    {
        assert!(log.contains(line), "{line:?} is not in {log}");
    }
}
