//! Threads change nothing but speed and delay.

use gst::ClockTime;
use gst::prelude::*;
use gstrsvdec::codec::{Sent, Settings};

use crate::support::*;

#[test]
fn output_is_the_same_for_every_thread_count_and_delay() {
    for name in EACH_CODEC.into_iter().chain([
        "theora/repeated-frames.ogv",
        "dsv2/joined-format-change.dsv",
        "dsv2/1080p.dsv",
        "dsv2/2026-720p.dsv",
        "dsv2/lossless-802x514.dsv",
        "dsv2/2026-2304x1296.dsv",
    ]) {
        for (threads, delay) in [(1, -1), (2, -1), (3, 0), (8, -1), (8, 1), (3, 2), (u32::MAX, 1000)] {
            let sums = play(&format!("{} n-threads={threads} max-frame-delay={delay}", decoded(name))).sums();
            assert_eq!(sums, expected(name), "{name} with {threads} threads and a delay of {delay}");
        }
    }
}

/// The test streams of these formats are too light for threads to share their pictures.
#[test]
fn heavy_theora_and_asv_pictures_that_threads_share_are_those_of_the_stock_decoders() {
    let folder = tempfile::tempdir().unwrap();
    for (codec, decoder) in [("libtheora", "rstheoradec"), ("asv1", "asv1dec"), ("asv2", "asv2dec")] {
        let options =
            format!("-f lavfi -i testsrc2=size=1280x720,noise=alls=12:allf=t -frames:v 6 -q:v 7 -c:v {codec}");
        let source = demuxed(ffmpeg("", None, &options, folder.path().join("clip.mkv")).to_str().unwrap());
        let wanted = play(&format!("{source} ! {}", stock_for(decoder).unwrap())).sums();
        for threads in [2, 3, 8] {
            assert_eq!(
                play(&format!("{source} ! {decoder} n-threads={threads}")).sums(),
                wanted,
                "{codec} on {threads}"
            );
        }
    }
}

#[test]
fn pictures_that_threads_share_are_exact() {
    for name in EACH_CODEC.into_iter().chain([
        "theora/420-low.ogv",
        "vp3/low.avi",
        "dsv2/420-low.dsv",
        "dsv2/1080p.dsv",
        "dsv2/2026-1080p.dsv",
        "dsv2/2026-2304x1296.dsv",
        "dsv2/lossless-802x514.dsv",
    ]) {
        let (case, sums) = (case_of(name), expected(name));
        for threads in [2, 3, 8] {
            let pictures = case.decode(&Settings::default().with_threads(threads).with_max_frame_delay(1));
            let are_exact = pictures.iter().zip(&sums).map(|(picture, sum)| matches(picture, sum));
            assert_eq!(Vec::from_iter(are_exact), vec![true; sums.len()], "{name} with {threads} threads");
        }
    }
}

#[test]
fn only_a_delay_that_is_chosen_for_a_live_stream_is_reported_as_latency() {
    for name in EACH_CODEC {
        let (caps, packets) = packets_of(name);
        for (live, properties, frames) in [
            (true, "", 0),
            (true, "max-frame-delay=3", 2),
            (true, "max-frame-delay=0", 5),
            (false, "", 0),
            (false, "max-frame-delay=0", 0),
            (false, "max-frame-delay=3", 0),
        ] {
            let description = format!("{} name=decoder n-threads=2 {properties}", decoder_for(name));
            let run = Run::fed(&caps, packets.iter().cloned().map(gst::Buffer::from_slice), &description);
            run.element("source").set_property("is-live", live);
            run.element("source").set_property("min-latency", 0i64);
            let period = run.play().frames()[0].duration.unwrap();
            let mut query = gst::query::Latency::new();
            assert!(run.pad("decoder", "src").query(&mut query));
            let latency = query.result().1;
            assert!(
                latency >= period * frames && latency < period * frames + ClockTime::USECOND,
                "{name} {properties}: {latency}"
            );
        }
    }
}

#[test]
fn frames_in_flight_are_bounded_and_a_flush_discards_them() {
    for name in EACH_CODEC {
        let (case, sums, keys) = (case_of(name), expected(name), key_frames(name));
        let mut settings = Settings::default();
        (settings.threads, settings.max_frame_delay) = (8, 4);
        let mut decoder = case.decoder(&settings).unwrap();
        let mut in_flight = 0;
        for packet in &case.packets {
            in_flight += usize::from(decoder.send(packet.clone()) == Ok(Sent::Picture));
            in_flight -= std::iter::from_fn(|| decoder.receive()).count();
            assert!(in_flight <= 3 && decoder.delay() == 3, "{name}");
        }

        decoder.flush();
        case.packets[case.packets.len() - sums.len() + 1..]
            .iter()
            .for_each(|packet| _ = decoder.send(packet.clone()).unwrap());
        let pictures: Vec<_> = std::iter::from_fn(|| decoder.drain()).map(Result::unwrap).collect();
        assert_eq!(pictures.len(), sums.len() - keys[1], "{name}");
        assert!(pictures.iter().zip(&sums[keys[1]..]).all(|(picture, sum)| matches(picture, sum)), "{name}");
    }
}

#[test]
fn new_caps_with_frames_in_flight_lose_nothing() {
    for names in [
        ["vp3/mid.avi", "vp3/size-100x70.avi"],
        ["asv/asv2-mid.avi", "asv/asv2-97x51.avi"],
        ["theora/422.ogv", "theora/size-odd.ogv"],
    ] {
        let description = format!(
            "{} ! queue ! join. {} ! queue ! join. concat name=join",
            demuxed(names[0]),
            demuxed(names[1]).replace("name=", "name=second-")
        );
        let sums = play(&format!("{description} ! {} n-threads=8 max-frame-delay=0", decoder_for(names[0]))).sums();
        assert_eq!(sums, names.map(expected).concat());
    }
}

#[test]
fn many_pipelines_run_at_once() {
    let runs: Vec<_> = EACH_CODEC.repeat(4).into_iter().map(|name| (name, Run::new(&decoded(name)))).collect();
    runs.iter().for_each(|(_, run)| _ = run.pipeline.set_state(gst::State::Playing).unwrap());
    for (name, run) in runs {
        assert_eq!(run.play().sums(), expected(name), "{name}");
    }
}
