#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| rsvdec_fuzz::decode(bytes, &[4]));
