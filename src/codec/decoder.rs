//! The one interface to all codecs, and the only file that names them all.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::time::Duration;

use crate::codec::asv::{Asv, Asv1, Asv2};
use crate::codec::dsv2::{self, Dsv2};
use crate::codec::runtime::engine::{AnyEngine, Codec, Demand, Engine, Wait};
use crate::codec::runtime::scheduler::Effort;
use crate::codec::theora::{Theora, Vp3};
use crate::codec::{Error, Format, Granules, Picture, Sent, Settings, Tags};

/// Packets in, pictures out.
///
/// After each [`send`](Self::send), call [`receive`](Self::receive) until it gives `None`. At the
/// end, call [`drain`](Self::drain) likewise. Packets that are sent further ahead wait undecoded.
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
pub struct Decoder(Kind);

/// The codecs that offer more than all do are kept by name.
enum Kind {
    Theora(Box<Engine<Theora>>),
    Dsv2(Box<Engine<Dsv2>>),
    Other(Box<dyn AnyEngine>),
}

impl Decoder {
    fn new(codec: impl Codec, settings: &Settings) -> Self {
        Self(Kind::Other(Engine::new(codec, settings)))
    }

    fn engine(&self) -> &dyn AnyEngine {
        match &self.0 {
            Kind::Theora(engine) => &**engine,
            Kind::Dsv2(engine) => &**engine,
            Kind::Other(engine) => &**engine,
        }
    }

    fn engine_mut(&mut self) -> &mut dyn AnyEngine {
        match &mut self.0 {
            Kind::Theora(engine) => &mut **engine,
            Kind::Dsv2(engine) => &mut **engine,
            Kind::Other(engine) => &mut **engine,
        }
    }

    fn send_for(&mut self, packet: impl AsRef<[u8]> + Send + 'static, demand: Demand) -> Result<Sent, Error> {
        self.engine_mut().send(Box::new(packet), demand)
    }

    fn as_theora(&self) -> Option<&Theora> {
        if let Kind::Theora(engine) = &self.0 { Some(&engine.codec) } else { None }
    }

