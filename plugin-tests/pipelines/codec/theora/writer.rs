//! Writes random valid Theora streams, to reach the syntax that encoders leave unused.

use std::ops::Range;

use fastrand::Rng;

use crate::codec::theora::fields::identification;
use crate::support::bit_writer::BitWriter;

impl BitWriter {
    pub fn header(kind: u8) -> Self {
        let mut bits = Self::default();
        [kind].iter().chain(b"theora").for_each(|&byte| bits.put(8, byte.into()));
        bits
    }

    /// `ones` ones, and a zero unless that is the `most`.
    fn unary(&mut self, ones: usize, most: usize) {
        self.put(ones as u32, u32::MAX);
        self.put((ones < most).into(), 0);
    }

    /// Section 7.2. `classes` has the first length and the extra bits of each code.
    pub fn runs(&mut self, flags: &[bool], classes: &[(usize, u32)]) {
        let mut starts_afresh = true;
        for run in flags.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(4129)) {
            self.put(starts_afresh.into(), run[0].into());
            let class = classes.iter().rposition(|&(first, _)| first <= run.len()).unwrap();
            self.unary(class, classes.len() - 1);
            self.put(classes[class].1, (run.len() - classes[class].0) as u32);
            starts_afresh = run.len() == 4129;
        }
    }
}

pub const LONG_RUNS: &[(usize, u32)] = &[(1, 0), (2, 1), (4, 1), (6, 2), (10, 3), (18, 4), (34, 12)];
pub const SHORT_RUNS: &[(usize, u32)] = &[(1, 1), (3, 1), (5, 1), (7, 2), (11, 2), (15, 4)];
const EXTRA_BITS: [u32; 32] =
    [0, 0, 0, 2, 3, 4, 12, 3, 6, 0, 0, 0, 0, 1, 1, 1, 1, 2, 3, 4, 5, 6, 10, 1, 1, 1, 1, 1, 3, 4, 2, 3];

/// A token, and its code and the code's length.
type Leaf = (u32, u32, u32);

struct Writer {
    rng: Rng,
    bits: BitWriter,
    /// The plane and the number of blocks of each superblock.
    superblocks: Vec<(usize, usize)>,
    trees: Vec<Vec<Leaf>>,
    is_huge: bool,
}

/// Three headers and some frames. Every 50th stream has more than 4129 superblocks.
pub fn random_stream(seed: u64) -> Vec<Vec<u8>> {
    write_stream(seed, seed.is_multiple_of(50), |rng| (rng.u32(1..9), rng.u32(1..7)))
}

/// With this many macroblocks on each side.
pub fn random_stream_of_size(seed: u64, side: Range<u32>) -> Vec<Vec<u8>> {
    write_stream(seed, false, |rng| (rng.u32(side.clone()), rng.u32(side)))
}

fn write_stream(seed: u64, is_huge: bool, size: impl FnOnce(&mut Rng) -> (u32, u32)) -> Vec<Vec<u8>> {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        bits: BitWriter::default(),
        superblocks: Vec::new(),
        trees: Vec::new(),
        is_huge,
    };
    let mut packets = vec![writer.identification(size), [&b"\x81theora"[..], &[0; 8]].concat(), writer.setup()];
    for number in 0..6 {
        let kind = writer.rng.u8(..8);
        packets.push(if number > 0 && kind == 0 { Vec::new() } else { writer.frame(number == 0 || kind == 1) });
    }
    packets
}

impl Writer {
    fn random(&mut self, count: u32) -> u32 {
        let value = self.rng.u32(..1 << count);
        self.bits.put(count, value);
        value
    }

