//! A `.dsv` file or stream, through the cores alone.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use gstrsvdec::codec::dsv2::{Options, Reader, Revision};
use gstrsvdec::codec::{Decoder, Error, Limits, Picture, Settings};

use super::{assert_exact, drained};
use crate::support::dsv2::*;
use crate::support::http::Repeated;
use crate::support::*;

const JUNE: &str = "dsv2/june-420.dsv";
const SEPTEMBER: &str = "dsv2/420-mid.dsv";
const AUGUST: &str = "dsv2/2026-black-lead-in.dsv";

fn decoder() -> Decoder {
    Decoder::dsv2(&Options::default(), &Settings::default())
}

fn reader(file: &[u8]) -> Reader<&[u8]> {
    Reader::new(file, Limits::default())
}

fn decode(file: &[u8], options: &Options) -> (Vec<Picture>, Decoder) {
    let mut decoder = Decoder::dsv2(options, &Settings::default());
    reader(file).for_each(|packet| _ = decoder.send(packet.unwrap()).unwrap());
    (drained(&mut decoder), decoder)
}

#[test]
fn a_reader_gives_the_times_that_the_parser_gives() {
    let mut file = ["dsv2/ntsc-anamorphic.dsv", SEPTEMBER, "dsv2/joined-format-change.dsv"].map(read).concat();
    // The pictures after this gap take their time, but cannot be decoded.
    let offsets = picture_offsets(&file);
    file.drain(offsets[6]..offsets[7]);
    let times: Vec<_> = reader(&file).map(|packet| packet.unwrap().time()).collect();
    assert!(times.len() < offsets.len() - 1);
    assert_eq!(times, Vec::from_iter(play_file(&file).iter().map(|frame| Duration::from(frame.time.unwrap()))));
}

#[test]
fn a_reader_notices_a_loss_between_packets_of_one_size() {
    let (mut packets, sums) = (split(&read("pipelines/still-screen.dsv")), expected("pipelines/still-screen.dsv"));
    packets.drain(12..20);
    let file = packets.concat();
    let pictures = decode(&file, &Options::default()).0;
    assert_exact(&pictures[..11], &sums[..11], "before the loss");
    assert!(pictures.len() == 72 && pictures[11..].iter().all(Picture::is_corrupted));
    assert_eq!(reader(&file).nth(11).unwrap().unwrap().time(), Duration::from_millis(19 * 40));
}

#[test]
fn a_reader_passes_over_damage_as_the_parser_does() {
    let (sound, offsets) = (read(JUNE), picture_offsets(&read(JUNE)));
    // The sizes of the first metadata packet and of the first two pictures.
    for at in [0, offsets[0], offsets[1]].map(|packet| packet + 13) {
        let mut file = [&sound[..], b"rubbish", &sound].concat();
        file[at] ^= 0x10;
        assert_exact(&decode(&file, &Options::default()).0, &[JUNE; 2].map(expected).concat(), &format!("byte {at}"));
    }
}

#[test]
fn a_reader_ends_with_the_reason_why_a_file_cannot_be_decoded() {
    let file = read("unsupported/version-2.7.dsv");
    let mut reader = reader(&file);
    assert_eq!(reader.seek(Duration::from_secs(1)), Duration::ZERO);
    assert!(matches!(&reader.collect::<Vec<_>>()[..], [Err(Error::Unsupported(text))] if text.contains("2.7")));
}

#[test]
fn the_callers_revision_overrides_the_stream() {
    let (file, sums) = (read(JUNE), expected(JUNE));
    let first_picture = &file[..picture_offsets(&file)[1]];
    let june = Options::default().with_revision(Revision::June2025);
    assert!(!matches(&decode(first_picture, &Options::default()).0[0], &sums[0]));
    assert_exact(&decode(first_picture, &june).0, &sums[..1], "without evidence");
    assert!(!matches(&decode(&read(SEPTEMBER), &june).0[0], &expected(SEPTEMBER)[0]));
}

