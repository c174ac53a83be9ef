//! Seeks, loops, steps and trick modes.

use gst::prelude::*;
use gst::{ClockTime, SeekFlags};

use crate::support::*;

const EXACT: SeekFlags = SeekFlags::FLUSH.union(SeekFlags::ACCURATE);

/// Each stream by default, and with frames in flight.
fn with_delays(names: impl IntoIterator<Item = &'static str>) -> impl Iterator<Item = (&'static str, &'static str)> {
    names.into_iter().flat_map(|name| [(name, ""), (name, IN_FLIGHT)])
}

/// A paused pipeline, and the time in the middle of each frame.
fn prepare(name: &str, delay: &str) -> (Run, Vec<ClockTime>) {
    let times =
        play(&decoded(name)).frames().iter().map(|frame| frame.time.unwrap() + frame.duration.unwrap() / 2).collect();
    (Run::new(&format!("{} n-threads=3 {delay}", decoded(name))).paused(), times)
}

#[test]
fn an_accurate_seek_gives_exactly_that_frame() {
    for (name, delay) in with_delays(EACH_CODEC.into_iter().chain([
        "theora/420.mkv",
        "vp3/mid.mov",
        "dsv2/joined-format-change.dsv",
        "dsv2/june-420.dsv",
    ])) {
        let ((run, times), sums) = (prepare(name, delay), expected(name));
        for number in (0..sums.len()).rev() {
            run.seek(1.0, EXACT, times[number], None);
            assert_eq!(run.play().sums(), sums[number..], "{name} {delay} from frame {number}");
        }
    }
}

#[test]
fn a_key_unit_seek_starts_at_the_key_frame_before() {
    for (name, delay) in with_delays(["theora/420.mkv", "vp3/mid.avi", "asv/asv1-12-frames.avi", "dsv2/420-mid.dsv"]) {
        let ((run, times), keys) = (prepare(name, delay), key_frames(name));
        let target = keys[1] + 2;
        run.seek(1.0, SeekFlags::FLUSH | SeekFlags::KEY_UNIT | SeekFlags::SNAP_BEFORE, times[target], None);
        let key = *keys.iter().rfind(|&&key| key <= target).unwrap();
        assert_eq!(run.play().sums(), expected(name)[key..], "{name} {delay}");
    }
}

#[test]
fn a_segment_loops_without_losing_frames() {
    for (name, delay) in with_delays(EACH_CODEC) {
        let (run, times) = prepare(name, delay);
        run.seek(1.0, EXACT | SeekFlags::SEGMENT, times[1], Some(times[4]));
        let mut sums = run.play().sums();
        for flags in [SeekFlags::SEGMENT, SeekFlags::empty()] {
            run.seek(1.0, SeekFlags::ACCURATE | flags, times[1], Some(times[4]));
            sums.extend(run.play().sums());
        }
        assert_eq!(sums, [&expected(name)[1..=4]; 3].concat(), "{name} {delay}");
    }
}

#[test]
fn hundreds_of_quick_seeks_end_in_the_right_place() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (name, delay) in with_delays(EACH_CODEC) {
        let (run, times) = prepare(name, delay);
        for _ in 0..300 {
            run.seek(1.0, EXACT, times[rng.usize(..times.len())], None);
        }
        run.seek(1.0, EXACT, times[2], None);
        assert_eq!(run.play().sums(), expected(name)[2..], "{name} {delay}");
    }
}

#[test]
fn double_rate_gives_every_frame() {
    for (name, delay) in with_delays(EACH_CODEC) {
        let (run, _) = prepare(name, delay);
        run.seek(2.0, EXACT, ClockTime::ZERO, None);
        assert_eq!(run.play().sums(), expected(name), "{name} {delay}");
    }
}

#[test]
fn reverse_gives_every_frame_backward() {
    for (name, delay) in with_delays([
        "theora/420.ogv",
        "vp3/mid.mov",
        "asv/asv1-12-frames.avi",
        "asv/asv2-12-frames.avi",
        "dsv2/420-mid.dsv",
        "dsv2/joined.dsv",
    ]) {
        let (run, _) = prepare(name, delay);
        run.seek(-1.0, EXACT, ClockTime::ZERO, run.pipeline.query_duration());
        assert_eq!(run.play().sums(), expected(name).into_iter().rev().collect::<Vec<_>>(), "{name} {delay}");
    }
}

#[test]
fn key_frame_trick_mode_gives_the_key_frames() {
    for (name, delay) in with_delays(EACH_CODEC) {
        let ((run, _), sums) = (prepare(name, delay), expected(name));
        run.seek(4.0, SeekFlags::FLUSH | SeekFlags::TRICKMODE | SeekFlags::TRICKMODE_KEY_UNITS, ClockTime::ZERO, None);
        assert_eq!(
            run.play().sums(),
            key_frames(name).iter().map(|&key| sums[key].clone()).collect::<Vec<_>>(),
            "{name} {delay}"
        );
    }
}

#[test]
fn stepping_passes_over_that_many_frames() {
    for (name, delay) in with_delays(EACH_CODEC) {
        let (run, _) = prepare(name, delay);
        assert!(run.element("sink").send_event(gst::event::Step::new(
            gst::format::Buffers::from_u64(3),
            1.0,
            true,
            false
        )));
        run.pipeline.bus().unwrap().timed_pop_filtered(PATIENCE, &[gst::MessageType::StepDone]).unwrap();
        assert_eq!(run.play().sums(), expected(name)[3..], "{name} {delay}");
    }
}

#[test]
fn late_frames_are_dropped_and_later_ones_are_exact() {
    for (name, delay) in with_delays(EACH_CODEC) {
        let (run, times) = prepare(name, delay);
        let (pad, caught_up) = (run.pad("sink", "sink"), times[3]);
        assert!(pad.push_event(gst::event::Qos::new(gst::QOSType::Underflow, 2.0, 0, Some(caught_up))));
        let sums = expected(name);
        assert_eq!(
            run.play().sums(),
            [&sums[..1], &sums[4 - usize::from(shows_half_late_picture(name))..]].concat(),
            "{name} {delay}"
        );
    }
}
