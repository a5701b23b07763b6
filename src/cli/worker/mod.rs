//! `regimen worker`: runs a user's command as an external simulator.

mod child;
mod remote;
mod slot;

use std::{ffi::OsString, num::NonZero, sync::Arc, time::Duration};

use tokio::{sync::watch, task::JoinSet};

use super::{DEFAULT_LISTEN, Outcome, signal::stop_signal};
use remote::Remote;
use slot::{Mode, Slot};

/// How long the slots get to hand their jobs back after a second signal.
const HAND_BACK: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Options {
    /// The service's address
    #[arg(long, env = "REGIMEN_URL", default_value_t = format!("http://{DEFAULT_LISTEN}"))]
    url: String,
    /// The simulator's name, as in `simulator.name` of a problem's spec
    #[arg(long, env = "REGIMEN_SIMULATOR")]
    simulator: String,
    /// The service's bearer token
    #[arg(long, env = "REGIMEN_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A file that holds the token, if --token is not given
    #[arg(long, env = "REGIMEN_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<std::path::PathBuf>,
    /// How many copies of the command to run, each on one job at a time
    #[arg(long, env = "REGIMEN_CONCURRENCY", default_value = "1")]
    concurrency: NonZero<u16>,
    /// The seconds after which a job counts as failed and its command is restarted
    #[arg(long, env = "REGIMEN_TIMEOUT", default_value = "3600", value_parser = seconds)]
    timeout: Duration,
    /// The seconds after which this worker's jobs go to others if it falls silent
    #[arg(long, env = "REGIMEN_LEASE", default_value = "15", value_parser = seconds)]
    lease: Duration,
    /// The simulator: it reads one job per line of standard input, and writes one result per line of standard output
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("give a number of seconds above 0")
}

pub fn run(options: Options) -> Outcome {
    // Each slot may have a claim, a heartbeat and a result on their way at once.
    let threads = 3 * usize::from(options.concurrency.get());
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(threads)
        .build()?;
    let outcome = runtime.block_on(work(Arc::new(options)));
    runtime.shutdown_background();
    outcome
}

async fn work(options: Arc<Options>) -> Outcome {
    let remote = Arc::new(Remote::new(&options)?);
    let first_signal = stop_signal()?;
    let mode = watch::Sender::new(Mode::Working);
    let run_id: u32 = rand::random();
    let mut slots = JoinSet::new();
    for index in 0..options.concurrency.get() {
        let name = format!("{run_id:08x}-{index}");
        slots.spawn(Slot::new(name, options.clone(), remote.clone(), mode.subscribe())?.run());
    }
    tracing::info!("running `{}` for {}", options.simulator, options.url);

    let signals = async {
        first_signal.await;
        let second_signal = stop_signal()?;
        tracing::info!("finishing the jobs in hand; a second signal stops them");
        mode.send_replace(Mode::Finishing);
        second_signal.await;
        mode.send_replace(Mode::Quitting);
        tokio::time::sleep(HAND_BACK).await;
        Ok(())
    };
    let all_slots = async {
        while let Some(ended) = slots.join_next().await {
            ended??;
        }
        Ok(())
    };
    let outcome: Outcome = tokio::select! {
        outcome = signals => outcome,
        outcome = all_slots => outcome,
    };
    // Dropping a slot ends its command.
    slots.shutdown().await;
    outcome
}
