//! Nothing leaks and nothing grows.

mod process;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gst::prelude::*;

use crate::support::*;

#[test]
fn a_thousand_starts_and_stops_leak_no_memory_and_no_threads() {
    if !is_alone() {
        return;
    }
    let cycle = |count| {
        (0..count)
            .for_each(|number| drop(Run::new(&format!("{} n-threads=3", decoded(EACH_CODEC[number % 5]))).paused()))
    };
    cycle(100);
    let (kilobytes, threads) = (process::kilobytes(), process::threads());
    cycle(1000);
    // GLib keeps a few idle threads, and the workers stay. One leaked picture a cycle would be 38 MB.
    assert!(eventually(|| process::threads() <= threads + 4));
    assert!(process::kilobytes() < kilobytes + 6000, "from {kilobytes} to {} kB", process::kilobytes());
}

#[test]
fn memory_does_not_grow_with_the_stream() {
    if !is_alone() {
        return;
    }
    for name in EACH_CODEC {
        let (caps, packets) = packets_of(name);
        let buffers: Vec<_> = packets.into_iter().map(gst::Buffer::from_slice).collect();
        let peak_after = |loops: usize| {
            let looped = buffers.iter().cycle().take(loops * buffers.len()).cloned();
            let run = Run::fed(&caps, looped, &format!("{} n-threads=2 {IN_FLIGHT}", decoder_for(name)));
            run.element("sink").set_property("signal-handoffs", false);
            let peak = Arc::<AtomicUsize>::default();
            let so_far = Arc::clone(&peak);
            on_buffers(&run.pad("sink", "sink"), move |_, _, _| {
                so_far.fetch_max(process::kilobytes(), Ordering::Relaxed);
            });
            assert_eq!(run.play().error, None);
            peak.load(Ordering::Relaxed)
        };
        let short = peak_after(10);
        assert!((1..short + 3000).contains(&peak_after(100)), "{name}");
    }
}

#[test]
fn fifty_paused_players_take_little_more_than_with_theoradec() {
    if !is_alone() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let options = "-f lavfi -i testsrc2=size=1280x720 -frames:v 25 -c:v libtheora -q:v 7";
    let clip = ffmpeg("", None, options, folder.path().join("clip.ogv"));
    drop(Run::new(&decoded(EACH_CODEC[0])).paused());
    // Both sets stay, or the second would live in the memory that the first has freed.
    let [(_ours, own), (_theirs, stock)] = ["rstheoradec n-threads=16", "theoradec"].map(|decoder| {
        let before = process::kilobytes();
        let players = [(); 50].map(|()| Run::new(&format!("{} ! {decoder}", demuxed(clip.to_str().unwrap()))).paused());
        (players, process::kilobytes() - before)
    });
    assert!(2 * own <= 3 * stock, "{own} kB against {stock} kB");
    // The workers that helped with the preroll end, and each player keeps its streaming thread.
    assert!(eventually(|| process::threads() <= 120), "{} threads", process::threads());
}

#[test]
fn the_leak_tracer_is_clean() {
    for name in EACH_CODEC {
        let pipeline = format!("{} ! fakesink", decoded(name).replace('"', ""));
        let log = output_of(
            tool("gst-launch-1.0")
                .args(pipeline.split(' '))
                .env("GST_TRACERS", "leaks")
                .env("GST_DEBUG", "GST_TRACER:7"),
        );
        assert!(log.contains("object-alive.class"), "the tracer did not run: {log}");
        assert!(!log.contains(":: object-alive, "), "{log}");
    }
}
