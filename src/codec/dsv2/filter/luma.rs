//! The luma filter's walk over cells of 4 x 4 samples, as the format describes it.
//!
//! This is the plain version. [`super::wavefront`] gives the same result 30 rows of cells at a time.

use std::ops::Range;

use super::sharpen::sharpen;
use super::smooth::Surface;
use super::wavefront::{BAND_ROWS, Wavefront};
use crate::codec::Format;
use crate::codec::dsv2::syntax::blocks::{
    ALL_QUARTERS, Block, Blocks, INTRA, MAINTAIN, RINGING, SKIPPED, STABLE, WIDE,
};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::simd::{Plain, Processor, dispatch};

/// How strongly a picture is smoothed.
#[derive(Clone, Copy)]
pub(super) struct Strength {
    /// In 4096ths.
    pub(super) factor: i32,
    pub(super) cap: i32,
}

impl Strength {
    fn new(header: &Header) -> Self {
        let (quantiser, [.., area]) = (header.quantiser.min(1536), header.size_factors());
        let factor = quantiser + ((quantiser * area) >> 10);
        let factor = if factor < 1024 { 512 + factor / 2 } else { factor };
        Self { factor, cap: 32 * (14 - (factor as u32).next_power_of_two().ilog2() as i32).max(0) }
    }

    #[inline(always)]
    pub(super) fn scale(self, threshold: i32) -> i32 {
        (threshold * self.factor) >> 12
    }

    /// The thresholds of an intra block in an inter picture: on its edges, and elsewhere.
    #[inline(always)]
    pub(super) fn of_intra_block(self) -> [i32; 2] {
        [self.scale(64).clamp(2, 32), self.scale(32).clamp(2, 32)]
    }
}

/// What a loop filter goes by.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub(super) header: &'a Header,
    pub(super) blocks: &'a Blocks,
    pub(super) strength: Strength,
}

impl Rules<'_> {
    /// A cell's block is found by proportion, and is not always the block that it lies in.
    #[inline(always)]
    pub(super) fn block_column(&self, cell: usize) -> usize {
        cell * self.header.columns / (self.header.format.width as usize / 4)
    }

    #[inline(always)]
    pub(super) fn block_row(&self, cell: usize) -> usize {
        cell * self.header.rows / (self.header.format.height as usize / 4)
    }

    /// For a block of an inter picture that is neither skipped nor intra.
    #[inline(always)]
    pub(super) fn smooths(&self, block: &Block) -> bool {
        self.header.filter && block.disagreement != [0, 0]
    }

    /// Likewise. Slow motion by a quarter sample blurs the most.
    #[inline(always)]
    pub(super) fn sharpens(&self, block: &Block) -> bool {
        let [across, down] = block.speed();
        self.header.filter_setting != 0
            && self.header.odd
            && (across | down < 8) & (across % 4 != 0) & (down % 4 != 0) & ((across | down) % 2 == 1)
    }
}

/// Edges within a block, in samples of a block's `side`, get the higher threshold at this spacing.
#[inline(always)]
pub(super) fn edge_spacing(block: &Block, side: usize) -> usize {
    match (block.has(INTRA), block.has(WIDE)) {
        (true, _) if block.quarters != ALL_QUARTERS => side / 2,
        (false, true) => 4,
        _ => side,
    }
}

/// One pass over a luma plane.
pub(in crate::codec::dsv2) struct Walk<'a> {
    pub(super) width: usize,
    pub(super) height: usize,
    /// Without rules, every cell is sharpened.
    pub(super) rules: Option<Rules<'a>>,
}

impl<'a> Walk<'a> {
    /// The loop filter of a picture, if it has one.
    pub(in crate::codec::dsv2) fn of_picture(header: &'a Header, blocks: &'a Blocks) -> Option<Self> {
        let rules = Some(Rules { header, blocks, strength: Strength::new(header) });
        (!header.is_lossless() && (header.inter || header.filter))
            .then(|| Self { rules, ..Self::sharpening(&header.format) })
    }

    pub(in crate::codec::dsv2) fn sharpening(format: &Format) -> Self {
        let (width, height) = format.plane_size(0);
        Self { width, height, rules: None }
    }

    /// The columns and rows of cells. Those that touch the right or the bottom edge are left out.
    #[inline(always)]
    pub(super) fn cells(&self) -> (usize, usize) {
        ((self.width - 1) / 4, (self.height - 1) / 4)
    }
}

