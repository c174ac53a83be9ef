//! On packets that are written here, so that every size and link is known.

use super::*;
use crate::codec::dsv2::Reader;

const METADATA: u8 = 0x00;
const LONE_INTRA: u8 = 0x04;
const INTRA: u8 = 0x06;
const INTER: u8 = 0x07;
const END: u8 = 0x10;

/// The pictures are 32 x 16, unless said otherwise.
const LONGEST_PICTURE: usize = 8 * 32 * 16 + 4096;

#[derive(Default)]
struct File {
    bytes: Vec<u8>,
    /// Where each packet starts.
    starts: Vec<usize>,
    last_size: usize,
}

impl File {
    fn new() -> Self {
        Self::default().metadata(32, 16)
    }

    fn packet(mut self, kind: u8, body: &[u8]) -> Self {
        let size = HEADER_LENGTH + body.len();
        self.starts.push(self.bytes.len());
        self.bytes.extend(b"DSV2\x08".iter().chain(&[kind]));
        self.bytes.extend([self.last_size, size].into_iter().flat_map(|size| (size as u32).to_be_bytes()));
        self.bytes.extend(body);
        Self { last_size: size, ..self }
    }

    fn metadata(self, width: u32, height: u32) -> Self {
        self.padded_metadata(width, height, 24)
    }

    fn padded_metadata(self, width: u32, height: u32, size: usize) -> Self {
        let bits = [width, height, 0, 1, 1, 1, 1, 0].into_iter().flat_map(|value| {
            let digits = (0..(value + 1).ilog2()).rev().flat_map(move |bit| [0, ((value + 1) >> bit & 1) as u8]);
            digits.chain([1])
        });
        let mut body = vec![0; size - HEADER_LENGTH];
        bits.enumerate().for_each(|(at, bit)| body[at / 8] |= bit << (7 - at % 8));
        self.packet(METADATA, &body)
    }

    fn picture(self, kind: u8, number: u32, size: usize) -> Self {
        self.packet(kind, &[&number.to_be_bytes()[..], &vec![1; size - HEADER_LENGTH - 5], &[END_OF_PLANE]].concat())
    }

    fn junk(mut self, bytes: &[u8]) -> Self {
        self.bytes.extend(bytes);
        self
    }

    /// Overwrites bytes of the last packet.
    fn with(mut self, at: usize, bytes: &[u8]) -> Self {
        self.bytes[self.starts.last().unwrap() + at..][..bytes.len()].copy_from_slice(bytes);
        self
    }

    fn claiming(self, size: usize) -> Self {
        self.with(10, &(size as u32).to_be_bytes())
    }

    fn linking_back_to(self, size: usize) -> Self {
        self.with(6, &(size as u32).to_be_bytes())
    }

    /// Spoils the byte that ends the last picture.
    fn ending_badly(self) -> Self {
        let last = self.last_size - 1;
        self.with(last, &[0])
    }

    fn cut_by(mut self, length: usize) -> Self {
        self.bytes.truncate(self.bytes.len() - length);
        self
    }

    fn give(&self, window: &mut Window, end: usize) {
        window.give(window.end(), &self.bytes[window.end() as usize..end.min(self.bytes.len())]);
        window.is_last = end > self.bytes.len();
    }

    /// The sizes of the pictures that can be decoded.
    fn played(&self) -> Vec<usize> {
        Reader::new(&self.bytes, Limits::default()).map(|packet| packet.unwrap().picture.bytes.count()).collect()
    }

    /// The pieces, as a letter and a length each, with neighbouring junk as one. The bytes are at
    /// hand from the start, or else they come only as they are asked for. Gives the requests too.
    fn framed(&self, is_at_hand: bool) -> Result<(String, Vec<u64>), Error> {
        let (mut framer, mut window, mut pieces, mut requests) = (Framer::default(), Window::default(), vec![], vec![]);
        let mut offset = 0;
        if is_at_hand {
            self.give(&mut window, usize::MAX);
        }
        loop {
            let (piece, bytes) = match framer.next(&window, offset, &Source::default()) {
                Ok(next) => next,
                Err(Halt::End) => break,
                Err(Halt::Failure(error)) => return Err(error),
                Err(Halt::Need(bytes)) => {
                    assert!(bytes.end > window.end() && !window.is_last, "it asks for what it has");
                    self.give(&mut window, bytes.end as usize);
                    requests.push(bytes.end);
                    continue;
                }
            };
            let letter = match piece {
                Piece::Packet(PacketHeader { kind: Kind::Metadata, .. }) => 'M',
                Piece::Packet(PacketHeader { kind: Kind::Picture(kind), .. }) if framer.metadata.is_some() => {
                    framer.has_played = true;
                    if kind.inter { 'P' } else { 'I' }
                }
                _ => '-',
            };
            assert!(bytes.end > offset, "it does not move on");
            let length = bytes.end - std::mem::replace(&mut offset, bytes.end);
            match pieces.last_mut() {
                Some(('-', before)) if letter == '-' => *before += length,
                _ => pieces.push((letter, length)),
            }
        }
        assert_eq!(offset, self.bytes.len() as u64);
        let words: Vec<_> = pieces.iter().map(|(letter, length)| format!("{letter}{length}")).collect();
        framer.refusal().map_or(Ok((words.join(" "), requests)), Err)
    }

