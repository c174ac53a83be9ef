//! The vector kernels, the threads and recycled canvases give what plain code gives on one thread
//! and on fresh canvases.

#![no_main]

use gstrsvdec::codec::{Picture, SimdLevel};
use rsvdec_fuzz::{Case, pictures, recycled_pictures, settings};

fn content(picture: &Picture) -> (bool, bool, Vec<u8>) {
    let samples = picture.planes().iter().flat_map(|plane| plane.rows()).collect::<Vec<_>>().concat();
    (picture.is_corrupted(), picture.is_repeat(), samples)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(case) = Case::from_bytes(bytes) else { return };
    let with = |level, threads| settings(&case).with_max_simd(level).with_threads(threads);
    // All are kept, so none is recycled.
    let plain: Vec<_> = pictures(&case, &with(SimdLevel::Plain, 1)).collect();
    for (level, threads) in [(SimdLevel::Sse42, 1), (SimdLevel::Avx2, 3)] {
        let settings = with(level, threads);
        let contents = recycled_pictures(&case, &settings).map(|picture| content(&picture));
        assert!(contents.eq(plain.iter().map(content)), "{level:?} on {threads} threads differs");
    }
});
