//! Every test stream gives exact pictures, with the right caps and times.

use gst::prelude::*;
use gst::{ClockTime, Rank};

use crate::support::dsv2::is_about_the_month;
use crate::support::*;

/// DSV2 streams of 2025 that do not show their month, and that the author's decoders of June and of
/// September play differently. `lossless-444.dsv` does not show it either, but both play that alike.
const WITHOUT_MONTH: [&str; 4] =
    ["dsv2/411.dsv", "dsv2/intra-only.dsv", "dsv2/lossless-420.dsv", "dsv2/size-16x16.dsv"];

/// Whether the processor is one that the manual says has vector code.
fn has_vector_code() -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return is_x86_feature_detected!("sse4.2");
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    return cfg!(all(target_arch = "aarch64", target_endian = "little"));
}

fn autoplugged(name: &str) -> Run {
    Run::new(&format!("filesrc location=\"{}\" ! decodebin name=bin ! identity name=after", data(name).display()))
}

fn is_decoder(factory: &gst::ElementFactory) -> bool {
    factory.has_type(gst::ElementFactoryType::DECODER | gst::ElementFactoryType::MEDIA_VIDEO)
}

/// Has `decodebin` pass over every other decoder, whatever the ranks on this processor.
fn allow_only(decoder: &'static str, decodebin: &gst::Element) {
    decodebin.connect("autoplug-select", false, move |values| {
        let factory = values[3].get::<gst::ElementFactory>().unwrap();
        let answers = gst::glib::EnumClass::with_type(gst::glib::Type::from_name("GstAutoplugSelectResult")?)?;
        answers.to_value_by_nick(if is_decoder(&factory) && factory.name() != decoder { "skip" } else { "try" })
    });
}

#[track_caller]
fn chosen_decoder(run: &Run) -> String {
    let mut factories = run.pipeline.iterate_recurse().into_iter().flatten().filter_map(|element| element.factory());
    factories.find(is_decoder).unwrap().name().into()
}

#[test]
fn every_stream_is_autoplugged_and_every_frame_is_exact() {
    for name in all_streams() {
        let run = autoplugged(&name);
        allow_only(decoder_for(&name), &run.element("bin"));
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
        assert_eq!(chosen_decoder(&run), decoder_for(&name), "{name}");
        let guesses = usize::from(WITHOUT_MONTH.contains(&name.as_str()));
        assert_eq!(
            Vec::from_iter(outcome.warnings.iter().map(|text| is_about_the_month(text))),
            vec![true; guesses],
            "{name}"
        );
        assert!(outcome.frames.iter().all(|frame| !frame.corrupted), "{name}");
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
fn elements_name_their_codec() {
    for (name, codec) in EACH_CODEC.into_iter().zip(["Theora", "On2 VP3", "ASUS V1", "ASUS V2", "DSV2"]) {
        let tags = play(&decoded(name)).tags;
        assert!(
            tags.iter().any(|tags| tags.get::<gst::tags::VideoCodec>().is_some_and(|tag| tag.get() == codec)),
            "{name}"
        );
    }
}

#[test]
fn ranks_follow_the_processor() {
    init();
    let asv = if cfg!(target_arch = "arm") { Rank::MARGINAL } else { Rank::PRIMARY };
    let (theora, vp3) =
        if has_vector_code() { (Rank::PRIMARY + 1, Rank::PRIMARY) } else { (Rank::SECONDARY, Rank::MARGINAL) };
    let ranks = EACH_CODEC.map(|name| gst::ElementFactory::find(decoder_for(name)).unwrap().rank());
    assert_eq!(ranks, [theora, vp3, asv, asv, Rank::PRIMARY]);
}

#[test]
fn autoplugging_picks_our_decoders_unless_a_stock_one_may_be_faster() {
    let [theora, vp3] = if has_vector_code() { ["rstheoradec", "rsvp3dec"] } else { ["theoradec", "avdec_vp3"] };
    let chosen = EACH_CODEC.map(|name| chosen_decoder(&autoplugged(name).paused()));
    assert_eq!(chosen, [theora, vp3, "asv1dec", "asv2dec", "dsv2dec"]);
}
