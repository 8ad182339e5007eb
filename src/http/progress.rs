//! How far a long read has come. Its client names it with `progress=WORD`, and asks by that word.

use super::{Refusal, Site, State};
use crate::registry::lock;
use axum::Json;
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

const LONGEST_WORD: usize = 64;

/// Both are 0 until the work knows how much there is.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Steps {
    done: usize,
    total: usize,
}

/// The requests that have named themselves. An entry dies with its request, so there are never more
/// of them than connections.
#[derive(Default)]
pub(super) struct Named(Mutex<HashMap<String, Weak<Mutex<Steps>>>>);

/// Where one request notes its progress, whether or not it has a name.
#[derive(Clone, Default)]
pub(super) struct Progress(Arc<Mutex<Steps>>);

impl Progress {
    pub(super) fn note(&self, done: usize, total: usize) {
        *lock(&self.0) = Steps { done, total };
    }
}

#[derive(Deserialize)]
struct Options {
    progress: Option<String>,
}

impl FromRequestParts<Arc<Site>> for Progress {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, site: &Arc<Site>) -> Result<Progress, Refusal> {
        let options = match Query::<Options>::try_from_uri(&parts.uri) {
            Ok(Query(options)) => options,
            Err(rejection) => return Err(Refusal(StatusCode::BAD_REQUEST, rejection.body_text())),
        };
        let progress = Progress::default();
        let Some(word) = options.progress else {
            return Ok(progress);
        };
        if word.len() > LONGEST_WORD {
            let problem = format!("progress is a word of up to {LONGEST_WORD} bytes");
            return Err(Refusal(StatusCode::BAD_REQUEST, problem));
        }
        let mut named = lock(&site.progress.0);
        named.retain(|_, steps| steps.strong_count() > 0);
        named.insert(word, Arc::downgrade(&progress.0));
        Ok(progress)
    }
}

/// `null` before the request has arrived, and after it has ended.
pub(super) async fn progress(site: State, Path(word): Path<String>) -> Json<Option<Steps>> {
    let running = lock(&site.progress.0).get(&word).and_then(Weak::upgrade);
    Json(running.map(|steps| *lock(&steps)))
}
