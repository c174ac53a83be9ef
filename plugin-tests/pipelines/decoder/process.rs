//! The decoders' threads as the operating system sees them. Each test has a process of its own.

use std::hint::black_box;
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;

use crate::support::*;

/// The nice values of this process's threads of that name.
fn threads_named(name: &str) -> Vec<i32> {
    let niceness = |task: std::io::Result<std::fs::DirEntry>| {
        let status = std::fs::read_to_string(task.ok()?.path().join("stat")).ok()?;
        // It is field 19, and the name in brackets is field 2.
        status.split_once(&format!("({name}) "))?.1.split(' ').nth(16)?.parse().ok()
    };
    std::fs::read_dir("/proc/self/task").unwrap().filter_map(niceness).collect()
}

fn has_workers() -> bool {
    !threads_named("rsvdec").is_empty()
}

/// Pushes frames until `is_done`, and gives whether that came about.
fn push_until(harness: &mut Harness, is_done: impl Fn(&Harness) -> bool) -> bool {
    (0..500).any(|_| {
        harness.push(10);
        is_done(harness)
    })
}

#[test]
fn workers_start_in_a_batch_job_and_not_while_the_clock_paces_the_stream() {
    if !is_alone() {
        return;
    }
    let streams = EACH_CODEC.into_iter().chain(["dsv2/2026-720p.dsv"]);
    let start = |(name, threads)| Harness::new(&Packets::of(name), &format!("n-threads={threads}"), false);
    let mut players: Vec<_> = with_threads(streams).map(start).collect();
    // Like a player, they fill a short queue at once, and then get a packet in each period.
    for player in &mut players {
        player.period = ClockTime::from_mseconds(400);
        player.push(5);
    }
    let mut play_one = || {
        std::thread::sleep(Duration::from_millis(200));
        players.iter_mut().for_each(|player| player.push(1));
        threads_named("rsvdec").is_empty()
    };
    assert!(eventually(&mut play_one) && (0..10).all(|_| play_one()));
    let batch = players.last_mut().unwrap();
    assert!(push_until(batch, |_| has_workers()));
    assert_eq!(threads_named("rsvdec-output").len(), 0);
}

#[test]
fn workers_help_with_a_preroll_and_on_the_way_to_a_seeks_target() {
    if !is_alone() {
        return;
    }
    let (run, helped) = (Run::new(&format!("{} n-threads=2", decoded("dsv2/2026-720p.dsv"))), Counter::default());
    let counted = helped.clone();
    on_buffers(&run.pad("decoder", "src"), move |_, _, _| _ = has_workers().then(|| counted.add()));
    let run = run.paused();
    assert_eq!(helped.get(), 1);
    assert!(eventually(|| !has_workers()));
    run.seek(1.0, gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, ClockTime::from_mseconds(82), None);
    run.settle();
    assert_eq!(helped.get(), 2);
}

#[test]
fn a_pipeline_that_was_pinned_to_a_core_does_not_cost_a_later_one_its_workers() {
    if !is_alone() {
        return;
    }
    assert!(std::thread::available_parallelism().unwrap().get() > 1, "this needs two cores");
    let packets = Packets::of("dsv2/2026-720p.dsv");
    let pinned = || {
        // SAFETY: the set is plain data of the stated size, and the call concerns this thread alone.
        unsafe {
            let mut cores = std::mem::zeroed();
            libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&cores), &cores), 0);
        }
        Harness::new(&packets, "", false).push(20);
    };
    std::thread::scope(|scope| scope.spawn(pinned).join().unwrap());
    assert!(!has_workers());
    assert!(push_until(&mut Harness::new(&packets, "", false), |_| has_workers()));
}

#[test]
fn the_plugin_can_be_built_in_after_an_installed_copy_has_loaded() {
    if !is_alone() {
        return;
    }
    gst::init().unwrap();
    gst::Plugin::load_file(std::env::current_exe().unwrap().with_file_name("libgstrsvdec.so")).unwrap();
    let installed = gst::ElementFactory::make("dsv2dec").build().unwrap();
    for name in EACH_CODEC {
        assert_eq!(play(&format!("filesrc location={:?} ! decodebin3", data(name))).sums(), expected(name));
    }
    assert_ne!(gst::ElementFactory::make("dsv2dec").build().unwrap().type_(), installed.type_());
}

#[test]
fn workers_have_the_priority_of_their_own_pipeline() {
    if !is_alone() {
        return;
    }
    // SAFETY: it takes and gives plain numbers. On Linux it concerns the calling thread alone.
    let nice = |increment| unsafe { libc::nice(increment) };
    for (name, threads) in EACH_CODEC.into_iter().flat_map(|name| [(name, 2), (name, 8)]) {
        let (packets, properties) = (Packets::of(name), format!("n-threads={threads} max-frame-delay=0"));
        let run_at = |increment| {
            let (own, mut harness) = (nice(increment), Harness::new(&packets, &properties, false));
            assert!(push_until(&mut harness, |_| threads_named("rsvdec").contains(&own)), "{name} at nice {own}");
            harness
        };
        let _background = std::thread::scope(|scope| scope.spawn(|| run_at(1)).join().unwrap());
        run_at(0);
    }
}

#[test]
fn a_callback_has_the_stack_of_a_streaming_thread() {
    if !is_alone() {
        return;
    }
    /// As much as a 1080p frame in 4:4:4.
    #[inline(never)]
    fn use_stack() {
        black_box(&mut [0u8; 3 * 1920 * 1080]);
    }
    for name in EACH_CODEC {
        let mut harness = Harness::new(&Packets::of(name), &format!("n-threads=2 {IN_FLIGHT}"), false);
        let by_output_thread = Counter::default();
        let counted = by_output_thread.clone();
        on_buffers(&harness.sink, move |_, _, _| {
            if is_output_thread() {
                use_stack();
                counted.add();
            }
        });
        harness.push_bursts(|| by_output_thread.get() > 0);
        assert_eq!(sums(&harness.finish()), looped(name, harness.sent), "{name}");
    }
}

#[test]
fn after_a_fork_no_frame_is_held_back() {
    if !is_alone() {
        return;
    }
    let streams = EACH_CODEC.map(Packets::of);
    let decode_all = || {
        for (packets, properties) in with_settings(&streams) {
            let mut harness = Harness::new(packets, &properties, false);
            harness.push(40);
            assert!(harness.arrived.reaches(40), "{} with {properties}", packets.name);
            assert_eq!(sums(&harness.finish()), looped(packets.name, 40));
        }
    };
    decode_all();
    let mut status = 0;
    // SAFETY: no pipeline runs, so no other thread holds a lock that the child needs.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::_exit(std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode_all)).is_err().into());
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert_eq!(status, 0);
}
