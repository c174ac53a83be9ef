//! The element and each form of the Rust API give the same pictures, times and flags.
//!
//! `RSVDEC_SEEDS=0..500` runs other seeds than the usual ones.

use std::io::{Cursor, Read};
use std::time::Duration;

use fastrand::Rng;
use gstrsvdec::codec::dsv2::{Options, Reader};
use gstrsvdec::codec::{Decoder, Limits, Settings};

use super::differential::PARTS;
use super::support::*;
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

/// A picture's sum, its time and whether it is corrupted.
type Shown = (String, Duration, bool);

/// It gives a few bytes at a time, as a socket may.
struct Trickle<'a>(&'a [u8], Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(self.1.usize(1..3000));
        self.0.read(&mut buffer[..length])
    }
}

/// The decoder gets only copies of the packets' bytes.
fn through_reader<File>(reader: Reader<File>) -> Vec<Shown> {
    let mut decoder = Decoder::dsv2(&Options::default(), &Settings::default().with_threads(1));
    let mut shown = Vec::new();
    for packet in reader.map(Result::unwrap) {
        decoder.send(packet.as_ref().to_vec()).unwrap();
        if let Some(picture) = decoder.drain().map(Result::unwrap) {
            let samples = picture.planes().iter().flat_map(|plane| plane.rows()).collect::<Vec<_>>().concat();
            shown.push((format!("{:x}", md5::compute(samples)), packet.time(), picture.is_corrupted()));
        }
    }
    shown
}

fn through_element(run: Run) -> Vec<Shown> {
    let shown = |frame: Frame| (frame.sum[..32].into(), frame.time.unwrap().into(), frame.corrupted);
    run.play().frames().into_iter().map(shown).collect()
}

fn damage(rng: &mut Rng, file: &mut Vec<u8>) {
    let offsets = picture_offsets(file);
    let picture = rng.usize(1..offsets.len() - 3);
    let at = offsets[picture] + (rng.usize(..offsets[picture + 1] - offsets[picture]) >> rng.u32(..8));
    match rng.u8(..4) {
        0 => drop(file.drain(offsets[picture]..offsets[picture + rng.usize(1..3)])),
        1 => drop(file.drain(at..file.len().min(at + rng.usize(..500)))),
        2 => drop(file.splice(at..at, vec![rng.u8(..); rng.usize(..5000)])),
        _ => file[at] ^= 1 << rng.u8(..8),
    }
}

#[test]
fn on_joined_and_damaged_files() {
    for seed in seeds(16) {
        let rng = &mut Rng::with_seed(seed);
        let names = [(); 3].map(|()| rng.choice(PARTS).unwrap());
        let mut file = names.map(read).concat();
        (0..seed % 4).for_each(|_| damage(rng, &mut file));
        let limits = Limits::default();
        let from_memory = through_reader(Reader::new(&file, limits));
        if seed % 4 == 0 {
            let sums = names.map(expected).concat();
            assert!(from_memory.iter().map(|shown| &shown.0).eq(sums.iter().map(|line| &line[..32])), "seed {seed}");
        }
        let others = [
            ("a file", through_reader(Reader::from_file(Cursor::new(&file), limits).unwrap())),
            ("a stream", through_reader(Reader::from_stream(Trickle(&file, rng.fork()), limits))),
            ("pull mode", through_element(Origin::disk(&Repeated::new(&file, 1), "").decoded())),
            ("push mode", through_element(piped(&file, 777, "dsv2parse ! dsv2dec"))),
        ];
        for (form, shown) in others {
            let difference = shown.iter().zip(&from_memory).find(|(own, other)| own != other);
            assert_eq!((shown.len(), difference), (from_memory.len(), None), "seed {seed}, {form}");
        }
    }
}
