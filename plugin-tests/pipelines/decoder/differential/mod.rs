//! Pipelines built at random from parts give the same frames, times, caps and ending with our
//! decoders as with the stock ones.
//!
//! `RSVDEC_SEEDS=0..5000` runs other seeds than the usual ones.

mod clips;
mod plan;
mod record;

use fastrand::Rng;

use self::clips::clips;
use self::plan::Plan;
use self::record::difference;
use crate::support::*;

#[test]
fn random_pipelines_run_as_with_the_stock_decoders() {
    init();
    let folder = tempfile::tempdir().unwrap();
    let clips = clips(folder.path());
    let mut differences = Vec::new();
    for seed in seeds(200) {
        let plan = Plan::random(&mut Rng::with_seed(seed), &clips);
        println!("seed {seed}");
        let own = format!("{} n-threads={} max-frame-delay={}", plan.clip.decoder, plan.threads, plan.delay);
        let [stock, ours] = [stock_for(plan.clip.decoder).unwrap().into(), own].map(|decoder: String| {
            let (what, plan) = (format!("seed {seed} with {decoder}: {plan:?}"), plan.clone());
            without_hanging(&what, move || plan.follow(&decoder, seed))
        });
        // Two runs that fail by a fault of the plan would be alike too. At the last frame, it is up to the demuxer
        // whether a refusal is an error: `avidemux` takes it for the end of the file.
        if plan.refusal.is_none_or(|(frame, _)| frame + 1 < plan.clip.frames) {
            let is_refused = matches!(plan.refusal, Some((_, gst::FlowError::NotNegotiated)));
            assert_eq!(stock.failed, is_refused, "seed {seed}: {plan:?}");
        }
        differences
            .extend(difference(&plan, ours, stock).map(|difference| format!("seed {seed}: {difference}\n{plan:?}")));
    }
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}
