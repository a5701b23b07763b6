//! Databases of earlier releases. Each `tests/fixtures/format-N.sqlite` has the answers that its release gave in
//! `format-N.json`. Neither file is ever changed: a new format gets a new pair, by `NEW_FIXTURE=N cargo test each_format`.

use std::{fs, path::PathBuf};

use serde_json::{Value, json};
use sha2::{Digest, Sha384};

use crate::catalogs::{self, SHOP};
use crate::harness::{Server, example, history, inventory, noise, read};

const OPEN: [(&str, &str); 1] = [("REGIMEN_NO_AUTH", "true")];
const PARTS: [&str; 10] = [
    "",
    "/observations?limit=1000",
    "/decision",
    "/decisions",
    "/simulations?limit=1000",
    "/model?rows=0",
    "/state",
    "/special-days",
    "/corrections",
    "/coming",
];
const CATALOG_PARTS: [&str; 8] = [
    "",
    "/items",
    "/decisions",
    "/items/a/observations",
    "/items/a/decisions",
    "/items/a/corrections",
    "/items/a/coming",
    "/items/logged/observations",
];
const KEYED_ROW: &str = r#"{"demand": 12.5}"#;

fn fixtures() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

fn send_keyed(server: &Server) -> Value {
    server
        .request("POST", "/v1/problems/stock/observations", &[("idempotency-key", "k")], KEYED_ROW)
        .json(200)
}

fn work(server: &Server, job: &Value) {
    let result = json!({"outputs": {"objective": [job["decision"]["reorder_point"], 40]}});
    let path = format!("/v1/jobs/{}/result", job["id"].as_str().unwrap());
    assert_eq!(server.send("POST", &path, &result).json(200)["accepted"], true);
}

fn claim(server: &Server, wait: f64) -> Option<Value> {
    let claim = json!({"simulator": "sim", "wait": wait, "lease_seconds": 3600});
    server.send("POST", "/v1/jobs/claim", &claim).json(200)["jobs"].get(0).cloned()
}

fn fill_catalog(server: &Server) {
    let mut spec = catalogs::spec();
    (spec["input"]["predictors"], spec["limit"]) = (json!(["price"]), json!({"budget": 30}));
    server.send("PUT", SHOP, &spec).json(201);
    catalogs::post(server, "", &catalogs::sales(&["a", "b"], 1..=20)).json(200);
    catalogs::post(
        server,
        "?sum_by=day",
        "item,date,sales,price\nlogged,2024-01-15,2,0.5\nlogged,2024-01-20,1,0.4",
    )
    .json(200);
    for (method, part, body) in [
        (
            "POST",
            "items/a/corrections",
            json!({"correct": [{"at": "2024-01-02", "sales": 9, "sales_censored": true}]}),
        ),
        ("PUT", "coming", json!([{"item": "a", "at": "2024-01-21", "price": 2.5}])),
        (
            "PATCH",
            "items",
            json!([{"item": "a", "group": "g", "unit_price": 4, "pack_size": 6, "on_hand": 3, "on_order": [5]}]),
        ),
    ] {
        server.send(method, &format!("{SHOP}/{part}"), &body).json(200);
        catalogs::orders(server);
    }
}

