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

use super::common::painting::{FilterMemory, LoopFilters, Painter, Subject};
use super::common::strip::Strip;
use super::common::walk::Walk;
use crate::codec::toolkit::canvas::Canvas;
use chroma_filter::ChromaFilter;
use inter_filter::InterFilter;
use intra_filter::IntraFilter;

pub(super) struct Year2025;

impl LoopFilters for Year2025 {
    fn paint(painter: &Painter, _: &[u8], FilterMemory { plan, .. }: &mut FilterMemory, canvas: &mut Canvas) {
        let (Subject { processor, header, blocks, plane }, strip) = (painter.subject, Strip::of_canvas(canvas));
        match plane {
            _ if header.is_lossless() => painter.paint(strip, &mut []),
            0 => painter.paint(strip, &mut [&mut Walk::new(processor, InterFilter::new(header, blocks), plan)]),
            _ => painter.paint(strip, &mut [&mut ChromaFilter::new(processor, header, blocks)]),
        }
    }

    fn draw(subject: Subject, draw: impl FnOnce(&mut Strip), memory: &mut FilterMemory, canvas: &mut Canvas) {
        let (Subject { processor, header, blocks, plane }, mut strip) = (subject, Strip::of_canvas(canvas));
        draw(&mut strip);
        if plane == 0 && header.filter && !header.is_lossless() {
            strip.go_through(&mut [&mut Walk::new(processor, IntraFilter::new(header, blocks), &mut memory.plan)]);
        }
    }
}

#[test]
fn nothing_changes_but_where_it_may() {
    super::common::changes::check_changes::<Year2025>();
}
