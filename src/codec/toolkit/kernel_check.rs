//! Holds every vector level of a kernel against its plain version, and times them.
//!
//! The times are printed, never asserted: `scripts/bench --kernels` shows them.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::canvas::Canvas;
use super::simd::Processor;
use crate::codec::SimdLevel;

/// Prints the levels that it compared. For each seed, `make` gives the input and the output as it is
/// before the kernel runs.
pub(in crate::codec) fn check_kernel<Input, Output: Clone + PartialEq>(
    name: &str,
    seeds: u64,
    make: impl Fn(&mut Rng) -> (Input, Output),
    kernel: impl Fn(Processor, &Input, &mut Output),
) {
    let levels = vector_levels();
    let timed = |processor, input: &Input, before: &Output, time: &mut Duration| {
        let mut output = before.clone();
        let start = Instant::now();
        kernel(processor, input, &mut output);
        *time += start.elapsed();
        output
    };
    let (mut plain_time, mut times) = (Duration::ZERO, vec![Duration::ZERO; levels.len()]);
    let mut had_effect = false;
    for seed in 0..seeds {
        let (input, before) = make(&mut Rng::with_seed(seed));
        let expected = timed(Processor::Plain, &input, &before, &mut plain_time);
        for (&(processor, level), time) in levels.iter().zip(&mut times) {
            let output = timed(processor, &input, &before, time);
            assert!(output == expected, "{name}: {level} differs from the plain version with seed {seed}");
        }
        had_effect |= expected != before;
    }
    assert!(had_effect, "{name}: no input made the kernel change anything");
    let gain = |((_, level), time): (&(_, &str), _)| format!("   {level} {:5.1}x", plain_time.div_duration_f64(time));
    let gains: String = levels.iter().zip(times).map(gain).collect();
    let compared =
        if levels.is_empty() { "   compared with nothing: this processor has no vector level" } else { &gains };
    println!("kernel {name:<28} plain {:9.2} us{compared}", plain_time.as_secs_f64() * 1e6 / seeds as f64);
}

/// Every vector level of this processor, with its name.
fn vector_levels() -> Vec<(Processor, &'static str)> {
    let available = |(level, name)| {
        let processor = Processor::detect(Some(level));
        (level != SimdLevel::Plain && processor.level() == level).then_some((processor, name))
    };
    let levels: Vec<_> = SimdLevel::NAMED.into_iter().filter_map(available).collect();
    assert!(!levels.is_empty() || !has_vector_level(), "this processor has a vector level, but none is compared");
    levels
}

/// Asks the standard library, so as not to trust the detection that is under test.
fn has_vector_level() -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return is_x86_feature_detected!("sse4.2") && is_x86_feature_detected!("popcnt");
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    return cfg!(all(target_arch = "aarch64", target_endian = "little"));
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
