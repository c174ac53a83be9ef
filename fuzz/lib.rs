//! What the fuzz targets share.

mod case;

pub use case::Case;
use gstrsvdec::codec::{Matrix, Settings, dsv2};

/// One thread, and pictures small enough for many runs a second.
pub fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.threads = 1;
    settings.limits.max_area = 1 << 17;
    settings
}

/// Decodes the input with one of `codecs`.
pub fn decode(bytes: &[u8], codecs: &[u8]) {
    let Some(case) = Case::from_bytes(bytes) else { return };
    for picture in (Case { codec: codecs[usize::from(case.codec) % codecs.len()], ..case }).decode(&settings()) {
        let (width, height) = picture.format().plane_size(0);
        if picture.format().matrix == Some(Matrix::Bc2) {
            dsv2::bc2_to_rgb(&picture, &mut vec![0; 3 * width * height], 3 * width);
        }
    }
}
