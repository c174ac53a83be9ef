//! The one case in which frames go into flight by default: a machine that cannot keep up without.

/// The overload lasts for this many pictures after the last report of a late one.
const FIRST_HOLD: u32 = 50;

/// Each time that it comes back, it is held so many times as long. Frames in flight are what cures the
/// lateness, so a machine that needs them for good would otherwise stutter every few seconds.
const LONGER_HOLD: u32 = 8;

#[derive(Default)]
pub(super) struct Overload {
    /// How many more pictures it lasts.
    left: u32,
    /// For how many pictures a report of a late one prolongs the overload. It is 0 before the first overload.
    hold: u32,
}

impl Overload {
    pub(super) fn is_on(&self) -> bool {
        self.left > 0
    }

    /// To be called for each packet. `is_heavy` is [the load's](super::load::Load::is_heavy).
    pub(super) fn update(&mut self, has_late_report: bool, is_heavy: bool) {
        if is_heavy && has_late_report && !self.is_on() {
            self.hold = self.hold.saturating_mul(LONGER_HOLD).max(FIRST_HOLD);
        }
        self.left = match (is_heavy, has_late_report) {
            (false, _) => 0,
            (true, true) => self.hold,
            (true, false) => self.left.saturating_sub(1),
        };
    }
}

#[test]
fn it_needs_both_causes_and_lasts_longer_each_time() {
    let mut overload = Overload::default();
    let mut is_on = |has_late_report, is_heavy| {
        overload.update(has_late_report, is_heavy);
        overload.is_on()
    };
    assert!(!is_on(true, false) && !is_on(false, true));
    for pictures in [50, 400] {
        assert!(is_on(true, true) && is_on(true, true));
        assert_eq!((1..).find(|_| !is_on(false, true)), Some(pictures));
    }
    assert!(is_on(true, true) && !is_on(true, false));
}
