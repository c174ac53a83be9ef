//! Seeded seeks of every kind in `.dsv` files, from disk and over HTTP. What each must give is worked
//! out here, from the file's headers and the `.md5` files.
//!
//! `RSVDEC_SEEDS=0..500` runs other seeds than the usual ones.

use fastrand::Rng;
use gst::prelude::*;
use gst::{ClockTime, SeekFlags};

use crate::dsv2parse::support::Origin;
use crate::support::dsv2::{frame_rate, is_about_the_month, picture_offsets};
use crate::support::http::{Repeated, Service};
use crate::support::*;

pub const PARTS: [&str; 12] = [
    "dsv2/2026-420-mid.dsv",
    "dsv2/2026-422.dsv",
    "dsv2/2026-black-lead-in.dsv",
    "dsv2/2026-intra-only.dsv",
    "dsv2/2026-joined-revisions.dsv",
    "dsv2/420-mid.dsv",
    "dsv2/june-420.dsv",
    "dsv2/intra-only.dsv",
    "dsv2/joined.dsv",
    "dsv2/joined-format-change.dsv",
    "dsv2/no-eos.dsv",
    "dsv2/ntsc-anamorphic.dsv",
];

struct Picture {
    start: ClockTime,
    end: ClockTime,
    is_key: bool,
    sum: String,
}

fn pictures_of(mut file: &[u8], sums: Vec<String>) -> Vec<Picture> {
    let (mut pictures, mut sums) = (Vec::<Picture>::new(), sums.into_iter());
    let (mut rate, mut rate_start, mut count) = ((0, 0), ClockTime::ZERO, 0);
    while !file.is_empty() {
        let (kind, size) = (file[5], u32::from_be_bytes(file[10..14].try_into().unwrap()).max(14) as usize);
        let start = pictures.last().map_or(ClockTime::ZERO, |last| last.end);
        if kind == 0 && frame_rate(&file[14..]) != rate {
            (rate, rate_start, count) = (frame_rate(&file[14..]), start, 0);
        } else if kind & 4 != 0 {
            count += 1;
            let end = rate_start + ClockTime::SECOND * count * rate.1 / rate.0;
            pictures.push(Picture { start, end, is_key: kind & 1 == 0, sum: sums.next().unwrap() });
        }
        file = &file[size..];
    }
    pictures
}

#[derive(Debug)]
struct Seek {
    rate: f64,
    flags: SeekFlags,
    start: ClockTime,
    stop: Option<ClockTime>,
}

impl Seek {
    fn random(rng: &mut Rng, pictures: &[Picture], may_reverse: bool) -> Self {
        let first = rng.usize(..pictures.len());
        let last = rng.usize(first..pictures.len().min(first + 40));
        // On the edge of a picture, or within it.
        let start = pictures[first].start + ClockTime::MSECOND * rng.u64(..2);
        let stop = Some(pictures[last].end - ClockTime::MSECOND * rng.u64(..2)).filter(|_| rng.u8(..4) > 0);
        let kinds = [
            SeekFlags::empty(),
            SeekFlags::ACCURATE,
            SeekFlags::KEY_UNIT,
            SeekFlags::KEY_UNIT | SeekFlags::SNAP_BEFORE,
            SeekFlags::KEY_UNIT | SeekFlags::SNAP_AFTER,
            SeekFlags::KEY_UNIT | SeekFlags::SNAP_NEAREST,
            SeekFlags::TRICKMODE | SeekFlags::TRICKMODE_KEY_UNITS,
        ];
        let looped = if rng.bool() { SeekFlags::SEGMENT } else { SeekFlags::empty() };
        let direction = if may_reverse && rng.u8(..3) == 0 { -1.0 } else { 1.0 };
        let rate = direction * rng.choice([0.5, 1.0, 1.0, 3.0]).unwrap();
        Self { rate, flags: SeekFlags::FLUSH | rng.choice(kinds).unwrap() | looped, start, stop }
    }

    /// "Before" and "after" are in the direction of play.
    fn snap(&self, time: ClockTime, pictures: &[Picture]) -> ClockTime {
        let keys = || pictures.iter().filter(|picture| picture.is_key).map(|picture| picture.start);
        let earlier = keys().rfind(|&key| key <= time).unwrap();
        let later = keys().find(|&key| key >= time).unwrap_or(earlier);
        let goes_later = match self.flags & SeekFlags::SNAP_NEAREST {
            SeekFlags::SNAP_NEAREST => later.absdiff(time) < earlier.absdiff(time),
            SeekFlags::SNAP_AFTER => self.rate > 0.0,
            SeekFlags::SNAP_BEFORE => self.rate < 0.0,
            _ => false,
        };
        if goes_later { later } else { earlier }
    }

    /// None if it leaves nothing to play: what a decoder shows for an empty segment is its own affair.
    fn sums(&self, pictures: &[Picture]) -> Option<Vec<String>> {
        let (mut start, mut stop) = (self.start, self.stop.unwrap_or(pictures.last()?.end));
        match self.flags.contains(SeekFlags::KEY_UNIT) {
            true if self.rate > 0.0 => start = self.snap(start, pictures),
            true => stop = self.snap(stop, pictures),
            false => {}
        }
        let keys_only = self.flags.contains(SeekFlags::TRICKMODE_KEY_UNITS);
        let is_shown =
            |picture: &&Picture| picture.end > start && picture.start < stop && (picture.is_key || !keys_only);
        let mut sums: Vec<_> = pictures.iter().filter(is_shown).map(|picture| picture.sum.clone()).collect();
        if self.rate < 0.0 {
            sums.reverse();
        }
        (start < stop && !sums.is_empty()).then_some(sums)
    }
}

