//! What a break, a flag or a damaged packet means for the pictures, the bus and upstream.

use gst::prelude::*;
use gst::{BufferFlags, ClockTime, SeekFlags};

use crate::codec::theora::fields::comment_header;
use crate::support::*;

const PREDICTED: [&str; 3] = ["theora/420.ogv", "vp3/mid.avi", "dsv2/420-mid.dsv"];

fn flagged(frames: &[Frame]) -> Vec<usize> {
    (0..frames.len()).filter(|&number| frames[number].corrupted).collect()
}

fn at(number: u64) -> Option<ClockTime> {
    Some(PERIOD * number)
}

fn push_cut(harness: &mut Harness) -> Result<gst::FlowSuccess, gst::FlowError> {
    let packet = harness.next_packet();
    harness.try_push_as(packet[..packet.len() / 2].to_vec(), BufferFlags::empty())
}

#[test]
fn a_lost_ogg_page_is_flagged_reported_and_counted() {
    let name = "pipelines/lost-page.ogv";
    for (_, properties) in with_settings([name]) {
        let outcome = play(&format!("{} ! rstheoradec {properties}", demuxed(name)));
        assert_eq!(outcome.reports, [("loss".into(), at(6))], "{properties}");
        assert_eq!(outcome.warnings, ["Damaged video at 0:00:00.240: packets are missing."]);
        let frames = outcome.frames();
        assert_eq!(flagged(&frames), Vec::from_iter(6..45), "{properties}");
        assert_eq!(
            sums(&[&frames[..6], &frames[45..]].concat()),
            [&expected(name)[..6], &expected(name)[50..]].concat()
        );
        let error = play(&format!("{} ! rstheoradec {properties} max-errors=0", demuxed(name))).error;
        assert_eq!(error.as_deref(), Some("Damaged video at 0:00:00.240: packets are missing."));
    }
}

/// Each packet on a page of its own. From the packet `jump` on, the pages' numbers are too high by one.
fn with_pages(packets: Vec<Vec<u8>>, jump: Option<usize>, granule_position: fn(u64) -> u64) -> Vec<u8> {
    let (mut writer, count) = (ogg::PacketWriter::new(Vec::new()), packets.len());
    for (index, packet) in packets.into_iter().enumerate() {
        if Some(index) == jump {
            let length = writer.inner().len();
            writer.write_packet(vec![0], 1, ogg::PacketWriteEndInfo::EndPage, 0).unwrap();
            writer.inner_mut().truncate(length);
        }
        let end =
            if index + 1 == count { ogg::PacketWriteEndInfo::EndStream } else { ogg::PacketWriteEndInfo::EndPage };
        let position = index.checked_sub(3).map_or(0, |number| granule_position(number as u64));
        writer.write_packet(packet, 1, end, position).unwrap();
    }
    writer.into_inner()
}

#[test]
fn a_jump_in_the_numbers_of_pages_is_suspect_only_until_a_page_has_ended_in_time() {
    let folder = tempfile::tempdir().unwrap();
    let options = "-f lavfi -i testsrc2=size=640x360 -frames:v 40 -g 64 -q:v 10 -c:v libtheora";
    let sound = ffmpeg("", None, options, folder.path().join("sound.ogv"));
    let (sound, jumping) = (sound.to_str().unwrap(), folder.path().join("jumping.ogv"));
    let (_, packets) = packets_of(sound);
    assert_eq!(packets.iter().filter(|packet| is_key("theora", packet)).count(), 1);
    std::fs::write(&jumping, with_pages(packets, Some(3 + 5), |number| number + 1)).unwrap();

    let outcome = play(&format!("{} ! rstheoradec max-errors=0", demuxed(jumping.to_str().unwrap())));
    assert_eq!(outcome.warnings, [""; 0]);
    let frames = outcome.frames();
    assert_eq!(sums(&frames), play(&format!("{} ! theoradec", demuxed(sound))).sums());
    assert!(flagged(&frames).first() == Some(&5) && flagged(&frames).last() < Some(&30), "{:?}", flagged(&frames));
}

#[test]
fn a_break_is_a_loss_even_where_the_time_follows_on() {
    for (name, properties) in with_settings(PREDICTED) {
        for missing in [0, 1] {
            let mut harness = Harness::new(&Packets::of(name), &properties, false);
            harness.push(2);
            harness.time += PERIOD * missing;
            harness.push_as(harness.next_packet(), BufferFlags::DISCONT);
            harness.push(key_frames(name)[1]);
            assert_eq!(flagged(&harness.finish()), Vec::from_iter(2..key_frames(name)[1]), "{name}");
            assert_eq!(harness.reports(), [("loss".into(), at(2))], "{name} with {properties}");
        }
    }
}

