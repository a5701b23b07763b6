//! What every registered family must keep to.

use serde_json::json;

use super::*;
use crate::math::random::stream;
use crate::math::stats::Moments;

#[test]
fn each_familys_name_support_moments_and_tail_agree_with_its_draws() {
    for &family in REGISTERED {
        let (profile, member) = (family.profile(), Distribution::with_moments(family, 6.0, 4.0));
        assert_eq!(json!(family), profile.name);
        assert_eq!(json!(member)["family"], profile.name);
        assert_eq!(member.mean(), 6.0);
        for member in [member, member.scaled(0.5)] {
            let (sampler, mut rng) = (member.sampler(), stream(&[1]));
            let values: Vec<f64> = (0..40_000).map(|_| sampler.draw(&mut rng)).collect();
            assert_eq!(values[0], member.draw(&mut stream(&[1])));
            let found = match values.iter().any(|value| *value < 0.0) {
                true => Support::Real,
                false if values.iter().all(|value| value.fract() == 0.0) => Support::Counts,
                false => Support::Positive,
            };
            assert_eq!(found, profile.support, "{member:?}");
            let moments = Moments::of(values.iter().copied());
            assert!((moments.mean / member.mean() - 1.0).abs() < 0.02, "{member:?}: {moments:?}");
            assert!((moments.sd() / member.sd() - 1.0).abs() < 0.03, "{member:?}: {moments:?}");
            let share = values.iter().filter(|value| **value >= 4.5).count() as f64 / 40_000.0;
            let tail = member.ln_likelihood(&Cell { censored: true, ..Cell::of(4.5) }).exp();
            assert!((share - tail).abs() < 0.01, "{member:?}: {share} against {tail}");
        }
    }
}
