//! Catalogs: rows and an item table in, an order list out.

use serde_json::{Value, json};

use crate::harness::{Reply, Server, eventually, newsvendor, noise, number};

pub const SHOP: &str = "/v1/catalogs/shop";
const ODD: &str = "=1+1 <b>a/b?</b>";
const ODD_PATH: &str = "/items/%3D1%2B1%20%3Cb%3Ea%2Fb%3F%3C%2Fb%3E";

pub fn spec() -> Value {
    let simulator =
        json!({"kind": "replenishment", "holding_cost": 0.1, "shortage_cost": 2, "lead_time": 1});
    json!({"input": {"series": ["sales"]}, "simulator": simulator})
}

fn with_promotions() -> Value {
    let mut spec = newsvendor("sales", 1);
    spec["input"]["predictors"] = json!(["promo"]);
    spec
}

pub fn open(spec: &Value) -> Server {
    let server = Server::start();
    server.send("PUT", SHOP, spec).json(201);
    server
}

pub fn post(server: &Server, query: &str, table: &str) -> Reply {
    server.request(
        "POST",
        &format!("{SHOP}/observations{query}"),
        &[("content-type", "text/csv")],
        table,
    )
}

/// The item of place i sells about 10·(i + 1) a day, in January.
pub fn sales(items: &[&str], days: std::ops::RangeInclusive<usize>) -> String {
    let of_item = |(place, item): (u64, &&str)| {
        let line = |(day, z): (usize, f64)| {
            format!("{item},2024-01-{day:02},{}\n", (10.0 * (place + 1) as f64 + 2.0 * z).round())
        };
        (1..)
            .zip(noise(place))
            .take(*days.end())
            .skip(days.start() - 1)
            .map(line)
            .collect::<String>()
    };
    ["item,date,sales\n".to_owned()].into_iter().chain((0..).zip(items).map(of_item)).collect()
}

pub fn orders(server: &Server) -> Value {
    let list = server.get(&format!("{SHOP}/decisions?wait=110&limit=10000")).json(200);
    assert_eq!(list["stale"], false, "{}", server.get(SHOP).text);
    list
}

