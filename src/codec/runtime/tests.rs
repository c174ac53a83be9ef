//! The engine, the scheduler and the crew, around a codec whose packets say what it is to do.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::task::Wake;
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::crew::Crew;
use super::engine::{Accepted, AnyEngine, Codec, Demand, Engine, PacketBytes, Role, Wait};
use super::scheduler::Effort;
use super::tasks::{Stages, Task, Tasks};
use crate::codec::toolkit::canvas::{CanvasPool, SharedCanvas};
use crate::codec::{Error, Format, Picture, Sent, Settings, Subsampling};

/// Only there to turn a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Default)]
struct Counts {
    unpacked: usize,
    reconstructed: usize,
    /// Tasks and parts that have come to the barrier.
    arrived: usize,
    busy: usize,
    most_busy: usize,
    woken: usize,
    threads: HashSet<ThreadId>,
    released: bool,
}

#[derive(Default)]
struct Watch(Mutex<Counts>, Condvar);

impl Watch {
    fn note<T>(&self, change: impl FnOnce(&mut Counts) -> T) -> T {
        let result = change(&mut self.0.lock().unwrap());
        self.1.notify_all();
        result
    }

    fn wait_for(&self, condition: impl Fn(&Counts) -> bool) {
        let waited = self.1.wait_timeout_while(self.0.lock().unwrap(), PATIENCE, |counts| !condition(counts));
        assert!(!waited.unwrap().1.timed_out());
    }

    /// Returns once `count` threads are here at once.
    fn meet(&self, count: usize) {
        self.note(|counts| counts.arrived += 1);
        self.wait_for(|counts| counts.arrived >= count);
    }

    fn work(&self) {
        self.note(|counts| counts.threads.insert(thread::current().id()));
        self.note(|counts| (counts.busy, counts.most_busy) = (counts.busy + 1, counts.most_busy.max(counts.busy + 1)));
        thread::yield_now();
        self.note(|counts| counts.busy -= 1);
    }
}

impl Wake for Watch {
    fn wake(self: Arc<Self>) {
        self.note(|counts| counts.woken += 1);
    }
}

/// A packet is a letter. A picture's first sample counts the reference pictures since a key frame.
struct Letters {
    watch: Arc<Watch>,
    side: u32,
}

const KEY: u8 = b'K';
const INTER: u8 = b'i';
const DISPOSABLE: u8 = b'n';
const DAMAGED: u8 = b'd';
const REPEAT: u8 = b'=';
const UNREADABLE: u8 = b'?';
const REFUSED: u8 = b'x';
const HEADER: u8 = b'H';
/// Its unpacking goes on until it is released.
const SLOW: u8 = b's';
/// Its unpacking needs three others to run at the same time.
const SOCIABLE: u8 = b'4';
const PANICKING: u8 = b'!';
const LIGHT: u8 = b'l';
/// Its unpacking has two parts, which need each other to run at the same time.
const SPLIT: u8 = b'2';

impl Codec for Letters {
    type Stages = Self;

    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<(u8, Arc<Watch>)>, Error> {
        let letter = (*packet).as_ref()[0];
        Ok(match letter {
            HEADER => Accepted::Header,
            REPEAT => Accepted::Repeat(None),
            UNREADABLE => Accepted::Repeat(Some(Error::Damaged("unreadable".into()))),
            REFUSED => return Err(Error::Damaged("refused".into())),
            _ => {
                let role = Role { key: letter == KEY, reference: letter != DISPOSABLE };
                Accepted::Picture((letter, Arc::clone(&self.watch)), role)
            }
        })
    }

    fn is_key(packet: &[u8]) -> bool {
        packet == [KEY]
    }

    fn present(&mut self, frame: &(u8, Arc<Watch>), planes: [SharedCanvas; 3]) -> Picture {
        let fault = (frame.0 == DAMAGED).then_some("damaged");
        Picture::new(Format::new(1, 1, Subsampling::Yuv444), (0, 0), planes, fault)
    }

    fn format(&self) -> Option<Format> {
        Some(Format::new(self.side, self.side, Subsampling::Yuv444))
    }
}

impl Stages for Letters {
    type Job = (u8, Arc<Watch>);
    type Frame = Self::Job;
    type References = u8;

    fn cost((letter, _): &Self::Job) -> Duration {
        if *letter == LIGHT { Duration::ZERO } else { Duration::from_millis(1) }
    }

    fn is_light((letter, _): &Self::Job) -> bool {
        *letter == LIGHT
    }

