//! What decoding needs of a year's loop filters: those of 2025 (9) or those of 2026 (14.5 to 14.9).

use super::painting::Painter;
use super::plane::PlaneInfo;
use super::residual::ResidualSlice;
use super::rounds::Rounds;
use super::wavefront::Plan;
use crate::codec::toolkit::canvas::Canvas;

pub(super) trait LoopFilters {
    /// Measures the `activities` of the blocks that lie in a slice of the residual. They are zero until then.
    fn measure_activities(_info: PlaneInfo, _residual: &ResidualSlice, _activities: &mut [u8]) {}

    /// Turns the measured `activities` of all a plane's blocks into those that the filters use.
    fn boost_activities(_info: PlaneInfo, _activities: &mut [u8]) {}

    /// Has `painter` paint an inter plane, and leaves it filtered on `canvas`.
    fn filter_inter(painter: Painter, memory: &mut FilterMemory, canvas: &mut Canvas);

    /// Has an intra plane painted in its `rounds`, and leaves it filtered on `canvas`.
    fn filter_intra(info: PlaneInfo, rounds: Rounds, memory: &mut FilterMemory, canvas: &mut Canvas);
}

/// The filters' working memory.
#[derive(Default)]
pub(super) struct FilterMemory {
    pub(super) plan: Plan,
    /// A plane with room around it, for the filters of 2026, which reach into the border.
    pub(super) sheet: Option<Canvas>,
}

#[cfg(test)]
pub(super) use tests::check_shortcuts;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::changes::{Background, Changes, Needed};
    use crate::codec::dsv2::content::PlaneContent;
    use crate::codec::dsv2::plane::{age_grid, random_picture};
    use crate::codec::dsv2::residual::{Place, Residual, TILE_WIDTH};
    use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
    use crate::codec::dsv2::syntax::header::{Header, LARGEST_BLOCK};
    use crate::codec::runtime::crew::Crew;
    use crate::codec::toolkit::kernel_check::randomise;
    use crate::codec::toolkit::simd::Processor;

    /// Keeps one in twelve of the active blocks, and skips all others.
    fn mostly_skipped(rng: &mut fastrand::Rng, header: &Header, busy: &Blocks) -> Blocks {
        Blocks::of(header, |index| {
            Some(busy.row(index / header.columns).at(index % header.columns))
                .filter(|block| !block.has(Flags::SKIPPED) || block.has(Flags::INTRA))
                .filter(|_| rng.u8(..12) == 0)
                .unwrap_or(Block { flags: Flags::SKIPPED, ..Block::default() })
        })
    }

    fn scatter_tiles(rng: &mut fastrand::Rng, slice: &mut ResidualSlice, width: usize) {
        for y in slice.rows().step_by(2) {
            slice.push_tiles(y, 1, |tiles, places| {
                let x = TILE_WIDTH * rng.usize(..width.div_ceil(TILE_WIDTH));
                (tiles[0].0[1][0], places[0]) = (9, Place::new(x, y));
                usize::from(rng.u8(..24) == 0)
            });
        }
    }

    /// Paints random pictures that are mostly still in two ways, which must agree: whole, and only where they may
    /// change.
    pub(in crate::codec::dsv2) fn check_shortcuts<Y: LoopFilters>() {
        let (mut memory, mut kept) = (FilterMemory::default(), 0);
        for seed in 0..600 {
            let (rng, plane) = (&mut fastrand::Rng::with_seed(seed), seed as usize % 2);
            let ((header, busy), mut reference) = random_picture(rng, true, plane);
            let blocks = mostly_skipped(rng, &header, &busy);
            let info = PlaneInfo { processor: Processor::detect(None), header: &header, blocks: &blocks, plane };
            let ((width, height), grid) = (header.format.plane_size(plane), age_grid(&header.format, plane));
            reference.start_lineage(grid);

            let (mut residual, mut around_blocks, mut changes) = <(Residual, Changes, Changes)>::default();
            around_blocks.find_around_blocks(&header, &blocks, plane);
            let slices = residual.start(header.array_size(plane).1, LARGEST_BLOCK);
            for (slice, changes) in slices.iter_mut().zip(changes.start_from(&around_blocks, LARGEST_BLOCK)) {
                scatter_tiles(rng, slice, width);
                changes.mark(slice);
            }
            let activities: Vec<u8> = blocks.flags().iter().map(|_| rng.u8(..)).collect();
            let [all, content] = [Changes::everywhere(grid), changes].map(|changes| PlaneContent {
                residual: residual.clone(),
                activities: activities.clone(),
                changes,
            });

            let [whole, partial] = [&all, &content].map(|content| {
                let mut canvas = reference.clone();
                memory.sheet.iter_mut().for_each(|sheet| randomise(rng, sheet));
                let background = Background { reference: &reference, needed: Needed::Stale { behind: 0 } };
                Y::filter_inter(Painter { info, crew: &Crew::new(1), content, background }, &mut memory, &mut canvas);
                canvas
            });
            for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
                let [whole, partial, before] =
                    [&whole, &partial, &reference].map(|canvas| canvas.samples()[y * canvas.stride() + x]);
                let is_kept = content.changes.keeps(x, y);
                assert_eq!(partial, whole, "at {x}, {y} with seed {seed}");
                assert!(whole == before || !is_kept, "a kept sample changed at {x}, {y} with seed {seed}");
                kept += usize::from(is_kept);
            }
        }
        assert!(kept > 0);
    }
}
