//! Lost packets: no wrong picture goes unflagged, none is out of time, and no loss is silent.
//!
//! `RSVDEC_SEEDS=0..500` runs other seeds than the usual ones.

use std::ops::Range;

use fastrand::Rng;
use gst::ClockTime;
use gst::prelude::*;

use crate::dsv2parse::support::*;
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

/// Gives the numbers of the frames that are exact and not flagged. All others must be flagged.
/// They are of the stream `name`, or of repeats of it. `start` is the time and the number of the first.
#[track_caller]
fn sound_numbers(frames: &[Frame], name: &str, start: (ClockTime, usize), what: &str) -> Vec<usize> {
    let (sums, period) = (expected(name), time_in(name, 1).seconds_f64());
    let number_of = |frame: &Frame| start.1 + ((frame.time.unwrap() - start.0).seconds_f64() / period).round() as usize;
    let numbers: Vec<_> = frames.iter().map(number_of).collect();
    assert!(numbers.is_sorted_by(|first, second| first < second), "{what}: {numbers:?}");
    for (frame, &number) in frames.iter().zip(&numbers) {
        let error = (frame.time.unwrap() - start.0).absdiff(time_in(name, number - start.1));
        assert!(error < ClockTime::USECOND, "{what}: frame {number} is {error} out of time");
        assert!(
            frame.corrupted || frame.sum == sums[number % sums.len()],
            "{what}: frame {number} is wrong, and not flagged"
        );
    }
    frames.iter().zip(numbers).filter(|(frame, _)| !frame.corrupted).map(|(_, number)| number).collect()
}

/// Pull mode and push mode.
fn both_modes(file: &[u8], decoder: &str) -> [Outcome; 2] {
    let pulled = Origin::disk(&Repeated::new(file, 1), "").through(decoder).play();
    [pulled, piped(file, 777, &format!("dsv2parse ! {decoder}")).play()]
}

#[test]
fn a_loss_in_a_still_scene_is_noticed() {
    let mut packets = split(&read(STILL_SCREEN));
    // Pictures 11 to 18, of which one changes the screen.
    packets.drain(12..20);
    for outcome in both_modes(&packets.concat(), "dsv2dec") {
        assert!(matches!(&outcome.warnings[..], [only] if only.contains("8 pictures")), "{:?}", outcome.warnings);
        let frames = outcome.frames();
        assert_eq!(sound_numbers(&frames, STILL_SCREEN, (ClockTime::ZERO, 0), "still"), Vec::from_iter(0..11));
        assert_eq!((frames.len(), frames[11].time), (72, Some(time_in(STILL_SCREEN, 19))));
    }
}

#[test]
fn a_discontinuity_at_which_nothing_is_missing_is_no_loss() {
    let buffers = read(STILL_SCREEN).chunks(40).map(|bytes| buffer(bytes, None, true)).collect::<Vec<_>>();
    // Nothing can vouch for a last picture that has a discontinuity within it.
    let buffers = [&buffers[..180], &[buffer(&read(STILL_SCREEN)[180 * 40..], None, true)]].concat();
    let outcome = Run::fed(&caps("video/x-dsv2"), buffers, "dsv2parse ! dsv2dec max-errors=0").play();
    assert_eq!(outcome.warnings, [""; 0]);
    assert!(outcome.frames.iter().all(|frame| !frame.corrupted));
    assert_eq!(outcome.sums(), expected(STILL_SCREEN));
}

