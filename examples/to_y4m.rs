//! Turns an Ogg Theora or `.dsv` file into Y4M with the cores alone: no GStreamer and no C.
//!
//! `cargo run --release --no-default-features --example to_y4m -- FILE > OUT.y4m`

use std::io::{BufWriter, Cursor, Write};

use gstrsvdec::codec::{self, Decoder, Format, Picture, Settings, Subsampling, dsv2};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> std::process::ExitCode {
    let Err(error) = convert() else { return std::process::ExitCode::SUCCESS };
    eprintln!("to_y4m: {error}");
    std::process::ExitCode::FAILURE
}

fn convert() -> Result<()> {
    let file = std::fs::read(std::env::args_os().nth(1).ok_or("usage: to_y4m FILE > OUT.y4m")?)?;
    let settings = Settings::default();
    if file.starts_with(b"OggS") {
        decode(Decoder::theora(&settings), theora_packets(&file).into_iter().map(Ok))
    } else {
        decode(Decoder::dsv2(&dsv2::Options::default(), &settings), dsv2::Reader::new(file, settings.limits))
    }
}

fn decode<P: AsRef<[u8]> + Send + 'static>(
    mut decoder: Decoder,
    packets: impl Iterator<Item = std::result::Result<P, codec::Error>>,
) -> Result<()> {
    let mut y4m = Y4m { out: BufWriter::new(std::io::stdout().lock()), format: None };
    for packet in packets {
        decoder.send(packet?).map(drop).or_else(warn_unless_fatal)?;
        while let Some(picture) = decoder.receive() {
            y4m.take(picture)?;
        }
    }
    while let Some(picture) = decoder.drain() {
        y4m.take(picture)?;
    }
    y4m.format.ok_or("the file has no pictures")?;
    Ok(y4m.out.flush()?)
}

/// Those of the first Theora stream, up to the end or to a page that cannot be read.
fn theora_packets(file: &[u8]) -> Vec<Vec<u8>> {
    let mut reader = ogg::PacketReader::new(Cursor::new(file));
    let mut serial = None;
    std::iter::from_fn(|| reader.read_packet().inspect_err(|error| eprintln!("warning: {error}")).ok()?)
        .skip_while(|packet| !packet.data.starts_with(b"\x80theora"))
        .filter(|packet| *serial.get_or_insert(packet.stream_serial()) == packet.stream_serial())
        .map(|packet| packet.data)
        .collect()
}

fn warn_unless_fatal(error: codec::Error) -> Result<()> {
    if error.is_fatal() {
        return Err(error.into());
    }
    eprintln!("warning: {error}");
    Ok(())
}

struct Y4m<W> {
    out: W,
    format: Option<Format>,
}

impl<W: Write> Y4m<W> {
    fn take(&mut self, picture: std::result::Result<Picture, codec::Error>) -> Result<()> {
        picture.map_or_else(warn_unless_fatal, |picture| self.write(&picture))
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        match self.format.replace(picture.format()) {
            None => self.write_header(picture.format())?,
            Some(format) if format != picture.format() => {
                return Err("the format changes, which Y4M cannot hold".into());
            }
            Some(_) => {}
        }
        self.out.write_all(b"FRAME\n")?;
        Ok(picture.planes().iter().flat_map(|plane| plane.rows()).try_for_each(|row| self.out.write_all(row))?)
    }

    fn write_header(
        &mut self,
        Format { width, height, subsampling, frame_rate, pixel_aspect, .. }: Format,
    ) -> Result<()> {
        let chroma = match subsampling {
            Subsampling::Yuv444 => "444",
            Subsampling::Yuv422 => "422",
            Subsampling::Yuv420 => "420jpeg",
            Subsampling::Yuv411 => "411",
            other => return Err(format!("Y4M has no name for {other:?}").into()),
        };
        let ((frames, seconds), (across, down)) = (frame_rate.unwrap_or((25, 1)), pixel_aspect.unwrap_or((0, 0)));
        Ok(writeln!(self.out, "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} Ip A{across}:{down} C{chroma}")?)
    }
}
