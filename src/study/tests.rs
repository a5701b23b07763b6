use super::methods::{exact_optimum, parse_spec};
use super::*;
use crate::domain::InputScale;
use crate::forecast::{Distribution, Inputs};

fn options(cases: &[&str], methods: &[&str]) -> Options {
    let owned = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
    Options { streams: 2, seed: 1, data: None, cases: owned(cases), methods: owned(methods) }
}

#[test]
fn the_scoring_finds_the_published_optima() {
    let spec = serde_json::json!({
        "input": {"series": ["y"]},
        "simulator": {"kind": "inventory_ss", "fixed_cost": 100, "unit_cost": 1, "holding_cost": 1, "backorder_cost": 100},
        "decision": [{"name": "reorder_point", "min": 1, "max": 69}, {"name": "order_up_to", "min": 70, "max": 250}],
    });
    let spec = parse_spec(&spec).unwrap();
    for (mean, cost) in
        [(1.0, 37.95), (12.0, 96.86), (18.0, 134.68), (20.0, 147.03), (30.0, 221.73)]
    {
        let inputs = Inputs::independent(vec![Distribution::Exponential { mean }]);
        assert!(
            (exact_optimum(&spec, &spec.space(&[InputScale::UNIT]), &[(1.0, &inputs)]).1 - cost)
                .abs()
                < 0.01
        );
    }
}

#[test]
fn knowing_of_regimes_beats_the_plug_in_baseline() {
    let report =
        run(StudyName::Forerunner, &options(&[], &["switching-gp", "exp-window"]), &|_| ())
            .unwrap();
    let [switching, plug_in] =
        [0, 1].map(|method| report.cases[0].methods[method].metrics["regret"].mean);
    assert!(0.0 < switching && switching < plug_in, "{report}");
    assert!(
        report.to_string().contains("| exp-window")
            && report.plot().matches("<polyline").count() == 2
    );
}

#[test]
fn a_wrong_name_or_missing_data_is_explained() {
    let error = |study, options| run(study, &options, &|_| ()).err().unwrap();
    assert!(error(StudyName::Inventory, options(&[], &["best"])).contains("it has nobso"));
    assert!(error(StudyName::Portfolio, options(&[], &[])).contains("--data"));
}

#[test]
fn the_papers_rack_is_best_at_39_and_the_simulator_agrees_with_uniformisation() {
    let losses = rack::true_losses();
    assert!(
        crate::math::stats::argmin(losses.iter().copied()) == 39
            && (losses[39] - 12.19).abs() < 0.01,
        "{}",
        losses[39]
    );

    let hourly: Vec<(f64, f64)> = (0..24).map(|hour| rack::rates(f64::from(hour) + 0.5)).collect();
    let mut rng = crate::math::random::stream(&[1]);
    let values = hourly
        .iter()
        .cycle()
        .take(24 * 4000)
        .flat_map(|&(returns, pickups)| [pickups, returns])
        .map(|mean| Distribution::Poisson { mean }.draw(&mut rng))
        .collect();
    let paths = crate::domain::Paths { series: 2, horizon: 24, values, runaways: 0 };
    let spec = parse_spec(&serde_json::json!({"input": {"series": ["pickups", "returns"]}, "simulator": {"kind": "bike_rack", "capacity": 100}})).unwrap();
    for level in [0, 39, 100] {
        let outputs =
            spec.simulator.get().run_paths(&[level as f64], &paths, &Default::default(), &mut rng);
        let lost = crate::math::stats::Moments::of(outputs["objective"].iter().copied());
        assert!(
            (lost.mean - crate::simulate::exact::rack_losses(100, &hourly)[level]).abs()
                < 4.0 * lost.sd() / 4000f64.sqrt(),
            "{level}: {lost:?}"
        );
    }
}

#[test]
fn a_newsvendor_who_flags_stock_outs_recovers_and_one_who_does_not_spirals_down() {
    let report =
        run(StudyName::Sales, &options(&["normal"], &["ours", "no-flags"]), &|_| ()).unwrap();
    let [flagged, unflagged] =
        [0, 1].map(|method| report.cases[0].methods[method].metrics["excess_percent"].mean);
    assert!(flagged < 2.0 && unflagged > 10.0, "{report}");
}
