//! `regimen init` and `regimen decide`, as a newcomer runs them.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::catalogs::{self, sales};
use crate::harness::{Server, example, inventory, number, read, regimen};

#[test]
fn one_series_is_decided_as_the_service_decides_it() {
    let server = Server::with_problem(&example("replenishment"));
    server.write("spec.json", example("replenishment").to_string());
    server.write("data.csv", read("examples/demand.csv"));
    server.change("p", &json!({"paused": true}));
    server.upload("p", "text/csv", &read("examples/demand.csv")).json(200);
    server.send("PUT", "/v1/problems/p/state", &json!({"on_hand": 7})).json(200);
    server.change("p", &json!({"paused": false}));
    let command = "decide spec.json data.csv --state {\"on_hand\":7}";
    let (served, printed) = (server.fresh_decision("p"), server.output_json(command));
    assert!(
        ["decision", "objective", "stock", "warnings"]
            .iter()
            .all(|part| served[part] == printed[part]),
        "{printed}"
    );
    let order = &served["decision"]["order_quantity"];
    assert!(
        server.output(&format!("{command} --csv")).contains(&format!("\"warnings\"\r\n{order},"))
    );
    assert!(server.output(command).contains("chance of running out"));

    let mut external = inventory();
    external["simulator"] = json!({"kind": "external", "name": "sim"});
    server.write("spec.json", external.to_string());
    server.refused("decide spec.json data.csv", "regimen.serve()");
}

#[test]
fn the_example_shop_is_ordered_as_the_service_orders_it() {
    let server = catalogs::open(&example("shop/spec"));
    for name in ["spec.json", "sales.csv"] {
        server.write(name, read(&format!("examples/shop/{name}")));
    }
    catalogs::post(&server, "", &read("examples/shop/sales.csv")).json(200);
    let amounts = |list: Value| {
        let lines = list["decisions"].as_array().unwrap().iter();
        Vec::from_iter(lines.map(|own| (own["decision"].clone(), own["forecast"].clone())))
    };
    assert_eq!(
        amounts(server.output_json("decide spec.json sales.csv")),
        amounts(catalogs::orders(&server))
    );
}

#[test]
fn many_items_give_an_order_list_in_each_form() {
    let server = Server::start();
    server.write("spec.json", catalogs::spec().to_string());
    server.write("sales.csv", sales(&["=b\u{1b}[2J", "a"], 1..=30));
    server.write("stock.csv", "item,on_hand\na,900\n");
    let command = "decide spec.json sales.csv --items stock.csv";
    let list = server.output_json(command);
    let order = |item: usize| number(&list["decisions"][item]["decision"]["order_quantity"]);
    assert!(
        (10.0..18.0).contains(&order(0)) && order(1) == 0.0 && list["next_cursor"].is_null(),
        "{list}"
    );
    assert!(server.output(&format!("{command} --csv")).contains("\r\n\"'=b"));
    let table = server.output(command);
    assert!(
        table.contains("overstocked")
            && table.contains("[1] no state")
            && !table.contains('\u{1b}'),
        "{table}"
    );
    assert_eq!(
        server.output_json("decide spec.json sales.csv --filter item=a")["observations"],
        30
    );
}

