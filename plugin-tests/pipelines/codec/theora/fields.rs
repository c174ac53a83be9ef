//! Writes simple Theora headers, field by field, so that a test can set one field at a time.

use gstrsvdec::codec::{Decoder, Settings};

use crate::support::bit_writer::BitWriter;

/// Section 6.2: each field's name, length and usual value.
const IDENTIFICATION: [(&str, u32, u32); 19] = [
    ("major", 8, 3),
    ("minor", 8, 2),
    ("revision", 8, 1),
    ("columns", 16, 1),
    ("rows", 16, 1),
    ("width", 24, 16),
    ("height", 24, 16),
    ("left", 8, 0),
    ("bottom", 8, 0),
    ("frames", 32, 25),
    ("seconds", 32, 1),
    ("pixel width", 24, 1),
    ("pixel height", 24, 1),
    ("colour space", 8, 0),
    ("bitrate", 24, 0),
    ("quality", 6, 0),
    ("granule shift", 5, 6),
    ("pixel format", 2, 0),
    ("reserved", 3, 0),
];

/// 16 x 16 in 4:2:0, but for the `changes`.
pub fn identification(changes: &[(&str, u32)]) -> Vec<u8> {
    assert!(changes.iter().all(|(name, _)| IDENTIFICATION.iter().any(|(known, ..)| known == name)));
    let mut bits = BitWriter::header(0x80);
    for (name, length, usual) in IDENTIFICATION {
        bits.put(length, changes.iter().rfind(|(changed, _)| *changed == name).map_or(usual, |&(_, value)| value));
    }
    bits.bytes
}

pub fn comment_header(vendor: &[u8], comments: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let text = |text: &[u8]| [&(text.len() as u32).to_le_bytes()[..], text].concat();
    let mut header = [b"\x81theora".to_vec(), text(vendor), (comments.len() as u32).to_le_bytes().to_vec()].concat();
    header.extend(comments.iter().flat_map(|comment| text(comment.as_ref())));
    header
}

/// A setup header without a loop filter, in which every step is 64 and a token's code is its
/// number in five bits. A lone DC term of 1 then adds 2 to each sample.
pub struct Setup {
    pub matrices: u32,
    /// The matrix at each end of the ranges.
    pub matrix: u32,
    pub range_sizes: &'static [u32],
    /// Gives the last tree a 33rd leaf.
    pub extra_leaf: bool,
}

impl Setup {
    pub const USUAL: Self = Self { matrices: 1, matrix: 0, range_sizes: &[63], extra_leaf: false };

    pub fn write(&self) -> Vec<u8> {
        let length_of = |value: u32| u32::BITS - value.leading_zeros();
        let mut bits = BitWriter::header(0x82);
        bits.put(3, 0);
        for _ in ["AC scales", "DC scales"] {
            bits.put(4, 7);
            (0..64).for_each(|_| bits.put(8, 100));
        }
        bits.put(9, self.matrices - 1);
        (0..64 * self.matrices).for_each(|_| bits.put(8, 16));

        let mut quality = 0;
        bits.put(length_of(self.matrices - 1), self.matrix);
        for size in self.range_sizes {
            bits.put(length_of(62 - quality), size - 1);
            bits.put(length_of(self.matrices - 1), self.matrix);
            quality += size;
        }
        // The other five sets of ranges repeat the one before.
        bits.put(2 + 3 * 2, 0);

        for (tree, token) in (0..80).flat_map(|tree| (0..32u32).map(move |token| (tree, token))) {
            // A zero for each subtree that starts with this leaf.
            bits.put(token.trailing_zeros().min(5), 0);
            if self.extra_leaf && (tree, token) == (79, 31) {
                bits.put(1 + 6, 32);
            }
            bits.put(6, 32 | token);
        }
        bits.bytes
    }
}

pub fn headers(changes: &[(&str, u32)]) -> [Vec<u8>; 3] {
    [identification(changes), comment_header(b"", &[b""; 0]), Setup::USUAL.write()]
}

/// A decoder with one thread that has accepted `headers`.
#[track_caller]
pub fn decoder_after(headers: &[Vec<u8>]) -> Decoder {
    let mut settings = Settings::default();
    settings.threads = 1;
    let mut decoder = Decoder::theora(&settings);
    headers.iter().for_each(|header| _ = decoder.send(header.clone()).unwrap());
    decoder
}
