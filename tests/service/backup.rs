use std::{fs, thread};

use serde_json::json;

use crate::harness::{Server, history, inventory};

#[test]
fn a_backup_taken_under_writes_restores_a_whole_moment() {
    let mut server = Server::with_problem(&inventory());
    let decision = server.step("p", &history(1));
    server.change("p", &json!({"paused": true}));
    thread::scope(|scope| {
        let backup = scope.spawn(|| server.output("backup copy.db"));
        while !backup.is_finished() {
            server.append("p", &history(2)[..2]);
        }
    });
    server.refused("backup copy.db", "exists");
    server.append("p", &history(3)[..2]);
    let latest = server.list("/v1/problems/p/observations", 10_000);

    server.refused("restore copy.db --force", "another Regimen is using it");
    server.kill();
    server.refused("restore copy.db", "--force");
    server.output("restore copy.db --force");
    server.crash_and_restart();
    let rows = server.list("/v1/problems/p/observations", 10_000);
    assert!(rows.len() < latest.len() && rows.len().is_multiple_of(2) && latest.starts_with(&rows));
    assert_eq!(server.problem("p")["observations"], rows.len());
    assert_eq!(server.get("/v1/problems/p/decision").json(200)["decision"], decision["decision"]);
    server.change("p", &json!({"paused": false}));
    server.step("p", &history(4)[..1]);

    let names = fs::read_dir(server.folder.path()).unwrap().map(|file| file.unwrap().file_name());
    let old = names
        .map(|name| name.into_string().unwrap())
        .filter(|name| name.contains("replaced"))
        .min();
    server.restart_with(&[("REGIMEN_DB", &old.unwrap())]);
    assert_eq!(
        server.list("/v1/problems/p/observations", 10_000),
        latest,
        "the old one is kept whole"
    );
}

#[test]
fn a_bad_backup_replaces_nothing() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    let whole = server.command("backup -").stdout;
    server.kill();
    for (content, words) in [
        (&b""[..], "not a Regimen database"),
        (&b"date,demand\n".repeat(100), "not a database"),
        (&whole[..whole.len() / 2], "malformed"),
    ] {
        server.write("bad.db", content);
        server.refused("restore bad.db --force", words);
    }
    server.refused("restore missing.db --force", "missing.db");
    server.refused("backup new.db --db missing.db", "missing.db");
    server.crash_and_restart();
    assert_eq!(server.problem("p")["observations"], 100);
}

#[test]
fn a_second_server_on_the_file_is_refused() {
    let server = Server::start();
    server.refused("serve --listen 127.0.0.1:0", "another Regimen is using it");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("regimen.db", server.folder.path().join("link.db")).unwrap();
        server.refused("serve --listen 127.0.0.1:0 --db link.db", "another Regimen is using it");
    }
    server.create("p", &inventory());
}
