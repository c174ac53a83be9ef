//! How much `dsv2parse` reads and when, and what it says of the stream's length and bitrate.

use std::io::Write;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use gst::ClockTime;
use gst::prelude::*;

use crate::dsv2parse::support::*;
use crate::support::http::{Repeated, Server, Service};
use crate::support::*;

fn duration_of(run: &Run) -> ClockTime {
    run.pipeline.query_duration().unwrap()
}

#[test]
fn the_search_for_the_end_of_a_huge_file_that_has_no_pictures_there_is_bounded() {
    let origin = Origin::disk(&film(4).0, "");
    let Origin::Disk(file, _) = &origin else { unreachable!() };
    file.as_file().set_len(2 << 30).unwrap();
    let run = origin.parsed();
    let input = count_input(&run);
    let run = run.paused();
    assert!(input[0].load(Ordering::SeqCst) < 17 << 20, "{input:?}");
    assert!(duration_of(&run) > ClockTime::from_seconds(1000));
}

#[test]
fn an_ordinary_file_of_small_packets_is_read_once_and_in_large_pieces_for_its_exact_duration() {
    let name = "dsv2/size-16x16.dsv";
    let file = Repeated::new(&read(name), 3000);
    let origin = Origin::disk(&file, "");
    let run = origin.parsed();
    let input = count_input(&run);
    assert_eq!(duration_of(&run.paused()), time_of(3000 * expected(name).len()));
    let [bytes, reads] = [0, 1].map(|count| input[count].load(Ordering::SeqCst));
    assert!(bytes < file.size + 200_000 && reads < file.size / 50_000, "{bytes} bytes in {reads} reads");
}

#[test]
fn large_packets_are_hopped_over_on_the_way_to_a_seek() {
    // The metadata and the first picture, with the link from the one back to the other.
    let mut unit = packets_of("dsv2/1080p.dsv").1.remove(0);
    let picture_size = unit.len() as u32 - u32::from(unit[13]);
    unit[6..10].copy_from_slice(&picture_size.to_be_bytes());
    let file = Repeated::new(&unit, 2000);
    let fed = RandomAccess::new(file.clone());
    fed.feed_up_to(u64::MAX);
    let input = count_input(&fed.run);
    let period = duration_of(&fed.run) / 2000;
    fed.run.seek(1.0, EXACT, period * 1000 + period / 2, Some(period * 1000 + period * 3 / 4));
    fed.feed_up_to(u64::MAX);
    assert_eq!(fed.play().sums(), expected("dsv2/1080p.dsv")[..1]);
    assert!(input[0].load(Ordering::SeqCst) < file.size / 8, "{input:?} of {}", file.size);
}

#[test]
fn play_starts_while_most_of_the_file_is_still_to_come() {
    let (file, sums) = film(10);
    for flags in ["video+native-video", "video+native-video+download"] {
        for service in [Service::Ranges, Service::NoRanges] {
            let server = Server::new(file.clone(), service);
            server.stall_after(Some(file.size / 2));
            let run = player(&server, flags, 0).paused();
            server.stall_after(None);
            assert_eq!(run.play().sums(), sums, "{flags}, {service:?}");
            assert_eq!(duration_of(&run), time_of(sums.len()));
        }
    }
}

#[test]
fn nothing_is_read_ahead_through_a_slow_source_that_cannot_seek() {
    let origin = Origin::web(&film(10).0, Service::NoRanges, DOWNLOAD);
    let run = origin.parsed();
    let input = count_input(&run);
    let run = run.paused();
    assert_eq!(run.pad("parser", "sink").mode(), gst::PadMode::Pull);
    assert!(input[0].load(Ordering::SeqCst) < read(STREAM).len() as u64, "{input:?}");
}

#[test]
fn a_download_of_unknown_size_plays_to_its_end() {
    for name in [STREAM, "dsv2/no-eos.dsv"] {
        for elements in ["", DOWNLOAD] {
            let origin = Origin::web(&Repeated::new(&read(name), 1), Service::NoLength, elements);
            let run = origin.decoded();
            assert_eq!(run.play().sums(), expected(name), "{origin}");
            assert_eq!(duration_of(&run), time_of(expected(name).len()), "{origin}");
        }
    }
}

