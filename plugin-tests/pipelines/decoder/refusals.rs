//! A stream that cannot be decoded gets one error that names the cause.

use std::process::Command;

use crate::support::dsv2::metadata_packet;
use crate::support::*;

#[track_caller]
fn assert_refused(outcome: Outcome, cause: &str) {
    assert!(
        outcome.error.as_ref().is_some_and(|error| error.contains(cause)),
        "{cause:?} is not in {:?}",
        outcome.error
    );
    assert!(outcome.frames.is_empty());
}

#[test]
fn bad_theora_headers() {
    let (_, packets) = packets_of("theora/420.ogv");
    type Spoil = fn(&mut Vec<Vec<u8>>);
    let cases: [(Spoil, &str); 8] = [
        (|packets| packets[0][8] = 1, "Theora 3.1.1"),
        (|packets| packets[0].truncate(30), "30 bytes"),
        (|packets| packets[0][10..14].copy_from_slice(&[4, 1, 0, 1]), "16400x16"),
        (|packets| packets[0][10..14].copy_from_slice(&[2, 1, 2, 0]), "8208x8192"),
        (|packets| packets[0][20] = 9, "at (9, 0)"),
        (|packets| packets[0][41] |= 0b1000, "pixel format 1"),
        (|packets| packets[2].truncate(500), "after 500 bytes"),
        (|packets| drop(packets.drain(..3)), "before the stream's headers"),
    ];
    for (spoil, cause) in cases {
        let mut packets = packets.clone();
        spoil(&mut packets);
        assert_refused(feed(&caps("video/x-theora"), &packets, "rstheoradec"), cause);
    }
}

#[test]
fn a_bad_header_in_the_caps_is_named_through_decodebin() {
    let (_, mut packets) = packets_of("theora/420.ogv");
    packets[2].truncate(500);
    let headers = gst::Array::new(packets[..3].iter().cloned().map(gst::Buffer::from_slice));
    let caps = gst::Caps::builder("video/x-theora").field("streamheader", headers).build();
    assert_refused(feed(&caps, &packets[3..], "decodebin"), "after 500 bytes");
}

#[test]
fn other_members_of_the_vp3_family() {
    let (caps, packets) = packets_of("vp3/mid.avi");
    for (place, value, cause) in
        [(1, 0x42, "VP3.0 (a key frame's second byte is 0x42)"), (2, 2 << 3, "VP4 (bitstream version 2)")]
    {
        let mut packets = packets.clone();
        key_frames("vp3/mid.avi").into_iter().for_each(|key| packets[key][place] = value);
        // With one key frame the refusal comes at the end, and with more at the second.
        for packets in [&packets[..5], &packets] {
            let outcome = feed(&caps, packets, "rsvp3dec");
            assert_eq!(outcome.warnings, [""; 0]);
            assert_refused(outcome, cause);
        }
    }
}

#[test]
fn container_sizes_that_are_missing_or_past_the_limits() {
    for (kind, decoder) in [
        ("video/x-vp3", "rsvp3dec"),
        ("video/x-asus, asusversion=1", "asv1dec"),
        ("video/x-asus, asusversion=2", "asv2dec"),
    ] {
        for (size, cause) in [
            (", width=16385, height=16", "16385x16"),
            (", width=9000, height=9000", "9000x9000"),
            ("", "no picture size"),
        ] {
            for decoder in [decoder, "decodebin"] {
                assert_refused(feed(&caps(&format!("{kind}{size}")), &[vec![0; 64]], decoder), cause);
            }
        }
    }
}

#[test]
fn other_versions_and_bad_metadata_of_dsv2() {
    assert_refused(
        play(&format!("filesrc location=\"{}\" ! decodebin", data("unsupported/version-2.7.dsv").display())),
        "version 2.7",
    );
    let cases = [
        (read("unsupported/version-2.7.dsv"), "version 2.7"),
        (metadata_packet([33, 32, 5]), "33x32"),
        (metadata_packet([32, 32, 7]), "chroma format 0x7"),
        (vec![7; 5000], "no DSV2 metadata"),
    ];
    for (file, cause) in cases {
        assert_refused(feed(&caps("video/x-dsv2"), &[file], "dsv2parse ! dsv2dec"), cause);
    }
}

#[test]
fn a_huge_picture_is_refused_once_without_being_allocated() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("huge.dsv"),
        [metadata_packet([60000, 60000, 0]).repeat(2), read("dsv2/420-mid.dsv")].concat(),
    )
    .unwrap();
    let script = "ulimit -v 2097152; ! gst-launch-1.0 filesrc location=huge.dsv ! dsv2parse ! dsv2dec ! fakesink";
    let mut shell: Command = tool("sh");
    let log = output_of(shell.args(["-c", script]).current_dir(&folder));
    assert!(log.contains("60000x60000") && log.matches("ERROR: from element").count() == 1, "{log}");
}
