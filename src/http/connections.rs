//! Accepts connections, and closes those that say nothing.

use std::{net::IpAddr, pin::pin, sync::Arc, time::Duration};

use axum::Router;
use hyper::{Request, body::Incoming, server::conn::http1, service::Service as _};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::Semaphore,
};

use super::App;

/// How long a connection may take to send a request's headers, counted from its start or its last answer.
const PATIENCE: Duration = Duration::from_secs(30);
/// Beside those that wait. Further ones queue in the system until one closes.
const BUSY_CONNECTIONS: u32 = 10_000;
/// After a failure to accept, such as a lack of file handles.
const PAUSE: Duration = Duration::from_millis(100);

/// Where a request's connection comes from.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// Serves until the service stops, and then until the requests in progress are answered.
pub async fn serve(listener: TcpListener, router: Router, app: App, max_waiting: u32) {
    let most = max_waiting.saturating_add(BUSY_CONNECTIONS);
    let places = Arc::new(Semaphore::new(most as usize));
    let accept_all = async {
        while let Ok(place) = places.clone().acquire_owned().await {
            match listener.accept().await {
                Ok((stream, from)) => {
                    let work = attend(stream, Peer(from.ip()), router.clone(), app.clone());
                    tokio::spawn(async move {
                        work.await;
                        drop(place);
                    });
                }
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
    };
    tokio::select! {
        () = accept_all => {}
        () = app.stopped() => {}
    }
    drop(listener);
    let _all = places.acquire_many(most).await;
}

async fn attend(stream: TcpStream, peer: Peer, router: Router, app: App) {
    // Small answers must not wait for the acknowledgement of the one before.
    let _ = stream.set_nodelay(true);
    let router = TowerToHyperService::new(router);
    let service = hyper::service::service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.call(request)
    });
    let mut settings = http1::Builder::new();
    settings.timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    let mut connection = pin!(settings.serve_connection(TokioIo::new(stream), service));
    // A connection that breaks is its client's affair.
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        () = app.stopped() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}
