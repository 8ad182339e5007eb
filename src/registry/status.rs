//! How the outputs fare, in terms that the status page can show without knowing any of them.

use serde_json::{Map, Value as Json};
use std::net::SocketAddr;
use std::sync::Arc;

/// One output, as of the last start or reload.
#[derive(Clone)]
pub(crate) struct OutputStatus {
    /// Its section in the settings, which is also its key in `/api/status`.
    pub(crate) name: &'static str,
    /// Where it listens.
    pub(crate) addresses: Vec<SocketAddr>,
    /// `None` if it is idle or has nothing to tell. The API and the metrics then leave it out.
    pub(crate) health: Option<Arc<dyn HealthSource>>,
}

/// Asked at each request for the status or the metrics, so it must answer from memory.
pub(crate) trait HealthSource: Send + Sync {
    fn health(&self) -> Health;
}

/// How an output fares at this moment.
pub(crate) struct Health {
    /// Whether it has what it needs to serve, such as its broker or its port. If not, the bridge
    /// is `degraded`.
    pub(crate) connected: bool,
    pub(crate) problem: Option<String>,
    /// Further members of its object in `/api/status`.
    pub(crate) details: Map<String, Json>,
    pub(crate) metrics: Vec<Metric>,
}

/// A family of samples in `/metrics`.
pub(crate) struct Metric {
    /// Without `mercury_`. A name that ends in `_total` is a counter.
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) samples: Vec<MetricSample>,
}

pub(crate) struct MetricSample {
    /// Names and their contents.
    pub(crate) labels: Vec<(&'static str, String)>,
    pub(crate) value: u64,
}

impl MetricSample {
    pub(crate) fn new(value: u64) -> MetricSample {
        MetricSample {
            labels: Vec::new(),
            value,
        }
    }

    pub(crate) fn with(mut self, label: &'static str, content: &str) -> MetricSample {
        self.labels.push((label, content.into()));
        self
    }
}
