//! The files that the random pipelines play.

use std::path::{Path, PathBuf};

use crate::support::*;

#[derive(Clone)]
pub struct Clip {
    pub path: PathBuf,
    pub decoder: &'static str,
    pub has_sound: bool,
    pub frames: usize,
    /// Empty for a clip that is made for this test.
    pub sums: Vec<String>,
}

impl Clip {
    pub fn stock_frames(&self) -> Vec<Frame> {
        play(&format!("{} ! {}", demuxed(self.path.to_str().unwrap()), stock_for(self.decoder).unwrap())).frames()
    }
}

impl std::fmt::Debug for Clip {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.path.fmt(formatter)
    }
}

/// The test streams, and longer ones with sound in several sizes and containers.
pub fn clips(folder: &Path) -> Vec<Clip> {
    let short = [
        "theora/420.ogv",
        "theora/420.mkv",
        "theora/444.ogv",
        "theora/offset-even.ogv",
        "theora/repeated-frames.ogv",
        "vp3/mid.mkv",
        "vp3/mid.mov",
        "vp3/dropped-frames.avi",
        "asv/asv1-97x51.mkv",
        "asv/asv2-12-frames.avi",
    ];
    let given = |name| {
        let sums = expected(name);
        Clip { path: data(name), decoder: decoder_for(name), has_sound: false, frames: sums.len(), sums }
    };
    let sound = "-f lavfi -i sine=duration=2:sample_rate=8000";
    let encoded = |(size, codec, decoder, file): (&str, &str, _, &str)| {
        let audio = if file.ends_with("ogv") { "libvorbis -page_duration 200000" } else { "pcm_s16le" };
        let options = format!("-f lavfi -i testsrc2=size={size}:duration=2 {sound} -g 12 -c:v {codec} -c:a {audio}");
        Clip {
            path: ffmpeg("", None, &options, folder.join(file)),
            decoder,
            has_sound: true,
            frames: 50,
            sums: Vec::new(),
        }
    };
    let remuxed = |name: &str| {
        let path = folder.join(name.replace('/', "-"));
        let path = ffmpeg("-stream_loop 2", Some(&data(name)), &format!("{sound} -c:v copy -c:a pcm_s16le"), path);
        Clip { path, decoder: decoder_for(name), has_sound: true, frames: 3 * expected(name).len(), sums: Vec::new() }
    };
    let long = [
        ("400x300", "libtheora", "rstheoradec", "400.ogv"),
        ("320x240", "libtheora", "rstheoradec", "320.mkv"),
        ("360x240", "asv1", "asv1dec", "360.avi"),
        ("256x144", "asv2", "asv2dec", "256.mkv"),
    ];
    short
        .map(given)
        .into_iter()
        .chain(long.map(encoded))
        .chain(["vp3/mid.avi", "vp3/size-100x70.avi"].map(remuxed))
        .collect()
}
