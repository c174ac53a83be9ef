//! The two stages of a picture: unpacking it, and painting each plane onto its reference.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Revision;
use super::common::changes::{Past, Stale, find_changes, grow_older};
use super::common::coefficients::{Coefficients, Quantiser};
use super::common::painting::{FilterMemory, LoopFilters, Painter, SHARED_AREA, Subject, age_grid, canvas_size};
use super::common::residual::Residual;
use super::common::strip::Strip;
use super::common::transform::{FineMemory, Target, Transform, Wavelet};
use super::file::packet::{Metadata, PictureKind};
use super::revision::Year;
use super::syntax::blocks::Blocks;
use super::syntax::header::Header;
use super::syntax::pairs::split_planes;
use super::year2025::{Year2025, sharpen_plane};
use super::year2026::Year2026;
use crate::codec::Format;
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::engine::Packet;
use crate::codec::runtime::tasks::Stages;
use crate::codec::toolkit::canvas::{Ages, Canvas, CanvasPool, SharedCanvas};
use crate::codec::toolkit::pool::{Pool, Pooled};
use crate::codec::toolkit::simd::{Processor, dispatch};
use crate::codec::types::error::Fault;

/// The memory that serves all pictures of one size.
pub(super) struct Stream {
    processor: Processor,
    canvases: [CanvasPool; 3],
    contents: Pool<Content>,
    scratch: Pool<Scratch>,
    fine_memory: Pool<FineMemory>,
    filter_memory: Pool<FilterMemory>,
}

impl Stream {
    pub(super) fn new(format: &Format, processor: Processor) -> Arc<Self> {
        let canvases =
            [0, 1, 2].map(|plane| canvas_size(format, plane)).map(|(width, height)| CanvasPool::new(width, height));
        let (contents, scratch, fine_memory, filter_memory) = Default::default();
        Arc::new(Self { processor, canvases, contents, scratch, fine_memory, filter_memory })
    }
}

/// All that is known of a picture before it is read.
pub(super) struct Context {
    pub(super) stream: Arc<Stream>,
    pub(super) metadata: Metadata,
    pub(super) kind: PictureKind,
    pub(super) revision: Revision,
    /// Where the revision is a guess: the other, under which the picture is decoded too, to compare.
    pub(super) rival: Option<Revision>,
    pub(super) post_sharpen: bool,
}

pub(in crate::codec) struct Job {
    pub(super) context: Context,
    pub(super) packet: Packet,
    /// Where the picture's own bytes start in the packet.
    pub(super) start: usize,
    /// What is wrong with the packet around the picture.
    pub(super) fault: Option<Fault>,
}

/// What a picture adds to its prediction.
#[derive(Default)]
struct Content {
    blocks: Blocks,
    planes: [PlaneContent; 3],
}

#[derive(Default)]
struct PlaneContent {
    residual: Residual,
    /// See [`LoopFilters::survey`].
    activities: Vec<u8>,
    /// See [`find_changes`].
    changes: Ages,
}

/// Working memory that no frame keeps.
#[derive(Default)]
struct Scratch {
    coefficients: Coefficients,
    transform: Transform,
}

#[expect(clippy::large_enum_variant, reason = "nearly every picture is of the large kind")]
enum Body {
    Intra([SharedCanvas; 3]),
    Inter(Header, Pooled<Content>),
    Unreadable,
}

pub(in crate::codec) struct Frame {
    pub(super) context: Context,
    body: Body,
    pub(super) fault: Option<Fault>,
    rival: Option<Box<Body>>,
    /// The rival revision gave another picture.
    pub(super) is_contested: AtomicBool,
}

/// A plane's reference picture.
#[derive(Default)]
pub(in crate::codec) struct Lane(Option<(Arc<Stream>, SharedCanvas)>);

pub(in crate::codec) struct Dsv2Stages;

impl Stages for Dsv2Stages {
    type Job = Job;
    type Frame = Frame;
    type Lane = Lane;

    fn unpack(Job { context, packet, start, fault: packet_fault }: Job, crew: &Crew) -> Frame {
        let bytes = &(*packet).as_ref()[start..];
        let (body, fault) = unpack_as(context.revision, &context, bytes, crew);
        let rival = context.rival.filter(|_| fault.is_none()).map(|rival| unpack_as(rival, &context, bytes, crew));
        let rival = rival.and_then(|(body, fault)| fault.is_none().then(|| Box::new(body)));
        Frame { context, body, fault: packet_fault.or(fault), rival, is_contested: AtomicBool::new(false) }
    }

    fn reconstruct(Lane(reference): &mut Lane, frame: &Frame, plane: usize, crew: &Crew) -> SharedCanvas {
        let Context { stream, metadata: Metadata { format, .. }, kind, post_sharpen, .. } = &frame.context;
        let own_reference = reference.as_ref().filter(|(own, _)| Arc::ptr_eq(own, stream)).map(|(_, canvas)| canvas);
        let canvas = frame.body.plane(&frame.context, plane, own_reference, kind.reference, crew);
        if let Some(rival) = &frame.rival
            && differ(
                &canvas,
                &rival.plane(&frame.context, plane, own_reference, false, crew),
                format.plane_size(plane),
            )
        {
            frame.is_contested.store(true, Relaxed);
        }
        if kind.reference {
            *reference = Some((Arc::clone(stream), Arc::clone(&canvas)));
        }
        if plane > 0 || !post_sharpen {
            return canvas;
        }
        let mut sharpened = stream.canvases[plane].take();
        sharpened.copy_from(&canvas);
        sharpen_plane(stream.processor, format, &mut stream.filter_memory.take().plan, &mut sharpened);
        Arc::new(sharpened)
    }
}

