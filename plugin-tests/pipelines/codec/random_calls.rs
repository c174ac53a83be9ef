//! Calls a decoder in random orders. What comes out must not depend on the threads, and a picture
//! that is not flagged must be the one that an independent decoder gives.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::task::Wake;

use fastrand::Rng;
use gstrsvdec::codec::{Error, Format, Picture, Sent, Settings};

use super::{disposable, on_threads};
use crate::case::Case;
use crate::support::dsv2::picture_offsets;
use crate::support::*;

struct Film {
    headers: Vec<Vec<u8>>,
    frames: Vec<Vec<u8>>,
    sums: Vec<String>,
    keys: Vec<usize>,
    is_dsv2: bool,
}

impl Film {
    fn new(name: &str) -> Self {
        let (mut headers, sums, is_dsv2) = (case_of(name).packets, expected(name), name.starts_with("dsv2"));
        let frames = headers.split_off(headers.len() - sums.len());
        if is_dsv2 {
            headers.push(frames[0][..picture_offsets(&frames[0])[0]].to_vec());
        }
        Self { headers, frames, sums, keys: key_frames(name), is_dsv2 }
    }
}

enum Call {
    /// `sum` describes the picture that the stream means, if that is known.
    Send {
        packet: Vec<u8>,
        is_late: bool,
        sum: Option<String>,
    },
    ReportLoss,
    SkipToKeyFrame,
    Flush,
    Receive,
    TryReceive,
    Drain,
    /// Polls for the next picture, and sleeps in between until a new waker is woken.
    Await,
}

/// Plays `films` with interruptions, and tells the decoder of each one that it cannot see itself.
fn random_calls(rng: &mut Rng, films: &[Film]) -> Vec<Call> {
    let header = |packet: &Vec<u8>| Call::Send { packet: packet.clone(), is_late: false, sum: None };
    let (mut own, mut next, mut shown) = (0, 0, None);
    let mut calls: Vec<_> = films[own].headers.iter().map(header).collect();
    for _ in 0..150 {
        let (film, is_late) = (&films[own], rng.u8(..8) == 0);
        let send = |packet, frame: Option<usize>| {
            let sum = frame.map(|frame| film.sums[frame].clone());
            Call::Send { packet, is_late, sum }
        };
        let (key, anywhere) = (*rng.choice(&film.keys).unwrap(), rng.usize(..film.frames.len()));
        match rng.u8(..40) {
            0..=19 => {
                let mut packet = film.frames[next].clone();
                match rng.u8(..20) {
                    0 => calls.push(Call::ReportLoss),
                    1 => {
                        packet.truncate(rng.usize(packet.len().div_ceil(2)..=packet.len()));
                        calls.push(send(packet, Some(next)));
                    }
                    _ => calls.push(send(packet, Some(next))),
                }
                (shown, next) = (Some(next), (next + 1) % film.frames.len());
            }
            20..=22 if film.is_dsv2 => calls.push(send(disposable(&film.frames[key]), Some(key))),
            20..=22 => calls.push(send(Vec::new(), shown)),
            23..=25 => {
                calls.push(Call::Flush);
                (shown, next) = (None, if rng.bool() { key } else { anywhere });
            }
            26 => calls.push(Call::SkipToKeyFrame),
            27..=28 => {
                let other = rng.usize(..films.len());
                if other != own {
                    (own, shown, next) = (other, None, rng.usize(..3));
                }
                calls.extend(films[own].headers.iter().map(header));
            }
            29..=31 => calls.push(Call::Receive),
            32..=34 => calls.push(Call::TryReceive),
            35..=36 => calls.push(Call::Drain),
            _ => calls.push(Call::Await),
        }
    }
    calls
}

/// All that can be seen of a picture.
#[derive(Debug, PartialEq)]
struct Seen {
    sum: String,
    format: Format,
    damage: Option<Error>,
    is_corrupted: bool,
    is_repeat: bool,
}

/// What became of each packet, by the number of its call.
#[derive(Default)]
struct Record {
    sent: BTreeMap<usize, Result<Sent, Error>>,
    pictures: BTreeMap<usize, Result<Seen, Error>>,
    /// The calls whose pictures have yet to come, with their tokens.
    promised: VecDeque<(usize, Option<u64>)>,
}

