//! The recipes in `docs/embedding.md` are the examples' code, and give the right pictures.

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/from_avi.rs"]
mod from_avi;
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/recipes.rs"]
mod recipes;

use std::task::Poll;
use std::time::{Duration, Instant};

use gstrsvdec::codec::{Decoder, Limits, Picture, Settings, dsv2};

use super::{assert_exact, disposable, on_threads};
use crate::support::dsv2::picture_offsets;
use crate::support::*;
use recipes::Player;

/// All three revisions, at several sizes and rates. Neighbours of the same size differ in revision.
const JOINED: [&str; 8] = [
    "dsv2/june-420.dsv",
    "dsv2/420-mid.dsv",
    "dsv2/2026-black-lead-in.dsv",
    "dsv2/june-intra-blocks.dsv",
    "dsv2/intra-only.dsv",
    "dsv2/joined-format-change.dsv",
    "dsv2/2026-joined-revisions.dsv",
    "dsv2/ntsc-anamorphic.dsv",
];

/// The pictures that a recipe shows.
fn shown<E: std::fmt::Debug>(recipe: impl FnOnce(&mut dyn FnMut(Picture)) -> Result<(), E>) -> Vec<Picture> {
    let mut pictures = Vec::new();
    recipe(&mut |picture| pictures.push(picture)).unwrap();
    pictures
}

fn dsv2_decoder() -> Decoder {
    Decoder::dsv2(&dsv2::Options::default(), &recipes::settings())
}

fn player(name: &str, threads: u32) -> Player<std::vec::IntoIter<Vec<u8>>> {
    let case = case_of(name);
    Player { decoder: case.decoder(&on_threads(threads)).unwrap(), packets: case.packets.into_iter(), in_flight: 0 }
}

#[test]
fn all_rust_in_the_manual_is_from_the_examples() {
    let words = |code: &str| code.replace("pub(crate) ", "").split_whitespace().collect::<Vec<_>>().join(" ");
    let examples = [
        include_str!("../../../examples/recipes.rs"),
        include_str!("../../../examples/from_avi.rs"),
        include_str!("../../../examples/player.rs"),
    ];
    let blocks = include_str!("../../../docs/embedding.md").split("```").filter_map(|part| part.strip_prefix("rust"));
    let blocks: Vec<_> = blocks.map(words).collect();
    assert!(blocks.len() >= 10);
    for block in blocks {
        assert!(examples.iter().any(|example| words(example).contains(&block)), "no example has {block}");
    }
}

#[test]
fn playing_goes_on_after_damage() {
    let name = "theora/420.ogv";
    let ((_, mut packets), sums, key) = (packets_of(name), expected(name), key_frames(name)[1]);
    // Among the pictures, a packet that makes no sense. Before the headers, a picture.
    packets[4] = vec![0xff; 100];
    packets.insert(0, packets[3].clone());
    let pictures = shown(|show| recipes::play(&mut Decoder::theora(&recipes::settings()), (0..).zip(packets), show));
    assert_exact(&pictures[key..], &sums[key..], name);
}

#[test]
fn the_loop_over_a_dsv_file_is_right_for_every_stream_and_for_joined_ones() {
    for name in all_streams().iter().filter(|name| name.ends_with(".dsv")) {
        assert_exact(&shown(|show| recipes::play_dsv(&read(name), show)), &expected(name), name);
    }
    let file = JOINED.map(read).concat();
    assert_exact(&shown(|show| recipes::play_dsv(&file, show)), &JOINED.map(expected).concat(), "joined");
}

#[test]
fn seeking_gives_each_frame_of_each_codec() {
    for name in EACH_CODEC.into_iter().chain(["theora/repeated-frames.ogv"]) {
        let (mut case, sums) = (case_of(name), expected(name));
        let (frames, mut decoder) =
            (case.packets.split_off(case.packets.len() - sums.len()), case.decoder(&Settings::default()).unwrap());
        case.packets.into_iter().for_each(|header| _ = decoder.send(header).unwrap());
        for target in (0..sums.len()).rev() {
            assert_exact(&shown(|show| recipes::seek(&mut decoder, &frames, target, show)), &sums[target..], name);
        }
    }
}

#[test]
fn seeking_by_number_among_a_readers_packets_gives_each_frame_of_a_joined_file() {
    let (file, sums, mut decoder) = (JOINED.map(read).concat(), JOINED.map(expected).concat(), dsv2_decoder());
    let frames: Vec<_> = dsv2::Reader::new(file, Limits::default()).map(Result::unwrap).collect();
    let mut targets = Vec::from_iter(0..sums.len());
    fastrand::Rng::with_seed(1).shuffle(&mut targets);
    for target in targets {
        let pictures = shown(|show| recipes::seek(&mut decoder, &frames[..=target], target, show));
        assert_exact(&pictures, &sums[target..=target], &format!("frame {target}"));
    }
}

