//! A service in a process of its own, a client for it, and generated streams.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Output, Stdio},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::http::{HeaderMap, Request, Response};

/// Only a hung service takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// The binary, with none of the developer's own settings.
pub fn regimen() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regimen"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("REGIMEN_")) {
        command.env_remove(name);
    }
    command
}

type Log = Arc<Mutex<Vec<String>>>;

pub struct Server {
    pub url: String,
    pub process: Child,
    pub folder: TempDir,
    pub log: Log,
    agent: ureq::Agent,
}

impl Server {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// Starts with these environment variables.
    pub fn start_with(settings: &[(&str, &str)]) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), settings)
    }

    /// The same on the `regimen.db` of this folder.
    pub fn start_in(folder: TempDir, settings: &[(&str, &str)]) -> Self {
        let (process, url, log) = spawn(folder.path(), settings);
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_global(Some(PATIENCE));
        Self { url, process, folder, log, agent: config.build().into() }
    }

    /// Starts with one problem, `p`, of this spec.
    pub fn with_problem(spec: &Value) -> Self {
        let server = Self::start();
        server.create("p", spec);
        server
    }

    /// Kills the process as `kill -9` does, and starts another on the same file.
    pub fn crash_and_restart(&mut self) {
        self.restart_with(&[]);
    }

    pub fn restart_with(&mut self, settings: &[(&str, &str)]) {
        self.kill();
        (self.process, self.url, self.log) = spawn(self.folder.path(), settings);
    }

    /// The same on the same port, after doing something while the service is down.
    pub fn crash_and_restart_in_place(&mut self, meanwhile: impl FnOnce()) {
        self.kill();
        meanwhile();
        let address = self.url.replace("http://", "");
        self.restart_with(&[("REGIMEN_LISTEN", &address)]);
    }

    /// Runs SQL on the service's file from outside, to bring about a fault.
    pub fn tamper(&self, sql: &'static str) {
        self.sql(sql);
    }

    /// The same, with the first column of the answer, which must be text.
    pub fn sql(&self, sql: &'static str) -> Vec<String> {
        use sqlx::{ConnectOptions, Connection, Row, sqlite::SqliteConnectOptions};
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let options =
                SqliteConnectOptions::new().filename(self.folder.path().join("regimen.db"));
            let mut connection = options.connect().await.unwrap();
            let rows = sqlx::raw_sql(sql).fetch_all(&mut connection).await.unwrap();
            connection.close().await.unwrap();
            rows.iter().map(|row| row.get(0)).collect()
        })
    }

    /// Runs `regimen` in the service's folder.
    pub fn command(&self, arguments: &str) -> Output {
        regimen().args(arguments.split(' ')).current_dir(self.folder.path()).output().unwrap()
    }

    /// What a command prints, which must succeed.
    #[track_caller]
    pub fn output(&self, arguments: &str) -> String {
        let output = self.command(arguments);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// The same with `--json`.
    #[track_caller]
    pub fn output_json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.output(&format!("{arguments} --json"))).unwrap()
    }

    /// Writes a file into the service's folder.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), content).unwrap();
    }

    /// Runs a command that must fail with these words.
    #[track_caller]
    pub fn refused(&self, arguments: &str, words: &str) {
        let output = self.command(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{message}");
    }

    /// The value of a series in `/metrics`.
    pub fn metric(&self, series: &str) -> f64 {
        let text = self.get("/metrics").text;
        let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
    }

    pub fn kill(&mut self) {
        // It may have exited already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    pub fn request(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Reply {
        self.request_bytes(method, path, headers, body.as_bytes())
    }

    pub fn request_bytes(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Reply {
        let mut response = self.open(method, path, headers, body);
        let text = response.body_mut().with_config().read_to_string().unwrap();
        Reply { status: response.status().as_u16(), headers: response.headers().clone(), text }
    }

    /// The answer, with its body still to be read.
    pub fn open(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Response<ureq::Body> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        self.agent.run(request.body(body).unwrap()).unwrap()
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request("GET", path, &[], "")
    }

    pub fn send(&self, method: &str, path: &str, body: &Value) -> Reply {
        self.request(method, path, &[("content-type", "application/json")], &body.to_string())
    }

    pub fn post_form(&self, path: &str, body: &str) -> Reply {
        self.request("POST", path, &[("content-type", "application/x-www-form-urlencoded")], body)
    }

    /// The list of problems, as the holder of a token gets it.
    pub fn problems_for(&self, token: &str) -> Reply {
        self.request("GET", "/v1/problems", &[("authorization", &format!("Bearer {token}"))], "")
    }

    pub fn create(&self, name: &str, spec: &Value) -> Value {
        self.send("PUT", &format!("/v1/problems/{name}"), spec).json(201)
    }

    pub fn problem(&self, name: &str) -> Value {
        self.get(&format!("/v1/problems/{name}")).json(200)
    }

    pub fn change(&self, name: &str, change: &Value) -> Value {
        self.send("PATCH", &format!("/v1/problems/{name}"), change).json(200)
    }

    pub fn upload(&self, name: &str, content_type: &str, body: &str) -> Reply {
        self.request(
            "POST",
            &format!("/v1/problems/{name}/observations"),
            &[("content-type", content_type)],
            body,
        )
    }

    pub fn append(&self, name: &str, rows: &[Value]) -> Value {
        self.upload(name, "application/json", &json!(rows).to_string()).json(200)
    }

    /// The decision that covers every stored row.
    pub fn fresh_decision(&self, name: &str) -> Value {
        let decision = self.get(&format!("/v1/problems/{name}/decision?wait=110")).json(200);
        assert_eq!(decision["stale"], false, "{}", self.problem(name)["status"]);
        decision
    }

    /// Appends `rows` and returns the decision that follows.
    pub fn step(&self, name: &str, rows: &[Value]) -> Value {
        self.append(name, rows);
        self.fresh_decision(name)
    }

    /// Every item of the list at `path`, fetched `limit` at a time.
    pub fn list(&self, path: &str, limit: usize) -> Vec<Value> {
        let plural = path.rsplit('/').next().unwrap();
        let (mut items, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self.get(&format!("{path}?limit={limit}{cursor}")).json(200);
            let found = page[plural].as_array().unwrap();
            assert!(found.len() <= limit);
            items.extend_from_slice(found);
            match page["next_cursor"].as_str() {
                Some(next) => cursor = format!("&cursor={next}"),
                None => return items,
            }
        }
    }

    /// Waits until the problem's status is in `state`, and returns the status's detail.
    pub fn await_state(&self, name: &str, state: &str) -> String {
        eventually(|| {
            let status = &self.problem(name)["status"];
            (status["state"] == state).then(|| status["detail"].as_str().unwrap().to_owned())
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

fn spawn(folder: &Path, settings: &[(&str, &str)]) -> (Child, String, Log) {
    let mut command = regimen();
    command
        .arg("serve")
        .env("REGIMEN_LISTEN", "127.0.0.1:0")
        .current_dir(folder)
        .envs(settings.iter().copied());
    let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
    let lines = Log::default();
    let kept = lines.clone();
    let mut log = BufReader::new(process.stderr.take().unwrap())
        .lines()
        .map_while(Result::ok)
        .inspect(move |line| {
            eprintln!("{line}");
            kept.lock().unwrap().push(line.clone());
        });
    let url = log
        .find_map(|line| Some(line.split_once("listening on ")?.1.split('"').next()?.to_owned()));
    thread::spawn(move || log.count());
    (process, url.expect("the service did not start"), lines)
}

/// Asks a process to stop in good order.
#[cfg(unix)]
pub fn terminate(process: &Child) {
    let signal = format!("kill -TERM {}", process.id());
    assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
}

pub struct Reply {
    pub status: u16,
    pub text: String,
    headers: HeaderMap,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    /// The problem document, whose detail must hold `words`.
    #[track_caller]
    pub fn error(&self, status: u16, words: &str) -> Value {
        let document = self.json(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!(document["status"], status);
        assert!(document["detail"].as_str().unwrap().contains(words), "no `{words}` in {document}");
        document
    }
}

#[track_caller]
pub fn eventually<T>(mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(2));
    }
}

/// A file of the repository.
pub fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// The example inventory problem: exponential `demand` in two regimes.
pub fn inventory() -> Value {
    example("inventory")
}

/// One series of any family. A unit too few costs so many times a unit too many.
pub fn newsvendor(series: &str, underage_cost: u32) -> Value {
    let simulator =
        json!({"kind": "newsvendor", "underage_cost": underage_cost, "overage_cost": 1});
    json!({"input": {"series": [series]}, "simulator": simulator})
}

pub fn example(name: &str) -> Value {
    serde_json::from_str(&read(&format!("examples/{name}.json"))).unwrap()
}

/// Standard normal draws.
pub fn noise(seed: u64) -> impl Iterator<Item = f64> {
    Xoshiro256PlusPlus::seed_from_u64(seed).sample_iter(StandardNormal)
}

/// Exponential demand in spells, each given as (periods, mean).
pub fn demand(seed: u64, spells: &[(usize, f64)]) -> Vec<Value> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let means = spells.iter().flat_map(|&(periods, mean)| std::iter::repeat_n(mean, periods));
    means.map(|mean| json!({"demand": mean * rng.sample::<f64, _>(Exp1)})).collect()
}

/// A history that has seen both regimes twice, and ends in the high one.
pub fn history(seed: u64) -> Vec<Value> {
    demand(seed, &[(25, 1.0), (25, 20.0), (25, 1.0), (25, 20.0)])
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}
