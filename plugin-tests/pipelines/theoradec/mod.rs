//! `rstheoradec` stands in for `theoradec`, in the cases that have hurt other players too.

use gst::ClockTime;
use gst::prelude::*;

use crate::codec::theora::fields::comment_header;
use crate::support::*;

const STREAM: &str = "theora/420.ogv";

fn feed_theora(packets: &[Vec<u8>]) -> Outcome {
    feed(&caps("video/x-theora"), packets, "rstheoradec")
}

fn tag_texts(outcome: &Outcome, name: &str) -> Option<String> {
    outcome
        .tags
        .iter()
        .rev()
        .find_map(|tags| tags.generic(name))
        .map(|value| value.transform::<String>().unwrap().get().unwrap())
}

fn with_comments(vendor: &[u8], comments: &[&[u8]]) -> Vec<Vec<u8>> {
    let (_, mut packets) = packets_of(STREAM);
    packets[1] = comment_header(vendor, comments);
    packets
}

#[test]
fn caps_times_and_tags_are_those_of_theoradec() {
    for name in [
        STREAM,
        "theora/420.mkv",
        "theora/422.ogv",
        "theora/444.ogv",
        "theora/pal-anamorphic.ogv",
        "theora/repeated-frames.ogv",
    ] {
        let [ours, theirs] =
            ["rstheoradec", "theoradec"].map(|decoder| play(&format!("{} ! {decoder}", demuxed(name))));
        for tag in ["encoder", "encoder-version", "video-codec", "nominal-bitrate"] {
            assert_eq!(tag_texts(&ours, tag), tag_texts(&theirs, tag), "{name}: {tag}");
        }
        let rounded = |time: Option<ClockTime>| (time.unwrap().nseconds() + 500) / 1000;
        let describe = |outcome: Outcome| {
            outcome
                .frames()
                .into_iter()
                .map(|frame| (frame.caps, rounded(frame.time), rounded(frame.duration)))
                .collect::<Vec<_>>()
        };
        let (ours, theirs) = (describe(ours), describe(theirs));
        assert_eq!([ours.len(), theirs.len()], [expected(name).len(); 2], "{name}");
        ours.into_iter().zip(theirs).for_each(|(ours, theirs)| assert_eq!(ours, theirs, "{name}"));
    }
}

#[test]
fn headers_can_come_in_the_caps() {
    let (with_streamheader, packets) = packets_of(STREAM);
    let codec_data: Vec<u8> =
        packets[..3].iter().flat_map(|header| [&(header.len() as u16).to_be_bytes()[..], header].concat()).collect();
    let with_codec_data =
        gst::Caps::builder("video/x-theora").field("codec_data", gst::Buffer::from_slice(codec_data)).build();
    for caps in [with_streamheader, with_codec_data] {
        assert_eq!(feed(&caps, &packets[3..], "rstheoradec").sums(), expected(STREAM));
    }
}

#[test]
fn repeated_headers_are_harmless_and_different_ones_start_a_new_stream() {
    let ((_, first), (_, second)) = (packets_of(STREAM), packets_of("theora/offset-odd-444.ogv"));
    let packets = [&first[..6], &first[..3], &first[6..], &second, &first].concat();
    assert_eq!(feed_theora(&packets).sums(), [STREAM, "theora/offset-odd-444.ogv", STREAM].map(expected).concat());
}

#[test]
fn a_garbled_header_in_mid_stream_costs_no_picture() {
    let (_, packets) = packets_of(STREAM);
    let packets = [&packets[..6], &[b"\x80theora".to_vec()], &packets[6..]].concat();
    assert_eq!(feed_theora(&packets).sums(), expected(STREAM));
}

#[test]
fn data_before_any_header_is_passed_over() {
    let (_, packets) = packets_of(STREAM);
    assert_eq!(feed_theora(&[&packets[5..9], &packets].concat()).sums(), expected(STREAM));
}

#[test]
fn a_stream_that_starts_on_an_inter_frame_is_decoded_against_grey() {
    let (_, packets) = packets_of(STREAM);
    let packets = [&packets[..3], &packets[5..]].concat();
    let theirs = feed(&caps("video/x-theora"), &packets, "theoradec").sums();
    assert_eq!(theirs.len(), packets.len() - 3);
    assert_eq!(feed_theora(&packets).sums(), theirs);
}

