//! The main loop of a wavefront.
//!
//! Samples are moved a *group* of four steps at a time, which is 16 bytes of each line. A cell reaches into the cells
//! on either side, so three groups are in hand at once: one is loaded, the one before is filtered, and the one before
//! that is stored. Where the plan has no work, nothing is moved.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::CellFilter;
use super::lanes::{Lanes, Places};
use super::plan::{GROUP, LANES, Plan};
use super::slant::{Ring, Slant};
use super::transpose::{HalfDone, gather, scatter, second_half, shuffle_twice};
use crate::codec::dsv2::slice::Slice;
use crate::codec::toolkit::canvas::short_stride;
use crate::codec::toolkit::simd::Vector;

/// The most words of four bytes that a brief has.
const MOST_WORDS: usize = 3;

/// Does some `groups` of steps, and leaves all samples in the slice. `carried` is [`Slant::carried`] between calls.
#[inline(always)]
pub(super) fn run<S: Vector, F: CellFilter>(
    simd: S,
    filter: &F,
    plan: &Plan,
    groups: Range<usize>,
    slice: &mut Slice,
    carried: &mut [u8; LANES],
) {
    let is_busy = |group: usize| groups.contains(&group) && plan.busy[group];
    let is_needed = |group: usize| is_busy(group.wrapping_sub(1)) || is_busy(group) || is_busy(group.wrapping_add(1));
    let (zero, stride) = (u8x32::splat(simd, 0), short_stride(slice.stride));
    let mut slant =
        Slant { ring: &mut Ring::new(), step: 0, x: zero, row_tags: zero, carried: u8x32::load_array(simd, *carried) };
    // The places are those of the groups in hand, by their number modulo 4.
    let (mut lanes, mut places) = (Lanes::default(), [Places::default(); 4]);
    let (mut lines, mut brief) = ([[[zero; 4]; 4]; 4], [[zero; 4]; MOST_WORDS]);
    // The group after the last is loaded too, and is stored two turns later.
    for ahead in groups.start.saturating_sub(1)..groups.end + 3 {
        let (group, behind) = (ahead.wrapping_sub(1), ahead.wrapping_sub(2));
        if is_needed(ahead) {
            places[ahead % 4] = lanes.move_to(plan, slice, ahead);
            gather(simd, slice.samples, &places[ahead % 4].samples, stride, &mut lines);
            put_in_ring(&lines, ahead, slant.ring);
        }
        if is_busy(group) {
            let (places, words) = (&places[group % 4], &mut lines[..F::BRIEF_LENGTH / 4]);
            gather(simd, &plan.briefs, &places.briefs, short_stride(plan.word_stride), words);
            filter_group(filter, group, places, words, &mut brief, &mut slant);
        }
        if is_needed(behind) {
            take_from_ring(simd, slant.ring, behind, &mut lines);
            scatter(&lines, &places[behind % 4].samples, stride, slice.samples);
        }
    }
    *carried = slant.carried.to_array();
}

/// Finishes transposing the four `lines` of a group's cells, into the ring.
#[inline(always)]
fn put_in_ring<S: Vector>(lines: &[HalfDone<S>; 4], group: usize, ring: &mut Ring) {
    for cell in 0..GROUP {
        for (y, line) in (0..).zip(lines) {
            for (x, samples) in (0..).zip(second_half(line, cell)) {
                ring.set(group % 4 * GROUP + cell, (x, y), samples);
            }
        }
    }
}

/// Takes the steps of a group. `words` has its cells' briefs, and `brief` is room for those of one step.
#[inline(always)]
fn filter_group<S: Vector, F: CellFilter>(
    filter: &F,
    group: usize,
    places: &Places,
    words: &[HalfDone<S>],
    brief: &mut [[u8x32<S>; 4]; MOST_WORDS],
    slant: &mut Slant<S>,
) {
    let simd = slant.x.simd;
    (slant.x, slant.row_tags) = (u8x32::load_array(simd, places.x), u8x32::load_array(simd, places.row_tags));
    for cell in 0..GROUP {
        for (word, half_done) in brief.iter_mut().zip(words) {
            *word = second_half(half_done, cell);
        }
        slant.step = group * GROUP + cell;
        filter.step(slant, &brief.as_flattened()[..F::BRIEF_LENGTH]);
        slant.x += 4;
    }
}

/// Starts transposing a group's cells back, into their four `lines`.
#[inline(always)]
fn take_from_ring<S: Vector>(simd: S, ring: &Ring, group: usize, lines: &mut [HalfDone<S>; 4]) {
    for (y, line) in (0..).zip(lines) {
        for (x, quarter) in (0..).zip(line) {
            for (cell, samples) in quarter.iter_mut().enumerate() {
                *samples = ring.get(simd, group % 4 * GROUP + cell, (x, y));
            }
            *quarter = shuffle_twice(*quarter);
        }
    }
}
