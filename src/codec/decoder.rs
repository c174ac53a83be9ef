//! The one interface to all codecs.

use std::fmt;

use super::asv::{Asv, Asv1, Asv2};
use super::dsv2::{self, Dsv2};
use super::engine::{AnyEngine, Codec, Engine};
use super::theora::{Theora, Vp3};
use super::{Error, Format, Picture, Settings, Tags};

/// What became of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sent {
    /// It is being decoded. Exactly one item will come out for it, in order.
    Picture,
    /// It holds no picture. [`Decoder::format`] and [`Decoder::tags`] may have changed.
    Header,
    /// It holds a picture that was passed over: the decoder waits for a key frame, or nothing
    /// needs the picture.
    Skipped,
}

/// Packets in, pictures out.
///
/// After each [`send`](Self::send), call [`receive`](Self::receive) until it gives `None`: that is
/// what keeps the frames in flight bounded. At the end, call [`drain`](Self::drain) likewise.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Error, Settings};
///
/// fn count_pictures(packets: Vec<Vec<u8>>) -> Result<usize, Error> {
///     let mut decoder = Decoder::vp3(64, 48, &Settings::default())?;
///     let mut count = 0;
///     for packet in packets {
///         decoder.send(packet)?;
///         while let Some(picture) = decoder.receive() {
///             assert_eq!(picture?.format().width, 64);
///             count += 1;
///         }
///     }
///     Ok(count + std::iter::from_fn(|| decoder.drain()).count())
/// }
///
/// // An empty packet repeats the picture before it.
/// assert_eq!(count_pictures(vec![vec![]; 3]), Ok(3));
/// ```
pub struct Decoder(Box<dyn AnyEngine>);

impl Decoder {
    fn new(codec: impl Codec, settings: &Settings) -> Self {
        Self(Box::new(Engine::new(codec, settings)))
    }

    /// A Theora decoder. Send it the three header packets first.
    pub fn theora(settings: &Settings) -> Self {
        Self::new(Theora::new(settings), settings)
    }

    /// An On2 VP3.1 decoder for the size that the container gives.
    ///
    /// # Errors
    ///
    /// The size is empty or past the limits.
    pub fn vp3(width: u32, height: u32, settings: &Settings) -> Result<Self, Error> {
        Ok(Self::new(Vp3::new(width, height, settings)?, settings))
    }

    /// An ASUS V1 decoder for the container's size and global header, which may be empty.
    ///
    /// # Errors
    ///
    /// The size is empty or past the limits.
    pub fn asv1(width: u32, height: u32, header: &[u8], settings: &Settings) -> Result<Self, Error> {
        Ok(Self::new(Asv::<Asv1>::new(width, height, header, settings)?, settings))
    }

    /// An ASUS V2 decoder for the container's size and global header, which may be empty.
    ///
    /// # Errors
    ///
    /// The size is empty or past the limits.
    pub fn asv2(width: u32, height: u32, header: &[u8], settings: &Settings) -> Result<Self, Error> {
        Ok(Self::new(Asv::<Asv2>::new(width, height, header, settings)?, settings))
    }

    /// A DSV2 decoder. Send it one picture at a time, with any metadata packet in front of it or
    /// on its own. [`dsv2::Packets`] cuts a file up that way.
    pub fn dsv2(options: &dsv2::Options, settings: &Settings) -> Self {
        Self::new(Dsv2::new(options, settings), settings)
    }

    /// Changes a DSV2 decoder's options from the next packet on. Other decoders ignore it.
    pub fn set_dsv2_options(&mut self, options: &dsv2::Options) {
        if let Some(codec) = self.0.codec().downcast_mut::<Dsv2>() {
            codec.set_options(options);
        }
    }

    /// Starts decoding a packet. The decoder keeps it, uncopied, until it has been read.
    ///
    /// # Errors
    ///
    /// The packet gave no picture. Unless the error [is fatal](Error::is_fatal), go on with the
    /// next. A damaged packet that does give a picture is reported by [`Picture::damage`].
    pub fn send(&mut self, packet: impl AsRef<[u8]> + Send + 'static) -> Result<Sent, Error> {
        self.0.send(Box::new(packet), true)
    }

    /// Like [`send`](Self::send), for a picture that is too late to be shown. It is decoded only
    /// if later ones may need it.
    ///
    /// # Errors
    ///
    /// As for `send`.
    pub fn send_late(&mut self, packet: impl AsRef<[u8]> + Send + 'static) -> Result<Sent, Error> {
        self.0.send(Box::new(packet), false)
    }

    /// The next picture, or why it cannot be shown. `None` asks for another packet.
    ///
    /// It blocks, decoding on this thread too, only while no more frames may go into flight.
    pub fn receive(&mut self) -> Option<Result<Picture, Error>> {
        self.0.receive(false)
    }

    /// Like [`receive`](Self::receive), but gives `None` only when no frame is left in flight.
    pub fn drain(&mut self) -> Option<Result<Picture, Error>> {
        self.0.receive(true)
    }

    /// Discards the frames in flight, as for a seek. Headers are kept, and nothing comes out
    /// before the next key frame.
    pub fn flush(&mut self) {
        self.0.flush();
    }

    /// Says that packets are missing here. Pictures are corrupted until the next key frame.
    pub fn report_loss(&mut self) {
        self.0.report_loss();
    }

    /// How many more packets it can take, at most, before a packet's picture comes out.
    pub fn delay(&self) -> usize {
        self.0.delay()
    }

    /// The format of the next packet's picture, once the headers are known.
    pub fn format(&self) -> Option<Format> {
        self.0.format()
    }

    /// What a Theora stream says about itself. The other formats have no tags.
    pub fn tags(&self) -> Option<&Tags> {
        self.0.tags()
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Decoder").field("format", &self.format()).finish_non_exhaustive()
    }
}
