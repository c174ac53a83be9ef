//! The length that `dsv2parse` gives at preroll, for a file that it does not read whole.

use std::sync::atomic::Ordering;
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;

use crate::dsv2parse::support::*;
use crate::support::dsv2::*;
use crate::support::http::{Repeated, Server, Service};
use crate::support::*;

const RICH: &str = "dsv2/420-high.dsv";
const POOR: &str = "dsv2/2026-420-low.dsv";

/// The manual's bound on sampling a joined file, and a mebibyte for the first picture and the last buffer.
const MOST_READING: u64 = (16 + 1) << 20;

/// Each way to a file that can seek but is not indexed at once, unless it is small and local.
fn ways_to(file: &Repeated) -> [Origin; 5] {
    let web = |elements| Origin::web(file, Service::Ranges, elements);
    [Origin::disk(file, ""), Origin::disk(file, "! queue"), web(""), web("! queue2"), web(DOWNLOAD)]
}

/// The duration at preroll, and the bytes that the parser has taken by then.
fn length_at_preroll(origin: &Origin) -> (ClockTime, u64) {
    let run = origin.parsed();
    let input = count_input(&run);
    (run.paused().pipeline.query_duration().unwrap(), input[0].load(Ordering::SeqCst))
}

#[test]
fn the_length_of_one_run_is_exact() {
    // The larger is just past the size up to which a local file is indexed.
    for times in [1, 12, 930] {
        let file = Repeated::new(&one_run(STREAM, times).concat(), 1);
        for origin in ways_to(&file) {
            let (duration, bytes) = length_at_preroll(&origin);
            assert_eq!(duration, time_of(20 * times), "{origin}");
            assert!(bytes < 2 << 20, "{bytes} bytes from {origin}");
        }
    }
}

#[test]
fn the_length_of_a_local_joined_file_is_within_a_tenth() {
    let [rich, poor] = [RICH, POOR].map(|name| expected(name).len());
    let long_runs = [one_run(RICH, 900), one_run(POOR, 300), one_run(RICH, 100)].concat().concat();
    let short_runs = [read(RICH).repeat(900), read(POOR).repeat(300), read(RICH).repeat(100)].concat();
    let exact = time_in(RICH, 1000 * rich) + time_in(POOR, 300 * poor);
    for file in [long_runs, short_runs] {
        assert!(file.len() > 64 << 20);
        for origin in ["", "! queue"].map(|elements| Origin::disk(&Repeated::new(&file, 1), elements)) {
            let (duration, bytes) = length_at_preroll(&origin);
            assert!(duration.absdiff(exact) < exact / 10, "{duration} and not {exact} from {origin}");
            assert!(bytes < MOST_READING, "{bytes} bytes from {origin}");
        }
    }
}

#[test]
fn a_huge_file_takes_little_reading_before_its_first_frame() {
    let fed = RandomAccess::new(huge_film());
    let input = count_input(&fed.run);
    fed.feed_up_to(u64::MAX);
    let exact = time_of(huge_film().size as usize / read(STREAM).len() * 20);
    assert!(fed.run.pipeline.query_duration::<ClockTime>().unwrap().absdiff(exact) < exact / 10);
    assert!(input[0].load(Ordering::SeqCst) < MOST_READING, "{input:?}");
}

#[test]
fn the_players_know_the_length_over_http_and_then_play_every_frame() {
    let (file, sums) = (Repeated::new(&one_run(STREAM, 12).concat(), 1), film(12).1);
    let server = Server::new(file, Service::Ranges);
    for flags in ["video+native-video", "video+native-video+download"] {
        let run = player(&server, flags, 0).paused();
        assert_eq!(run.pipeline.query_duration(), Some(time_of(240)), "{flags}");
        let outcome = run.play();
        assert_eq!((outcome.warnings.len(), outcome.sums()), (0, sums.clone()), "{flags}");
    }
    let report = output_of(tool("gst-discoverer-1.0").env("no_proxy", "127.0.0.1").args(["-t", "120", &server.uri()]));
    assert!(report.contains("Duration: 0:00:08.000000000"), "{report}");
}

/// When a read returns to a part of a download that reaches the file's end, `queue2` asks for the bytes after it.
/// `souphttpsrc` takes the server's refusal for an error, unless it has once read a response to its end.
#[test]
fn a_download_plays_although_its_source_is_slow_to_notice_the_end() {
    let (file, sums) = (Repeated::new(&one_run(STREAM, 12).concat(), 1), film(12).1);
    for _ in 0..5 {
        let origin = Origin::web(&file, Service::Ranges, DOWNLOAD);
        let (run, size) = (origin.decoded(), file.size);
        run.pad("source", "src").add_probe(gst::PadProbeType::BUFFER, move |pad, probe| {
            if probe.buffer().is_some_and(|buffer| buffer.offset() + (buffer.size() as u64) < size) {
                return gst::PadProbeReturn::Ok;
            }
            // The queue gets the last bytes, and then the source's thread loses the processor for a while.
            probe.flow_res = pad.peer().unwrap().chain(probe.take_buffer().unwrap());
            std::thread::sleep(Duration::from_millis(20));
            gst::PadProbeReturn::Handled
        });
        assert_eq!(run.play().sums(), sums);
    }
}

