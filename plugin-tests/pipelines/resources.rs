//! Nothing leaks and nothing grows.

use std::process::Command;

use gst::prelude::*;

use crate::support::*;

fn process_status(field: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status
        .lines()
        .find_map(|line| line.strip_prefix(field))
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

/// Runs a test again in a process of its own, and gives whether this is that process.
fn is_alone(test: &str) -> bool {
    const MARK: &str = "RSVDEC_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return true;
    }
    let report = output_of(
        Command::new(std::env::current_exe().unwrap())
            .args(["--exact", test])
            .env(MARK, "1")
            .env("MALLOC_ARENA_MAX", "1"),
    );
    assert!(report.contains(" 1 passed"), "{report}");
    false
}

#[test]
fn a_thousand_starts_and_stops_leak_no_memory_and_no_threads() {
    if !is_alone("resources::a_thousand_starts_and_stops_leak_no_memory_and_no_threads") {
        return;
    }
    let cycle = |count| {
        (0..count)
            .for_each(|number| drop(Run::new(&format!("{} n-threads=3", decoded(EACH_CODEC[number % 5]))).paused()))
    };
    cycle(100);
    let (kilobytes, threads) = (process_status("VmRSS:"), process_status("Threads:"));
    cycle(1000);
    // GLib keeps a few idle threads. One leaked picture a cycle would be 38 MB.
    assert!(process_status("Threads:") <= threads + 4);
    assert!(process_status("VmRSS:") < kilobytes + 6000, "from {kilobytes} to {} kB", process_status("VmRSS:"));
}

#[test]
fn memory_does_not_grow_with_the_stream() {
    if !is_alone("resources::memory_does_not_grow_with_the_stream") {
        return;
    }
    for name in EACH_CODEC {
        let (caps, packets) = packets_of(name);
        let buffers: Vec<_> = packets.into_iter().map(gst::Buffer::from_slice).collect();
        let peak_after = |loops: usize| {
            let looped = buffers.iter().cycle().take(loops * buffers.len()).cloned();
            let run = Run::fed(&caps, looped, &format!("{} n-threads=2", decoder_for(name)));
            run.element("sink").set_property("signal-handoffs", false);
            assert_eq!(run.play().error, None);
            process_status("VmHWM:")
        };
        let short = peak_after(10);
        assert!(peak_after(100) < short + 3000, "{name}");
    }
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
