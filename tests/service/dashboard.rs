//! The pages as the service sends them. `tests/browser` has them in a browser.

use serde_json::{Value, json};

use crate::harness::{Server, demand, eventually, example, history, inventory, noise, read};

fn page(server: &Server, path: &str) -> String {
    let reply = server.get(path);
    assert_eq!(reply.status, 200, "{}", reply.text);
    assert!(reply.header("content-security-policy").starts_with("default-src 'none'"));
    reply.text
}

#[test]
fn every_kind_of_problem_has_a_whole_page() {
    let server = Server::start();
    let examples =
        ["inventory", "inventory-horizon", "newsvendor", "portfolio", "production", "bike-rack"];
    for name in examples {
        let mut spec = example(name);
        spec["budget"] = json!({"evaluations": 12});
        server.create(name, &spec);
        let path = format!("/problems/{name}");
        assert!(page(&server, &path).contains("No decision yet"));

        let mut values = noise(1).map(|z| (8.0 + 2.0 * z).round().max(1.0));
        let series = spec["input"]["series"].as_array().unwrap();
        let mut row = || -> Value {
            series.iter().map(|name| (name.as_str().unwrap(), values.next().unwrap())).collect()
        };
        server.step(name, &(0..96).map(|_| row()).collect::<Vec<_>>());
        server.step(name, &[row()]);
        let text = page(&server, &path);
        for words in
            ["For the next period", "forecast: median", "with its interval", "class=\"chosen\""]
        {
            assert!(text.contains(words), "{name} lacks `{words}`");
        }
        assert!(!text.contains("NaN") && !text.contains("cannot be drawn"), "{name}");
    }
}

#[test]
fn a_long_history_gives_a_small_page() {
    let server = Server::with_problem(&inventory());
    server.step("p", &demand(1, &[(25, 1.0), (25, 20.0)].repeat(2000)));
    let text = page(&server, "/problems/p?rows=100000");
    assert!(text.contains("on 100,000 rows") && text.len() < 1_000_000, "{}", text.len());
}

#[test]
fn the_overview_searches_and_pages() {
    let server = Server::start();
    assert!(page(&server, "/").contains("No problems yet"));
    (0..60).for_each(|index| drop(server.create(&format!("Shop-{index:02}"), &inventory())));
    let listed = |query: &str| page(&server, query).matches("href=\"/problems/Shop-").count();
    let counts =
        ["/", "/?page=2", "/?page=99", "/?q=sHOP-1", "/?q=depot", "/?attention=on"].map(listed);
    assert_eq!(counts, [50, 10, 10, 10, 0, 0]);
}

#[test]
fn an_error_is_a_page_in_which_the_request_stays_text() {
    let reply = Server::start().get("/problems/%3Cscript%3E");
    assert_eq!((reply.status, reply.header("content-type")), (404, "text/html; charset=utf-8"));
    assert!(reply.text.contains("no problem named <code>&lt;script&gt;</code>"), "{}", reply.text);
}

#[test]
fn a_refused_file_creates_no_problem_and_a_taken_name_is_left_alone() {
    let server = Server::start();
    let form = "/new?template=newsvendor&newsvendor.underage_cost=3&newsvendor.overage_cost=1.5&name=p&column=demand";
    let send = |file: &str| server.request("POST", form, &[], file).text;
    assert!(send("date,demand\n2024-01-01,1\n2024-01-02,many\n").contains("line 3"));
    assert_eq!(server.get("/v1/problems/p").status, 404);
    assert!(send(&read("examples/demand.csv")).contains("data-follow"));
    assert!(send("demand\n1\n").contains("Choose another name"));
    let problem = server.problem("p");
    assert_eq!(
        (&problem["observations"], &problem["spec"]["simulator"]["overage_cost"]),
        (&json!(100), &json!(1.5))
    );
}

#[test]
fn a_backtest_reports_the_latest_periods_and_can_be_cancelled() {
    let mut spec = inventory();
    spec["input"]["window"] = json!(40);
    let server = Server::with_problem(&spec);
    server.step("p", &history(1));
    let post = |path: &str, body: &str| {
        server.post_form(&format!("/problems/p/backtest{path}"), body).status
    };
    assert_eq!([post("", "periods=0"), post("", "periods=3")], [422, 303]);
    eventually(|| page(&server, "/problems/p/backtest").find("3 periods, from row 98 to row 100"));
    assert!(page(&server, "/problems/p/backtest/report.html").contains("best fixed decision"));

    server.change("p", &json!({"budget": {"replications": 1000}}));
    assert_eq!([post("", "periods=60"), post("/cancel", "")], [303, 303]);
    assert!(page(&server, "/problems/p/backtest").contains("was cancelled"));
}