    fn unpack((letter, watch): Self::Job, crew: &Crew) -> Self::Frame {
        watch.note(|counts| counts.unpacked += 1);
        match letter {
            SLOW => watch.wait_for(|counts| counts.released),
            SOCIABLE => watch.meet(4),
            SPLIT => crew.share(0..2, |_| watch.meet(2)),
            PANICKING => panic!("as the packet asks"),
            _ => watch.work(),
        }
        (letter, watch)
    }

    fn reconstruct(last: &mut u8, (letter, watch): &Self::Frame, _plane: usize, _crew: &Crew) -> SharedCanvas {
        watch.work();
        let count = if *letter == KEY { 0 } else { *last + 1 };
        *last = if *letter == DISPOSABLE { *last } else { count };
        let mut canvas = CanvasPool::new(1, 1).take();
        canvas.samples_mut()[0] = count;
        watch.note(|counts| counts.reconstructed += 1);
        Arc::new(canvas)
    }
}

struct Bench {
    engine: Box<Engine<Letters>>,
    watch: Arc<Watch>,
}

impl Bench {
    fn new(threads: u32, max_frame_delay: u32, side: u32) -> Self {
        let (watch, settings) = (Arc::<Watch>::default(), Settings { threads, max_frame_delay, ..Settings::default() });
        Self { engine: Engine::new(Letters { watch: Arc::clone(&watch), side }, &settings), watch }
    }

    fn send(&mut self, letters: &str) -> Vec<Result<Sent, Error>> {
        letters.bytes().map(|letter| self.engine.send(Box::new([letter]), Demand::Shown(None))).collect()
    }

    fn take(&mut self, wait: Wait) -> Vec<Picture> {
        std::iter::from_fn(|| self.engine.receive(wait)).map(Result::unwrap).collect()
    }

