//! The benchmark's use of the Rust API: it decodes an Ogg, AVI or `.dsv` file with the default settings.
//!
//! `decode_file COUNT FILE` stops after so many frames, or at the end if that is 0.

#[expect(dead_code, reason = "its `main` is not called here")]
#[path = "../../examples/from_avi.rs"]
mod from_avi;

use std::io::Cursor;

use gstrsvdec::codec::{Decoder, Picture, Settings, dsv2};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let [_, count, path] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: decode_file COUNT FILE".into());
    };
    let count: u64 = count.parse()?;
    let mut shown = 0;
    let show = |picture| {
        std::hint::black_box(picture);
        shown += 1;
        if shown == count {
            std::process::exit(0);
        }
        Ok(())
    };
    let file = std::fs::read(path)?;
    let settings = Settings::default();
    if file.starts_with(b"RIFF") {
        from_avi::decode(&file, show)
    } else if file.starts_with(b"OggS") {
        decode(Decoder::theora(&settings), theora_packets(&file).map(Ok), show)
    } else {
        let packets = dsv2::Reader::new(&file[..], settings.limits).map(|packet| Ok(packet?));
        decode(Decoder::dsv2(&dsv2::Options::default(), &settings), packets, show)
    }
}

fn theora_packets(file: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut reader = ogg::PacketReader::new(Cursor::new(file));
    let mut serial = None;
    std::iter::from_fn(move || reader.read_packet().expect("the clip is sound"))
        .skip_while(|packet| !packet.data.starts_with(b"\x80theora"))
        .filter(move |packet| *serial.get_or_insert(packet.stream_serial()) == packet.stream_serial())
        .map(|packet| packet.data)
}

fn decode(
    mut decoder: Decoder,
    packets: impl Iterator<Item = Result<impl AsRef<[u8]> + Send + 'static>>,
    mut show: impl FnMut(Picture) -> std::io::Result<()>,
) -> Result<()> {
    for packet in packets {
        decoder.send(packet?)?;
        while let Some(picture) = decoder.receive() {
            show(picture?)?;
        }
    }
    while let Some(picture) = decoder.drain() {
        show(picture?)?;
    }
    Ok(())
}
