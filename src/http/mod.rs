//! The status page, its read-only API, and metrics.

mod access;
mod api;
mod assets;
mod connections;
mod events;
mod loss;
mod metrics;
mod on_demand;
mod output;
mod progress;
mod reports;
mod status;
mod trend;
mod trouble;
mod wiring;

pub(crate) use output::StatusPage;

use crate::config::HttpSettings;
use crate::kept::Kept;
use crate::registry::Registry;
use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use std::sync::Arc;
use tokio::net::TcpListener;
use tokio::sync::watch;

/// The most that is read of one of axum's own refusals, in bytes.
const LONGEST_REFUSAL: usize = 4096;

/// What the requests to one listener share.
struct Site {
    registry: Arc<Registry>,
    kept: Kept,
    settings: watch::Receiver<HttpSettings>,
    trends: trend::Trends,
    line_users: on_demand::Limit,
    progress: progress::Named,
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
    kept: Kept,
) {
    let site = Arc::new(Site {
        registry,
        kept,
        settings,
        trends: Default::default(),
        line_users: Default::default(),
        progress: Default::default(),
    });
    let serving = connections::accept(listener, routes(&site), site.settings.clone());
    tokio::join!(site.trends.follow(&site.registry), serving);
}

fn routes(site: &Arc<Site>) -> Router {
    let mut page = Router::new();
    for asset in assets::all() {
        let answer = ([(header::CONTENT_TYPE, asset.content_type)], asset.text);
        page = page.route(asset.route, get(move || async move { answer }));
    }
    page.route("/api/status", get(status::status))
        .route("/api/events", get(events::events))
        .route("/api/meters", get(api::meters))
        .route("/api/meters/{name}", get(api::meter))
        .route("/api/meters/{name}/registers", get(api::registers))
        .route("/api/meters/{name}/power", get(trend::power))
        .route("/api/meters/{name}/voltage", get(trend::voltage))
        .route("/api/meters/{name}/read", get(on_demand::read))
        .route("/api/meters/{name}/history/{kind}", get(on_demand::history))
        .route("/api/reports/{kind}", get(reports::report))
        .route("/api/progress/{word}", get(progress::progress))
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
    let content_type = response.headers().get(header::CONTENT_TYPE);
    let is_json = content_type.is_some_and(|kind| kind == "application/json");
    if response.status().is_success() || is_json {
        return response;
    }
    let status = response.status();
    let problem = match axum::body::to_bytes(response.into_body(), LONGEST_REFUSAL).await {
        Ok(text) if !text.is_empty() => String::from_utf8_lossy(&text).into(),
        _ => status.to_string(),
    };
    ([(header::ALLOW, "GET, HEAD")], Refusal(status, problem)).into_response()
}
