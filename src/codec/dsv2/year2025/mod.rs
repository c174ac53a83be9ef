//! What is only in the two revisions of 2025: the quantiser, the choice of wavelets and the loop filters.

mod quantiser;
mod wavelet;

mod chroma_filter;
mod inter_brief;
mod inter_filter;
mod inter_thresholds;
mod intra_filter;
mod luma_grid;
mod measures;
mod sharpen;
mod smooth;

pub(super) use sharpen::sharpen_plane;

use super::loop_filters::{FilterMemory, LoopFilters};
use super::painting::Painter;
use super::plane::PlaneInfo;
use super::rounds::Rounds;
use super::slice::Slice;
use super::wavefront::Walk;
use crate::codec::toolkit::canvas::Canvas;
use chroma_filter::ChromaFilter;
use inter_filter::InterFilter;
use intra_filter::IntraFilter;

pub(super) struct Year2025;

impl LoopFilters for Year2025 {
    fn filter_inter(painter: Painter, FilterMemory { plan, .. }: &mut FilterMemory, canvas: &mut Canvas) {
        let PlaneInfo { processor, header, blocks, plane } = painter.info;
        let slice = Slice::of_canvas(canvas);
        match plane {
            _ if header.is_lossless() => painter.paint(slice, &mut []),
            0 => painter.paint(slice, &mut [&mut Walk::new(processor, InterFilter::new(header, blocks), plan)]),
            _ => painter.paint(slice, &mut [&mut ChromaFilter::new(processor, header, blocks)]),
        }
    }

    fn filter_intra(info: PlaneInfo, rounds: Rounds, memory: &mut FilterMemory, canvas: &mut Canvas) {
        let (PlaneInfo { processor, header, blocks, plane }, slice) = (info, Slice::of_canvas(canvas));
        if plane == 0 && header.filter && !header.is_lossless() {
            let walk = &mut Walk::new(processor, IntraFilter::new(header, blocks), &mut memory.plan);
            rounds.paint_and_filter(slice, &mut [walk]);
        } else {
            rounds.paint_and_filter(slice, &mut []);
        }
    }
}

#[test]
fn the_shortcuts_of_painting_change_nothing() {
    super::loop_filters::check_shortcuts::<Year2025>();
}
