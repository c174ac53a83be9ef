//! DSV2 as a stream: live, joined late, and without an end. All traffic is on the loopback interface.

use std::net::UdpSocket;
use std::sync::mpsc;

use gst::prelude::*;
use gst::{ClockTime, PadProbeReturn, PadProbeType, SeekFlags};

use crate::dsv2parse::support::*;
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

/// Gives the time of each buffer that passes `pad`.
fn watch_buffers(pad: &gst::Pad) -> mpsc::Receiver<Option<ClockTime>> {
    let (sender, receiver) = mpsc::channel();
    pad.add_probe(PadProbeType::BUFFER, move |_, info| {
        _ = sender.send(info.buffer().unwrap().pts());
        PadProbeReturn::Ok
    });
    receiver
}

#[track_caller]
fn next<T>(receiver: &mpsc::Receiver<T>) -> T {
    receiver.recv_timeout(PATIENCE.into()).expect("the pipeline hangs")
}

fn parsed(file: &[u8]) -> Vec<Frame> {
    piped(file, 4096, "dsv2parse").play().frames()
}

#[test]
fn a_live_picture_has_the_time_of_its_datagram_after_a_late_join_and_a_loss() {
    let (pictures, sums) = (parsed(&one_run(STREAM, 3).concat()), film(3).1);
    // The keys are pictures 0, 7, 8 and 15 of every 20.
    let (sent, shown): (Vec<_>, Vec<_>) = ((2..23).chain(33..60).collect(), (7..23).chain(35..60).collect());
    let source = format!("udpsrc name=source address=127.0.0.1 port=0 caps=video/x-dsv2 num-buffers={}", sent.len());
    let run = Run::new(&format!("{source} ! dsv2parse ! dsv2dec"));
    // A live sink that waited for its first picture would hold up the clock for the first datagrams.
    run.element("sink").set_property("async", false);
    let arrivals = watch_buffers(&run.pad("source", "src"));
    run.pipeline.set_state(gst::State::Playing).unwrap();
    run.settle();
    let (socket, port) = (UdpSocket::bind("127.0.0.1:0").unwrap(), run.element("source").property::<i32>("port"));
    let mut wanted = Vec::new();
    for number in sent {
        socket.send_to(&pictures[number].bytes, ("127.0.0.1", port as u16)).unwrap();
        let time = next(&arrivals);
        wanted.extend(shown.contains(&number).then(|| (time, sums[number].clone())));
    }
    let outcome = run.play();
    assert_eq!(outcome.warnings.len(), 2, "{:?}", outcome.warnings);
    assert_eq!(Vec::from_iter(outcome.frames().into_iter().map(|frame| (frame.time, frame.sum))), wanted);
}

#[test]
fn a_late_join_counts_toward_max_errors_unless_the_stream_is_live() {
    for is_live in [false, true] {
        let run = piped(&one_run(STREAM, 2)[3..].concat(), 4096, "dsv2parse ! dsv2dec max-errors=0");
        run.element("source").set_property("is-live", is_live);
        let outcome = run.play();
        assert_eq!((outcome.error.is_none(), outcome.frames.len()), (is_live, if is_live { 20 } else { 0 }));
    }
}

#[test]
fn every_key_can_be_decoded_alone() {
    for name in [KEYS_AT_CUTS, JUNE_STREAM, "dsv2/2026-420-mid.dsv"] {
        let (frames, sums, keys) = (parsed(&read(name)), expected(name), key_frames(name));
        assert!(keys.len() > 3);
        for key in keys {
            let alone = [frames[key].bytes.clone()];
            assert_eq!(feed(&frames[key].caps, &alone, "dsv2dec").sums(), sums[key..=key], "{name}, key {key}");
            let without_caps = piped(&alone[0], 4096, "dsv2parse ! dsv2dec").play();
            assert_eq!(without_caps.sums(), sums[key..=key], "{name}, key {key}");
        }
    }
}

#[test]
fn the_output_is_a_sound_file_with_the_same_pictures() {
    for name in [KEYS_AT_CUTS, JUNE_STREAM] {
        let written: Vec<_> = parsed(&read(name)).into_iter().flat_map(|frame| frame.bytes).collect();
        let packets = split(&written);
        assert!(packets.windows(2).all(|pair| pair[1][6..10] == (pair[0].len() as u32).to_be_bytes()), "{name}");
        let bodies =
            |file| split(file).into_iter().filter(|packet| is_picture(packet)).map(|packet| packet[10..].to_vec());
        assert!(bodies(&written).eq(bodies(&read(name))), "{name}");
        assert_eq!(sums(&play_file(&written)), expected(name), "{name}");
        assert!(parsed(&written).into_iter().flat_map(|frame| frame.bytes).eq(written), "{name} changes again");
    }
}

