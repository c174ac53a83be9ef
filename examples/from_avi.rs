//! Turns the VP3, ASV1 or ASV2 video of an AVI file into raw I420 frames. The crate `riff` reads the chunks.
//!
//! `cargo run --release --no-default-features --example from_avi -- FILE > OUT.yuv`

use std::io::{BufWriter, Cursor, Write};

use gstrsvdec::codec::{Decoder, Picture, Settings};
use riff::{Chunk, LIST_ID, RIFF_ID};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let file = std::fs::read(std::env::args_os().nth(1).ok_or("usage: from_avi FILE > OUT.yuv")?)?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    decode(&file, |picture| {
        picture.planes().iter().flat_map(|plane| plane.rows()).try_for_each(|row| out.write_all(row))
    })?;
    Ok(out.flush()?)
}

/// Decodes the file's first video stream.
pub(crate) fn decode(file: &[u8], mut show: impl FnMut(Picture) -> std::io::Result<()>) -> Result<()> {
    // Each stream has a header, which names its kind, and then a format.
    let mut headers = chunks(file).filter(|(name, _)| name == b"strh");
    let stream = headers.position(|(_, header)| header.starts_with(b"vids")).ok_or("the file has no video stream")?;
    let (_, format) = chunks(file).filter(|(name, _)| name == b"strf").nth(stream).ok_or("the video has no format")?;
    let mut decoder = decoder_for(format)?;

    let names = ["dc", "db"].map(|kind| format!("{stream:02}{kind}"));
    for (_, packet) in chunks(file).filter(|(name, _)| names.iter().any(|own| own.as_bytes() == name)) {
        match decoder.send(packet.to_vec()) {
            Err(error) if error.is_fatal() => return Err(error.into()),
            Err(error) => eprintln!("warning: {error}"),
            Ok(_) => {}
        }
        while let Some(picture) = decoder.receive() {
            show(picture?)?;
        }
    }
    while let Some(picture) = decoder.drain() {
        show(picture?)?;
    }
    Ok(())
}

fn decoder_for(format: &[u8]) -> Result<Decoder> {
    let (bitmap, header) = format.split_at_checked(40).ok_or("the video's format is cut short")?;
    let fields: &[[u8; 4]] = bitmap.as_chunks().0;
    let [width, height] = [fields[1], fields[2]].map(|side| i32::from_le_bytes(side).unsigned_abs());
    let settings = &Settings::default();
    Ok(match &fields[4].map(|letter| letter.to_ascii_uppercase()) {
        b"VP31" => Decoder::vp3(width, height, settings)?,
        b"ASV1" => Decoder::asv1(width, height, header, settings)?,
        b"ASV2" => Decoder::asv2(width, height, header, settings)?,
        other => return Err(format!("the codec {} is not supported", other.escape_ascii()).into()),
    })
}

/// The name and contents of each chunk, at any depth. A file that is cut short gives what it has.
fn chunks(file: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        loop {
            let chunk = Chunk::read(&mut Cursor::new(file), offset).ok()?;
            // A list has a type of four bytes, and then its chunks.
            if [RIFF_ID, LIST_ID].contains(&chunk.id()) {
                offset += 12;
                continue;
            }
            let rest = &file[offset as usize + 8..];
            offset += 8 + u64::from(chunk.len()).next_multiple_of(2);
            return Some((chunk.id().value, rest.get(..chunk.len() as usize).unwrap_or(rest)));
        }
    })
}
