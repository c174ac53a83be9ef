//! Unpacks a packet (sections 7.3 to 7.8).

use super::coded_blocks::CodedBlocks;
use super::dc_prediction::Grids;
use super::motion::MotionReader;
use super::slice::{self, Slice};
use super::tokens::{AcTokens, TokenReader, Tokens};
use super::{FrameHeader, Workspace};
use crate::codec::runtime::crew::Crew;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::simd::dispatch;
use crate::codec::types::error::{CUT_SHORT, Fault};

/// With fewer coded blocks, DC prediction is done before another thread is awake.
const LEAST_SHARED: usize = 2048;

/// Everything that a packet says.
#[derive(Default)]
pub(super) struct Content {
    pub(super) blocks: CodedBlocks,
    /// The slices of all planes, in coded order.
    pub(super) slices: Vec<Slice>,
    pub(super) tokens: Tokens,
    /// The grids of a plane without coded blocks are left over from an earlier frame.
    pub(super) grids: [Grids; 3],
    motion: MotionReader,
}

/// What is left once the DC tokens are read. The parts do not need each other.
enum Part<'a, 'packet> {
    AcTokens(&'a mut TokenReader<'packet>, &'a mut AcTokens, &'a mut Option<Fault>),
    DcPrediction(usize, &'a mut Grids),
}

impl Content {
    /// As in libtheora, reading goes on after a fault: most of the picture is often right.
    pub(super) fn read(
        &mut self,
        workspace: &Workspace,
        header: &FrameHeader,
        packet: &[u8],
        crew: &Crew,
    ) -> Option<Fault> {
        let Self { blocks, slices, tokens, grids, motion } = self;
        let (processor, mut bits, mut fault) = (workspace.processor, BitReader::new(packet), None);
        bits.read(header.length);
        dispatch!(processor, read_coded_blocks(_) => blocks.read(workspace, header.key, &mut bits, &mut fault));
        slices.clear();
        if blocks.count() == 0 {
            return if bits.overran() { Some(CUT_SHORT) } else { fault };
        }
        if !header.key {
            dispatch!(processor, read_motion(_) => motion.read(&workspace.layouts, blocks, &mut bits));
        }
        dispatch!(processor, read_qualities(kernels) => blocks.read_qualities(kernels, header.quality_count, &mut bits, &mut fault));
        slices.extend((0..3).flat_map(|plane| slice::cut(&workspace.layouts, plane, blocks, !crew.is_alone())));

        let mut reader = TokenReader::new(bits, &workspace.setup.codebooks, slices);
        dispatch!(processor, read_dc_tokens(_) => reader.read_dc(tokens));
        let [luma, blue, red] = grids;
        let parts = [
            Part::AcTokens(&mut reader, &mut tokens.ac, &mut fault),
            Part::DcPrediction(0, luma),
            Part::DcPrediction(1, blue),
            Part::DcPrediction(2, red),
        ];
        let work = |part| match part {
            Part::AcTokens(reader, ac, fault) => {
                *fault = fault.or(dispatch!(processor, read_ac_tokens(_) => reader.read_ac(ac)));
            }
            Part::DcPrediction(plane, _) if blocks.in_plane(plane).is_empty() => {}
            Part::DcPrediction(plane, grids) => {
                dispatch!(processor, predict_dc(kernels) => {
                    grids.place(workspace.layouts[plane], blocks, blocks.in_plane(plane), &tokens.dc);
                    grids.undo_prediction(kernels, workspace.layouts[plane]);
                });
            }
        };
        if blocks.count() < LEAST_SHARED {
            parts.into_iter().for_each(work);
        } else {
            crew.share(parts.into_iter(), work);
        }
        if reader.bits.overran() { Some(CUT_SHORT) } else { fault }
    }
}