#[test]
fn pieces_that_were_cut_out_by_seeks_join_without_a_gap() {
    let (origin, all) = (Origin::disk(&Repeated::new(&read(KEYS_AT_CUTS), 1), ""), expected(KEYS_AT_CUTS));
    let (run, mut written) = (origin.parsed().paused(), Vec::new());
    for (first, end) in [(11, 15), (75, 80), (21, 25)] {
        run.seek(1.0, SeekFlags::FLUSH, time_in(KEYS_AT_CUTS, first), Some(time_in(KEYS_AT_CUTS, end)));
        written.extend(run.play().frames().into_iter().flat_map(|frame| frame.bytes));
    }
    let outcome = piped(&written, 4096, "dsv2parse ! dsv2dec max-errors=0").play();
    assert_eq!(outcome.frames.last().unwrap().time, Some(time_in(KEYS_AT_CUTS, 12)));
    assert_eq!(outcome.sums(), [&all[11..15], &all[75..80], &all[21..25]].concat());
}

/// Starts `elements` behind a parser, and sends the first `pictures` of a file. The closure sends the rest.
fn sender(packets: &[Vec<u8>], pictures: usize, elements: &str) -> (Run, impl FnOnce() + use<>) {
    let run = Run::new(&format!("appsrc name=source ! dsv2parse ! tee name=tee {elements} tee. ! queue"));
    let (source, rest) =
        (run.element("source").downcast::<gst_app::AppSrc>().unwrap(), packets[pictures + 1..].concat());
    // A sink that waited to preroll would keep the others from reaching PLAYING.
    run.element("sink").set_property("async", false);
    let passed = watch_buffers(&run.pad("sink", "sink"));
    run.pipeline.set_state(gst::State::Playing).unwrap();
    source.push_buffer(buffer(&packets[..=pictures].concat(), None, false)).unwrap();
    (0..pictures).for_each(|_| _ = next(&passed));
    (run, move || {
        source.push_buffer(buffer(&rest, None, false)).unwrap();
        source.end_of_stream().unwrap();
    })
}

/// Streams in which nothing after picture 3 has metadata, with the sums from the next key on. The
/// short ones have no picture there that shows the month.
fn streams_to_join() -> [(Vec<Vec<u8>>, Vec<String>); 3] {
    [(KEYS_AT_CUTS, 11..125), (JUNE_STREAM, 7..9), (STREAM, 7..9)].map(|(name, shown)| {
        let mut packets = one_run(name, 1);
        packets.truncate(shown.end + 1);
        (packets, expected(name)[shown].to_vec())
    })
}

#[test]
fn a_late_branch_of_a_tee_plays_from_the_next_key() {
    for (packets, sums) in streams_to_join() {
        let (run, send_the_rest) = sender(&packets, 4, "");
        let branch = gst::parse::bin_from_description(&format!("dsv2dec ! {SINK} async=false"), true).unwrap();
        run.pipeline.add(&branch).unwrap();
        let joined = Run::with_sink(&branch.by_name("sink").unwrap(), run.pipeline.clone());
        branch.sync_state_with_parent().unwrap();
        run.element("tee").link(&branch).unwrap();
        send_the_rest();
        assert_eq!(joined.play().sums(), sums);
    }
}

#[test]
fn a_late_tcp_client_plays_from_the_next_key_with_the_right_revision() {
    for (packets, sums) in streams_to_join() {
        let elements =
            "! tcpserversink name=server host=127.0.0.1 port=0 sync-method=next-keyframe sync=false async=false";
        let (run, send_the_rest) = sender(&packets, 4, elements);
        let (server, (added, clients)) = (run.element("server"), mpsc::channel());
        server.connect("client-added", false, move |_| added.send(()).ok().and(None));
        let port = server.property::<i32>("current-port");
        let client = Run::new(&format!("tcpclientsrc host=127.0.0.1 port={port} ! dsv2parse ! dsv2dec"));
        let shown = watch_buffers(&client.pad("sink", "sink"));
        client.pipeline.set_state(gst::State::Playing).unwrap();
        next(&clients);
        send_the_rest();
        // The client knows the revision, so it does not wait for more pictures or for the end.
        sums.iter().for_each(|_| _ = next(&shown));
        drop(run);
        let outcome = client.play();
        assert_eq!((outcome.warnings.len(), outcome.sums()), (0, sums));
    }
}