#[test]
fn a_jump_to_a_key_frame_is_a_loss_unless_it_was_asked_for() {
    let segment = |flags| {
        let mut segment = gst::FormattedSegment::<ClockTime>::new();
        segment.set_flags(flags);
        gst::event::Segment::new(&segment)
    };
    for name in EACH_CODEC {
        for reason in ["none", "segment", "trick mode", "key units", "lateness", "no jump", "restart"] {
            let mut harness = Harness::new(&Packets::of(name), "", false);
            (reason == "trick mode").then(|| harness.send(segment(gst::SegmentFlags::TRICKMODE)));
            (reason == "key units").then(|| harness.send(segment(gst::SegmentFlags::TRICKMODE_KEY_UNITS)));
            harness.push(2);
            (reason == "segment").then(|| harness.send(segment(gst::SegmentFlags::empty())));
            (reason == "lateness").then(|| harness.report(PERIOD * 9, 0));
            harness.time = PERIOD
                * match reason {
                    "restart" => 0,
                    "no jump" => 2,
                    _ => 20,
                };
            harness.push_as(harness.packets.frames[0].clone(), BufferFlags::DISCONT);
            let frames = harness.finish();
            assert_eq!(
                (&frames.last().unwrap().sum, flagged(&frames)),
                (&expected(name)[0], vec![]),
                "{name}: {reason}"
            );
            assert_eq!(
                harness.reports(),
                Vec::from_iter((reason == "none").then(|| ("loss".into(), at(2)))),
                "{name}: {reason}"
            );
        }
    }
}

#[test]
fn a_corrupted_buffer_spoils_the_pictures_that_are_predicted_from_it() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let keys = key_frames(name);
        for first in [1, keys[1]] {
            let mut harness = Harness::new(&Packets::of(name), &properties, false);
            harness.push(first);
            harness.push_as(harness.next_packet(), BufferFlags::CORRUPTED);
            harness.push(expected(name).len() - first);
            let end = keys.iter().copied().find(|&key| key > first).unwrap_or(expected(name).len());
            assert_eq!(flagged(&harness.finish()), Vec::from_iter(first..end), "{name} with {properties}");
            assert_eq!(harness.reports(), [("damage".into(), at(first as u64))], "{name} with {properties}");
        }
    }
}

#[test]
fn max_errors_counts_damaged_packets_in_a_row() {
    for name in EACH_CODEC {
        let mut harness = Harness::new(&Packets::of(name), "max-errors=3", false);
        for _ in 0..2 {
            harness.push(1);
            assert!((0..3).all(|_| push_cut(&mut harness).is_ok()), "{name}");
        }
        assert_eq!(push_cut(&mut harness), Err(gst::FlowError::Error), "{name}");
        let error = harness.bus.pop_filtered(&[gst::MessageType::Error]).unwrap();
        let gst::MessageView::Error(error) = error.view() else { unreachable!() };
        assert_eq!(report_in(error.details()), ("damage".into(), at(8)), "{name}");
    }
}

#[test]
fn after_max_errors_has_stopped_at_a_lost_dsv2_picture_a_seek_plays_on() {
    let (name, folder) = ("dsv2/420-mid.dsv", tempfile::tempdir().unwrap());
    let ((_, mut packets), path) = (packets_of(name), folder.path().join("lossy.dsv"));
    packets.remove(2);
    std::fs::write(&path, packets.concat()).unwrap();
    let (key, period) = (key_frames(name)[1], play(&decoded(name)).frames()[0].duration.unwrap());
    let run = Run::new(&format!("{} max-errors=0", decoded(path.to_str().unwrap())));
    assert!(run.play().error.is_some());
    // The parser ends the stream behind the decoder's error.
    run.pipeline.bus().unwrap().timed_pop_filtered(PATIENCE, &[gst::MessageType::Eos]).unwrap();
    run.seek(1.0, SeekFlags::FLUSH | SeekFlags::ACCURATE, period * key as u64 + period / 2, None);
    assert_eq!(run.play().sums(), expected(name)[key..]);
}

#[test]
fn a_key_frame_is_asked_for_after_damage_or_a_loss_if_the_application_wants_that() {
    for (name, properties) in with_settings(PREDICTED) {
        for (is_wanted, fault) in [(true, "loss"), (true, "damage"), (true, "none"), (false, "loss")] {
            let properties = format!("{properties} automatic-request-sync-points={is_wanted}");
            let (mut harness, requests) = (Harness::new(&Packets::of(name), &properties, false), Counter::default());
            let counted = requests.clone();
            harness.source.add_probe(gst::PadProbeType::EVENT_UPSTREAM, move |_, probe| {
                gst_video::ForceKeyUnitEvent::is(probe.event().unwrap()).then(|| counted.add());
                gst::PadProbeReturn::Ok
            });
            harness.push(2);
            match fault {
                "loss" => harness.push_as(harness.next_packet(), BufferFlags::DISCONT),
                "damage" => _ = push_cut(&mut harness).unwrap(),
                _ => harness.push(1),
            }
            harness.push_as(harness.packets.frames[0].clone(), BufferFlags::empty());
            let key = harness.finish().remove(3);
            assert_eq!(requests.get(), usize::from(is_wanted && fault != "none"), "{name} with {properties}: {fault}");
            assert!(!key.corrupted && key.sum == expected(name)[0], "{name} with {properties}: {fault}");
        }
    }
}