/// Fills every table.
fn make_fixture(format: &str) {
    let server = Server::start_with(&OPEN);
    let small = |mut spec: Value| {
        spec["budget"] = json!({"initial_points": 3, "evaluations": 4, "replications": 2});
        spec
    };
    server.create("stock", &small(inventory()));
    server.step("stock", &history(1)[..60]);
    send_keyed(&server);
    server.fresh_decision("stock");

    server.create("dated", &small(example("inventory-horizon")));
    let day = |(index, z): (usize, f64)| {
        let (at, demand) =
            (format!("2024-{:02}-{:02}", 1 + index / 28, 1 + index % 28), 20.0 + 3.0 * z);
        json!({"at": at, "demand": (index != 5).then_some(demand), "demand_censored": index % 9 == 0})
    };
    server.step("dated", &noise(1).take(50).enumerate().map(day).collect::<Vec<_>>());
    for (method, part, body) in [
        ("PUT", "state", json!({"on_hand": 12, "on_order": [0, 30]})),
        ("PATCH", "special-days", json!({"2024-01-06": "closed", "2024-12-25": "fête"})),
        (
            "POST",
            "corrections",
            json!({"correct": [{"at": "2024-01-02", "demand": 19}], "reason": "recount"}),
        ),
    ] {
        server.send(method, &format!("/v1/problems/dated/{part}"), &body).json(200);
        server.fresh_decision("dated");
    }
    server.change("dated", &json!({"paused": true}));

    let mut priced = small(inventory());
    priced["input"] =
        json!({"series": ["demand"], "predictors": ["price", "promo"], "time_zone": "Asia/Tokyo"});
    server.create("priced", &priced);
    let lines: String = (1..=20)
        .map(|day| format!("\n2024-03-{day:02},{},{},tv", if day < 19 { "9" } else { "" }, day % 3))
        .collect();
    server.upload("priced", "text/csv", &format!("date,demand,price,promo{lines}")).json(200);
    server.fresh_decision("priced");

    let mut external = small(inventory());
    external["simulator"] = json!({"kind": "external", "name": "sim"});
    server.create("waiting", &external);
    server.append("waiting", &history(2)[..60]);
    work(&server, &claim(&server, 60.0).unwrap());
    let job = claim(&server, 60.0).unwrap();

    fill_catalog(&server);
    let tokens =
        ["kept", "revoked"].map(|name| server.output(&format!("token create {name} --role read")));
    server.output("token revoke revoked");
    let mut answers = serde_json::Map::new();
    for path in ["stock", "dated", "priced", "waiting"]
        .iter()
        .flat_map(|name| PARTS.map(|part| format!("/v1/problems/{name}{part}")))
        .chain(CATALOG_PARTS.map(|part| format!("{SHOP}{part}")))
    {
        if let Some(mut answer) =
            Some(server.get(&path)).filter(|reply| reply.status == 200).map(|reply| reply.json(200))
        {
            answer.as_object_mut().unwrap().remove("status");
            answers.insert(path, answer);
        }
    }
    let record = json!({"answers": answers, "job": job, "tokens": tokens});
    server.output("backup copy.db");
    let stem = fixtures().join(format!("format-{format}"));
    assert!(!stem.with_extension("sqlite").exists(), "a fixture is never replaced");
    fs::create_dir_all(fixtures()).unwrap();
    fs::write(
        stem.with_extension("sqlite"),
        fs::read(server.folder.path().join("copy.db")).unwrap(),
    )
    .unwrap();
    fs::write(stem.with_extension("json"), format!("{record}\n")).unwrap();
}

/// A later version may add fields, and nothing else.
fn holds(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| holds(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| holds(now, then))
        }
        _ => now == then,
    }
}

fn serve_fixture(format: &str) -> (Server, Value) {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(fixtures().join(format!("format-{format}.sqlite")), folder.path().join("regimen.db"))
        .unwrap();
    let record =
        serde_json::from_str(&read(&format!("tests/fixtures/format-{format}.json"))).unwrap();
    (Server::start_in(folder, &OPEN), record)
}

fn assert_whole(server: &Server, record: &Value) {
    for (path, then) in record["answers"].as_object().unwrap() {
        let now = server.get(path).json(200);
        assert!(holds(&now, then), "{path} was {then}\nand is {now}");
    }
    if record["answers"].get(SHOP).is_some() {
        server.get(&format!("{SHOP}/items/a/forecast")).json(200);
        assert_eq!(
            catalogs::post(server, "", &catalogs::sales(&["a", "b"], 20..=21)).json(200)["accepted"],
            2
        );
        assert_eq!(catalogs::orders(server)["decisions"][0]["observations"], 21);
    }
    work(server, &record["job"]);
    while server.problem("waiting")["stage"] == 0 {
        claim(server, 0.1).inspect(|job| work(server, job));
    }
    assert_eq!(server.step("stock", &history(3)[..1])["stage"], 3);
    server.change("dated", &json!({"paused": false}));
    assert_eq!(
        server.step("dated", &[json!({"at": "2024-02-23", "demand": 21})])["state"]["on_hand"],
        12
    );
}

