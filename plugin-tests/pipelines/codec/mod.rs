//! What the cores tell a program that brings its own demuxer.

mod damage;
mod dsv2_files;
mod in_flight;
mod interruptions;
mod manual;
mod peers;
mod random_calls;
pub mod theora;

use std::panic::{AssertUnwindSafe, catch_unwind};

use gstrsvdec::codec::{Decoder, Edition, Limits, Matrix, Picture, SampleRange, Sent, Settings, SimdLevel, dsv2};

use crate::support::dsv2::picture_offsets;
use crate::support::*;

const STILL_DSV2: &str = "dsv2/mostly-still.dsv";

fn on_threads(threads: u32) -> Settings {
    Settings::default().with_threads(threads)
}

fn drained(decoder: &mut Decoder) -> Vec<Picture> {
    std::iter::from_fn(|| decoder.drain()).map(Result::unwrap).collect()
}

#[track_caller]
fn assert_exact(pictures: &[Picture], sums: &[String], what: &str) {
    assert_eq!(pictures.len(), sums.len(), "{what}");
    let is_exact = |(picture, sum): (&Picture, &String)| matches(picture, sum) && !picture.is_corrupted();
    assert_eq!(pictures.iter().zip(sums).position(|pair| !is_exact(pair)), None, "{what}");
}

/// A DSV2 packet whose picture no longer becomes the reference.
fn disposable(packet: &[u8]) -> Vec<u8> {
    let mut copy = packet.to_vec();
    copy[picture_offsets(packet)[0] + 5] &= !2;
    copy
}

#[test]
fn each_builder_method_sets_its_own_field() {
    let limits = Limits::default().with_max_side(3).with_max_area(4);
    let settings = on_threads(1).with_max_frame_delay(2).with_limits(limits).with_max_simd(SimdLevel::Plain);
    let Settings { threads, max_frame_delay, limits: Limits { max_side, max_area, .. }, max_simd, .. } = settings;
    assert_eq!((threads, max_frame_delay, max_side, max_area, max_simd), (1, 2, 3, 4, Some(SimdLevel::Plain)));

    let june = dsv2::Options::default().with_revision(dsv2::Revision::June2025);
    assert_eq!((june.revision, june.post_sharpen), (Some(dsv2::Revision::June2025), false));
    let sharpened = dsv2::Options::default().with_post_sharpen(true);
    assert_eq!((sharpened.revision, sharpened.post_sharpen), (None, true));
}

#[test]
fn a_decoder_can_be_shared_between_threads() {
    let decoder = case_of("vp3/mid.avi").decoder(&Settings::default()).unwrap();
    let width = std::thread::scope(|scope| scope.spawn(|| decoder.format().unwrap().width).join().unwrap());
    assert_eq!(width, 176);
}

#[test]
fn a_picture_has_its_packets_token_and_says_if_it_is_a_repeat() {
    for name in EACH_CODEC.into_iter().chain(["theora/repeated-frames.ogv"]) {
        let (case, sums) = (case_of(name), expected(name));
        let mut decoder = case.decoder(&Settings::default()).unwrap();
        for (packet, token) in case.packets.iter().zip(0..) {
            decoder.send_with_token(packet.clone(), token).unwrap();
        }
        let pictures = drained(&mut decoder);
        assert_eq!(pictures.len(), sums.len());
        for (number, picture) in pictures.iter().enumerate() {
            let packet = case.packets.len() - sums.len() + number;
            assert_eq!(picture.token(), Some(packet as u64), "{name}");
            assert!(picture.is_repeat() || !case.packets[packet].is_empty(), "{name}");
            assert!(!picture.is_repeat() || sums[number] == sums[number - 1], "{name}");
        }
    }
}

#[test]
fn key_frames_are_those_that_the_demuxer_marks() {
    for name in EACH_CODEC.into_iter().chain(["theora/repeated-frames.ogv", "dsv2/june-420.dsv"]) {
        let (run, decoder) = (Run::new(&demuxed(name)), case_of(name).decoder(&Settings::default()).unwrap());
        let (sender, answers) = std::sync::mpsc::channel();
        crate::support::on_buffers(&run.pad("sink", "sink"), move |_, _, buffer| {
            let is_marked = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
            sender.send((decoder.is_key(&buffer.map_readable().unwrap()), is_marked)).unwrap();
        });
        run.play().frames();
        let answers: Vec<_> = answers.try_iter().collect();
        assert!(answers.contains(&(true, true)) && answers.iter().all(|(ours, theirs)| ours == theirs), "{name}");
    }
}

#[test]
fn granule_positions_name_their_frames() {
    let name = "theora/420.ogv";
    let mut reader = ogg::PacketReader::new(std::io::Cursor::new(read(name)));
    let (mut decoder, keys) = (Decoder::theora(&Settings::default()), key_frames(name));
    let (mut frames, mut pages) = (0, 0);
    assert_eq!(decoder.granules(), None);
    while let Some(packet) = reader.read_packet().unwrap() {
        let position = packet.last_in_page().then(|| packet.absgp_page());
        frames += usize::from(decoder.send(packet.data) == Ok(Sent::Picture));
        if let (Some(position), 1..) = (position, frames) {
            let (granules, key) = (decoder.granules().unwrap(), keys.iter().rfind(|&&key| key < frames).unwrap());
            assert_eq!((granules.frame(position), granules.key_frame(position)), (frames as u64 - 1, *key as u64));
            assert_eq!(position >> granules.shift(), *key as u64 + 1);
            pages += 1;
        }
    }
    assert!(pages > 2);

    // Version 3.2.0 counts from 0.
    let mut header = case_of(name).packets.remove(0);
    header[9] = 0;
    decoder.send(header).unwrap();
    let granules = decoder.granules().unwrap();
    let position = 8 << granules.shift() | 3;
    assert_eq!((granules.frame(position), granules.key_frame(position)), (11, 8));
}

