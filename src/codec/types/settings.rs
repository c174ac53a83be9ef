//! What the caller chooses: threads, limits and the instruction set.

use std::fmt;
use std::num::NonZero;
use std::thread;

use crate::codec::{Error, SimdLevel};

/// More threads than this find nothing to do in one decoder.
const MAX_THREADS: usize = 16;

/// How a [`Decoder`](crate::codec::Decoder) works. Only the limits have any effect on its output.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Settings};
///
/// // Each picture can be taken right after its packet.
/// let settings = Settings::default().with_threads(4).with_max_frame_delay(1);
/// assert_eq!(Decoder::theora(&settings).delay(), 0);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// How many threads may decode at once, the calling one included. 0, the default, is one for each
    /// core. The others start when there is work for them, and end after a second without any.
    pub threads: u32,
    /// How many frames may be in flight. 1 means no delay; 0, the default, suits the threads.
    pub max_frame_delay: u32,
    /// The largest picture to accept.
    pub limits: Limits,
    /// The highest instruction set to use. By default `RSVDEC_SIMD` in the environment names it,
    /// and without that it is the best that the processor has.
    pub max_simd: Option<SimdLevel>,
}

impl Settings {
    /// Sets [`threads`](Self::threads).
    #[must_use]
    pub fn with_threads(self, threads: u32) -> Self {
        Self { threads, ..self }
    }

    /// Sets [`max_frame_delay`](Self::max_frame_delay).
    #[must_use]
    pub fn with_max_frame_delay(self, max_frame_delay: u32) -> Self {
        Self { max_frame_delay, ..self }
    }

    /// Sets [`limits`](Self::limits).
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Sets [`max_simd`](Self::max_simd).
    #[must_use]
    pub fn with_max_simd(self, max_simd: SimdLevel) -> Self {
        Self { max_simd: Some(max_simd), ..self }
    }

    pub(crate) fn thread_count(&self) -> usize {
        // The cores are counted each time, since they are those that the calling thread may run on.
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        let threads = if self.threads == 0 { cores() } else { self.threads as usize };
        threads.min(MAX_THREADS)
    }

    pub(in crate::codec) fn frames_in_flight(&self, threads: usize) -> usize {
        // Frames differ in cost, so each thread needs a spare one to turn to.
        let useful = if threads == 1 { 1 } else { (2 * threads + 2).min(MAX_THREADS + 2) };
        match self.max_frame_delay {
            0 => useful,
            delay => useful.min(delay as usize),
        }
    }
}

/// The largest coded picture that a decoder accepts. It checks before it allocates.
///
/// ```
/// use gstrsvdec::codec::{Decoder, Limits, Settings};
///
/// let settings = Settings::default().with_limits(Limits::default().with_max_side(1024));
/// assert!(Decoder::asv1(1280, 720, &[], &settings).is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Samples in either direction. The default, 16384, is also the most that has effect.
    pub max_side: u32,
    /// Luma samples in all. The default is 8192 x 8192.
    pub max_area: u64,
}

impl Limits {
    /// Kernels count on strides and coordinates that fit 16 bits.
    const LONGEST_SIDE: u32 = 16384;

    /// Sets [`max_side`](Self::max_side).
    #[must_use]
    pub fn with_max_side(self, max_side: u32) -> Self {
        Self { max_side, ..self }
    }

    /// Sets [`max_area`](Self::max_area).
    #[must_use]
    pub fn with_max_area(self, max_area: u64) -> Self {
        Self { max_area, ..self }
    }

    fn side(&self) -> u32 {
        self.max_side.min(Self::LONGEST_SIDE)
    }

    pub(crate) fn check(&self, width: u32, height: u32) -> Result<(), Error> {
        if width == 0 || height == 0 {
            Err(Error::InvalidHeader(format!("the picture size {width}x{height} is empty")))
        } else if width.max(height) > self.side() || u64::from(width) * u64::from(height) > self.max_area {
            Err(Error::TooLarge { width, height, limits: *self })
        } else {
            Ok(())
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_side: Self::LONGEST_SIDE, max_area: 8192 * 8192 }
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} samples a side and {} in area", self.side(), self.max_area)
    }
}
