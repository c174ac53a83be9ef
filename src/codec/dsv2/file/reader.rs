//! The Rust API's way into a `.dsv` file: a [`Walker`] that does its own reading.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::time::Duration;

use super::length::Budget;
use super::packing::Packet;
use super::run::MOST_BYTES;
use super::source::{Access, Source};
use super::walker::{Progress, Walker};
use crate::codec::dsv2::Revision;
use crate::codec::{Error, Limits};

const LARGEST_READ: u64 = 1 << 20;

/// The pictures of a `.dsv` file of any revision, or of several joined, as packets for
/// [`Decoder::dsv2`](crate::codec::Decoder::dsv2).
///
/// It passes over damaged stretches, and over pictures whose reference was lost there. Lost pictures
/// take their time, and any that may be wrong for a loss come out corrupted. An error
/// means that the file cannot be read or decoded, and is the last item. [The module](crate::codec::dsv2)
/// has an example.
pub struct Reader<File> {
    file: File,
    read_at: fn(&mut File, u64, &mut [u8]) -> io::Result<usize>,
    buffer: Vec<u8>,
    walker: Walker,
    /// Before this time, only the pictures that others need are given out.
    shown_from: Duration,
    has_ended: bool,
}

impl<File: AsRef<[u8]>> Reader<File> {
    /// Reads a file that is in memory: owned, borrowed or mapped. It need not start at the start of a packet.
    pub fn new(file: File, limits: Limits) -> Self {
        let size = file.as_ref().len() as u64;
        Self::with_source(file, Some(size), limits, |file, offset, buffer| {
            let rest = usize::try_from(offset).ok().and_then(|offset| file.as_ref().get(offset..));
            rest.unwrap_or_default().read(buffer)
        })
    }
}

impl<File: Read + Seek> Reader<File> {
    /// Reads a file from its start, a piece at a time. It needs no `BufReader`.
    ///
    /// # Errors
    ///
    /// The file cannot seek to its end.
    pub fn from_file(mut file: File, limits: Limits) -> Result<Self, Error> {
        let size = file.seek(SeekFrom::End(0)).map_err(read_error)?;
        Ok(Self::with_source(file, Some(size), limits, |file, offset, buffer| {
            file.seek(SeekFrom::Start(offset))?;
            file.read(buffer)
        }))
    }
}

impl<File: Read> Reader<File> {
    /// Reads a socket, a pipe or anything else that blocks until it has bytes, and cannot go back.
    ///
    /// A picture comes out as soon as it is there, except that the first of a run waits for a sign of its revision.
    pub fn from_stream(stream: File, limits: Limits) -> Self {
        Self::with_source(stream, None, limits, |stream, _, buffer| stream.read(buffer))
    }
}

impl<File> Reader<File> {
    fn with_source(
        file: File,
        size: Option<u64>,
        limits: Limits,
        read_at: fn(&mut File, u64, &mut [u8]) -> io::Result<usize>,
    ) -> Self {
        let access = if size.is_some() { Access::Local } else { Access::Pipe };
        let mut walker = Walker::default();
        walker.source = Source { access, limits, ..Source::default() };
        walker.give_size(size);
        Self { file, read_at, buffer: Vec::new(), walker, shown_from: Duration::ZERO, has_ended: false }
    }

    /// How long the file plays. The reader keeps its place.
    ///
    /// It is exact for a file of up to 64 MiB, for one run of the encoder, and once the end has been reached.
    /// Otherwise it is an estimate from samples. It is `None` before the end of a [stream](Self::from_stream), and
    /// for a file that cannot be read.
    pub fn duration(&mut self) -> Option<Duration> {
        self.walker.measure(Budget::LOCAL);
        while self.walker.is_measuring() {
            if self.poll().is_err() {
                self.walker.stop_measuring();
                return None;
            }
        }
        self.walker.index.duration()
    }

    /// Goes to the picture that is on screen at `time`, or to the last, and gives its
    /// [time](Packet::time). [Flush](crate::codec::Decoder::flush) the decoder too.
    ///
    /// The next packets are those that this picture and later ones need. Decode those with an
    /// earlier time, but do not show them. A [stream](Self::from_stream) stays where it is.
    pub fn seek(&mut self, time: Duration) -> Duration {
        if self.walker.source.access == Access::Pipe {
            return self.walker.time();
        }
        self.walker.seek(time, false);
        self.has_ended = false;
        self.shown_from = loop {
            match self.poll() {
                Ok(Progress::Arrived(destination)) => break destination.picture,
                Ok(_) => {}
                // The next packet takes the search up again, and gives the error if it lasts.
                Err(_) => break self.walker.time(),
            }
        };
        self.shown_from
    }

    /// Polls the walker, and reads what that asks for.
    fn poll(&mut self) -> Result<Progress, Error> {
        let progress = self.walker.poll()?;
        self.walker.losses.clear();
        if let Progress::Need(bytes) = &progress {
            self.buffer.resize((bytes.end - bytes.start).min(LARGEST_READ) as usize, 0);
            match (self.read_at)(&mut self.file, bytes.start, &mut self.buffer) {
                Ok(0) => self.walker.window.give_end(bytes.start),
                Ok(length) => self.walker.window.give(bytes.start, &self.buffer[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(read_error(error)),
            }
        }
        Ok(progress)
    }
}

fn read_error(error: io::Error) -> Error {
    Error::Read(format!("the file cannot be read: {error}"))
}

impl<File> Iterator for Reader<File> {
    type Item = Result<Packet, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.has_ended {
            match self.poll() {
                Ok(Progress::Picture(packet)) if packet.picture.kind.reference || packet.time() >= self.shown_from => {
                    return Some(Ok(packet));
                }
                Ok(progress) => self.has_ended = matches!(progress, Progress::End),
                Err(error) => {
                    self.has_ended = true;
                    return Some(Err(error));
                }
            }
        }
        None
    }
}

impl<File> fmt::Debug for Reader<File> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Reader(at {:?})", self.walker.time())
    }
}

impl Revision {
    /// The revision that the start of a `.dsv` file shows, if it shows one.
    ///
    /// It looks at no more than 300 pictures and 16 MiB. In a joined file, the answer is for the
    /// first run of the encoder.
    pub fn detect(file: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(&file[..file.len().min(MOST_BYTES as usize)], Limits::default());
        reader.next();
        reader.walker.evidence().finding()
    }
}