#[test]
fn the_first_spec_and_the_command_that_init_prints_give_a_decision() {
    let server = Server::start();
    let days = |line: fn(usize) -> String| (1..=20).map(line).collect::<String>();
    for (header, lines, items, input) in [
        (
            "Datum;Menge;Preis;Regen\n",
            days(|day| format!("{day}.03.2024;9;1,{day};0\n")),
            None,
            json!({"series": ["Menge"], "predictors": ["Preis"]}),
        ),
        (
            "day,name,n\n",
            days(|day| format!("2024-03-{day:02},a,3\n2024-03-{day:02},b,9\n")),
            Some(2),
            json!({"series": ["n"]}),
        ),
        (
            "Store,Week,Sold\n",
            days(|day| format!("7,2024-03-{day:02},3\n12,2024-03-{day:02},9\n")),
            Some(2),
            json!({"series": ["Sold"]}),
        ),
        (
            "Receipt,Date,Qty\n",
            days(|day| format!("A{day},2024-03-{day:02},3\nB{day},2024-03-{day:02},9\n")),
            None,
            json!({"series": ["Qty"]}),
        ),
        (
            "Time,SKU,Qty,Price\n",
            days(|day| {
                format!("2024-03-{day:02},a,3,1\n2024-03-{day:02},a,1,1\n2024-03-{day:02},b,2,1\n")
            }),
            Some(2),
            json!({"series": ["Qty"]}),
        ),
        (
            "name,2024-01,2024-02,2024-03\n",
            days(|item| format!("i{item},4,5,{item}\n")),
            Some(20),
            json!({"series": ["sales"]}),
        ),
    ] {
        server.write("data.csv", format!("{header}{lines}"));
        let output = server.command("init data.csv");
        let (spec, advice) =
            (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        assert_eq!(serde_json::from_str::<Value>(&spec).expect(&advice)["input"], input);
        server.write("spec.json", &spec);
        let answer = server.output_json(advice.rsplit("regimen ").next().unwrap().trim());
        assert_eq!(answer["decisions"].as_array().map(Vec::len), items, "{header}");
    }
    server.write("data.csv", "date,a,b\n2024-01-01,1,2\n");
    server.refused("init data.csv", "--series");
}

#[cfg(unix)]
#[test]
fn a_history_may_come_through_a_pipe() {
    let server = Server::start();
    server.write("spec.json", catalogs::spec().to_string());
    let history = sales(&["a", "b"], 1..=30);
    server.write("sales.csv", &history);
    let mut process = regimen()
        .args(["decide", "spec.json", "/dev/stdin"])
        .current_dir(server.folder.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    process.stdin.take().unwrap().write_all(history.as_bytes()).unwrap();
    let printed = String::from_utf8(process.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(printed.trim(), server.output("decide spec.json sales.csv"));
}

#[test]
fn a_limit_cuts_a_choice_to_one_of_its_values() {
    let (server, mut spec) = (Server::start(), crate::tables::spec("sales"));
    spec["decision"] = json!([{"name": "quantity", "type": "choice", "values": [24, 0, 12, 48]}]);
    spec["limit"] = json!({"capacity": 30});
    server.write("spec.json", spec.to_string());
    server.write("sales.csv", sales(&["a", "b"], 1..=30));
    let list = server.output_json("decide spec.json sales.csv");
    let amounts = [0, 1].map(|item| number(&list["decisions"][item]["decision"]["quantity"]));
    assert!(amounts == [12.0, 12.0] || amounts == [0.0, 24.0], "{list}");
}

#[test]
fn an_items_action_keeps_its_digits_and_a_policy_has_no_total() {
    let server = Server::start();
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 20, "holding_cost": 1, "backorder_cost": 9, "horizon": 5});
    server.write(
        "spec.json",
        json!({"input": {"series": ["sales"]}, "simulator": simulator}).to_string(),
    );
    server.write("sales.csv", sales(&["a"], 1..=30));
    server.write("stock.csv", "item,on_hand\na,-123456\n");
    let command = "decide spec.json sales.csv --items stock.csv";
    let line = &server.output_json(command)["decisions"][0];
    let position = number(&line["action"]["order_now"]) - 123_456.0;
    assert!((position - number(&line["decision"]["order_up_to"])).abs() < 1e-6, "{line}");
    assert!(!server.output(command).contains("Order 0"));
}

#[test]
fn special_days_need_dated_rows() {
    let server = Server::start();
    server.write("spec.json", crate::tables::spec("sales").to_string());
    server.write("sales.csv", "sales\n1\n2\n3\n4\n5\n6\n");
    server.write("days.csv", "2024-12-25,closed\n");
    server.refused("decide spec.json sales.csv --special days.csv", "rows with dates");
}

#[test]
fn a_switch_is_set_by_the_environment_in_the_usual_words() {
    let server = Server::start();
    server.write("spec.json", catalogs::spec().to_string());
    server.write("sales.csv", sales(&["a"], 1..=9));
    for (word, is_on) in [("1", true), ("yes", true), ("true", true), ("0", false), ("off", false)]
    {
        let mut command = regimen();
        command.args(["decide", "spec.json", "sales.csv"]).current_dir(server.folder.path());
        let output = command.env("REGIMEN_JSON", word).output().unwrap();
        assert_eq!(
            (output.status.success(), output.stdout.starts_with(b"{")),
            (true, is_on),
            "{word}"
        );
    }
}
