//! `regimen serve`.

use std::{error::Error, num::NonZero, path::PathBuf, time::Duration};

use clap::builder::BoolishValueParser;
use tokio::net::TcpListener;

use super::signal::{end_of_input, stop_signal};
use super::{DEFAULT_LISTEN, Database, Outcome, demo, token};
use crate::http;
use crate::service::access::{Role, Verdict};
use crate::service::{Service, Settings, housekeeping};
use crate::store::file;

/// How long the requests in progress get to finish after a signal.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Options {
    /// The address and port to listen on; port 0 takes a free one
    #[arg(long, env = "REGIMEN_LISTEN", default_value = DEFAULT_LISTEN)]
    listen: String,
    #[command(flatten)]
    database: Database,
    /// Create example problems and feed them a generated stream
    #[arg(long, env = "REGIMEN_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,

    /// An admin token, beside those that `regimen token` makes
    #[arg(long, env = "REGIMEN_TOKEN", hide_env_values = true, help_heading = "Access")]
    token: Option<String>,
    /// Let everyone in as admin, on any address, whatever tokens are stored
    #[arg(long, env = "REGIMEN_NO_AUTH", value_parser = BoolishValueParser::new(), help_heading = "Access")]
    no_auth: bool,
    /// Host names, beside loopback's, that an open service answers to
    #[arg(
        long,
        env = "REGIMEN_ALLOW_HOST",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    allow_host: Vec<String>,
    /// At the first start without --token or --no-auth, make an admin token and write it here
    #[arg(long, env = "REGIMEN_ADMIN_TOKEN_FILE", value_name = "FILE", help_heading = "Access")]
    admin_token_file: Option<PathBuf>,
    /// At the first start, make a worker token and write it here
    #[arg(long, env = "REGIMEN_WORKER_TOKEN_FILE", value_name = "FILE", help_heading = "Access")]
    worker_token_file: Option<PathBuf>,

    /// The most requests a second from one token
    #[arg(
        long,
        env = "REGIMEN_MAX_RATE",
        value_name = "N",
        default_value = "100000",
        help_heading = "Limits"
    )]
    max_rate: NonZero<u32>,
    /// The most requests that are held open: long polls, streams and queued questions
    #[arg(
        long,
        env = "REGIMEN_MAX_WAITING",
        value_name = "N",
        default_value = "10000",
        help_heading = "Limits"
    )]
    max_waiting: NonZero<u32>,
    /// The memory for engines between their stages; those that do not fit are read from the database
    #[arg(
        long,
        env = "REGIMEN_CACHE_MB",
        value_name = "MB",
        default_value_t = 128,
        help_heading = "Limits"
    )]
    cache_mb: u32,
    /// Delete simulations after so many days, but for each problem's latest 1,000 [default: never]
    #[arg(long, env = "REGIMEN_KEEP_SIMULATIONS", value_name = "DAYS", help_heading = "Limits")]
    keep_simulations: Option<u32>,
    /// Delete items' past decisions after so many days, but for each catalog's latest [default: never]
    #[arg(long, env = "REGIMEN_KEEP_ORDERS", value_name = "DAYS", help_heading = "Limits")]
    keep_orders: Option<u32>,
    /// Stop when standard input closes, so that a service that a program starts ends with it
    #[arg(long, env = "REGIMEN_STOP_WITH_INPUT", value_parser = BoolishValueParser::new())]
    stop_with_input: bool,
}

pub fn run(options: Options, logs_requests: bool) -> Outcome {
    allow_many_connections();
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve(options, logs_requests));
    // A stage that is still computing has stored nothing, and runs again at the next start.
    runtime.shutdown_background();
    outcome
}

/// The usual soft limit of 1,024 open files is under that on waiting requests.
fn allow_many_connections() {
    #[cfg(unix)]
    // SAFETY: both calls take a pointer to a whole struct that outlives them. A refusal changes nothing.
    unsafe {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        if libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &raw const limit);
        }
    }
}

impl Options {
    fn settings(&self) -> Result<Settings, &'static str> {
        match &self.token {
            Some(token)
                if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Err(
                    "the token must be printable ASCII with no spaces, and not empty; unset it to run without one",
                )
            }
            Some(_) if self.no_auth => {
                Err("--token and --no-auth contradict each other; leave one out")
            }
            _ => Ok(Settings {
                token: self.token.clone(),
                no_auth: self.no_auth,
                cache_bytes: (self.cache_mb as usize).saturating_mul(1 << 20),
                max_waiting: self.max_waiting.get() as usize,
            }),
        }
    }

    /// Makes the first tokens, and refuses to be open to a network by accident.
    async fn secure(&self, service: &Service, is_loopback: bool) -> Outcome {
        let admin =
            self.admin_token_file.as_ref().filter(|_| self.token.is_none() && !self.no_auth);
        for (role, path) in [(Role::Admin, admin), (Role::Worker, self.worker_token_file.as_ref())]
        {
            if let Some(path) = path {
                token::make_first(&service.store, role, path).await?;
            }
        }
        match service.access.judge(None).await? {
            Verdict::Open if !is_loopback && !self.no_auth => Err(format!(
                "{} can be reached from other machines, and there is no token. Give --token, make one with \
                 `regimen token create NAME --role admin`, or let everyone in with --no-auth",
                self.listen
            ))?,
            Verdict::Open if !is_loopback => {
                tracing::warn!(
                    "with --no-auth, anyone who reaches this address can read and change every problem"
                );
            }
            _ => {}
        }
        Ok(())
    }
}

async fn serve(options: Options, logs_requests: bool) -> Outcome {
    let (settings, listen, db) = (options.settings()?, &options.listen, &options.database.db);
    let listener = TcpListener::bind(listen).await.map_err(|error| {
        format!("cannot listen on {listen}: {error}; choose another address with --listen")
    })?;
    let address = listener.local_addr()?;
    let cannot_open = |error: &dyn Error| format!("cannot open {}: {error}", db.display());
    let _lock = file::lock(db).map_err(|error| cannot_open(&error))?;
    let service = Service::open(db, settings).await.map_err(|error| cannot_open(&error))?;
    let is_loopback = address.ip().to_canonical().is_loopback();
    options.secure(&service, is_loopback).await?;
    if options.demo {
        demo::start(&service).await?;
    }
    let retention = housekeeping::Retention {
        simulations: options.keep_simulations,
        orders: options.keep_orders,
    };
    tokio::spawn(housekeeping::run(service.clone(), retention));
    let signal = stop_signal()?;
    tracing::info!("listening on http://{address}");

    let hosts = Some(options.allow_host).filter(|hosts| is_loopback || !hosts.is_empty());
    let router = http::router(
        service.clone(),
        http::Settings { max_rate: options.max_rate, hosts, logs_requests },
    );
    let server = http::serve(listener, router, service.clone(), options.max_waiting.get());
    let deadline = async {
        tokio::select! {
            () = signal => {}
            () = end_of_input(), if options.stop_with_input => {}
        }
        tracing::info!("stopping");
        service.stop();
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        () = server => {}
        () = deadline => tracing::warn!("closing the connections that are still open"),
    }
    Ok(service.close().await?)
}
