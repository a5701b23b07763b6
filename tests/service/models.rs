//! Unknown regimes, each family, dependent series, and forecasts from them.

use serde_json::{Value, json};

use crate::harness::{Server, example, noise, number};

/// A problem `p` on this input model, with a simulator that takes any number of series.
fn with_input(input: Value) -> Server {
    let costs = vec![4; input["series"].as_array().unwrap().len()];
    Server::with_problem(&json!({
        "input": input,
        "simulator": {"kind": "production", "backorder_cost": costs, "holding_cost": 1},
        "budget": {"evaluations": 41}
    }))
}

impl Server {
    fn model(&self, query: &str) -> Value {
        self.get(&format!("/v1/problems/p/model{query}")).json(200)
    }

    fn forecast(&self, query: &str) -> Value {
        self.get(&format!("/v1/problems/p/forecast{query}")).json(200)
    }
}

fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((number(value) - expected).abs() < tolerance, "{value} is not near {expected}");
}

#[test]
fn regimes_are_counted_each_row_is_placed_and_a_new_one_joins() {
    let server = with_input(json!({"series": ["y"], "family": "normal"}));
    let level = |row: usize| row / 25 % 3;
    let row = |(row, z): (usize, f64)| json!({"at": format!("{}-01-01", 1700 + row), "y": 20.0 * (1 + level(row)) as f64 + z});
    server.step("p", &noise(1).enumerate().take(300).map(row).collect::<Vec<_>>());
    let model = server.model("");
    assert_eq!((items(&model["regimes"]).len(), items(&model["rows"]).len()), (3, 300));
    assert!(number(&model["regime_count"]["3"]) > 0.5, "{}", model["regime_count"]);
    for (index, row) in items(&model["rows"]).iter().enumerate() {
        assert_eq!(
            (&row["row"], &row["at"]),
            (&json!(index + 1), &json!(format!("{}-01-01", 1700 + index)))
        );
        assert_near(&row["probabilities"][level(index)], 1.0, 0.05);
    }
    assert_eq!(items(&server.model("?rows=2")["rows"]), &items(&model["rows"])[298..]);
    let bare = server.model("?rows=0");
    assert_eq!((&bare["rows"], &bare["regimes"]), (&json!([]), &model["regimes"]));

    // In the long run the three regimes take equal turns.
    let steps = &server.forecast("?horizon=200")["steps"];
    assert_near(&steps[0]["y"]["quantiles"][1], 60.0, 0.5);
    assert_near(&steps[199]["y"]["mean"], 40.0, 6.0);

    for z in noise(2).take(10) {
        server.step("p", &[json!({"y": 120.0 + z})]);
    }
    let regimes = &server.model("?rows=0")["regimes"];
    assert_eq!(items(regimes).len(), 4, "{regimes}");
    assert_near(&regimes[3]["parameters"]["y"]["mean"], 120.0, 10.0);
}

#[test]
fn each_series_has_its_own_family_at_intake_and_in_the_forecast() {
    let families = json!({"calls": "negative_binomial", "hours": "gamma", "price": "lognormal", "net": "normal"});
    let server = with_input(
        json!({"series": ["calls", "hours", "price", "net"], "family": families, "regimes": 1}),
    );
    let good = json!({"calls": 3, "hours": 1.5, "price": 2.5, "net": -1.5});
    for (series, value, words) in [
        ("calls", 2.5, "negative_binomial"),
        ("calls", -1.0, "negative"),
        ("hours", -1.0, "gamma"),
        ("price", -1.0, "lognormal"),
    ] {
        let mut bad = good.clone();
        bad[series] = json!(value);
        let refusal = server
            .upload("p", "application/json", &json!([good, bad]).to_string())
            .error(422, words);
        assert_eq!(refusal["errors"][0]["pointer"], format!("/1/{series}"));
    }

    // A sum of two squared normals is exponential, and its whole part geometric.
    let draws: Vec<f64> = noise(3).take(6 * 600).collect();
    let row = |z: &[f64]| {
        json!({
            "calls": (5.0 * (z[0] * z[0] + z[1] * z[1])).floor(), "hours": z[2] * z[2] + z[3] * z[3],
            "price": (0.5 * z[4]).exp(), "net": z[5]
        })
    };
    server.step("p", &draws.chunks(6).map(row).collect::<Vec<_>>());
    assert_eq!(server.model("?rows=0")["families"], families);
    let step = &server.forecast("?quantiles=0.9,0.001")["steps"][0];
    for (series, upper) in [("calls", 23.0), ("hours", 4.605), ("price", 1.898), ("net", 1.282)] {
        assert_near(&step[series]["quantiles"][0], upper, 0.15 * upper);
        assert_eq!(number(&step[series]["quantiles"][1]) < 0.0, series == "net", "{step}");
    }
}

