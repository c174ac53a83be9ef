//! What the decoders do about downstream's reports of late pictures.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gst::prelude::*;
use gst::{BufferFlags, ClockTime};

use crate::support::*;

#[test]
fn reports_on_one_stream_do_not_make_the_next_late() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let mut harness = Harness::new(&Packets::of(name), &properties, false);
        harness.push(30);
        assert!(harness.arrived.reaches(30));
        harness.report(PERIOD * 26, -1000);
        harness.start_stream("second");
        // The sink is still showing the first stream's last pictures.
        harness.report(PERIOD * 27, -1000);
        harness.push(10);
        // A report on the second stream counts.
        assert!(harness.arrived.reaches(40), "{name} with {properties}");
        assert!(harness.source.push_event(gst::event::CustomDownstream::new(gst::Structure::new_empty("mark"))));
        harness.report(PERIOD * 15, 0);
        harness.push(10);
        let wanted = [
            &looped(name, 30)[..],
            &looped(name, 10),
            &looped(name, 20)[15 - usize::from(shows_half_late_picture(name))..],
        ]
        .concat();
        assert_eq!(sums(&harness.finish()), wanted, "{name} with {properties}");
    }
}

#[test]
fn gapless_play_into_a_sink_with_qos_shows_the_second_file() {
    init();
    let cases = ["playbin", "playbin3"].into_iter().flat_map(|playbin| EACH_CODEC.map(|name| (playbin, name)));
    in_parallel(cases, |(playbin, name)| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name.replace('/', "-"));
        if name.starts_with("dsv2") {
            std::fs::write(&path, read(name).repeat(3)).unwrap();
        } else {
            ffmpeg("-stream_loop 2", Some(&data(name)), "-c copy", path.clone());
        }
        let uri = gst::glib::filename_to_uri(path, None).unwrap();
        let sink = gst::parse::launch(&format!("{SINK} sync=true")).unwrap();
        // The sink's own reports would depend on the clock. These say that each picture was just in time.
        sink.connect("handoff", false, |values| {
            let (buffer, pad) = (values[1].get::<&gst::BufferRef>().unwrap(), values[2].get::<gst::Pad>().unwrap());
            let segment = pad.sticky_event::<gst::event::Segment>(0).unwrap();
            let time = segment.segment().downcast_ref::<ClockTime>().unwrap().to_running_time(buffer.pts());
            pad.push_event(gst::event::Qos::new(gst::QOSType::Overflow, 1.0, 0, time));
            None
        });
        let player = gst::ElementFactory::make(playbin).property("uri", &uri).property("video-sink", &sink);
        let player = player.property_from_str("flags", "video+native-video").build().unwrap();
        let has_queued = AtomicBool::new(false);
        player.connect("about-to-finish", false, move |values| {
            if !has_queued.swap(true, Relaxed) {
                values[0].get::<gst::Element>().unwrap().set_property("uri", &uri);
            }
            None
        });
        assert_eq!(
            started_player(player, &sink).play().sums(),
            looped(name, 6 * expected(name).len()),
            "{name} in {playbin}"
        );
    });
}

#[test]
fn an_empty_asv_packet_after_a_late_one_shows_that_ones_picture() {
    for (name, properties) in with_settings(EACH_CODEC.into_iter().filter(|name| name.starts_with("asv"))) {
        let mut harness = Harness::new(&Packets::of(name), &properties, false);
        harness.push(1);
        harness.report(PERIOD * (4 + u64::from(shows_half_late_picture(name))), 0);
        harness.push(2);
        (0..3).for_each(|_| harness.push_as(Vec::new(), BufferFlags::empty()));
        let (frames, pictures) = (harness.finish(), expected(name));
        assert_eq!(sums(&frames), [0, 2, 2].map(|number| pictures[number].clone()), "{name} with {properties}");
        assert!(frames.iter().all(|frame| !frame.corrupted));
    }
}

#[test]
fn packets_with_only_a_decoding_time_are_seen_to_be_late() {
    // Where a picture is late, the element drops it itself and asks downstream's pool for no buffer.
    for (name, threads) in with_threads(["vp3/mid.avi", "asv/asv1-12-frames.avi", "asv/asv2-12-frames.avi"]) {
        let run = Run::new(&format!("{} n-threads={threads}", decoded(name)));
        run.pad("decoder", "sink").add_probe(gst::PadProbeType::BUFFER, |_, probe| {
            let packet = probe.buffer_mut().unwrap().make_mut();
            packet.set_dts(packet.dts_or_pts());
            packet.set_pts(ClockTime::NONE);
            gst::PadProbeReturn::Ok
        });
        let (pad, pool) = (run.pad("sink", "sink"), counting::Pool::new());
        pool.offer_on(&pad);
        let run = run.paused();
        assert!(pad.push_event(gst::event::Qos::new(
            gst::QOSType::Underflow,
            2.0,
            0,
            Some(ClockTime::from_seconds(9))
        )));
        assert_eq!((run.play().frames().len(), pool.acquired()), (1, 1), "{name} on {threads} threads");
    }
}

mod counting {
    use gst::glib;
    use gst::prelude::*;
    use gst::subclass::prelude::*;

    #[derive(Default)]
    pub struct Implementation(crate::support::Counter);

    #[glib::object_subclass]
    impl ObjectSubclass for Implementation {
        const NAME: &str = "CountingPool";
        type Type = Pool;
        type ParentType = gst::BufferPool;
    }

    impl ObjectImpl for Implementation {}

    impl GstObjectImpl for Implementation {}

    impl BufferPoolImpl for Implementation {
        fn acquire_buffer(
            &self,
            options: Option<&gst::BufferPoolAcquireParams>,
        ) -> Result<gst::Buffer, gst::FlowError> {
            self.0.add();
            self.parent_acquire_buffer(options)
        }
    }

    glib::wrapper! {
        pub struct Pool(ObjectSubclass<Implementation>) @extends gst::BufferPool, gst::Object;
    }

    impl Pool {
        pub fn new() -> Self {
            glib::Object::new()
        }

        pub fn offer_on(&self, pad: &gst::Pad) {
            crate::support::offer_pool(pad, self.clone().upcast());
        }

        pub fn acquired(&self) -> usize {
            self.imp().0.get()
        }
    }
}
