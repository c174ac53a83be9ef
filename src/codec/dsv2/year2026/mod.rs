//! What is only in the revision of 2026: the quantiser, the choice of wavelets and the loop filters.
//!
//! Its filters read and write the plane's border, so a filtered plane is painted onto a sheet with
//! room around it, and copied from there.

mod quantiser;
mod wavelet;

mod activity;
mod chroma_filter;
mod inter_filter;
mod intra_filter;
mod measures;
mod median;
mod sheet;
mod smooth;

use super::changes::{Background, Needed};
use super::content::PlaneContent;
use super::loop_filters::{FilterMemory, LoopFilters};
use super::painting::Painter;
use super::plane::PlaneInfo;
use super::residual::ResidualSlice;
use super::rounds::Rounds;
use super::slice::{Pass, Slice};
use super::wavefront::Walk;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::simd::dispatch;
use chroma_filter::ChromaFilter;
use inter_filter::InterFilter;
use intra_filter::IntraFilter;
use median::Median;
use sheet::{CopyOut, Surround};
use smooth::BothWays;

pub(super) struct Year2026;

/// Whether the filters can change anything (14.5).
fn is_filtered(PlaneInfo { header, blocks, plane, .. }: PlaneInfo) -> bool {
    let has_work = match header.inter {
        true => blocks.active_count() > 0,
        false => plane == 0 && IntraFilter::cap(header) > 1,
    };
    header.filter && !header.is_lossless() && has_work
}

impl LoopFilters for Year2026 {
    fn measure_activities(info: PlaneInfo, residual: &ResidualSlice, activities: &mut [u8]) {
        if is_filtered(info) {
            dispatch!(info.processor, measure_activities(_) => activity::measure(info.header, info.blocks, info.plane, residual, activities));
        }
    }

    fn boost_activities(info: PlaneInfo, activities: &mut [u8]) {
        if is_filtered(info) {
            dispatch!(info.processor, boost_activities(_) => activity::boost(info.header, info.blocks, info.plane, activities));
        }
    }

    fn filter_inter(painter: Painter, memory: &mut FilterMemory, canvas: &mut Canvas) {
        let Painter { info: info @ PlaneInfo { processor, header, blocks, plane }, content, background, .. } = painter;
        if !is_filtered(info) {
            return painter.paint(Slice::of_canvas(canvas), &mut []);
        }
        let (sheet, plan) = (sheet::blank(&mut memory.sheet, &header.format, plane), &mut memory.plan);
        let PlaneContent { activities, changes, .. } = content;
        // Only what may change has to go by way of the sheet.
        let painter = Painter { background: Background { needed: Needed::Changed(changes), ..background }, ..painter };
        let surround: &mut dyn Pass = &mut Surround::new(header.format.plane_size(plane), true);
        let copy_out: &mut dyn Pass = &mut CopyOut::new(info, Some((background, changes)), canvas);
        if plane == 0 {
            let median = &mut Median::new(processor, header, blocks, activities);
            let walk = &mut Walk::new(processor, BothWays(InterFilter::new(header, blocks, activities)), plan);
            painter.paint(sheet, &mut [surround, median, walk, copy_out]);
        } else {
            let walk = &mut Walk::new(processor, BothWays(ChromaFilter { header, blocks, activities }), plan);
            painter.paint(sheet, &mut [surround, walk, copy_out]);
        }
    }

    fn filter_intra(info: PlaneInfo, rounds: Rounds, memory: &mut FilterMemory, canvas: &mut Canvas) {
        let PlaneInfo { processor, header, blocks, plane } = info;
        if !is_filtered(info) {
            return rounds.paint_and_filter(Slice::of_canvas(canvas), &mut []);
        }
        let sheet = sheet::blank(&mut memory.sheet, &header.format, plane);
        rounds.paint_and_filter(
            sheet,
            &mut [
                &mut Surround::new(header.format.plane_size(plane), false),
                &mut Walk::new(processor, BothWays(IntraFilter::new(header, blocks)), &mut memory.plan),
                &mut CopyOut::new(info, None, canvas),
            ],
        );
    }
}

#[test]
fn the_shortcuts_of_painting_change_nothing() {
    super::loop_filters::check_shortcuts::<Year2026>();
}
