//! Decodes one picture on several threads, with steps side by side that would else come one after the other.
//!
//! Reading the luma coefficients cannot be split, and nor can the luma filter. So each gets a thread, and the other
//! work fills the time around them. On two threads, a lossy inter picture goes like this:
//!
//! ```text
//! caller | block data | predict luma   | add the residual and filter, down the plane  |
//!              \                          ^    ^    ^    ^
//! worker | read the luma coefficients | make the residual, by slices | chroma, all steps |
//! ```
//!
//! Moving written memory between cores is slow. This way only the residual moves, which is sparse, and the luma
//! samples stay with one thread from picture to picture. If the worker comes after the block data has been read, the
//! two swap roles, which costs only time.
//!
//! A lossless picture has no filter, and its residual is dense. So the thread that unpacks a plane also paints it.
//!
//! A picture that has been unpacked from its [`preview`](super::preview) needs none of this.

use std::sync::OnceLock;

use super::content::{BlockChanges, Content, PlaneContent, Supply, Survey};
use super::reconstruction::{Predecessor, reconstruct_plane};
use super::residual::{ResidualSlice, slice_height};
use super::syntax::blocks::Blocks;
use super::syntax::header::Header;
use super::unpacking::{CodedPicture, CodingTools, Surroundings};
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::relay::Relay;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::types::error::Fault;

/// A step of an inter picture. Each with a number is for that plane.
enum InterStep<'content, 'result> {
    ReadBlocks(&'content mut Blocks, &'content mut BlockChanges, &'result mut Option<Fault>),
    Unpack(usize, &'content mut PlaneContent, &'result mut Option<Fault>),
    Paint(usize, &'result mut Option<SharedCanvas>),
}

/// A step of an intra picture.
enum IntraStep<'content, 'result> {
    ReadBlocks(&'content mut Blocks, &'result mut Option<Fault>),
    Decode(usize, &'result mut Option<SharedCanvas>, &'result mut Option<Fault>),
}

/// What the steps of a picture give.
#[derive(Default)]
struct Results {
    canvases: [Option<SharedCanvas>; 3],
    block_fault: Option<Fault>,
    plane_faults: [Option<Fault>; 3],
}

/// A picture's planes, and its first fault in coded order.
type Decoded = ([SharedCanvas; 3], Option<Fault>);

impl Results {
    fn finish(self) -> Decoded {
        let fault = self.plane_faults.into_iter().fold(self.block_fault, Option::or);
        (self.canvases.map(|canvas| canvas.expect("every step has been done")), fault)
    }
}

/// Where the unpacking of a plane hands over what the painting waits for.
struct Slots<'content> {
    slice_height: usize,
    residual: Vec<OnceLock<&'content ResidualSlice>>,
    /// The survey is handed over after all the slices.
    survey: OnceLock<&'content Survey>,
}

impl<'content> Slots<'content> {
    fn new(header: &Header, plane: usize, is_shared: bool) -> Self {
        let (height, slice_height) = (header.array_size(plane).1, slice_height(header, plane, is_shared));
        Self { slice_height, residual: vec![OnceLock::new(); height.div_ceil(slice_height)], survey: OnceLock::new() }
    }

    fn for_row(&self, y: usize) -> &OnceLock<&'content ResidualSlice> {
        &self.residual[y / self.slice_height]
    }
}

impl Supply for (&Slots<'_>, &Relay<'_>) {
    fn is_complete(&self) -> bool {
        self.0.survey.get().is_some()
    }

    fn residual_at(&self, y: usize) -> &ResidualSlice {
        self.1.wait_for::<&ResidualSlice>(self.0.for_row(y))
    }

    fn survey(&self) -> &Survey {
        self.1.wait_for::<&Survey>(&self.0.survey)
    }
}

pub(super) fn decode_inter<Y: CodingTools>(
    picture: &CodedPicture,
    Content { blocks, block_changes, planes }: &mut Content,
    predecessors: [Predecessor; 3],
    crew: &Crew,
) -> Decoded {
    let mut results = Results::default();
    let Results { canvases, block_fault, plane_faults } = &mut results;
    // A part is the steps that one thread takes in a row.
    let mut parts = vec![vec![InterStep::ReadBlocks(blocks, block_changes, block_fault)]];
    for (plane, ((content, fault), canvas)) in planes.iter_mut().zip(plane_faults).zip(canvases).enumerate() {
        let steps = [InterStep::Unpack(plane, content, fault), InterStep::Paint(plane, canvas)];
        if picture.header.is_lossless() {
            parts.push(steps.into());
        } else {
            parts.extend(steps.map(|step| vec![step]));
        }
    }

    // Whether other threads may help to make the slices of the residual. A painter that waits for its first slice
    // would then help until none is left, and so start to filter later. That pays if it needs them all anyway, if
    // there is no filter, or if there are threads enough to make them quickly.
    let helpers = (Y::USE_ACTIVITIES || picture.header.is_lossless() || crew.threads() > 2).then_some(crew);
    let (block_slot, changes_slot) = (OnceLock::<&Blocks>::new(), OnceLock::<&BlockChanges>::new());
    let slots = [0, 1, 2].map(|plane| Slots::new(&picture.header, plane, helpers.is_some()));
    crew.share_in_order(parts.into_iter(), |steps, relay| {
        steps.into_iter().for_each(|step| match step {
            InterStep::ReadBlocks(blocks, changes, fault) => {
                *fault = picture.read_blocks(blocks);
                relay.hand_over(&block_slot, blocks);
                picture.find_changes(blocks, changes);
                relay.hand_over(&changes_slot, changes);
            }
            InterStep::Unpack(plane, content, fault) => {
                let surroundings = Surroundings {
                    blocks: &|| *relay.wait_for(&block_slot),
                    block_changes: &|| *relay.wait_for(&changes_slot),
                    helpers,
                    on_slice: &|slice| relay.hand_over(slots[plane].for_row(slice.rows().start), slice),
                };
                let survey;
                (survey, *fault) = picture.unpack_inter_plane::<Y>(plane, content, surroundings);
                relay.hand_over(&slots[plane].survey, survey);
            }
            InterStep::Paint(plane, canvas) => {
                let (info, supply) =
                    (picture.info(relay.wait_for::<&Blocks>(&block_slot), plane), (&slots[plane], relay));
                *canvas = Some(reconstruct_plane(picture.workspace, info, &supply, predecessors[plane], crew));
            }
        });
    });
    results.finish()
}

pub(super) fn decode_intra<Y: CodingTools>(picture: &CodedPicture, blocks: &mut Blocks, crew: &Crew) -> Decoded {
    let mut results = Results::default();
    let Results { canvases, block_fault, plane_faults } = &mut results;
    let mut steps = vec![IntraStep::ReadBlocks(blocks, block_fault)];
    let planes = canvases.iter_mut().zip(plane_faults).enumerate();
    steps.extend(planes.map(|(plane, (canvas, fault))| IntraStep::Decode(plane, canvas, fault)));

    let block_slot = OnceLock::<&Blocks>::new();
    crew.share_in_order(steps.into_iter(), |step, relay| match step {
        IntraStep::ReadBlocks(blocks, fault) => {
            *fault = picture.read_blocks(blocks);
            relay.hand_over(&block_slot, blocks);
        }
        IntraStep::Decode(plane, canvas, fault) => {
            let decoded;
            (decoded, *fault) = picture.decode_intra_plane::<Y>(plane, &|| *relay.wait_for(&block_slot), crew);
            *canvas = Some(decoded);
        }
    });
    results.finish()
}
