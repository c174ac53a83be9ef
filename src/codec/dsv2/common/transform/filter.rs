//! The arithmetic of lifting (7.2), for a span of places. It wraps.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use super::band::SPAN;

/// What a coefficient becomes before lifting. Divisions round toward zero.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Scale {
    Same,
    Half,
    Quarter,
    TwoFifths,
    /// A third, and an eighth of that more. Likewise the next two.
    ThirdAndEighth,
    ThirdAndQuarter,
    QuarterAndEighth,
}

/// What an even place is reduced by.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Update {
    TwoTaps,
    FourTaps,
    /// Sharper in ringing blocks.
    Adaptive,
    /// Its far tap behind takes that place's value after prediction.
    Recursive,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) struct Filter {
    pub(in crate::codec) low: Scale,
    pub(in crate::codec) high: Scale,
    pub(in crate::codec) update: Update,
}

impl Filter {
    /// For lossless pictures.
    pub(super) const PLAIN: Self = Self { low: Scale::Same, high: Scale::Same, update: Update::TwoTaps };
    /// For level 1 of intra luma.
    pub(in crate::codec) const FINE: Self = Self { low: Scale::Half, high: Scale::Quarter, update: Update::TwoTaps };
}

impl Scale {
    #[inline(always)]
    pub(super) fn of(self, value: i32) -> i32 {
        let and_more = |part: i32, shift: u32| part + (part >> shift);
        match self {
            Self::Same => value,
            Self::Half => value / 2,
            Self::Quarter => value / 4,
            Self::TwoFifths => value.wrapping_mul(2) / 5,
            Self::ThirdAndEighth => and_more(value / 3, 3),
            Self::ThirdAndQuarter => and_more(value / 3, 2),
            Self::QuarterAndEighth => and_more(value / 4, 3),
        }
    }

    /// Each arm is a loop of its own, so that each is vectorised.
    #[inline(always)]
    pub(super) fn of_span<S: Simd>(self, simd: S, values: &[i32; SPAN]) -> i32x16<S> {
        #[inline(always)]
        fn with<S: Simd>(scale: Scale, simd: S, mut values: [i32; SPAN]) -> i32x16<S> {
            for value in &mut values {
                *value = scale.of(*value);
            }
            i32x16::load_array(simd, values)
        }
        match self {
            Self::Same => i32x16::load_array_ref(simd, values),
            Self::Half => with(Self::Half, simd, *values),
            Self::Quarter => with(Self::Quarter, simd, *values),
            Self::TwoFifths => with(Self::TwoFifths, simd, *values),
            Self::ThirdAndEighth => with(Self::ThirdAndEighth, simd, *values),
            Self::ThirdAndQuarter => with(Self::ThirdAndQuarter, simd, *values),
            Self::QuarterAndEighth => with(Self::QuarterAndEighth, simd, *values),
        }
    }
}

impl Update {
    /// From the sums of the `near` and the `far` odd places. Only an adaptive filter looks at
    /// `ringing`, which starts at the span.
    #[inline(always)]
    pub(super) fn term<S: Simd>(self, near: i32x16<S>, far: i32x16<S>, ringing: &[i32]) -> i32x16<S> {
        match self {
            Self::TwoTaps => (near + 2) >> 2,
            Self::FourTaps => (near * 3 - far + 8) >> 4,
            Self::Recursive => (near * 17 - far + 64) >> 7,
            Self::Adaptive => i32x16::from_slice(near.simd, &ringing[..SPAN])
                .simd_eq(0)
                .select((near * 9 - far + 16) >> 5, (near * 3 - far + 4) >> 3),
        }
    }
}

/// An odd place, from the even ones on each side.
#[inline(always)]
pub(super) fn predicted<S: Simd>(odd: i32x16<S>, before: i32x16<S>, after: i32x16<S>) -> i32x16<S> {
    odd + ((before + after + 1) >> 1)
}
