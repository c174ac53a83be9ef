//! The recipes of `docs/embedding.md`. Each decodes a `.dsv` file here, and says how many pictures it got.
//!
//! `cargo run --release --no-default-features --example recipes -- FILE.dsv`

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::task::{Context, Poll, Wake};
use std::thread::{self, Thread};
use std::time::Duration;

use gstrsvdec::codec::{Decoder, Edition, Error, Limits, Picture, Sent, Settings, dsv2};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: recipes FILE.dsv")?);
    println!("{} packets on disk", open_dsv(&path)?.count());

    let file = std::fs::read(path)?;
    let (mut count, mut textures) = (0, <[Texture; 3]>::default());
    play_dsv(&file, |picture| {
        count += 1;
        update(&mut textures, &picture);
    })?;
    println!("played {count} pictures, the last with {} luma samples", textures[0].samples.len());

    let new_decoder = || Decoder::dsv2(&dsv2::Options::default(), &settings());
    let mut reader = dsv2::Reader::new(file, Limits::default());
    let packets: Vec<_> = reader.by_ref().collect::<Result<_, _>>()?;
    count = 0;
    seek_dsv(&mut new_decoder(), &mut reader, Duration::from_millis(200), |_| count += 1)?;
    println!("{count} from 0.2 s on");

    count = 0;
    seek(&mut new_decoder(), &packets, 2, |_| count += 1)?;
    println!("{count} from the third on");

    let mut player = Player { decoder: new_decoder(), packets: packets.into_iter(), in_flight: 0 };
    println!("{} awaited", std::iter::from_fn(|| block_on(player.next_picture())).flatten().count());
    Ok(())
}

fn open_dsv(path: &Path) -> Result<dsv2::Reader<File>, Box<dyn std::error::Error>> {
    let mut reader = dsv2::Reader::from_file(File::open(path)?, Limits::default())?;
    if let Some(duration) = reader.duration() {
        println!("it plays for {duration:.1?}");
    }
    Ok(reader)
}

pub(crate) fn play<P: AsRef<[u8]> + Send + 'static>(
    decoder: &mut Decoder,
    packets: impl IntoIterator<Item = (u64, P)>,
    mut show: impl FnMut(Picture),
) -> Result<(), Error> {
    for (token, packet) in packets {
        decoder.send_with_token(packet, token).map(drop).or_else(warn)?;
        while let Some(picture) = decoder.receive() {
            picture.map(&mut show).or_else(warn)?;
        }
    }
    while let Some(picture) = decoder.drain() {
        picture.map(&mut show).or_else(warn)?;
    }
    Ok(())
}

fn warn(error: Error) -> Result<(), Error> {
    if error.is_fatal() {
        return Err(error);
    }
    eprintln!("warning: {error}");
    Ok(())
}

pub(crate) fn play_dsv(file: &[u8], mut show: impl FnMut(Picture)) -> Result<(), Error> {
    let mut decoder = Decoder::dsv2(&dsv2::Options::default(), &Settings::default());
    for packet in dsv2::Reader::new(file, Limits::default()) {
        decoder.send(packet?)?;
        while let Some(picture) = decoder.receive() {
            show(picture?);
        }
    }
    while let Some(picture) = decoder.drain() {
        show(picture?);
    }
    Ok(())
}

pub(crate) fn settings() -> Settings {
    let limits = Limits::default().with_max_area(1920 * 1088);
    Settings::default().with_threads(2).with_limits(limits)
}

pub(crate) fn seek<P: AsRef<[u8]> + Clone + Send + 'static>(
    decoder: &mut Decoder,
    frames: &[P],
    target: usize,
    mut show: impl FnMut(Picture),
) -> Result<(), Error> {
    let key = frames.iter().take(target + 1).rposition(|packet| decoder.is_key(packet.as_ref()));
    decoder.flush();
    let packets = (0..).zip(frames).skip(key.unwrap_or(0));
    play(decoder, packets.map(|(number, packet)| (number, packet.clone())), |picture| {
        if picture.token() >= Some(target as u64) {
            show(picture);
        }
    })
}

pub(crate) fn seek_dsv(
    decoder: &mut Decoder,
    reader: &mut dsv2::Reader<Vec<u8>>,
    time: Duration,
    mut show: impl FnMut(Picture),
) -> Result<(), Error> {
    let shown_from = reader.seek(time).as_nanos() as u64;
    decoder.flush();
    let packets = reader.flatten().map(|packet| (packet.time().as_nanos() as u64, packet));
    play(decoder, packets, |picture| {
        if picture.token() >= Some(shown_from) {
            show(picture);
        }
    })
}

pub(crate) struct Player<Packets> {
    pub(crate) decoder: Decoder,
    pub(crate) packets: Packets,
    pub(crate) in_flight: usize,
}

impl<Packets: Iterator<Item: AsRef<[u8]> + Send + 'static>> Player<Packets> {
    /// `Ready(None)` is the end of the stream.
    pub(crate) fn poll(&mut self) -> Poll<Option<Result<Picture, Error>>> {
        while self.in_flight <= self.decoder.delay()
            && let Some(packet) = self.packets.next()
        {
            match self.decoder.send(packet) {
                Ok(Sent::Picture) => self.in_flight += 1,
                Ok(_) => {}
                Err(error) => return Poll::Ready(Some(Err(error))),
            }
        }
        if self.in_flight == 0 {
            return Poll::Ready(None);
        }
        let Some(picture) = self.decoder.try_receive() else { return Poll::Pending };
        self.in_flight -= 1;
        Poll::Ready(Some(picture))
    }
}

impl<Packets: Iterator<Item: AsRef<[u8]> + Send + 'static>> Player<Packets> {
    pub(crate) async fn next_picture(&mut self) -> Option<Result<Picture, Error>> {
        std::future::poll_fn(|context| {
            self.decoder.set_waker(context.waker().clone());
            self.poll()
        })
        .await
    }
}

#[derive(Default)]
pub(crate) struct Texture {
    pub(crate) samples: Vec<u8>,
    held: Edition,
}

pub(crate) fn update(textures: &mut [Texture; 3], picture: &Picture) {
    for (texture, plane) in textures.iter_mut().zip(picture.planes()) {
        texture.samples.resize(plane.width() * plane.height(), 0);
        plane.copy_to(&mut texture.samples, plane.width(), &mut texture.held);
    }
}

/// Stands in for an application's executor.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    let (waker, mut future) = (Arc::new(Unpark(thread::current())).into(), std::pin::pin!(future));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}