    /// They must not depend on how the bytes come.
    #[track_caller]
    fn pieces(&self) -> String {
        let pieces = self.framed(true).unwrap().0;
        assert_eq!(self.framed(false).unwrap().0, pieces);
        pieces
    }

    #[track_caller]
    fn refusal(&self) -> String {
        self.framed(true).unwrap_err().to_string()
    }
}

#[test]
fn a_sound_file_is_its_packets() {
    let file = File::new().picture(INTRA, 0, 100).picture(INTER, 1, 50).packet(END, &[]).picture(INTER, 2, 19);
    assert_eq!(file.pieces(), "M24 I100 P50 -14 P19");
}

#[test]
fn a_packet_goes_out_as_soon_as_it_is_there() {
    let file = File::new().picture(INTRA, 0, 100).packet(END, &[]).picture(INTER, 1, 50);
    assert_eq!(file.framed(false).unwrap().1, [14, 24, 38, 124, 138, 152, 188, 202]);
}

#[test]
fn the_wait_for_a_packet_grows_by_a_share() {
    let start = || File::default().metadata(512, 512).picture(INTRA, 0, 100_000);
    // A false size must not hold back the packets behind it for long.
    let requests = start().claiming(2_000_000).picture(INTER, 1, 400_000).framed(false).unwrap().1;
    assert!(requests.iter().find(|&&end| end > 100_024).is_some_and(|&end| end < 205_000), "{requests:?}");
    assert!(requests.len() < 20, "{requests:?}");

    let requests = start().claiming(0).picture(INTER, 1, 50_000).framed(false).unwrap().1;
    assert!(requests.iter().find(|&&end| end > 100_038).is_some_and(|&end| end < 113_000), "{requests:?}");
    assert!(requests.len() < 90, "{requests:?}");
}

#[test]
fn a_false_size_gives_way_to_the_next_header() {
    for claimed in [0, 13, 14, 50, 99, 101, 120, 150, LONGEST_PICTURE, LONGEST_PICTURE + 1, u32::MAX as usize] {
        let file = File::new().picture(INTRA, 0, 100).claiming(claimed).picture(INTER, 1, 50).picture(INTER, 2, 60);
        assert_eq!(file.pieces(), "M24 I100 P50 P60", "{claimed}");
    }
    assert_eq!(File::new().claiming(15).picture(INTRA, 0, 100).pieces(), "M24 I100");
    assert_eq!(File::new().picture(INTRA, 0, 100).claiming(0).pieces(), "M24 I100");
}

#[test]
fn a_size_that_the_next_header_confirms_is_believed() {
    let inner = File::default().packet(END, &[]).bytes;
    let file = File::new().picture(INTRA, 0, 100).with(40, &inner).ending_badly().picture(INTER, 1, 50);
    assert_eq!(file.framed(true).unwrap().0, "M24 I100 P50");
}

#[test]
fn a_packet_that_ends_well_does_not_take_in_the_junk_behind_it() {
    assert_eq!(File::new().junk(&[9; 30]).picture(INTRA, 0, 100).pieces(), "M24 -30 I100");
    let file = File::new().picture(INTRA, 0, 100);
    assert_eq!(file.junk(&[9; 30]).picture(INTER, 1, 50).pieces(), "M24 I100 -30 P50");
    let file = File::new().picture(INTRA, 0, 100).ending_badly();
    assert_eq!(file.junk(&[9; 30]).picture(INTER, 1, 50).pieces(), "M24 I130 P50");
}

#[test]
fn the_last_packet_counts_if_it_is_all_there() {
    let file = || File::new().picture(INTRA, 0, 100);
    assert_eq!(file().ending_badly().pieces(), "M24 I100");
    assert_eq!(file().ending_badly().junk(&[9; 5]).pieces(), "M24 I100 -5");
    assert_eq!(file().cut_by(1).pieces(), "M24 -99");
    assert_eq!(file().cut_by(95).pieces(), "M24 -5");
    assert_eq!(file().metadata(64, 64).cut_by(9).pieces(), "M24 I100 -15");
}

