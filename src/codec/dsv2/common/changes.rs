//! Where an inter picture may differ from its reference, in the blocks that [`Ages`] go by.
//!
//! Elsewhere a recycled canvas needs no copy, unless an earlier picture changed it there.

use std::ops::Range;

use super::painting::{Subject, age_grid};
use super::residual::{Residual, TILE_WIDTH};
use crate::codec::dsv2::refill;
use crate::codec::toolkit::canvas::{Ages, Canvas};
use crate::codec::toolkit::history::{StaleRow, next_age};

/// How far the loop filters read and write beyond a block.
pub(in crate::codec) const REACH: usize = 4;

/// Sets the `ages` that the picture would have after one that is all new: 0 where it may differ.
#[inline(always)]
pub(in crate::codec) fn find_changes(
    Subject { header, blocks, plane, .. }: Subject,
    residual: &Residual,
    ages: &mut Ages,
) {
    let (columns, rows) = age_grid(&header.format, plane);
    ages.columns = columns;
    let ages = refill(&mut ages.blocks, columns * rows);
    // Too little would be left to be worth the search.
    if blocks.active_count() > blocks.flags().len() / 2 {
        return;
    }
    ages.fill(1);
    let ((width, height), block) = (header.format.plane_size(plane), header.block_size(plane));
    let mut line = vec![0; columns];
    for row in (0..header.rows).filter(|&row| !blocks.active_columns(row).is_empty()) {
        line.fill(1);
        for run in blocks.active_columns(row).chunk_by(|left, right| left + 1 == *right) {
            let run = usize::from(run[0])..usize::from(run[0]) + run.len();
            line[reach_of(run, header.columns, block.0, width, columns)].fill(0);
        }
        let lines = reach_of(row..row + 1, header.rows, block.1, height, rows);
        for ages in ages[lines.start * columns..lines.end * columns].chunks_exact_mut(columns) {
            ages.iter_mut().zip(&line).for_each(|(age, line)| *age &= line);
        }
    }
    for (row, ages) in ages.chunks_exact_mut(columns).enumerate() {
        let (whole, rest) = ages.as_chunks_mut::<{ TILE_WIDTH / Ages::SIDE }>();
        for (x, ..) in residual.slice_at(row * Ages::SIDE).tiles_in(row * Ages::SIDE..(row + 1) * Ages::SIDE) {
            match whole.get_mut(x / TILE_WIDTH) {
                Some(ages) => *ages = [0; _],
                None => rest.fill(0),
            }
        }
    }
}

/// Which of so many ages some of `count` blocks reach, along a side of the plane that has `length`
/// samples. The luma cells of a block are found by proportion (9.3), and can start before it does.
#[inline(always)]
fn reach_of(blocks: Range<usize>, count: usize, block: usize, length: usize, ages: usize) -> Range<usize> {
    let first = (blocks.start * (length / 4 * 4) / count).saturating_sub(REACH);
    first / Ages::SIDE..(blocks.end * block + REACH).div_ceil(Ages::SIDE).min(ages)
}

/// Works out a picture's `ages` from those of its reference, and its own `changes`.
#[inline(always)]
pub(in crate::codec) fn grow_older(ages: &mut Ages, reference: &Ages, changes: &Ages) {
    for ((age, &old), &change) in ages.blocks.iter_mut().zip(&reference.blocks).zip(&changes.blocks) {
        *age = next_age(old, change == 0);
    }
}

/// The blocks in which some memory lacks a picture: those whose age is less than it is `behind`.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Stale<'a> {
    pub(in crate::codec) ages: &'a Ages,
    pub(in crate::codec) behind: u8,
}

/// What an inter picture starts from.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Past<'a> {
    pub(in crate::codec) reference: &'a Canvas,
    /// What has to be copied from it to where the picture is painted.
    pub(in crate::codec) stale: Stale<'a>,
    /// From [`find_changes`].
    pub(in crate::codec) changes: &'a Ages,
}

