//! `regimen healthcheck`: a probe for containers, whose image holds no curl.

use std::time::Duration;

use super::{DEFAULT_LISTEN, Outcome};

/// Under the 6 seconds of the image's health check, so that the cause is printed.
const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Options {
    /// The service's address
    #[arg(long, env = "REGIMEN_URL", default_value_t = format!("http://{DEFAULT_LISTEN}"))]
    url: String,
}

pub fn run(options: &Options) -> Outcome {
    let url = format!("{}/readyz", options.url.trim_end_matches('/').trim_end_matches("/readyz"));
    // A proxy from the environment would be asked about its own loopback.
    let request = ureq::get(&url).config().proxy(None).tls_config(super::tls::config());
    request
        .timeout_global(Some(TIMEOUT))
        .build()
        .call()
        .map_err(|error| format!("{url} is not ready: {error}"))?;
    println!("ready");
    Ok(())
}
