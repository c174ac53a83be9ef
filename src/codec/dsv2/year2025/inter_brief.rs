//! What a block of an inter picture means for its luma cells (9.5).

use super::luma_grid::Strength;
use crate::codec::dsv2::syntax::blocks::{ALL_QUARTERS, Block, Flags};
use crate::codec::dsv2::syntax::header::Header;

/// Whether the cells of a block that is neither skipped nor intra are smoothed.
#[inline(always)]
pub(super) fn smooths(header: &Header, block: &Block) -> bool {
    header.filter && block.disagreement != [0, 0]
}

/// Whether the cells of a block that is neither skipped nor intra are sharpened. That is for slow motion by quarters
/// of a sample, which blurs the most.
#[inline(always)]
pub(super) fn sharpens(header: &Header, block: &Block) -> bool {
    let [across, down] = block.speed();
    header.filter_setting != 0
        && header.odd
        && (across | down < 8) & (across % 4 != 0) & (down % 4 != 0) & ((across | down) % 2 == 1)
}

/// The distance in samples between the edges that get the higher threshold, in a block that is `side` samples long.
#[inline(always)]
pub(super) fn edge_spacing(block: &Block, side: usize) -> usize {
    match (block.has(Flags::INTRA), block.has(Flags::WIDE)) {
        (true, _) if block.quarters != ALL_QUARTERS => side / 2,
        (false, true) => 4,
        _ => side,
    }
}

/// A block's disagreement for cells in which neither gradient reaches twice the other. It is halved where its speed
/// explains it.
#[inline(always)]
pub(super) fn forgiven(block: &Block) -> [i32; 2] {
    let ([left, top], [across, down]) = (block.disagreement, block.speed());
    [left >> u32::from(left < across), top >> u32::from(top < down)]
}

/// What a wavefront needs of a cell's block: bytes for one cell, or vectors of them for all lanes.
#[derive(Clone, Copy, Default)]
pub(super) struct Brief<T> {
    pub(super) edges: T,
    pub(super) actions: T,
    /// The bits of x and of y that are zero on an edge.
    pub(super) edge_masks: [T; 2],
    /// The mean disagreement, low byte first.
    pub(super) disagreement: [T; 2],
    /// The block's speed across and down, each up to 32.
    pub(super) speed: [T; 2],
    /// What the threshold rises by on an edge: across and down, and then both for an even texture.
    pub(super) extras: [T; 4],
}

// The bits of a brief's `actions`.
/// The cell is sharpened.
pub(super) const SHARPEN: u8 = 1;
/// The cell is smoothed, with thresholds from its texture.
pub(super) const SMOOTH: u8 = 2;
/// The cell is smoothed, with the fixed thresholds of an intra block.
pub(super) const SMOOTH_FIXED: u8 = 4;
/// The block moves mostly down, or mostly across.
pub(super) const FALLING: u8 = 8;
pub(super) const SLIDING: u8 = 16;
/// The block's speed explains its disagreement: an even texture is left alone.
pub(super) const EXPLAINED: u8 = 32;

impl<T: Copy> Brief<T> {
    #[inline(always)]
    pub(super) fn to_array(self) -> [T; 12] {
        let Self { edges, actions, edge_masks: [a, b], disagreement: [c, d], speed: [e, f], extras: [g, h, i, j] } =
            self;
        [edges, actions, a, b, c, d, e, f, g, h, i, j]
    }

    #[inline(always)]
    pub(super) fn from_slice(fields: &[T]) -> Self {
        let [edges, actions, a, b, c, d, e, f, g, h, i, j] = *fields.first_chunk().expect("a brief has 12 fields");
        Self { edges, actions, edge_masks: [a, b], disagreement: [c, d], speed: [e, f], extras: [g, h, i, j] }
    }
}

impl Brief<u8> {
    #[inline(always)]
    pub(super) fn new(header: &Header, strength: Strength, block: &Block) -> Option<Self> {
        if block.has(Flags::SKIPPED) {
            return None;
        }
        let edge_masks = [edge_spacing(block, header.block.0) as u8 - 4, edge_spacing(block, header.block.1) as u8 - 4];
        if block.has(Flags::INTRA) {
            let [high, low] = strength.of_intra_block();
            return Some(Self {
                actions: SMOOTH_FIXED,
                edge_masks,
                extras: [(high - low) as u8; 4],
                ..Self::default()
            });
        }
        let flag = |flag: u8, condition: bool| flag * u8::from(condition);
        let sharpening = flag(SHARPEN, sharpens(header, block));
        if !smooths(header, block) {
            return (sharpening != 0).then(|| Self { actions: sharpening, ..Self::default() });
        }
        let ([left, top], [forgiven_left, forgiven_top], [across, down]) =
            (block.disagreement, forgiven(block), block.speed());
        let hints = flag(FALLING, down > 2 * across)
            | flag(SLIDING, across > 2 * down)
            | flag(EXPLAINED, (forgiven_left < down) & (forgiven_top < across));
        let extra = |disagreement: i32| strength.scale(disagreement.min(strength.cap)) as u8;
        Some(Self {
            edges: 0,
            actions: SMOOTH | hints | sharpening,
            edge_masks,
            // From here up, any texture at all reaches the cap.
            disagreement: (((left + top + 1) >> 1).min(2048) as u16).to_le_bytes(),
            speed: [across.min(32) as u8, down.min(32) as u8],
            extras: [extra(top), extra(left), extra(forgiven_top), extra(forgiven_left)],
        })
    }
}
