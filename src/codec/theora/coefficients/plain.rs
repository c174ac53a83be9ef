//! Deals lists a token at a time, as section 7.7.3 does.

use super::{ByLists, Dealer, FEW_BLOCKS, Progress, Terms, place_before};
use crate::codec::theora::batch::Masks;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::Plain;

impl ByLists for Plain {
    #[inline(always)]
    fn deal_lists(self, dealer: &mut Dealer, progress: &mut Progress, terms: &mut Terms) -> u64 {
        let Progress { next, latest, values } = progress;
        let mut left = self.at_most(next, 64);
        for index in 1..64 {
            if left.count_ones() <= FEW_BLOCKS {
                break;
            }
            let waiting = self.matching(next, u8::MAX, index);
            for (token, block) in (dealer.take(index, waiting.count_ones())..).zip(set_bits(waiting)) {
                terms.blocks[block][place_before(index)] = values[block];
                values[block] = dealer.values[token];
                latest[block] = index;
                next[block] = index + dealer.advances[token];
                left &= !(u64::from(next[block] > 64) << block);
            }
        }
        left
    }
}