#[test]
fn a_ring_buffer_smaller_than_the_file_gives_every_frame() {
    let (file, sums) = film(10);
    for service in [Service::Ranges, Service::NoRanges, Service::Slow] {
        let server = Server::new(file.clone(), service);
        assert_eq!(player(&server, "video+native-video", 200_000).play().sums(), sums, "{service:?}");
    }
    let origin = Origin::disk(&file, "! queue2 ring-buffer-max-size=200000");
    assert_eq!(origin.decoded().play().sums(), sums);
}

#[test]
fn bytes_that_have_changed_since_they_were_indexed_are_an_error() {
    let origin = Origin::disk(&film(10).0, "");
    let Origin::Disk(file, _) = &origin else { unreachable!() };
    let run = origin.decoded().paused();
    std::fs::write(file, read(JUNE_STREAM).repeat(10)).unwrap();
    run.seek(1.0, EXACT, time_of(150), None);
    let outcome = run.play();
    assert!(outcome.error.unwrap().contains("have changed") && outcome.frames.is_empty());
}

/// The position and the duration, each time that the duration is announced.
fn watch_durations(run: &Run) -> Arc<Mutex<Vec<(ClockTime, ClockTime)>>> {
    watch_messages(run, |message, parser| {
        (message.type_() == gst::MessageType::DurationChanged)
            .then(|| (parser.query_position().unwrap(), parser.query_duration().unwrap()))
    })
}

#[test]
fn an_estimate_is_announced_as_it_improves_and_ends_exact() {
    // The bitrate falls, so that the first estimates are far too short.
    let (rich, poor) = ("dsv2/420-high.dsv", "dsv2/size-16x16.dsv");
    let file = Repeated::new(&[read(rich).repeat(2), read(poor).repeat(60)].concat(), 1);
    let exact = time_of(2 * expected(rich).len() + 60 * expected(poor).len());
    for (service, elements) in [(Service::Ranges, ""), (Service::NoRanges, ""), (Service::Slow, DOWNLOAD)] {
        let origin = Origin::web(&file, service, elements);
        let run = origin.parsed();
        let announced = watch_durations(&run);
        run.play().frames();
        let announced = announced.lock().unwrap();
        assert!(announced[0].0 <= time_of(1), "{origin}: {announced:?}");
        assert_eq!(announced.last().unwrap().1, exact, "{origin}");
        for pair in announced.windows(2) {
            let ((position, duration), next_position) = (pair[0], pair[1].0);
            assert!(position <= duration && next_position <= duration + time_of(9), "{origin}: {announced:?}");
        }
    }
}

#[test]
fn the_estimate_for_a_steady_stream_is_soon_close() {
    let (file, sums) = film(18);
    let origin = Origin::web(&file, Service::Ranges, "");
    let run = origin.parsed();
    let announced = watch_durations(&run);
    run.play().frames();
    let announced = announced.lock().unwrap();
    let (_, estimate) = announced.iter().rfind(|(position, _)| *position <= 2 * ClockTime::SECOND).unwrap();
    assert!(estimate.absdiff(time_of(sums.len())) < time_of(sums.len()) / 20, "{announced:?}");
}

#[test]
fn the_end_of_a_segment_is_not_taken_for_the_end_of_the_file() {
    let (file, sums) = film(12);
    for origin in [Origin::web(&file, Service::Slow, ""), Origin::web(&file, Service::Ranges, "! queue2")] {
        let run = origin.decoded().paused();
        run.seek(1.0, EXACT, time_of(30), Some(time_of(65)));
        assert_eq!(run.play().sums(), sums[30..65], "{origin}");
        assert!(duration_of(&run) > time_of(200), "{origin}");
        run.seek(1.0, EXACT, time_of(230), None);
        assert_eq!(run.play().sums(), sums[230..], "{origin}");
        assert_eq!(duration_of(&run), time_of(240), "{origin}");
    }
}

