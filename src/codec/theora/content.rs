//! Unpacks a packet (sections 7.3 to 7.8).
//!
//! Only one thread can read the packet's bits, so that thread does nothing else. The rest goes on beside it:
//!
//! ```text
//! caller | coded blocks, motion, qualities | DC tokens | AC tokens                   |
//!                                           \           \
//! worker                                    | list the blocks | undo DC prediction |
//! ```

use std::sync::OnceLock;

use super::block_list::BlockList;
use super::block_motion::MotionField;
use super::coded_blocks::CodedBlocks;
use super::dc_prediction::Grids;
use super::motion::Motion;
use super::slice::{self, Slice};
use super::tokens::{TokenReader, Tokens};
use super::{FrameHeader, Workspace};
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::relay::Relay;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::simd::dispatch;
use crate::codec::types::error::{CUT_SHORT, Fault};

/// With fewer coded blocks, all is done before another thread is awake.
const LEAST_SHARED: usize = 2048;

/// Everything that a packet says.
#[derive(Default)]
pub(super) struct Content {
    pub(super) coded: CodedBlocks,
    pub(super) blocks: BlockList,
    /// The slices of all planes, in coded order.
    pub(super) slices: Vec<Slice>,
    pub(super) tokens: Tokens,
    /// The grids of a plane without coded blocks are left over from an earlier frame.
    pub(super) grids: [Grids; 3],
    motion: Motion,
    motion_field: MotionField,
}

/// What is left once the packet has been read up to its tokens.
enum Part<'content, 'reading, 'packet> {
    ReadTokens(&'content mut Tokens, &'reading mut TokenReader<'packet>, &'reading mut Option<Fault>),
    ListBlocks(&'content mut BlockList, &'content mut MotionField),
    /// For the plane of that number.
    UndoDcPrediction(usize, &'content mut Grids),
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
        let Self { coded, blocks, slices, tokens, grids: [luma, blue, red], motion, motion_field } = self;
        let (Workspace { processor, layouts, .. }, mut bits, mut fault) = (workspace, BitReader::new(packet), None);
        bits.read(header.length);
        dispatch!(*processor, read_coded_blocks(_) => coded.read(workspace, header.key, &mut bits, &mut fault));
        slices.clear();
        if coded.count() == 0 {
            return if bits.overran() { Some(CUT_SHORT) } else { fault };
        }
        if !header.key {
            dispatch!(*processor, read_motion(_) => motion.read(&coded.macroblocks, &mut bits));
        }
        dispatch!(*processor, read_qualities(_) => coded.read_qualities(header.quality_count, &mut bits, &mut fault));
        slices.extend((0..3).flat_map(|plane| slice::cut(layouts, plane, coded, !crew.is_alone())));

        let mut reader = TokenReader::new(bits, &workspace.setup.codebooks, slices);
        let parts = [
            Part::ReadTokens(tokens, &mut reader, &mut fault),
            Part::ListBlocks(blocks, motion_field),
            Part::UndoDcPrediction(0, luma),
            Part::UndoDcPrediction(1, blue),
            Part::UndoDcPrediction(2, red),
        ];
        let (dc_slot, block_slot) = (OnceLock::new(), OnceLock::new());
        let work = |part, relay: &Relay| match part {
            Part::ReadTokens(Tokens { dc, ac }, reader, fault) => {
                dispatch!(*processor, read_dc_tokens(_) => reader.read_dc(dc, ac));
                relay.hand_over(&dc_slot, &*dc);
                *fault = fault.or(dispatch!(*processor, read_ac_tokens(_) => reader.read_ac(ac)));
            }
            Part::ListBlocks(blocks, motion_field) => {
                dispatch!(*processor, list_blocks(kernels) => {
                    blocks.place(coded);
                    if !header.key {
                        motion_field.apply(layouts, coded, motion, blocks);
                    }
                    blocks.set_qualities(kernels, coded);
                });
                relay.hand_over(&block_slot, &*blocks);
            }
            Part::UndoDcPrediction(plane, _) if coded.in_plane(plane).is_empty() => {}
            Part::UndoDcPrediction(plane, grids) => {
                let (blocks, dc) = (*relay.wait_for(&block_slot), *relay.wait_for(&dc_slot));
                dispatch!(*processor, predict_dc(kernels) => {
                    grids.place(layouts[plane], blocks, coded.in_plane(plane), dc);
                    grids.undo_prediction(kernels, layouts[plane]);
                });
            }
        };
        if coded.count() < LEAST_SHARED {
            parts.into_iter().for_each(|part| work(part, &Relay::ALONE));
        } else {
            crew.share_in_order(parts.into_iter(), work);
        }
        if reader.bits.overran() { Some(CUT_SHORT) } else { fault }
    }
}
