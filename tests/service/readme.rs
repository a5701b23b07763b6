use std::process::Command;

use serde_json::Value;

use crate::harness::{Server, read};

#[test]
#[ignore = "needs sh and curl"]
fn the_curl_lines_of_the_readme_work_as_printed() {
    let server = Server::start();
    let readme = read("README.md").replace("\\\n", "");
    let mut last = Value::Null;
    for line in readme.lines().filter(|line| line.starts_with("curl ")) {
        let command = line.replace("http://127.0.0.1:8080", &server.url);
        assert_ne!(command, line, "every line must go to this test's service");
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-c", &command])
            .env("no_proxy", "*")
            .current_dir(env!("CARGO_MANIFEST_DIR"))
            .output()
            .unwrap();
        last = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|error| panic!("{line}: {error}"));
        assert!(last.get("detail").is_none(), "{line}: {last}");
    }
    let first = &last["decisions"][0]["decision"];
    assert!(first["order_quantity"].is_number() && last["stale"] == false, "{last}");
}