    fn finish(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bits).bytes
    }

    fn identification(&mut self, size: impl FnOnce(&mut Rng) -> (u32, u32)) -> Vec<u8> {
        let rng = &mut self.rng;
        let ((columns, rows), format) =
            if self.is_huge { ((105, 81), 3) } else { (size(rng), [0, 2, 3][rng.usize(..3)]) };
        for plane in 0..3 {
            let across = if plane > 0 && format < 3 { columns } else { 2 * columns };
            let down = if plane > 0 && format == 0 { rows } else { 2 * rows };
            for y in (0..down).step_by(4) {
                self.superblocks.extend(
                    (0..across).step_by(4).map(|x| (plane, ((across - x).min(4) * (down - y).min(4)) as usize)),
                );
            }
        }
        // Even margins, since `theoradec` grows the picture at odd ones.
        let [left, right, top, bottom] = [(); 4].map(|()| 2 * rng.u32(..4));
        identification(&[
            ("columns", columns),
            ("rows", rows),
            ("width", 16 * columns - left - right),
            ("height", 16 * rows - top - bottom),
            ("left", left),
            ("bottom", bottom),
            ("pixel format", format),
        ])
    }

    fn setup(&mut self) -> Vec<u8> {
        self.bits = BitWriter::header(0x82);
        for (field, less) in [(3, 0), (4, 1), (4, 1)] {
            let length = (self.rng.u32(..1 << field) >> self.rng.u32(..2)) + less;
            self.bits.put(field, length - less);
            (0..64).for_each(|_| _ = self.random(length));
        }
        let matrices = self.rng.u32(1..6);
        self.bits.put(9, matrices - 1);
        (0..64 * matrices).for_each(|_| _ = self.random(8));
        let length_of = |value: u32| 32 - value.leading_zeros();
        for set in 0..6 {
            if set > 0 && self.random(1) == 0 {
                self.random((set >= 3).into());
                continue;
            }
            let mut quality = 0;
            self.bits.put(length_of(matrices - 1), self.rng.u32(..matrices));
            while quality < 63 {
                let size = self.rng.u32(1..=63 - quality);
                self.bits.put(length_of(62 - quality), size - 1);
                self.bits.put(length_of(matrices - 1), self.rng.u32(..matrices));
                quality += size;
            }
        }
        for _ in 0..80 {
            // Token 0 is always there, so that any block can be ended. Others are missing or twice there.
            let mut tokens: Vec<_> =
                (0..self.rng.u32(1..48).min(32)).map(|index| if index == 0 { 0 } else { self.rng.u32(..32) }).collect();
            self.rng.shuffle(&mut tokens);
            let (mut leaves, lopsided) = (Vec::new(), self.rng.u8(..4) == 0);
            self.tree(&tokens, lopsided, (0, 0), &mut leaves);
            self.trees.push(leaves);
        }
        self.finish()
    }

    fn tree(&mut self, tokens: &[u32], lopsided: bool, (code, length): (u32, u32), leaves: &mut Vec<Leaf>) {
        if let [token] = *tokens {
            self.bits.put(6, 32 | token);
            return leaves.push((token, code, length));
        }
        self.bits.put(1, 0);
        let (left, right) = tokens.split_at(if lopsided { 1 } else { self.rng.usize(1..tokens.len()) });
        self.tree(left, lopsided, (2 * code, length + 1), leaves);
        self.tree(right, lopsided, (2 * code + 1, length + 1), leaves);
    }

    /// Writes long runs, and gives the flags.
    fn flags(&mut self, count: usize) -> Vec<bool> {
        let longest = if self.is_huge { 12_000 } else { 2 << self.rng.u32(..7) };
        let mut flags = Vec::new();
        while flags.len() < count {
            flags.resize(count.min(flags.len() + self.rng.usize(1..longest)), self.rng.bool());
        }
        self.bits.runs(&flags, LONG_RUNS);
        flags
    }

    fn frame(&mut self, key: bool) -> Vec<u8> {
        self.bits.put(2, (!key).into());
        let mut qualities = 0;
        while qualities == 0 || (qualities < 3 && self.random(1) == 1) {
            self.random(6);
            qualities += 1;
        }
        let mut coded: Vec<Vec<bool>> = self.superblocks.iter().map(|&(_, blocks)| vec![true; blocks]).collect();
        if key {
            self.bits.put(3, 0);
        } else {
            self.coded_blocks(&mut coded);
        }
        let blocks = |(&(plane, _), flags): (&(usize, usize), &Vec<bool>)| {
            vec![plane; flags.iter().filter(|&&flag| flag).count()]
        };
        let planes: Vec<_> = self.superblocks.iter().zip(&coded).flat_map(blocks).collect();
        if !key {
            let luma = self.superblocks.iter().filter(|(plane, _)| *plane == 0).count();
            let macroblocks = coded[..luma].iter().flat_map(|flags| flags.chunks(4));
            self.motion(macroblocks.map(|flags| flags.iter().filter(|&&flag| flag).count()).filter(|&count| count > 0));
        }
        (1..qualities).fold(planes.len(), |count, _| self.flags(count).into_iter().filter(|&flag| flag).count());
        self.tokens(&planes);
        self.finish()
    }

    fn coded_blocks(&mut self, coded: &mut [Vec<bool>]) {
        let partial = self.flags(coded.len());
        let mut full = self.flags(partial.iter().filter(|&&flag| !flag).count()).into_iter();
        let (mut block_flags, mut flag, mut left) = (Vec::new(), self.rng.bool(), 0);
        for (blocks, partial) in coded.iter_mut().zip(partial) {
            if !partial {
                blocks.fill(full.next().unwrap());
                continue;
            }
            for block in blocks {
                if left == 0 {
                    (flag, left) = (!flag, 1 + (self.rng.usize(..30) >> self.rng.u32(..4)));
                }
                (*block, left) = (flag, left - 1);
                block_flags.push(flag);
            }
        }
        self.bits.runs(&block_flags, SHORT_RUNS);
    }

    /// For the number of coded luma blocks in each macroblock that has any.
    fn motion(&mut self, macroblocks: impl Iterator<Item = usize>) {
        const SCHEMES: [&[u8; 8]; 8] =
            [b"01234567", b"34201567", b"34021567", b"32401567", b"32041567", b"03421567", b"05342167", b"01234567"];
        let scheme = self.random(3) as usize;
        let mut alphabet = SCHEMES[scheme].map(|digit| digit - b'0');
        if scheme == 0 {
            self.rng.shuffle(&mut alphabet);
            (0..8).for_each(|mode| self.bits.put(3, alphabet.iter().position(|&own| own == mode).unwrap() as u32));
        }
        let mut vectors = 0;
        for coded in macroblocks {
            let index = self.rng.usize(..8);
            if scheme == 7 {
                self.bits.put(3, index as u32)
            } else {
                self.bits.unary(index, 7)
            }
            vectors += [0, 0, 1, 0, 0, 0, 1, coded][usize::from(alphabet[index])];
        }
        let fixed_length = self.random(1) == 1;
        for _ in 0..2 * vectors {
            let start = self.random(3);
            self.random(if fixed_length { 3 } else { [0, 0, 0, 1, 1, 3, 4, 5][start as usize] });
        }
    }

    /// For the plane of each coded block.
    fn tokens(&mut self, planes: &[usize]) {
        let mut indices = vec![0; planes.len()];
        let (mut open, mut ended, mut choices) = (planes.len() as u32, 0, [0; 2]);
        let (ending, quiet) =
            (if self.is_huge { 200 } else { self.rng.u8(..128) >> self.rng.u32(..4) }, self.rng.bool());
        for index in 0..64 {
            if index < 2 {
                choices = [self.random(4), self.random(4)];
            }
            let group = [1, 6, 15, 28].iter().filter(|&&first| first <= index).count();
            for (own, &plane) in indices.iter_mut().zip(planes).filter(|(own, _)| **own == index) {
                while ended == 0 && *own == index {
                    let leaves = &self.trees[16 * group + choices[plane.min(1)] as usize];
                    let (token, code, length) = leaves[self.rng.usize(..leaves.len())];
                    let extra = if token == 6 && self.rng.u8(..8) == 0 {
                        0
                    } else {
                        self.rng.u32(..1 << EXTRA_BITS[token as usize])
                    };
                    let (run, covered) = match token {
                        0..=2 => (token + 1, 0),
                        3..=5 => ((1 << (token - 1)) + extra, 0),
                        6 => (if extra == 0 { open } else { extra }, 0),
                        7 | 8 => (0, 1 + extra),
                        9..=22 => (0, 1),
                        23..=27 => (0, token - 21),
                        28 => (0, 7 + extra % 4),
                        29 => (0, 11 + extra % 8),
                        30 => (0, 2),
                        _ => (0, 3 + extra % 2),
                    };
                    let unwanted = (run > 0 && self.rng.u8(..) > ending) || (quiet && (19..=22).contains(&token));
                    if run <= open && index + covered <= 64 && !unwanted {
                        self.bits.put(length, code);
                        self.bits.put(EXTRA_BITS[token as usize], extra);
                        (ended, *own) = (run, index + covered);
                    }
                }
                if *own == index {
                    (ended, *own) = (ended - 1, 64);
                }
                open -= u32::from(*own == 64);
            }
        }
    }
}
