//! A picture as the runtime sees it: a job that is unpacked into a frame, whose planes are then reconstructed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::context::{Body, Context, Unpacked};
use super::overlap::{decode_inter, decode_intra};
use super::plane::{PlaneInfo, age_grid};
use super::preview::{HeadStart, Preview};
use super::reconstruction::{Predecessor, reconstruct_plane};
use super::revision::Year;
use super::unpacking::{CodedPicture, CodingTools};
use super::workspace::Workspace;
use super::year2025::Year2025;
use super::year2026::Year2026;
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::engine::Packet;
use crate::codec::runtime::tasks::{Stages, reconstruct_planes};
use crate::codec::toolkit::canvas::{Canvas, SharedCanvas};
use crate::codec::types::error::Fault;

/// About how long a byte of a packet takes to decode, and a thousand luma samples.
const COST_OF_BYTE: Duration = Duration::from_nanos(8);
const COST_OF_KILOSAMPLE: Duration = Duration::from_nanos(500);

pub(in crate::codec) struct Job {
    pub(super) context: Context,
    pub(super) packet: Packet,
    /// Where the picture's own bytes start in the packet.
    pub(super) start: usize,
    /// What is wrong with the packet around the picture.
    pub(super) fault: Option<Fault>,
    /// The packet that is expected after this one.
    pub(super) preview: Option<Preview>,
    pub(super) head_start: Arc<HeadStart>,
}

pub(in crate::codec) struct Frame {
    pub(super) context: Context,
    body: Body,
    pub(super) fault: Option<Fault>,
    /// The picture under the rival revision, if it reads without a fault under both.
    rival: Option<Box<Body>>,
    /// The rival revision gave another picture.
    pub(super) is_contested: AtomicBool,
}

/// A plane of the last reference picture, with the workspace that it is from.
#[derive(Default)]
pub(in crate::codec) struct LastReference(Option<(Arc<Workspace>, SharedCanvas)>);

pub(in crate::codec) struct Dsv2Stages;

impl Stages for Dsv2Stages {
    type Job = Job;
    type Frame = Frame;
    type References = LastReference;

    fn cost(job: &Job) -> Duration {
        let (width, height) = job.context.metadata.format.plane_size(0);
        COST_OF_BYTE * job.picture_bytes().len() as u32 + COST_OF_KILOSAMPLE * (width * height / 1000) as u32
    }

    fn unpack(job: Job, crew: &Crew) -> Frame {
        let unpack_as = |revision| job.context.unpack_as(revision, job.picture_bytes(), crew);
        let (body, fault) = unpack_as(job.context.revision);
        let rival = job.context.rival.filter(|_| fault.is_none()).map(unpack_as);
        let rival = rival.and_then(|(body, fault)| fault.is_none().then(|| Box::new(body)));
        Frame { rival, ..job.into_frame(body, fault) }
    }

    fn reconstruct(last: &mut LastReference, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        let context = &frame.context;
        let make = |body: &Body, is_replaced| match body {
            Body::Intra(planes) => Arc::clone(&planes[plane]),
            Body::Unreadable => last.or_grey(context, plane),
            Body::Inter(header, content) => {
                let (workspace, blocks) = (&context.workspace, &content.blocks);
                let info = PlaneInfo { processor: workspace.processor, header, blocks, plane };
                let predecessor = Predecessor { reference: &last.or_grey(context, plane), is_replaced };
                reconstruct_plane(workspace, info, &content.planes[plane], predecessor, crew)
            }
        };
        let (canvas, size) = (make(&frame.body, context.kind.reference), context.metadata.format.plane_size(plane));
        if frame.rival.as_ref().is_some_and(|rival| differ(&canvas, &make(rival, false), size)) {
            frame.is_contested.store(true, Relaxed);
        }
        last.update(context, &canvas);
        context.for_display(plane, canvas)
    }

    fn decode(mut job: Job, references: &mut [LastReference; 3], crew: &Crew) -> (Frame, [SharedCanvas; 3]) {
        let unpacked = job.head_start.take(&job.context, job.picture_bytes());
        if !job.context.is_split_among(crew) || job.context.rival.is_some() {
            return job.decode_in_stages(references, crew);
        }
        let Some(preview) = job.preview.take() else { return job.decode_together(unpacked, references, crew) };
        let (context, head_start) = (job.context.clone(), Arc::clone(&job.head_start));
        crew.side_by_side(
            || job.decode_together(unpacked, references, crew),
            || head_start.unpack(preview, context, crew),
        )
    }
}

