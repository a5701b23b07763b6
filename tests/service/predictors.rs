//! What the planner knows beforehand: prices, promotions and holidays.

use chrono::{Days, NaiveDate};
use serde_json::{Value, json};

use crate::catalogs;
use crate::harness::{Server, newsvendor, noise, number};

const COMING: &str = "/v1/problems/p/coming";

fn spec(predictors: &[&str]) -> Value {
    let mut spec = newsvendor("demand", 1);
    spec["input"]["predictors"] = json!(predictors);
    spec
}

fn day(index: u64) -> NaiveDate {
    NaiveDate::from_ymd_opt(2023, 1, 1).unwrap() + Days::new(index)
}

/// A flyer adds 40%, and demand is highest at 20 degrees.
fn mean(promo: &str, heat: f64) -> f64 {
    (if promo == "flyer" { 280.0 } else { 200.0 }) * (1.0 - 0.03 * (heat - 20.0).abs())
}

fn rows() -> Vec<Value> {
    let row = |((index, z), other): ((u64, f64), f64)| {
        let (promo, heat) =
            (if index % 11 < 2 { "flyer" } else { "none" }, (index * 17 % 31 + 5) as f64);
        json!({"at": day(index), "demand": (mean(promo, heat) * (1.0 + 0.05 * z)).round(), "promo": promo, "heat": heat, "dice": other})
    };
    (0..300).zip(noise(1)).zip(noise(2)).map(row).collect()
}

fn quantity(server: &Server) -> f64 {
    number(&server.fresh_decision("p")["decision"]["quantity"])
}

#[test]
fn coming_values_set_the_decision_and_the_model_says_what_each_is_worth() {
    let mut server = Server::with_problem(&spec(&["promo", "heat", "dice"]));
    let coming = |promo: &str, heat: f64| json!([{"at": day(300), "promo": promo, "heat": heat, "dice": 0.3}]);
    let body = json!({"observations": rows(), "coming": coming("none", 20.0)});
    assert_eq!(server.upload("p", "application/json", &body.to_string()).json(200)["coming"], 1);
    for (promo, heat) in [("none", 20.0), ("none", 33.0), ("flyer", 8.0)] {
        server.send("PUT", COMING, &coming(promo, heat)).json(200);
        server.crash_and_restart();
        assert!(
            (quantity(&server) / mean(promo, heat) - 1.0).abs() < 0.05,
            "{promo}, {heat}: {}",
            quantity(&server)
        );
    }
    assert_eq!(server.fresh_decision("p")["warnings"], json!([]));
    let revision = server.problem("p")["revision"].clone();
    assert_eq!(
        server.send("PUT", COMING, &json!({"coming": coming("flyer", 8.0)})).json(200)["revision"],
        revision
    );

    let model = server.get("/v1/problems/p/model?rows=3").json(200);
    let worth = |name: &str| {
        number(
            &model["effects"]
                .as_array()
                .unwrap()
                .iter()
                .find(|effect| effect["predictor"] == name)
                .unwrap()["change"],
        )
    };
    assert!(
        (worth("promo") - 0.4).abs() < 0.04 && worth("dice").abs() < 0.03,
        "{}",
        model["effects"]
    );
    let parts = &model["rows"][0]["parts"]["demand"];
    assert!(
        (number(&parts["with_effects"]) / number(&rows()[297]["demand"]) - 1.0).abs() < 0.2,
        "{parts}"
    );
    assert!(server.get("/problems/p").text.contains("flyer, against the usual"));

    // The row takes what was sent ahead, and may be sent again.
    for _ in 0..2 {
        server.append("p", &[json!({"at": day(300), "demand": 180})]);
    }
    assert_eq!(
        server.list("/v1/problems/p/observations", 1000)[300],
        json!({"at": day(300), "demand": 180.0, "promo": "flyer", "heat": 8.0, "dice": 0.3})
    );
    assert_eq!(server.get(COMING).json(200)["coming"], json!([]));
}

#[test]
fn a_tables_last_rows_are_coming_ones_and_all_survives_an_export_and_a_correction() {
    let server = Server::with_problem(&spec(&["price", "promo"]));
    let table = "Date;Demand;Price;Promo\n01.03.2024;5;2,5;none\n02.03.2024;7;2,0;=flyer\n03.03.2024;;2,25;TRUE\n04.03.2024;;;none";
    assert_eq!(server.upload("p", "text/csv", table).json(200)["accepted"], 2);
    let expected = json!([{"at": "2024-03-03", "price": 2.25, "promo": 1.0}, {"at": "2024-03-04", "price": null, "promo": "none"}]);
    assert_eq!(server.get(COMING).json(200)["coming"], expected);
    assert_eq!(
        server
            .request("PUT", COMING, &[], "date,price\n2024-03-01,9\n2024-03-04,3\n2024-03-05,4")
            .json(200)["coming"],
        3
    );
    assert_eq!(server.send("PUT", COMING, &json!([])).json(200)["coming"], 0);
    assert_eq!(server.request("PUT", COMING, &[], "promo\nflyer\nnone").json(200)["coming"], 2);
    assert_eq!(
        server.get(COMING).json(200)["coming"][1],
        json!({"price": null, "promo": "none", "row": 4})
    );

    assert!(server.get("/v1/problems/p/exports/observations.csv").text.contains("'=flyer"));
    server
        .upload("p", "text/csv", "date,demand,price\n2024-03-01,5,9")
        .error(409, "other predictors");
    server
        .send(
            "POST",
            "/v1/problems/p/corrections",
            &json!({"correct": [{"at": "2024-03-01", "price": 9}]}),
        )
        .json(200);
    let change = &server.list("/v1/problems/p/corrections", 10)[0];
    assert_eq!(
        [&change["old"]["price"], &change["new"]["price"], &change["new"]["demand"]],
        [2.5, 9.0, 5.0]
    );
    server.send("PUT", COMING, &json!([{"demand": 3, "price": 1}])).error(422, "no series");
    server.send("PUT", COMING, &json!([{"prize": 1}])).error(422, "`price`");
    server.send("PUT", "/v1/problems/q", &spec(&["demand"])).error(422, "another meaning");
}