pub(super) trait WalkRows: Copy {
    /// Filters at most [`BAND_ROWS`] rows of cells.
    fn walk_rows(self, walk: &Walk, rows: Range<usize>, wavefront: &mut Wavefront, canvas: &mut Canvas);
}

/// Follows a plane down as it is reconstructed.
#[derive(Default)]
pub(in crate::codec::dsv2) struct LumaFilter {
    next_row: usize,
    wavefront: Wavefront,
}

impl LumaFilter {
    pub(in crate::codec::dsv2) fn start(&mut self) {
        self.next_row = 0;
    }

    /// Filters the bands that reach no further than the `ready` rows of samples.
    pub(in crate::codec::dsv2) fn advance(
        &mut self,
        processor: Processor,
        walk: &Walk,
        ready: usize,
        canvas: &mut Canvas,
    ) {
        loop {
            let band = self.next_row..walk.cells().1.min(self.next_row + BAND_ROWS);
            if band.is_empty() || 4 * band.end + 4 > ready {
                return;
            }
            self.next_row = band.end;
            dispatch!(processor, kernels => kernels.walk_rows(walk, band, &mut self.wavefront, canvas));
        }
    }
}

impl WalkRows for Plain {
    fn walk_rows(self, walk: &Walk, rows: Range<usize>, _: &mut Wavefront, canvas: &mut Canvas) {
        let surface = &mut Surface {
            stride: canvas.stride(),
            samples: canvas.samples_mut(),
            width: walk.width,
            height: walk.height,
        };
        for row in rows {
            for column in 0..walk.cells().0 {
                let mut cell = Cell { surface, x: 4 * column, y: 4 * row };
                let Some(rules) = &walk.rules else {
                    cell.sharpen();
                    continue;
                };
                let block = &rules.blocks.row(rules.block_row(row))[rules.block_column(column)];
                if rules.header.inter {
                    cell.filter_inter(rules, block)
                } else {
                    cell.filter_intra(rules.strength, block)
                }
            }
        }
    }
}

struct Cell<'a, 'b> {
    surface: &'a mut Surface<'b>,
    x: usize,
    y: usize,
}

/// The gradients across and down of four values in a square.
fn gradients([p, q, r, s]: [i32; 4]) -> [i32; 2] {
    let diagonal = (p - q - r + s).abs() >> 1;
    [(p - q + r - s).abs() + diagonal, (p + q - r - s).abs() + diagonal]
}

impl Cell<'_, '_> {
    fn place(&self, index: usize) -> usize {
        (self.y + index / 4) * self.surface.stride + self.x + index % 4
    }

    fn sharpen(&mut self) {
        let mut samples = std::array::from_fn(|index| self.surface.samples[self.place(index)]);
        sharpen(&mut samples);
        for (index, sample) in samples.into_iter().enumerate() {
            self.surface.samples[self.place(index)] = sample;
        }
    }

