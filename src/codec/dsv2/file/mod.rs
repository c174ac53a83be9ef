//! Reading a `.dsv` file: finding its packets, without decoding any picture.

pub(crate) mod framing;
pub(crate) mod look_ahead;
pub(crate) mod packet;