#[test]
fn a_missing_unseen_constant_or_unsent_value_is_named_in_a_warning() {
    let server = Server::with_problem(&spec(&["promo", "heat", "dice", "open"]));
    let mut rows = rows();
    rows.iter_mut().for_each(|row| row["open"] = json!(true));
    rows[7]["heat"] = Value::Null;
    server.append("p", &rows);
    server.send("PUT", COMING, &json!({"promo": "radio", "heat": 1e9})).json(200);
    let warnings = server.fresh_decision("p")["warnings"].to_string();
    for words in [
        "`promo` will be `radio`",
        "`heat` has no number in 1 of",
        "`heat` will be 1000000000",
        "`dice` has no value for the next",
        "`open` is 1 in every row",
    ] {
        assert!(warnings.contains(words), "no {words} in {warnings}");
    }
    assert!((50.0..250.0).contains(&quantity(&server)));
}

#[test]
fn holidays_are_learnt_by_country_also_under_a_named_family_and_reach_external_simulators() {
    // From 2023 to the day before Ascension Day of 2024.
    let holidays = "2023-01-01 2023-04-07 2023-04-10 2023-05-01 2023-05-18 2023-05-29 2023-10-03 2023-12-25 2023-12-26 \
                    2024-01-01 2024-03-29 2024-04-01 2024-05-01";
    let row = |(index, z): (u64, f64)| {
        let is_holiday = holidays.contains(&day(index).to_string());
        json!({"at": day(index), "demand": (if is_holiday { 30.0 } else { 100.0 }) * (1.0 + 0.05 * z)})
    };
    let (server, rows) = (Server::start(), (0..494).zip(noise(3)).map(row).collect::<Vec<_>>());
    let mut spec = spec(&[]);
    for family in ["gamma", "auto"] {
        spec["input"] = json!({"series": ["demand"], "holidays": "DE", "family": family});
        server.create(family, &spec);
        let decision = server.step(family, &rows);
        assert!((number(&decision["decision"]["quantity"]) - 30.0).abs() < 4.0, "{decision}");
    }
    spec["simulator"] = json!({"kind": "external", "name": "sim", "input": "paths", "horizon": 2});
    spec["decision"] = json!([{"name": "x", "min": 0, "max": 1}]);
    server.create("p", &spec);
    server.append("p", &rows);
    let path = &server.next_job(60.0)["input"]["paths"][0]["demand"];
    assert!(number(&path[0]) < 50.0 && number(&path[1]) > 70.0, "{path}");
    spec["input"]["holidays"] = json!("Germany");
    server.send("PUT", "/v1/problems/q", &spec).error(422, "ISO 3166");
}

#[test]
fn labels_keep_their_effects_when_one_becomes_the_more_frequent() {
    let server = Server::with_problem(&spec(&["promo"]));
    let row = |index: u64, z: f64| {
        let (promo, factor) = match (index, index % 30) {
            (_, 11) => ("a", 3.0),
            (300, _) | (_, 17) => ("b", 0.5),
            _ => ("none", 1.0),
        };
        json!({"at": day(index), "demand": (factor * (100.0 + 5.0 * z)).round(), "promo": promo})
    };
    server.step("p", &Vec::from_iter((0..300).zip(noise(1)).map(|(index, z)| row(index, z))));
    let body = json!({"observations": [row(300, 0.0)], "coming": [{"at": day(301), "promo": "a"}]});
    server.upload("p", "application/json", &body.to_string()).json(200);
    assert!((quantity(&server) / 300.0 - 1.0).abs() < 0.1, "{}", quantity(&server));

    let change = json!({"correct": [{"at": day(3), "promo": [1, 2]}]});
    server.send("POST", "/v1/problems/p/corrections", &change).error(422, "a label or null");
}

#[test]
fn a_zero_among_words_is_a_label_alone_and_in_a_catalog() {
    for flyers_in_ten in [1, 6] {
        let row = |(index, z): (u64, f64)| {
            let has_flyer = index * 7 % 10 < flyers_in_ten;
            let (promo, mean) = if has_flyer { (json!("flyer"), 200.0) } else { (json!(0), 100.0) };
            json!({"item": "a", "at": day(index), "demand": (mean + 5.0 * z).round(), "promo": promo})
        };
        let rows = Vec::from_iter((0..200).zip(noise(1)).map(row));
        let server = catalogs::open(&spec(&["promo"]));
        server.send("POST", "/v1/catalogs/shop/observations", &json!(rows)).json(200);
        server.create("p", &spec(&["promo"]));
        let mut alone = rows.clone();
        alone.iter_mut().for_each(|row| drop(row.as_object_mut().unwrap().remove("item")));
        server.append("p", &alone);
        for (promo, mean) in [(json!("flyer"), 200.0), (json!(0), 100.0)] {
            let mut coming = json!([{"at": day(200), "promo": promo}]);
            server.send("PUT", COMING, &coming).json(200);
            coming[0]["item"] = "a".into();
            server.send("PUT", "/v1/catalogs/shop/coming", &coming).json(200);
            let ordered =
                number(&catalogs::orders(&server)["decisions"][0]["decision"]["quantity"]);
            for found in [ordered, quantity(&server)] {
                assert!((found / mean - 1.0).abs() < 0.08, "{flyers_in_ten}, {promo}: {found}");
            }
        }
    }
}
