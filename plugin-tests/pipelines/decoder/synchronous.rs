//! By default a decoder is synchronous, whatever the load.

use gst::ClockTime;

use crate::support::*;

/// No machine decodes a picture in this time.
const TOO_SHORT: ClockTime = ClockTime::from_useconds(2);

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
fn that_holds_while_pictures_are_late_and_decoding_is_too_slow_at_any_rate() {
    in_parallel(with_threads(EACH_CODEC), |(name, threads)| {
        let packets = Packets::of(name);
        for (properties, rate, period) in [
            ("", 1.0, TOO_SHORT),
            ("", 8.0, ClockTime::MSECOND),
            ("", 100.0, ClockTime::MSECOND),
            ("qos=false", 100.0, ClockTime::MSECOND),
            ("max-frame-delay=1", 100.0, TOO_SHORT),
        ] {
            let mut harness = Harness::new(&packets, &format!("n-threads={threads} {properties}"), false);
            let mut segment = gst::FormattedSegment::<ClockTime>::new();
            segment.set_rate(rate);
            harness.send(gst::event::Segment::new(&segment));
            harness.push(1);
            harness.time = ClockTime::from_seconds(100);
            harness.period = period;
            for number in 1..200 {
                // The first picture was late, by too little to have any other dropped.
                harness.report(ClockTime::ZERO, 1);
                let what = format!("{name} on {threads} threads with {properties} at rate {rate}, frame {number}");
                assert!(harness.push_is_synchronous(), "{what}");
            }
            assert_eq!(sums(&harness.finish()), looped(name, 200));
        }
    });
}
