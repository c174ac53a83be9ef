//! The vector kernels and the threads give what plain code on one thread gives.

#![no_main]

use gstrsvdec::codec::{Picture, SimdLevel};
use rsvdec_fuzz::{Case, settings};

fn content(picture: &Picture) -> (bool, Vec<u8>) {
    (picture.is_corrupted(), picture.planes().iter().flat_map(|plane| plane.rows()).collect::<Vec<_>>().concat())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(case) = Case::from_bytes(bytes) else { return };
    let decode = |level, threads| {
        let mut settings = settings();
        (settings.max_simd, settings.threads) = (Some(level), threads);
        case.decode(&settings).iter().map(content).collect::<Vec<_>>()
    };
    let plain = decode(SimdLevel::Plain, 1);
    assert!(plain == decode(SimdLevel::Sse42, 1), "SSE4.2 differs");
    assert!(plain == decode(SimdLevel::Avx2, 3), "AVX2 on three threads differs");
});