fn unpack_as(revision: Revision, context: &Context, mut bytes: &[u8], crew: &Crew) -> (Body, Option<Fault>) {
    match (Header::read(&mut bytes, &context.metadata, context.kind.inter, revision), revision.year()) {
        (Ok(header), Year::Of2025) => unpack::<Year2025>(&context.stream, header, bytes, crew),
        (Ok(header), Year::Of2026) => unpack::<Year2026>(&context.stream, header, bytes, crew),
        (Err(fault), _) => (Body::Unreadable, Some(fault)),
    }
}

fn unpack<Y: Quantiser + Wavelet + LoopFilters>(
    stream: &Stream,
    header: Header,
    mut bytes: &[u8],
    crew: &Crew,
) -> (Body, Option<Fault>) {
    let (processor, mut content) = (stream.processor, stream.contents.take());
    let Content { blocks, planes } = &mut *content;
    let block_fault = dispatch!(processor, _ => blocks.read(&header, &mut bytes)).err();
    let (blocks, coded) = (&*blocks, split_planes(bytes));

    let mut results: [(Option<Fault>, Option<SharedCanvas>); 3] = Default::default();
    let unpack_plane = |(plane, (kept, (fault, painted))): (usize, (&mut PlaneContent, &mut (_, _)))| {
        let Scratch { coefficients, transform } = &mut *stream.scratch.take();
        let subject = Subject { processor, header: &header, blocks, plane };
        *fault = coefficients.read::<Y>(processor, &header, blocks, plane, coded[plane]).err();
        if header.inter {
            let PlaneContent { residual, activities, changes } = kept;
            let slices = residual.start(header.array_size(plane));
            if let Some(fine) = transform.undo::<Y>(subject, coefficients, Target::Residual(slices)) {
                crew.share(slices.iter_mut(), |slice| fine.undo::<Y>(&mut stream.fine_memory.take(), slice));
            }
            Y::survey(subject, residual, activities);
            return dispatch!(processor, _ => find_changes(subject, residual, changes));
        }
        let mut canvas = stream.canvases[plane].take();
        canvas.start_chain(age_grid(&header.format, plane));
        let draw = |strip: &mut Strip| {
            let stride = strip.stride;
            transform.undo::<Y>(subject, coefficients, Target::Samples(strip.starting_at(0, 0), stride));
        };
        Y::draw(subject, draw, &mut stream.filter_memory.take(), &mut canvas);
        *painted = Some(Arc::new(canvas));
    };
    let (parts, (width, height)) = (planes.iter_mut().zip(&mut results).enumerate(), header.format.plane_size(0));
    if width * height >= SHARED_AREA {
        crew.share(parts, unpack_plane)
    } else {
        parts.for_each(unpack_plane)
    }

    let fault = results.iter().fold(block_fault, |first, (fault, _)| first.or(*fault));
    match results {
        [(_, Some(luma)), (_, Some(blue)), (_, Some(red))] => (Body::Intra([luma, blue, red]), fault),
        _ => (Body::Inter(header, content), fault),
    }
}

impl Body {
    /// Only a plane that is `kept` as the next reference joins the chain of pictures.
    fn plane(
        &self,
        context: &Context,
        plane: usize,
        reference: Option<&SharedCanvas>,
        kept: bool,
        crew: &Crew,
    ) -> SharedCanvas {
        let (stream, grid) = (&context.stream, age_grid(&context.metadata.format, plane));
        let reference = || reference.map_or_else(|| stream.canvases[plane].grey_reference(grid), Arc::clone);
        let (header, content) = match self {
            Self::Intra(planes) => return Arc::clone(&planes[plane]),
            Self::Unreadable => return reference(),
            Self::Inter(header, content) => (header, content),
        };
        let (processor, blocks, reference) = (stream.processor, &content.blocks, reference());
        let PlaneContent { residual, activities, changes } = &content.planes[plane];
        let mut canvas = stream.canvases[plane].take();
        let stale = Stale { ages: &reference.ages, behind: canvas.follow(Some(&reference), grid) };
        if kept {
            dispatch!(processor, _ => grow_older(&mut canvas.ages, &reference.ages, changes));
        } else {
            canvas.serial = 0;
        }
        let past = Past { reference: &reference, stale, changes };
        let painter = Painter { subject: Subject { processor, header, blocks, plane }, crew, residual, past };
        let memory = &mut stream.filter_memory.take();
        match header.revision.year() {
            Year::Of2025 => Year2025::paint(&painter, activities, memory, &mut canvas),
            Year::Of2026 => Year2026::paint(&painter, activities, memory, &mut canvas),
        }
        Arc::new(canvas)
    }
}

fn differ(first: &Canvas, second: &Canvas, (width, height): (usize, usize)) -> bool {
    let rows = first.samples().chunks(first.stride()).zip(second.samples().chunks(second.stride()));
    rows.take(height).any(|(first, second)| first[..width] != second[..width])
}
