//! Files that are all headers or all tiny pictures take no more time and memory than their size.
//!
//! Nothing is timed. At these sizes, a parser whose time is quadratic takes many times the tests' patience.

use gst::prelude::*;
use gstrsvdec::codec::Limits;
use gstrsvdec::codec::dsv2::Reader;

use super::support::*;
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

#[test]
fn a_file_of_metadata_and_no_picture_ends() {
    let small = metadata_packet([64, 64, 5]);
    let large = metadata_packet([128, 64, 5]);
    for unit in [small.clone(), [&small[..], &large].concat(), [small, end_packet(0)].concat()] {
        let file = Repeated::new(&unit, 100_000);
        for origin in [Origin::disk(&file, ""), Origin::disk(&file, "! queue")] {
            assert!(origin.parsed().play().frames().is_empty(), "{origin}");
        }
        let count = move || Reader::new(file.read(0, usize::MAX), Limits::default()).count();
        assert_eq!(without_hanging("the reader", count), 0);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_index_of_tiny_runs_is_small_and_a_seek_in_them_is_exact() {
    if !is_alone() {
        return;
    }
    let unit = [7, 9].map(|luma| flat_run(luma * 4096)).concat();
    let origins = [10, 100_000].map(|times| Origin::disk(&Repeated::new(&unit, times), ""));
    let _warm = origins[0].decoded().paused();
    let before = memory_stats::memory_stats().unwrap().physical_mem;
    let run = origins[1].decoded().paused();
    let growth = memory_stats::memory_stats().unwrap().physical_mem.saturating_sub(before);
    assert!(growth < unit.len() * 100_000 / 2, "{growth} bytes");

    assert_eq!(run.pipeline.query_duration(), Some(time_of(200_000)));
    run.seek(-1.0, EXACT, time_of(150_000), Some(time_of(150_003)));
    assert_eq!(run.play().sums(), [7, 9, 7].map(|luma| flat_sum(128 + luma)));
}

#[test]
fn a_seek_can_interrupt_any_read_of_the_index() {
    // The second metadata packet ends just before the end of the short read that follows a hop.
    let key = packets_of("dsv2/1080p.dsv").1.remove(0);
    let mut packets = split(&key);
    packets.extend(vec![end_packet(0); (4096 - packets[0].len()) / 14]);
    packets.extend(split(&key));
    let file = Repeated::new(&as_one_run(packets).concat(), 1);
    for reads in 0..6 {
        let fed = RandomAccess::new(file.clone());
        fed.feed_reads(reads);
        fed.run.element("parser").seek_simple(EXACT, time_in("dsv2/1080p.dsv", 1)).unwrap();
        fed.feed_up_to(u64::MAX);
        assert_eq!(fed.play().sums(), expected("dsv2/1080p.dsv")[..1], "after {reads} reads");
    }
}
