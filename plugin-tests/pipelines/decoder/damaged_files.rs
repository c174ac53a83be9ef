//! Whole files and RTP streams, damaged from seeds. Wherever upstream gives a sign of a loss, each picture is exact or
//! flagged, and a warning names the place.
//!
//! `RSVDEC_SEEDS=0..2000` runs other seeds than the usual ones, and `--nocapture` shows the counts.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use gst::prelude::*;
use gst::{BufferFlags, ClockTime, PadProbeReturn, PadProbeType};

use crate::support::*;

/// A sound stream, as its demuxer and an independent decoder give it.
struct Original {
    bytes: Vec<u8>,
    decoder: &'static str,
    packets: Vec<Frame>,
    sums: Vec<String>,
    /// The length of the longest group of pictures, and at least that of twelve frames.
    group: ClockTime,
}

impl Original {
    fn of(path: &Path, codec: &str, sums: Option<Vec<String>>) -> Self {
        let (source, decoder) = (demuxed(path.to_str().unwrap()), decoder_for(codec));
        let sums = sums.unwrap_or_else(|| play(&format!("{source} ! {}", stock_for(decoder).unwrap())).sums());
        let mut packets = play(&source).frames();
        packets.drain(..packets.len() - sums.len());
        let pictures = play(&format!("{source} ! {decoder}")).frames();
        packets.iter_mut().zip(&pictures).for_each(|(packet, picture)| packet.time = picture.time);
        let longest = packets.split(|packet| is_key(codec, &packet.bytes)).map(|group| group.len() + 1).max().unwrap();
        let group = pictures[0].duration.unwrap() * longest.max(12) as u64;
        Self { bytes: std::fs::read(path).unwrap(), decoder, packets, sums, group }
    }

    /// Plays `run`, and gives what kind of case it was.
    fn check(&self, run: Run, what: &str) -> &'static str {
        let arrived = Arc::<Mutex<Vec<(Vec<u8>, bool)>>>::default();
        let seen = Arc::clone(&arrived);
        on_buffers(&run.pad("decoder", "sink"), move |_, _, buffer| {
            let bytes = buffer.map_readable().unwrap().to_vec();
            if bytes.get(1..7) != Some(b"theora") {
                seen.lock()
                    .unwrap()
                    .push((bytes, buffer.flags().intersects(BufferFlags::DISCONT | BufferFlags::CORRUPTED)));
            }
        });
        // `dsv2parse` signals a loss with an event too.
        let (parsers_signs, seen) = (Arc::<Mutex<Vec<usize>>>::default(), Arc::clone(&arrived));
        let places = Arc::clone(&parsers_signs);
        run.pad("decoder", "sink").add_probe(PadProbeType::EVENT_DOWNSTREAM, move |_, probe| {
            if probe.event().unwrap().has_name("GstRsvdecLoss") {
                places.lock().unwrap().push(seen.lock().unwrap().len());
            }
            PadProbeReturn::Ok
        });
        let outcome = run.play();
        let arrived = arrived.lock().unwrap();
        let differs =
            |number: &usize| self.packets.get(*number).is_none_or(|packet| packet.bytes != arrived[*number].0);
        let Some(first_wrong) = (0..arrived.len()).find(differs) else {
            assert_eq!(sums(&outcome.frames), self.sums[..outcome.frames.len()], "{what}");
            return "no picture is wrong, though the end may be missing";
        };
        let is_signed =
            |&number: &usize| (number > 0 && arrived[number].1) || parsers_signs.lock().unwrap().contains(&number);
        let Some(sign) = (first_wrong..arrived.len()).find(is_signed) else {
            return if outcome.reports.is_empty() { "no sign, and unnoticed" } else { "no sign, but noticed" };
        };
        // A stretch of damage that starts within a packet changes that one, and the sign comes only behind it.
        let unsigned = outcome.frames.len().saturating_sub(arrived.len() - sign);
        for (number, frame) in outcome.frames.iter().enumerate() {
            let is_excused = (first_wrong..unsigned).contains(&number) && sign == first_wrong + 1;
            assert!(frame.corrupted || self.sums.contains(&frame.sum) || is_excused, "{what}: picture {number}");
        }
        let place = self.packets[first_wrong.min(self.packets.len() - 1)].time.unwrap();
        let is_near = |(_, time): &Report| time.is_some_and(|time| time.absdiff(place) <= self.group);
        assert!(outcome.reports.iter().any(is_near), "{what}: {place} is not in {:?}", outcome.warnings);
        let is_all_flagged = outcome.frames.iter().all(|frame| frame.corrupted || self.sums.contains(&frame.sum));
        if is_all_flagged {
            "signed, flagged and reported"
        } else {
            "signed and reported, but the packet before the sign is unflagged"
        }
    }
}