#[test]
fn a_readers_guess_is_still_reported() {
    // The mean term is a multiple of the transform's gain in both years: 32 x 3200 and 25 x 4096.
    assert!(decode(&flat_run(102_400), &Options::default()).1.dsv2_guess_matters());
    let first_of_june = &read(JUNE)[..picture_offsets(&read(JUNE))[1]];
    assert!(decode(first_of_june, &Options::default()).1.dsv2_guess_matters());
    assert!(!decode(&read(AUGUST), &Options::default()).1.dsv2_guess_matters());
}

#[test]
fn a_seek_gives_only_the_packets_that_are_needed() {
    let file = [SEPTEMBER, "dsv2/intra-only.dsv"].map(read).concat();
    let times: Vec<_> = reader(&file).map(|packet| packet.unwrap().time()).collect();
    let keys = key_frames(SEPTEMBER);
    let mut reader = reader(&file);
    let mut after_seek =
        |time| (reader.seek(time), Vec::from_iter(reader.by_ref().map(|packet| packet.unwrap().time())));
    assert_eq!(after_seek(times[keys[2] + 1]), (times[keys[2] + 1], times[keys[2]..].to_vec()));
    // The intra-only pictures are no references, so those before the target are left out.
    let last = *times.last().unwrap();
    assert_eq!(after_seek(Duration::MAX), (last, vec![last]));
}

#[test]
fn the_revision_is_detected_behind_junk() {
    let cases = [(JUNE, Revision::June2025), (SEPTEMBER, Revision::September2025), (AUGUST, Revision::August2026)];
    for (name, revision) in cases {
        let file = [&b"rubbish"[..], &read(name)].concat();
        assert_eq!(Revision::detect(&file), Some(revision), "{name}");
    }
}

#[test]
fn a_whole_file_as_one_packet_is_an_error() {
    for name in [JUNE, SEPTEMBER, AUGUST, "dsv2/intra-only.dsv"] {
        let outcome = decoder().send(read(name));
        assert!(matches!(&outcome, Err(Error::Damaged(text)) if text.contains("more than one picture")), "{outcome:?}");
    }
}

#[test]
fn a_second_picture_in_a_later_packet_is_reported_as_damage() {
    let (packets, sums, mut decoder) = (case_of(SEPTEMBER).packets, expected(SEPTEMBER), decoder());
    let end_marker = [&b"DSV2\x08\x10"[..], &[0; 8]].concat();
    for packet in [[&packets[0][..], &end_marker].concat(), packets[1..3].concat(), packets[3].clone()] {
        decoder.send(packet).unwrap();
    }
    let pictures = drained(&mut decoder);
    assert!(matches(&pictures[0], &sums[0]) && !pictures[0].is_corrupted());
    assert!(matches(&pictures[1], &sums[1]) && pictures[2].is_corrupted());
    assert!(pictures[1].damage().unwrap().to_string().contains("more than one picture"));
}

#[test]
fn one_header_of_another_version_is_damage_and_two_are_a_refusal() {
    let packets = split(&read("unsupported/version-2.7.dsv"));
    let mut refusing = decoder();
    let errors = [0, 1].map(|number| refusing.send(packets[number].clone()).unwrap_err());
    assert!(matches!(errors, [Error::Damaged(_), Error::Unsupported(_)]), "{errors:?}");
}

/// It counts what is read, and fails from an offset on.
struct Disk<'a> {
    file: &'a Repeated,
    offset: u64,
    bytes_read: &'a Cell<usize>,
    bad_from: u64,
}

impl Read for Disk<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.offset >= self.bad_from {
            return Err(io::Error::other("a bad sector"));
        }
        let length = self.file.read(self.offset, buffer.len()).as_slice().read(buffer)?;
        self.offset += length as u64;
        self.bytes_read.set(self.bytes_read.get() + length);
        Ok(length)
    }
}

