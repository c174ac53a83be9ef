//! From the BC2 colour space to sRGB (14.11).

use crate::codec::toolkit::simd::{Processor, dispatch};
use crate::codec::types::plane::assert_fits;
use crate::codec::{Picture, SampleRange};

/// The sRGB sample for each linear value.
static ENCODED: [u8; 10240] = {
    let mut table = [0; _];
    let mut linear = 0;
    while linear < table.len() {
        let encoded = (29309 * (linear as u32 * 131_072).isqrt()).div_ceil(1 << 22);
        table[linear] = if encoded < 255 { encoded as u8 } else { 255 };
        linear += 1;
    }
    table
};

/// Pixels are converted so many at a time, so that the arithmetic is vectorised.
const BATCH: usize = 64;

/// Writes a picture whose matrix is [`Bc2`](crate::codec::Matrix::Bc2) as sRGB: three bytes a
/// pixel, in rows that are `stride` bytes apart. Chroma samples are repeated to the full size.
///
/// ```
/// use gstrsvdec::codec::{Matrix, Picture, dsv2};
///
/// fn rgb_of(picture: &Picture) -> Option<Vec<u8>> {
///     let format = picture.format();
///     let stride = 3 * format.width as usize;
///     (format.matrix == Some(Matrix::Bc2)).then(|| {
///         let mut rgb = vec![0; stride * format.height as usize];
///         dsv2::bc2_to_rgb(picture, &mut rgb, stride);
///         rgb
///     })
/// }
/// ```
///
/// # Panics
///
/// The stride is less than three times the width, or the target is too small. Nothing is written then.
#[track_caller]
pub fn bc2_to_rgb(picture: &Picture, target: &mut [u8], stride: usize) {
    let (format, processor) = (picture.format(), Processor::detect(None));
    let ((across, down), is_full) = (format.subsampling.shifts(1), format.range == Some(SampleRange::Full));
    let [brightness, chroma @ ..] = picture.planes();
    assert_fits(target, stride, (3 * brightness.width(), brightness.height()));
    let mut widened = [(); 2].map(|()| vec![0; brightness.width().next_multiple_of(1 << across)]);
    for (y, brightness) in brightness.rows().enumerate() {
        for (widened, plane) in widened.iter_mut().zip(chroma).filter(|_| y % (1 << down) == 0) {
            let row = &plane.as_ref()[(y >> down) * plane.stride()..];
            widened.iter_mut().enumerate().for_each(|(x, sample)| *sample = row[x >> across]);
        }
        let pixels = target[y * stride..][..3 * brightness.len()].as_chunks_mut().0;
        dispatch!(processor, to_rgb(_) => convert_row([brightness, &widened[0], &widened[1]], is_full, pixels));
    }
}

#[inline(always)]
fn convert_row(planes: [&[u8]; 3], is_full: bool, pixels: &mut [[u8; 3]]) {
    let mut linear = [[0; BATCH]; 3];
    for (start, pixels) in (0..).step_by(BATCH).zip(pixels.chunks_mut(BATCH)) {
        let [brightness, red, blue] = planes.map(|plane| &plane[start..][..pixels.len()]);
        for x in 0..pixels.len().min(BATCH) {
            [linear[0][x], linear[1][x], linear[2][x]] = linear_of([brightness[x], red[x], blue[x]], is_full);
        }
        for (x, pixel) in pixels.iter_mut().enumerate().take(BATCH) {
            *pixel = [0, 1, 2].map(|channel| ENCODED[usize::from(linear[channel][x])]);
        }
    }
}

#[inline(always)]
fn linear_of([brightness, red, blue]: [u8; 3], is_full: bool) -> [u16; 3] {
    let (brightness, red, blue) = (i32::from(brightness), i32::from(red) - 128, i32::from(blue) - 128);
    let y = if is_full { 8 * brightness } else { (2040 * (brightness - 16) + 218) / 219 };
    let (p, q, r) = ((y - red).pow(2), (y + red).pow(2), (y + 8 * blue).pow(2));
    let scaled = |sum: i32| (sum >> 11).clamp(0, ENCODED.len() as i32 - 1) as u16;
    [scaled(32 * p - 26 * q - r), scaled(-8 * p + 14 * q - r), scaled(-14 * p + 8 * q + 11 * r)]
}

#[test]
fn the_formats_examples() {
    let mut pixels = [[0; 3]; 2];
    convert_row([&[129, 78], &[5, 128], &[129, 235]], false, &mut pixels);
    assert_eq!(pixels, [[254, 0, 0], [0, 0, 254]]);
}
