//! Seeks that are particular to `dsv2parse`: far ones, cancelled ones, refused ones and loops.

use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;
use gst::{ClockTime, SeekFlags, SeekType};

use crate::dsv2parse::support::*;
use crate::support::dsv2::{as_one_run, one_run, time_in};
use crate::support::http::{Repeated, Server, Service};
use crate::support::*;

fn seek_between(pipeline: &gst::Bin, flags: SeekFlags, first: usize, last: usize) -> bool {
    pipeline.seek(1.0, flags, SeekType::Set, time_of(first), SeekType::Set, time_of(last)).is_ok()
}

fn position_of_parser(pipeline: &gst::Bin) -> Option<ClockTime> {
    pipeline.by_name("parser").unwrap().query_position()
}

#[test]
fn a_far_seek_does_not_block_and_is_cancelled_by_the_next() {
    let fed = RandomAccess::new(huge_film());
    fed.feed_up_to(u64::MAX);
    assert!(without_blocking(&fed.run, |pipeline| seek_between(pipeline, EXACT, 500_000, 500_010)));
    assert!(fed.feed_up_to(10 << 20));

    // A read is outstanding, and the thread that would feed it is the caller.
    assert_eq!(without_blocking(&fed.run, position_of_parser), Some(time_of(500_000)));
    assert!(without_blocking(&fed.run, |pipeline| seek_between(pipeline, SeekFlags::ACCURATE, 400_000, 400_010)));
    assert!(without_blocking(&fed.run, |pipeline| seek_between(pipeline, EXACT, 20_005, 20_015)));
    assert!(!fed.feed_up_to(80 << 20));
    let frames = fed.play().frames();
    assert_eq!((frames[0].time, sums(&frames)), (Some(time_of(20_005)), expected(STREAM)[5..15].to_vec()));
}

#[test]
fn a_far_seek_over_the_network_does_not_block_and_is_cancelled_by_the_next() {
    let server = Server::new(huge_film(), Service::Ranges);
    server.stall_after(Some(20 << 20));
    let run = Run::new(&format!("{} ! dsv2parse name=parser ! dsv2dec", server.source())).paused();
    assert!(without_blocking(&run, |pipeline| seek_between(pipeline, EXACT, 500_000, 500_010)));
    server.await_stall();
    assert_eq!(without_blocking(&run, position_of_parser), Some(time_of(500_000)));

    assert!(without_blocking(&run, |pipeline| seek_between(pipeline, EXACT, 8005, 8015)));
    server.stall_after(None);
    let frames = run.play().frames();
    assert_eq!((frames[0].time, sums(&frames)), (Some(time_of(8005)), expected(STREAM)[5..15].to_vec()));
}

#[test]
fn a_seek_from_the_end_of_a_large_file_is_exact() {
    let (times, count) = (1000, expected(STREAM).len());
    let fed = RandomAccess::new(Repeated::new(&read(STREAM), times));
    fed.feed_up_to(u64::MAX);
    let back = gst::GenericFormattedValue::new(gst::Format::Time, -(*time_of(5) as i64) + 1000);
    let no_stop = gst::GenericFormattedValue::new(gst::Format::Time, -1);
    fed.run.pipeline.seek(1.0, EXACT, SeekType::End, back, SeekType::Set, no_stop).unwrap();
    fed.feed_up_to(u64::MAX);
    assert_eq!(fed.play().sums(), expected(STREAM)[count - 5..]);
    assert_eq!(fed.run.pipeline.query_duration(), Some(time_of(times as usize * count)));
}

#[track_caller]
fn assert_steady(times: &[Option<ClockTime>], what: &Origin) {
    for (number, time) in times.iter().enumerate() {
        let is_on_time = time.is_some_and(|time| time.absdiff(time_of(number)) < ClockTime::USECOND);
        assert!(is_on_time, "{what}: frame {number} is at {time:?}");
    }
}

#[test]
fn segments_follow_on_without_a_gap_in_running_time() {
    let (file, sums) = film(4);
    for origin in Origin::each(&file) {
        let run = origin.decoded().paused();
        let times = watch_running_times(&run);
        let loops = [(EXACT, 15, 45), (SeekFlags::ACCURATE, 15, 45), (SeekFlags::ACCURATE, 60, 80)];
        for (flags, first, last) in loops {
            run.seek(1.0, flags | SeekFlags::SEGMENT, time_of(first), Some(time_of(last)).filter(|_| last < 80));
            assert_eq!(run.play().sums(), sums[first..last], "{origin}");
        }
        run.seek(1.0, SeekFlags::ACCURATE, ClockTime::ZERO, Some(time_of(5)));
        assert_eq!(run.play().sums(), sums[..5], "{origin}");
        assert_steady(&times.lock().unwrap(), &origin);
    }
}

