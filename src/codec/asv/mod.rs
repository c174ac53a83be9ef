//! ASUS V1 and V2: intra-only DCT codecs that differ in their codes and bit order.
//!
//! All the work is in the first stage. The second only fills in, from the previous picture, what
//! a damaged packet lacks.

mod blocks;
mod codes;
mod idct;

use std::marker::PhantomData;
use std::sync::Arc;

pub(super) use blocks::{Asv1, Asv2};

use super::api::error::{CUT_SHORT, Fault};
use super::runtime::crew::Crew;
use super::runtime::engine::{Accepted, Codec, Packet, Role};
use super::runtime::tasks::Stages;
use super::toolkit::bits::BitReader;
use super::toolkit::canvas::{CanvasPool, SharedCanvas, copy_block, short_stride};
use super::toolkit::simd::{Processor, dispatch};
use super::{Error, Format, Picture, Settings, Subsampling};
use blocks::Version;
use idct::{Block, InverseDct, Steps};

/// The plane, column and row of each block in a macroblock, in coded order.
const BLOCKS: [(usize, usize, usize); 6] = [(0, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 0), (2, 0, 0)];

pub(super) struct Stream {
    format: Format,
    steps: Steps,
    processor: Processor,
    canvases: [CanvasPool; 3],
}

impl Stream {
    /// The column and row of each macroblock in coded order: the whole ones, then a partial
    /// column at the right, then a partial row at the bottom.
    fn macroblocks(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (width, height) = self.format.plane_size(0);
        let (whole_columns, columns) = (width / 16, width.div_ceil(16));
        let (whole_rows, rows) = (height / 16, height.div_ceil(16));
        let areas = [
            (0..whole_columns, 0..whole_rows),
            (whole_columns..columns, 0..whole_rows),
            (0..columns, whole_rows..rows),
        ];
        areas
            .into_iter()
            .flat_map(|(columns, rows)| rows.flat_map(move |row| columns.clone().map(move |column| (column, row))))
    }
}

/// The side of a macroblock in a plane.
fn macroblock_side(plane: usize) -> usize {
    if plane == 0 { 16 } else { 8 }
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
        let stream = Stream {
            format: Format::new(width, height, Subsampling::Yuv420).in_bt601(),
            steps: Steps::new(V::SCALE, quantiser),
            processor: Processor::detect(settings.max_simd),
            canvases: [0, 1, 2].map(macroblock_side).map(|side| CanvasPool::new(side * columns, side * rows)),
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

    fn present(&mut self, frame: &Frame, planes: [SharedCanvas; 3]) -> Result<Picture, Error> {
        Ok(Picture::new(self.stream.format, (0, 0), planes, frame.fault.map(|(_, fault)| fault)))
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
        let fault = dispatch!(stream.processor, kernels => decode::<V>(kernels, &stream, packet, planes)).err();
        Frame { stream, planes: canvases.map(Arc::new), fault }
    }

    fn reconstruct(previous: &mut Self::Lane, frame: &Frame, plane: usize, _crew: &Crew) -> SharedCanvas {
        let Some((decoded, _)) = frame.fault else {
            return Arc::clone(previous.insert(Arc::clone(&frame.planes[plane])));
        };
        let pool = &frame.stream.canvases[plane];
        let source = previous.take().unwrap_or_else(|| pool.grey());
        let mut canvas = pool.take();
        canvas.copy_from(&frame.planes[plane]);
        let (side, stride) = (macroblock_side(plane), canvas.stride());
        for (column, row) in frame.stream.macroblocks().skip(decoded) {
            for offset in (0..side).step_by(8).map(|x| side * (row * stride + column) + x) {
                copy_block::<8>(&mut canvas.samples_mut()[offset..], stride, &source.samples()[offset..], stride, side);
            }
        }
        Arc::clone(previous.insert(Arc::new(canvas)))
    }
}

/// Decodes into `planes`, given as stride and samples, up to the first faulty macroblock.
#[inline(always)]
fn decode<V: Version>(
    kernels: impl InverseDct,
    stream: &Stream,
    packet: &[u8],
    planes: [(usize, &mut [u8]); 3],
) -> Result<(), (usize, Fault)> {
    let machine = V::machine();
    let mut bits = BitReader::new(packet);
    bits.refill();
    for (index, (column, row)) in stream.macroblocks().enumerate() {
        for (plane, across, down) in BLOCKS {
            let mut block = Block::default();
            let Some(groups) = V::read_block(machine, &mut bits, &mut block) else {
                return Err((index, if bits.overran() { CUT_SHORT } else { "a block has an invalid code" }));
            };
            let (side, stride) = (macroblock_side(plane), short_stride(planes[plane].0));
            let samples = &mut planes[plane].1[(side * row + 8 * down) * stride + side * column + 8 * across..];
            match groups {
                0 => (0..8).for_each(|line| samples[line * stride..][..8].fill(block.dc)),
                1..=4 => kernels.transform::<4>(&block, &stream.steps, samples, stride),
                5..=10 => kernels.transform::<10>(&block, &stream.steps, samples, stride),
                _ => kernels.transform::<16>(&block, &stream.steps, samples, stride),
            }
        }
        if bits.overran() {
            return Err((index, CUT_SHORT));
        }
    }
    Ok(())
}