#[test]
fn a_stream_of_one_frame_or_of_none_ends_quietly() {
    let (_, packets) = packets_of(STREAM);
    assert_eq!(feed_theora(&packets[..4]).sums(), expected(STREAM)[..1]);
    assert!(feed_theora(&packets[..3]).frames().is_empty());
}

/// Section 4.4.4: chroma keeps its place in the frame, so at an odd offset it starts half a sample before the picture.
#[test]
fn at_an_odd_offset_the_chroma_site_is_the_nearest_one() {
    // The picture is 70 x 50 in a frame of 80 x 64, and its offset is given from the bottom.
    let (_, mut packets) = packets_of("theora/offset-odd.ogv");
    for (left, bottom, site) in [(2, 8, "jpeg"), (3, 8, "mpeg2"), (2, 9, "v-cosited"), (3, 9, "cosited")] {
        packets[0][20..22].copy_from_slice(&[left, bottom]);
        let caps = feed_theora(&packets[..4]).frames().remove(0).caps;
        assert_eq!(caps.structure(0).unwrap().get("chroma-site"), Ok(site), "{caps}");
    }
}

#[test]
fn the_containers_aspect_wins_unless_it_is_square() {
    let (_, mut packets) = packets_of(STREAM);
    packets[0][30..36].copy_from_slice(&[0, 0, 16, 0, 0, 11]);
    for (container, shown) in [("4/3", (4, 3)), ("1/1", (16, 11))] {
        let frames =
            feed(&caps(&format!("video/x-theora, pixel-aspect-ratio={container}")), &packets[..4], "rstheoradec")
                .frames();
        assert_eq!(gst_video::VideoInfo::from_caps(&frames[0].caps).unwrap().par(), shown.into());
    }
}

#[test]
fn thousands_of_repeats_at_1000_frames_a_second_do_not_drift() {
    let (_, mut packets) = packets_of("theora/size-16x16.ogv");
    packets[0][22..30].copy_from_slice(&[0, 0, 3, 232, 0, 0, 0, 1]);
    packets.truncate(4);
    packets.resize(3 + 5000, Vec::new());
    let (frames, sum) = (feed_theora(&packets).frames(), &expected("theora/size-16x16.ogv")[0]);
    assert_eq!(frames.len(), 5000);
    assert!(
        frames
            .iter()
            .zip(0..)
            .all(|(frame, number)| frame.sum == *sum && frame.time == Some(ClockTime::from_mseconds(number)))
    );
}

#[test]
fn both_versions_granule_positions_give_theoradecs_times() {
    let folder = tempfile::tempdir().unwrap();
    let clip = folder.path().join("clip.ogv");
    for revision in [0, 1] {
        let (_, mut packets) = packets_of(STREAM);
        packets[0][9] = revision;
        let shift = (u16::from_be_bytes([packets[0][40], packets[0][41]]) >> 5) & 31;
        let mut writer = ogg::PacketWriter::new(std::fs::File::create(&clip).unwrap());
        let (count, mut key) = (packets.len(), 0);
        for (index, packet) in packets.into_iter().enumerate() {
            // Version 3.2.0 counts frames from 0, and 3.2.1 from 1.
            let number = (index as u64 + u64::from(revision)).saturating_sub(3);
            key = if is_key(STREAM, &packet) { number } else { key };
            let end =
                if index + 1 == count { ogg::PacketWriteEndInfo::EndStream } else { ogg::PacketWriteEndInfo::EndPage };
            writer.write_packet(packet, 1, end, key << shift | (number - key)).unwrap();
        }
        let [ours, theirs] = ["rstheoradec", "theoradec"].map(|decoder| {
            let frames = play(&format!("filesrc location=\"{}\" ! oggdemux ! {decoder}", clip.display())).frames();
            frames.into_iter().map(|frame| (frame.sum, frame.time)).collect::<Vec<_>>()
        });
        assert_eq!((ours.len(), ours[0].1), (count - 3, Some(ClockTime::ZERO)), "3.2.{revision}");
        assert_eq!(ours, theirs, "3.2.{revision}");
    }
}

