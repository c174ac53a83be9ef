//! What the fuzz targets share.

mod case;

pub use case::Case;
use gstrsvdec::codec::Settings;

/// One thread, and pictures small enough for many runs a second.
pub fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.threads = 1;
    settings.limits.max_area = 1 << 17;
    settings
}

/// Decodes the input with one of `codecs`.
pub fn decode(bytes: &[u8], codecs: &[u8]) {
    if let Some(case) = Case::from_bytes(bytes) {
        Case { codec: codecs[usize::from(case.codec) % codecs.len()], ..case }.decode(&settings());
    }
}
