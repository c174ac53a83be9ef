//! The reader against the plain one, on random packets.

use fastrand::Rng;

use super::plain::PlainReader;
use super::*;
use crate::codec::asv::syntax::{ASV1_GROUPS, Asv1, Asv2, Code, Levels};

/// Valid blocks, from flat ones to the longest, and in one packet of four a wrong bit.
fn random_packet<V: Version>(rng: &mut Rng) -> Vec<u8> {
    let (syntax, length, mut bits) = (V::syntax(), rng.usize(..200_000), Vec::new());
    let (flatness, dc) = (rng.choice([0, 100, 240, 255]).unwrap(), rng.bool().then(|| rng.u32(..256)));
    while bits.len() < length {
        let mut put = |code: Code| bits.extend((0..code.length).rev().map(|bit| code.bits >> bit & 1));
        let is_flat = rng.u8(..255) < flatness;
        let groups = if is_flat { 0 } else { rng.usize(..=if V::HAS_END_CODE { ASV1_GROUPS } else { 15 }) };
        put(Code { bits: groups as u32, length: if V::HAS_END_CODE { 0 } else { 4 } }.reversed());
        put(Code { bits: dc.unwrap_or_else(|| rng.u32(..256)), length: 8 });
        for group in 0..groups + usize::from(!V::HAS_END_CODE) {
            let patterns = syntax.first_patterns.as_ref().filter(|_| group == 0).unwrap_or(&syntax.patterns);
            let allowed = Vec::from_iter(patterns.iter().filter(|(_, pattern)| !is_flat || *pattern == 0));
            let &(code, pattern) = rng.choice(allowed).unwrap();
            put(code);
            for _ in 0..pattern.count_ones() {
                let short = rng.choice(&syntax.magnitudes).unwrap().0.then(Code { bits: rng.u32(..2), length: 1 });
                put(if rng.u8(..8) > 0 { short } else { syntax.escape.then(Code { bits: rng.u32(..256), length: 8 }) });
            }
        }
        syntax.end.into_iter().for_each(put);
    }
    if rng.u8(..4) == 0 && length > 0 {
        bits[rng.usize(..length)] ^= 1;
    }
    let mut packet = vec![0; bits.len().div_ceil(32) * 4];
    for (index, bit) in bits.into_iter().enumerate() {
        let place = if V::LOW_BIT_FIRST { index } else { index ^ 31 };
        packet[place / 8] |= (bit as u8) << (place % 8);
    }
    packet
}

/// Reads up to the first fault, in pieces of any length. Some start with a guess.
fn read_all<V: Version>(packet: &[u8], memory: &mut ReaderMemory, rng: &mut Rng) -> (Vec<(u8, Levels)>, Fault) {
    let (mut reader, mut position, mut blocks) = (Reader::<V>::new(packet, memory), 0_usize, Vec::new());
    loop {
        let (guess, end) =
            (position.saturating_sub(rng.usize(..3) * rng.usize(..3000)), position + rng.usize(1..90_000));
        reader.read(guess..end);
        if guess != position && !reader.correct_start(position) {
            reader.read(position..end);
        }
        let (macroblocks, mut found);
        ((position, macroblocks), found) = (reader.complete_macroblock(), Vec::new());
        let outcome = reader.take_blocks(BLOCKS * macroblocks, |_, block| found.push(block));
        for ReadBlock { levels, dc, groups } in found {
            let mut levels = *levels_at(reader.slots(), levels);
            levels[4 * groups..].fill(0);
            blocks.push((dc, levels));
        }
        if let Err((_, fault)) = outcome {
            return (blocks, fault);
        }
    }
}

fn check<V: Version>() {
    let mut memory = ReaderMemory::default();
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let packet = random_packet::<V>(rng);
        let (mut plain, (blocks, fault)) = (PlainReader::new::<V>(&packet), read_all::<V>(&packet, &mut memory, rng));
        for (number, block) in blocks.into_iter().enumerate() {
            assert_eq!(Ok(block), plain.block(), "block {number} with seed {seed}");
        }
        assert_eq!(Err(fault), plain.block(), "with seed {seed}");
    }
}

#[test]
fn it_reads_what_the_plain_reader_does() {
    check::<Asv1>();
    check::<Asv2>();
}