#[test]
fn no_flipped_bit_in_a_header_loses_a_picture_in_silence() {
    const NAME: &str = "dsv2/2026-420-low.dsv";
    let (packets, sums) = (one_run(NAME, 2), vec![expected(NAME); 2].concat());
    // Both metadata packets, the first picture, an inter picture, a later key and the last two pictures.
    for place in [0, 21, 1, 4, 9, 40, 41] {
        // A higher frame number in the last picture is just what a loss before it looks like.
        for byte in 0..if is_picture(&packets[place]) && place < 41 { 18 } else { 14 } {
            let mut damaged = packets.clone();
            // In the type, this bit makes no other valid one.
            damaged[place][byte] ^= 0x08;
            let (file, what) = (damaged.concat(), format!("byte {byte} of packet {place}"));
            let outcome = piped(&file, 777, "dsv2parse ! dsv2dec").play();
            let (warnings, frames) = (outcome.warnings.len(), outcome.frames());
            let last = (frames.last().unwrap().time.unwrap() / time_in(NAME, 1)) as usize;
            let first = (sums.len() - 1 - usize::from(place == 41 && byte < 6)).checked_sub(last).expect(&what);
            let sound = sound_numbers(&frames, NAME, (ClockTime::ZERO, first), &what);
            assert!(sound.len() >= sums.len() - 20 && (place < 2 || first == 0), "{what}: {sound:?}");
            let is_whole = sound.len() == sums.len();
            assert_eq!(warnings, usize::from(!is_whole), "{what}");
            if byte == 0 {
                for outcome in both_modes(&file, "dsv2dec max-errors=0") {
                    assert_eq!(outcome.error.is_some_and(|error| error.contains("Damaged")), !is_whole, "{what}");
                }
            }
        }
    }
}

#[test]
fn a_cut_file_ends_with_a_warning() {
    let file = read(STREAM);
    for outcome in both_modes(&file[..file.len() - 100], "dsv2dec") {
        assert_eq!((outcome.warnings.len(), outcome.sums()), (1, expected(STREAM)[..19].to_vec()));
    }
}

#[test]
fn a_seek_past_a_loss_keeps_its_time_and_does_not_report_it() {
    let (mut packets, sums) = (one_run(STREAM, 2), film(2).1);
    packets.drain(5..8);
    for origin in Origin::each(&Repeated::new(&packets.concat(), 1)) {
        let run = origin.through("dsv2dec max-errors=0").paused();
        run.seek(1.0, EXACT, time_of(7), None);
        let outcome = run.play();
        assert_eq!((outcome.warnings.len(), outcome.sums()), (0, sums[7..].to_vec()), "{origin}");
    }
}

/// A stream on its way through a lossy channel.
struct Channel {
    bytes: Vec<u8>,
    /// Where each packet lies, and its type.
    packets: Vec<(Range<usize>, u8)>,
    /// In order. The first is what a late receiver misses. Each says whether upstream flags it.
    losses: Vec<(Range<usize>, bool)>,
    /// The number of the first picture that the receiver can decode.
    first: usize,
}

impl Channel {
    fn random(rng: &mut Rng, bytes: Vec<u8>) -> Self {
        let mut packets = Vec::<(Range<usize>, u8)>::new();
        for packet in split(&bytes) {
            let start = packets.last().map_or(0, |(last, _)| last.end);
            packets.push((start..start + packet.len(), packet[5]));
        }
        let last_metadata = packets.iter().rfind(|(_, kind)| *kind == 0).unwrap().0.start;
        let join = if rng.bool() { rng.usize(..=last_metadata) } else { 0 };
        let metadata = packets.iter().position(|(packet, kind)| *kind == 0 && packet.start >= join).unwrap();
        let first = packets[..metadata].iter().filter(|(_, kind)| *kind != 0).count();

        // The last picture arrives, since a loss after which nothing comes leaves no trace.
        let (mut losses, mut next) = (vec![(0..join, true)], metadata + 2);
        for _ in 0..rng.usize(..5) {
            let (start, length) = (next + rng.usize(..30), rng.usize(1..12));
            let Some([(head, _), .., (tail, _), _]) = packets.get(start..start + length + 2) else { break };
            let mut within = |packet: &Range<usize>| packet.start + (rng.usize(..packet.len()) >> rng.u32(..6));
            let (from, to) = (within(head), within(tail));
            // Datagrams are lost whole and without a word. Whatever loses part of a packet says so.
            losses.push(if rng.bool() { (head.start..tail.start, rng.bool()) } else { (from..to, true) });
            next = start + length + 1;
        }
        Self { bytes, packets, losses, first }
    }

