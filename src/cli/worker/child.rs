//! The user's command: jobs to its standard input, results from its standard output.

use std::{ffi::OsString, process::Stdio, time::Duration};

use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    process::{self, ChildStderr, ChildStdin, ChildStdout, Command},
    task::JoinHandle,
    time::timeout,
};

/// How long a command gets to exit once its input or output is closed.
const EXIT_PATIENCE: Duration = Duration::from_secs(2);
/// How much of a crashed command's standard error, or of a stray line, goes into a message.
const QUOTED_BYTES: usize = 1000;

pub enum Fault {
    /// It had ended before the job came, or chose to end: the job is not to blame.
    Gone(String),
    Failed(String),
}

pub struct Child {
    // First, so that it is dropped while the process still holds its id.
    #[cfg(unix)]
    _group: Group,
    process: process::Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    last_words: JoinHandle<String>,
}

impl Child {
    pub fn start(command: &[OsString]) -> Result<Self, String> {
        let (program, arguments) = command.split_first().ok_or("there is no command")?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // Python would otherwise keep a printed result in its buffer, and both sides would wait.
        command
            .env("PYTHONUNBUFFERED", "1")
            .env_remove("REGIMEN_TOKEN")
            .env_remove("REGIMEN_TOKEN_FILE")
            .kill_on_drop(true);
        #[cfg(unix)]
        command.process_group(0);
        let mut process = command.spawn().map_err(|error| {
            format!("cannot start `{}`: {error}; check the command after `--`", program.display())
        })?;
        let pipes = process.stdin.take().zip(process.stdout.take()).zip(process.stderr.take());
        let ((input, output), errors) = pipes.ok_or("the command's pipes could not be opened")?;
        Ok(Self {
            #[cfg(unix)]
            _group: Group(process.id()),
            process,
            input,
            output: BufReader::new(output),
            last_words: tokio::spawn(relay(errors)),
        })
    }

    /// Sends a job's line, and returns the result's. After a fault the command is of no more use.
    pub async fn answer(&mut self, job: &str) -> Result<String, Fault> {
        // Reading while writing, since a command may fill its output before it has read a long job.
        let (sent, result) =
            tokio::join!(self.input.write_all(job.as_bytes()), read_result(&mut self.output));
        if let Some(result) = result {
            return result.map_err(Fault::Failed);
        }
        let status = timeout(EXIT_PATIENCE, self.process.wait()).await.ok().and_then(Result::ok);
        let words = timeout(EXIT_PATIENCE, &mut self.last_words).await.ok().and_then(Result::ok);
        let ending = status
            .map_or_else(|| "closed its output".to_owned(), |status| format!("ended ({status})"));
        let words = words.filter(|words| !words.is_empty()).map(|words| format!(": {words}"));
        let error = format!("the command {ending} without a result{}", words.unwrap_or_default());
        let is_blameless = sent.is_err() || status.is_some_and(|status| status.success());
        Err(if is_blameless { Fault::Gone(error) } else { Fault::Failed(error) })
    }

    /// Closes the command's input, and gives it a moment to end by itself.
    pub async fn dismiss(mut self) {
        drop(self.input);
        let _ = timeout(EXIT_PATIENCE, self.process.wait()).await;
    }
}

/// The next line that is meant as a result, or `None` at the end of the output. The service judges its content.
async fn read_result(output: &mut BufReader<ChildStdout>) -> Option<Result<String, String>> {
    loop {
        let mut bytes = Vec::new();
        output.read_until(b'\n', &mut bytes).await.ok().filter(|count| *count > 0)?;
        let text = String::from_utf8_lossy(&bytes);
        let line = text.trim();
        let quoted = &line[..line.floor_char_boundary(QUOTED_BYTES)];
        if line.starts_with('{') && (line.contains("\"outputs\"") || line.contains("\"error\"")) {
            return Some(Ok(line.to_owned()));
        }
        if line.starts_with('{') || serde_json::from_str::<Vec<f64>>(line).is_ok() {
            return Some(Err(format!(
                "the command wrote `{quoted}`, but a result is one line of JSON with \"outputs\" or \"error\""
            )));
        }
        if !line.is_empty() {
            tracing::warn!(
                "skipping output that is not a result (logs belong on standard error): {quoted}"
            );
        }
    }
}

/// Copies the command's standard error to ours, and returns the end of it.
async fn relay(mut errors: ChildStderr) -> String {
    let (mut tail, mut chunk) = (Vec::new(), [0; 4096]);
    while let Ok(count @ 1..) = errors.read(&mut chunk).await {
        // A closed log must not stop the work.
        let _ = std::io::Write::write_all(&mut std::io::stderr(), &chunk[..count]);
        tail.extend_from_slice(&chunk[..count]);
        tail.drain(..tail.len().saturating_sub(QUOTED_BYTES));
    }
    String::from_utf8_lossy(&tail).trim().to_owned()
}

/// The command's own process group, which keeps a terminal's Ctrl-C from it. Dropping this kills the group, and so
/// also what a wrapper script has started.
#[cfg(unix)]
struct Group(Option<u32>);

#[cfg(unix)]
impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            // SAFETY: `killpg` takes no pointers, and the group is one that this process made.
            unsafe { libc::killpg(leader.cast_signed(), libc::SIGKILL) };
        }
    }
}
