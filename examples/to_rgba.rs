//! Plays an Ogg Theora file to RGBA frames with their times, and seeks, as a game would.
//!
//! `cargo run --release --no-default-features --example to_rgba -- FILE [SECONDS] > OUT.rgba`

#[path = "to_rgba/demuxer.rs"]
mod demuxer;

use std::io::Write;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use gstrsvdec::codec::{self, Decoder, Matrix, Picture, SampleRange, Settings, Subsampling};
use yuv::{YuvPlanarImage, YuvRange, YuvStandardMatrix};

use demuxer::{Demuxer, Link, Packet};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let mut arguments = std::env::args_os().skip(1);
    let mut video = Video::open(arguments.next().ok_or("usage: to_rgba FILE [SECONDS] > OUT.rgba")?.as_ref())?;
    if let Some(seconds) = arguments.next() {
        video.seek(Duration::try_from_secs_f64(seconds.to_string_lossy().parse()?)?)?;
    }
    while let Some(frame) = video.next_frame()? {
        let remark = if frame.is_corrupted { " corrupted" } else { "" };
        eprintln!("{:.3?} {}x{}{remark}", frame.time, frame.width, frame.height);
        std::io::stdout().write_all(&frame.rgba)?;
    }
    Ok(())
}

#[derive(Default)]
pub(crate) struct Frame {
    /// Counted from the file's first frame.
    pub(crate) time: Duration,
    /// The size can change within a chained file.
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) is_corrupted: bool,
    /// The rows from the top.
    pub(crate) rgba: Vec<u8>,
}

pub(crate) struct Video {
    demuxer: Demuxer,
    decoder: Decoder,
    /// The link of the chain whose headers the decoder has.
    link: Option<Rc<Link>>,
    /// Frames before this time, in nanoseconds, are decoded only for those that follow.
    shown_from: u64,
    frame: Frame,
    rgba_is_stale: bool,
}

impl Video {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let (demuxer, decoder) = (Demuxer::open(path)?, Decoder::theora(&Settings::default()));
        Ok(Self { demuxer, decoder, link: None, shown_from: 0, frame: Frame::default(), rgba_is_stale: true })
    }

    /// Makes the next frame the one that is on screen at `time`, or the first key frame if that is later.
    pub(crate) fn seek(&mut self, time: Duration) -> Result<()> {
        self.shown_from = self.demuxer.seek(time.as_nanos().try_into().unwrap_or(u64::MAX))?;
        self.decoder.flush();
        Ok(())
    }

    /// None at the end.
    pub(crate) fn next_frame(&mut self) -> Result<Option<&Frame>> {
        while let Some(picture) = self.next_picture()? {
            self.rgba_is_stale |= !picture.is_repeat();
            if let Some(time) = picture.token().filter(|&time| time >= self.shown_from) {
                if std::mem::take(&mut self.rgba_is_stale) {
                    convert(&picture, &mut self.frame)?;
                }
                self.frame.time = Duration::from_nanos(time);
                self.frame.is_corrupted = picture.is_corrupted();
                return Ok(Some(&self.frame));
            }
        }
        Ok(None)
    }

    fn next_picture(&mut self) -> Result<Option<Picture>> {
        loop {
            let outcome = match self.decoder.receive() {
                Some(received) => received.map(Some),
                None => match self.demuxer.next_packet()? {
                    Some(packet) => self.send(packet).map(|()| None),
                    None => match self.decoder.drain() {
                        Some(received) => received.map(Some),
                        None => return Ok(None),
                    },
                },
            };
            match outcome {
                Ok(Some(picture)) => return Ok(Some(picture)),
                Ok(None) => {}
                Err(error) if error.is_fatal() => return Err(error.into()),
                Err(error) => eprintln!("warning: {error}"),
            }
        }
    }

    fn send(&mut self, packet: Packet) -> std::result::Result<(), codec::Error> {
        if !self.link.as_ref().is_some_and(|link| Rc::ptr_eq(link, &packet.link)) {
            for header in &packet.link.headers {
                self.decoder.send(header.clone())?;
            }
            self.link = Some(packet.link);
        }
        if packet.follows_loss {
            self.decoder.report_loss();
        }
        self.decoder.send_with_token(packet.data, packet.time).map(drop)
    }
}

fn convert(picture: &Picture, frame: &mut Frame) -> Result<()> {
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
    frame.width = width;
    frame.height = height;
    frame.rgba.resize(4 * width as usize * height as usize, 0);
    Ok(to_rgba(&image, &mut frame.rgba, 4 * width, range, matrix)?)
}
