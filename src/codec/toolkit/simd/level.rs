//! Which instruction set is used: what the caller allows, of what the processor has.

use std::sync::LazyLock;

/// An instruction set that the kernels can use. All give the same pictures.
///
/// As a cap, a level of another family of processors has no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SimdLevel {
    /// Portable code, for any processor. `RSVDEC_SIMD=plain`.
    Plain,
    /// x86-64-v2. `RSVDEC_SIMD=sse4.2`.
    Sse42,
    /// x86-64-v3. `RSVDEC_SIMD=avx2`.
    Avx2,
    /// AArch64. `RSVDEC_SIMD=neon`.
    Neon,
}

impl SimdLevel {
    /// Each level, with its name in `RSVDEC_SIMD`.
    pub(in crate::codec) const NAMED: [(Self, &str); 4] =
        [(Self::Plain, "plain"), (Self::Sse42, "sse4.2"), (Self::Avx2, "avx2"), (Self::Neon, "neon")];

    /// The best level that this processor has, whatever the cap.
    ///
    /// ```
    /// println!("{:?}", gstrsvdec::codec::SimdLevel::best());
    /// ```
    pub fn best() -> Self {
        Processor::up_to(None).level()
    }

    /// The cap that `RSVDEC_SIMD` names, if it is set and not empty.
    ///
    /// # Errors
    ///
    /// A message for the user, if it names no level. Decoders then work as if it were not set.
    pub fn from_environment() -> Result<Option<Self>, String> {
        Self::from_name(&std::env::var_os("RSVDEC_SIMD").unwrap_or_default().to_string_lossy())
    }

    fn from_name(value: &str) -> Result<Option<Self>, String> {
        match Self::NAMED.iter().find(|(_, name)| value == *name) {
            Some(&(level, _)) => Ok(Some(level)),
            None if value.is_empty() => Ok(None),
            None => {
                let names = Self::NAMED.map(|(_, name)| name).join(", ");
                Err(format!("RSVDEC_SIMD={value} is ignored: it must be one of {names}"))
            }
        }
    }
}

/// Proof that the processor has an instruction set.
#[derive(Clone, Copy, Debug)]
pub(in crate::codec) enum Processor {
    Plain,
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    Sse42(fearless_simd::Sse4_2),
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

impl Processor {
    /// The best that the processor has, up to `cap` or else the environment's.
    pub(in crate::codec) fn detect(cap: Option<SimdLevel>) -> Self {
        static ENVIRONMENT_CAP: LazyLock<Option<SimdLevel>> =
            LazyLock::new(|| SimdLevel::from_environment().unwrap_or(None));
        Self::up_to(cap.or_else(|| *ENVIRONMENT_CAP))
    }

    fn up_to(cap: Option<SimdLevel>) -> Self {
        if cap == Some(SimdLevel::Plain) {
            return Self::Plain;
        }
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        {
            let detected = fearless_simd::Level::new();
            if let Some(token) = detected.as_avx2().filter(|_| cap != Some(SimdLevel::Sse42)) {
                return Self::Avx2(token);
            }
            if let Some(token) = detected.as_sse4_2() {
                return Self::Sse42(token);
            }
        }
        // The kernels take vectors apart as little-endian words.
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        if let Some(token) = fearless_simd::Level::new().as_neon() {
            return Self::Neon(token);
        }
        Self::Plain
    }

    pub(in crate::codec) fn level(self) -> SimdLevel {
        match self {
            Self::Plain => SimdLevel::Plain,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Sse42(_) => SimdLevel::Sse42,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2(_) => SimdLevel::Avx2,
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => SimdLevel::Neon,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_their_levels_and_others_a_message() {
        let levels = ["plain", "sse4.2", "avx2", "neon", ""].map(|name| SimdLevel::from_name(name).unwrap());
        let [plain, sse, avx, neon] = [SimdLevel::Plain, SimdLevel::Sse42, SimdLevel::Avx2, SimdLevel::Neon].map(Some);
        assert_eq!(levels, [plain, sse, avx, neon, None]);
        assert!(SimdLevel::from_name("sse42").unwrap_err().contains("sse42 is ignored"));
    }

    #[test]
    fn only_a_cap_of_this_family_lowers_the_level() {
        let capped = |cap| Processor::detect(Some(cap)).level();
        assert_eq!(capped(SimdLevel::Plain), SimdLevel::Plain);
        assert_eq!(capped(SimdLevel::Neon), SimdLevel::best());
        assert_eq!(capped(SimdLevel::Avx2), SimdLevel::best());
        match SimdLevel::best() {
            SimdLevel::Avx2 => assert_eq!(capped(SimdLevel::Sse42), SimdLevel::Sse42),
            best => assert_eq!(capped(SimdLevel::Sse42), best),
        }
    }
}
