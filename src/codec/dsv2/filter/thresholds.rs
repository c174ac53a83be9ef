//! The luma filter's thresholds for 32 cells at once, from what their blocks say and what they hold.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, mask8x32, u8x32, u16x16};

use super::luma::{Rules, Strength, edge_spacing, forgiven};
use super::wavefront::Cells;
use crate::codec::dsv2::syntax::blocks::{Block, INTRA, MAINTAIN, RINGING, SKIPPED, STABLE};
use crate::codec::toolkit::simd::{Vector, mix, repeated, shift_rounded, unpack};

/// What a block means for its cells: bytes for one cell, or vectors of them for 32.
#[derive(Clone, Copy, Default)]
pub(super) struct Brief<T> {
    pub(super) actions: T,
    /// The spacing of edges across and down, less one.
    pub(super) edge_masks: [T; 2],
    /// Which of the cell's edges across are in reach, as [`NEAR`] and [`FAR`].
    pub(super) reach: T,
    /// The mean disagreement, low byte first.
    disagreement: [T; 2],
    /// Across and down, up to 32.
    speed: [T; 2],
    /// What the threshold rises by on an edge: across and down, and then both for an even texture.
    extras: [T; 4],
}

pub(super) const NEAR: u8 = 1;
pub(super) const FAR: u8 = 2;

pub(super) const SHARPEN: u8 = 1;
/// With thresholds from the cell's texture.
const SMOOTH: u8 = 2;
/// With the fixed thresholds of an intra block.
const SMOOTH_FIXED: u8 = 4;
pub(super) const ANY_SMOOTHING: u8 = SMOOTH | SMOOTH_FIXED;
/// The block moves mostly down, or mostly across.
const FALLING: u8 = 8;
const SLIDING: u8 = 16;
/// The block's speed explains its disagreement: an even texture is left alone.
const EXPLAINED: u8 = 32;
/// In an intra picture.
const BY_DETAIL: u8 = 8;
const BY_MORE_DETAIL: u8 = 16;

impl<T: Copy> Brief<T> {
    #[inline(always)]
    pub(super) fn to_words(self) -> [[T; 4]; 3] {
        let Self { actions, edge_masks: [across, down], reach, disagreement: [low, high], speed, extras } = self;
        [[actions, across, down, reach], [low, high, speed[0], speed[1]], extras]
    }

    #[inline(always)]
    pub(super) fn from_words(
        [[actions, across, down, reach], [low, high, speed_across, speed_down], extras]: [[T; 4]; 3],
    ) -> Self {
        Self {
            actions,
            edge_masks: [across, down],
            reach,
            disagreement: [low, high],
            speed: [speed_across, speed_down],
            extras,
        }
    }
}

