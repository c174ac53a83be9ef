//! The steps that need only a picture's packet: block data (4), coefficients (5, 6) and the inverse transform (7).
//! An intra picture needs no reference, so it is finished here, loop filter included.

use std::sync::Arc;

use super::changes::ChangesSlice;
use super::coefficients::Quantiser;
use super::content::{BlockChanges, PlaneContent};
use super::loop_filters::LoopFilters;
use super::plane::{PlaneInfo, age_grid};
use super::recycling::refill;
use super::residual::{ResidualSlice, slice_height};
use super::rounds::Rounds;
use super::slice::Slice;
use super::syntax::blocks::{Blocks, Sections};
use super::syntax::header::Header;
use super::syntax::pairs::split_planes;
use super::transform::{Remainder, Wavelet};
use super::workspace::Workspace;
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::toolkit::simd::dispatch;
use crate::codec::types::error::Fault;

/// The three parts of the format in which the years differ.
pub(super) trait CodingTools: Quantiser + Wavelet + LoopFilters {}

impl<Y: Quantiser + Wavelet + LoopFilters> CodingTools for Y {}

/// A picture whose parts have been found, so that threads can read them side by side.
pub(super) struct CodedPicture<'a> {
    pub(super) workspace: &'a Workspace,
    pub(super) header: Header,
    sections: Result<Sections<'a>, Fault>,
    planes: [&'a [u8]; 3],
}

impl<'a> CodedPicture<'a> {
    /// `bytes` are those after the header.
    pub(super) fn new(workspace: &'a Workspace, header: Header, mut bytes: &'a [u8]) -> Self {
        let sections = Sections::take(&header, &mut bytes);
        Self { workspace, header, sections, planes: split_planes(bytes) }
    }

    fn info<'info>(&'info self, blocks: &'info Blocks, plane: usize) -> PlaneInfo<'info> {
        PlaneInfo { processor: self.workspace.processor, header: &self.header, blocks, plane }
    }

    pub(super) fn read_blocks(&self, blocks: &mut Blocks) -> Option<Fault> {
        dispatch!(self.workspace.processor, read_blocks(_) => blocks.read(&self.header, self.sections)).err()
    }

    /// Finds what the blocks of an inter picture may change.
    pub(super) fn find_changes(&self, blocks: &Blocks, changes: &mut BlockChanges) {
        for (plane, changes) in changes.iter_mut().enumerate() {
            dispatch!(self.workspace.processor, find_changes(_) => changes.find_around_blocks(&self.header, blocks, plane));
        }
    }

    pub(super) fn decode_intra_plane<Y: CodingTools>(
        &self,
        plane: usize,
        blocks: &Blocks,
        crew: &Crew,
    ) -> (SharedCanvas, Option<Fault>) {
        let workspace = self.workspace;
        let (coefficients, transform) = &mut *workspace.plane_memory.take();
        let read = coefficients.read::<Y>(workspace.processor, &self.header, blocks, plane, self.planes[plane]);
        let info = self.info(blocks, plane);
        let fine_levels = transform.undo_until_fine_lifting::<Y>(info, coefficients);
        let draw = |slice: Slice| fine_levels.draw(&mut workspace.fine_memory.take(), slice);
        let mut canvas = workspace.canvases[plane].take();
        canvas.start_lineage(age_grid(&self.header.format, plane));
        Y::filter_intra(info, Rounds::new(info, crew, &draw), &mut workspace.filter_memory.take(), &mut canvas);
        (Arc::new(canvas), read.err())
    }

    /// The `helpers` may take slices of the residual.
    pub(super) fn unpack_inter_plane<Y: CodingTools>(
        &self,
        plane: usize,
        blocks: &Blocks,
        block_changes: &BlockChanges,
        PlaneContent { residual, activities, changes }: &mut PlaneContent,
        helpers: Option<&Crew>,
    ) -> Option<Fault> {
        let (workspace, header) = (self.workspace, &self.header);
        let (coefficients, transform) = &mut *workspace.plane_memory.take();
        let read = coefficients.read::<Y>(workspace.processor, header, blocks, plane, self.planes[plane]);

        let (info, slice_height) = (self.info(blocks, plane), slice_height(header, plane, helpers.is_some()));
        let slices = residual.start(header.array_size(plane).1, slice_height);
        let fine_levels = match transform.undo_coarse_inter_levels::<Y>(info, coefficients) {
            Remainder::InSlices(fine_levels) => Some(fine_levels),
            Remainder::Whole(last_level) => {
                last_level.undo_to_residual::<Y>(slices);
                None
            }
        };

        // Each slice is measured right after it is made, while it is in cache.
        let blocks_in_slice = slice_height / header.block_size(plane).1 * header.columns;
        let slice_activities = refill(activities, header.rows * header.columns).chunks_mut(blocks_in_slice);
        let changes = changes.start_from(&block_changes[plane.min(1)], slice_height);
        debug_assert!(slice_activities.len() == slices.len() && changes.len() >= slices.len());
        let parts = slices.iter_mut().zip(slice_activities).zip(changes);
        let finish_slice = |((slice, activities), changes): ((&mut ResidualSlice, _), ChangesSlice)| {
            if let Some(fine_levels) = &fine_levels {
                fine_levels.undo::<Y>(&mut workspace.fine_memory.take(), slice);
            }
            Y::measure_activities(info, slice, activities);
            dispatch!(workspace.processor, mark_changes(_) => changes.mark(slice));
        };
        match helpers {
            Some(crew) => crew.share(parts, finish_slice),
            None => parts.for_each(finish_slice),
        }
        Y::boost_activities(info, activities);
        read.err()
    }
}
