//! `regimen backtest`, as a user runs it.

use serde_json::{Value, json};

use crate::harness::{Server, inventory, newsvendor, number, read, regimen};

/// Runs it on these files, which are written to a new folder. Gives its output and the page, or its error.
fn backtest(
    spec: &Value,
    data: &str,
    special: &str,
    flags: &str,
) -> Result<(String, String), String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("spec.json", &*spec.to_string()), ("data.csv", data), ("days.csv", special)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let arguments = "backtest spec.json data.csv --special days.csv --report page.html".split(' ');
    let output =
        regimen().current_dir(&folder).args(arguments).args(flags.split(' ')).output().unwrap();
    if !output.status.success() {
        return Err(String::from_utf8(output.stderr).unwrap());
    }
    let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
    Ok((String::from_utf8(output.stdout).unwrap(), page))
}

fn periods(spec: &Value, data: &str, special: &str, flags: &str) -> Vec<Value> {
    let (text, _) =
        backtest(spec, data, special, &format!("{flags} --json --baselines none")).unwrap();
    serde_json::from_str::<Value>(&text).unwrap()["periods"].as_array().unwrap().clone()
}

/// The header and the first rows of the example.
fn demand(rows: usize) -> String {
    read("examples/demand.csv").lines().take(rows + 1).map(|line| format!("{line}\n")).collect()
}

#[test]
fn a_table_is_read_with_the_flags_given() {
    let rows = (1..=40).map(|day| format!("a;1.{:03}\nb;5\n", day * 37 % 100));
    let table = format!("Shop;Sold\n{}", rows.collect::<String>());
    let (spec, flags) =
        (newsvendor("demand", 9), "--start 38 --column demand=Sold --filter Shop=a");
    assert!(backtest(&spec, &table, "", flags).unwrap_err().contains("decimal=comma"));
    assert_eq!(periods(&spec, &table, "", &format!("{flags} --decimal comma")).len(), 2);
}

#[test]
fn it_decides_as_the_service_does() {
    let replayed = periods(&inventory(), &demand(100), "", "--start 60 --end 63");
    assert_eq!(replayed.len(), 3);
    let server = Server::with_problem(&inventory());
    for (period, known) in replayed.iter().zip(60..) {
        server.upload("p", "text/csv", &demand(known)).json(200);
        assert_eq!(server.fresh_decision("p")["decision"], period["decision"]);
    }
}

#[test]
fn changing_the_future_of_a_file_changes_no_earlier_decision() {
    let [low, high] = [1, 90].map(|value| {
        let data = format!("{}2025-03-01,{value}\n2025-03-02,{value}\n", demand(59));
        let periods = periods(&newsvendor("demand", 9), &data, "", "--start 56");
        periods.iter().map(|period| period["decision"].clone()).collect::<Vec<_>>()
    });
    assert_eq!(low[..4], high[..4]);
    assert_ne!(low[4], high[4]);
}

#[test]
fn nothing_is_stocked_for_a_closed_day() {
    let periods = periods(
        &newsvendor("demand", 9),
        &demand(60),
        "date,label\n2025-03-01,Closed\n",
        "--start 58",
    );
    let [open, closed] = [0, 1].map(|index| number(&periods[index]["decision"]["quantity"]));
    assert!(closed < 0.05 * open, "{closed} and {open}");
}

#[test]
fn the_table_and_the_page_show_every_baseline_and_keep_names_as_text() {
    let data = demand(63).replace("demand", "<script>");
    let (table, page) = backtest(&newsvendor("<script>", 9), &data, "", "--start 60").unwrap();
    for words in [
        "3 periods",
        "hindsight",
        "recent window",
        "seasonal smoothing",
        "one regime",
        "too few periods",
    ] {
        assert!(table.contains(words) && page.contains(words), "{words}: {table}");
    }
    assert_eq!(page.matches("<figure").count(), 3);
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("http"));
}

#[test]
fn mistakes_are_named() {
    let quadratic = json!({"input": {"series": ["demand"]}, "simulator": {"kind": "quadratic_1d"}});
    for (spec, data, special, flags, words) in [
        (quadratic, demand(70), "", "--start 60", "a backtest takes `replenishment`, `newsvendor`"),
        (inventory(), demand(70), "", "--start 70", "there are 70 rows"),
        (inventory(), demand(70), "", "--start 0", "raise the start"),
        (inventory(), demand(70), "", "--start 60 --end 60", "above --start"),
        (inventory(), demand(70) + "2025-06-01,many\n", "", "--start 60", "data.csv: row 71"),
        (inventory(), demand(70), "05/12/2025,closed", "--start 60", "days.csv: line 1"),
        (
            inventory(),
            "demand\n1\n".into(),
            "2025-12-25,closed",
            "--start 60",
            "need rows with dates",
        ),
        (json!({"input": {}}), demand(70), "", "--start 60", "spec.json: /input"),
    ] {
        let error = backtest(&spec, &data, special, flags).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_catalog_is_decided_for_the_right_day_after_a_date_that_most_or_all_items_skip() {
    let line = |(item, day): (&str, u64)| {
        let date = chrono::NaiveDate::from_ymd_opt(2024, 1, 1).unwrap() + chrono::Days::new(day);
        match (item, day % 7) {
            ("late", _) if day < 66 => format!("{item},{date},NA\n"),
            (_, 5) => format!("{item},{date},{}\n", 98 + day % 5),
            _ => format!("{item},{date},{}\n", 9 + day % 3),
        }
    };
    let saturday = |skipped: u64, open: &str| {
        let days = |item| {
            (0..70).filter(move |day| *day != skipped || item == open).map(move |day| (item, day))
        };
        let lines: String =
            ["a", "b", "c", "d", "e", "late"].into_iter().flat_map(days).map(line).collect();
        let data = format!("item,date,sales\n{lines}");
        let (text, _) = backtest(&newsvendor("sales", 9), &data, "", "--start 65 --json").unwrap();
        let report: Value = serde_json::from_str(&text).unwrap();
        let mut periods = report["items"][0]["periods"].as_array().unwrap().iter();
        number(&periods.find(|own| own["at"] == "2024-03-09").unwrap()["decision"]["quantity"])
    };
    let usual = saturday(69, "");
    for after_gap in [saturday(67, ""), saturday(67, "e")] {
        assert!(usual > 95.0 && (after_gap / usual - 1.0).abs() < 0.1, "{after_gap}, {usual}");
    }
}
