//! The service, as a worker sees it.

use crate::cli::tls;
use std::{
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use serde_json::Value;
use ureq::{Agent, http::Uri};

use super::Options;

/// A service that is down is soon tried again; one that is busy gets time for a large job.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);

pub enum Setback {
    /// The same request may work later.
    Unreachable,
    /// Why its certificate is refused.
    Untrusted(String),
    Refused {
        status: u16,
        detail: String,
    },
}

pub struct Remote {
    agent: Agent,
    url: String,
    token: Option<String>,
    /// So that an outage is logged once, not by every slot at every retry.
    is_down: AtomicBool,
}

impl Remote {
    pub fn new(options: &Options) -> Result<Self, String> {
        let url = options.url.trim_end_matches('/').to_owned();
        let uri = url
            .parse::<Uri>()
            .ok()
            .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let host = uri.as_ref().and_then(Uri::host);
        let host = host.ok_or_else(|| {
            format!("`{url}` is not a URL; give --url as in http://127.0.0.1:8080")
        })?;
        let connections = 2 * usize::from(options.concurrency.get());
        let mut config = Agent::config_builder()
            .tls_config(tls::config())
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .timeout_global(Some(REQUEST_TIMEOUT))
            .max_idle_connections(connections)
            .max_idle_connections_per_host(connections);
        // A proxy from the environment would be asked about its own loopback.
        if host == "localhost"
            || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        {
            config = config.proxy(None);
        }
        let from_file =
            options.token_file.as_ref().filter(|_| options.token.is_none()).map(|path| {
                std::fs::read_to_string(path)
                    .map_err(|error| format!("cannot read {}: {error}", path.display()))
            });
        let from_file = from_file.transpose()?.map(|text| text.trim().to_owned());
        Ok(Self {
            agent: config.build().into(),
            url,
            token: options.token.clone().or(from_file),
            is_down: AtomicBool::new(false),
        })
    }

    /// Posts to a route under `/v1/jobs`.
    pub async fn post(self: &Arc<Self>, route: &str, body: String) -> Result<Value, Setback> {
        let (remote, url) = (self.clone(), format!("{}/v1/jobs/{route}", self.url));
        let exchange = tokio::task::spawn_blocking(move || remote.exchange(&url, &body)).await;
        let (status, text) = match exchange.map_err(|error| self.outage(&error))? {
            Ok(answer) => answer,
            Err(error) => {
                return Err(
                    tls::distrust(&error).map_or_else(|| self.outage(&error), Setback::Untrusted)
                );
            }
        };
        let document = serde_json::from_str::<Value>(&text).ok();
        let detail = document.as_ref().and_then(|document| document["detail"].as_str());
        let detail = detail.map_or_else(
            || format!("status {status}, and not Regimen's answer; check --url"),
            str::to_owned,
        );
        if matches!(status, 408 | 429 | 500..) {
            return Err(self.outage(&detail));
        }
        if self.is_down.swap(false, Ordering::Relaxed) {
            tracing::info!("reached {}", self.url);
        }
        document.filter(|_| status == 200).ok_or(Setback::Refused { status, detail })
    }

    fn exchange(&self, url: &str, body: &str) -> Result<(u16, String), ureq::Error> {
        let mut request = self.agent.post(url).content_type("application/json");
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let mut response = request.send(body)?;
        // A job with paths can outgrow the default limit.
        let text = response.body_mut().with_config().read_to_string()?;
        Ok((response.status().as_u16(), text))
    }

    fn outage(&self, cause: &dyn std::fmt::Display) -> Setback {
        if !self.is_down.swap(true, Ordering::Relaxed) {
            tracing::warn!("cannot reach {}: {cause}; trying until it answers", self.url);
        }
        Setback::Unreachable
    }
}
