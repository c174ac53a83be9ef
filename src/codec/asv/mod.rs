//! ASUS V1 and V2: intra-only DCT codecs that differ in their codes and bit order.
//!
//! A picture needs no other, so all the work is in the first stage. The second only fills in, from the previous
//! picture, what a damaged packet lacks. Numbers in brackets are sections of Michael Niedermayer's "ASUS V1/V2 Codecs".
//!
//! `slices` is the top of decoding: it takes a packet through `reader`, `queue`, `idct` and `batch`.

mod batch;
mod idct;
mod order;
mod queue;
mod reader;
mod slices;
mod syntax;

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

pub(super) use syntax::{Asv1, Asv2};

use super::runtime::crew::Crew;
use super::runtime::engine::{Accepted, Codec, PacketBytes, Role};
use super::runtime::tasks::{Stages, reconstruct_planes};
use super::toolkit::canvas::{CanvasPool, SharedCanvas, copy_block};
use super::toolkit::pool::Pool;
use super::toolkit::simd::Processor;
use super::{Error, Format, Picture, Settings, Subsampling};
use idct::Factors;
use order::{Order, macroblock_side};
use reader::ReaderMemory;
use slices::Failure;
use syntax::Version;

/// About how long a byte of a packet takes to decode.
const COST_OF_BYTE: Duration = Duration::from_nanos(4);

/// What stays the same for all pictures of a stream, and the memory that they recycle.
pub(super) struct Workspace {
    format: Format,
    order: Order,
    factors: Factors,
    processor: Processor,
    canvases: [CanvasPool; 3],
    reader_memory: Pool<ReaderMemory>,
}

pub(super) struct Frame {
    workspace: Arc<Workspace>,
    planes: [SharedCanvas; 3],
    failure: Option<Failure>,
}

pub(super) struct Asv<V> {
    workspace: Arc<Workspace>,
    /// Whether there is a picture for an empty packet to repeat.
    started: bool,
    version: PhantomData<fn() -> V>,
}

impl<V: Version> Asv<V> {
    pub(super) fn new(width: u32, height: u32, header: &[u8], settings: &Settings) -> Result<Self, Error> {
        settings.limits.check(width, height)?;
        // The file's header (4.2) starts with the quantiser.
        let quantiser = header.first().copied().filter(|&quantiser| quantiser != 0).unwrap_or(V::DEFAULT_QUANTISER);
        let (columns, rows) = (width.div_ceil(16) as usize, height.div_ceil(16) as usize);
        let format = Format::new(width, height, Subsampling::Yuv420).in_bt601();
        let workspace = Workspace {
            format,
            order: Order::new(format),
            factors: Factors::new(V::SCALE, quantiser),
            processor: Processor::detect(settings.max_simd),
            canvases: [0, 1, 2].map(macroblock_side).map(|side| CanvasPool::new(side * columns, side * rows)),
            reader_memory: Pool::default(),
        };
        Ok(Self { workspace: Arc::new(workspace), started: false, version: PhantomData })
    }
}

impl<V: Version> Codec for Asv<V> {
    type Stages = Self;

    fn accept(&mut self, packet: PacketBytes) -> Result<Accepted<(Arc<Workspace>, PacketBytes)>, Error> {
        if (*packet).as_ref().is_empty() {
            return Ok(if self.started { Accepted::Repeat(None) } else { Accepted::Orphan });
        }
        self.started = true;
        Ok(Accepted::Picture((Arc::clone(&self.workspace), packet), Role { key: true, reference: false }))
    }

    fn is_key(packet: &[u8]) -> bool {
        !packet.is_empty()
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        Picture::new(self.workspace.format, (0, 0), planes, frame.failure.map(|(_, fault)| fault))
    }

    fn format(&self) -> Option<Format> {
        Some(self.workspace.format)
    }
}

impl<V: Version> Stages for Asv<V> {
    type Job = (Arc<Workspace>, PacketBytes);
    type Frame = Frame;
    /// The previous picture.
    type References = Option<SharedCanvas>;

    fn cost((_, packet): &Self::Job) -> Duration {
        COST_OF_BYTE * (**packet).as_ref().len() as u32
    }

    /// With several frames in flight the other threads have their own, so the packet is one slice.
    fn unpack(job: Self::Job, crew: &Crew) -> Frame {
        unpack_on::<V>(job, crew, 1)
    }

    fn decode(job: Self::Job, previous: &mut [Self::References; 3], crew: &Crew) -> (Frame, [SharedCanvas; 3]) {
        let frame = unpack_on::<V>(job, crew, crew.threads());
        let planes = reconstruct_planes::<Self>(previous, &frame, false, crew);
        (frame, planes)
    }

    fn reconstruct(previous: &mut Self::References, frame: &Frame, plane: usize, _crew: &Crew) -> SharedCanvas {
        let Some((decoded, _)) = frame.failure else {
            return Arc::clone(previous.insert(Arc::clone(&frame.planes[plane])));
        };
        let pool = &frame.workspace.canvases[plane];
        let source = previous.take().unwrap_or_else(|| Arc::new(pool.grey()));
        let mut canvas = pool.take();
        canvas.copy_from(&frame.planes[plane]);
        let (side, stride) = (macroblock_side(plane), canvas.stride());
        for (row, columns) in frame.workspace.order.rows_of(decoded..usize::MAX) {
            for offset in (side * columns.start..side * columns.end).step_by(8).map(|x| side * row * stride + x) {
                copy_block::<8>(&mut canvas.samples_mut()[offset..], stride, &source.samples()[offset..], stride, side);
            }
        }
        Arc::clone(previous.insert(Arc::new(canvas)))
    }
}

fn unpack_on<V: Version>((workspace, packet): (Arc<Workspace>, PacketBytes), crew: &Crew, threads: usize) -> Frame {
    let mut canvases = workspace.canvases.each_ref().map(CanvasPool::take);
    let targets = canvases.each_mut().map(|canvas| &mut **canvas);
    let failure = slices::decode::<V>(&workspace, (*packet).as_ref(), targets, crew, threads);
    Frame { workspace, planes: canvases.map(Arc::new), failure }
}
