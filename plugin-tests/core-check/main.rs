//! Decodes every Ogg, AVI and `.dsv` test stream with the cores alone, and compares each frame with its sum.

use std::process::ExitCode;

use gstrsvdec::codec::{Decoder, Picture, Settings, dsv2};

/// The name, the bytes and the sums of each.
const STREAMS: &[(&str, &[u8], &str)] = include!(concat!(env!("OUT_DIR"), "/streams.rs"));

fn main() -> ExitCode {
    std::panic::set_hook(Box::new(|panic| print_line(&panic.to_string())));
    let mut failed = 0;
    for (name, file, sums) in STREAMS {
        let pictures = match name.rsplit('.').next() {
            Some("ogv") => decode_ogg(file),
            Some("avi") => decode_avi(file),
            _ => decode_dsv(file),
        };
        if !pictures.iter().map(sum).eq(sums.lines().map(|line| line.split(' ').next().unwrap())) {
            print_line(&format!("{name} differs from its sums"));
            failed += 1;
        }
    }
    print_line(&format!("{} passed, {failed} failed", STREAMS.len() - failed));
    if failed == 0 && !STREAMS.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn sum(picture: &Picture) -> String {
    let mut sum = md5::Context::new();
    picture.planes().iter().flat_map(|plane| plane.rows()).for_each(|row| sum.consume(row));
    format!("{:x}", sum.finalize())
}

fn drain(mut decoder: Decoder) -> Vec<Picture> {
    std::iter::from_fn(|| decoder.drain()).map(Result::unwrap).collect()
}

fn decode_ogg(file: &[u8]) -> Vec<Picture> {
    let mut reader = ogg::PacketReader::new(std::io::Cursor::new(file));
    let mut decoder = Decoder::theora(&Settings::default());
    while let Some(packet) = reader.read_packet().unwrap() {
        decoder.send(packet.data).unwrap();
    }
    drain(decoder)
}

fn decode_dsv(file: &'static [u8]) -> Vec<Picture> {
    let settings = Settings::default();
    let mut decoder = Decoder::dsv2(&dsv2::Options::default(), &settings);
    for packet in dsv2::Reader::new(file, settings.limits) {
        decoder.send(packet.unwrap()).unwrap();
    }
    drain(decoder)
}

/// For a file of one stream.
fn decode_avi(file: &'static [u8]) -> Vec<Picture> {
    let chunks = riff_chunks(file);
    // A BITMAPINFOHEADER, and then the codec's own header.
    let (format, header) = chunks.iter().find(|(name, _)| name == b"strf").unwrap().1.split_at(40);
    let (width, height, settings) = (number(&format[4..]), number(&format[8..]), Settings::default());
    let decoder = match &format[16..20] {
        b"ASV1" => Decoder::asv1(width, height, header, &settings),
        b"ASV2" => Decoder::asv2(width, height, header, &settings),
        _ => Decoder::vp3(width, height, &settings),
    };
    let mut decoder = decoder.unwrap();
    // An empty chunk is a frame that the writer dropped, which has no sum.
    for &(_, packet) in chunks.iter().filter(|(name, packet)| name == b"00dc" && !packet.is_empty()) {
        decoder.send(packet).unwrap();
    }
    drain(decoder)
}

/// The names and contents of all chunks, those within lists included.
fn riff_chunks(mut bytes: &[u8]) -> Vec<(&[u8], &[u8])> {
    let mut chunks = Vec::new();
    while let Some((head, rest)) = bytes.split_at_checked(8) {
        let (name, size) = (&head[..4], number(&head[4..]) as usize);
        if name == b"RIFF" || name == b"LIST" {
            bytes = &rest[4..];
        } else {
            chunks.push((name, &rest[..size]));
            bytes = &rest[size.next_multiple_of(2)..];
        }
    }
    chunks
}

fn number(bytes: &[u8]) -> u32 {
    u32::from_le_bytes(*bytes.first_chunk().unwrap())
}

#[cfg(not(target_family = "wasm"))]
fn print_line(text: &str) {
    println!("{text}");
}

/// WebAssembly has no standard output, so `run.mjs` supplies a function.
#[cfg(target_family = "wasm")]
fn print_line(text: &str) {
    #[link(wasm_import_module = "host")]
    unsafe extern "C" {
        safe fn print(start: *const u8, length: usize);
    }
    print(text.as_ptr(), text.len());
}
