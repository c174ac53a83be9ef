//! Damage costs pictures, not the stream.

use fastrand::Rng;
use gstrsvdec::codec::{Settings, SimdLevel};

use crate::case::Case;
use crate::support::*;

fn spoil(rng: &mut Rng, packets: &mut Vec<Vec<u8>>) {
    let (at, other) = (rng.usize(..packets.len()), rng.usize(..packets.len()));
    let packet = &mut packets[at];
    match rng.u8(..6) {
        // Early bytes steer more than late ones.
        0..=1 if !packet.is_empty() => {
            let place = rng.usize(..packet.len()) >> rng.u32(..8);
            packet[place] ^= 1 << rng.u8(..8);
        }
        2 => packet.truncate(rng.usize(..=packet.len())),
        3 if packets.len() > 1 => drop(packets.remove(at)),
        4 => packets.insert(other, packets[at].clone()),
        _ => packets.swap(at, other),
    }
}

#[test]
fn after_any_damage_frames_are_exact_from_the_next_key_frame() {
    let more = [
        "theora/offset-odd-444.ogv",
        "dsv2/june-intra-blocks.dsv",
        "dsv2/410.dsv",
        "dsv2/lossless-420.dsv",
        "dsv2/size-32x320.dsv",
        "dsv2/2026-intra-blocks.dsv",
        "dsv2/2026-size-66x150-422.dsv",
    ];
    for name in EACH_CODEC.into_iter().chain(more) {
        let (clean, sums) = (case_of(name), expected(name));
        // The headers and the first picture are sound; then comes the damage, and the whole stream again.
        let (start, frames) =
            (clean.packets.len() - sums.len() + 1, &clean.packets[clean.packets.len() - sums.len()..]);
        let mut flagged = 0;
        for seed in 0..60 {
            let (rng, mut damaged) = (&mut Rng::with_seed(seed), frames.to_vec());
            (0..rng.usize(1..20)).for_each(|_| spoil(rng, &mut damaged));
            let mut settings = Settings::default();
            settings.threads = rng.u32(1..4);
            settings.max_simd = rng.choice([SimdLevel::Plain, SimdLevel::Sse42, SimdLevel::Avx2]);
            settings.limits.max_area = 1 << 20;
            let pictures = Case { packets: [&clean.packets[..start], &damaged, frames].concat(), ..clean.clone() }
                .decode(&settings);
            flagged += pictures.iter().filter(|picture| picture.is_corrupted()).count();
            let recovered = &pictures[pictures.len() - sums.len()..];
            assert!(
                recovered.iter().zip(&sums).all(|(picture, sum)| matches(picture, sum) && !picture.is_corrupted()),
                "{name}, seed {seed}"
            );
        }
        assert!(flagged > 10, "{name}: the damage was hardly noticed");
    }
}

#[test]
fn a_cut_packet_corrupts_pictures_up_to_the_next_key_frame() {
    for name in EACH_CODEC {
        let ((caps, mut packets), sums) = (packets_of(name), expected(name));
        let cut = packets.len() - sums.len() + 1;
        let length = packets[cut].len();
        packets[cut].truncate(length / 2);
        let next_key = key_frames(name).into_iter().find(|&key| key > 1).unwrap();

        let outcome = feed(&caps, &packets, decoder_for(name));
        assert!(
            outcome.warnings.len() == 1 && outcome.warnings[0].contains("ends early"),
            "{name}: {:?}",
            outcome.warnings
        );
        let frames = outcome.frames();
        assert_eq!(frames.len(), sums.len());
        for (number, frame) in frames.iter().enumerate() {
            assert_eq!(frame.corrupted, (1..next_key).contains(&number), "{name}, frame {number}");
            assert!(frame.corrupted || frame.sum == sums[number], "{name}, frame {number}");
        }
        assert_ne!(frames[1].sum, sums[1], "{name}");
        assert!(feed(&caps, &packets, &format!("{} max-errors=0", decoder_for(name))).error.is_some(), "{name}");
    }
}

#[test]
fn a_stream_in_which_most_frames_are_faulty_plays_to_the_end() {
    for name in EACH_CODEC {
        let ((caps, mut packets), count) = (packets_of(name), expected(name).len());
        for packet in packets.iter_mut().rev().take(count - 1) {
            let middle = packet.len() / 2;
            packet[middle..].fill(0xff);
        }
        let frames = feed(&caps, &packets, decoder_for(name)).frames();
        let wrong = frames.iter().zip(expected(name)).filter(|(frame, sum)| frame.sum != *sum).count();
        assert!(frames.len() == count && 2 * wrong > count && !frames[0].corrupted, "{name}");
    }
}

#[test]
fn asv_keeps_the_macroblocks_before_a_cut_and_fills_in_from_the_picture_before() {
    for name in ["asv/asv1-mid.avi", "asv/asv2-mid.avi"] {
        let mut case = case_of(name);
        let clean = case.decode(&Settings::default());
        let length = case.packets[1].len();
        case.packets[1].truncate(length / 2);
        let cut = case.decode(&Settings::default()).remove(1);
        for plane in 0..3 {
            let [before, whole, cut] =
                [&clean[0], &clean[1], &cut].map(|picture| picture.planes()[plane].rows().collect::<Vec<_>>());
            let quarter = cut.len() / 4;
            assert!(
                cut[..quarter] == whole[..quarter] && cut[3 * quarter..] == before[3 * quarter..] && cut != before,
                "{name}"
            );
        }
    }
}

/// With `RSVDEC_SEED_FOLDER` set, it also writes the seeds there.
#[test]
fn fuzz_seeds_are_sound_streams() {
    let folder = std::env::var_os("RSVDEC_SEED_FOLDER").map(std::path::PathBuf::from);
    for name in all_streams().into_iter().filter(|name| !name.contains("chained") && !name.contains("2304x1296")) {
        let mut case = case_of(&name);
        // Three frames at least, so that a canvas is recycled, and more of the small ones.
        let least = if case.codec == 0 { 6 } else { 3 };
        while case.packets.len() > least && (case.packets.len() > least + 5 || case.to_bytes().len() > 20_000) {
            case.packets.pop();
        }
        let seed = case.to_bytes();
        let pictures = Case::from_bytes(&seed).unwrap().decode(&Settings::default());
        assert!(matches(&pictures[0], &expected(&name)[0]), "{name}");

        let own = name.split('/').next().unwrap();
        let framing = (own == "dsv2").then(|| ("dsv2_framing", case.packets.concat()));
        for (target, seed) in [(own, seed.clone()), ("same_output", seed)].into_iter().chain(framing) {
            if let Some(folder) = folder.as_ref().map(|folder| folder.join(target)) {
                std::fs::create_dir_all(&folder).unwrap();
                std::fs::write(folder.join(name.replace('/', "-")), seed).unwrap();
            }
        }
    }
}