#[test]
fn over_rtp_a_lost_packet_costs_the_pictures_up_to_the_next_key() {
    for name in [STREAM, JUNE_STREAM] {
        let origin = Origin::disk(&Repeated::new(&one_run(name, 2).concat(), 1), "");
        let run = origin.through("rtpgstpay config-interval=1 ! rtpgstdepay name=depayloader ! dsv2parse ! dsv2dec");
        let lose_picture = |_: &gst::Pad, info: &mut gst::PadProbeInfo| {
            let time = info.buffer().map(|buffer| buffer.pts()).or_else(|| Some(info.buffer_list()?.get(0)?.pts()));
            if time == Some(Some(time_of(10))) { PadProbeReturn::Handled } else { PadProbeReturn::Ok }
        };
        run.pad("depayloader", "sink").add_probe(PadProbeType::BUFFER | PadProbeType::BUFFER_LIST, lose_picture);
        let (outcome, sums) = (run.play(), vec![expected(name); 2].concat());
        assert_eq!(outcome.warnings.len(), 1, "{name}");
        let wanted = (0..10).chain(15..40).map(|number| (Some(time_of(number)), sums[number].clone()));
        assert_eq!(
            Vec::from_iter(outcome.frames().into_iter().map(|frame| (frame.time, frame.sum))),
            Vec::from_iter(wanted)
        );
    }
}

#[test]
fn the_revision_in_upstream_caps_takes_the_place_of_a_guess() {
    let key = [split(&read(JUNE_STREAM))[..2].concat()];
    let outcome = feed(&caps("video/x-dsv2, revision=(string)2025-06"), &key, "dsv2parse ! dsv2dec");
    assert_eq!((outcome.warnings.len(), outcome.sums()), (0, expected(JUNE_STREAM)[..1].to_vec()));
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_keys_of_a_pipe() {
    if !is_alone() {
        return;
    }
    let peak_after = |thousands: usize| {
        let piece = buffer(&flat_run(7 * 4096).repeat(1000), None, false);
        let run = Run::fed(&caps("video/x-dsv2"), vec![piece; thousands], "dsv2parse name=parser");
        run.element("sink").set_property("signal-handoffs", false);
        run.play().frames();
        assert_eq!(run.element("parser").query_position(), Some(time_of(1000 * thousands)));
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<u64>().unwrap()
    };
    let (short, long) = (peak_after(2), peak_after(50));
    assert!(long < short + 2000, "from {short} kB to {long} kB");
}

#[test]
fn the_log_tells_the_story_of_a_run() {
    let mut packets = one_run(JUNE_STREAM, 4);
    packets.drain(3..5);
    let origin = Origin::disk(&Repeated::new(&packets.concat(), 1), "");
    let Origin::Disk(file, _) = &origin else { unreachable!() };
    let both = ["the revision is 2025-06: the flags", "2 pictures are missing", "playing from"];
    let pulled = ["pull mode, from a local file", "exactly 0:00:02.666"];
    let pushed =
        ["push mode, from a source that can seek", "the bytes from offset", "the duration is about 0:00:02.666"];
    for (element, own) in [("", &pulled[..]), ("! queue", &pushed)] {
        let pipeline = format!("{element} ! dsv2parse ! fakesink");
        let mut launch = tool("gst-launch-1.0");
        launch.args(["filesrc", &format!("location={:?}", file.path())]).args(pipeline.split_whitespace());
        let log = output_of(launch.env("GST_DEBUG", "rsvdec:5").env("GST_DEBUG_NO_COLOR", "1"));
        for phrase in both.iter().chain(own) {
            assert!(log.lines().any(|line| line.contains("<dsv2parse0>") && line.contains(phrase)), "{phrase}: {log}");
        }
    }
}

#[test]
fn the_output_has_an_end_packet_at_its_end_and_nowhere_else() {
    let file = Repeated::new(&[read(JUNE_STREAM), read(STREAM)].concat(), 1);
    let from_files = Origin::each(&file).map(|origin| origin.parsed().play().frames());
    for frames in from_files.into_iter().chain([parsed(&file.read(0, usize::MAX))]) {
        let packets = split(&Vec::from_iter(frames.into_iter().flat_map(|frame| frame.bytes)));
        assert_eq!(packets.iter().position(|packet| packet[5] == 0x10), Some(packets.len() - 1));
        assert_eq!(packets[packets.len() - 1], end_packet(packets[packets.len() - 2].len()));
    }
}