#[test]
fn the_format_has_the_colours_and_the_planes_sizes() {
    for name in ["theora/size-odd.ogv", "vp3/size-100x70.avi", "asv/asv1-97x51.avi"] {
        let format = case_of(name).decode(&Settings::default())[0].format();
        let (width, height) = (format.width as usize, format.height as usize);
        assert_eq!((format.matrix, format.range), (Some(Matrix::Bt601), Some(SampleRange::Limited)));
        assert_eq!(
            [0, 2].map(|plane| format.plane_size(plane)),
            [(width, height), (width.div_ceil(2), height.div_ceil(2))]
        );
    }
}

#[test]
fn a_copy_is_brought_up_to_date_from_any_picture_of_any_stream() {
    let names = ["theora/420-low.ogv", "theora/offset-odd.ogv", "vp3/low.avi", "asv/asv1-97x51.avi"];
    for name in names.into_iter().chain(["dsv2/420-low.dsv", STILL_DSV2]) {
        let pictures = [(); 2].map(|()| case_of(name).decode(&Settings::default())).concat();
        for plane in 0..3 {
            let (width, height) = pictures[0].format().plane_size(plane);
            let (mut copy, mut held, mut rng) =
                (vec![0; width * height], Edition::default(), fastrand::Rng::with_seed(1));
            let mut number = 0;
            for _ in 0..300 {
                number = (number + if rng.bool() { rng.usize(..4) } else { rng.usize(..999) }) % pictures.len();
                let plane = &pictures[number].planes()[plane];
                plane.copy_to(&mut copy, width, &mut held);
                assert!(copy.chunks(width).eq(plane.rows()), "{name}, picture {number}");
            }
        }
    }
}

#[test]
fn a_target_whose_rows_overlap_or_end_early_is_refused_untouched() {
    let picture = case_of("dsv2/2026-bc2.dsv").decode(&Settings::default()).remove(0);
    let (width, height) = picture.format().plane_size(0);
    let copy = |target: &mut [u8], stride| picture.planes()[0].copy_to(target, stride, &mut Edition::default());
    let convert = |target: &mut [u8], stride| dsv2::bc2_to_rgb(&picture, target, stride);
    for (write, row) in [(&copy as &dyn Fn(&mut [u8], usize), width), (&convert, 3 * width)] {
        // The last row needs no padding.
        let least = (height - 1) * (row + 5) + row;
        write(&mut vec![0; least], row + 5);
        for (length, stride) in [(least, row - 1), (least, 0), (least - 1, row + 5), (least, usize::MAX)] {
            let mut target = vec![0; length];
            let panic = catch_unwind(AssertUnwindSafe(|| write(&mut target, stride))).unwrap_err();
            assert!(panic.downcast_ref::<String>().unwrap().contains(&format!("stride of {stride}")));
            assert!(target.iter().all(|&byte| byte == 0));
        }
    }
}

#[test]
fn only_what_has_changed_is_copied() {
    let folder = tempfile::tempdir().unwrap();
    let options = "-f lavfi -i color=gray:size=640x240,drawbox=w=16:h=16:t=fill:c=red:enable=gte(n\\,2) -frames:v 3 -c:v libtheora -q:v 8";
    let clip = crate::support::ffmpeg("", None, options, folder.path().join("clip.ogv"));
    let mut case = case_of("theora/420.ogv");
    case.packets = packets_of(clip.to_str().unwrap()).1;
    let (pictures, mut held) = (case.decode(&Settings::default()), Edition::default());
    let mut copy = vec![0; 640 * 240];
    pictures[0].planes()[0].copy_to(&mut copy, 640, &mut held);
    copy.fill(0);
    pictures.last().unwrap().planes()[0].copy_to(&mut copy, 640, &mut held);
    assert!((256..640 * 24).contains(&copy.iter().filter(|&&sample| sample != 0).count()));
}

#[test]
fn only_what_has_changed_is_copied_from_dsv2() {
    let (pictures, mut held) = (case_of(STILL_DSV2).decode(&Settings::default()), Edition::default());
    let mut copy = vec![0; 548 * 230];
    pictures[10].planes()[0].copy_to(&mut copy, 548, &mut held);
    copy.fill(0);
    pictures[11].planes()[0].copy_to(&mut copy, 548, &mut held);
    assert!((56 * 40..copy.len() / 2).contains(&copy.iter().filter(|&&sample| sample != 0).count()));
}

/// Canvases come back after any number of pictures, some of them from pictures that nothing refers to.
#[test]
fn dsv2_is_exact_whatever_its_recycled_canvases_hold() {
    for name in [STILL_DSV2, "dsv2/1080p.dsv", "dsv2/2026-1080p.dsv"] {
        let (case, mut rng, mut held) = (case_of(name), fastrand::Rng::with_seed(1), Vec::new());
        let mut decoder = case.decoder(&Settings::default()).unwrap();
        let inter: Vec<_> = case.packets.iter().filter(|packet| !decoder.is_key(packet)).collect();
        for (packet, sum) in case.packets.iter().zip(expected(name)).collect::<Vec<_>>().into_iter().cycle().take(90) {
            decoder.send(packet.clone()).unwrap();
            held.push(decoder.drain().unwrap().unwrap());
            assert!(matches(held.last().unwrap(), &sum), "{name}");
            if rng.bool() {
                decoder.send(disposable(inter[rng.usize(..inter.len())])).unwrap();
                held.push(decoder.drain().unwrap().unwrap());
            }
            held.retain(|_| rng.bool());
        }
    }
}
