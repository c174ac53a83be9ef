//! On files that have only packet headers, so that they can be huge and of any make-up.

use fastrand::Rng;

use super::*;

/// The bodies of metadata packets for 176 x 144, at 30 and at 25 pictures a second.
const METADATA: [(u64, &[u8]); 2] =
    [(30, &[0x14, 0x06, 0x08, 0x0d, 0x2a, 0xb2, 0x49, 0x00]), (25, &[0x14, 0x06, 0x08, 0x0d, 0x28, 0x92, 0x49, 0x00])];

#[derive(Default)]
struct File {
    /// The offset and the first bytes of each. The rest is zeros.
    packets: Vec<(u64, Vec<u8>)>,
    size: u64,
    seconds: f64,
    read: Vec<u8>,
}

impl File {
    fn add_packet(&mut self, kind: u8, starts_run: bool, body: &[u8], size: u64) {
        let previous = self.packets.last().filter(|_| !starts_run).map_or(0, |(offset, _)| self.size - offset);
        let sizes = [previous, size].map(|size| (size as u32).to_be_bytes());
        self.packets.push((self.size, [&b"DSV2\x08"[..], &[kind], sizes.as_flattened(), body].concat()));
        self.size += size;
    }

    /// `size_of` gives the usual size of an inter picture. Every sixtieth is a key, and ten times as large.
    fn add_run(&mut self, rng: &mut Rng, pictures: u32, rate: usize, mut size_of: impl FnMut(&mut Rng) -> u64) {
        for number in 0..pictures {
            let (is_key, usual) = (number % 60 == 0, size_of(rng));
            if is_key {
                self.add_packet(0, number == 0, METADATA[rate].1, 22);
            }
            let size = rng.u64(usual / 2..usual * 3 / 2).max(59) * if is_key { 10 } else { 1 };
            self.add_packet(if is_key { 6 } else { 7 }, false, &number.to_be_bytes(), size);
        }
        self.seconds += f64::from(pictures) / METADATA[rate].0 as f64;
    }

    /// The estimate as a share of the true length, and how many samples it took.
    fn survey(&mut self, budget: Budget) -> (f64, usize) {
        let mut survey = Survey::new(self.size, budget);
        while survey.wanted().is_some() {
            survey.take(self);
        }
        assert!(survey.bytes_read <= MOST_BYTES);
        (survey.estimate().unwrap().duration().seconds_f64() / self.seconds, survey.probes)
    }
}

impl Input for File {
    fn read_at(&mut self, offset: u64, length: usize) -> &[u8] {
        self.read = vec![0; length + 32];
        let packets = &self.packets[self.packets.partition_point(|(start, _)| *start < offset)..];
        for (start, bytes) in packets.iter().take_while(|(start, _)| *start < offset + length as u64) {
            self.read[(start - offset) as usize..][..bytes.len()].copy_from_slice(bytes);
        }
        &self.read[..length]
    }

    fn is_complete_from(&self, _offset: u64) -> bool {
        true
    }
}

/// Scenes of one to ten seconds, whose bitrates differ by a factor of up to `spread`.
fn scenes(least: u64, spread: f64) -> impl FnMut(&mut Rng) -> u64 {
    let (mut left, mut size) = (0, 0);
    move |rng| {
        if left == 0 {
            (left, size) = (rng.u32(30..300), (least as f64 * spread.powf(rng.f64())) as u64);
        }
        left -= 1;
        size
    }
}

/// How many of 100 seeded files come out wrong by more than `tolerance`, on disk and from afar.
fn misses(tolerance: f64, write: impl Fn(&mut Rng, &mut File)) -> [usize; 2] {
    let mut misses = [0; 2];
    for seed in 0..100 {
        let mut file = File::default();
        write(&mut Rng::with_seed(seed), &mut file);
        for (count, budget) in misses.iter_mut().zip([Budget::ON_DISK, Budget::REMOTE]) {
            let (share, samples) = file.survey(budget);
            if (share - 1.0).abs() > tolerance {
                println!("seed {seed}: {share} of the length, from {samples} samples");
                *count += 1;
            }
        }
    }
    misses
}

#[test]
fn one_run_is_exact_whatever_its_bitrates() {
    let write = |rng: &mut Rng, file: &mut File| {
        let (pictures, least) = (rng.u32(300..20_000), 60 << rng.u32(..8));
        file.add_run(rng, pictures, 0, scenes(least, 100.0));
    };
    assert_eq!(misses(1e-9, write), [0, 0]);
}

#[test]
fn a_few_long_runs_of_any_bitrates_and_rates_are_within_a_tenth() {
    let write = |rng: &mut Rng, file: &mut File| {
        for _ in 0..rng.u32(2..7) {
            let (pictures, rate, least) = (rng.u32(300..5000), rng.usize(..2), 200 << rng.u32(..7));
            file.add_run(rng, pictures, rate, scenes(least, 4.0));
        }
    };
    assert_eq!(misses(0.1, write), [0, 0]);
}

/// As the author's scripts for parallel encoding make them.
#[test]
fn a_film_of_many_short_runs_is_mostly_within_a_tenth() {
    let write = |rng: &mut Rng, file: &mut File| {
        let mut size_of = scenes(500 << rng.u32(..5), 5.0);
        (0..rng.u32(20..400)).for_each(|_| file.add_run(rng, 60, 0, &mut size_of));
    };
    assert_eq!((misses(0.1, write), misses(0.2, write)), ([0, 0], [0, 0]));
}

#[test]
fn a_steady_run_takes_few_samples() {
    let mut file = File::default();
    file.add_run(&mut Rng::with_seed(0), 10_000, 0, |_| 2000);
    let samples = file.survey(Budget::REMOTE).1;
    assert!(samples <= 16, "{samples}");
}
