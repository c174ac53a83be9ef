//! What applications do to a running pipeline, counting on a decoder that holds no frames.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst::prelude::*;
use gst::{ClockTime, EventType, PadProbeReturn, PadProbeType, SeekFlags, State};

use crate::support::*;

/// What is done behind the decoder while its input is held.
#[derive(Clone, Copy, Debug)]
enum Operation {
    /// The branch gets EOS, and another takes its place, as when a recording is split.
    Split,
    /// Another branch takes its place.
    Exchange,
    /// The sink at its end gets EOS, and is stopped and started again. No link changes.
    Restart,
}

/// A playing `identity ! fakesink` behind the decoder, which adds what it renders to `frames`.
fn attach_branch(output: &gst::Pad, frames: &Arc<Mutex<Vec<Frame>>>) -> gst::Bin {
    let branch = gst::parse::bin_from_description(&format!("identity ! {SINK} async=false"), true).unwrap();
    let seen = Arc::clone(frames);
    branch.by_name("sink").unwrap().connect("handoff", false, move |values| {
        let (buffer, pad) = (values[1].get::<&gst::BufferRef>().unwrap(), values[2].get::<gst::Pad>().unwrap());
        seen.lock().unwrap().push(Frame::new(buffer, pad.current_caps().unwrap()));
        None
    });
    output.link(&branch.static_pad("sink").unwrap()).unwrap();
    branch.set_state(State::Playing).unwrap();
    branch
}

#[test]
fn no_frame_is_lost_while_the_input_is_held_and_the_branch_is_replaced() {
    for (name, properties) in with_settings(EACH_CODEC) {
        let packets = Packets::of(name);
        for operation in [Operation::Split, Operation::Exchange, Operation::Restart] {
            let (mut harness, frames) = (Harness::new(&packets, &properties, false), Arc::<Mutex<Vec<_>>>::default());
            let output = harness.unlink_output();
            let mut branch = attach_branch(&output, &frames);
            for _ in 0..5 {
                harness.push(30);
                let sink = branch.by_name("sink").unwrap();
                let (entrance, exit) = (branch.static_pad("sink").unwrap(), sink.static_pad("sink").unwrap());
                match operation {
                    Operation::Split => assert!(entrance.send_event(gst::event::Eos::new())),
                    Operation::Restart => assert!(exit.send_event(gst::event::Eos::new())),
                    Operation::Exchange => output.unlink(&entrance).unwrap(),
                }
                // The application takes its time, so any frame in flight meets the branch while that is out of service.
                assert!(eventually(
                    || frames.lock().unwrap().len() == harness.sent || output.last_flow_result().is_err()
                ));
                sink.set_state(State::Null).unwrap();
                if let Operation::Restart = operation {
                    sink.set_state(State::Playing).unwrap();
                } else {
                    branch.set_state(State::Null).unwrap();
                    let _ = output.unlink(&entrance);
                    branch = attach_branch(&output, &frames);
                }
            }
            harness.push(1);
            harness.finish();
            branch.set_state(State::Null).unwrap();
            let frames = frames.lock().unwrap();
            assert_eq!(sums(&frames), looped(name, harness.sent), "{name} with {properties}: {operation:?}");
            let is_timely =
                |(frame, number): (&Frame, u64)| (frame.time, frame.duration) == (Some(PERIOD * number), Some(PERIOD));
            assert!(frames.iter().zip(0..).all(is_timely), "{name} with {properties}: {operation:?}");
        }
    }
}

/// The output thread may lose its core for as long as the application takes.
#[test]
fn no_frame_is_lost_if_the_sink_restarts_before_the_output_thread_has_its_refusal() {
    let name = "asv/asv2-mid.avi";
    let mut harness = Harness::new(&Packets::of(name), &format!("n-threads=2 {IN_FLIGHT}"), false);
    let (output, frames) = (harness.unlink_output(), Arc::default());
    let branch = attach_branch(&output, &frames);
    let sink = branch.by_name("sink").unwrap();
    let (offers, restarts) = (Counter::of_buffers(&output), Counter::default());
    let restarted = restarts.clone();
    branch.static_pad("sink").unwrap().add_probe(PadProbeType::BUFFER, move |_, probe| {
        if !is_output_thread() || restarted.get() > 0 {
            return PadProbeReturn::Ok;
        }
        let exit = sink.static_pad("sink").unwrap();
        assert!(exit.send_event(gst::event::Eos::new()));
        probe.flow_res = exit.chain(probe.buffer().unwrap().clone());
        sink.set_state(State::Null).unwrap();
        sink.set_state(State::Playing).unwrap();
        restarted.add();
        PadProbeReturn::Handled
    });
    assert!(harness.push_one_by_one(&offers, || restarts.get() > 0));
    harness.push(1);
    harness.finish();
    branch.set_state(State::Null).unwrap();
    assert_eq!(sums(&frames.lock().unwrap()), looped(name, harness.sent));
}

