//! How many pictures lie between the samples of a file.

use std::ops::Range;

use super::sample::Sample;
use crate::codec::dsv2::file::continuity::LONGEST_JUMP;

/// No picture's packet is smaller, so a larger step in the frame numbers is damage.
const SMALLEST_PICTURE: u64 = 32;

/// Frame numbers that rise across this many gaps in a row are of one run. By chance, that happens
/// at one place in 720.
const CONVINCING_RISE: usize = 5;

/// Even between two samples that agree, the density may be off by this share.
const UNSEEN_VARIATION: f64 = 0.2;

/// A gap has room for the start of a run if that takes no more than this many times the pictures that
/// its two ends suggest.
const UNSEEN_DENSITY: f64 = 3.0;

/// Where one run ends and another starts, a whole run may hide that has this many times their pictures
/// to a byte. So the survey closes in on such a place until it holds next to nothing.
const HIDDEN_DENSITY: f64 = 16.0;

/// A run whose metadata has not been seen may play longer or shorter by this share.
const UNSEEN_RATE: f64 = 0.25;

// The figures above were chosen by trial on the seeded files in `tests.rs`.

/// What has not been read between two samples.
pub(super) struct Gap {
    pub(super) range: Range<u64>,
    pub(super) pictures: f64,
    /// By how many pictures the count may well be wrong. Zero if frame numbers settle it.
    pub(super) doubt: f64,
    /// How much a sample here would help. The gap with the highest urgency is sampled next.
    pub(super) urgency: f64,
}

/// How many pictures the frame numbers leave between two samples, if they can be of one run.
fn numbered(before: &Sample, after: &Sample) -> Option<f64> {
    let count = after.first_number.checked_sub(before.last_number)?.checked_sub(1)?;
    // Where the samples touch, the numbers can only skip pictures that are lost, and those take their time too.
    let most = match after.range.start - before.range.end {
        0 => LONGEST_JUMP.into(),
        bytes => bytes.div_ceil(SMALLEST_PICTURE),
    };
    (u64::from(count) <= most).then_some(count.into())
}

/// The gap between each sample and the next.
pub(super) fn between(samples: &[Sample]) -> Vec<Gap> {
    let usual_density = samples.iter().map(|sample| sample.density).sum::<f64>() / samples.len() as f64;
    let counts: Vec<_> = samples.windows(2).map(|pair| numbered(&pair[0], &pair[1])).collect();
    let gap = |(at, count): (usize, &Option<f64>)| {
        let (before, after) = (&samples[at], &samples[at + 1]);
        let range = before.range.end..after.range.start;
        let bytes = (range.end - range.start) as f64;
        let by_density = bytes * (before.density + after.density) / 2.0;
        let contrast = bytes * (before.density - after.density).abs() / 2.0;
        let rises_before = counts[..at].iter().rev().take_while(|count| count.is_some()).count();
        let rises_after = counts[at + 1..].iter().take_while(|count| count.is_some()).count();
        let is_convincing = rises_before + 1 + rises_after >= CONVINCING_RISE.min(counts.len());
        let has_room_for_run = f64::from(after.first_number) <= UNSEEN_DENSITY * (by_density + contrast);

        let (pictures, doubt, urgency) = match *count {
            count if range.is_empty() => (count.unwrap_or(0.0), 0.0, 0.0),
            Some(count) if !has_room_for_run => (count, 0.0, 0.0),
            Some(count) if is_convincing || count >= by_density / 2.0 => {
                // The numbers rise, but they may have restarted and risen further.
                let hidden = (by_density - count).max(by_density / 2.0);
                (count, hidden, hidden)
            }
            _ => {
                // A run starts in the gap. Its rate is learnt by closing in on that place.
                let run = &samples[at + 1..=at + 1 + rises_after];
                let unrated = run.last().filter(|_| !run.iter().any(Sample::shows_rate));
                let rate_doubt = unrated.map_or(0.0, |last| UNSEEN_RATE * f64::from(last.last_number));
                let certain = if count.is_none() { f64::from(after.first_number) } else { 0.0 };
                // Going mostly by size keeps the samples evenly spread, and their mean without bias.
                let urgency = (bytes * usual_density).max(contrast / 2.0) * UNSEEN_VARIATION + rate_doubt;
                let pictures = by_density.max(certain.min(bytes / SMALLEST_PICTURE as f64));
                (pictures, contrast.max(by_density * HIDDEN_DENSITY) + rate_doubt, urgency)
            }
        };
        Gap { range, pictures, doubt, urgency }
    };
    counts.iter().enumerate().map(gap).collect()
}
