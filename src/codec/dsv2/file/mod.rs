//! Reading a `.dsv` file: finding its packets and its revision, without decoding any picture.

pub(crate) mod clock;
#[cfg_attr(not(feature = "plugin"), expect(dead_code, reason = "only the parser hears of losses from upstream"))]
pub(crate) mod continuity;
pub(crate) mod evidence;
pub(crate) mod framing;
pub(crate) mod look_ahead;
pub(crate) mod note;
pub(crate) mod packet;
pub(super) mod packets;
pub(super) mod reader;
