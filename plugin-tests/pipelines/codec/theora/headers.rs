//! Each field of Theora's headers, on both sides of its limits. The values are the specification's.

use gstrsvdec::codec::{Error, Primaries, Subsampling, Tags};

use crate::codec::theora::fields::*;

#[track_caller]
fn refusal(earlier: &[Vec<u8>], header: Vec<u8>) -> Error {
    let error = decoder_after(earlier).send(header).unwrap_err();
    assert!(error.is_fatal(), "{error}");
    error
}

#[track_caller]
fn assert_invalid(error: Error, cause: &str) {
    assert!(matches!(&error, Error::InvalidHeader(text) if text.contains(cause)), "{cause:?} is not in {error:?}");
}

#[test]
fn each_field_of_the_identification_header_is_reported() {
    let decoder = decoder_after(&headers(&[
        ("revision", 7),
        ("columns", 5),
        ("rows", 3),
        ("width", 70),
        ("height", 41),
        ("frames", 0x8000_0001),
        ("seconds", 1001),
        ("pixel width", 16),
        ("pixel height", 11),
        ("bitrate", 0x87_6543),
        ("quality", 63),
        ("granule shift", 17),
    ]));
    let (format, tags) = (decoder.format().unwrap(), decoder.tags().unwrap());
    assert_eq!((format.width, format.height), (70, 41));
    assert_eq!((format.frame_rate, format.pixel_aspect), (Some((0x8000_0001, 1001)), Some((16, 11))));
    assert_eq!((tags.version, tags.nominal_bitrate), ([3, 2, 7], Some(0x87_6543)));
    assert_eq!(decoder.granules().unwrap().shift(), 17);

    let format_with = |field, value| decoder_after(&headers(&[(field, value)])).format().unwrap();
    assert_eq!(
        [0, 2, 3].map(|value| format_with("pixel format", value).subsampling),
        [Subsampling::Yuv420, Subsampling::Yuv422, Subsampling::Yuv444]
    );
    assert_eq!(
        [0, 1, 2, 3].map(|value| format_with("colour space", value).primaries),
        [None, Some(Primaries::Bt470M), Some(Primaries::Bt470Bg), None]
    );
    assert_eq!(["frames", "seconds"].map(|field| format_with(field, 0).frame_rate), [None; 2]);
    assert_eq!(["pixel width", "pixel height"].map(|field| format_with(field, 0).pixel_aspect), [None; 2]);
    assert_eq!(decoder_after(&headers(&[])).tags().unwrap().nominal_bitrate, None);
}

#[test]
fn the_picture_must_lie_in_the_frame() {
    let fields = |[width, height, left, bottom]: [u32; 4]| {
        [("columns", 3), ("rows", 2), ("width", width), ("height", height), ("left", left), ("bottom", bottom)]
    };
    for inside in [[48, 32, 0, 0], [43, 29, 5, 3], [1, 1, 47, 31]] {
        let format = decoder_after(&headers(&fields(inside))).format().unwrap();
        assert_eq!([format.width, format.height], inside[..2]);
    }
    for outside @ [width, height, left, bottom] in
        [[49, 32, 0, 0], [48, 33, 0, 0], [43, 29, 6, 3], [43, 29, 5, 4], [0, 32, 0, 0], [48, 0, 0, 0]]
    {
        let cause = format!("a picture of {width}x{height} at ({left}, {bottom}) in a frame of 48x32");
        assert_invalid(refusal(&[], identification(&fields(outside))), &cause);
    }
}

#[test]
fn other_versions_reserved_values_and_short_identification_headers_are_refused() {
    for (major, minor) in [(3, 1), (3, 3), (2, 2), (4, 2)] {
        // The version alone is enough, since other versions may have other fields.
        for length in [10, 42] {
            let error = refusal(&[], identification(&[("major", major), ("minor", minor)])[..length].to_vec());
            assert!(matches!(error, Error::Unsupported(text) if text.contains(&format!("Theora {major}.{minor}.1"))));
        }
    }
    for length in 7..42 {
        assert_invalid(refusal(&[], identification(&[])[..length].to_vec()), &format!("has {length} bytes"));
    }
    assert_invalid(refusal(&[], identification(&[("pixel format", 1)])), "pixel format 1");
    assert_invalid(refusal(&[], identification(&[("reserved", 1)])), "reserved bits 001");
    assert_invalid(refusal(&[], identification(&[("reserved", 4)])), "reserved bits 100");
    assert_invalid(refusal(&[], identification(&[("columns", 0)])), "0x16");
    let too_large = refusal(&[], identification(&[("rows", 1025)]));
    assert!(matches!(too_large, Error::TooLarge { width: 16, height: 16400, .. }));
}

