//! Frames of Theora and VP3 that are written to reach one rule each.

use gstrsvdec::codec::{Decoder, Edition, Picture};

use crate::codec::theora::fields::*;
use crate::codec::theora::writer::{LONG_RUNS, SHORT_RUNS, random_stream_of_size};
use crate::support::bit_writer::BitWriter;
use crate::support::*;

/// Fields as their length and value.
type Fields<'a> = &'a [(u32, u32)];

const KEY_FRAME: Fields = &[(12, 0)];
const INTER_FRAME: Fields = &[(2, 1), (7, 0)];
const FIRST_TABLES: Fields = &[(8, 0)];
/// Tokens, in the codes of [`Setup`].
const PLUS_ONE: Fields = &[(5, 9)];
const END_ALL: Fields = &[(5, 6), (12, 0)];

impl BitWriter {
    fn then(mut self, parts: &[Fields]) -> Self {
        parts.concat().into_iter().for_each(|(length, value)| self.put(length, value));
        self
    }
}

fn packet(parts: &[Fields]) -> Vec<u8> {
    BitWriter::default().then(parts).bytes
}

fn decode(decoder: &mut Decoder, packet: Vec<u8>) -> Picture {
    decoder.send(packet).unwrap();
    decoder.drain().unwrap().unwrap()
}

fn damage_of(packet: Vec<u8>) -> Option<String> {
    decode(&mut decoder_after(&headers(&[])), packet).damage().map(ToString::to_string)
}

#[test]
fn a_run_of_zeros_may_reach_the_end_of_a_block_and_not_pass_it() {
    let zeros = |count: u32| [(5, 8), (6, count - 1)];
    let end_five: Fields = &[(5, 3), (2, 1)];
    // The first of six blocks has two runs.
    for (first, second) in [(1, 63), (30, 34), (63, 1)] {
        let frame = |second| packet(&[KEY_FRAME, FIRST_TABLES, &zeros(first), end_five, FIRST_TABLES, &zeros(second)]);
        assert_eq!(damage_of(frame(second)), None);
        for too_many in [second + 1, 64] {
            assert_eq!(damage_of(frame(too_many)).unwrap(), "a run of zeros goes past the end of a block");
        }
    }
}

#[test]
fn a_run_of_flags_may_reach_the_last_superblock_and_not_pass_it() {
    let frame = |partial: usize, full: usize| {
        let mut bits = BitWriter::default().then(&[INTER_FRAME]);
        bits.runs(&vec![false; partial], LONG_RUNS);
        bits.runs(&vec![false; full], LONG_RUNS);
        bits.bytes
    };
    assert_eq!(damage_of(frame(3, 3)), None);
    for too_long in [frame(4, 3), frame(3, 4)] {
        assert_eq!(damage_of(too_long).unwrap(), "a run of flags goes past the last block");
    }
}

#[test]
fn in_vp3_the_flag_toggles_after_the_longest_run() {
    // Tokens 20 and 6 in the first codebook of appendix B.
    let (plus_21, end_all): (Fields, Fields) = (&[(3, 0), (5, 0)], &[(11, 0b010_0111_1101), (12, 0)]);
    let key = packet(&[&[(8, 63), (8, 0), (8, 1 << 3)], FIRST_TABLES, plus_21, end_all, FIRST_TABLES]);

    // Of 6272 superblocks, the one after the first 4129 is partly coded and the next fully.
    let longest_then_one = |rest: u32| [(1, 0), (6, 63), (12, 4129 - 34), (1, 0), (6, 63), (12, rest - 34)];
    let mut inter = BitWriter::default().then(&[&[(2, 2), (6, 63)], &longest_then_one(2142), &longest_then_one(2141)]);
    inter.runs(&[true; 16], SHORT_RUNS);
    let eight_intra_macroblocks: Fields = &[(3, 7), (24, 0o1111_1111), (1, 0)];
    let inter = inter.then(&[eight_intra_macroblocks, FIRST_TABLES, end_all, FIRST_TABLES]).bytes;

    let caps = caps("video/x-vp3, width=2080, height=2048, framerate=25/1");
    let [ours, theirs] = ["rsvp3dec", "avdec_vp3"].map(|decoder| feed(&caps, &[key.clone(), inter.clone()], decoder));
    assert_eq!(ours.warnings, [""; 0]);
    let theirs = theirs.sums();
    assert!(theirs.len() == 2 && theirs[0] != theirs[1]);
    assert_eq!(ours.sums(), theirs);
}

/// Ages are kept in a byte, and the oldest must still count as newer than a picture from long ago.
#[test]
fn a_picture_from_long_ago_is_brought_up_to_date() {
    // Adds 2 to one of the eight superblocks of luma.
    let brighten = |superblock: usize| {
        let mut bits = BitWriter::default().then(&[INTER_FRAME]);
        bits.runs(&[false; 16], LONG_RUNS);
        bits.runs(&std::array::from_fn::<_, 16, _>(|number| number == superblock), LONG_RUNS);
        let two_still_macroblocks: Fields = &[(3, 7), (6, 0), (1, 0)];
        bits.then(&[two_still_macroblocks, FIRST_TABLES, PLUS_ONE, END_ALL, FIRST_TABLES]).bytes
    };
    let line = |first: u8, last: u8| [&[first; 32][..], &[128; 192], &[last; 32]].concat();
    for wait in (250..260).chain([100, 600]) {
        let mut decoder = decoder_after(&headers(&[("columns", 16), ("width", 256)]));
        decode(&mut decoder, packet(&[KEY_FRAME, FIRST_TABLES, END_ALL, FIRST_TABLES]));
        let held = decode(&mut decoder, brighten(7));
        let (mut copy, mut edition) = (vec![0; 256 * 16], Edition::default());
        held.planes()[0].copy_to(&mut copy, 256, &mut edition);
        assert_eq!(copy, line(128, 130).repeat(16));

        decode(&mut decoder, brighten(0));
        (0..wait).for_each(|_| _ = decode(&mut decoder, brighten(7)));
        // Its canvas is the next to be used.
        drop(held);
        let picture = decode(&mut decoder, brighten(7));
        picture.planes()[0].copy_to(&mut copy, 256, &mut edition);
        assert!(picture.planes()[0].rows().all(|row| row == line(130, 255)), "the canvas after {wait}");
        assert!(copy == line(130, 255).repeat(16), "the copy after {wait}");
    }
}

#[test]
fn random_streams_that_are_cut_into_bands_match_theoradec() {
    for seed in 0..24 {
        let packets = random_stream_of_size(seed, 24..40);
        let theirs = feed(&caps("video/x-theora"), &packets, "theoradec").sums();
        assert_eq!(theirs.len(), packets.len() - 3, "seed {seed}");
        for threads in ["n-threads=1", "n-threads=4 max-frame-delay=1"] {
            let ours = feed(&caps("video/x-theora"), &packets, &format!("rstheoradec {threads}"));
            assert_eq!(ours.sums(), theirs, "seed {seed}, {threads}");
        }
    }
}