#[test]
fn a_server_that_does_not_offer_ranges_is_not_asked_for_the_end() {
    let (file, sums) = film(12);
    for service in [Service::IgnoresRanges, Service::NoRanges] {
        for elements in ["", "! queue2", DOWNLOAD] {
            let origin = Origin::web(&file, service, elements);
            assert_eq!(origin.decoded().play().sums(), sums, "{service:?}, {origin}");
        }
    }
}

/// A seekable `appsrc` that claims `size`, and refuses any seek after the first `seeks`.
fn unreliable_source(file: Repeated, size: u64, seeks: usize) -> Run {
    let run = Run::new("appsrc name=source stream-type=seekable ! dsv2parse ! dsv2dec");
    let source = run.element("source").downcast::<gst_app::AppSrc>().unwrap();
    source.set_size(size as i64);
    let offset = std::sync::Arc::new(std::sync::atomic::AtomicU64::new(0));
    let (sought, made) = (offset.clone(), Counter::default());
    let callbacks = gst_app::AppSrcCallbacks::builder().need_data(move |source, _| {
        let bytes = file.read(offset.fetch_add(4096, Ordering::SeqCst), 4096);
        _ = if bytes.is_empty() { source.end_of_stream() } else { source.push_buffer(gst::Buffer::from_slice(bytes)) };
    });
    let seek = move |_: &gst_app::AppSrc, offset| {
        // The first seek is the source's own, to the start.
        if made.add() > seeks + 1 {
            return false;
        }
        sought.store(offset, Ordering::SeqCst);
        true
    };
    source.set_callbacks(callbacks.seek_data(seek).build());
    run
}

#[test]
fn a_source_that_breaks_its_word_plays_or_fails_with_an_error() {
    let (file, sums) = film(6);
    assert_eq!(unreliable_source(file.clone(), file.size, 0).play().sums(), sums, "it never seeks");
    assert_eq!(unreliable_source(file.clone(), 2 * file.size, 99).play().sums(), sums, "it is shorter than it says");
    let error = unreliable_source(file.clone(), file.size, 1).play().error;
    assert!(error.is_some_and(|error| error.contains("does not go back")));
}

#[test]
fn a_seek_during_the_look_at_the_end_is_done_after_it() {
    let (file, sums) = film(12);
    let origin = Origin::web(&file, Service::Ranges, "! queue2");
    let Origin::Web(server, _) = &origin else { unreachable!() };
    server.withhold_from(Some(file.size - 1000));
    let (run, (sender, seeks)) = (origin.decoded(), std::sync::mpsc::channel());
    run.pad("parser", "sink").add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
        if let Some(gst::EventView::Segment(event)) = info.event().map(|event| event.view()) {
            _ = sender.send(event.segment().start().value());
        }
        gst::PadProbeReturn::Ok
    });
    run.pipeline.set_state(gst::State::Paused).unwrap();
    while seeks.recv_timeout(PATIENCE.into()).expect("the parser does not look at the end") == 0 {}
    run.element("parser").seek_simple(EXACT, time_of(200)).unwrap();
    server.withhold_from(None);
    assert_eq!(run.play().sums(), sums[200..]);
}

#[test]
fn the_first_frame_takes_at_most_five_requests_and_one_for_a_small_file() {
    let cases = [
        (Repeated::new(&read(STREAM), 1), 1),
        (Repeated::new(&one_run(STREAM, 300).concat(), 1), 5),
        (Repeated::new(&[read(RICH), read(POOR)].concat(), 300), 5),
    ];
    for (file, most) in cases {
        for flags in ["video+native-video", "video+native-video+download"] {
            let server = Server::new(file.clone(), Service::Ranges);
            let run = player(&server, flags, 0).paused();
            assert!(run.pipeline.query_duration::<ClockTime>().is_some());
            assert!(server.requests() <= most, "{} requests for {} bytes, {flags}", server.requests(), file.size);
        }
    }
}

#[test]
fn a_remote_file_of_many_runs_is_not_taken_for_one() {
    for runs in [20, 100, 1000] {
        let (file, sums) = film(runs);
        let duration = length_at_preroll(&Origin::web(&file, Service::Ranges, "")).0;
        let exact = time_of(sums.len());
        assert!((exact / 2..exact * 2).contains(&duration), "{duration} and not {exact}");
    }
}