#[test]
fn a_start_without_a_key_frame_is_told_apart_from_damage() {
    for name in ["theora/420.ogv", "vp3/mid.avi"] {
        let mut harness = Harness::new(&Packets::of(name), "max-errors=0", false);
        harness.sent = 1;
        harness.push(3);
        assert_eq!(harness.reports(), [("late-join".into(), at(0))], "{name}");
    }
}

#[test]
fn no_flipped_bit_at_the_start_of_the_first_packet_condemns_a_stream() {
    for name in stock_codecs() {
        let (packets, key) = (Packets::of(name), key_frames(name)[1]);
        for bit in 0..32 {
            let mut harness = Harness::new(&packets, "", false);
            let mut first = harness.next_packet();
            first[bit / 8] ^= 1 << (bit % 8);
            harness.push_as(first, BufferFlags::empty());
            harness.push(packets.frames.len() - 1);
            assert!(sums(&harness.finish()).ends_with(&expected(name)[key..]), "{name}, bit {bit}");
            if name.starts_with("vp3") && bit == 19 {
                assert_eq!(harness.reports(), [("damage".into(), at(0))]);
            }
        }
    }
}

#[test]
fn no_flipped_bit_in_the_version_of_a_repeated_theora_header_costs_a_picture() {
    let packets = Packets::of("theora/420.ogv");
    let mut header = packets.headers[0].clone();
    header[8] ^= 1;
    for place in [0, 5] {
        let stream = [&packets.headers, &packets.frames[..place], &[header.clone()], &packets.frames[place..]].concat();
        assert_eq!(feed(&packets.caps, &stream, "rstheoradec").sums(), expected(packets.name));
    }
}

/// The sound fills its queue long before the second key frame, so the video sink must preroll without a picture.
#[test]
fn a_vp3_film_with_sound_whose_first_key_frame_is_damaged_plays() {
    let (name, folder) = ("vp3/mid.avi", tempfile::tempdir().unwrap());
    let options = "-f lavfi -i sine=duration=20:sample_rate=8000 -c:v copy -c:a pcm_u8";
    let path = ffmpeg("-r 1", Some(&data(name)), options, folder.path().join("film.avi"));
    let (mut file, first) = (std::fs::read(&path).unwrap(), &Packets::of(name).frames[0]);
    let place = file.windows(first.len()).position(|bytes| bytes == first).unwrap();
    file[place + 2] ^= 8;
    std::fs::write(&path, file).unwrap();
    let sound = "demuxer.audio_0 ! queue ! fakesink";
    let outcome = play(&format!("{} {sound} demuxer.video_0 ! queue ! rsvp3dec", demuxed(path.to_str().unwrap())));
    assert_eq!(outcome.sums(), expected(name)[key_frames(name)[1]..]);
}

/// Making the tags anew for each would take quadratic time.
#[test]
fn theora_headers_that_change_nothing_give_no_new_tags() {
    let mut packets = Packets::of("theora/420.ogv");
    packets.headers[1] = comment_header(b"vendor", &[b"TITLE=Long"]);
    let (mut harness, tags) = (Harness::new(&packets, "", false), Counter::default());
    harness.push(1);
    let counted = tags.clone();
    harness.sink.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
        (probe.event().unwrap().type_() == gst::EventType::Tag).then(|| counted.add());
        gst::PadProbeReturn::Ok
    });
    for (header, wanted) in
        [(&b"\x83theora"[..], 0), (&packets.headers[0], 0), (&packets.headers[2], 0), (&packets.headers[1], 1)]
    {
        harness.source.push(gst::Buffer::from_slice(header.to_vec())).unwrap();
        harness.push(1);
        assert_eq!(tags.get(), wanted, "after a header of type {:#x}", header[0]);
    }
}

/// `oggdemux` does not see the second link, since it has the serial number of the first. Where granule positions count
/// from zero in a stream of version 3.2.1, it gives the first frame no duration and the second a jump.
#[test]
fn an_ogg_file_that_is_joined_to_itself_has_lost_nothing() {
    let (name, folder) = ("theora/420.ogv", tempfile::tempdir().unwrap());
    let path = folder.path().join("twice.ogv");
    let counting_from_zero = with_pages(packets_of(name).1, None, |number| number + u64::from(number > 0));
    for file in [read(name), counting_from_zero] {
        std::fs::write(&path, file.repeat(2)).unwrap();
        let outcome = play(&format!("{} ! rstheoradec max-errors=0", demuxed(path.to_str().unwrap())));
        assert_eq!((&outcome.warnings, flagged(&outcome.frames)), (&vec![], vec![]));
        assert_eq!(outcome.sums(), looped(name, 2 * expected(name).len()));
    }
}
