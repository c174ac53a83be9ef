//! ASUS V1 and V2: intra-only DCT codecs that differ in their codes and bit order.
//!
//! All the work is in the first stage: `reader` unpacks blocks, `queue` sorts them by size, and
//! `idct` draws them into a `strip`. The second stage only fills in, from the previous picture,
//! what a damaged packet lacks.

mod blocks;
mod chain;
mod codes;
mod idct;
mod queue;
mod reader;
mod strip;

use std::marker::PhantomData;
use std::sync::Arc;

pub(super) use blocks::{Asv1, Asv2};

use super::runtime::crew::Crew;
use super::runtime::engine::{Accepted, Codec, Packet, Role};
use super::runtime::tasks::Stages;
use super::toolkit::canvas::{CanvasPool, SharedCanvas, copy_block};
use super::toolkit::pool::Pool;
use super::toolkit::simd::{Processor, dispatch};
use super::types::error::Fault;
use super::{Error, Format, Picture, Settings, Subsampling};
use blocks::Version;
use chain::Slots;
use idct::Factors;
use queue::Queue;
use reader::{Reader, Workspace};
use strip::{BLOCKS, Sketch, Strip, macroblock_side};

pub(super) struct Stream {
    format: Format,
    strips: Vec<Strip>,
    factors: Factors,
    processor: Processor,
    canvases: [CanvasPool; 3],
    workspaces: Pool<Workspace>,
}

pub(super) struct Frame {
    stream: Arc<Stream>,
    planes: [SharedCanvas; 3],
    /// How many macroblocks could be read, and why no more.
    fault: Option<(usize, Fault)>,
}

pub(super) struct Asv<V> {
    stream: Arc<Stream>,
    started: bool,
    version: PhantomData<fn() -> V>,
}

impl<V: Version> Asv<V> {
    pub(super) fn new(width: u32, height: u32, header: &[u8], settings: &Settings) -> Result<Self, Error> {
        settings.limits.check(width, height)?;
        let quantiser = header.first().copied().filter(|&quantiser| quantiser != 0).unwrap_or(V::DEFAULT_QUANTISER);
        let (columns, rows) = (width.div_ceil(16) as usize, height.div_ceil(16) as usize);
        let format = Format::new(width, height, Subsampling::Yuv420).in_bt601();
        let stream = Stream {
            format,
            strips: Strip::all(format),
            factors: Factors::new(V::SCALE, quantiser),
            processor: Processor::detect(settings.max_simd),
            canvases: [0, 1, 2].map(macroblock_side).map(|side| CanvasPool::new(side * columns, side * rows)),
            workspaces: Pool::default(),
        };
        Ok(Self { stream: Arc::new(stream), started: false, version: PhantomData })
    }
}

impl<V: Version> Codec for Asv<V> {
    type Stages = Self;

    fn accept(&mut self, packet: Packet) -> Result<Accepted<(Arc<Stream>, Packet)>, Error> {
        if (*packet).as_ref().is_empty() {
            return Ok(if self.started { Accepted::Repeat(None) } else { Accepted::Orphan });
        }
        self.started = true;
        Ok(Accepted::Picture((Arc::clone(&self.stream), packet), Role { key: true, reference: false }))
    }

    fn is_key(packet: &[u8]) -> bool {
        !packet.is_empty()
    }

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Picture {
        Picture::new(self.stream.format, (0, 0), planes, frame.fault.map(|(_, fault)| fault))
    }

    fn format(&self) -> Option<Format> {
        Some(self.stream.format)
    }
}

impl<V: Version> Stages for Asv<V> {
    type Job = (Arc<Stream>, Packet);
    type Frame = Frame;
    /// The previous picture.
    type Lane = Option<SharedCanvas>;

    fn unpack((stream, packet): Self::Job, _crew: &Crew) -> Frame {
        let mut canvases = stream.canvases.each_ref().map(CanvasPool::take);
        let planes = canvases.each_mut().map(|canvas| (canvas.stride(), canvas.samples_mut()));
        let packet = (*packet).as_ref();
        let fault = decode::<V>(&stream, packet, planes).err();
        Frame { stream, planes: canvases.map(Arc::new), fault }
    }

    fn reconstruct(previous: &mut Self::Lane, frame: &Frame, plane: usize, _crew: &Crew) -> SharedCanvas {
        let Some((decoded, _)) = frame.fault else {
            return Arc::clone(previous.insert(Arc::clone(&frame.planes[plane])));
        };
        let pool = &frame.stream.canvases[plane];
        let source = previous.take().unwrap_or_else(|| Arc::new(pool.grey()));
        let mut canvas = pool.take();
        canvas.copy_from(&frame.planes[plane]);
        let (side, stride) = (macroblock_side(plane), canvas.stride());
        for (column, row) in frame.stream.strips.iter().flat_map(Strip::macroblocks).skip(decoded) {
            for offset in (0..side).step_by(8).map(|x| side * (row * stride + column) + x) {
                copy_block::<8>(&mut canvas.samples_mut()[offset..], stride, &source.samples()[offset..], stride, side);
            }
        }
        Arc::clone(previous.insert(Arc::new(canvas)))
    }
}

/// Decodes into `planes`, given as stride and samples, up to the first faulty macroblock.
fn decode<V: Version>(
    stream: &Stream,
    packet: &[u8],
    mut planes: [(usize, &mut [u8]); 3],
) -> Result<(), (usize, Fault)> {
    let mut workspace = stream.workspaces.take();
    let mut reader = Reader::<V>::new(packet, &mut workspace);
    let (mut queue, mut sketch, mut decoded) = (Queue::new(), Sketch::new(), 0);
    for &strip in &stream.strips {
        strip.fetch(&planes);
        let (mut places, mut outcome) = (0..strip.block_count(), Ok(()));
        while !places.is_empty() && outcome.is_ok() {
            outcome = dispatch!(stream.processor, _ => reader.fill(&mut places, &mut queue));
            draw(stream, &mut queue, reader.slots(), &mut sketch);
        }
        dispatch!(stream.processor, _ => sketch.copy_to(strip, &mut planes));
        decoded += places.start / BLOCKS;
        outcome.map_err(|fault| (decoded, fault))?;
    }
    Ok(())
}

/// Not generic, so that both versions share its code.
fn draw(stream: &Stream, queue: &mut Queue, slots: &Slots, sketch: &mut Sketch) {
    dispatch!(stream.processor, kernels => queue.draw(kernels, slots, &stream.factors, sketch));
}