impl Brief<u8> {
    pub(super) fn sharpening() -> Self {
        Self { actions: SHARPEN, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn new(rules: &Rules, block: &Block) -> Self {
        let flag = |flag: u8, condition: bool| flag * u8::from(condition);
        let Rules { header, strength, .. } = *rules;
        if !header.inter {
            let detail = flag(BY_DETAIL, block.has(MAINTAIN)) | flag(BY_MORE_DETAIL, block.has(STABLE));
            return Self { actions: flag(SMOOTH | detail, !block.has(RINGING)), ..Self::default() };
        }
        if block.has(SKIPPED) {
            return Self::default();
        }
        let edge_masks = [edge_spacing(block, header.block.0) as u8 - 1, edge_spacing(block, header.block.1) as u8 - 1];
        if block.has(INTRA) {
            let [high, low] = strength.of_intra_block();
            return Self { actions: SMOOTH_FIXED, edge_masks, extras: [(high - low) as u8; 4], ..Self::default() };
        }
        let (left, top) = (i32::from(block.disagreement[0]), i32::from(block.disagreement[1]));
        let ([forgiven_left, forgiven_top], [across, down]) = (forgiven(block), block.speed());
        let hints = flag(FALLING, down > 2 * across)
            | flag(SLIDING, across > 2 * down)
            | flag(EXPLAINED, (forgiven_left < down) & (forgiven_top < across));
        let extra = |disagreement: i32| strength.scale(disagreement.min(strength.cap)) as u8;
        Self {
            actions: flag(SMOOTH | hints, rules.smooths(block)) | flag(SHARPEN, rules.sharpens(block)),
            edge_masks,
            reach: 0,
            // From here up, any texture at all reaches the cap.
            disagreement: (((left + top + 1) >> 1).min(2048) as u16).to_le_bytes(),
            speed: [across.min(32) as u8, down.min(32) as u8],
            extras: [extra(top), extra(left), extra(forgiven_top), extra(forgiven_left)],
        }
    }
}

#[inline(always)]
pub(super) fn has<S: Vector>(flags: u8x32<S>, flag: u8) -> mask8x32<S> {
    (flags & flag).simd_eq(flag)
}

/// `value` where `mask` holds, and zero elsewhere.
#[inline(always)]
pub(super) fn only<S: Vector>(mask: mask8x32<S>, value: u8x32<S>) -> u8x32<S> {
    mask.to_vector().to_bytes() & value
}

/// Sixteen cells' gradients across and down, and the means of their quarters.
struct Measures<S: Vector> {
    texture: [i16x16<S>; 2],
    means: [i16x16<S>; 4],
}

/// From the sums and differences of the upper and the lower two values in a square.
#[inline(always)]
fn gradients<S: Vector>(sums: [i16x16<S>; 2], differences: [i16x16<S>; 2]) -> [i16x16<S>; 2] {
    let diagonal = (differences[0] - differences[1]).abs() >> 1;
    [(differences[0] + differences[1]).abs() + diagonal, (sums[0] - sums[1]).abs() + diagonal]
}

/// `half` is 0 or 1, in the order of [`unpack`].
#[inline(always)]
fn measure<S: Vector>(cells: &Cells<S>, half: usize) -> Measures<S> {
    let simd = cells[0][0].simd;
    let zero = i16x16::splat(simd, 0);
    let mut measures = Measures { texture: [zero; 2], means: [zero; 4] };
    for quarter in 0..4 {
        let (mut sums, mut differences) = ([zero; 2], [zero; 2]);
        for line in 0..2 {
            let row = &cells[quarter / 2 * 2 + line];
            let pairs = mix::<8, S, _>(row[quarter % 2 * 2], row[quarter % 2 * 2 + 1]);
            let pairs = if half == 0 { pairs.0 } else { pairs.1 };
            sums[line] = simd.weigh_bytes(pairs, repeated(simd, [1; 4]));
            differences[line] = simd.weigh_bytes(pairs, repeated(simd, [1, -1, 1, -1]));
        }
        let [across, down] = gradients(sums, differences);
        measures.texture = [measures.texture[0] + across, measures.texture[1] + down];
        measures.means[quarter] = shift_rounded(sums[0] + sums[1], 2);
    }
    measures
}

#[inline(always)]
fn scale<S: Vector>(strength: Strength, threshold: i16x16<S>) -> i16x16<S> {
    threshold.simd.multiply_high(threshold << 4, i16x16::splat(threshold.simd, strength.factor as i16))
}

#[inline(always)]
fn pack_masks<S: Vector>(low: i16x16<S>, high: i16x16<S>) -> mask8x32<S> {
    mask8x32::from_vector(low.simd.pack_signed(low, high))
}

/// The thresholds of the two rounds in an intra picture.
#[inline(always)]
pub(super) fn of_intra<S: Vector>(cells: &Cells<S>, actions: u8x32<S>, strength: Strength) -> [u8x32<S>; 2] {
    let simd = actions.simd;
    let (low, high) = (of_intra_half(cells, actions, strength, 0), of_intra_half(cells, actions, strength, 1));
    let smoothed = has(actions, SMOOTH);
    [only(smoothed, simd.pack_unsigned(low[0], high[0])), only(smoothed, simd.pack_unsigned(low[1], high[1]))]
}

#[inline(always)]
fn of_intra_half<S: Vector>(cells: &Cells<S>, actions: u8x32<S>, strength: Strength, half: usize) -> [i16x16<S>; 2] {
    let (simd, actions) = (actions.simd, unpack(actions)[half]);
    let Measures { texture: [across, down], means: [p, q, r, s] } = measure(cells, half);
    let (diagonal, brightness) = ((p - q - r + s).abs(), (p + q + r + s - 510).abs() >> 2);
    let detail = shift_rounded(diagonal.max(brightness) * 3 + diagonal.min(brightness), 2);
    let detail = (p + q - r - s).abs().max(diagonal).simd_gt(7).to_vector() & detail;
    let first = (actions & i16::from(BY_DETAIL)).simd_eq(0).select(i16x16::splat(simd, 8), detail);
    let first = (actions & i16::from(BY_MORE_DETAIL)).simd_eq(0).select(first, detail + (detail >> 2));
    let first = simd.multiply_high(first + first, i16x16::splat(simd, (65536 / 3 + 1) as i16));

    let most = across.max(down);
    let combined = most * 3 + across.min(down);
    let second = shift_rounded(combined.simd_lt(193).to_vector() & (combined - 7), 2) + 16;
    let cap = (most.simd_gt(8) & most.simd_lt(256)).to_vector() & strength.cap as i16;
    [scale(strength, first).min(cap), scale(strength, second).min(cap)]
}

/// The thresholds in an inter picture: across and down, each for the near edge and the far one.
/// `positions` are the cells' x and y, modulo 256.
#[inline(always)]
pub(super) fn of_inter<S: Vector>(
    cells: &Cells<S>,
    brief: &Brief<u8x32<S>>,
    positions: [u8x32<S>; 2],
    strength: Strength,
) -> [[u8x32<S>; 2]; 2] {
    let (simd, actions) = (brief.actions.simd, brief.actions);
    let (low, high) = (of_inter_half(cells, brief, strength, 0), of_inter_half(cells, brief, strength, 1));
    let even = pack_masks(low.even, high.even);
    let threshold = only(
        has(actions, SMOOTH) & !(even & has(actions, EXPLAINED)),
        simd.pack_unsigned(low.threshold, high.threshold),
    );
    let only_down = pack_masks(low.upright, high.upright) | has(actions, FALLING);
    let only_across = (pack_masks(low.level, high.level) | has(actions, SLIDING)) & !only_down;
    let fixed = only(has(actions, SMOOTH_FIXED), u8x32::splat(simd, strength.of_intra_block()[1] as u8));

    let mut thresholds = [[fixed; 2]; 2];
    for (axis, left_out) in [only_down, only_across].into_iter().enumerate() {
        let far = only(!left_out, threshold) | fixed;
        let on_edge = (positions[axis] & brief.edge_masks[axis]).simd_eq(0) & !far.simd_eq(0);
        thresholds[axis] = [far + only(on_edge, even.select(brief.extras[2 + axis], brief.extras[axis])), far];
    }
    thresholds
}

/// Sixteen cells' threshold, and masks of how their texture runs.
struct Verdict<S: Vector> {
    threshold: i16x16<S>,
    even: i16x16<S>,
    upright: i16x16<S>,
    level: i16x16<S>,
}

#[inline(always)]
fn of_inter_half<S: Vector>(cells: &Cells<S>, brief: &Brief<u8x32<S>>, strength: Strength, half: usize) -> Verdict<S> {
    let simd = brief.actions.simd;
    let Measures { texture: [across, down], means: [p, q, r, s] } = measure(cells, half);
    let coarse = gradients([p + q, r + s], [p - q, r - s]);
    let blended =
        blend(across, coarse[0], unpack(brief.speed[1])[half]) + blend(down, coarse[1], unpack(brief.speed[0])[half]);
    let even = across.simd_lt(down + down) & down.simd_lt(across + across);
    let texture = shift_rounded(even.select(blended, across + down), 1);

    let disagreement = mix::<8, S, _>(brief.disagreement[0], brief.disagreement[1]);
    let disagreement: i16x16<S> = if half == 0 { disagreement.0 } else { disagreement.1 }.bitcast();
    let overflow = simd.multiply_high(texture, disagreement).simd_gt(0).to_vector();
    let product = ((texture * disagreement) | overflow).bitcast::<u16x16<S>>().min(8 * strength.cap as u16);
    Verdict {
        threshold: scale(strength, shift_rounded(product.bitcast(), 3)),
        even: even.to_vector(),
        upright: across.simd_gt(down + down).to_vector(),
        level: down.simd_gt(across + across).to_vector(),
    }
}

/// With speed, the measure moves from the fine texture to the flatness of the coarse one.
#[inline(always)]
fn blend<S: Vector>(texture: i16x16<S>, coarse: i16x16<S>, speed: i16x16<S>) -> i16x16<S> {
    let flatness = u16x16::splat(speed.simd, 128).saturating_sub(coarse.bitcast::<u16x16<S>>());
    texture + speed.simd.multiply_rounded((flatness.bitcast::<i16x16<S>>() - texture) << 1, speed << 9)
}