#[test]
fn frames_past_the_measured_length_are_shown_but_not_those_past_a_seeks_stop() {
    let stop = ClockTime::from_mseconds(150);
    for (length, count) in [(stop, expected(STREAM).len()), (stop * 2, 5)] {
        let run = Run::new(&decoded(STREAM).replace("! rstheoradec", "! identity name=shortener ! rstheoradec"));
        run.pad("shortener", "src").add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            if probe.event().is_some_and(|event| event.type_() == gst::EventType::Segment) {
                let mut segment = gst::FormattedSegment::<ClockTime>::new();
                segment.set_stop(stop);
                segment.set_duration(length);
                probe.data = Some(gst::PadProbeData::Event(gst::event::Segment::new(&segment)));
            }
            gst::PadProbeReturn::Ok
        });
        assert_eq!(run.play().sums(), expected(STREAM)[..count]);
    }
}

#[test]
fn comments_become_tags() {
    let outcome = feed_theora(&with_comments(b"An encoder", &[b"TITLE=Sintel", "artist=Zo\u{eb}".as_bytes()]));
    let texts = ["encoder", "title", "artist"].map(|tag| tag_texts(&outcome, tag).unwrap());
    assert_eq!(texts, ["An encoder", "Sintel", "Zo\u{eb}"]);
}

#[test]
fn hostile_text_breaks_neither_tags_nor_pictures() {
    let huge = [&b"COMMENT="[..], &vec![b'x'; 9 << 20]].concat();
    let mut comments: Vec<&[u8]> =
        vec![b"TITLE=a\xffb", b"ARTIST=cut\0here", b"=", b"", b"\0=\0", b"DATE=never", b"TRACKNUMBER=-1", &huge];
    let numbered: Vec<_> = (0..100_000).map(|number| format!("X={number}")).collect();
    comments.extend(numbered.iter().map(String::as_bytes));
    let mut packets = with_comments(b"\xc3\0\xff", &comments);
    let outcome = feed_theora(&packets);
    assert_eq!(
        ["encoder", "title", "artist"].map(|tag| tag_texts(&outcome, tag).unwrap()),
        ["\u{fffd}", "a\u{fffd}b", "cut"]
    );
    assert!(tag_texts(&outcome, "comment").is_none());
    let unknown = outcome.tags.last().unwrap().iter_tag::<gst::tags::ExtendedComment>();
    assert_eq!(unknown.filter(|comment| comment.get().starts_with("X=")).count(), 1024 - 8);
    assert_eq!(outcome.sums(), expected(STREAM));

    packets[1] = b"\x81theora\xff\xff\xff\xffshort".to_vec();
    assert_eq!(feed_theora(&packets).sums(), expected(STREAM));
}

/// Through RTP with the configuration in-band, less the packets of the frames that are `lost`.
fn over_rtp(lost: std::ops::Range<u64>) -> Vec<Frame> {
    let (with_headers, packets) = packets_of(STREAM);
    let timed = packets[3..].iter().cycle().take(4 * (packets.len() - 3)).zip(0..).map(|(packet, number)| {
        let mut buffer = gst::Buffer::from_slice(packet.clone());
        buffer.make_mut().set_pts(ClockTime::from_mseconds(100 * number));
        buffer.make_mut().set_duration(ClockTime::from_mseconds(100));
        buffer
    });
    let plain = "application/x-rtp, media=video, clock-rate=90000, encoding-name=THEORA";
    let link = format!("rtptheorapay name=sender config-interval=1 mtu=400 ! capssetter replace=true caps=\"{plain}\"");
    let run = Run::fed(&with_headers, timed, &format!("{link} ! rtptheoradepay ! rstheoradec"));
    run.pad("sender", "src").add_probe(gst::PadProbeType::BUFFER, move |_, probe| {
        let is_lost = probe.buffer().unwrap().pts().is_some_and(|time| lost.contains(&(time.mseconds() / 100)));
        if is_lost { gst::PadProbeReturn::Drop } else { gst::PadProbeReturn::Ok }
    });
    run.play().frames()
}

#[test]
fn rtp_plays_whole_joined_late_and_with_packets_lost() {
    let once = expected(STREAM);
    let all = [&once[..]; 4].concat();
    let whole = over_rtp(0..0);
    assert_eq!(sums(&whole), all);
    assert!(whole.iter().all(|frame| frame.duration > Some(ClockTime::ZERO)));
    assert!(sums(&over_rtp(0..5)).ends_with(&all[2 * once.len()..]));

    let (frames, key) = (over_rtp(3..4), key_frames(STREAM)[1]);
    let sound: Vec<_> = frames.iter().filter(|frame| !frame.corrupted).cloned().collect();
    assert_eq!(sums(&sound), [&all[..3], &all[key..]].concat());
    assert!(frames.len() > sound.len());
}