impl Seek for Disk<'_> {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.offset = if let SeekFrom::Start(offset) = place { offset } else { self.file.size };
        Ok(self.offset)
    }
}

#[test]
fn a_reader_gives_the_length_and_keeps_its_place() {
    let file = [JUNE, SEPTEMBER, "dsv2/ntsc-anamorphic.dsv"];
    let exact = file.map(|name| Duration::from(time_in(name, expected(name).len()))).into_iter().sum::<Duration>();
    let mut reader = Reader::from_file(io::Cursor::new(file.map(read).concat()), Limits::default()).unwrap();
    reader.nth(2);
    assert!(reader.duration().unwrap().abs_diff(exact) < Duration::from_nanos(5));
    assert_eq!(reader.next().unwrap().unwrap().time(), time_in(JUNE, 3).into());
}

#[test]
fn a_reader_takes_little_of_a_huge_file_for_its_length_and_first_picture() {
    let file = Repeated::new(&read(SEPTEMBER), 100_000);
    let bytes_read = &Cell::new(0);
    let disk = Disk { file: &file, offset: 0, bytes_read, bad_from: u64::MAX };
    let mut reader = Reader::from_file(disk, Limits::default()).unwrap();
    let exact = Duration::from(time_in(SEPTEMBER, 100_000 * expected(SEPTEMBER).len()));
    assert!(reader.duration().unwrap().abs_diff(exact) < exact / 10);
    assert_eq!(reader.next().unwrap().unwrap().time(), Duration::ZERO);
    assert!(bytes_read.get() < 17 << 20, "{bytes_read:?}");
}

#[test]
fn a_failed_read_is_a_readers_last_item() {
    let file = Repeated::new(&read(SEPTEMBER), 10);
    let disk = Disk { file: &file, offset: 0, bytes_read: &Cell::new(0), bad_from: 200_000 };
    let mut items = Vec::from_iter(Reader::from_stream(disk, Limits::default()));
    assert!(matches!(items.pop(), Some(Err(Error::Read(text))) if text.contains("a bad sector")));
    assert!(items.len() > 40 && items.iter().all(Result::is_ok));
}

#[test]
fn a_reader_gives_the_pictures_from_a_socket_before_it_is_closed() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let socket = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    socket.set_read_timeout(Some(PATIENCE.into())).unwrap();
    let mut sender = listener.accept().unwrap().0;
    let sending = std::thread::spawn(move || sender.write_all(&read(JUNE)).map(|()| sender));

    let mut reader = Reader::from_stream(socket, Limits::default());
    let mut decoder = decoder();
    for packet in reader.by_ref().take(expected(JUNE).len()) {
        decoder.send(packet.unwrap()).unwrap();
    }
    assert_exact(&drained(&mut decoder), &expected(JUNE), "from a socket");
    assert_eq!(reader.duration(), None);
    drop(sending.join().unwrap().unwrap());
    assert!(reader.next().is_none());
    assert_eq!(reader.duration(), Some(time_in(JUNE, expected(JUNE).len()).into()));
}

#[test]
fn a_seek_and_play_agree_on_a_packet_that_has_a_header_within_it() {
    let mut file = read(SEPTEMBER).repeat(3);
    let offsets = picture_offsets(&file);
    // The header of a later picture overwrites some bytes near the start of each key picture.
    for key in key_frames(SEPTEMBER).into_iter().flat_map(|key| [key, key + 20, key + 40]) {
        file.copy_within(offsets[19]..offsets[19] + 18, offsets[key] + 100);
    }
    let mut reader = reader(&file);
    let times = Vec::from_iter(reader.by_ref().map(|packet| packet.unwrap().time()));
    assert_eq!(times, Vec::from_iter((0..60).map(|number| Duration::from(time_in(SEPTEMBER, number)))));
    for &time in times.iter().rev() {
        assert_eq!(reader.seek(time), time);
    }
}