#[test]
fn the_setup_header_may_reach_each_limit_and_not_pass_it() {
    let usual = || Setup::USUAL;
    let cases = [
        (Setup { matrices: 384, ..usual() }, Setup { matrices: 385, ..usual() }, "385 base matrices"),
        (Setup { matrices: 3, matrix: 2, ..usual() }, Setup { matrices: 3, matrix: 3, ..usual() }, "matrix 3 of 3"),
        (Setup { range_sizes: &[30, 32, 1], ..usual() }, Setup { range_sizes: &[30, 34], ..usual() }, "ends at 64"),
        (Setup { range_sizes: &[1; 63], ..usual() }, Setup { range_sizes: &[64], ..usual() }, "ends at 64"),
        (usual(), Setup { extra_leaf: true, ..usual() }, "more than 32 leaves"),
    ];
    for (valid, invalid, cause) in cases {
        assert!(decoder_after(&[identification(&[]), valid.write()]).format().is_some(), "{cause}");
        assert_invalid(refusal(&[identification(&[])], invalid.write()), cause);
    }
    let whole = usual().write();
    for length in [7, 100, 500, whole.len() - 1] {
        let error = refusal(&[identification(&[])], whole[..length].to_vec());
        assert_invalid(error, &format!("ends early, after {length} bytes"));
    }
}

fn tags_from(comment_header: Vec<u8>) -> Tags {
    decoder_after(&[identification(&[]), comment_header]).tags().unwrap().clone()
}

#[test]
fn only_the_first_1024_comments_are_kept() {
    let comments: Vec<_> = (0..1025).map(|number| format!("N={number}")).collect();
    let first: Vec<_> = (0..1024).map(|number| ("N".to_owned(), number.to_string())).collect();
    assert!(tags_from(comment_header(b"", &comments)).comments == first);
}

#[test]
fn only_text_of_up_to_4_mib_is_kept() {
    let text = |name: &str, length: usize| format!("{name}={}", "x".repeat(length - name.len() - 1));
    let (longest, too_long) = (text("KEPT", 4 << 20), text("LOST", (4 << 20) + 1));
    let tags = tags_from(comment_header(too_long.as_bytes(), &[&longest, &too_long, "AFTER=a=b"]));
    let lengths: Vec<_> = tags.comments.iter().map(|(name, value)| (name.as_str(), value.len())).collect();
    assert_eq!((tags.vendor.len(), lengths), (0, vec![("KEPT", (4 << 20) - 5), ("AFTER", 3)]));
}

#[test]
fn comments_end_at_their_count_or_at_a_cut() {
    let whole = comment_header(b"V", &["A=1", "B=2"]);
    let mut miscounted = whole.clone();
    miscounted[7 + 4 + 1] = 1;
    for header in [miscounted, whole[..whole.len() - 1].to_vec(), whole[..whole.len() - 5].to_vec()] {
        let tags = tags_from(header);
        assert_eq!((tags.vendor.as_str(), tags.comments), ("V", vec![("A".into(), "1".into())]));
    }
}

#[test]
fn granule_positions_count_from_one_after_version_3_2_0() {
    // Five frames after the key frame numbered 9.
    let position = 9 << 6 | 5;
    for (revision, numbers) in [(0, (9, 14)), (1, (8, 13)), (2, (8, 13))] {
        let granules = decoder_after(&headers(&[("revision", revision)])).granules().unwrap();
        assert_eq!((granules.key_frame(position), granules.frame(position)), numbers, "3.2.{revision}");
    }
}