    fn pictures(&self) -> impl Iterator<Item = &(Range<usize>, u8)> {
        self.packets.iter().filter(|(_, kind)| *kind != 0)
    }

    /// A buffer's time, if it has one, is that of the first picture whose header starts in it.
    fn buffers(&self, rng: &mut Rng, name: &str, start_time: Option<ClockTime>) -> Vec<gst::Buffer> {
        let (mut buffers, longest) = (Vec::new(), 30 << rng.u32(..10));
        let ends = self.losses[1..].iter().map(|(loss, _)| loss.start).chain([self.bytes.len()]);
        for ((loss, is_flagged), end) in self.losses.iter().zip(ends) {
            let mut start = loss.end;
            while start < end {
                let piece = start..end.min(start + rng.usize(1..longest));
                let is_there = |packet: &Range<usize>| piece.contains(&packet.start) && packet.start + 18 <= end;
                let number = self.pictures().position(|(packet, _)| is_there(packet));
                let time = start_time.zip(number).map(|(start_time, number)| start_time + time_in(name, number));
                buffers.push(buffer(&self.bytes[piece.clone()], time, *is_flagged && start == loss.end));
                start = piece.end;
            }
        }
        buffers
    }

    /// The pictures that can be decoded exactly, and how many stretches of pictures are not whole.
    fn survivors(&self) -> (Vec<usize>, usize) {
        // A receiver that joins just at a metadata packet has a whole stream.
        let joins_well = self.packets.iter().any(|(packet, kind)| *kind == 0 && packet.start == self.losses[0].0.end);
        let (mut exact, mut stretches, mut was_whole) = (Vec::new(), usize::from(self.first > 0 && !joins_well), true);
        for (number, (packet, kind)) in self.pictures().enumerate().skip(self.first) {
            let is_whole = self.losses.iter().all(|(loss, _)| loss.end <= packet.start || packet.end <= loss.start);
            stretches += usize::from(was_whole && !is_whole);
            was_whole = is_whole;
            if is_whole && (kind & 1 == 0 || exact.last() == Some(&(number - 1))) {
                exact.push(number);
            }
        }
        (exact, stretches)
    }
}

#[test]
fn through_a_lossy_channel_every_picture_is_exact_or_flagged_and_on_time() {
    let streams = [(STREAM, 4), (JUNE_STREAM, 4), ("dsv2/2026-420-low.dsv", 4), (STILL_SCREEN, 2), (KEYS_AT_CUTS, 1)];
    // In the first extra seed, a loss cuts a picture between its header and its number. In the others it takes the end
    // of a picture and the start of the metadata behind it, so that no number is missing.
    for seed in seeds(150).chain([1143, 1096, 4220]) {
        let (rng, (name, times)) = (&mut Rng::with_seed(seed), streams[seed as usize % streams.len()]);
        let (is_live, start_time) = (rng.bool(), rng.bool().then(|| ClockTime::from_mseconds(rng.u64(1..9000))));
        let mut sent = one_run(name, times).concat();
        // A live receiver does not wait for a June stream to show its month, so it has to be told.
        if rng.bool() || (is_live && name == JUNE_STREAM) {
            sent = piped(&sent, 4096, "dsv2parse").play().frames().into_iter().flat_map(|frame| frame.bytes).collect();
        }
        let channel = Channel::random(rng, sent);
        let run = Run::fed(&caps("video/x-dsv2"), channel.buffers(rng, name, start_time), "dsv2parse ! dsv2dec");
        run.element("source").set_property("is-live", is_live);
        run.element("source").set_property_from_str("format", if rng.bool() { "time" } else { "bytes" });

        let (outcome, (exact, stretches)) = (run.play(), channel.survivors());
        let what = format!("seed {seed}: {name}, live {is_live}, from {start_time:?}, less {:?}", channel.losses);
        let warnings = outcome.warnings.iter().filter(|warning| !is_about_the_month(warning)).count();
        let is_lossless = channel.losses == [(0..0, true)];
        assert!(warnings >= stretches && (warnings == 0 || !is_lossless), "{what}: {:?}", outcome.warnings);
        let frames = outcome.frames();
        let first_time =
            start_time.map_or(frames[0].time.unwrap(), |start_time| start_time + time_in(name, channel.first));
        assert!(frames[0].time.unwrap().absdiff(first_time) < ClockTime::USECOND, "{what}");
        let sound = sound_numbers(&frames, name, (frames[0].time.unwrap(), channel.first), &what);
        assert!(exact.iter().all(|number| sound.contains(number)), "{what}: {sound:?}, and not {exact:?}");
    }
}

