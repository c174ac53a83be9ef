//! A picture as the runtime sees it: a job that is unpacked into a frame, whose planes are then reconstructed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::context::{Body, Context, Unpacked};
use super::plane::{PlaneInfo, age_grid};
use super::preview::{HeadStart, Preview};
use super::reconstruction::{Predecessor, reconstruct_plane};
use super::workspace::Workspace;
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::engine::PacketBytes;
use crate::codec::runtime::tasks::{Stages, reconstruct_planes};
use crate::codec::toolkit::canvas::{Canvas, SharedCanvas};
use crate::codec::types::error::Fault;

/// About how long a byte of a packet takes to decode, and a thousand luma samples.
const COST_OF_BYTE: Duration = Duration::from_nanos(8);
const COST_OF_KILOSAMPLE: Duration = Duration::from_nanos(500);

/// With a byte for so many luma samples, an inter picture takes much longer to unpack than to reconstruct.
const DENSE_SAMPLES_PER_BYTE: usize = 8;

pub(in crate::codec) struct Job {
    pub(super) context: Context,
    pub(super) packet: PacketBytes,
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
        COST_OF_BYTE * job.picture_bytes().len() as u32 + COST_OF_KILOSAMPLE * (job.luma_samples() / 1000) as u32
    }

    fn unpack(job: Job, crew: &Crew) -> Frame {
        job.into_frame(None, crew)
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
        let is_shared = job.context.is_split_among(crew) && job.context.rival.is_none();
        // With nothing to do beside it, the next picture had better be unpacked beside the one after it.
        let is_nearly_done = unpacked.is_some() && job.is_mostly_unpacking();
        let preview = job.preview.take().filter(|_| is_shared && !is_nearly_done);
        let next = preview.map(|preview| (preview, job.context.clone(), Arc::clone(&job.head_start)));
        let decode = || {
            let frame = job.into_frame(unpacked, crew);
            let planes = reconstruct_planes::<Self>(references, &frame, is_shared, crew);
            (frame, planes)
        };
        match next {
            Some((preview, context, head_start)) => {
                crew.side_by_side(decode, || head_start.unpack(preview, context, crew))
            }
            None => decode(),
        }
    }
}

impl Job {
    /// The picture's own bytes.
    fn picture_bytes(&self) -> &[u8] {
        &(*self.packet).as_ref()[self.start..]
    }

    fn luma_samples(&self) -> usize {
        let (width, height) = self.context.metadata.format.plane_size(0);
        width * height
    }

    fn is_mostly_unpacking(&self) -> bool {
        !self.context.kind.inter || self.picture_bytes().len() >= self.luma_samples() / DENSE_SAMPLES_PER_BYTE
    }

    /// Unpacks the picture, unless it has been `unpacked` from its preview.
    fn into_frame(self, unpacked: Option<Unpacked>, crew: &Crew) -> Frame {
        let unpack_as = |revision| self.context.unpack_as(revision, self.picture_bytes(), crew);
        let (body, fault) = unpacked.unwrap_or_else(|| unpack_as(self.context.revision));
        let rival = self.context.rival.filter(|_| fault.is_none()).map(unpack_as);
        let rival = rival.and_then(|(body, fault)| fault.is_none().then(|| Box::new(body)));
        Frame { context: self.context, body, fault: self.fault.or(fault), rival, is_contested: AtomicBool::new(false) }
    }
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