    /// The sum of its quarters' gradients, which is its texture, and their means.
    fn measure(&self) -> ([i32; 2], [i32; 4]) {
        let quarters = [0, 2, 8, 10]
            .map(|corner| [0, 1, 4, 5].map(|offset| i32::from(self.surface.samples[self.place(corner + offset)])));
        let texture = quarters.map(gradients).into_iter().fold([0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
        (texture, quarters.map(|quarter| (quarter.iter().sum::<i32>() + 2) >> 2))
    }

    fn filter_intra(&mut self, strength: Strength, block: &Block) {
        let ([across, down], [p, q, r, s]) = self.measure();
        if block.has(RINGING) || !(9..256).contains(&across.max(down)) {
            return;
        }
        let combined = |first: i32, second: i32| 3 * first.max(second) + first.min(second);
        let detail = match (p + q - r - s).abs().max((q + r - p - s).abs()) {
            ..8 => 0,
            _ => (combined((p - q - r + s).abs(), (p + q + r + s - 510).abs() >> 2) + 2) >> 2,
        };
        let first = if block.has(STABLE) {
            (detail * 5) >> 2
        } else if block.has(MAINTAIN) {
            detail
        } else {
            8
        };
        let second = if combined(across, down) > 192 { 0 } else { combined(across, down) - 7 };
        for threshold in [first * 2 / 3, 16 + ((second + 2) >> 2)] {
            let threshold = strength.scale(threshold).min(strength.cap);
            self.surface.across(self.x, self.y, [threshold; 2]);
            self.surface.down(self.x, self.y, [threshold; 2]);
        }
    }

    fn filter_inter(&mut self, rules: &Rules, block: &Block) {
        if block.has(SKIPPED) {
            return;
        }
        let (width, height) = rules.header.block;
        let on_edge =
            [self.x.is_multiple_of(edge_spacing(block, width)), self.y.is_multiple_of(edge_spacing(block, height))];
        if block.has(INTRA) {
            let [high, low] = rules.strength.of_intra_block();
            self.surface.across(self.x, self.y, [if on_edge[0] { high } else { low }, low]);
            return self.surface.down(self.x, self.y, [if on_edge[1] { high } else { low }, low]);
        }
        if rules.smooths(block) {
            self.smooth_inter(rules.strength, block, on_edge);
        }
        if rules.sharpens(block) {
            self.sharpen();
        }
    }

    fn smooth_inter(&mut self, strength: Strength, block: &Block, on_edge: [bool; 2]) {
        let (([across, down], means), [speed_across, speed_down]) = (self.measure(), block.speed());
        let [mut left, mut top] = block.disagreement.map(i32::from);
        let disagreement = (left + top + 1) >> 1;
        let mut texture = (across + down + 1) >> 1;
        if across < 2 * down && down < 2 * across {
            [left, top] = forgiven(block);
            let blend = |texture: i32, coarse: i32, speed: i32| {
                (texture * (32 - speed.min(32)) + (128 - coarse).max(0) * speed.min(32) + 16) >> 5
            };
            let coarse = gradients(means);
            texture = (blend(across, coarse[0], speed_down) + blend(down, coarse[1], speed_across) + 1) >> 1;
            if left < speed_down && top < speed_across {
                texture = 0;
            }
        }
        let threshold = strength.scale(((texture * disagreement + 4) >> 3).min(strength.cap));
        let thresholds = |on_edge: bool, extra: i32| {
            [threshold + if on_edge { strength.scale(extra.min(strength.cap)) } else { 0 }, threshold]
        };
        let only_down = across > 2 * down || speed_down > 2 * speed_across;
        if !only_down {
            self.surface.across(self.x, self.y, thresholds(on_edge[0], top));
        }
        if only_down || !(down > 2 * across || speed_across > 2 * speed_down) {
            self.surface.down(self.x, self.y, thresholds(on_edge[1], left));
        }
    }
}

/// A block's disagreement for cells with an even texture: halved where its speed explains it.
#[inline(always)]
pub(super) fn forgiven(block: &Block) -> [i32; 2] {
    let ([left, top], [across, down]) =
        ([i32::from(block.disagreement[0]), i32::from(block.disagreement[1])], block.speed());
    [left >> u32::from(left < across), top >> u32::from(top < down)]
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::codec::dsv2::Stream;
    use crate::codec::toolkit::kernel_check::{check_kernel, randomise};

    pub(in crate::codec::dsv2::filter) fn random_picture(
        rng: &mut fastrand::Rng,
        inter: bool,
        plane: usize,
    ) -> ((Header, Blocks), Canvas) {
        let header = Header::random(rng, inter);
        let mut canvas = Stream::new(&header.format, Processor::Plain).canvases[plane].take();
        randomise(rng, &mut canvas);
        ((header, Blocks::random(rng, &header)), std::mem::take(&mut *canvas))
    }

    fn check(name: &str, inter: bool, walk: impl for<'a> Fn(&'a Header, &'a Blocks) -> Option<Walk<'a>>) {
        let filter = std::cell::RefCell::new(LumaFilter::default());
        check_kernel(
            name,
            400,
            |rng| random_picture(rng, inter, 0),
            |processor, (header, blocks), canvas| {
                if let Some(walk) = walk(header, blocks) {
                    filter.borrow_mut().start();
                    filter.borrow_mut().advance(processor, &walk, usize::MAX, canvas);
                }
            },
        );
    }

    #[test]
    fn kernel_luma_filter() {
        check("dsv2 luma filter, inter", true, |header, blocks| Walk::of_picture(header, blocks));
        check("dsv2 luma filter, intra", false, |header, blocks| Walk::of_picture(header, blocks));
        check("dsv2 output sharpening", false, |header, _| Some(Walk::sharpening(&header.format)));
    }
}