    /// Each picture's count in all three planes, with `*` if it is corrupted and `=` if it is a repeat.
    fn drain(&mut self) -> String {
        let describe = |picture: &Picture| {
            let [count, blue, red] = picture.planes().each_ref().map(|plane| plane.as_ref()[0]);
            assert_eq!([blue, red], [count; 2]);
            format!("{count}{}{}", "=".repeat(picture.is_repeat().into()), "*".repeat(picture.is_corrupted().into()))
        };
        self.take(Wait::Always).iter().map(describe).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn corruption_lasts_until_a_key_frame() {
    let cases = [
        ("HKini=Ki", "0 1 2 2 2= 0 1"),
        ("i=iKi", "1* 1=* 2* 0 1"),
        ("Kd=iKi", "0 1* 1=* 2* 0 1"),
        ("Kxini=K", "0 1* 2* 2* 2=* 0"),
        ("Kx=iK", "0 0=* 1* 0"),
        ("K?=iK=", "0 0=* 0=* 1* 0 0="),
        ("KxKi", "0 0 1"),
    ];
    for threads in [1, 2, 8] {
        for (letters, pictures) in cases {
            let mut bench = Bench::new(threads, 0, 16);
            bench.send(letters);
            assert_eq!(bench.drain(), pictures, "{letters} on {threads} threads");
        }
    }
}

#[test]
fn a_reported_loss_corrupts_what_follows_and_not_what_is_in_flight() {
    let mut bench = Bench::new(2, 0, 16);
    bench.send("Ki");
    bench.engine.report_loss();
    bench.send("iK");
    assert_eq!(bench.drain(), "0 1 2* 0");
}

#[test]
fn only_a_picture_that_nothing_needs_is_skipped_for_being_late() {
    let mut bench = Bench::new(1, 0, 16);
    let sent = [KEY, DISPOSABLE, INTER].map(|letter| bench.engine.send(Box::new([letter]), Demand::Late).unwrap());
    assert_eq!((sent, &*bench.drain()), ([Sent::Picture, Sent::Skipped, Sent::Picture], "0 1"));
}

#[test]
fn after_a_flush_or_a_skip_nothing_comes_before_a_key_frame() {
    let mut bench = Bench::new(4, 0, 16);
    bench.send("Kii");
    bench.engine.skip_to_key_frame();
    assert_eq!(bench.send("i=K"), [Ok(Sent::Skipped), Ok(Sent::Skipped), Ok(Sent::Picture)]);
    assert_eq!(bench.drain(), "0 1 2 0");
    for _ in 0..200 {
        bench.send("iiiiiii");
        bench.engine.flush();
        assert_eq!(bench.watch.note(|counts| counts.busy), 0);
        bench.send("i=Ki");
        assert_eq!(bench.drain(), "0 1");
    }
}

#[test]
fn a_flush_waits_for_a_running_task() {
    let mut bench = Bench::new(2, 0, 16);
    bench.send("s");
    let watch = Arc::clone(&bench.watch);
    watch.wait_for(|counts| counts.unpacked == 1);
    thread::scope(|scope| {
        scope.spawn(|| watch.note(|counts| counts.released = true));
        bench.engine.flush();
        assert!(watch.note(|counts| counts.released));
    });
    bench.send("Ki");
    assert_eq!(bench.drain(), "0 1");
}

#[test]
fn packets_past_the_limit_wait_undecoded() {
    // The last two limits come from the samples in flight.
    for (threads, delay, side, limit) in
        [(2, 0, 16, 6), (8, 3, 16, 3), (16, 0, 16, 18), (8, 0, 4096, 4), (8, 0, 8192, 2)]
    {
        let mut bench = Bench::new(threads, delay, side);
        bench.send(&"K".repeat(40));
        for taken in 0..3 {
            let wanted = (limit + taken, 3 * (limit.min(threads as usize) + taken));
            bench.watch.wait_for(|counts| counts.unpacked >= wanted.0 && counts.reconstructed >= wanted.1);
            assert_eq!(bench.watch.note(|counts| (counts.unpacked, counts.reconstructed)), wanted);
            assert!(bench.engine.receive(Wait::Always).is_some());
        }
        assert_eq!(bench.take(Wait::Always).len(), 37);
    }
}

#[test]
fn receiving_blocks_only_when_no_more_may_go_into_flight() {
    let mut bench = Bench::new(2, 3, 16);
    bench.send("si");
    assert!(bench.take(Wait::IfFull).is_empty());
    bench.send("i");
    assert!(bench.take(Wait::Never).is_empty());
    bench.watch.note(|counts| counts.released = true);
    assert!(bench.engine.receive(Wait::IfFull).is_some() && bench.engine.delay() == 2);
}

#[test]
fn polling_makes_progress_with_any_settings() {
    for (threads, delay) in [(1, 0), (1, 4), (2, 0), (2, 1), (8, 0)] {
        let mut bench = Bench::new(threads, delay, 16);
        bench.engine.set_waker(Arc::clone(&bench.watch).into());
        for letter in ["K", "i", "=", "l", "?", "i"] {
            let mut woken = bench.watch.note(|counts| counts.woken);
            bench.send(letter);
            loop {
                bench.watch.wait_for(|counts| counts.woken > woken);
                woken = bench.watch.note(|counts| counts.woken);
                if !bench.take(Wait::Never).is_empty() {
                    break;
                }
            }
        }
    }
}

/// Takes the pictures itself, as far as the engine is not in use.
struct Taker {
    bench: Mutex<Bench>,
    taken: Watch,
}

impl Wake for Taker {
    fn wake(self: Arc<Self>) {
        if let Ok(mut bench) = self.bench.try_lock() {
            let count = bench.take(Wait::Never).len();
            self.taken.note(|counts| counts.arrived += count);
        }
    }
}

#[test]
fn a_waker_may_take_the_picture_itself() {
    let bench = Bench::new(2, 0, 16);
    let watch = Arc::clone(&bench.watch);
    let taker = Arc::new(Taker { bench: Mutex::new(bench), taken: Watch::default() });
    taker.bench.lock().unwrap().engine.set_waker(Arc::clone(&taker).into());
    taker.bench.lock().unwrap().send("s");
    watch.note(|counts| counts.released = true);
    taker.taken.wait_for(|counts| counts.arrived == 1);
}

#[test]
fn a_panic_in_a_waker_does_not_stop_the_decoder() {
    struct Panicking(Arc<Watch>);
    impl Wake for Panicking {
        fn wake(self: Arc<Self>) {
            Arc::clone(&self.0).wake();
            panic!("as the test asks");
        }
    }
    for threads in [1, 2] {
        let mut bench = Bench::new(threads, 0, 16);
        bench.engine.set_waker(Arc::new(Panicking(Arc::clone(&bench.watch))).into());
        bench.send("K");
        bench.watch.wait_for(|counts| counts.woken > 0);
        bench.send("i=i");
        assert_eq!(bench.drain(), "0 1 1= 2");
    }
}

#[test]
fn a_repeat_of_a_late_picture_is_that_picture() {
    let mut bench = Bench::new(1, 0, 16);
    bench.send("K");
    let sent = [DISPOSABLE, REPEAT].map(|letter| bench.engine.send(Box::new([letter]), Demand::Late).unwrap());
    bench.send("==");
    assert_eq!((sent, &*bench.drain()), ([Sent::Skipped; 2], "0 1 1="));
}

#[test]
fn alone_no_worker_is_used_and_together_they_take_parts() {
    let mut bench = Bench::new(8, 0, 16);
    bench.engine.set_effort(Effort::Alone);
    bench.send("Kiii");
    assert_eq!(bench.drain(), "0 1 2 3");
    assert_eq!(bench.watch.note(|counts| counts.threads.clone()), HashSet::from([thread::current().id()]));
    assert_eq!(bench.engine.take_worked_time(), Duration::ZERO);
    bench.engine.set_effort(Effort::Together);
    bench.send("2");
    assert_eq!((bench.watch.note(|counts| counts.unpacked), &*bench.drain()), (4, "4"));
}

#[test]
fn the_effort_may_change_with_frames_in_flight() {
    let (mut bench, mut rng) = (Bench::new(3, 0, 16), fastrand::Rng::with_seed(1));
    for _ in 0..300 {
        for letter in "Kilini".chars() {
            bench.engine.set_effort(rng.choice([Effort::Alone, Effort::Together, Effort::Ahead]).unwrap());
            bench.send(&letter.to_string());
        }
        assert_eq!(bench.drain(), "0 1 2 3 4 4");
    }
}

#[test]
fn workers_finish_pictures_unasked_and_say_so() {
    let mut bench = Bench::new(2, 0, 16);
    bench.engine.set_waker(Arc::clone(&bench.watch).into());
    for token in 0..50 {
        bench.engine.send(Box::new([KEY]), Demand::Shown(Some(token))).unwrap();
        bench.watch.wait_for(|counts| counts.woken > token as usize);
        assert_eq!(bench.take(Wait::Never).iter().map(Picture::token).collect::<Vec<_>>(), [Some(token)]);
    }
}

#[test]
fn a_decoder_has_all_its_threads_and_no_more() {
    let mut bench = Bench::new(4, 0, 16);
    bench.send("4444");
    assert_eq!(bench.take(Wait::Always).len(), 4);
    for threads in [1, 2, 3] {
        let mut bench = Bench::new(threads, 0, 16);
        bench.send(&"Kiii".repeat(100));
        assert_eq!(bench.take(Wait::Always).len(), 400);
        assert!(bench.watch.note(|counts| counts.most_busy) <= threads as usize);
    }
}

#[test]
fn a_panic_in_a_task_reaches_the_caller() {
    for threads in [1, 4] {
        let mut bench = Bench::new(threads, 0, 16);
        bench.send("K!i");
        assert!(catch_unwind(AssertUnwindSafe(|| bench.drain())).is_err());
    }
}

#[test]
fn shared_parts_are_each_done_once_and_by_no_more_threads_than_the_crew_has() {
    for threads in [1, 2, 8] {
        let (crew, watch, mut parts) = (Crew::new(threads), Watch::default(), [0; 50]);
        for _ in 0..100 {
            crew.share(parts.iter_mut(), |part| {
                watch.work();
                *part += 1;
            });
        }
        assert!(parts == [100; 50] && watch.note(|counts| counts.most_busy) <= threads);
    }
}

#[test]
fn all_threads_join_in_on_parts_and_on_parts_of_parts() {
    let (crew, watch) = (Crew::new(6), Watch::default());
    crew.share(0..2, |_| crew.share(0..3, |_| watch.meet(6)));
}

#[test]
fn a_panic_in_a_part_reaches_the_thread_that_shared_it() {
    for panicking in [0, 1] {
        let (crew, watch) = (Crew::new(2), Watch::default());
        let work = |part| {
            watch.meet(2);
            assert_ne!(part, panicking, "as the test asks");
        };
        let panic = catch_unwind(AssertUnwindSafe(|| crew.share(0..2, work))).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains("as the test asks"));
        assert_eq!(crew.map([1, 2], |part| 2 * part), [2, 4]);
    }
}

#[test]
fn parts_in_order_get_what_earlier_ones_hand_over() {
    for threads in [1, 2, 8] {
        let sums: [OnceLock<usize>; 100] = std::array::from_fn(|_| OnceLock::new());
        Crew::new(threads).share_in_order(0..100_usize, |part, relay| {
            let before = part.checked_sub(1).map_or(0, |earlier| *relay.wait_for(&sums[earlier]));
            relay.hand_over(&sums[part], before + part);
        });
        assert_eq!(sums[99].get(), Some(&4950));
    }
}

#[test]
fn a_panic_in_a_part_ends_the_wait_for_it() {
    let (slot, both) = (OnceLock::<()>::new(), std::sync::Barrier::new(2));
    let work = |part, relay: &super::relay::Relay| {
        both.wait();
        assert_eq!(part, 1, "the first part fails");
        relay.wait_for(&slot);
    };
    assert!(catch_unwind(AssertUnwindSafe(|| Crew::new(2).share_in_order(0..2, work))).is_err());
}

#[test]
fn a_caller_in_a_rayon_pool_runs_none_of_that_pools_jobs() {
    let pool = rayon_core::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let (other_job, watch) = (Arc::<Watch>::default(), Watch::default());
    pool.install(|| {
        let noted = Arc::clone(&other_job);
        pool.spawn(move || noted.note(|counts| counts.released = true));
        // The helper's part outlasts the caller's, so that the caller has to wait for it.
        Crew::new(2).share(0..2, |part| {
            watch.meet(2);
            thread::sleep(part * Duration::from_millis(20));
        });
        assert!(!other_job.note(|counts| counts.released));
    });
}

#[test]
fn a_stand_in_for_an_unreadable_picture_has_its_damage_and_no_other_repeat_does() {
    let mut bench = Bench::new(1, 0, 16);
    bench.send("K?=d=");
    let damage: Vec<_> =
        bench.take(Wait::Always).iter().map(|picture| picture.damage().map(Error::to_string)).collect();
    assert_eq!(damage, [None, Some("unreadable".into()), None, Some("damaged".into()), None]);
}

#[test]
fn a_light_frame_is_decoded_by_its_sender_unless_it_has_to_wait() {
    let mut bench = Bench::new(4, 0, 16);
    bench.engine.set_waker(Arc::clone(&bench.watch).into());
    bench.send("l");
    assert_eq!(bench.take(Wait::Never).len(), 1);
    let own = HashSet::from([thread::current().id()]);
    assert!(bench.watch.note(|counts| counts.threads == own && counts.woken == 1));
    // Were the sender to take up the slow one, it would wait for itself.
    bench.send("sl");
    bench.watch.note(|counts| counts.released = true);
    assert_eq!(bench.drain(), "2* 3*");
}

#[test]
fn a_thread_keeps_to_its_lanes_and_unpacks_before_it_takes_anothers() {
    let (mut tasks, crew) = (Tasks::<Letters>::new(8), Crew::new(1));
    tasks.limit = 8;
    let steps = |tasks: &mut Tasks<Letters>, frames: usize, count: usize| -> String {
        (0..frames).for_each(|_| tasks.add((KEY, Arc::default())));
        let step = |_| {
            let task = tasks.start().unwrap();
            let name = if let Task::Reconstruct { plane, .. } = task { ["Y", "B", "R"][plane] } else { "u" };
            tasks.complete(task.run(&crew));
            name
        };
        (0..count).map(step).collect()
    };
    assert_eq!(steps(&mut tasks, 1, 2), "uY");
    let other = thread::scope(|scope| scope.spawn(|| steps(&mut tasks, 0, 2)).join().unwrap());
    assert_eq!([other, steps(&mut tasks, 2, 8)], ["BR", "uYuYBBRR"]);
}

#[test]
fn a_frame_that_is_discarded_while_it_is_decoded_leaves_no_reference() {
    // With a limit of 1 a frame is a single task, and with more it is four.
    for (limit, tasks_before_discard) in [(1, 0), (2, 1)] {
        let (mut tasks, crew) = (Tasks::<Letters>::new(2), Crew::new(1));
        let run_one = |tasks: &mut Tasks<Letters>| tasks.start().map(|task| tasks.complete(task.run(&crew)));
        tasks.limit = limit;
        tasks.add((INTER, Arc::default()));
        (0..tasks_before_discard).for_each(|_| run_one(&mut tasks).unwrap());
        let running = tasks.start().unwrap();
        tasks.discard();
        tasks.complete(running.run(&crew));

        tasks.add((INTER, Arc::default()));
        while run_one(&mut tasks).is_some() {}
        let planes = tasks.take_finished().unwrap().1;
        let picture = Picture::new(Format::new(1, 1, Subsampling::Yuv444), (0, 0), planes, None);
        assert_eq!(picture.planes()[0].rows().next().unwrap(), [1], "limit {limit}");
    }
}

#[test]
fn workers_end_when_there_is_nothing_to_do_and_new_ones_start_later() {
    struct Farewell(Arc<Watch>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.note(|counts| counts.released = true);
        }
    }
    thread_local!(static AT_EXIT: std::cell::Cell<Option<Farewell>> = const { std::cell::Cell::new(None) });
    let crew = Crew::new(2);
    for _ in 0..2 {
        let watch = Arc::<Watch>::default();
        crew.share(0..2, |part| {
            watch.meet(2);
            AT_EXIT.set((part == 1).then(|| Farewell(Arc::clone(&watch))));
        });
        watch.wait_for(|counts| counts.released);
    }
}
