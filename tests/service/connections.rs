//! Callers who guess, dawdle or forge.

use std::{
    io::{Read, Write},
    net::TcpStream,
    time::Duration,
};

use serde_json::json;

use crate::harness::{Server, eventually};
use crate::simulator::{external, rows};

#[test]
fn guessing_is_slowed_and_a_made_token_still_passes() {
    let server = Server::start_with(&[("REGIMEN_TOKEN", "weak")]);
    let made = server.output("token create other --role read");
    let status = |token: &str| server.problems_for(token).status;
    assert!((0..50).all(|_| status("one that was revoked") == 401));
    let mut guesses = 0..;
    eventually(|| (status(&format!("guess {:?}", guesses.next())) == 429).then_some(()));
    assert!(guesses.start > 15, "{guesses:?}");
    assert_eq!(status(&made), 200);
    eventually(|| (server.post_form("/login", "token=wrong").status == 429).then_some(()));
    eventually(|| (status("weak") == 200).then_some(()));
}

#[test]
#[ignore = "waits half a minute"]
fn silent_slow_and_idle_connections_are_closed() {
    let server = Server::start();
    let starts = [
        "",
        "GET /healthz HTTP/1.1\r\nHost: loc",
        "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n",
    ];
    let streams = starts.map(|start| {
        let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.write_all(start.as_bytes()).unwrap();
        stream
    });
    for mut stream in streams {
        stream.read_to_end(&mut Vec::new()).expect("it stayed open");
    }
}

#[test]
fn a_workers_error_stays_within_its_line_of_the_log() {
    let server = Server::start_with(&[("REGIMEN_LOG", "regimen=debug")]);
    server.create("p", &external());
    server.append("p", &rows());
    let error = json!({"error": "boom\r\nFORGED \u{1b}[2J line"});
    while server.problem("p")["status"]["state"] != "failed" {
        server
            .claim(json!({"wait": 0.1, "max": 10}))
            .iter()
            .for_each(|job| drop(server.post_to_job(job, "result", &error.to_string())));
    }
    eventually(|| {
        server.log.lock().unwrap().iter().any(|line| line.contains("FORGED")).then_some(())
    });
    for line in server.log.lock().unwrap().iter() {
        assert!(
            !line.contains(char::is_control) && line.contains("boom") == line.contains("FORGED"),
            "{line:?}"
        );
    }
}
