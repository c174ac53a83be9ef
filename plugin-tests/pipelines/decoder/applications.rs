//! The ways in which applications reach a decoder.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use gst::prelude::*;

use crate::support::*;

/// Enough to fill the queues of a `playbin`.
const LOOPS: usize = 40;

/// A stream [`LOOPS`] times over, with an audio track beside it if its container can have one.
fn with_audio(name: &str, folder: &tempfile::TempDir) -> String {
    let path = folder.path().join(name.replace('/', "-"));
    if name.starts_with("dsv2") {
        std::fs::write(&path, read(name).repeat(LOOPS)).unwrap();
    } else {
        let audio = if name.starts_with("theora") { "libvorbis" } else { "pcm_s16le" };
        let input = ["-y", "-stream_loop", &(LOOPS - 1).to_string(), "-i"];
        let options = format!("-f lavfi -i sine=duration=30:sample_rate=8000 -c:v copy -c:a {audio}");
        output_of(Command::new("ffmpeg").args(input).arg(data(name)).args(options.split(' ')).arg(&path));
    }
    gst::glib::filename_to_uri(path, None).unwrap().into()
}

#[test]
fn both_playbins_play_with_audio_alongside() {
    init();
    let folder = tempfile::tempdir().unwrap();
    for name in EACH_CODEC {
        let uri = with_audio(name, &folder);
        for playbin in ["playbin", "playbin3"] {
            let (video, audio) = (gst::parse::launch(SINK).unwrap(), gst::parse::launch("fakesink").unwrap());
            let player = gst::ElementFactory::make(playbin).property("uri", &uri);
            let player = player.property("video-sink", &video).property("audio-sink", audio);
            let player = player.property_from_str("flags", "video+audio+native-video").build().unwrap();
            let run = started_player(player, &video);
            assert_eq!(run.play().sums(), vec![expected(name); LOOPS].concat(), "{name} in {playbin}");
        }
    }
}

#[test]
fn decodebin3_gives_every_frame() {
    for name in EACH_CODEC {
        assert_eq!(
            play(&format!("filesrc location=\"{}\" ! decodebin3", data(name).display())).sums(),
            expected(name),
            "{name}"
        );
    }
}

#[test]
fn the_discoverer_finds_size_length_and_seekability() {
    let folder = tempfile::tempdir().unwrap();
    for name in EACH_CODEC {
        let report = output_of(tool("gst-discoverer-1.0").args(["--timeout", "100", &with_audio(name, &folder)]));
        let width = expected(name)[0].split([' ', 'x']).nth(1).unwrap().to_owned();
        assert!(report.contains(&format!("Width: {width}")) && report.contains("Seekable: yes"), "{report}");
        assert!(
            ["30.0", "26.666"].iter().any(|seconds| report.contains(&format!("Duration: 0:00:{seconds}"))),
            "{report}"
        );
    }
}

#[test]
fn an_element_serves_another_file_after_ready() {
    let others =
        ["theora/444.ogv", "vp3/size-100x70.avi", "asv/asv1-97x51.avi", "asv/asv2-8x8.avi", "dsv2/june-420.dsv"];
    for (first, second) in EACH_CODEC.into_iter().zip(others) {
        let run = Run::new(&decoded(first)).paused();
        let decoder = run.pad("decoder", "sink");
        run.element("demuxer").connect_pad_added(move |_, pad| _ = pad.link(&decoder));
        for name in [second, first] {
            run.pipeline.set_state(gst::State::Ready).unwrap();
            run.element("source").set_property("location", data(name).to_str());
            assert_eq!(run.play().sums(), expected(name), "{name}");
        }
    }
}

#[test]
fn a_real_window_shows_the_picture() {
    let arguments = ["-displayfd", "1", "-screen", "0", "640x480x24", "-nolisten", "tcp", "-noreset"];
    let mut server = Command::new("Xvfb").args(arguments).stdout(Stdio::piped()).spawn().unwrap();
    let display = format!(":{}", BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap());
    let shown = std::panic::catch_unwind(|| {
        for name in EACH_CODEC {
            let colours = "videoconvert ! video/x-raw, format=BGRx";
            let window = Run::new(&format!(
                "{} ! tee name=both ! queue ! videoconvert ! ximagesink display={display} both. ! queue ! {colours}",
                decoded(name)
            ));
            let window = window.paused();
            let info = gst_video::VideoInfo::from_caps(&window.pad("sink", "sink").current_caps().unwrap()).unwrap();
            let grab = format!(
                "ximagesrc display-name={display} show-pointer=false num-buffers=1 endx={} endy={}",
                info.width() - 1,
                info.height() - 1
            );
            let packed = |source: &str| {
                play(&format!("{source} ! videoconvert ! video/x-raw, format=RGB ! pnmenc")).frames().remove(0).bytes
            };
            let (screenshot, picture) = (packed(&grab), packed(&format!("{} ! {colours}", decoded(name))));
            assert!(screenshot == picture, "{name}");
        }
    });
    server.kill().unwrap();
    server.wait().unwrap();
    shown.unwrap();
}
