//! The status page, its read-only API, and metrics.

mod access;
mod api;
mod metrics;
mod on_demand;
mod output;
mod status;
mod trend;

pub(crate) use output::StatusPage;

use crate::config::{HttpSettings, Networks};
use crate::registry::Registry;
use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

const CONNECTIONS: usize = 64;
/// For a request's head to arrive, and so also for an idle connection.
const PATIENCE: Duration = Duration::from_secs(20);

macro_rules! assets {
    ($($path:literal: $file:literal, $kind:literal;)+) => {
        [$(($path, concat!($kind, "; charset=utf-8"), include_str!(concat!("page/", $file)))),+]
    };
}

const ASSETS: [(&str, &str, &str); 10] = assets! {
    "/": "index.html", "text/html";
    "/style.css": "style.css", "text/css";
    "/icon.svg": "icon.svg", "image/svg+xml";
    "/app.js": "app.js", "text/javascript";
    "/dom.js": "dom.js", "text/javascript";
    "/texts.js": "texts.js", "text/javascript";
    "/overview.js": "overview.js", "text/javascript";
    "/meter.js": "meter.js", "text/javascript";
    "/plot.js": "plot.js", "text/javascript";
    "/phasor.js": "phasor.js", "text/javascript";
};

struct Site {
    registry: Arc<Registry>,
    settings: watch::Receiver<HttpSettings>,
    trends: trend::Trends,
    line_users: on_demand::Limit,
}

type State = axum::extract::State<Arc<Site>>;

/// A status and the `error` of its JSON.
struct Refusal(StatusCode, String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, axum::Json(serde_json::json!({"error": self.1}))).into_response()
    }
}

/// Serves until it is dropped, which also closes its connections.
async fn serve(
    listener: TcpListener,
    settings: watch::Receiver<HttpSettings>,
    registry: Arc<Registry>,
) {
    let site = Arc::new(Site {
        registry,
        settings,
        trends: Default::default(),
        line_users: Default::default(),
    });
    tokio::join!(site.trends.follow(&site.registry), accept(listener, &site));
}

fn routes(site: &Arc<Site>) -> Router {
    let page = ASSETS
        .into_iter()
        .fold(Router::new(), |router, (path, kind, text)| {
            router.route(
                path,
                get(move || async move { ([(header::CONTENT_TYPE, kind)], text) }),
            )
        });
    page.route("/api/status", get(status::status))
        .route("/api/events", get(api::events))
        .route("/api/meters", get(api::meters))
        .route("/api/meters/{name}", get(api::meter))
        .route("/api/meters/{name}/registers", get(api::registers))
        .route("/api/meters/{name}/power", get(trend::power))
        .route("/api/meters/{name}/read", get(on_demand::read))
        .route("/api/meters/{name}/history/{kind}", get(on_demand::history))
        .route("/metrics", get(metrics::metrics))
        .route("/healthz", get(status::health))
        .fallback(async || Refusal(StatusCode::NOT_FOUND, "there is no such route".into()))
        .layer(axum::middleware::map_response(errors_as_json))
        .layer(axum::middleware::from_fn_with_state(
            site.clone(),
            access::guard,
        ))
        .with_state(site.clone())
}

/// axum's own refusals, as of a bad parameter, are plain text or empty.
async fn errors_as_json(response: Response) -> Response {
    if response.status().is_success()
        || response
            .headers()
            .get(header::CONTENT_TYPE)
            .is_some_and(|kind| kind == "application/json")
    {
        return response;
    }
    let (head, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 4096)
        .await
        .ok()
        .filter(|text| !text.is_empty());
    let problem = text.map_or(head.status.to_string(), |text| {
        String::from_utf8_lossy(&text).into()
    });
    (
        [(header::ALLOW, "GET, HEAD")],
        Refusal(head.status, problem),
    )
        .into_response()
}

struct Connection {
    peer: IpAddr,
    task: AbortHandle,
}

/// Beyond the limit the oldest connection is closed, so clients cannot use up the descriptors.
async fn accept(listener: TcpListener, site: &Arc<Site>) {
    let service = TowerToHyperService::new(routes(site));
    let mut settings = site.settings.clone();
    let mut tasks = JoinSet::new();
    let mut open = VecDeque::<Connection>::new();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Ok(()) = settings.changed() => {
                close_outside(&open, &settings.borrow().allow);
                continue;
            }
        };
        let Ok((stream, peer)) = accepted else {
            close_oldest(&mut open);
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if !settings.borrow().allow.allows(peer.ip()) {
            continue;
        }
        while tasks.try_join_next().is_some() {}
        open.retain(|connection| !connection.task.is_finished());
        if open.len() >= CONNECTIONS {
            close_oldest(&mut open);
        }
        let _ = stream.set_nodelay(true);
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_buf_size(64 << 10);
        let task = tasks.spawn(builder.serve_connection(TokioIo::new(stream), service.clone()));
        open.push_back(Connection {
            peer: peer.ip(),
            task,
        });
    }
}

fn close_oldest(open: &mut VecDeque<Connection>) {
    if let Some(oldest) = open.pop_front() {
        oldest.task.abort();
    }
}

fn close_outside(open: &VecDeque<Connection>, allowed: &Networks) {
    for connection in open {
        if !allowed.allows(connection.peer) {
            connection.task.abort();
        }
    }
}
