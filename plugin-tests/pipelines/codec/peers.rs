//! Random streams give the same frames here as in other decoders.

use std::process::Command;

use fastrand::Rng;
use gstrsvdec::codec::{Decoder, Settings};

use crate::codec::theora::writer::random_stream;
use crate::support::bit_writer::BitWriter;
use crate::support::*;

#[test]
fn random_valid_theora_streams_match_theoradec() {
    for seed in 0..300 {
        let packets = random_stream(seed);
        let [ours, theirs] =
            ["rstheoradec", "theoradec"].map(|decoder| feed(&caps("video/x-theora"), &packets, decoder));
        assert_eq!(ours.warnings, [""; 0], "seed {seed}");
        assert_eq!(ours.frames.len(), packets.len() - 3, "seed {seed}");
        assert_eq!(ours.sums(), theirs.sums(), "seed {seed}");
    }
}

#[test]
fn theora_packets_that_are_cut_short_match_theoradec() {
    for seed in 1..200 {
        let mut packets = random_stream(seed);
        let length = packets[3].len();
        packets[3].truncate(4.max(length / 2));
        let [ours, theirs] =
            ["rstheoradec", "theoradec"].map(|decoder| feed(&caps("video/x-theora"), &packets[..4], decoder));
        assert_eq!(ours.sums(), theirs.sums(), "seed {seed}");
    }
}

#[test]
fn ffmpegs_asv_streams_give_ffmpegs_frames() {
    let folder = tempfile::tempdir().unwrap();
    let clip = folder.path().join("clip.avi");
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (version, width, height) = (1 + seed % 2, rng.u32(1..200), rng.u32(1..200));
        let source = format!(
            "testsrc2=size=200x200,noise=alls={}:all_seed={seed},scale={width}:{height}",
            rng.u32(..100) >> rng.u32(..5)
        );
        let encode =
            format!("-y -f lavfi -i {source} -frames:v 3 -pix_fmt yuv420p -c:v asv{version} -q:v {}", rng.u32(1..32));
        output_of(Command::new("ffmpeg").args(encode.split(' ')).arg(&clip));
        let listing = output_of(
            Command::new("ffmpeg")
                .args("-loglevel quiet -flags +bitexact -i".split(' '))
                .arg(&clip)
                .args(["-f", "framemd5", "-"]),
        );
        let lines = listing.lines().filter(|line| !line.starts_with('#'));
        let theirs: Vec<_> =
            lines.map(|line| format!("{} {width}x{height} I420", line.rsplit(' ').next().unwrap())).collect();
        assert_eq!(theirs.len(), 3);
        assert_eq!(
            play(&format!("{} ! asv{version}dec", demuxed(clip.to_str().unwrap()))).sums(),
            theirs,
            "seed {seed}"
        );
    }
}

/// A random block, with what FFmpeg's encoder never writes: a level in place of the DC term, empty
/// groups at the end, and eleven groups with no end code.
fn put_random_asv1_block(rng: &mut Rng, bits: &mut BitWriter) {
    bits.put(8, rng.u32(..256));
    let groups = rng.u32(..=11);
    for group in 0..groups {
        let pattern = if group == 10 { 0 } else { rng.u32(..16) };
        match pattern {
            0 | 15 => bits.put(2, 2 + pattern / 15),
            _ => bits.put(5, 15 - pattern),
        }
        for _ in 0..pattern.count_ones() {
            match rng.u32(1..5) {
                4 => bits.put(11, rng.u32(..256)),
                size => bits.put(size + 1, rng.u32(2..4)),
            }
        }
    }
    bits.put(if groups < 11 { 5 } else { 0 }, 0b01111);
}

fn asv1_packet(blocks: usize, mut put_block: impl FnMut(usize, &mut BitWriter)) -> Vec<u8> {
    let mut bits = BitWriter::default();
    (0..blocks).for_each(|index| put_block(index, &mut bits));
    bits.put(31, 0);
    bits.bytes.chunks_exact(4).flat_map(|word| word.iter().rev()).copied().collect()
}

fn asv_caps(version: u64, (width, height): (usize, usize), quantiser: u8) -> gst::Caps {
    let header = format!("codec_data=(buffer){quantiser:02x}00000041535553");
    caps(&format!("video/x-asus, asusversion={version}, width={width}, height={height}, {header}"))
}

/// The packets are long enough to be read in several stretches. The last repeats itself, so that a
/// reader that starts in its middle may never fall into step.
#[test]
fn random_valid_asv_streams_match_avdec() {
    for seed in 0..40 {
        let (rng, version) = (&mut Rng::with_seed(seed), 1 + seed % 2);
        let (caps, blocks) = (asv_caps(version, (336, 240), rng.u8(128..)), 21 * 15 * 6);
        let mut packet = |period: usize| {
            let first_seed = rng.u64(..u64::MAX / 2);
            let rng_at = |index: usize| Rng::with_seed(first_seed + (index % period) as u64);
            match version {
                1 => asv1_packet(blocks, |index, bits| put_random_asv1_block(&mut rng_at(index), bits)),
                // Any bits are valid in ASV2.
                _ => (0..128 * blocks).map(|index| rng_at(index).u8(..)).collect(),
            }
        };
        let packets = [packet(usize::MAX), packet(usize::MAX), packet(1 + seed as usize / 8)];
        let [ours, theirs] =
            [format!("asv{version}dec"), format!("avdec_asv{version}")].map(|name| feed(&caps, &packets, &name));
        assert!(ours.warnings.is_empty() && ours.frames.len() == 3, "seed {seed}");
        assert_eq!(ours.sums(), theirs.sums(), "seed {seed}");
    }
}

#[test]
fn an_asv1_block_with_a_level_in_its_eleventh_group_or_an_invalid_code_is_refused() {
    let is_refused = |ending: &[(u32, u32)]| {
        let packet = asv1_packet(6, |index, bits| {
            bits.put(8, 100);
            if index == 2 {
                (0..10).for_each(|_| bits.put(2, 0b10));
                ending.iter().for_each(|&(length, code)| bits.put(length, code));
            } else {
                bits.put(5, 0b01111);
            }
        });
        let mut decoder = Decoder::asv1(16, 16, &[], &Settings::default()).unwrap();
        decoder.send(packet).unwrap();
        let damage = decoder.drain().unwrap().unwrap().damage().map(ToString::to_string);
        damage.inspect(|damage| assert!(damage.contains("invalid code"), "{damage}")).is_some()
    };
    let (end, empty_group, one_level, level) = ((5, 0b01111), (2, 0b10), (5, 14), (2, 0b10));
    assert!(!is_refused(&[end]) && !is_refused(&[empty_group]));
    assert!(is_refused(&[one_level, level]));
    assert!(is_refused(&[one_level, level, end]));
    assert!(is_refused(&[(5, 0)]));
}
