//! Plays an Ogg Theora file to RGBA frames with their times, and seeks, as a game would.
//!
//! `cargo run --release --no-default-features --example to_rgba -- FILE [SECONDS] > OUT.rgba`

use std::io::{BufReader, Write};
use std::path::Path;
use std::time::Duration;

use gstrsvdec::codec::{self, Decoder, Matrix, Picture, SampleRange, Settings, Subsampling};
use yuv::{YuvPlanarImage, YuvRange, YuvStandardMatrix};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let mut video = Video::open(arguments.next().ok_or("usage: to_rgba FILE [SECONDS] > OUT.rgba")?.as_ref())?;
    if let Some(seconds) = arguments.next() {
        video.seek(Duration::try_from_secs_f64(seconds.parse()?)?);
    }
    while let Some((time, rgba)) = video.next_frame()? {
        eprintln!("{time:.3?}");
        std::io::stdout().write_all(rgba)?;
    }
    Ok(())
}

pub(crate) struct Video {
    decoder: Decoder,
    /// Each frame's packet, with its time in nanoseconds.
    packets: Vec<(u64, Vec<u8>)>,
    next_packet: usize,
    /// Frames before this time are decoded only for those that follow.
    shown_from: u64,
    rgba: Vec<u8>,
    rgba_is_stale: bool,
}

impl Video {
    /// Reads the file's first Theora stream.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let mut reader = ogg::PacketReader::new(BufReader::new(std::fs::File::open(path)?));
        let (mut decoder, mut serial) = (Decoder::theora(&Settings::default()), None);
        let (mut packets, mut page) = (Vec::new(), Vec::new());
        while let Some(packet) = reader.read_packet()? {
            serial = serial.or(packet.data.starts_with(b"\x80theora").then(|| packet.stream_serial()));
            if serial != Some(packet.stream_serial()) {
                continue;
            }
            let (ends_page, position) = (packet.last_in_page(), packet.absgp_page());
            if packet.data.first().is_some_and(|kind| kind & 0x80 != 0) {
                decoder.send(packet.data)?;
                continue;
            }
            page.push(packet.data);
            if ends_page {
                // A page names only its last frame.
                let last = decoder.granules().ok_or("the stream has no headers")?.frame(position);
                let (frames, seconds) = decoder.format().and_then(|format| format.frame_rate).unwrap_or((25, 1));
                let time = |number: u64| (u128::from(number) * 1_000_000_000 * seconds as u128 / frames as u128) as u64;
                let first = last.saturating_sub(page.len() as u64 - 1);
                packets.extend((first..=u64::MAX).map(time).zip(page.drain(..)));
            }
        }
        decoder.format().ok_or("the file has no Theora stream")?;
        Ok(Self { decoder, packets, next_packet: 0, shown_from: 0, rgba: Vec::new(), rgba_is_stale: true })
    }

    /// Makes the next frame the one that is on screen at `time`.
    pub(crate) fn seek(&mut self, time: Duration) {
        let begun = &self.packets[..self.packets.partition_point(|&(start, _)| Duration::from_nanos(start) <= time)];
        self.shown_from = begun.last().map_or(0, |&(start, _)| start);
        self.next_packet = begun.iter().rposition(|(_, packet)| self.decoder.is_key(packet)).unwrap_or(0);
        self.decoder.flush();
    }

    /// The next frame's time, and its rows from the top. None at the end.
    pub(crate) fn next_frame(&mut self) -> Result<Option<(Duration, &[u8])>> {
        while let Some(picture) = self.next_picture()? {
            self.rgba_is_stale |= !picture.is_repeat();
            if let Some(time) = picture.token().filter(|&time| time >= self.shown_from) {
                if std::mem::take(&mut self.rgba_is_stale) {
                    convert(&picture, &mut self.rgba)?;
                }
                return Ok(Some((Duration::from_nanos(time), &self.rgba)));
            }
        }
        Ok(None)
    }

    fn next_picture(&mut self) -> std::result::Result<Option<Picture>, codec::Error> {
        loop {
            let packet = self.packets.get(self.next_packet);
            let received = if packet.is_some() { self.decoder.receive() } else { self.decoder.drain() };
            let outcome = match (received, packet) {
                (Some(Ok(picture)), _) => return Ok(Some(picture)),
                (Some(Err(error)), _) => Err(error),
                (None, None) => return Ok(None),
                (None, Some((time, packet))) => {
                    self.next_packet += 1;
                    self.decoder.send_with_token(packet.clone(), *time)
                }
            };
            match outcome {
                Err(error) if error.is_fatal() => return Err(error),
                Err(error) => eprintln!("warning: {error}"),
                Ok(_) => {}
            }
        }
    }
}

fn convert(picture: &Picture, rgba: &mut Vec<u8>) -> Result<()> {
    let format = picture.format();
    let [y_plane, u_plane, v_plane] = picture.planes().each_ref().map(AsRef::as_ref);
    let [y_stride, u_stride, v_stride] = picture.planes().each_ref().map(|plane| plane.stride() as u32);
    let (width, height) = (format.width, format.height);
    let image = YuvPlanarImage { y_plane, y_stride, u_plane, u_stride, v_plane, v_stride, width, height };
    let to_rgba = match format.subsampling {
        Subsampling::Yuv444 => yuv::yuv444_to_rgba,
        Subsampling::Yuv422 => yuv::yuv422_to_rgba,
        _ => yuv::yuv420_to_rgba,
    };
    let range = if format.range == Some(SampleRange::Full) { YuvRange::Full } else { YuvRange::Limited };
    let matrix = if format.matrix == Some(Matrix::Bt709) { YuvStandardMatrix::Bt709 } else { YuvStandardMatrix::Bt601 };
    rgba.resize(4 * width as usize * height as usize, 0);
    Ok(to_rgba(&image, rgba, 4 * width, range, matrix)?)
}