/// The headers at the start of the file stay sound.
fn damage(rng: &mut Rng, file: &mut Vec<u8>) -> &'static str {
    let start = rng.usize(file.len() / 5..file.len());
    let stretch = start..file.len().min(start + (2 << rng.u32(..13)));
    match rng.u8(..7) {
        0..=1 => (file[start] ^= 1 << rng.u8(..8), "flipped").1,
        2..=3 => (file[stretch].fill(0), "zeroed").1,
        4..=5 => (drop(file.drain(stretch)), "missing").1,
        _ => (file.truncate(start), "cut").1,
    }
}

fn encoded(folder: &Path, name: &str, options: &str) -> std::path::PathBuf {
    ffmpeg(
        "",
        None,
        &format!("-f lavfi -i testsrc2=size=176x144 -frames:v 100 -g 12 -q:v 7 {options}"),
        folder.join(name),
    )
}

#[test]
fn in_a_damaged_file_with_a_sign_of_loss_each_picture_is_exact_or_flagged() {
    let folder = tempfile::tempdir().unwrap();
    let made = |name, codec, options| (name, Original::of(&encoded(folder.path(), name, options), codec, None));
    let remuxed = |name| {
        let path = ffmpeg("-stream_loop 3", Some(&data("vp3/mid.avi")), "-c copy", folder.path().join(name));
        (name, Original::of(&path, "vp3", Some(looped("vp3/mid.avi", 80))))
    };
    let dsv2 = "dsv2/420-mid.dsv";
    let originals = [
        made("theora.ogv", "theora", "-c:v libtheora -page_duration 150000"),
        made("theora.mkv", "theora", "-c:v libtheora"),
        made("asv1.avi", "asv/asv1", "-c:v asv1"),
        made("asv2.mkv", "asv/asv2", "-c:v asv2"),
        remuxed("vp3.avi"),
        remuxed("vp3.mkv"),
        ("dsv2.dsv", Original::of(&data(dsv2), dsv2, Some(expected(dsv2)))),
    ];
    let mut counts = BTreeMap::new();
    for (seed, (name, original)) in seeds(40).flat_map(|seed| originals.iter().map(move |it| (seed, it))) {
        let (mut file, path) = (original.bytes.clone(), folder.path().join(format!("damaged-{name}")));
        let kind = damage(&mut Rng::with_seed(seed), &mut file);
        std::fs::write(&path, file).unwrap();
        let delay = if seed % 2 == 0 { "" } else { IN_FLIGHT };
        let run = Run::new(&format!("{} ! {} name=decoder {delay}", demuxed(path.to_str().unwrap()), original.decoder));
        *counts.entry((*name, original.check(run, &format!("{name}, {kind} with seed {seed}")))).or_insert(0) += 1;
    }
    counts.iter().for_each(|((name, case), count)| println!("{name}: {count} {case}"));
    // The demuxers of Matroska and AVI give no signs.
    for name in ["theora.ogv", "dsv2.dsv"] {
        assert!(counts.contains_key(&(name, "signed, flagged and reported")), "{name}: {counts:?}");
    }
}

#[test]
fn after_losses_in_rtp_each_picture_is_exact_or_flagged() {
    let folder = tempfile::tempdir().unwrap();
    let (theora, dsv2) = (encoded(folder.path(), "theora.ogv", "-c:v libtheora"), "dsv2/420-mid.dsv");
    let links = [
        (&theora, Original::of(&theora, "theora", None), "rtptheorapay", "rtptheoradepay"),
        (&data(dsv2), Original::of(&data(dsv2), dsv2, Some(expected(dsv2))), "rtpgstpay", "rtpgstdepay ! dsv2parse"),
    ];
    let mut counts = BTreeMap::new();
    for (seed, (path, original, sender, receiver)) in seeds(40).flat_map(|seed| links.iter().map(move |it| (seed, it)))
    {
        let mut rng = Rng::with_seed(seed);
        let (mtu, first) = (rng.choice([300, 600, 1400]).unwrap(), rng.usize(20..50));
        let (lost, count) = (first..first + rng.choice([1, 1, 2, 7]).unwrap(), Counter::default());
        let link = format!("{sender} mtu={mtu} ! identity name=link ! {receiver}");
        let run =
            Run::new(&format!("{} ! {link} ! {} name=decoder", demuxed(path.to_str().unwrap()), original.decoder));
        run.pad("link", "src").add_probe(PadProbeType::BUFFER, move |_, _| {
            if lost.contains(&count.add()) { PadProbeReturn::Drop } else { PadProbeReturn::Ok }
        });
        *counts.entry((*sender, original.check(run, &format!("{sender} with seed {seed}")))).or_insert(0) += 1;
    }
    counts.iter().for_each(|((name, case), count)| println!("{name}: {count} {case}"));
    assert!(counts.keys().all(|(_, case)| !case.contains("no sign") && !case.contains("unflagged")), "{counts:?}");
    assert!(links.iter().all(|link| counts.contains_key(&(link.2, "signed, flagged and reported"))), "{counts:?}");
}