#[test]
fn no_packet_is_longer_than_its_limit() {
    for (size, expected) in [(LONGEST_PICTURE, "M24 I8192"), (LONGEST_PICTURE + 1, "M24 -8193")] {
        for claimed in [size, 0] {
            let file = || File::new().picture(INTRA, 0, size).claiming(claimed);
            assert_eq!(file().pieces(), expected);
            assert_eq!(file().metadata(32, 16).pieces(), format!("{expected} M24"));
        }
    }
    assert_eq!(File::new().padded_metadata(32, 16, 256).padded_metadata(32, 16, 257).pieces(), "M24 M256 -257");

    // It is given up there, and not only at the end of the stream.
    let endless = File::new().picture(INTRA, 0, 10 * LONGEST_PICTURE).claiming(0);
    let requests = endless.framed(false).unwrap().1;
    assert!(requests.windows(2).all(|pair| pair[1] - pair[0] <= LONGEST_PICTURE as u64 / 8), "{requests:?}");
}

#[test]
fn only_a_whole_header_of_our_version_ends_a_packet() {
    for inner in [&b"DSV2\x07\x06\0\0\0\0\0\0\0\x20"[..], b"DSV2\x08\x33"] {
        let file = File::new().picture(INTRA, 0, 100).claiming(0).with(40, inner);
        assert_eq!(file.picture(INTER, 1, 50).pieces(), "M24 I100 P50");
    }
}

#[test]
fn a_gap_in_the_frame_numbers_costs_the_reference_only_where_the_stream_is_broken() {
    let start = || File::new().picture(INTRA, 6, 100);
    let go_on = |file: File| file.picture(INTER, 10, 60).picture(INTRA, 11, 70).picture(INTER, 0, 80).played();
    assert_eq!(go_on(start().picture(INTER, 9, 50)), [100, 50, 60, 70, 80]);
    assert_eq!(go_on(start().picture(INTER, 9, 50).linking_back_to(0)), [100, 50, 60, 70, 80]);
    assert_eq!(go_on(start().picture(INTER, 7, 50).linking_back_to(99)), [100, 50, 60, 70, 80]);
    assert_eq!(go_on(start().picture(INTER, 9, 50).linking_back_to(99)), [100, 70, 80]);
    assert_eq!(go_on(start().junk(&[9; 5]).picture(INTER, 9, 50)), [100, 70, 80]);
}

#[test]
fn an_inter_picture_needs_a_reference_and_every_picture_needs_metadata() {
    assert_eq!(File::new().picture(INTER, 0, 50).picture(INTRA, 1, 60).played(), [60]);
    assert_eq!(File::new().picture(LONE_INTRA, 0, 50).picture(INTER, 1, 60).played(), [50]);
    let file = File::new().picture(INTRA, 0, 40).picture(LONE_INTRA, 1, 50).picture(INTER, 2, 60);
    assert_eq!(file.played(), [40, 50, 60]);
    assert_eq!(File::default().picture(INTRA, 0, 50).metadata(32, 16).picture(INTRA, 1, 60).played(), [60]);
}

#[test]
fn another_version_is_refused_unless_it_may_be_damage() {
    let old = |file: File| file.metadata(32, 16).with(4, &[7]);
    assert!(old(File::default()).refusal().contains("version 2.7"));
    assert!(old(old(old(File::default()))).metadata(32, 16).refusal().contains("version 2.7"));
    assert_eq!(old(File::default()).metadata(32, 16).pieces(), "M24 M24");
    assert_eq!(old(File::default()).junk(&[9; 5]).metadata(32, 16).pieces(), "-29 M24");
    assert_eq!(old(old(File::new().picture(INTRA, 0, 50))).pieces(), "M24 I50 -48");
}

#[test]
fn bad_metadata_is_named_if_nothing_plays() {
    assert!(File::default().junk(&[9; 100]).refusal().contains("no DSV2 metadata"));
    assert!(File::default().metadata(33, 16).picture(INTRA, 0, 50).refusal().contains("33x16"));
    let short = File::default().packet(METADATA, &[0xf0]).picture(INTRA, 0, 50);
    assert!(short.refusal().contains("its 1 bytes"));
    let too_large = |file: File| file.metadata(20_000, 16);
    assert!(too_large(File::default()).picture(INTRA, 0, 50).refusal().contains("20000x16"));
    assert!(too_large(too_large(File::default())).metadata(32, 16).refusal().contains("20000x16"));
    assert_eq!(too_large(File::default()).metadata(32, 16).pieces(), "-24 M24");
}

#[test]
fn bad_metadata_in_mid_stream_stops_the_pictures_only_if_it_is_too_large() {
    let after = |width| File::new().picture(INTRA, 0, 50).metadata(width, 16).picture(INTRA, 1, 60).pieces();
    assert_eq!(after(33), "M24 I50 -24 I60");
    assert_eq!(after(20_000), "M24 I50 -84");
}
