//! Reads a frame's DCT tokens (section 7.7.3) into flat lists.
//!
//! Tokens come sorted by coefficient index, then plane. Reading them takes only the *number* of
//! blocks that wait at each index; [`super::coefficients`] works out later which blocks they are.
//! In the lists an end-of-block run is spelt out, so that each waiting block has exactly one token.

use super::Stream;
use super::huffman::{Codebook, TABLE_BITS, Token};
use crate::codec::api::error::Fault;
use crate::codec::toolkit::bits::BitReader;

/// Indexed by any coefficient index plus what any token covers.
type Counts = [u32; 64 + 256];

#[derive(Default)]
pub(super) struct Tokens {
    all: Vec<Token>,
    /// Where each list starts, by coefficient index and then plane, and where the last one ends.
    starts: Vec<usize>,
}

impl Tokens {
    /// The tokens of a plane's blocks that wait at one coefficient index, in coded order.
    #[inline(always)]
    pub(super) fn list(&self, plane: usize, index: usize) -> &[Token] {
        &self.all[self.starts[3 * index + plane]..self.starts[3 * index + plane + 1]]
    }

    #[inline(always)]
    pub(super) fn read(
        &mut self,
        stream: &Stream,
        blocks: [usize; 3],
        bits: &mut BitReader,
        fault: &mut Option<Fault>,
    ) {
        self.all.clear();
        self.starts.clear();
        let mut waiting: [Counts; 3] = [[0; _]; 3];
        for (counts, blocks) in waiting.iter_mut().zip(blocks) {
            counts[0] = blocks as u32;
        }
        let (mut choices, mut ended) = ([0; 2], 0);
        for index in 0..64 {
            if index < 2 {
                choices = [bits.read(4) as usize, bits.read(4) as usize];
            }
            let group = [1, 6, 15, 28].partition_point(|&first| first <= index);
            for (plane, counts) in waiting.iter_mut().enumerate() {
                let start = self.all.len();
                self.starts.push(start);
                self.all.resize(start + counts[index] as usize, Token::END_OF_BLOCK);
                let codebook = &stream.setup.codebooks[16 * group + choices[plane.min(1)]];
                let counts: &mut [u32; 256] = counts[index..].first_chunk_mut().unwrap();
                ended = read_list(codebook, bits, &mut self.all[start..], ended, counts);
                // The slot after the longest zero run counts the ends of blocks.
                counts[Token::END_OF_BLOCK.coefficients()] = 0;
                if counts[65 - index..=64].iter().any(|&count| count != 0) {
                    fault.get_or_insert("a run of zeros goes past the end of a block");
                }
            }
        }
        self.starts.push(self.all.len());
    }
}

/// Fills `list` but for its first `ended` blocks, which an earlier run has ended, and counts the
/// tokens by what they cover. Gives the number of blocks that are ended beyond the list.
#[inline(always)]
fn read_list(
    codebook: &Codebook,
    reader: &mut BitReader,
    list: &mut [Token],
    ended: usize,
    counts: &mut [u32; 256],
) -> usize {
    if ended >= list.len() {
        return ended - list.len();
    }
    let table = codebook.table();
    let mut bits = *reader;
    let mut position = ended;
    bits.refill();
    while position < list.len() {
        let mut token = table[bits.peek(TABLE_BITS) as usize];
        // After the look-up, so that the next one does not wait for it.
        bits.refill();
        if token == Token::NOT_IN_TABLE {
            token = codebook.search(bits.window());
            if token.blocks() == 0 {
                bits.consume(token.length());
                position = usize::MAX;
                break;
            }
            // Past the end it repeats. Searching for each would make a tiny packet cost many frames.
            if bits.overran() && !token.ends_block() {
                list[position..].fill(token);
                counts[token.coefficients()] += (list.len() - position) as u32;
                position = list.len();
                break;
            }
        }
        bits.consume(token.length());
        list[position] = token;
        counts[token.coefficients()] += 1;
        position += token.blocks();
    }
    *reader = bits;
    position - list.len()
}