impl Job {
    /// The picture's own bytes.
    fn picture_bytes(&self) -> &[u8] {
        &(*self.packet).as_ref()[self.start..]
    }

    /// One stage after the other.
    fn decode_in_stages(self, references: &mut [LastReference; 3], crew: &Crew) -> (Frame, [SharedCanvas; 3]) {
        let frame = Dsv2Stages::unpack(self, crew);
        let planes = reconstruct_planes::<Dsv2Stages>(references, &frame, false, crew);
        (frame, planes)
    }

    /// With the help of other threads. The picture may have been `unpacked` already, from its preview.
    fn decode_together(
        self,
        unpacked: Option<Unpacked>,
        references: &mut [LastReference; 3],
        crew: &Crew,
    ) -> (Frame, [SharedCanvas; 3]) {
        if let Some((body, fault)) = unpacked {
            let frame = self.into_frame(body, fault);
            let planes = reconstruct_planes::<Dsv2Stages>(references, &frame, true, crew);
            return (frame, planes);
        }
        let context = &self.context;
        let Ok(picture) = context.open(context.revision, self.picture_bytes()) else {
            return self.decode_in_stages(references, crew);
        };
        let (body, planes, fault) = match context.revision.year() {
            Year::Of2025 => overlap::<Year2025>(context, &picture, references, crew),
            Year::Of2026 => overlap::<Year2026>(context, &picture, references, crew),
        };
        (self.into_frame(body, fault), planes)
    }

    fn into_frame(self, body: Body, fault: Option<Fault>) -> Frame {
        let (fault, is_contested) = (self.fault.or(fault), AtomicBool::new(false));
        Frame { context: self.context, body, fault, rival: None, is_contested }
    }
}

/// Both stages of a picture at once.
fn overlap<Y: CodingTools>(
    context: &Context,
    picture: &CodedPicture,
    last: &mut [LastReference; 3],
    crew: &Crew,
) -> (Body, [SharedCanvas; 3], Option<Fault>) {
    let mut content = context.workspace.contents.take();
    let (body, planes, fault) = if picture.header.inter {
        let references = [0, 1, 2].map(|plane| last[plane].or_grey(context, plane));
        let predecessors =
            references.each_ref().map(|reference| Predecessor { reference, is_replaced: context.kind.reference });
        let (planes, fault) = decode_inter::<Y>(picture, &mut content, predecessors, crew);
        (Body::Inter(picture.header, content), planes, fault)
    } else {
        let (planes, fault) = decode_intra::<Y>(picture, &mut content.blocks, crew);
        (Body::Intra(planes.clone()), planes, fault)
    };
    last.iter_mut().zip(&planes).for_each(|(last, canvas)| last.update(context, canvas));
    let [luma, blue, red] = planes;
    (body, [context.for_display(0, luma), blue, red], fault)
}

impl LastReference {
    /// The plane that a picture is predicted from. It is grey if the last reference had another size, or is missing.
    fn or_grey(&self, Context { workspace, metadata, .. }: &Context, plane: usize) -> SharedCanvas {
        match &self.0 {
            Some((own, canvas)) if Arc::ptr_eq(own, workspace) => Arc::clone(canvas),
            _ => workspace.canvases[plane].grey_reference(age_grid(&metadata.format, plane)),
        }
    }

    /// Takes over a newly decoded plane if its picture is a reference.
    fn update(&mut self, context: &Context, canvas: &SharedCanvas) {
        if context.kind.reference {
            self.0 = Some((Arc::clone(&context.workspace), Arc::clone(canvas)));
        }
    }
}

/// Whether two planes differ in their visible samples.
fn differ(first: &Canvas, second: &Canvas, (width, height): (usize, usize)) -> bool {
    let rows = first.samples().chunks(first.stride()).zip(second.samples().chunks(second.stride()));
    rows.take(height).any(|(first, second)| first[..width] != second[..width])
}
