//! The choice of an instruction set, and the operations that vector kernels are written in.
//!
//! Each kernel is a trait with two implementations: one for [`Plain`] that reads like the format's
//! description, and one for every [`Vector`]. That one works on 256 bits, which SSE4.2 and NEON do
//! as two halves. A stage is generic over the trait and is entered through [`dispatch!`].
//!
//! Whatever runs under `dispatch!` must be `#[inline(always)]`, closures too: a function that is
//! left out of line is compiled without the instruction set.

// Other processors take the plain path alone.
#![cfg_attr(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")), allow(dead_code))]

mod lanes;
mod level;
mod vector;

use fearless_simd::{Fallback, Simd};
pub(in crate::codec) use lanes::*;
pub(in crate::codec) use level::Processor;
pub use level::SimdLevel;
pub(in crate::codec) use vector::{Vector, ZERO};

/// Selects the plain version of a kernel.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Plain;

/// For a kernel that needs nothing beyond `fearless_simd`. One version then serves all levels.
pub(in crate::codec) trait Portable: Copy {
    fn simd(self) -> impl Simd;
}

impl Portable for Plain {
    fn simd(self) -> impl Simd {
        Fallback::new()
    }
}

impl<S: Vector> Portable for S {
    #[inline(always)]
    fn simd(self) -> impl Simd {
        self
    }
}

/// Compiles an expression once for each instruction set and runs the one for `processor`.
///
/// In `dispatch!(processor, predict(kernels) => ...)`, the expression gets the version as `kernels`. It becomes a
/// function of its own, which profiles show as `CALLER::predict::avx2`.
macro_rules! dispatch {
    ($processor:expr, $stage:ident($kernels:pat) => $body:expr) => {{
        #[allow(non_camel_case_types, reason = "it only names functions")]
        struct $stage {}
        impl $stage {
            #[inline(never)]
            fn plain(_kernels: $crate::codec::toolkit::simd::Plain, stage: impl FnOnce()) {
                stage();
            }
            dispatch!(@entry sse42, Sse4_2);
            dispatch!(@entry avx2, Avx2);
            dispatch!(@entry neon, Neon);
        }
        match $processor {
            $crate::codec::toolkit::simd::Processor::Plain => {
                dispatch!(@enter $stage::plain, $crate::codec::toolkit::simd::Plain, $kernels => $body)
            }
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::codec::toolkit::simd::Processor::Sse42(token) => dispatch!(@enter $stage::sse42, token, $kernels => $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            $crate::codec::toolkit::simd::Processor::Avx2(token) => dispatch!(@enter $stage::avx2, token, $kernels => $body),
            #[cfg(target_arch = "aarch64")]
            $crate::codec::toolkit::simd::Processor::Neon(token) => dispatch!(@enter $stage::neon, token, $kernels => $body),
        }
    }};
    (@entry $name:ident, $level:ident) => {
        fearless_simd::kernel!(
            #[inline(never)]
            fn $name(_token: $level, stage: impl FnOnce()) {
                stage();
            }
        );
    };
    (@enter $stage:ident::$entry:ident, $token:expr, $kernels:pat => $body:expr) => {{
        let mut result = None;
        let stage = $crate::codec::toolkit::simd::leaving_result(
            &mut result,
            #[inline(always)]
            || {
                let $kernels = $token;
                $body
            },
        );
        $stage::$entry($token, stage);
        result.expect("the stage has run")
    }};
}
pub(in crate::codec) use dispatch;

/// The functions that `fearless_simd::kernel!` declares cannot be generic over what they return.
#[inline(always)]
pub(in crate::codec) fn leaving_result<R>(result: &mut Option<R>, stage: impl FnOnce() -> R) -> impl FnOnce() {
    #[inline(always)]
    move || *result = Some(stage())
}

/// Repeats a block for each index below a constant of at most 16. The compiler leaves a long loop
/// rolled, and then works out at run time what follows from the index.
///
/// With `const`, the index and the count are constants, and the copies past the count are never
/// compiled. Without it, loops of this kind inside each other can take minutes to build.
macro_rules! unrolled {
    (const $index:ident in 0..$count:expr => $body:block) => {
        unrolled!(@constant [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $index, $count, $body)
    };
    (@constant [$($value:literal)*] $index:ident, $count:expr, $body:block) => {{
        $(if const { usize::saturating_sub($count, $value) > 0 } {
            const $index: usize = $value;
            $body
        })*
    }};
    ($index:ident in 0..$count:expr => $body:block) => {
        unrolled!(@each [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $index, $count, $body)
    };
    (@each [$($value:literal)*] $index:ident, $count:expr, $body:block) => {{
        $(if let Some($index) = (0usize..$count).nth($value) $body)*
    }};
}
pub(in crate::codec) use unrolled;
