//! Deals a whole list at once. Each block has one lane, and a shuffle spreads the list over the lanes that wait:
//!
//! ```text
//! next, at index 3    3  5  3  3  70  3        the list's advances   1  2  65  1
//! rank in the list    0  -  1  2  -   3
//! next, afterwards    4  5  5  68 70  4
//! ```
//!
//! A token's value stays in its lane until the block waits again, since it belongs just before that index. So each
//! index gives one term of every block, and these rows are transposed into blocks at the end.

use fearless_simd::prelude::*;
use fearless_simd::{i16x8, i16x16, mask8x32, u8x32};

use super::{ByLists, Dealer, FEW_BLOCKS, PLACES, Progress, Terms, place_before};
use crate::codec::theora::batch::{BATCH, Masks, batch_at};
use crate::codec::toolkit::simd::{Vector, load, load_halves, mix, store, transpose_words, unrolled};

/// By an index, how many columns of a block the terms before it lie in.
static COLUMNS: [u8; 65] = {
    let mut columns = [1; _];
    let mut index = 1;
    while index <= 64 {
        let own = PLACES[index] / 8 + 1;
        columns[index] = if own > columns[index - 1] { own } else { columns[index - 1] };
        index += 1;
    }
    columns
};

/// The [`Progress`] of half a batch.
#[derive(Clone, Copy)]
struct Lanes<S: Vector> {
    next: u8x32<S>,
    latest: u8x32<S>,
    /// The lower and the upper bytes of the values.
    values: [u8x32<S>; 2],
}

impl<S: Vector> Lanes<S> {
    #[inline(always)]
    fn load(simd: S, progress: &Progress, first: usize) -> Self {
        let values = split_words(simd, &progress.values[first..], &progress.values[first + 16..]);
        Self { next: load(simd, &progress.next[first..]), latest: load(simd, &progress.latest[first..]), values }
    }

    #[inline(always)]
    fn store(self, progress: &mut Progress, first: usize) {
        store(self.next, &mut progress.next[first..]);
        store(self.latest, &mut progress.latest[first..]);
        let (front, back) = mix::<8, S, _>(self.values[0], self.values[1]);
        let (front, back) = (front.bitcast::<i16x16<S>>().split(), back.bitcast::<i16x16<S>>().split());
        front.0.combine(back.0).store_slice(&mut progress.values[first..][..16]);
        front.1.combine(back.1).store_slice(&mut progress.values[first + 16..][..16]);
    }

    /// Writes the values of the `waiting` blocks, and zero for the others. The second and the third eight change
    /// places, which [`transpose`] undoes.
    #[inline(always)]
    fn place_values(self, waiting: mask8x32<S>, row: &mut [i16]) {
        let zero = u8x32::splat(self.next.simd, 0);
        let (front, back) = mix::<8, S, _>(waiting.select(self.values[0], zero), waiting.select(self.values[1], zero));
        front.bitcast::<i16x16<S>>().store_slice(&mut row[..16]);
        back.bitcast::<i16x16<S>>().store_slice(&mut row[16..32]);
    }

    /// Gives each of the `waiting` blocks a token. A shuffle keeps to 16 lanes, so each 16 have their own `starts`.
    #[inline(always)]
    fn take_tokens(&mut self, waiting: mask8x32<S>, (advances, values): (&[u8], &[i16]), starts: [usize; 2]) {
        let simd = self.next.simd;
        let ranks = ranks(simd, waiting);
        let advances = load_halves(simd, &advances[starts[0]..], &advances[starts[1]..]);
        let [lower, upper] = split_words(simd, &values[starts[0]..], &values[starts[1]..]);
        self.latest = waiting.select(self.next, self.latest);
        self.next += waiting.select(simd.shuffle(advances, ranks), u8x32::splat(simd, 0));
        self.values[0] = waiting.select(simd.shuffle(lower, ranks), self.values[0]);
        self.values[1] = waiting.select(simd.shuffle(upper, ranks), self.values[1]);
    }
}