/// The file is long enough for the reader to leave bookmarks, and later seeks start from them.
#[test]
fn seeking_by_time_in_a_joined_dsv_file_is_exact() {
    let file = JOINED.map(read).concat().repeat(7);
    let sums = vec![JOINED.map(expected).concat(); 7].concat();
    let times = Vec::from_iter(crate::support::dsv2::piped(&file, 1 << 16, "dsv2parse").play().frames());
    assert!(file.len() > 2 << 20 && times.len() == sums.len());
    let (mut reader, mut decoder) = (dsv2::Reader::new(file, Limits::default()), dsv2_decoder());
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let target = rng.usize(..sums.len());
        let time = Duration::from(times[target].time.unwrap());
        assert_eq!(reader.seek(time + Duration::from_millis(rng.u64(..10))), time);
        decoder.flush();
        let needed = reader.by_ref().flatten().take_while(|packet| packet.time() <= time);
        let pictures = shown(|show| recipes::play(&mut decoder, (0..).zip(needed), show));
        assert_exact(&pictures[pictures.len() - 1..], &sums[target..=target], &format!("frame {target}"));
    }
    for target in [sums.len() - 1, sums.len() - 100] {
        let time = times[target].time.unwrap().into();
        let pictures = shown(|show| recipes::seek_dsv(&mut decoder, &mut reader, time, show));
        assert_exact(&pictures, &sums[target..], &format!("from frame {target}"));
    }
}

#[test]
fn seeking_by_time_goes_back_past_an_intra_picture_that_is_no_reference() {
    let name = "dsv2/420-mid.dsv";
    let (mut packets, mut sums) = (case_of(name).packets, expected(name));
    // Two of them keep the lowest bit of the later frame numbers, on which decoding depends.
    let stray = disposable(&packets[0]).split_off(picture_offsets(&packets[0])[0]);
    packets.splice(3..3, [stray.clone(), stray]);
    sums.splice(3..3, [sums[0].clone(), sums[0].clone()]);
    for number in 3..packets.len() {
        let (before, picture) = (&packets[number - 1], picture_offsets(&packets[number])[0]);
        let link = (before.len() - picture_offsets(before)[0]) as u32;
        packets[number][6..10].copy_from_slice(&link.to_be_bytes());
        packets[number][picture + 14..][..4].copy_from_slice(&(number as u32).to_be_bytes());
    }
    let mut reader = dsv2::Reader::new(packets.concat(), Limits::default());
    let time = reader.nth(3).unwrap().unwrap().time();
    assert_exact(&shown(|show| recipes::seek_dsv(&mut dsv2_decoder(), &mut reader, time, show)), &sums[3..], name);
}

#[test]
fn polling_and_awaiting_give_every_picture_on_any_threads() {
    for name in EACH_CODEC.into_iter().chain(["theora/repeated-frames.ogv"]) {
        for threads in [1, 2, 8] {
            let (mut polled, mut pictures, start) = (player(name, threads), Vec::new(), Instant::now());
            loop {
                match polled.poll() {
                    Poll::Ready(Some(picture)) => pictures.push(picture.unwrap()),
                    Poll::Ready(None) => break,
                    Poll::Pending => std::thread::yield_now(),
                }
                assert!(start.elapsed() < PATIENCE.into(), "{name} makes no progress on {threads} threads");
            }
            assert_exact(&pictures, &expected(name), name);

            let mut awaited = player(name, threads);
            let pictures = without_hanging(name, move || {
                Vec::from_iter(std::iter::from_fn(|| recipes::block_on(awaited.next_picture())).map(Result::unwrap))
            });
            assert_exact(&pictures, &expected(name), name);
        }
    }
}

#[test]
fn textures_follow_the_pictures_through_changes_of_size() {
    let names = ["dsv2/mostly-still.dsv", "dsv2/joined-format-change.dsv"];
    let (mut textures, mut sums) = (Default::default(), names.map(expected).concat().into_iter());
    let check = |picture: Picture| {
        recipes::update(&mut textures, &picture);
        let samples = textures.each_ref().map(|texture| &texture.samples[..]).concat();
        assert!(sums.next().unwrap().starts_with(&format!("{:x}", md5::compute(samples))));
    };
    recipes::play_dsv(&names.map(read).concat(), check).unwrap();
    assert_eq!(sums.next(), None);
}

fn avi_pictures(file: &[u8]) -> Vec<Picture> {
    shown(|show| {
        from_avi::decode(file, |picture| {
            show(picture);
            Ok(())
        })
    })
}

#[test]
fn the_avi_example_decodes_every_avi_file() {
    let names = Vec::from_iter(all_streams().into_iter().filter(|name| name.ends_with(".avi")));
    assert!(names.len() > 15);
    for name in names {
        let mut pictures = avi_pictures(&read(&name));
        // FFmpeg, which made the sums, gives no frame for an empty chunk.
        if name.contains("dropped-frames") {
            assert!(pictures.iter().any(Picture::is_repeat));
            pictures.retain(|picture| !picture.is_repeat());
        }
        assert_exact(&pictures, &expected(&name), &name);
    }
}

#[test]
fn the_avi_example_finds_the_video_behind_sound_and_in_a_cut_file() {
    let (name, folder) = ("asv/asv2-12-frames.avi", tempfile::tempdir().unwrap());
    let options = "-f lavfi -i sine=d=1 -map 1:a -map 0:v -c:v copy -c:a pcm_s16le";
    let file = std::fs::read(ffmpeg("", Some(&data(name)), options, folder.path().join("sound.avi"))).unwrap();
    assert_exact(&avi_pictures(&file), &expected(name), "with sound");

    let file = read(name);
    let pictures = avi_pictures(&file[..file.len() * 3 / 4]);
    assert_exact(&pictures[..5], &expected(name)[..5], "cut");
}