#[test]
fn a_seek_to_a_key_whose_number_is_damaged_keeps_the_times() {
    let mut packets = one_run(STREAM, 1);
    // Picture 15 says that it is picture 7.
    packets[16][17] ^= 0x08;
    for origin in Origin::each(&Repeated::new(&packets.concat(), 1)) {
        let run = origin.decoded().paused();
        run.seek(1.0, EXACT, time_of(15), None);
        let frames = run.play().frames();
        assert_eq!(sound_numbers(&frames, STREAM, (ClockTime::ZERO, 0), "seek"), Vec::from_iter(15..20), "{origin}");
    }
}

#[test]
fn a_picture_whose_size_and_number_are_both_overwritten_is_flagged_and_reported() {
    // Pictures 7 and 8 are keys, so no later picture would tell of the damage.
    for number in [6, 7] {
        let mut packets = one_run(STREAM, 1);
        packets[number + 1][12..17].fill(0x33);
        for outcome in both_modes(&packets.concat(), "identity") {
            let place = format!("{:.3}", time_of(number));
            assert!(matches!(&outcome.warnings[..], [only] if only.contains(&place)), "{:?}", outcome.warnings);
            let flags = Vec::from_iter(outcome.frames().iter().map(|frame| frame.corrupted));
            assert_eq!(flags, Vec::from_iter((0..20).map(|picture| picture == number)));
        }
    }
}

#[test]
fn a_new_segment_that_starts_within_a_still_scene_gives_no_wrong_picture() {
    let packets = split(&read(STILL_SCREEN));
    let run = Run::new("queue name=input ! dsv2parse ! dsv2dec max-errors=0");
    let input = run.pad("input", "sink");
    run.pipeline.set_state(gst::State::Paused).unwrap();
    input.send_event(gst::event::StreamStart::new("film"));
    input.send_event(gst::event::Caps::new(&caps("video/x-dsv2")));
    // Pictures 11 to 18 are left out, of which one changes the screen. The link back holds across them.
    for (first, pieces) in [(0, [&packets[..12]].concat()), (19, [&packets[20..], &packets].concat())] {
        let mut segment = gst::FormattedSegment::<ClockTime>::new();
        segment.set_start(time_in(STILL_SCREEN, first));
        input.send_event(gst::event::Segment::new(&segment));
        input.chain(buffer(&pieces.concat(), segment.start(), false)).unwrap();
    }
    input.send_event(gst::event::Eos::new());
    let (outcome, sums) = (run.play(), expected(STILL_SCREEN));
    assert_eq!((outcome.warnings.len(), outcome.sums()), (0, [&sums[..11], &sums].concat()));
}

#[test]
fn keys_that_each_start_the_numbers_again_are_sound_whatever_size_they_claim() {
    let [metadata, mut key] = split(&flat_run(7 * 4096)).try_into().unwrap();
    let first = key.clone();
    key[9] = key.len() as u8;
    key[10..14].fill(0);
    for outcome in both_modes(&[metadata, first, key.repeat(4)].concat(), "dsv2dec max-errors=0") {
        assert_eq!((outcome.warnings.len(), outcome.sums()), (0, vec![flat_sum(128 + 7); 5]));
    }
}
