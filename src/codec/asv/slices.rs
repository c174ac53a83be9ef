//! Decodes a packet, in *slices* that threads take side by side.
//!
//! A packet does not say where its macroblocks start, so it is simply cut into equal parts. A slice is read at once,
//! from a guess. Then it waits for a [`Bookmark`] from the slice before, which tells it which of its blocks are true
//! and where in the picture they belong. It hands its own bookmark on before it draws, so that wait is short.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::Workspace;
use super::batch::{Batch, MacroblockRow, Sketch};
use super::order::{BLOCKS, macroblock_side};
use super::queue::Queue;
use super::reader::{OPEN_BYTES, Reader, Slots, warm_up};
use super::syntax::{LONGEST_BLOCK, Version};
use crate::codec::runtime::crew::Crew;
use crate::codec::runtime::relay::Relay;
use crate::codec::toolkit::canvas::Canvas;
use crate::codec::toolkit::pool::lock;
use crate::codec::toolkit::simd::dispatch;
use crate::codec::types::error::Fault;

/// A slice of fewer bytes is done before another thread could take it.
const SHORTEST_SLICE: usize = 2048;

/// A packet of so many bytes pays for bringing the reader's table into the cache. Where threads share a packet, the
/// decoder runs flat out and the table is there already.
const WORTH_WARMING: usize = 8192;

/// The number of the first macroblock that could not be read, and why.
pub(super) type Failure = (usize, Fault);

/// The start of a macroblock.
#[derive(Clone, Copy)]
struct Bookmark {
    /// How many bits of the packet lie before it.
    position: usize,
    number: usize,
}

/// Decodes onto the `canvases`, for so many `threads`. From the first faulty macroblock on, they may hold anything.
pub(super) fn decode<V: Version>(
    workspace: &Workspace,
    packet: &[u8],
    canvases: [&mut Canvas; 3],
    crew: &Crew,
    threads: usize,
) -> Option<Failure> {
    // A packet may end in any amount of padding.
    let length = packet.len().min(workspace.order.count() * BLOCKS * LONGEST_BLOCK);
    if threads == 1 && length >= WORTH_WARMING {
        warm_up::<V>();
    }
    let count = slice_count(length, threads);
    // A picture of flat blocks gives a guess no chance to fall into step, so the slices start in step with those.
    let bits = 8 * length / count / V::FLAT_BLOCK_BITS * V::FLAT_BLOCK_BITS;
    let start_of = |slice: usize| if slice < count { slice * bits } else { usize::MAX };

    let bookmarks = vec![OnceLock::new(); count + 1];
    bookmarks[0].get_or_init(|| Bookmark { position: 0, number: 0 });
    let (rows, mut failures) = (macroblock_rows(canvases), vec![None; count]);
    crew.share_in_order(failures.iter_mut().enumerate(), |(index, failure), relay| {
        let (bits, [from, to]) = (start_of(index)..start_of(index + 1), [&bookmarks[index], &bookmarks[index + 1]]);
        *failure = Slice { workspace, rows: &rows, bits, from, to }.decode::<V>(packet, relay).err();
    });
    failures.into_iter().flatten().next()
}

/// As few slices as give each thread the same number, and are short enough for the reader to take one at a time.
fn slice_count(length: usize, threads: usize) -> usize {
    let wanted = if threads == 1 { 1 } else { length.div_ceil(OPEN_BYTES - 4).next_multiple_of(threads) };
    wanted.min(length / SHORTEST_SLICE).max(1)
}

/// Two slices may meet within a row, so each row has a lock. They hardly ever draw it at the same time.
fn macroblock_rows(canvases: [&mut Canvas; 3]) -> Vec<Mutex<MacroblockRow<'_>>> {
    let (strides, [luma, blue, red]) = (canvases.each_ref().map(|canvas| canvas.stride()), canvases);
    let [luma, blue, red] = [(0, luma), (1, blue), (2, red)]
        .map(|(plane, canvas)| canvas.samples_mut().chunks_mut(macroblock_side(plane) * strides[plane]));
    luma.zip(blue)
        .zip(red)
        .map(|((luma, blue), red)| Mutex::new(MacroblockRow { planes: [luma, blue, red], strides }))
        .collect()
}

struct Slice<'a, 'canvas> {
    workspace: &'a Workspace,
    rows: &'a [Mutex<MacroblockRow<'canvas>>],
    /// Its part of the packet. It decodes the macroblocks that start there, give or take one at either end.
    bits: Range<usize>,
    /// Where the slice before ends, and where this one does.
    from: &'a OnceLock<Bookmark>,
    to: &'a OnceLock<Bookmark>,
}

impl Slice<'_, '_> {
    fn decode<V: Version>(&self, packet: &[u8], relay: &Relay) -> Result<(), Failure> {
        let (processor, count) = (self.workspace.processor, self.workspace.order.count());
        let mut memory = self.workspace.reader_memory.take();
        let mut reader = Reader::<V>::new(packet, &mut memory);
        let read_from =
            |reader: &mut Reader<V>, start| dispatch!(processor, read(_) => reader.read(start..self.bits.end));

        read_from(&mut reader, self.bits.start);
        let mut start = *relay.wait_for(self.from);
        if start.position != self.bits.start && !reader.correct_start(start.position) {
            read_from(&mut reader, start.position);
        }
        loop {
            let (position, macroblocks) = reader.complete_macroblock();
            let end = Bookmark { position, number: count.min(start.number + macroblocks) };
            if end.position >= self.bits.end || end.number == count {
                relay.hand_over(self.to, end);
                return self.draw(&mut reader, start.number..end.number);
            }
            let drawn = self.draw(&mut reader, start.number..end.number);
            drawn.inspect_err(|_| relay.hand_over(self.to, Bookmark { number: count, ..end }))?;
            start = end;
            read_from(&mut reader, start.position);
        }
    }

    /// Draws the `macroblocks` that the reader has at hand, a batch at a time.
    fn draw<V: Version>(&self, reader: &mut Reader<V>, macroblocks: Range<usize>) -> Result<(), Failure> {
        let (processor, mut number) = (self.workspace.processor, macroblocks.start);
        let (mut queue, mut sketch) = (Queue::new(), Sketch::new());
        for (row, columns) in self.workspace.order.rows_of(macroblocks) {
            let row = &mut *lock(&self.rows[row]);
            for batch in Batch::all_in(columns) {
                batch.prefetch(row);
                let queued = dispatch!(processor, queue_blocks(_) => reader.take_blocks(
                    BLOCKS * batch.length(),
                    #[inline(always)]
                    |place, block| queue.add(place, block),
                ));
                transform(self.workspace, &mut queue, reader.slots(), &mut sketch);
                dispatch!(processor, copy_out(_) => sketch.copy_to(batch, row));
                queued.map_err(|(place, fault)| (number + place / BLOCKS, fault))?;
                number += batch.length();
            }
        }
        Ok(())
    }
}

/// Draws the queued blocks. It is not generic, so that both versions share its code.
fn transform(workspace: &Workspace, queue: &mut Queue, slots: &Slots, sketch: &mut Sketch) {
    dispatch!(workspace.processor, inverse_dct(kernels) => queue.draw(kernels, slots, &workspace.factors, sketch));
}
