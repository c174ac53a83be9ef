//! A decoded picture.

use super::error::Fault;
use crate::codec::toolkit::canvas::SharedCanvas;
use crate::codec::{Error, Format, Plane};

/// A decoded picture. It shares the decoder's memory, which is recycled once it is dropped.
///
/// ```
/// # use gstrsvdec::codec::{Decoder, Settings};
/// let mut decoder = Decoder::asv1(20, 10, &[], &Settings::default())?;
/// decoder.send([0xff; 4])?; // Far too short for a picture.
/// let picture = decoder.drain().unwrap()?;
///
/// assert!(picture.is_corrupted());
/// let [luma, blue, _red] = picture.planes();
/// assert_eq!((luma.width(), blue.width()), (20, 10));
/// assert!(luma.rows().all(|row| row == [128; 20]));
/// # Ok::<(), gstrsvdec::codec::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Picture {
    pub(in crate::codec) format: Format,
    pub(in crate::codec) planes: [Plane; 3],
    pub(in crate::codec) damage: Option<Error>,
    pub(in crate::codec) corrupted: bool,
    pub(in crate::codec) repeat: bool,
    pub(in crate::codec) token: Option<u64>,
}

impl Picture {
    /// The part of the canvases that starts at `origin`, in luma samples from the top left.
    pub(in crate::codec) fn new(
        format: Format,
        origin: (u32, u32),
        canvases: [SharedCanvas; 3],
        fault: Option<Fault>,
    ) -> Self {
        let mut index = 0;
        let planes = canvases.map(|canvas| {
            let (across, down) = format.subsampling.shifts(index);
            let size = format.plane_size(index);
            index += 1;
            Plane::new(canvas, ((origin.0 >> across) as usize, (origin.1 >> down) as usize), size)
        });
        Self {
            format,
            planes,
            damage: fault.map(|fault| Error::Damaged(fault.into())),
            corrupted: false,
            repeat: false,
            token: None,
        }
    }

    pub(in crate::codec) fn shares_memory_with(&self, other: &Self) -> bool {
        self.planes.iter().zip(&other.planes).all(|(own, other)| own.shares_memory_with(other))
    }

    /// Its size and kind, which may change within a stream.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Y', Cb and Cr.
    pub fn planes(&self) -> &[Plane; 3] {
        &self.planes
    }

    /// What was wrong with this picture's own packet.
    pub fn damage(&self) -> Option<&Error> {
        self.damage.as_ref()
    }

    /// Whether it is damaged, or predicted from a picture that was damaged or lost.
    pub fn is_corrupted(&self) -> bool {
        self.corrupted
    }

    /// Whether the stream shows the picture before it again, so that nothing need be redrawn.
    pub fn is_repeat(&self) -> bool {
        self.repeat
    }

    /// What its packet was given in [`Decoder::send_with_token`](crate::codec::Decoder::send_with_token).
    pub fn token(&self) -> Option<u64> {
        self.token
    }
}
