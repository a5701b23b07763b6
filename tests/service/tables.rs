//! Tables as people save them.

use std::{
    fs,
    io::{Cursor, Read, Write},
    net::TcpStream,
    path::Path,
};

use chrono::{Days, NaiveDate};
use flate2::{Compression, write::GzEncoder};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::harness::{Reply, Server, number};

pub fn spec(series: &str) -> Value {
    json!({
        "input": {"series": [series], "family": "normal"},
        "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1}
    })
}

pub fn server() -> Server {
    Server::with_problem(&spec("demand"))
}

/// Posts with no Content-Type.
pub fn post(server: &Server, query: &str, body: impl AsRef<[u8]>) -> Reply {
    server.request_bytes(
        "POST",
        &format!("/v1/problems/p/observations?{query}"),
        &[],
        body.as_ref(),
    )
}

pub fn dry_run(server: &Server, query: &str, body: impl AsRef<[u8]>) -> Reply {
    post(server, &format!("dry_run=true&{query}"), body)
}

/// One field of the first five rows.
#[track_caller]
pub fn field(reply: &Reply, name: &str) -> Value {
    reply.json(200)["dry_run"]["first"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row[name].clone())
        .collect()
}

#[track_caller]
pub fn notes(reply: &Reply) -> String {
    reply.json(200)["read"]["notes"].to_string()
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/service/tables").join(name)).unwrap()
}

pub fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(content.as_ref()).unwrap();
    packed.finish().unwrap()
}

/// As Windows saves "Unicode" text.
pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn clean_rows() -> Value {
    json!([
        {"at": "2024-03-13", "demand": 1234.5}, {"at": "2024-03-14", "demand": null}, {"at": "2024-03-15", "demand": 7.0}
    ])
}

#[test]
fn saved_files_give_the_rows_of_a_clean_one_and_a_dry_run_stores_nothing() {
    let server = server();
    for (name, query) in [
        ("report.csv", ""),
        ("german.csv", ""),
        ("unicode.txt", ""),
        ("serials.csv", ""),
        ("long.csv", "filter=shop=A"),
        ("sales.xlsx", ""),
        ("sales.xls", ""),
        ("sales.ods", ""),
        ("sales.csv.gz", ""),
        ("sales.zip", ""),
        ("turned.csv", ""),
        ("two-headers.csv", "column=demand=North+sold"),
    ] {
        assert_eq!(
            dry_run(&server, query, fixture(name)).json(200)["dry_run"]["first"],
            clean_rows(),
            "{name}"
        );
    }
    let lines = "{\"day\": \"15/3/24\", \"sold\": 7}\n{\"day\": \"14/3/24\"}\n{\"day\": \"13/3/24\", \"sold\": 1234.5}";
    assert_eq!(
        dry_run(&server, "column=demand=sold", lines).json(200)["dry_run"]["first"],
        clean_rows()
    );
    assert_eq!(server.problem("p")["observations"], 0);

    let receipt = post(&server, "", fixture("report.csv")).json(200);
    assert_eq!(json!(server.list("/v1/problems/p/observations", 10)), clean_rows());
    assert_eq!(receipt["read"]["columns"], json!({"at": "DATE", "demand": "Demand"}));
    let left_out = receipt["read"]["left_out"].as_array().unwrap().iter();
    let left_out: Value =
        left_out.map(|entry| json!([entry["reason"], entry["first_line"]])).collect();
    assert_eq!(left_out, json!([["title", 1], ["blank", 5], ["total", 9], ["text", 11]]));
    assert_eq!(dry_run(&server, "", fixture("german.csv")).json(200)["skipped"], 3);
    dry_run(&server, "", "date,demand\n2024-03-15,8").error(409, "stored as 7");
}

#[test]
fn numbers_follow_one_convention() {
    let server = server();
    for (query, table, expected) in [
        ("", "demand\n1.234\n2.500", json!([1.234, 2.5])),
        ("", "demand\n1.234\n2,5", json!([1234.0, 2.5])),
        ("", "demand;price\n1.234;2,5", json!([1234.0])),
        ("decimal=comma", "demand;shop\n1,234;a", json!([1.234])),
        ("", "demand\n(1'200.5)\n−3\n4-\n\"1,23,456\"", json!([-1200.5, -3.0, -4.0, 123456.0])),
        ("", "demand\n12.3%\n0", json!([0.123, 0.0])),
        ("percent=points", "demand\n12.3 %", json!([12.3])),
        ("", "demand\n1\n\n3\n\"\"\n\n", json!([1.0, null, 3.0, null])),
        ("blank_lines=skip", "demand\n1\n\n3\n", json!([1.0, 3.0])),
        ("", "Demand\nshop,demand\na,1\n\nb,2\n,3\n", json!([1.0, 2.0])),
        ("", "n,demand\n1,5\nn,demand\n2,6\nTotal,11\nPrinted by the till", json!([5.0, 6.0])),
    ] {
        assert_eq!(field(&dry_run(&server, query, table), "demand"), expected, "{table}");
    }
}