#[test]
fn each_format_opens_whole_and_carries_on() {
    if let Ok(format) = std::env::var("NEW_FIXTURE") {
        make_fixture(&format);
    }
    ["2", "3", "4", "5"].into_iter().for_each(assert_carries_on);
}

fn assert_carries_on(format: &str) {
    let (mut server, record) = serve_fixture(format);
    assert_whole(&server, &record);
    server.crash_and_restart();
    let status = |token: &Value| server.problems_for(token.as_str().unwrap()).status;
    assert_eq!([status(&record["tokens"][0]), status(&record["tokens"][1])], [200, 401]);
}

#[test]
fn format_1_is_migrated() {
    let (mut server, record) = serve_fixture("2");
    server.kill();
    // The later formats only added these.
    server.tamper(
        "DROP TABLE tokens; DROP TABLE answers; DROP TABLE unfinished_stages; DROP TABLE coming;
         DROP TABLE shards; DROP TABLE item_corrections; DROP TABLE rounds; DROP TABLE orders;
         DROP TABLE brief_orders; DROP TABLE catalog_checkpoints; DROP TABLE catalogs;
         ALTER TABLE observations DROP COLUMN predictors;
         ALTER TABLE observations DROP COLUMN utc_offset; DELETE FROM _sqlx_migrations WHERE version > 1",
    );
    server.crash_and_restart();
    assert_whole(&server, &record);
    assert_eq!(send_keyed(&server), send_keyed(&server));
}

#[test]
fn a_database_of_a_build_with_crlf_opens_and_one_of_an_edited_migration_is_not_restored() {
    let (mut server, record) = serve_fixture("2");
    let record_checksum = |server: &Server, sql: String| {
        let checksum: String =
            Sha384::digest(sql).iter().map(|byte| format!("{byte:02x}")).collect();
        server.tamper(
            format!("UPDATE _sqlx_migrations SET checksum = x'{checksum}' WHERE version = 1")
                .leak(),
        );
    };
    let sql = read("migrations/0001_initial.sql").replace('\r', "");
    server.kill();
    record_checksum(&server, sql.replace('\n', "\r\n"));
    server.restart_with(&OPEN);
    assert_whole(&server, &record);
    server.kill();
    record_checksum(&server, sql + "-- edited");
    server.refused("restore regimen.db --db other.db", "modified");
    assert!(!server.folder.path().join("other.db").exists());
}

#[test]
fn a_newer_format_is_refused() {
    let mut server = Server::start();
    server.kill();
    server.tamper("UPDATE _sqlx_migrations SET version = 99 WHERE version = 2");
    for command in ["serve --listen 127.0.0.1:0", "token list", "restore regimen.db --db other.db"]
    {
        server.refused(command, "newer Regimen");
    }
}

/// `format-2-specs` holds the examples of that release and a spec for each of its rules of defaults, as sent and as stored.
#[test]
fn a_spec_that_a_release_stored_is_still_the_same_spec() {
    let (server, record) = serve_fixture("2-specs");
    for (name, case) in record.as_object().unwrap() {
        let path = format!("/v1/problems/{name}");
        let answer = server.send("PUT", &path, &case["sent"]).json(200);
        assert!(holds(&answer["spec"], &case["stored"]), "{name}: {answer}");
        let mut other = case["sent"].clone();
        other["input"]["window"] = json!(4000);
        server.send("PUT", &path, &other).error(409, "another spec");
    }
    // A field that was stated is not one that may have had another default.
    let mut shorter = record["stated-budget"]["sent"].clone();
    shorter["budget"] = json!({});
    server.send("PUT", "/v1/problems/stated-budget", &shorter).error(409, "another spec");
}