#[test]
fn an_autoregression_finds_which_series_leads_and_forecasts_from_the_last_row() {
    let server = with_input(json!({"series": ["a", "b"], "family": "var"}));
    let mut a: Vec<f64> = noise(4).take(400).collect();
    a.push(2.0);
    let row = |(a, z): (&[f64], f64)| json!({"a": a[1], "b": 0.8 * a[0] + 0.3 * z});
    server.step("p", &a.windows(2).zip(noise(5)).map(row).collect::<Vec<_>>());
    let model = server.model("");
    assert_eq!(items(&model["regimes"]).len(), 1);
    assert_eq!(items(&model["rows"]).last().unwrap()["row"], 400);
    assert_near(&model["regimes"][0]["parameters"]["b"]["lags"]["a"][0], 0.8, 0.07);
    let steps = &server.forecast("?horizon=3")["steps"];
    assert_near(&steps[0]["b"]["mean"], 1.6, 0.2);
    assert_near(&steps[2]["b"]["mean"], 0.0, 0.3);
}

#[test]
fn a_portfolio_hedges_with_correlated_returns() {
    let mut spec = example("portfolio-correlated");
    spec["simulator"]["risk_aversion"] = json!(200);
    let server = Server::with_problem(&spec);
    // Variances 16 and 5 with covariance −8 are least risky at 13/37 of stocks; independent ones at 5/21.
    let row = |(a, b): (f64, f64)| json!({"stocks": 4.0 * a, "bonds": b - 2.0 * a});
    let decision = server.step("p", &noise(6).zip(noise(7)).take(500).map(row).collect::<Vec<_>>());
    assert_near(&decision["decision"]["stocks"], 13.0 / 37.0, 0.04);
    assert_near(
        &decision["regimes"][0]["parameters"]["stocks"]["correlation"]["bonds"],
        -0.894,
        0.04,
    );
}

#[test]
fn too_few_rows_for_the_order_say_how_many_are_needed() {
    let server = with_input(json!({"series": ["a", "b"], "family": "var", "order": 4}));
    let rows: Vec<Value> =
        noise(8).zip(noise(9)).take(16).map(|(a, b)| json!({"a": a, "b": b})).collect();
    server.append("p", &rows[..6]);
    for route in ["decision", "model", "model?rows=0", "forecast"] {
        server.get(&format!("/v1/problems/p/{route}")).error(409, "6 stored, 16 needed");
    }
    assert!(number(&server.step("p", &rows[6..])["objective"]["mean"]).is_finite());
}

#[test]
fn collinear_constant_and_explosive_series_give_finite_paths_and_a_warning() {
    let cases: [fn(i32, f64) -> [f64; 2]; 3] = [
        |_, z| [5.0 + z, 10.0 + 2.0 * z],
        |_, z| [5.0 + z, 7.0],
        |row, z| [1.1f64.powi(row) + 0.1 * z, 5.0 + z * z],
    ];
    for (index, case) in cases.into_iter().enumerate() {
        let server = with_input(json!({"series": ["a", "b"], "family": "var", "regimes": 1}));
        let rows = (0..60)
            .zip(noise(10))
            .map(|(row, z)| case(row, z))
            .map(|[a, b]| json!({"a": a, "b": b}));
        let decision = server.step("p", &rows.collect::<Vec<_>>());
        let forecast = server.forecast("?horizon=1000&quantiles=0.001,0.999");
        assert_ne!([&decision["warnings"], &forecast["warnings"]], [&json!([]); 2], "case {index}");
        for series in items(&forecast["steps"]).iter().flat_map(|step| [&step["a"], &step["b"]]) {
            assert!(
                items(&series["quantiles"]).iter().all(|value| (0.0..1e6).contains(&number(value))),
                "case {index}: {series}"
            );
        }
    }
}

#[test]
fn a_forecast_has_defaults_and_refuses_a_bad_query() {
    let server = with_input(json!({"series": ["y"], "family": "normal", "regimes": 1}));
    server.step("p", &noise(11).take(50).map(|y| json!({"y": y})).collect::<Vec<_>>());
    let forecast = server.forecast("");
    assert_eq!(forecast, server.forecast("?horizon=1&quantiles=0.1,0.5,0.9"));
    assert_eq!((items(&forecast["steps"]).len(), &forecast["stale"]), (1, &json!(false)));
    let many = format!("quantiles={}", ["0.5"; 100].join(","));
    for (query, words) in [
        ("horizon=0", "from 1 to"),
        ("horizon=1001", "from 1 to"),
        ("horizon=-1", "horizon"),
        ("quantiles=0.5,1", "`1`"),
        ("quantiles=NaN", "`NaN`"),
        ("quantiles=", "between 0 and 1"),
        ("quantile=0.5", "quantiles"),
        (&many, "at most 99"),
    ] {
        server.get(&format!("/v1/problems/p/forecast?{query}")).error(400, words);
    }
    server.change("p", &json!({"paused": true}));
    server.append("p", &[json!({"y": 0})]);
    let old = server.forecast("");
    assert_eq!((&old["steps"], &old["stale"]), (&forecast["steps"], &json!(true)));
}