fn check(usual_seeds: u64, may_reverse: bool, origin_of: impl Fn(&Repeated) -> Origin) {
    for seed in seeds(usual_seeds) {
        let rng = &mut Rng::with_seed(seed);
        let names: Vec<_> = (0..rng.usize(1..5)).map(|_| rng.choice(PARTS).unwrap()).collect();
        let file: Vec<_> = names.iter().flat_map(|name| read(name)).collect();
        let pictures = pictures_of(&file, names.iter().flat_map(|name| expected(name)).collect());
        let origin = origin_of(&Repeated::new(&file, 1));
        let [before, after] = [["", "multiqueue !"], ["", "queue !"]].map(|queues| rng.choice(queues).unwrap());
        let decoder = format!("{before} dsv2dec n-threads={} ! {after} identity", rng.choice(THREADS).unwrap());
        let run = origin.through(&decoder).paused();

        let mut is_segment_done = false;
        for _ in 0..8 {
            let mut seek = Seek::random(rng, &pictures, may_reverse);
            let Some(sums) = seek.sums(&pictures) else { continue };
            if is_segment_done && rng.bool() {
                seek.flags.remove(SeekFlags::FLUSH);
            } else {
                run.pipeline.set_state(gst::State::Paused).unwrap();
                // These are cancelled wherever they have got to.
                for _ in 0..rng.usize(..3) {
                    let cancelled = Seek::random(rng, &pictures, may_reverse);
                    run.seek(cancelled.rate, cancelled.flags - SeekFlags::SEGMENT, cancelled.start, cancelled.stop);
                }
            }
            run.seek(seek.rate, seek.flags, seek.start, seek.stop);
            let outcome = run.play();
            let what = format!("seed {seed}: {seek:?} in {names:?} from {origin} into {decoder}");
            // Intra pictures do not show their month.
            let is_due = |warning: &String| is_about_the_month(warning) && names.contains(&"dsv2/intra-only.dsv");
            assert!(outcome.warnings.iter().all(is_due), "{what}: {:?}", outcome.warnings);
            let (played, expected) = (outcome.sums(), sums);
            let first_wrong = played.iter().zip(&expected).position(|(played, expected)| played != expected);
            assert_eq!((played.len(), first_wrong), (expected.len(), None), "{what}");
            is_segment_done = seek.flags.contains(SeekFlags::SEGMENT);
        }
    }
}

#[test]
fn from_disk() {
    check(30, true, |file| Origin::disk(file, ""));
}

/// Over HTTP, the [guard](crate::support::soup_guard) lets one seek reach the source only once the last is answered.
/// Here a seek in push mode is cancelled at any moment.
#[test]
fn from_disk_in_push_mode() {
    check(15, false, |file| Origin::disk(file, "! queue"));
}

#[test]
fn over_http() {
    check(15, false, |file| Origin::web(file, Service::Ranges, ""));
}

#[test]
fn over_a_slow_link_and_a_queue() {
    check(5, false, |file| Origin::web(file, Service::Slow, "! queue2"));
}

#[test]
fn from_a_download() {
    check(10, true, |file| Origin::web(file, Service::Ranges, "! queue2 temp-template=/tmp/rsvdec-test-XXXXXX"));
}

#[test]
fn a_seek_in_a_damaged_file_gives_the_buffers_and_times_of_plain_play() {
    for seed in seeds(20) {
        let rng = &mut Rng::with_seed(seed);
        let mut file: Vec<_> = (0..4).flat_map(|_| read(rng.choice(PARTS).unwrap())).collect();
        for _ in 0..rng.usize(1..12) {
            let headers: Vec<_> = (1..file.len() - 14).filter(|&at| file[at..].starts_with(b"DSV2")).collect();
            let at = rng.choice(headers).unwrap() + rng.usize(..14);
            match rng.u8(..3) {
                0 => drop(file.drain(at..file.len().min(at + rng.usize(..500)))),
                1 => drop(file.splice(at..at, vec![rng.u8(..); rng.usize(..5000)])),
                _ => file[at] ^= 1 << rng.u8(..8),
            }
        }
        let file = Repeated::new(&file, 1);
        let buffers = |run: &Run| run.play().frames().into_iter().map(|frame| (frame.time, frame.bytes));
        let plain: Vec<_> = buffers(&Origin::disk(&file, "").parsed()).collect();
        for origin in [Origin::disk(&file, ""), Origin::disk(&file, "! queue")] {
            let (run, target) = (origin.parsed().paused(), rng.usize(..plain.len()));
            run.seek(1.0, SeekFlags::FLUSH, plain[target].0.unwrap(), None);
            let played: Vec<_> = buffers(&run).collect();
            assert!((plain.len() - target..=plain.len()).contains(&played.len()), "seed {seed} from {origin}");
            // The metadata and the link back in a packet's first ten bytes depend on what has gone before.
            for (played, plain) in played.iter().rev().zip(plain.iter().rev()) {
                let what = format!("seed {seed} from {origin}, {} bytes for {}", played.1.len(), plain.1.len());
                assert_eq!(played.0, plain.0, "{what}");
                assert!(
                    played.1.ends_with(&plain.1[picture_offsets(&plain.1)[0] + 10..]),
                    "{what} at {}",
                    plain.0.display()
                );
            }
        }
    }
}
