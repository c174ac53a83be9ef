//! Holds every vector level of a kernel against its plain version, and times them.
//!
//! The times are printed, never asserted: `scripts/bench --kernels` shows them.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::canvas::Canvas;
use super::simd::Processor;
use crate::codec::SimdLevel;

/// For each seed, `make` gives the input and the output as it is before the kernel runs.
pub(in crate::codec) fn check_kernel<Input, Output: Clone + PartialEq>(
    name: &str,
    seeds: u64,
    make: impl Fn(&mut Rng) -> (Input, Output),
    kernel: impl Fn(Processor, &Input, &mut Output),
) {
    let levels = [SimdLevel::Plain, SimdLevel::Sse42, SimdLevel::Avx2].map(|cap| Processor::detect(Some(cap)));
    let mut times = [Duration::ZERO; 3];
    let mut had_effect = false;
    for seed in 0..seeds {
        let (input, before) = make(&mut Rng::with_seed(seed));
        let outputs: [Output; 3] = std::array::from_fn(|index| {
            let mut output = before.clone();
            let start = Instant::now();
            kernel(levels[index], &input, &mut output);
            times[index] += start.elapsed();
            output
        });
        for (output, level) in outputs.iter().zip(levels) {
            assert!(*output == outputs[0], "{name}: {level:?} differs from the plain version with seed {seed}");
        }
        had_effect |= outputs[0] != before;
    }
    assert!(had_effect, "{name}: no input made the kernel change anything");
    let [plain, sse, avx] = times.map(|time| time.as_secs_f64() * 1e6 / seeds as f64);
    println!("kernel {name:<28} plain {plain:9.2} us   sse4.2 {:5.1}x   avx2 {:5.1}x", plain / sse, plain / avx);
}

/// Fills a canvas with anything from nearly flat samples to noise that clips.
pub(in crate::codec) fn randomise(rng: &mut Rng, canvas: &mut Canvas) {
    let (centre, spread) = (rng.i32(0..256), 1 << rng.u32(0..10));
    canvas.samples_mut().fill_with(|| (centre + rng.i32(-spread..=spread)).clamp(0, 255) as u8);
}

/// The samples of a random canvas, and its stride.
pub(in crate::codec) fn random_samples(rng: &mut Rng, width: usize, height: usize) -> (Vec<u8>, usize) {
    let mut canvas = Canvas::new(width, height);
    randomise(rng, &mut canvas);
    (canvas.samples().to_vec(), canvas.stride())
}