#[test]
fn dates_are_read_in_their_usual_forms() {
    let server = server();
    for (query, date, expected) in [
        ("", "192607", "1926-07-01"),
        ("", "20240301", "2024-03-01"),
        ("", "Mar-24", "2024-03-01"),
        ("", "1. März 2024", "2024-03-01"),
        ("", "2024 Q2", "2024-04-01"),
        ("", "12/31/99", "1999-12-31"),
        ("", "45352.75", "2024-03-01T18:00:00Z"),
        ("", "2024/3/1 12:30 AM EST", "2024-03-01T05:30:00Z"),
        ("date_order=dmy", "01/02/2024", "2024-02-01"),
        ("date_order=ymd", "24-03-01", "2024-03-01"),
    ] {
        assert_eq!(
            field(&dry_run(&server, query, format!("date;demand\n{date};1")), "at"),
            json!([expected])
        );
    }
    let night = "date,time,demand\n2024-10-27,01:00,1\n2024-10-27,02:00,2\n2024-10-27,02:00,3\n2024-10-27,03:00,4";
    assert_eq!(field(&dry_run(&server, "", night), "demand"), json!([1.0, 2.0, 3.0, 4.0]));
    dry_run(&server, "", night.replace("-27", "-20")).error(422, "twice");
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused_with_its_line_value_and_cure() {
    let server = server();
    for (table, line, value, cure) in [
        ("shop;demand\na;5\na;1.234", 3, "`1.234`", "decimal=comma"),
        ("demand\n1.5\n2.5\n3,5", 4, "`3,5`", "`decimal`"),
        ("date,demand\n01/01/2024,1\n01/02/2024,2", 3, "`01/02/2024`", "date_order=mdy"),
        ("date,demand\n24-03-01,1\n24-03-02,2", 2, "`24-03-01`", "date_order=ymd"),
        ("date,demand\n13/01/2024,1\n01/14/2024,2", 3, "`01/14/2024`", "`date_order`"),
        ("date,demand\n2024-11-01,1\n2024-12-01,2\n13/01/2024,3", 4, "`13/01/2024`", "swapped"),
        ("date,demand\nMar-01,1\nMar-02,2", 3, "`Mar-02`", "year"),
        ("date,demand\n2024-03-01,1\nsoon,2\n2024-03-03,3", 3, "`soon`", "column=at="),
        ("shop,date,demand\na,2024-03-01,1\nb,2024-03-01,2", 3, "`2024-03-01`", "filter=shop=a"),
        ("Report\ndate,sales\n2024-03-01,1", 2, "`sales`", "column=demand="),
        ("demand\n5%\n5", 3, "`5`", "unit"),
        ("demand,note\n1,\"open\n2,x\n3,y", 2, "quote", "close"),
    ] {
        let fault = &post(&server, "", table).error(422, value)["errors"][0];
        assert_eq!(fault["line"], line, "{table}");
        assert!(fault["detail"].as_str().unwrap().contains(cure), "{fault}");
    }
    post(&server, "decimals=comma", "demand\n1").error(400, "`decimal`");
    post(&server, "filter=shop=c", fixture("long.csv")).error(422, "no row passes");
}

#[test]
fn a_wrong_content_type_works_or_names_the_right_one() {
    let server = server();
    for content_type in ["application/vnd.ms-excel", "text/tab-separated-values", "text/plain"] {
        server.upload("p", content_type, "demand,shop\n1,a").json(200);
    }
    assert_eq!(
        server.upload("p", "text/csv", "{\"demand\": 1}\n{\"demand\": 2}").json(200)["accepted"],
        2
    );
    server.upload("p", "application/json", "demand\n1").error(400, "text/csv");
    server.upload("p", "multipart/form-data; boundary=x", "--x").error(415, "--data-binary");
}

/// A workbook of sheets, each given as its name and the XML of its rows. Style 1 is a date.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: &str| {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let link = |id: usize, kind: &str, target: &str| {
        let schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(r#"<Relationship Id="r{id}" Type="{schema}/{kind}" Target="{target}"/>"#)
    };
    let (mut names, mut links) = (String::new(), String::new());
    for (id, (name, rows)) in sheets.iter().enumerate() {
        add(
            &format!("xl/worksheets/{id}.xml"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/{id}.xml"));
    }
    add(
        "_rels/.rels",
        &format!("<Relationships>{}</Relationships>", link(0, "officeDocument", "xl/workbook.xml")),
    );
    add("xl/workbook.xml", &format!("<workbook><sheets>{names}</sheets></workbook>"));
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    );
    archive.finish().unwrap().into_inner()
}

const SALES: &str = r#"
    <row r="2"><c r="B2" t="str"><v>Day</v></c><c r="C2" t="str"><v>Demand</v></c></row>
    <row r="3"><c r="B3" s="1"><v>45364</v></c><c r="C3"><v>1234.5</v></c></row>
    <row r="4"><c r="B4" s="1"><v>45365</v></c><c r="C4" t="str"><f>""</f><v></v></c></row>
    <row r="5"><c r="B5" s="1"><v>45366</v></c><c r="C5"><f>3+4</f><v>7</v></c></row>"#;

#[test]
fn a_workbook_is_read_from_the_sheet_that_has_the_columns() {
    let server = server();
    let far_away = format!(r#"{SALES}<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#);
    let receipt = dry_run(&server, "", workbook(&[("Notes", ""), ("Sales", &far_away)])).json(200);
    assert_eq!(
        (&receipt["dry_run"]["first"], &receipt["read"]["sheet"]),
        (&clean_rows(), &json!("Sales"))
    );
    let twins = workbook(&[("North", SALES), ("South", &SALES.replace(">7<", ">8<"))]);
    dry_run(&server, "", &twins).error(422, "`North`, `South` with the option `sheet`");
    assert_eq!(field(&dry_run(&server, "sheet=south", &twins), "demand")[2], 8.0);
    dry_run(&server, "", workbook(&[("Sales", &SALES.replace("<v>7</v>", ""))]))
        .error(422, "formula");
    dry_run(&server, "", &twins[..200]).error(400, "xlsx");
}

#[test]
fn a_file_past_a_limit_is_refused() {
    let server = server();
    post(&server, "", format!("demand{}\n1", ",".repeat(20_000))).error(400, "16384 columns");
    post(&server, "", format!("demand\n{}", "1\n".repeat(2_000_000))).error(400, "2000000 lines");
    post(&server, "", "demand1".repeat(3_000_000)).error(400, "first line");
    post(&server, "", format!("[{}{{}}]", "{},".repeat(2_000_000))).error(400, "2000000 rows");
    post(&server, "", "{}\n".repeat(2_000_001)).error(400, "2000000 rows");
    // The first entry of the archive's directory, with its unpacked size set to 1 GiB.
    let mut large = workbook(&[("Sales", SALES)]);
    let entry = large.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    large[entry + 24..entry + 28].copy_from_slice(&(1u32 << 30).to_le_bytes());
    post(&server, "", large).error(400, "256 MiB");

    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head = "POST /v1/problems/p/observations HTTP/1.1\r\nHost: localhost\r\nContent-Length: 200000000\r\n\r\n";
    stream.write_all(head.as_bytes()).unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
}

fn pick<T: Copy>(rng: &mut Xoshiro256PlusPlus, choices: &[T]) -> T {
    choices[rng.random_range(..choices.len())]
}

/// A table in a random dialect, and its rows.
fn random_table(rng: &mut Xoshiro256PlusPlus) -> (Vec<u8>, Vec<Value>) {
    let delimiter = pick(rng, &[",", ";", "\t"]);
    let (decimal, thousands) =
        pick(rng, &[(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u{a0}")]);
    let (prefix, suffix) = pick(rng, &[("", ""), ("$", ""), ("", " €")]);
    let date_form = pick(
        rng,
        &[
            "%F",
            "%d/%m/%Y",
            "%-m/%-d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%Y%m%d",
            "%b %-d, %Y",
            "%d-%b-%y",
        ],
    );
    let (quote_all, has_index) = (rng.random_bool(0.3), rng.random_bool(0.3));
    let line = |cells: [&str; 4]| {
        let quoted = |cell: &&str| {
            if quote_all || cell.contains(delimiter) {
                format!("\"{cell}\"")
            } else {
                (*cell).to_owned()
            }
        };
        cells[usize::from(!has_index)..].iter().map(quoted).collect::<Vec<_>>().join(delimiter)
    };
    let start =
        NaiveDate::from_ymd_opt(1990, 1, 1).unwrap() + Days::new(rng.random_range(..12_000));
    let (mut lines, mut rows) = (Vec::new(), Vec::new());
    for day in 0..rng.random_range(35..60) {
        let (date, cents) = (start + Days::new(day), rng.random_range(..500_000u32));
        let (high, low, fraction) = (cents / 100_000, cents / 100 % 1000, cents % 100);
        let whole = if high > 0 { format!("{high}{thousands}{low:03}") } else { low.to_string() };
        let (text, value) = match rng.random_bool(0.1) {
            true => (pick(rng, &["", "NA", "n/a", "-", "NaN"]).to_owned(), None),
            false => (
                format!("{prefix}{whole}{decimal}{fraction:02}{suffix}"),
                Some(f64::from(cents) / 100.0),
            ),
        };
        let row = line([
            &day.to_string(),
            &date.format(date_form).to_string(),
            &text,
            "crème; brûlée, x",
        ]);
        lines.extend(vec![row; if rng.random_bool(0.03) { 2 } else { 1 }]);
        lines.extend(rng.random_bool(0.03).then(String::new));
        rows.push(json!({"at": date.to_string(), "demand": value}));
    }
    if rng.random_bool(0.5) {
        lines.reverse();
    }
    lines.insert(
        0,
        line(["", pick(rng, &["date", "Date", "Day"]), pick(rng, &["demand", " DEMAND "]), "café"]),
    );
    if rng.random_bool(0.5) {
        lines.insert(0, pick(rng, &["Demand", "Sales, by day; all shops", ""]).to_owned());
    }
    lines.push(pick(rng, &["", "Source: the till", &line(["", "Total", "99", ""])]).to_owned());
    let text = lines.join(pick(rng, &["\n", "\r\n"]));
    let bytes = match rng.random_range(..5u8) {
        0 => format!("\u{feff}{text}").into_bytes(),
        1 => utf16(&text),
        2 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        3 => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        _ => text.replace("\r\n", "\r").into_bytes(),
    };
    (bytes, rows)
}

#[test]
fn tables_in_random_dialects_are_read_back() {
    let server = server();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(8);
    for _ in 0..400 {
        let (bytes, rows) = random_table(&mut rng);
        let reply = dry_run(&server, "", &bytes);
        let table = String::from_utf8_lossy(&bytes);
        assert_eq!(reply.status, 200, "{}\n{table}", reply.text);
        let sum: f64 = rows.iter().filter_map(|row| row["demand"].as_f64()).sum();
        let missing = rows.iter().filter(|row| row["demand"].is_null()).count();
        let expected = json!({
            "rows": rows.len(), "first": rows[..5], "last": rows[rows.len() - 5..],
            "series": {"demand": {"sum": sum, "missing": missing}}
        });
        assert_eq!(reply.json(200)["dry_run"], expected, "{table}");
    }
}

#[test]
#[ignore = "needs REGIMEN_DATA"]
fn real_files_give_their_known_rows_dates_and_sums() {
    let folder = Path::new(&std::env::var("REGIMEN_DATA").unwrap()).join("as-saved");
    for (file, series, query, count, first, last, sum) in [
        ("F-F_Research_Data_Factors.CSV", "Mkt-RF", "", 1136, "1926-07-01", "2021-02-01", 775.54),
        ("ibovespa.csv", "Último", "", 4999, "2003-06-04", "2023-08-07", 321491860.0),
        ("google_trends.csv", "toilet paper: (USA)", "", 114, "2020-02-09", "2022-04-10", 618.0),
        (
            "montreal_bikes.csv",
            "Côte-Sainte-Catherine",
            "",
            310,
            "2012-01-01",
            "2012-11-05",
            382339.0,
        ),
        (
            "cta_daily_boarding_totals.csv",
            "total_rides",
            "",
            8125,
            "2001-01-01",
            "2023-03-31",
            10196982671.0,
        ),
        (
            "walmart_stores.csv",
            "Weekly_Sales",
            "filter=Store=1",
            143,
            "2010-02-05",
            "2012-10-26",
            222402808.85,
        ),
    ] {
        let server = Server::with_problem(&spec(series));
        server.change("p", &json!({"paused": true}));
        let bytes = fs::read(folder.join(file)).unwrap();
        if !query.is_empty() {
            post(&server, "", &bytes).error(422, query);
        }
        post(&server, query, &bytes).json(200);
        let rows = server.list("/v1/problems/p/observations", 1000);
        assert_eq!(
            (rows.len(), &rows[0]["at"], &rows[count - 1]["at"]),
            (count, &json!(first), &json!(last))
        );
        let found: f64 = rows.iter().map(|row| number(&row[series])).sum();
        assert!((found - sum).abs() < 1e-4, "{file}: {found}");
    }
}
