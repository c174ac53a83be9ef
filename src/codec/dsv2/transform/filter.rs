//! The arithmetic of lifting (7.2), a span of places at a time. Sums wrap around, as the format says.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use super::span::{SPAN, in_spans, in_spans_mut};

/// What a coefficient becomes before lifting. Divisions round toward zero.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Scale {
    Same,
    Half,
    Quarter,
    TwoFifths,
    /// A third, and an eighth of that third more. The next two names are read in the same way.
    ThirdAndEighth,
    ThirdAndQuarter,
    QuarterAndEighth,
}

/// What an even place is reduced by.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Update {
    TwoTaps,
    FourTaps,
    /// Four taps, which are sharper in ringing blocks.
    Adaptive,
    /// Four taps. The furthest one behind takes its place's value after prediction, and not before.
    Recursive,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) struct Filter {
    pub(in crate::codec) low: Scale,
    pub(in crate::codec) high: Scale,
    pub(in crate::codec) update: Update,
}

impl Filter {
    /// The filter of lossless pictures.
    pub(super) const LOSSLESS: Self = Self { low: Scale::Same, high: Scale::Same, update: Update::TwoTaps };
    /// The filter for level 1 of intra luma.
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

    /// Scales so many `spans` of `source` into `target`. Each arm is a loop of its own, with no choice left in it.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(self, simd: S, source: &[i32], target: &mut [i32], spans: usize) {
        #[inline(always)]
        fn with<S: Simd>(scale: Scale, simd: S, source: &[[i32; SPAN]], target: &mut [[i32; SPAN]]) {
            for (target, mut values) in target.iter_mut().zip(source.iter().copied()) {
                for value in &mut values {
                    *value = scale.of(*value);
                }
                i32x16::load_array(simd, values).store_array(target);
            }
        }
        let (source, target) = (in_spans(source, spans), in_spans_mut(target, spans));
        match self {
            Self::Same => with(Self::Same, simd, source, target),
            Self::Half => with(Self::Half, simd, source, target),
            Self::Quarter => with(Self::Quarter, simd, source, target),
            Self::TwoFifths => with(Self::TwoFifths, simd, source, target),
            Self::ThirdAndEighth => with(Self::ThirdAndEighth, simd, source, target),
            Self::ThirdAndQuarter => with(Self::ThirdAndQuarter, simd, source, target),
            Self::QuarterAndEighth => with(Self::QuarterAndEighth, simd, source, target),
        }
    }
}

impl Update {
    /// Updates so many `spans` of even places, from the two odd places before and the two after each.
    /// Without a `source`, it works in place.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(
        self,
        simd: S,
        source: Option<&[i32]>,
        even: &mut [i32],
        odd: [&[i32]; 4],
        ringing: &[i32],
        spans: usize,
    ) {
        #[inline(always)]
        fn with<S: Simd>(
            update: Update,
            simd: S,
            source: Option<&[[i32; SPAN]]>,
            even: &mut [[i32; SPAN]],
            odd: [&[i32]; 4],
            ringing: &[i32],
        ) {
            let spans = even.len();
            let (a, b) = (in_spans(odd[0], spans), in_spans(odd[1], spans));
            let (c, d) = (in_spans(odd[2], spans), in_spans(odd[3], spans));
            for span in 0..spans {
                let near = i32x16::load_array_ref(simd, &b[span]) + i32x16::load_array_ref(simd, &c[span]);
                let far = i32x16::load_array_ref(simd, &a[span]) + i32x16::load_array_ref(simd, &d[span]);
                let term = update.term(near, far, ringing.get(span * SPAN..).unwrap_or_default());
                (i32x16::load_array_ref(simd, &source.unwrap_or(even)[span]) - term).store_array(&mut even[span]);
            }
        }
        let (source, even) = (source.map(|source| in_spans(source, spans)), in_spans_mut(even, spans));
        match self {
            Self::TwoTaps => with(Self::TwoTaps, simd, source, even, odd, ringing),
            Self::FourTaps => with(Self::FourTaps, simd, source, even, odd, ringing),
            Self::Adaptive => with(Self::Adaptive, simd, source, even, odd, ringing),
            Self::Recursive => with(Self::Recursive, simd, source, even, odd, ringing),
        }
    }

    /// What an even place is reduced by, from the sums of the `near` and the `far` odd places. Only an adaptive filter
    /// looks at `ringing`, which starts at the span.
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