impl Past<'_> {
    /// Lays the rows of blocks that start in some `lines`. `samples` start at the first of those.
    #[inline(always)]
    pub(in crate::codec) fn lay(&self, lines: Range<usize>, samples: &mut [u8], stride: usize) {
        let (Stale { ages, behind }, source_stride) = (self.stale, self.reference.stride());
        let source = &self.reference.samples()[lines.start * source_stride..];
        let rows = lines.start.div_ceil(Ages::SIDE)..lines.end.div_ceil(Ages::SIDE);
        let ages = ages.blocks[rows.start * ages.columns..rows.end * ages.columns].chunks_exact(ages.columns);
        for (line, ages) in (0..).step_by(Ages::SIDE).zip(ages) {
            let (row, source) = (StaleRow { ages, behind }, &source[line * source_stride..]);
            row.copy(row.count(), (source, source_stride), (&mut samples[line * stride..], stride));
        }
    }
}

/// Paints random pictures that are mostly still: once whole, and once only where they may change.
#[cfg(test)]
pub(in crate::codec) fn check_changes<Y: super::painting::LoopFilters>() {
    use super::painting::{FilterMemory, Painter, random_picture};
    use super::residual::Place;
    use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
    use crate::codec::runtime::crew::Crew;
    use crate::codec::toolkit::kernel_check::randomise;
    use crate::codec::toolkit::simd::Processor;

    let (mut memory, mut residual, mut kept) = (FilterMemory::default(), Residual::default(), 0);
    for seed in 0..600 {
        let (rng, plane) = (&mut fastrand::Rng::with_seed(seed), seed as usize % 2);
        let ((header, busy), reference) = random_picture(rng, true, plane);
        let still = Block { flags: Flags::SKIPPED, ..Block::default() };
        let is_active = |block: &Block| !block.has(Flags::SKIPPED) || block.has(Flags::INTRA);
        let blocks = Blocks::of(&header, |index| {
            Some(busy.row(index / header.columns).at(index % header.columns))
                .filter(is_active)
                .filter(|_| rng.u8(..12) == 0)
                .unwrap_or(still)
        });
        let subject = Subject { processor: Processor::detect(None), header: &header, blocks: &blocks, plane };
        let ((width, height), grid) = (header.format.plane_size(plane), age_grid(&header.format, plane));
        for slice in residual.start(header.array_size(plane)) {
            for y in slice.rows().step_by(2) {
                slice.push_tiles(y, 1, |tiles, places| {
                    let x = TILE_WIDTH * rng.usize(..width.div_ceil(TILE_WIDTH));
                    (tiles[0].0[1][0], places[0]) = (9, Place::new(x, y));
                    usize::from(rng.u8(..24) == 0)
                });
            }
        }
        let (mut changes, all) = (Ages::default(), Ages { columns: grid.0, blocks: vec![0; grid.0 * grid.1] });
        find_changes(subject, &residual, &mut changes);
        let activities: Vec<u8> = blocks.flags().iter().map(|_| rng.u8(..)).collect();
        let [whole, partial] = [&all, &changes].map(|changes| {
            let mut canvas = reference.clone();
            canvas.start_chain(grid);
            memory.sheet.iter_mut().for_each(|sheet| randomise(rng, sheet));
            let past = Past { reference: &reference, stale: Stale { ages: &all, behind: 0 }, changes };
            let painter = Painter { subject, crew: &Crew::new(1), residual: &residual, past };
            Y::paint(&painter, &activities, &mut memory, &mut canvas);
            canvas
        });
        for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
            let [whole, partial, before] =
                [&whole, &partial, &reference].map(|canvas| canvas.samples()[y * canvas.stride() + x]);
            let is_kept = changes.blocks[y / Ages::SIDE * grid.0 + x / Ages::SIDE] > 0;
            assert!(whole == partial && (whole == before || !is_kept), "at {x}, {y} with seed {seed}");
            kept += usize::from(is_kept);
        }
    }
    assert!(kept > 0);
}