#[test]
fn a_growing_file_gets_longer() {
    let (file, sums) = film(6);
    let (whole, unit) = (file.read(0, usize::MAX), read(STREAM).len());
    // It is cut within a packet.
    let (start, middle) = (2 * unit - 500, 4 * unit);
    let origin = Origin::disk(&Repeated::new(&whole[..start], 1), "");
    let Origin::Disk(saved, _) = &origin else { unreachable!() };
    let append = |bytes| std::fs::File::options().append(true).open(saved).unwrap().write_all(bytes).unwrap();
    let run = origin.decoded().paused();
    assert_eq!(duration_of(&run), time_of(39));

    append(&whole[start..middle]);
    assert!(duration_of(&run) > time_of(75));
    run.seek(1.0, EXACT, time_of(70), None);
    assert_eq!(run.play().sums(), sums[70..80]);
    assert_eq!(duration_of(&run), time_of(80));

    run.pipeline.set_state(gst::State::Paused).unwrap();
    run.seek(1.0, EXACT, ClockTime::ZERO, None);
    run.settle();
    let announced = watch_durations(&run);
    append(&whole[middle..]);
    assert_eq!(run.play().sums(), sums);
    let announced = announced.lock().unwrap();
    assert!(announced.last().is_some_and(|last| last.0 < time_of(80) && last.1 == time_of(120)), "{announced:?}");
}

#[test]
fn the_bitrate_is_in_the_tags_and_answers_queries() {
    let (file, sums) = film(3);
    let average = (file.size * 8 * 30 / sums.len() as u64) as u32;
    for origin in Origin::each(&file) {
        let run = origin.parsed();
        let tags = run.play().tags.pop().unwrap();
        assert_eq!(tags.get::<gst::tags::VideoCodec>().unwrap().get(), "DSV2");
        let least = tags.get::<gst::tags::MinimumBitrate>().unwrap().get();
        let most = tags.get::<gst::tags::MaximumBitrate>().unwrap().get();
        let tagged = tags.get::<gst::tags::Bitrate>().unwrap().get();
        assert!(tagged.abs_diff(average) < average / 1000 && least < average && average < most, "{origin}: {tags}");

        let mut query = gst::query::Bitrate::new();
        assert!(run.pad("parser", "sink").query(&mut query));
        assert_eq!(query.bitrate(), tagged, "{origin}");
        let bytes =
            run.pad("parser", "src").query_convert::<Option<gst::format::Bytes>>(ClockTime::SECOND).flatten().unwrap();
        assert!(bytes.abs_diff(file.size / 2) < 100, "{origin}");
    }
}

#[test]
fn upstream_tags_are_kept() {
    let origin = Origin::disk(&film(1).0, "! queue ! taginject tags=\"title=Film\"");
    let tags = origin.parsed().play().tags.pop().unwrap();
    assert!(tags.get::<gst::tags::Title>().is_some() && tags.get::<gst::tags::Bitrate>().is_some(), "{tags}");
}

#[test]
fn a_flow_error_from_downstream_is_an_error() {
    // Pictures that show no revision are all held back, until upstream's end.
    let held = Repeated::new(&read("dsv2/intra-only.dsv"), 1);
    for origin in Origin::each(&film(2).0).into_iter().chain(Origin::each(&held)) {
        let run = origin.parsed();
        run.pad("sink", "sink").add_probe(gst::PadProbeType::BUFFER, |_, info| {
            info.flow_res = Err(gst::FlowError::Error);
            gst::PadProbeReturn::Handled
        });
        assert!(run.play().error.is_some(), "{origin}");
    }
}

#[test]
fn the_parser_answers_a_query_from_the_handler_of_its_error() {
    let file = Repeated::new(&read("unsupported/version-2.7.dsv"), 1);
    for origin in Origin::each(&file) {
        let run = origin.parsed();
        let answers = watch_messages(&run, |message, parser| {
            (message.type_() == gst::MessageType::Error).then(|| parser.query_position::<ClockTime>())
        });
        assert!(run.play().error.unwrap().contains("version 2.7"));
        run.pipeline.set_state(gst::State::Null).unwrap();
        assert_eq!(*answers.lock().unwrap(), [Some(ClockTime::ZERO)], "{origin}");
    }
}