fn quantities(list: &Value) -> Vec<f64> {
    list["decisions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| number(&own["decision"]["order_quantity"]))
        .collect()
}

fn values(server: &Server, item: &str) -> Vec<f64> {
    server
        .list(&format!("{SHOP}/items/{item}/observations"), 100)
        .iter()
        .map(|row| number(&row["sales"]))
        .collect()
}

#[test]
fn each_item_is_ordered_on_its_own_terms_and_the_list_outlives_a_restart() {
    let mut server = open(&spec());
    server.send("PUT", SHOP, &spec()).json(200);
    server.get(&format!("{SHOP}/decisions")).error(409, "No rows");
    let table = sales(&["a", "b", "c"], 1..=30);
    assert_eq!(post(&server, "?dry_run", &table).json(200)["items"], 3);
    assert_eq!(post(&server, "", &table).json(200)["accepted"], 90);
    let terms = "SKU;on_hand;on_order;pack_size;group;unit_price;note\na;500;;;007;1,5;x\nb;0;20;25;007;2;y\n";
    let receipt = server.request("PATCH", &format!("{SHOP}/items"), &[], terms).json(200);
    assert_eq!((&receipt["accepted"], &receipt["ignored_columns"]), (&json!(2), &json!(["note"])));
    let change = json!([{"item": "c", "on_hand": 0, "fill_rate": 0.99}, {"item": "new", "group": "007", "on_hand": 0}]);
    server.send("PATCH", &format!("{SHOP}/items"), &change).json(200);

    let list = orders(&server);
    let [a, b, c, new] = quantities(&list)[..] else { panic!("{list}") };
    assert!(
        a == 0.0 && b == 25.0 && (28.0..45.0).contains(&c) && (10.0..80.0).contains(&new),
        "{list}"
    );
    assert_eq!(list["totals"]["value"], 50.0);
    assert_eq!(
        (&list["decisions"][0]["attention"], &list["decisions"][2]["attention"]),
        (&json!(["overstocked"]), &json!(["running_out"]))
    );
    assert_eq!(
        server.list(&format!("{SHOP}/decisions"), 3),
        *list["decisions"].as_array().unwrap()
    );
    assert_eq!(
        server.list(&format!("{SHOP}/items"), 3)[0],
        json!({"item": "a", "group": "007", "unit_price": 1.5, "on_hand": 500.0, "observations": 30})
    );

    let forecast = server.get(&format!("{SHOP}/items/b/forecast")).json(200);
    server.crash_and_restart();
    assert_eq!(
        (orders(&server), server.get(&format!("{SHOP}/items/b/forecast")).json(200)),
        (list.clone(), forecast)
    );
    let again = post(&server, "", &table).json(200);
    assert_eq!((&again["skipped"], &again["revision"]), (&json!(90), &list["revision"]));

    server.send("PATCH", SHOP, &json!({"limit": {"capacity": 40}})).json(200);
    assert!((30.0..=40.0).contains(&quantities(&orders(&server)).iter().sum()));
    assert_eq!(server.metric("regimen_items{outcome=\"decided\"}"), 4.0);
    assert_eq!(server.request("DELETE", SHOP, &[], "").status, 204);
    server.get(SHOP).error(404, "no catalog");
    assert_eq!(
        server.sql("SELECT 'left' FROM shards UNION ALL SELECT 'left' FROM brief_orders"),
        [""; 0]
    );
}

#[test]
fn an_item_has_what_a_problem_has_and_its_name_stays_text() {
    let (server, item) = (open(&spec()), format!("{SHOP}{ODD_PATH}"));
    post(&server, "", &sales(&[ODD, "b"], 1..=30)).json(200);
    orders(&server);
    server.send("PUT", &format!("{item}/state"), &json!({"on_hand": 12})).json(200);
    orders(&server);
    let correction = json!({"correct": [{"at": "2024-01-02", "sales": 11.5}], "retract": [{"at": "2024-01-03"}], "reason": "recount"});
    assert_eq!(
        server.send("POST", &format!("{item}/corrections"), &correction).json(200),
        json!({"changed": 2, "observations": 29})
    );
    let decision = server.get(&format!("{item}/decision?wait=100")).json(200);
    assert_eq!(
        (&decision["item"], &decision["stale"], &decision["state"]["on_hand"]),
        (&json!(ODD), &json!(false), &json!(12))
    );
    assert_eq!(server.list(&format!("{item}/corrections"), 1)[0]["new"]["sales"], 11.5);
    assert_eq!(
        server
            .list(&format!("{item}/decisions"), 2)
            .iter()
            .map(|own| number(&own["observations"]))
            .collect::<Vec<_>>(),
        [30.0, 30.0, 29.0]
    );
    assert_eq!(
        server.get(&format!("{item}/model?rows=3")).json(200)["rows"][2]["at"],
        "2024-01-30"
    );
    let priced = server
        .send("POST", &format!("{item}/evaluations"), &json!({"decision": {"order_quantity": 90}}))
        .json(200);
    assert!(number(&priced["difference"]["interval"][0]) > 0.0);

    let csv = server.get(&format!("{SHOP}/exports/decisions.csv")).text;
    assert!(
        csv.contains(&format!(
            "\r\n\"'{ODD}\",,{:?},",
            number(&decision["decision"]["order_quantity"])
        )),
        "{csv}"
    );
    for path in ["/".to_owned(), "/catalogs/shop".to_owned(), format!("/catalogs/shop{ODD_PATH}")] {
        let page = server.get(&path);
        assert!(
            page.status == 200 && !page.text.contains("<b>a/b") && !page.text.contains("NaN"),
            "{}",
            page.text
        );
        assert!(page.text.contains(if path == "/" { "/catalogs/shop" } else { ODD_PATH }));
    }
    assert_eq!(server.request("DELETE", &item, &[], "").status, 204);
    server.get(&item).error(404, "no item");
    assert_eq!(orders(&server)["totals"]["items"], 1);
}

#[test]
fn one_items_bad_rows_refuse_the_upload_by_item_and_line() {
    let server = open(&spec());
    post(&server, "", &sales(&["a", "b"], 1..=9)).json(200);
    for (line, status, words) in [
        ("b,2024-01-10,many", 422, "item `b`, row 3, line 4, `sales`"),
        ("b,2024-01-09,999", 409, "item `b`, row 3, line 4, `at`: 2024-01-09 is already stored"),
        ("a,2024-01-10,999", 422, "sum_by"),
        (",2024-01-10,3", 422, "line 4, `item`: the row names no item"),
    ] {
        post(&server, "", &format!("item,date,sales\na,2024-01-10,5\nc,2024-01-10,5\n{line}"))
            .error(status, words);
    }
    post(&server, "", "name,date,sales\na,2024-01-10,5").error(422, "column=item=HEADER");
    let rows =
        json!([{"item": "a", "at": "2024-01-10", "sales": 5}, {"at": "2024-01-10", "sales": 5}]);
    server.send("POST", &format!("{SHOP}/observations"), &rows).error(422, "row 2, `item`");
    for (row, words) in [
        (json!({"item": "b", "pack_sise": 6}), "pack_size"),
        (
            json!({"item": "b", "minimum_order": 9, "maximum_order": 3}),
            "item `b`, row 2, `minimum_order`",
        ),
        (json!({"item": "b", "on_order": [3]}), "on_hand"),
        (json!({"item": "a", "unit_price": 1}), "twice"),
    ] {
        server
            .send("PATCH", &format!("{SHOP}/items"), &json!([{"item": "a", "group": "g"}, row]))
            .error(422, words);
    }
    let catalog = server.get(SHOP).json(200);
    assert_eq!([&catalog["items"], &catalog["observations"], &catalog["revision"]], [2, 18, 1]);
    let portfolio = json!({"input": {"series": ["a", "b"]}, "simulator": {"kind": "portfolio"}});
    server.send("PUT", "/v1/catalogs/other", &portfolio).error(422, "a catalog takes");
}

#[test]
fn dates_as_columns_and_two_columns_of_names_are_read() {
    let server = open(&spec());
    let table = "Sales by week\nStore;Article;01.01.2024;08.01.2024;15.01.2024;22.01.2024\n1;007;1;2;;4\n2;007;;5;6;7,5\nTotal;;1;7;6;11,5\n";
    post(&server, "", table).error(422, "Store+Article");
    assert_eq!(post(&server, "?column=item%3DStore%2BArticle", table).json(200)["items"], 2);
    assert_eq!(
        [values(&server, "1_007"), values(&server, "2_007")],
        [[1.0, 2.0, 4.0], [5.0, 6.0, 7.5]]
    );
}

#[test]
fn a_total_is_no_item_and_names_that_look_alike_are_pointed_out() {
    let server = open(&spec());
    post(&server, "", &sales(&["Café", "cafe\u{301} .", "A-1", "A1"], 1..=9)).json(200);
    for (last, count) in [("Grand Total", 4), ("Paste Total", 5)] {
        let table = format!("item,group,on_hand\nA1,Dry,3\nA-1,dry,4\n{last},,7\n");
        let headers = [("content-type", "text/csv")];
        server.request("PATCH", &format!("{SHOP}/items"), &headers, &table).json(200);
        assert_eq!(orders(&server)["totals"]["items"], count);
    }
    let warnings = &orders(&server)["warnings"];
    assert_eq!(warnings.as_array().unwrap().len(), 2, "{warnings}");
    assert!(warnings[0].as_str().unwrap().contains("`Café`"), "{warnings}");
    assert!(warnings[0].as_str().unwrap().ends_with("typed"), "{warnings}");
    assert!(warnings[1].as_str().unwrap().starts_with("the groups `Dry` and `dry`"), "{warnings}");
}

#[test]
fn notes_rules_and_repeated_headers_are_no_items() {
    let server = open(&spec());
    let table = "```csv\nitem,on_hand\n---,---\nA1,3\nitem,on_hand\n# counted on Monday\nIced tea with lemon,\n\
                 Total,3\nPrinted by the till\n```\n";
    let headers = [("content-type", "text/csv")];
    let reply = server.request("PATCH", &format!("{SHOP}/items"), &headers, table).json(200);
    let left_out = reply["read"]["left_out"].as_array().unwrap().iter();
    assert_eq!(
        Value::from_iter(left_out.map(|own| json!([own["reason"], own["lines"]]))),
        json!([["title", 1], ["text", 4], ["repeated header", 1], ["total", 1]])
    );
    let days = "item,2024-01-01,2024-01-02,2024-01-03";
    let sales = format!("{days}\nA1,1,2,3\n{days}\nB2,1,1,1\nTotal,2,3,4\nPrinted by the till\n");
    post(&server, "", &sales).json(200);
    assert_eq!(orders(&server)["totals"]["items"], 3);
}

#[test]
fn a_log_gives_zeros_to_the_items_that_it_leaves_out() {
    let server = open(&spec());
    let log = |lines: &str| {
        post(
            &server,
            "?sum_by=day&column=item%3DArticle&column=sales%3DQty",
            &format!("Time,Article,Qty\n{lines}"),
        )
        .json(200)
    };
    let first =
        "2024-01-01 09:10,a,1\n2024-01-01 09:10,a,1\n2024-01-02 10:00,b,3\n2024-01-04 11:30,a,5\n";
    log(first);
    assert_eq!(
        (values(&server, "a"), values(&server, "b")),
        (vec![2.0, 0.0, 0.0, 5.0], vec![3.0, 0.0, 0.0])
    );
    log("2024-01-06 08:00,a,1\n");
    // Another till's log of an earlier day comes late.
    let revision = log("2024-01-05 08:00,b,4\n")["revision"].clone();
    assert_eq!(log(first)["revision"], revision);
    assert_eq!(
        (values(&server, "a"), values(&server, "b")),
        (vec![2.0, 0.0, 0.0, 5.0, 0.0, 1.0], vec![3.0, 0.0, 0.0, 4.0, 0.0])
    );
}

#[test]
fn coming_values_reach_each_item_and_a_key_stores_undated_rows_once() {
    let server = open(&with_promotions());
    let row = |(index, z): (usize, f64)| {
        let is_on = index / 3 % 5 == index % 3;
        json!({"item": index % 3, "promo": is_on, "sales": (if is_on { 60.0 } else { 30.0 } + 2.0 * z).round()})
    };
    let body = json!({"observations": Vec::from_iter(noise(1).take(150).enumerate().map(row)), "coming": [{"item": 0, "promo": true}]});
    for _ in 0..2 {
        let reply = server.request(
            "POST",
            &format!("{SHOP}/observations"),
            &[("idempotency-key", "k")],
            &body.to_string(),
        );
        assert_eq!(reply.json(200)["observations"], 150);
    }
    server.request("PUT", &format!("{SHOP}/coming"), &[], "item,promo\n1,0\n").json(200);
    let list = orders(&server);
    let order = |item: usize| number(&list["decisions"][item]["decision"]["quantity"]);
    assert!((order(0) - 60.0).abs() < 6.0 && (order(1) - 30.0).abs() < 4.0, "{list}");
    assert!(
        list["decisions"][2]["warnings"].to_string().contains("`promo`")
            && list["decisions"][1]["warnings"] == json!([]),
        "{list}"
    );
}

#[test]
fn a_coming_value_whose_date_has_passed_is_not_taken_for_the_next() {
    let server = open(&with_promotions());
    // These dates keep no cadence, so coming values follow in their order.
    let at = |index: i64| {
        chrono::DateTime::from_timestamp(1_600_000_000 + index * (50_000 + 977 * index), 0)
    };
    let row = |(index, z): (i64, f64)| {
        let is_on = index % 5 == 0;
        json!({"item": "a", "at": at(index), "promo": is_on, "sales": (if is_on { 60.0 } else { 30.0 } + 2.0 * z).round()})
    };
    let rows = Vec::from_iter((0..63).zip(noise(1)).map(row));
    let coming = [(61, true), (63, false)]
        .map(|(index, promo)| json!({"item": "a", "at": at(index), "promo": promo}));
    for body in [json!({"observations": rows[..61], "coming": coming}), json!([rows[62]])] {
        server.send("POST", &format!("{SHOP}/observations"), &body).json(200);
    }
    let line = &orders(&server)["decisions"][0];
    assert!((number(&line["decision"]["quantity"]) - 30.0).abs() < 3.0, "{line}");
}

#[test]
fn a_crash_in_an_upload_or_a_round_loses_and_doubles_nothing() {
    let mut server = open(&spec());
    let names: Vec<String> = (0..40).map(|number| format!("item {number}")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    post(&server, "", &sales(&names, 1..=20)).json(200);
    eventually(|| (server.get(SHOP).json(200)["status"]["state"] != "queued").then_some(()));
    server.crash_and_restart();
    let first = orders(&server);
    assert_eq!((&first["stage"], &first["totals"]["items"]), (&json!(1), &json!(40)));

    // As if the process had died after writing an upload's shards, or a round's orders, and before their commit.
    server.tamper("CREATE TRIGGER fail BEFORE UPDATE OF revision ON catalogs BEGIN SELECT raise(ABORT, 'dead'); END");
    assert_eq!(post(&server, "", &sales(&names, 21..=25)).status, 503);
    server.tamper(
        "DROP TRIGGER fail; INSERT INTO orders SELECT catalog_id, 2, shard, body FROM orders",
    );
    server.crash_and_restart();
    assert_eq!(orders(&server), first);
    post(&server, "", &sales(&names[..1], 21..=21)).json(200);
    assert_eq!([values(&server, "item%200").len(), values(&server, "item%201").len()], [21, 20]);
    let second = orders(&server);
    server.crash_and_restart();
    assert_eq!((orders(&server), &second["totals"]["items"]), (second.clone(), &json!(40)));
}

#[test]
fn old_versions_and_old_orders_are_deleted() {
    let mut server = open(&spec());
    for day in 5..=8 {
        post(&server, "", &sales(&["a"], 1..=day)).json(200);
        orders(&server);
    }
    let count = |server: &Server| {
        server.sql("SELECT 'shard' FROM shards UNION ALL SELECT 'whole' FROM orders UNION ALL SELECT 'brief' FROM brief_orders").len()
    };
    eventually(|| (count(&server) == 1 + 1 + 4).then_some(()));
    server.tamper("UPDATE rounds SET decided_at = 0 WHERE stage < 3");
    server.restart_with(&[("REGIMEN_KEEP_ORDERS", "30")]);
    eventually(|| (server.list(&format!("{SHOP}/items/a/decisions"), 10).len() == 2).then_some(()));
}

#[test]
fn a_backtest_gives_the_totals_of_the_services_decisions_and_never_looks_ahead() {
    let newsvendor = newsvendor("sales", 9);
    let server = open(&newsvendor);
    server.write("spec.json", newsvendor.to_string());
    server.write("sales.csv", sales(&["a", "b", "c"], 1..=29) + "a,2024-01-30,9000\n");
    server.write("items.csv", "item,group\na,front\nb,back\n");
    let report = server.output_json("backtest spec.json sales.csv --start 27");
    let items = report["items"].as_array().unwrap();
    let total: f64 = items.iter().map(|item| number(&item["cost"])).sum();
    assert!(
        (3.0 * number(&report["cost"]) / total - 1.0).abs() < 1e-9
            && report["baselines"][1]["name"] == "window",
        "{report}"
    );
    assert!(number(&items[0]["periods"][2]["decision"]["quantity"]) < 20.0, "{report}");
    post(&server, "", &sales(&["a", "b", "c"], 1..=27)).json(200);
    for (served, item) in orders(&server)["decisions"].as_array().unwrap().iter().zip(items) {
        assert!(
            (number(&served["decision"]["quantity"])
                - number(&item["periods"][0]["decision"]["quantity"]))
            .abs()
                <= 1.0
        );
    }
    server.write("spec.json", spec().to_string());
    let text = server.output(
        "backtest spec.json sales.csv --start 27 --end 29 --items items.csv --report page.html",
    );
    assert!(
        text.starts_with("3 items over 2 periods")
            && text.contains("min-max")
            && text.contains("the group back"),
        "{text}"
    );
}

#[test]
fn long_codes_filtered_names_and_both_kinds_of_open_orders_are_kept() {
    let server = open(&spec());
    let row = |item: u64| json!({"item": item, "date": "2024-01-01", "sales": 1});
    let rows = json!([row(9_007_199_254_740_992), row(9_007_199_254_740_993)]);
    assert_eq!(server.send("POST", &format!("{SHOP}/observations"), &rows).json(200)["items"], 2);
    let table = "Store,Article,date,sales\n1,x,2024-01-01,3\n2,x,2024-01-01,4\n";
    post(&server, "?column=item=Store%2BArticle&filter=Store=1", table).json(200);
    assert_eq!(values(&server, "1_x"), [3.0]);
    let terms = "item,on_hand,on_order,on_order_2\n1_x,5,24,6\n";
    server.request("PATCH", &format!("{SHOP}/items"), &[], terms).json(200);
    assert_eq!(server.list(&format!("{SHOP}/items"), 3)[0]["on_order"], json!([24.0, 6.0]));
}