impl Record {
    /// Gives whether there was anything to note.
    fn note(&mut self, received: Option<Result<Picture, Error>>) -> bool {
        let Some(picture) = received else { return false };
        let (number, token) = self.promised.pop_front().expect("only what is promised comes out");
        let seen = picture.map(|picture| {
            assert_eq!(picture.token(), token);
            let samples = picture.planes().iter().flat_map(|plane| plane.rows()).collect::<Vec<_>>().concat();
            Seen {
                sum: format!("{:x}", md5::compute(samples)),
                format: picture.format(),
                damage: picture.damage().cloned(),
                is_corrupted: picture.is_corrupted(),
                is_repeat: picture.is_repeat(),
            }
        });
        self.pictures.insert(number, seen);
        true
    }
}

struct Bell(Sender<()>);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        // The listener may have got its picture and left.
        let _ = self.0.send(());
    }
}

/// Which pictures a flush discards is a matter of timing. With `takes_all` it discards none.
fn run(case: &Case, settings: &Settings, calls: &[Call], takes_all: bool) -> Record {
    let (mut decoder, mut record) = (case.decoder(settings).unwrap(), Record::default());
    for (number, call) in calls.iter().enumerate() {
        match call {
            Call::Send { packet, is_late, .. } => {
                let token = (!is_late).then_some(number as u64);
                let sent = match token {
                    Some(token) => decoder.send_with_token(packet.clone(), token),
                    None => decoder.send_late(packet.clone()),
                };
                record.promised.extend((sent == Ok(Sent::Picture)).then_some((number, token)));
                record.sent.insert(number, sent);
            }
            Call::ReportLoss => decoder.report_loss(),
            Call::SkipToKeyFrame => decoder.skip_to_key_frame(),
            Call::Flush => {
                while takes_all && record.note(decoder.drain()) {}
                decoder.flush();
                record.promised.clear();
            }
            Call::Receive => assert!(record.note(decoder.receive()) || record.promised.len() <= decoder.delay()),
            Call::TryReceive => _ = record.note(decoder.try_receive()),
            Call::Drain => assert!(record.note(decoder.drain()) || record.promised.is_empty()),
            Call::Await => {
                let (bell, rings) = channel();
                decoder.set_waker(Arc::new(Bell(bell)).into());
                while !record.note(decoder.try_receive()) && !record.promised.is_empty() {
                    rings.recv_timeout(PATIENCE.into()).expect("the waker is woken");
                }
            }
        }
    }
    while record.note(decoder.drain()) {}
    assert!(record.promised.is_empty());
    record
}

/// The streams must differ in size, so that the headers of each are new after any other.
fn check(names: &[&str]) {
    let (case, films) = (case_of(names[0]), Vec::from_iter(names.iter().map(|name| Film::new(name))));
    let (mut sound, mut corrupted, mut compared) = (0, 0, 0);
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let calls = random_calls(rng, &films);
        let all = run(&case, &on_threads(1), &calls, true);
        for (&number, seen) in &all.pictures {
            let (Call::Send { sum, .. }, Ok(seen)) = (&calls[number], seen) else { continue };
            let is_right = sum.as_ref().is_some_and(|sum| sum.starts_with(&seen.sum));
            assert!(is_right || seen.is_corrupted, "seed {seed}, call {number}: a wrong picture is not flagged");
            *if seen.is_corrupted { &mut corrupted } else { &mut sound } += 1;
        }
        for threads in [1, 2, 8] {
            let settings = on_threads(threads).with_max_frame_delay(rng.choice([0, 0, 1, 3]).unwrap());
            let record = run(&case, &settings, &calls, false);
            assert_eq!(record.sent, all.sent, "seed {seed}, {threads} threads");
            for (number, seen) in &record.pictures {
                assert_eq!(seen, &all.pictures[number], "seed {seed}, call {number}, {threads} threads");
            }
            compared += record.pictures.len();
        }
    }
    assert!(sound > 500 && corrupted > 50 && compared > 1500, "{sound} sound, {corrupted} not, {compared} compared");
}

#[test]
fn theora() {
    check(&["theora/420.ogv", "theora/422.ogv", "theora/repeated-frames.ogv"]);
}

#[test]
fn vp3() {
    check(&["vp3/mid.avi"]);
}

#[test]
fn asv1() {
    check(&["asv/asv1-12-frames.avi"]);
}

#[test]
fn asv2() {
    check(&["asv/asv2-12-frames.avi"]);
}

#[test]
fn dsv2() {
    check(&["dsv2/2026-420-low.dsv", "dsv2/410.dsv", "dsv2/size-202x118.dsv", "dsv2/intra-only.dsv"]);
}
