//! Random streams give the same frames here as in other decoders.

use std::process::Command;

use fastrand::Rng;

use crate::support::*;
use crate::theora_writer::random_stream;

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
            play(&format!("filesrc location=\"{}\" ! avidemux ! asv{version}dec", clip.display())).sums(),
            theirs,
            "seed {seed}"
        );
    }
}
