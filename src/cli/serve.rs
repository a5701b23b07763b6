//! `regimen serve`.

use std::{path::PathBuf, time::Duration};

use axum::serve::ListenerExt;
use clap::builder::BoolishValueParser;
use tokio::net::TcpListener;

use super::{DEFAULT_LISTEN, Outcome, demo, signal::stop_signal};
use crate::{http, service::Service};

/// How long the requests in progress get to finish after a signal.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Options {
    /// The address and port to listen on; port 0 takes a free one
    #[arg(long, env = "REGIMEN_LISTEN", default_value = DEFAULT_LISTEN)]
    listen: String,
    /// The SQLite file, created if it is missing
    #[arg(long, env = "REGIMEN_DB", default_value = "regimen.db")]
    db: PathBuf,
    /// Require this bearer token on every route under /v1
    #[arg(long, env = "REGIMEN_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Create example problems and feed them a generated stream
    #[arg(long, env = "REGIMEN_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
}

pub fn run(options: Options) -> Outcome {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve(options));
    // A stage that is still computing has stored nothing, and runs again at the next start.
    runtime.shutdown_background();
    outcome
}

async fn serve(Options { listen, db, token, demo }: Options) -> Outcome {
    if token
        .as_ref()
        .is_some_and(|token| token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()))
    {
        return Err("the token must be printable ASCII with no spaces, and not empty; unset it to run without one".into());
    }
    let listener = TcpListener::bind(&listen).await.map_err(|error| {
        format!("cannot listen on {listen}: {error}; choose another address with --listen")
    })?;
    let address = listener.local_addr()?;
    let service = Service::open(&db)
        .await
        .map_err(|error| format!("cannot open {}: {error}", db.display()))?;
    if demo {
        demo::start(&service).await?;
    }
    let signal = stop_signal()?;
    tracing::info!("listening on http://{address}");
    if token.is_none() && !address.ip().is_loopback() {
        tracing::warn!(
            "there is no --token, so anyone who reaches this address can read and change every problem"
        );
    }

    // Small answers must not wait for the acknowledgement of the one before.
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let stopping = service.clone();
    let server = axum::serve(listener, http::router(service.clone(), token))
        .with_graceful_shutdown(async move {
            signal.await;
            tracing::info!("stopping");
            stopping.stop();
        });
    let deadline = async {
        service.stopped().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        outcome = server.into_future() => outcome?,
        () = deadline => tracing::warn!("closing the connections that are still open"),
    }
    Ok(service.store.close().await?)
}
