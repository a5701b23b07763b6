//! `regimen worker`, with shell scripts as simulators.

use std::{fs, process::Child};

use tempfile::TempDir;

use crate::{
    harness::{Server, eventually, number, regimen, terminate},
    simulator::{external, started},
};

/// Each script gets this function, which answers the job in `$job` with its own `x`.
const ANSWER: &str = r#"answer() { x=${job#*\"x\":}; x=${x%%\}*}; echo "{\"outputs\": {\"objective\": [$x, $x]}}"; }"#;
/// Holds each job until the file `go` exists.
const GATED: &str = "while read -r job; do touch held; until [ -e go ] || [ ! -e held ]; do sleep 0.02; done; answer; done";

struct Worker {
    process: Child,
    folder: TempDir,
}

impl Worker {
    fn start(server: &Server, flags: &[&str], script: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = regimen();
        command.args(["worker", "--url", &server.url, "--simulator", "sim"]).args(flags);
        command.args(["--", "sh", "-c", &format!("{ANSWER}; {script}")]).current_dir(folder.path());
        Self { process: command.spawn().unwrap(), folder }
    }

    fn await_file(&self, name: &str) -> String {
        eventually(|| fs::read_to_string(self.folder.path().join(name)).ok())
    }

    fn open_gate(&self) {
        fs::write(self.folder.path().join("go"), "").unwrap();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // It may have exited already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn assert_finished_without_failures(server: &Server) {
    assert!(server.assert_counted_once().iter().all(|call| call["error"].is_null()));
    assert!(number(&server.fresh_decision("p")["decision"]["x"]) < 0.5);
}

#[test]
fn long_lived_commands_work_side_by_side_and_may_chatter() {
    let server = started(&external());
    let worker = Worker::start(
        &server,
        &["--concurrency", "3"],
        &format!("echo >> starts; echo hello; {GATED}"),
    );
    eventually(|| (server.progress()["jobs_out"] == 3).then_some(()));
    assert_eq!(server.progress()["workers"], 3);
    worker.open_gate();
    assert_finished_without_failures(&server);
    assert_eq!(worker.await_file("starts").lines().count(), 3);
}

#[test]
fn a_command_that_crashes_hangs_or_exits_after_each_job_is_restarted() {
    let server = started(&external());
    let script = "read -r job
        [ -e crashed ] || { touch crashed; exit 3; }
        [ -e hung ] || { touch hung; sleep 200; }
        answer";
    let _worker = Worker::start(&server, &["--timeout", "1.5"], script);
    assert_finished_without_failures(&server);
}

#[test]
fn what_is_wrong_with_a_command_reaches_the_status() {
    for (script, words) in [
        ("read -r job; echo 'No module named simpy' >&2; exit 1", "No module named simpy"),
        (r#"while read -r job; do echo '{"outputs": {"objective": [NaN, 1]}}'; done"#, "finite"),
        ("while read -r job; do echo '[1, 2]'; done", "`[1, 2]`"),
    ] {
        let server = started(&external());
        let _worker = Worker::start(&server, &[], script);
        let detail = server.await_state("p", "failed");
        assert!(detail.contains(words), "{detail}");
    }
}

#[test]
fn heartbeats_keep_a_job_until_its_worker_is_killed_and_another_finishes_the_stage() {
    let server = started(&external());
    let doomed = Worker::start(&server, &["--lease", "1.5"], GATED);
    doomed.await_file("held");
    let _other = Worker::start(&server, &[], "while read -r job; do answer; done");
    server.get("/v1/problems/p/decision?wait=3").error(409, "running");
    assert!(server.progress()["last_error"].is_null());
    drop(doomed);
    assert_finished_without_failures(&server);
}

#[test]
fn a_worker_delivers_its_result_to_a_service_that_was_killed_meanwhile() {
    let mut server = started(&external());
    let script = GATED.replace("answer", "echo >> runs; answer");
    let worker = Worker::start(&server, &[], &script);
    worker.await_file("held");
    server.crash_and_restart_in_place(|| {
        worker.open_gate();
        worker.await_file("runs");
    });
    assert_finished_without_failures(&server);
    assert_eq!(
        server.fresh_decision("p")["evaluations"],
        worker.await_file("runs").lines().count()
    );
}

#[test]
fn one_signal_lets_the_job_finish_and_a_second_hands_it_back() {
    let server = started(&external());
    let mut patient = Worker::start(&server, &[], GATED);
    patient.await_file("held");
    terminate(&patient.process);
    patient.open_gate();
    assert!(patient.process.wait().unwrap().success());
    let progress = server.progress();
    assert!(
        progress["calls_done"] != 0
            && progress["jobs_out"] == 0
            && progress["last_error"].is_null()
    );

    let mut hurried = Worker::start(&server, &[], GATED);
    hurried.await_file("held");
    let status = eventually(|| {
        terminate(&hurried.process);
        hurried.process.try_wait().unwrap()
    });
    assert!(status.success());
    assert_eq!(server.progress()["last_error"], "the worker was stopped");
}

#[test]
fn a_worker_that_cannot_work_says_why_and_exits() {
    let server = Server::start_with(&[("REGIMEN_TOKEN", "open-sesame")]);
    for (url, token, command, words) in [
        (server.url.as_str(), "wrong", "cat", "token"),
        (&server.url, "open-sesame", "./no-such-simulator", "cannot start"),
        ("nowhere", "open-sesame", "cat", "not a URL"),
    ] {
        let arguments =
            ["worker", "--url", url, "--simulator", "sim", "--token", token, "--", command];
        let output = regimen().args(arguments).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && log.contains(words), "{log}");
    }
}