#[test]
fn running_time_goes_on_after_a_reverse_segment() {
    let (file, sums) = film(3);
    let origin = Origin::disk(&file, "");
    let run = origin.decoded().paused();
    let times = watch_running_times(&run);
    let mut played = Vec::new();
    for (rate, flags) in [(-1.0, EXACT | SeekFlags::SEGMENT), (-1.0, SeekFlags::SEGMENT), (1.0, SeekFlags::empty())] {
        run.seek(rate, flags, time_of(15), Some(time_of(45)));
        played.extend(run.play().sums());
    }
    let backward: Vec<_> = sums[15..45].iter().rev().cloned().collect();
    assert_eq!(played, [&backward, &backward, &sums[15..45]].concat());
    assert_steady(&times.lock().unwrap(), &origin);
}

#[test]
fn a_bin_with_two_files_is_done_with_a_segment_once() {
    let (short, long) = (Origin::disk(&film(1).0, ""), film(4));
    for origin in Origin::each(&long.0) {
        let other = short.source().replace("name=source", "");
        let run = Run::new(&format!("{other} ! dsv2parse ! fakesink {} ! dsv2parse", origin.source())).paused();
        run.seek(1.0, EXACT | SeekFlags::SEGMENT, ClockTime::ZERO, None);
        assert_eq!(run.play().frames().len(), long.1.len(), "{origin}");
        run.pipeline.set_state(gst::State::Ready).unwrap();
        assert!(run.pipeline.bus().unwrap().pop_filtered(&[gst::MessageType::SegmentDone]).is_none(), "{origin}");
    }
}

/// In push mode a seek without `FLUSH` flushes upstream all the same. Here that happens while the parser is taking
/// upstream's end: this stream never shows its month, so the parser has looked ahead that far before it plays.
#[test]
fn a_seek_without_flush_plays_on_although_upstream_has_ended() {
    let name = "dsv2/intra-only.dsv";
    let (origin, sums) = (Origin::disk(&Repeated::new(&read(name), 1), "! queue"), expected(name));
    let (run, flushes) = (origin.decoded().paused(), Counter::default());
    let seen = flushes.clone();
    run.pad("parser", "sink").add_probe(
        gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::EVENT_FLUSH,
        move |_, probe| {
            if probe.event().unwrap().type_() == gst::EventType::FlushStart {
                seen.add();
            }
            gst::PadProbeReturn::Ok
        },
    );
    let (second, parser, passes) = (time_in(name, 1), run.element("parser").downgrade(), Counter::default());
    on_buffers(&run.pad("parser", "src"), move |_, _, buffer| {
        if buffer.pts() == Some(second) && passes.add() == 1 {
            parser
                .upgrade()
                .unwrap()
                .call_async(|parser| parser.seek_simple(SeekFlags::empty(), ClockTime::ZERO).unwrap());
            assert!(flushes.reaches(1));
        }
    });
    assert_eq!(run.play().sums(), [&sums[..2], &sums].concat());
}

#[test]
fn a_refused_seek_leaves_play_alone() {
    let (file, sums) = film(3);
    for origin in Origin::each(&file) {
        let run = origin.decoded().paused();
        run.seek(1.0, EXACT, ClockTime::ZERO, Some(time_of(30)));
        run.settle();
        let times = watch_running_times(&run);
        // It starts after the stop that it leaves in place.
        assert!(run.pipeline.seek(1.0, EXACT, SeekType::Set, time_of(40), SeekType::None, ClockTime::NONE).is_err());
        if matches!(origin, Origin::Web(..)) {
            assert!(run.pipeline.seek(-1.0, EXACT, SeekType::Set, time_of(0), SeekType::End, time_of(0)).is_err());
        }
        assert_eq!(run.play().sums(), sums[..30], "{origin}");
        assert_steady(&times.lock().unwrap(), &origin);
    }
}

#[test]
fn a_server_without_ranges_is_not_asked_to_seek() {
    let (file, sums) = film(3);
    let origin = Origin::web(&file, Service::NoRanges, "");
    let run = origin.decoded().paused();
    let mut query = gst::query::Seeking::new(gst::Format::Time);
    assert!(run.pipeline.query(&mut query) && !query.result().0);
    assert!(!seek_between(&run.pipeline, EXACT, 30, 40));
    assert_eq!(run.play().sums(), sums);
}

