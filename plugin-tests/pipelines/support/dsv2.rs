//! Writes DSV2 packets, and plays DSV2 files that are in memory.

use gst::ClockTime;

use crate::support::bit_writer::BitWriter;
use crate::support::*;

fn put_number(bits: &mut BitWriter, number: u32) {
    (0..(number + 1).ilog2()).rev().for_each(|bit| bits.put(2, (number + 1) >> bit & 1));
    bits.put(1, 1);
}

fn numbers(numbers: impl IntoIterator<Item = u32>) -> BitWriter {
    let mut bits = BitWriter::default();
    numbers.into_iter().for_each(|number| put_number(&mut bits, number));
    bits
}

fn packet(kind: u8, previous_size: usize, body: &[u8]) -> Vec<u8> {
    let sizes = [previous_size, 14 + body.len()].map(|size| (size as u32).to_be_bytes());
    [&b"DSV2\x08"[..], &[kind], sizes.as_flattened(), body].concat()
}

/// For a width, a height and a chroma format.
pub fn metadata_packet(fields: [u32; 3]) -> Vec<u8> {
    let mut bits = numbers(fields.into_iter().chain([30, 1, 1, 1, 0]));
    bits.put(1, 0);
    packet(0, 0, &bits.bytes)
}

pub fn end_packet(previous_size: usize) -> Vec<u8> {
    [&packet(0x10, previous_size, &[])[..10], &[0; 4]].concat()
}

/// A run of one unfiltered intra picture of 64 x 64, which has nothing but a mean term of luma.
pub fn flat_run(luma_mean: u32) -> Vec<u8> {
    let no_flags = numbers([16]).bytes;
    let section = [numbers([no_flags.len() as u32]).bytes, no_flags].concat();
    // The frame number, blocks of 16 x 16, and a quantiser of 100.
    let mut body = [&[0, 0, 0, 0, 0xc0, 0, 100, 0][..], &section.repeat(3)].concat();
    for mean in [luma_mean, 0, 0] {
        let mut bits = numbers([mean]);
        bits.put((mean != 0).into(), 0);
        body.extend([&(bits.bytes.len() as u32 + 4).to_be_bytes()[..], &bits.bytes, &[0, 0, 0, 0x55]].concat());
    }
    let metadata = metadata_packet([64, 64, 5]);
    [&metadata[..], &packet(6, metadata.len(), &body)].concat()
}

/// The line of sums for the picture of such a run.
pub fn flat_sum(luma: u8) -> String {
    format!("{:x} 64x64 I420", md5::compute([vec![luma; 64 * 64], vec![128; 2 * 32 * 32]].concat()))
}

/// Where each picture packet starts.
pub fn picture_offsets(file: &[u8]) -> Vec<usize> {
    (0..file.len() - 5).filter(|&at| file[at..].starts_with(b"DSV2\x08") && file[at + 5] & 4 != 0).collect()
}

/// The packets of a sound file.
pub fn split(mut file: &[u8]) -> Vec<Vec<u8>> {
    let next = || {
        let size = u32::from_be_bytes(file.get(10..14)?.try_into().unwrap()).max(14);
        file.split_off(..size as usize).map(<[u8]>::to_vec)
    };
    std::iter::from_fn(next).collect()
}

/// The fourth and the fifth number in the body of a metadata packet.
pub fn frame_rate(body: &[u8]) -> (u64, u64) {
    let mut bits = body.iter().flat_map(|byte| (0..8).rev().map(move |bit| u64::from(byte >> bit & 1)));
    let [_, _, _, numerator, denominator] = [(); 5].map(|()| {
        let mut value = 1;
        while bits.next() == Some(0) {
            value = 2 * value + bits.next().unwrap();
        }
        value - 1
    });
    (numerator, denominator)
}

/// When the picture of that number starts, at the frame rate that the stream starts with.
pub fn time_in(name: &str, number: usize) -> ClockTime {
    let (numerator, denominator) = frame_rate(&read(name)[14..]);
    ClockTime::SECOND * number as u64 * denominator / numerator
}

/// Whether a warning is the one that says that June or September had to be guessed.
pub fn is_about_the_month(warning: &str) -> bool {
    warning.contains("June or of September") && warning.contains("`revision`")
}

pub fn is_picture(packet: &[u8]) -> bool {
    packet[5] & 4 != 0
}

/// The packets of a stream that many times over, numbered and linked as one run of the encoder.
///
/// Only the lowest bit of a frame number affects decoding, so the sums of an even number of pictures hold.
pub fn one_run(name: &str, times: usize) -> Vec<Vec<u8>> {
    let mut packets = split(&read(name));
    packets.retain(|packet| packet[5] != 0x10);
    as_one_run(vec![packets; times].concat())
}

/// Numbers and links the packets anew.
pub fn as_one_run(mut packets: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let mut numbers = 0u32..;
    let mut previous_size = 0u32;
    for packet in &mut packets {
        packet[6..10].copy_from_slice(&previous_size.to_be_bytes());
        previous_size = packet.len() as u32;
        if is_picture(packet) {
            packet[14..18].copy_from_slice(&numbers.next().unwrap().to_be_bytes());
        }
    }
    packets
}

pub fn piped(file: &[u8], piece: usize, description: &str) -> Run {
    Run::fed(
        &caps("video/x-dsv2"),
        file.chunks(piece).map(|piece| gst::Buffer::from_slice(piece.to_vec())),
        description,
    )
}

/// Plays a file in pull mode and in push mode, which must agree.
pub fn play_file(file: &[u8]) -> Vec<Frame> {
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, file).unwrap();
    let pulled = play(&format!("filesrc location=\"{}\" ! decodebin", saved.path().display())).frames();
    let pushed = piped(file, 777, "dsv2parse ! dsv2dec").play().frames();
    assert!(
        pulled.iter().map(|frame| (&frame.sum, frame.time)).eq(pushed.iter().map(|frame| (&frame.sum, frame.time)))
    );
    pulled
}