#[test]
fn a_loop_that_drops_eos_before_the_decoder_loses_no_frame() {
    const ROUNDS: usize = 6;
    for (name, threads) in with_threads(EACH_CODEC) {
        let run = Run::new(&format!(
            "{} ! queue ! {} name=decoder n-threads={threads} qos=false",
            demuxed(name),
            decoder_for(name)
        ));
        let ends = Counter::default();
        let counted = ends.clone();
        run.pad("decoder", "sink").add_probe(PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            let is_dropped = probe.event().unwrap().type_() == EventType::Eos && counted.add() < ROUNDS;
            if is_dropped { PadProbeReturn::Handled } else { PadProbeReturn::Ok }
        });
        // Fast forward, with a sink that finds every picture late.
        on_buffers(&run.pad("decoder", "src"), |_, pad, _| {
            pad.send_event(gst::event::Qos::new(gst::QOSType::Underflow, 2.0, 1, Some(ClockTime::ZERO)));
        });
        run.pipeline.set_state(State::Playing).unwrap();
        for round in 1..ROUNDS {
            assert!(ends.reaches(round));
            run.settle();
            run.seek(100.0, SeekFlags::FLUSH, ClockTime::ZERO, None);
        }
        assert_eq!(run.play().sums(), looped(name, ROUNDS * expected(name).len()), "{name} on {threads} threads");
    }
}

#[test]
fn a_decoder_whose_input_is_held_stops_although_its_appsink_is_full() {
    for (name, threads) in with_threads(EACH_CODEC) {
        without_hanging(name, move || {
            let mut harness = Harness::new(&Packets::of(name), &format!("n-threads={threads}"), false);
            let sink = gst_app::AppSink::builder().max_buffers(1).sync(false).build();
            let output = harness.unlink_output();
            output.link(&sink.static_pad("sink").unwrap()).unwrap();
            // The application takes every picture up to the moment at which it holds the input.
            let is_held = Counter::default();
            let seen = is_held.clone();
            let take = move |sink: &gst_app::AppSink| {
                _ = (seen.get() == 0).then(|| sink.pull_sample());
                Ok(gst::FlowSuccess::Ok)
            };
            sink.set_callbacks(gst_app::AppSinkCallbacks::builder().new_sample(take).build());
            sink.set_state(State::Playing).unwrap();
            harness.push(40);
            is_held.add();
            std::thread::sleep(Duration::from_millis(10));
            drop(harness);
            assert!(sink.try_pull_sample(ClockTime::ZERO).is_none(), "{name} on {threads} threads");
            sink.set_state(State::Null).unwrap();
        });
    }
}

#[test]
fn a_callback_behind_the_decoder_can_send_eos_to_a_source_without_a_queue() {
    const LAST: usize = 40;
    for (name, threads) in with_threads(EACH_CODEC) {
        let sums = without_hanging(name, move || {
            let (folder, packets) = (tempfile::tempdir().unwrap(), Packets::of(name));
            for (number, packet) in packets.frames.iter().enumerate() {
                std::fs::write(folder.path().join(number.to_string()), packet).unwrap();
            }
            let decoder = format!("{} name=decoder n-threads={threads}", decoder_for(name));
            let run = Run::new(&format!("multifilesrc name=source loop=true ! {decoder}"));
            let source = run.element("source");
            source.set_properties(&[("location", &folder.path().join("%d").to_str()), ("caps", &packets.caps)]);
            // The source is slow with the packet after the last, so that any frames in flight are finished.
            on_buffers(&run.pad("source", "src"), |number, _, _| {
                std::thread::sleep(Duration::from_millis(if number == LAST + 1 { 20 } else { 0 }))
            });
            on_buffers(&run.pad("decoder", "src"), move |number, _, _| {
                assert!(number != LAST || source.send_event(gst::event::Eos::new()))
            });
            run.play().sums()
        });
        assert_eq!(sums, looped(name, LAST + 1), "{name} on {threads} threads");
    }
}

/// `gst-validate` before 1.26 puts a function of its own in the place of a pad's, which frees that one's user data.
#[test]
fn a_tool_can_wrap_the_chain_function() {
    use gst::ffi::{GstBuffer, GstFlowReturn, GstObject, GstPad, GstPadChainFunction};
    static WRAPPED: Mutex<GstPadChainFunction> = Mutex::new(None);

    unsafe extern "C" fn wrapper(pad: *mut GstPad, parent: *mut GstObject, buffer: *mut GstBuffer) -> GstFlowReturn {
        let wrapped = WRAPPED.lock().unwrap().unwrap();
        // SAFETY: it gets what GStreamer has given us.
        unsafe { wrapped(pad, parent, buffer) }
    }

    for name in EACH_CODEC {
        let run = Run::new(&decoded(name));
        let pad = run.pad("decoder", "sink");
        // SAFETY: the pipeline has not started.
        unsafe {
            assert!((*pad.as_ptr()).chaindata.is_null(), "{name}");
            *WRAPPED.lock().unwrap() = (*pad.as_ptr()).chainfunc;
            gst::ffi::gst_pad_set_chain_function_full(pad.as_ptr(), Some(wrapper), std::ptr::null_mut(), None);
        }
        assert_eq!(run.play().sums(), expected(name), "{name}");
    }
}