#[test]
fn a_server_that_ignores_ranges_can_start_again() {
    let (file, sums) = film(2);
    let origin = Origin::web(&file, Service::IgnoresRanges, "");
    let run = origin.decoded();
    assert_eq!(run.play().sums(), sums);
    run.seek(1.0, EXACT, time_of(2), None);
    assert_eq!(run.play().sums(), sums[2..]);
}

#[test]
fn play_goes_on_in_a_segment_if_upstream_flushes_and_then_refuses() {
    let (file, all) = film(3);
    let run = Run::new("appsrc name=source stream-type=seekable ! dsv2parse ! dsv2dec");
    let (source, mut offset) = (run.element("source").downcast::<gst_app::AppSrc>().unwrap(), 0);
    let callbacks = gst_app::AppSrcCallbacks::builder().need_data(move |source, _| {
        let bytes = file.read(offset, 4096);
        offset += 4096;
        _ = if bytes.is_empty() { source.end_of_stream() } else { source.push_buffer(gst::Buffer::from_slice(bytes)) };
    });
    // Only the source's own first seek succeeds.
    let is_first = AtomicBool::new(true);
    source.set_callbacks(callbacks.seek_data(move |_, _| is_first.swap(false, Ordering::SeqCst)).build());
    let run = run.paused();
    let times = watch_running_times(&run);
    assert!(!seek_between(&run.pipeline, EXACT, 50, 55));

    let frames = run.play().frames();
    assert!(frames.len() >= 20 && all.ends_with(&sums(&frames)), "{} frames", frames.len());
    assert_eq!(frames.last().unwrap().time, Some(time_of(59)));
    let times = times.lock().unwrap();
    assert!(times.iter().all(Option::is_some) && times[0] < Some(time_of(20)), "{times:?}");
}

#[test]
fn a_seek_that_only_changes_the_rate_goes_on_from_the_position() {
    for origin in Origin::each(&film(3).0) {
        let run = origin.parsed().paused();
        run.seek(1.0, EXACT, time_of(20), None);
        run.settle();
        let position = position_of_parser(&run.pipeline);
        run.pipeline.seek(2.0, EXACT, SeekType::None, ClockTime::NONE, SeekType::None, ClockTime::NONE).unwrap();
        run.settle();
        let mut query = gst::query::Segment::new(gst::Format::Time);
        assert!(run.element("parser").query(&mut query));
        assert_eq!(
            (query.result().0, query.result().1, position),
            (2.0, position.into(), Some(time_of(21))),
            "{origin}"
        );
    }
}

#[test]
fn queries_are_answered_in_stream_time() {
    let run = Run::new("appsrc name=source format=time handle-segment-change=true ! dsv2parse name=parser");
    let mut segment = gst::FormattedSegment::<ClockTime>::new();
    segment.set_start(ClockTime::from_seconds(100));
    segment.set_stop(ClockTime::from_seconds(110));
    segment.set_time(ClockTime::from_seconds(7));
    let mut buffer = gst::Buffer::from_slice(read(STREAM));
    buffer.make_mut().set_pts(segment.start());
    let source: gst_app::AppSrc = run.element("source").downcast().unwrap();
    run.pipeline.set_state(gst::State::Paused).unwrap();
    source.push_sample(&gst::Sample::builder().buffer(&buffer).segment(&segment).build()).unwrap();
    run.settle();

    let mut query = gst::query::Segment::new(gst::Format::Time);
    assert!(run.element("parser").query(&mut query));
    assert_eq!(query.result(), (1.0, ClockTime::from_seconds(7).into(), ClockTime::from_seconds(17).into()));
    assert_eq!(position_of_parser(&run.pipeline), Some(ClockTime::from_seconds(7) + time_of(1)));
    source.end_of_stream().unwrap();
    assert_eq!(run.play().frames().len(), expected(STREAM).len());
}

#[test]
fn a_seek_into_a_run_finds_its_revision() {
    let names = [STREAM, JUNE_STREAM, "dsv2/2026-420-mid.dsv", STREAM];
    let (file, sums) = (Repeated::new(&names.map(read).concat(), 1), names.map(expected).concat());
    let frames = Origin::disk(&file, "").parsed().play().frames();
    for origin in Origin::each(&file) {
        for first in (0..sums.len()).step_by(7) {
            let run = origin.decoded().paused();
            run.seek(1.0, EXACT, frames[first].time.unwrap(), None);
            assert_eq!(run.play().sums(), sums[first..], "{origin} from frame {first}");
        }
    }
}

