//! Every test stream gives exact pictures, with the right caps and times.

use gst::ClockTime;
use gst::prelude::*;

use crate::support::*;

#[test]
fn autoplugging_picks_our_decoders_and_every_frame_is_exact() {
    for name in all_streams() {
        let run = Run::new(&format!(
            "filesrc location=\"{}\" ! decodebin name=bin ! identity name=after",
            data(&name).display()
        ));
        // A chained file gets a new pad for each link.
        let after = run.pad("after", "sink");
        run.element("bin").connect_pad_added(move |_, pad| _ = pad.link(&after));
        // The sums of DSV2 in the BC2 colour space are of its planes.
        run.pipeline.connect_deep_element_added(|_, _, element| {
            if element.has_property("convert-bc2") {
                element.set_property("convert-bc2", false);
            }
        });
        let outcome = run.play();
        let mut elements = run.pipeline.iterate_recurse().into_iter().flatten();
        assert!(
            elements.any(|element| element.factory().is_some_and(|factory| factory.name() == decoder_for(&name))),
            "{name}"
        );
        assert!(outcome.warnings.is_empty() && outcome.frames.iter().all(|frame| !frame.corrupted), "{name}");
        assert_eq!(outcome.sums(), expected(&name), "{name}");
    }
}

#[test]
fn post_sharpening_is_exact() {
    assert_eq!(
        play(&format!("{} post-sharpen=true", decoded("dsv2/420-mid.dsv"))).sums(),
        expected("dsv2/420-mid.dsv.postsharp")
    );
}

#[test]
fn frames_follow_each_other_at_the_frame_rate() {
    for name in EACH_CODEC.into_iter().chain([
        "theora/repeated-frames.ogv",
        "vp3/mid.mov",
        "asv/asv2-97x51.mkv",
        "dsv2/joined.dsv",
    ]) {
        for (number, frame) in play(&decoded(name)).frames().into_iter().enumerate() {
            let rate = gst_video::VideoInfo::from_caps(&frame.caps).unwrap().fps();
            let period = 1e9 * f64::from(rate.denom()) / f64::from(rate.numer());
            let near = |time: Option<ClockTime>, periods: usize| {
                (time.unwrap().nseconds() as f64 - periods as f64 * period).abs() < 1e6
            };
            assert!(near(frame.time, number) && near(frame.duration, 1), "{name}: {frame:?}");
        }
    }
}

#[test]
fn caps_describe_the_picture_fully() {
    let cases = [
        ("vp3/size-100x70.avi", "width=100, height=70, framerate=30/1, pixel-aspect-ratio=1/1"),
        ("asv/asv1-97x51.avi", "width=97, height=51, framerate=30/1, pixel-aspect-ratio=1/1"),
        ("dsv2/ntsc-anamorphic.dsv", "framerate=30000/1001"),
    ];
    for (name, fields) in cases {
        let frame = play(&decoded(name)).frames().remove(0);
        let wanted = caps(&format!("video/x-raw, format=I420, colorimetry=bt601, chroma-site=jpeg, {fields}"));
        assert!(frame.caps.is_subset(&wanted), "{name}: {}", frame.caps);
    }
}

#[test]
fn elements_have_their_ranks_and_name_their_codec() {
    for (name, codec) in EACH_CODEC.into_iter().zip(["Theora", "On2 VP3", "ASUS V1", "ASUS V2", "DSV2"]) {
        let tags = play(&decoded(name)).tags;
        assert!(
            tags.iter().any(|tags| tags.get::<gst::tags::VideoCodec>().is_some_and(|tag| tag.get() == codec)),
            "{name}"
        );
        let rank = gst::ElementFactory::find(decoder_for(name)).unwrap().rank();
        assert_eq!(rank, gst::Rank::PRIMARY + i32::from(codec == "Theora"));
    }
}