    /// A Theora decoder. Send it the three header packets first.
    pub fn theora(settings: &Settings) -> Self {
        Self(Kind::Theora(Engine::new(Theora::new(settings), settings)))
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
    /// on its own. [`dsv2::Reader`] cuts a file up that way.
    pub fn dsv2(options: &dsv2::Options, settings: &Settings) -> Self {
        Self(Kind::Dsv2(Engine::new(Dsv2::new(options, settings), settings)))
    }

    /// Changes a DSV2 decoder's options from the next packet on. Other decoders ignore it.
    pub fn set_dsv2_options(&mut self, options: &dsv2::Options) {
        if let Kind::Dsv2(engine) = &mut self.0 {
            engine.codec.options = options.clone();
        }
    }

    /// Whether a DSV2 picture that has come out gave no evidence of its revision, and would have been
    /// another picture under a revision that the guess has passed over.
    pub fn dsv2_guess_matters(&self) -> bool {
        matches!(&self.0, Kind::Dsv2(engine) if engine.codec.guess_matters)
    }

    /// Starts decoding a packet. The decoder keeps it, uncopied, until it has been read. A Theora
    /// or VP3 packet that is too small to be worth another thread may be decoded in this call.
    ///
    /// # Errors
    ///
    /// The packet gave no picture. Unless the error [is fatal](Error::is_fatal), go on with the
    /// next. A damaged packet that does give a picture is reported by [`Picture::damage`].
    pub fn send(&mut self, packet: impl AsRef<[u8]> + Send + 'static) -> Result<Sent, Error> {
        self.send_for(packet, Demand::Shown(None))
    }

    /// Like [`send`](Self::send), with a timestamp or any other number that comes back as the
    /// picture's [`token`](Picture::token).
    ///
    /// # Errors
    ///
    /// As for `send`.
    pub fn send_with_token(&mut self, packet: impl AsRef<[u8]> + Send + 'static, token: u64) -> Result<Sent, Error> {
        self.send_for(packet, Demand::Shown(Some(token)))
    }

    /// Like [`send`](Self::send), for a picture that is too late to be shown. It is decoded only
    /// if later ones may need it.
    ///
    /// # Errors
    ///
    /// As for `send`.
    pub fn send_late(&mut self, packet: impl AsRef<[u8]> + Send + 'static) -> Result<Sent, Error> {
        self.send_for(packet, Demand::Late)
    }

    /// The next picture, or why it cannot be shown. `None` asks for another packet.
    ///
    /// It blocks, decoding on this thread too, only while no more frames may go into flight.
    pub fn receive(&mut self) -> Option<Result<Picture, Error>> {
        self.engine_mut().receive(Wait::IfFull)
    }

    /// Like [`receive`](Self::receive), but gives `None` only when no frame is left in flight.
    pub fn drain(&mut self) -> Option<Result<Picture, Error>> {
        self.engine_mut().receive(Wait::Always)
    }

    /// Like [`receive`](Self::receive), but never waits for another thread. A decoder with one thread
    /// has no other, so there this call decodes the picture itself.
    pub fn try_receive(&mut self) -> Option<Result<Picture, Error>> {
        self.engine_mut().receive(Wait::Never)
    }

    /// Has `waker` woken whenever [`try_receive`](Self::try_receive) may have something to give. Call
    /// that until it gives `None`.
    ///
    /// The waker is woken on a worker thread or within [`send`](Self::send), with none of the decoder's
    /// locks held. It must not block. If it panics, decoding goes on.
    pub fn set_waker(&mut self, waker: Waker) {
        self.engine_mut().set_waker(waker);
    }

    /// Whether a packet holds a picture that needs no earlier one, so that decoding can start there.
    pub fn is_key(&self, packet: &[u8]) -> bool {
        self.engine().is_key(packet)
    }

    /// Discards the frames in flight, as for a seek. Headers are kept, but no picture is, and
    /// nothing comes out before the next key frame.
    pub fn flush(&mut self) {
        self.engine_mut().flush();
    }

    /// Passes over pictures up to the next key frame, as in fast forward. Those in flight still come out.
    pub fn skip_to_key_frame(&mut self) {
        self.engine_mut().skip_to_key_frame();
    }

    /// Says that packets are missing here. Pictures are corrupted until the next key frame.
    pub fn report_loss(&mut self) {
        self.engine_mut().report_loss();
    }

    /// Says that the next packet is wrong, though it may look sound. Its picture is corrupted even if it is a key
    /// frame, and so are those that are predicted from it.
    pub fn report_corruption(&mut self) {
        self.engine_mut().report_corruption();
    }

    /// How many more packets it can take, at most, before a packet's picture comes out.
    pub fn delay(&self) -> usize {
        self.engine().delay()
    }

    /// The format of the next packet's picture, once the headers are known.
    pub fn format(&self) -> Option<Format> {
        self.engine().format()
    }

    /// What a Theora stream says about itself. The other formats have no tags.
    pub fn tags(&self) -> Option<&Tags> {
        self.as_theora()?.tags()
    }

    /// How a Theora stream numbers its frames in Ogg, once its first header is known.
    pub fn granules(&self) -> Option<Granules> {
        self.as_theora()?.granules()
    }
}

/// For the elements, which know whether the pipeline waits for the decoder.
#[cfg_attr(not(feature = "plugin"), expect(dead_code))]
impl Decoder {
    /// Applies from the next packet on. A new decoder decodes [ahead](Effort::Ahead).
    pub(crate) fn set_effort(&mut self, effort: Effort) {
        self.engine_mut().set_effort(effort);
    }

    /// Shows a DSV2 decoder the packet that is expected after the one that is sent next. Idle threads may start on it.
    pub(crate) fn preview(&mut self, packet: impl AsRef<[u8]> + Send + Sync + 'static) {
        if let Kind::Dsv2(engine) = &mut self.0 {
            engine.codec.preview = dsv2::Preview::of(packet);
        }
    }

    /// The true revision, once, after a DSV2 picture has shown that those before it came out under another.
    pub(crate) fn take_dsv2_correction(&mut self) -> Option<dsv2::Revision> {
        if let Kind::Dsv2(engine) = &mut self.0 { engine.codec.correction.take() } else { None }
    }

    /// Whether the year is in doubt where a DSV2 [guess matters](Self::dsv2_guess_matters), and not just the month.
    pub(crate) fn dsv2_year_matters(&self) -> bool {
        matches!(&self.0, Kind::Dsv2(engine) if engine.codec.year_matters)
    }

    /// How many DSV2 pictures have been unpacked from their [previews](Self::preview).
    pub(crate) fn previews_used(&self) -> u64 {
        if let Kind::Dsv2(engine) = &self.0 { engine.codec.head_start.used.load(Relaxed) } else { 0 }
    }

    /// A Theora stream's tags, if a header has set them since the last call.
    pub(crate) fn take_new_tags(&mut self) -> Option<&Tags> {
        if let Kind::Theora(engine) = &mut self.0 { engine.codec.take_new_tags() } else { None }
    }

    /// How long the workers have worked since the last call.
    pub(crate) fn take_worked_time(&mut self) -> Duration {
        self.engine_mut().take_worked_time()
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Decoder").field("format", &self.format()).finish_non_exhaustive()
    }
}