#[test]
fn a_run_that_shows_no_revision_takes_after_the_one_before_even_after_a_seek() {
    let (lone_picture, sums) = (packets_of(JUNE_STREAM).1.remove(0), expected(JUNE_STREAM));
    let file = Repeated::new(&[read(JUNE_STREAM), lone_picture.repeat(5)].concat(), 1);
    for origin in Origin::each(&file) {
        let run = origin.decoded().paused();
        run.seek(1.0, EXACT, time_of(sums.len() + 4), None);
        assert_eq!(run.play().sums(), sums[..1], "{origin}");
    }
}

#[test]
fn playbin_seeks_and_loops_over_http() {
    let (file, sums) = film(10);
    for flags in ["video+native-video", "video+native-video+download"] {
        let server = Server::new(file.clone(), Service::Ranges);
        let run = player(&server, flags, 0).paused();
        for (kind, first) in [(EXACT | SeekFlags::SEGMENT, 150), (SeekFlags::SEGMENT, 25), (SeekFlags::empty(), 185)] {
            run.seek(1.0, kind, time_of(first), Some(time_of(first + 15)));
            assert_eq!(run.play().sums(), sums[first..first + 15], "{flags} from frame {first}");
        }
    }
}

#[test]
fn a_key_unit_seek_plays_from_its_target_if_the_key_would_leave_nothing() {
    let (origin, sums) = (Origin::disk(&film(1).0, ""), expected(STREAM));
    let run = origin.decoded().paused();
    let by_keys = SeekFlags::FLUSH | SeekFlags::KEY_UNIT;
    // The keys are pictures 0, 7, 8 and 15.
    for (first, end) in [(0, 5), (10, 13)] {
        run.seek(-1.0, by_keys, time_of(first), Some(time_of(end)));
        assert!(run.play().sums().iter().eq(sums[first..end].iter().rev()), "back from picture {end}");
    }
    run.seek(1.0, by_keys | SeekFlags::SNAP_AFTER, time_of(2), Some(time_of(5)));
    assert_eq!(run.play().sums(), sums[2..5]);
}

#[test]
fn an_intra_picture_that_is_no_reference_is_no_key_among_inter_pictures() {
    // Copies of pictures 7 and 8 go in as pictures 3 and 4. Two leave the later numbers as odd or even as they were.
    let mut packets = one_run(STREAM, 1);
    let lone = [8, 9].map(|place| [&packets[place][..5], &[0x04], &packets[place][6..]].concat());
    packets.splice(4..4, lone);
    let file = Repeated::new(&as_one_run(packets).concat(), 1);
    let own = expected(STREAM);
    let sums = [&own[..3], &own[7..9], &own[3..]].concat();
    for origin in Origin::each(&file) {
        let run = origin.decoded().paused();
        for first in 3..7 {
            run.seek(1.0, EXACT, time_of(first), None);
            assert_eq!(run.play().sums(), sums[first..], "{origin} from frame {first}");
        }
    }
    let origin = Origin::disk(&file, "");
    let run = origin.decoded().paused();
    run.seek(-1.0, EXACT, ClockTime::ZERO, None);
    assert!(run.play().sums().iter().eq(sums.iter().rev()));
}

#[test]
fn a_seek_that_comes_while_another_is_on_its_way_upstream_is_the_one_that_counts() {
    let run = Run::new(&decoded(STREAM).replace("! dsv2parse", "! queue ! dsv2parse")).paused();
    let (sink, has_come) = (run.element("sink"), AtomicBool::new(false));
    let seek_to =
        |number| gst::event::Seek::new(1.0, EXACT, SeekType::Set, time_of(number), SeekType::None, ClockTime::NONE);
    run.pad("demuxer", "sink").add_probe(gst::PadProbeType::EVENT_UPSTREAM, move |_, probe| {
        if probe.event().unwrap().type_() == gst::EventType::Seek && !has_come.swap(true, Ordering::Relaxed) {
            assert!(sink.static_pad("sink").unwrap().push_event(seek_to(12)));
        }
        gst::PadProbeReturn::Ok
    });
    assert!(run.pad("sink", "sink").push_event(seek_to(3)));
    assert_eq!(run.play().sums(), expected(STREAM)[12..]);
}
