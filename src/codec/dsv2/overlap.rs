//! Decodes one lossy inter picture on several threads, by painting each plane while it is still being unpacked.
//!
//! Reading the luma coefficients cannot be split, and nor can the luma filter. So each gets a thread, and the other
//! work fills the time around them. On two threads it goes like this:
//!
//! ```text
//! caller | block data | predict luma   | add the residual and filter, down the plane  |
//!              \                          ^    ^    ^    ^
//! worker | read the luma coefficients | make the residual, by slices | chroma, all steps |
//! ```
//!
//! Moving written memory between cores is slow. This way only the residual moves, which is sparse, and the luma
//! samples stay with one thread from picture to picture.

use std::sync::OnceLock;

use super::content::{BlockData, Content, PlaneContent, Supply, Survey};
use super::reconstruction::{Predecessor, reconstruct_plane};
use super::residual::{ResidualSlice, slice_height};
use super::unpacking::{CodedPicture, CodingTools, Surroundings};
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::relay::Relay;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::types::error::Fault;

/// What one thread does at a time. Each part with a number is for that plane.
enum Part<'content, 'result> {
    ReadBlockData(&'content mut BlockData, &'result mut Option<Fault>),
    Unpack(usize, &'content mut PlaneContent, &'result mut Option<Fault>),
    Paint(usize, &'result mut Option<SharedCanvas>),
}

/// Where the unpacking of a plane hands over what the painting waits for.
struct Slots<'content> {
    slice_height: usize,
    residual: Vec<OnceLock<&'content ResidualSlice>>,
    /// The survey is handed over after all the slices.
    survey: OnceLock<&'content Survey>,
}

impl<'content> Slots<'content> {
    fn new((width, height): (usize, usize)) -> Self {
        let slice_height = slice_height(width);
        Self { slice_height, residual: vec![OnceLock::new(); height.div_ceil(slice_height)], survey: OnceLock::new() }
    }

    fn for_row(&self, y: usize) -> &OnceLock<&'content ResidualSlice> {
        &self.residual[y / self.slice_height]
    }
}

impl Supply for (&Slots<'_>, &Relay<'_>) {
    fn is_complete(&self) -> bool {
        // In a recording of task times the parts run one after the other, but on threads the painting starts first.
        !cfg!(task_times) && self.0.survey.get().is_some()
    }

    fn residual_at(&self, y: usize) -> &ResidualSlice {
        self.1.wait_for::<&ResidualSlice>(self.0.for_row(y))
    }

    fn survey(&self) -> &Survey {
        self.1.wait_for::<&Survey>(&self.0.survey)
    }
}

/// Gives the planes, and the first fault in coded order.
pub(super) fn decode_overlapped<Y: CodingTools>(
    picture: &CodedPicture,
    Content { block_data, planes }: &mut Content,
    predecessors: [Predecessor; 3],
    crew: &Crew,
) -> ([SharedCanvas; 3], Option<Fault>) {
    let (mut faults, mut canvases) = ([None; 4], [const { None }; 3]);
    let [block_fault, plane_faults @ ..] = &mut faults;
    let mut parts = vec![Part::ReadBlockData(block_data, block_fault)];
    for (plane, ((content, fault), canvas)) in planes.iter_mut().zip(plane_faults).zip(&mut canvases).enumerate() {
        parts.extend([Part::Unpack(plane, content, fault), Part::Paint(plane, canvas)]);
    }

    // A painter that waits for its first slice would help with all the others before it filters any. That pays
    // if it needs them all anyway, or if there are threads enough to make them quickly.
    let helpers = (Y::USE_ACTIVITIES || crew.threads() > 2).then_some(crew);
    let block_slot = OnceLock::<&BlockData>::new();
    let slots = [0, 1, 2].map(|plane| Slots::new(picture.header.array_size(plane)));
    crew.share_in_order(parts.into_iter(), |part, relay| match part {
        Part::ReadBlockData(block_data, fault) => {
            *fault = picture.read_block_data(block_data);
            relay.hand_over(&block_slot, block_data);
        }
        Part::Unpack(plane, content, fault) => {
            let surroundings = Surroundings {
                block_data: &|| *relay.wait_for(&block_slot),
                helpers,
                on_slice: &|slice| relay.hand_over(slots[plane].for_row(slice.rows().start), slice),
            };
            let survey;
            (survey, *fault) = picture.unpack_inter_plane::<Y>(plane, content, surroundings);
            relay.hand_over(&slots[plane].survey, survey);
        }
        Part::Paint(plane, canvas) => {
            let (info, supply) = (picture.info(&relay.wait_for(&block_slot).blocks, plane), (&slots[plane], relay));
            *canvas = Some(reconstruct_plane(picture.workspace, info, &supply, predecessors[plane], crew));
        }
    });
    (canvases.map(|canvas| canvas.expect("every part has been done")), faults.into_iter().flatten().next())
}