impl<S: Vector> ByLists for S {
    #[inline(always)]
    fn deal_lists(self, dealer: &mut Dealer, progress: &mut Progress, terms: &mut Terms) -> u64 {
        let mut left = self.at_most(&progress.next, 64);
        if left.count_ones() <= FEW_BLOCKS {
            return left;
        }
        let (mut front, mut back) = (Lanes::load(self, progress, 0), Lanes::load(self, progress, 32));
        let mut index = 1;
        loop {
            let waiting = [front.next.simd_eq(index), back.next.simd_eq(index)];
            let row = &mut terms.by_place[place_before(index)];
            front.place_values(waiting[0], &mut row[..32]);
            back.place_values(waiting[1], &mut row[32..]);
            if index >= 64 {
                left = 0;
                break;
            }
            left = front.next.combine(back.next).simd_le(64).to_bitmask();
            if left.count_ones() <= FEW_BLOCKS {
                break;
            }
            let blocks = waiting[0].to_bitmask() | waiting[1].to_bitmask() << 32;
            let start = dealer.take(index, blocks.count_ones());
            let tokens = (&batch_at(dealer.advances, start)[..], &batch_at(dealer.values, start)[..]);
            let before = |block: u32| (blocks & ((1 << block) - 1)).count_ones() as usize;
            front.take_tokens(waiting[0], tokens, [0, before(16)]);
            back.take_tokens(waiting[1], tokens, [before(32), before(48)]);
            index += 1;
        }
        front.store(progress, 0);
        back.store(progress, 32);
        for column in 0..usize::from(COLUMNS[usize::from(index)]).min(8) {
            transpose(self, terms, column);
        }
        left
    }
}

/// For each lane that is set, how many before it in its half are.
#[inline(always)]
fn ranks<S: Vector>(simd: S, lanes: mask8x32<S>) -> u8x32<S> {
    let zero = u8x32::splat(simd, 0);
    // A running sum, in which each lane that is set counts as -1.
    let mut sums = lanes.select(!zero, zero);
    sums += zero.slide_within_blocks::<15>(sums);
    sums += zero.slide_within_blocks::<14>(sums);
    sums += zero.slide_within_blocks::<12>(sums);
    sums += zero.slide_within_blocks::<8>(sums);
    !sums
}

/// The lower and the upper bytes of 16 words from each of two places.
#[inline(always)]
fn split_words<S: Vector>(simd: S, low: &[i16], high: &[i16]) -> [u8x32<S>; 2] {
    let front = i16x8::from_slice(simd, &low[..8]).combine(i16x8::from_slice(simd, &high[..8]));
    let back = i16x8::from_slice(simd, &low[8..16]).combine(i16x8::from_slice(simd, &high[8..16]));
    [simd.pack_unsigned(front & 0xff, back & 0xff), simd.pack_signed(front >> 8, back >> 8).to_bytes()]
}

/// Moves one `column` of every block out of the rows, and leaves those zero.
#[inline(always)]
fn transpose<S: Vector>(simd: S, Terms { blocks, by_place }: &mut Terms, column: usize) {
    let rows = &mut by_place[8 * column..][..8];
    unrolled!(group in 0..BATCH / 16 => {
        let mut terms = [i16x16::splat(simd, 0); 8];
        unrolled!(row in 0..8 => {
            let own = &mut rows[row][16 * group..][..16];
            terms[row] = i16x16::from_slice(simd, own);
            own.fill(0);
        });
        let (columns, first) = (transpose_words(terms), 32 * (group / 2) + 8 * (group % 2));
        unrolled!(block in 0..8 => {
            let (low, high) = columns[block].split();
            low.store_slice(&mut blocks[first + block][8 * column..][..8]);
            high.store_slice(&mut blocks[first + 16 + block][8 * column..][..8]);
        });
    });
}
