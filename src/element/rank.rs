//! Autoplugging should pick these decoders only where they are the fastest.
//!
//! The ranks follow the processor and not `RSVDEC_SIMD`, because the registry keeps them.

use gst::Rank;

use crate::codec::SimdLevel;

fn has_vector_code() -> bool {
    SimdLevel::best() != SimdLevel::Plain
}

/// Above `theoradec`, which is primary, or else below it.
pub(super) fn theora() -> Rank {
    if has_vector_code() { Rank::PRIMARY + 1 } else { Rank::SECONDARY }
}

/// Above `avdec_vp3`, which is marginal, or else level with it. It wins that tie by its name.
pub(super) fn vp3() -> Rank {
    if has_vector_code() { Rank::PRIMARY } else { Rank::MARGINAL }
}

/// The plain code keeps up with `avdec_asv1` and `avdec_asv2`, except where those have NEON. They
/// are marginal, and any lower rank would leave a system without them with nothing to autoplug.
pub(super) fn asv() -> Rank {
    if cfg!(target_arch = "arm") { Rank::MARGINAL } else { Rank::PRIMARY }
}
