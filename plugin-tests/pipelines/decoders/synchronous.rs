//! By default a decoder is synchronous, unless the machine cannot keep up.

use gst::ClockTime;

use super::harness::{Harness, Packets};
use crate::parts::*;
use crate::support::*;

/// No machine decodes a picture in half of this time.
const TOO_SHORT: ClockTime = ClockTime::from_useconds(2);

/// Any machine does in half of this.
const AMPLE: ClockTime = ClockTime::from_seconds(1000);

/// The smallest lateness of the first picture. It makes no other one late enough to be dropped, once the
/// stream is past its first second.
fn report_late(harness: &Harness) {
    harness.report(ClockTime::ZERO, 1);
}

/// A stream that has played for a second, and from there on has frames of `period`.
fn started(packets: &Packets, properties: &str, is_live: bool, period: ClockTime) -> Harness {
    let mut harness = Harness::new(packets, properties, is_live);
    harness.push(25);
    harness.period = period;
    harness
}

#[test]
fn by_default_a_picture_has_gone_downstream_on_this_thread_when_its_push_returns() {
    let streams = EACH_CODEC.into_iter().chain(["theora/repeated-frames.ogv", "dsv2/2026-720p.dsv"]);
    // All run at once, which loads the machine.
    in_parallel(with_threads(streams), |(name, threads)| {
        let mut harness = Harness::new(&Packets::of(name), &format!("n-threads={threads}"), false);
        for number in 0..60 {
            assert!(harness.push_is_synchronous(), "{name} on {threads} threads, frame {number}");
        }
        assert_eq!(sums(&harness.finish()), looped(name, 60));
    });
}

#[test]
fn frames_go_into_flight_while_pictures_are_late_and_decoding_is_slow() {
    for name in EACH_CODEC {
        let packets = Packets::of(name);
        for (threads, ends_by_load) in [(2, false), (2, true), (8, false), (8, true)] {
            let what = format!("{name} on {threads} threads");
            let mut harness = started(&packets, &format!("n-threads={threads}"), false, TOO_SHORT);
            assert!((0..100).all(|_| harness.push_is_synchronous()), "{what}: slow, but nothing is late");
            let goes_ahead = |_| {
                report_late(&harness);
                !harness.push_is_synchronous()
            };
            assert!((0..5000).any(goes_ahead), "{what}: no frame went into flight");

            // Either the reports go on and decoding is fast enough, or they stop.
            let short_frames = if ends_by_load { harness.sent } else { usize::MAX };
            harness.period = if ends_by_load { AMPLE } else { TOO_SHORT };
            for number in 0..100 {
                ends_by_load.then(|| report_late(&harness));
                assert!(harness.push_is_synchronous() || number < 60, "{what}: it has not ended");
            }

            let (frames, mut time) = (harness.finish(), ClockTime::ZERO);
            assert_eq!(sums(&frames), looped(name, harness.sent), "{what}");
            for (number, frame) in frames.iter().enumerate() {
                let later = if number < short_frames { TOO_SHORT } else { AMPLE };
                let period = if number < 25 { HandFed::PERIOD } else { later };
                assert_eq!((frame.time, frame.duration), (Some(time), Some(period)), "{what}");
                time += period;
            }
        }
    }
}

#[test]
fn late_pictures_change_nothing_where_the_stream_is_live_or_decoding_is_fast_or_no_delay_is_set() {
    for (name, threads) in with_threads(EACH_CODEC) {
        let packets = Packets::of(name);
        for (delay, is_live, period) in [(-1, true, TOO_SHORT), (-1, false, AMPLE), (1, false, TOO_SHORT)] {
            let properties = format!("n-threads={threads} max-frame-delay={delay}");
            let mut harness = started(&packets, &properties, is_live, period);
            for _ in 0..150 {
                report_late(&harness);
                assert!(harness.push_is_synchronous(), "{name} with {properties}, live {is_live}");
            }
        }
    }
}
