//! The colours that DSV2 streams of 2026 state.

use gst::prelude::*;
use gst_video::{VideoColorMatrix, VideoColorRange, VideoFormat, VideoFrameRef, VideoInfo};
use gstrsvdec::codec::{Matrix, Picture, SampleRange, Settings, dsv2};

use crate::support::*;

#[test]
fn the_colour_space_and_the_range_are_in_the_format_and_in_the_caps() {
    use SampleRange::{Full, Limited};
    let cases = [
        ("420-low", None, None, VideoColorMatrix::Bt601),
        ("420-mid", Some(Matrix::Bt601), Some(Limited), VideoColorMatrix::Bt601),
        ("420-high", Some(Matrix::Bt709), Some(Limited), VideoColorMatrix::Bt709),
        ("444", Some(Matrix::Bt709), Some(Full), VideoColorMatrix::Bt709),
        ("422", Some(Matrix::Bt2020), Some(Limited), VideoColorMatrix::Bt2020),
        ("422-uyvy", Some(Matrix::Bt470), Some(Limited), VideoColorMatrix::Bt601),
        ("411", None, Some(Full), VideoColorMatrix::Bt601),
    ];
    for (name, matrix, range, matrix_in_caps) in cases {
        let name = format!("dsv2/2026-{name}.dsv");
        let format = case_of(&name).decode(&Settings::default())[0].format();
        assert_eq!((format.matrix, format.range), (matrix, range), "{name}");
        let colours = VideoInfo::from_caps(&play(&decoded(&name)).frames()[0].caps).unwrap().colorimetry();
        let range = if range == Some(Full) { VideoColorRange::Range0_255 } else { VideoColorRange::Range16_235 };
        assert_eq!((colours.matrix(), colours.range()), (matrix_in_caps, range), "{name}");
    }
}

/// Section 14.11 of the format, step by step.
fn rgb_by_the_format(picture: &Picture) -> Vec<u8> {
    let (planes, (width, height)) = (picture.planes(), picture.format().plane_size(0));
    let pixel = |index: usize| {
        let [brightness, first, second] = planes.each_ref().map(|plane| {
            let (x, y) = (index % width * plane.width() / width, index / width * plane.height() / height);
            i64::from(plane.as_ref()[y * plane.stride() + x])
        });
        let is_full = picture.format().range == Some(SampleRange::Full);
        let y = if is_full { 8 * brightness } else { (2040 * (brightness - 16) + 218) / 219 };
        let [p, q, r] = [y - (first - 128), y + (first - 128), y + 8 * (second - 128)].map(|root| root * root);
        [32 * p - 26 * q - r, -8 * p + 14 * q - r, -14 * p + 8 * q + 11 * r].map(|linear| {
            let root = (((linear / 2048).clamp(0, 10239) * 131_072) as f64).sqrt().floor();
            (29309.0 * root / 4_194_304.0).ceil().min(255.0) as u8
        })
    };
    (0..width * height).flat_map(pixel).collect()
}

#[test]
fn bc2_becomes_rgb_unless_the_planes_are_asked_for() {
    for name in ["dsv2/2026-bc2.dsv", "dsv2/2026-bc2-full-range.dsv"] {
        assert_eq!(play(&format!("{} convert-bc2=false", decoded(name))).sums(), expected(name));

        let pipeline = gst::parse::launch(&format!(
            "filesrc location=\"{}\" ! decodebin ! appsink name=sink sync=false",
            data(name).display()
        ));
        let pipeline: gst::Bin = pipeline.unwrap().downcast().unwrap();
        let sink: gst_app::AppSink = pipeline.by_name("sink").unwrap().downcast().unwrap();
        pipeline.set_state(gst::State::Playing).unwrap();
        let pictures = case_of(name).decode(&Settings::default());
        assert_eq!(pictures.len(), expected(name).len());
        for picture in pictures {
            let (wanted, stride) = (rgb_by_the_format(&picture), 3 * picture.format().width as usize);
            let sample = sink.try_pull_sample(PATIENCE).unwrap();
            let info = VideoInfo::from_caps(sample.caps().unwrap()).unwrap();
            assert_eq!((info.format(), info.colorimetry()), (VideoFormat::Rgb, "sRGB".parse().unwrap()));
            let frame = VideoFrameRef::from_buffer_ref_readable(sample.buffer().unwrap(), &info).unwrap();
            assert!(frame.plane_data(0).unwrap() == wanted, "{name}");

            let mut converted = vec![0; wanted.len()];
            dsv2::bc2_to_rgb(&picture, &mut converted, stride);
            assert!(converted == wanted, "{name}");
        }
        pipeline.set_state(gst::State::Null).unwrap();
    }
}

/// Any planes will do, so these are not BC2.
#[test]
fn subsampled_chroma_is_repeated() {
    let picture = case_of("dsv2/2026-410.dsv").decode(&Settings::default()).remove(0);
    let (width, height) = picture.format().plane_size(0);
    let mut converted = vec![0; 3 * width * height];
    dsv2::bc2_to_rgb(&picture, &mut converted, 3 * width);
    assert!(converted == rgb_by_the_format(&picture));
}
