//! The routes that answer with a month's report.

use super::progress::Progress;
use super::{Refusal, State};
use crate::config::LanguageCode;
use crate::point::Language;
use crate::report::{Bus, Format, Kind, Request, gather};
use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

/// The parameters that a query has at most once.
#[derive(Deserialize)]
pub(super) struct Options {
    month: Option<String>,
    format: Option<Format>,
    language: Option<LanguageCode>,
}

pub(super) async fn report(
    site: State,
    Path(kind): Path<String>,
    Query(options): Query<Options>,
    Query(parameters): Query<Vec<(String, String)>>,
    progress: Progress,
) -> Result<Response, Refusal> {
    let request = parse_request(&kind, &options, parameters)?;
    let format = options.format.unwrap_or(Format::Json);
    let language = options.language.or(site.settings.borrow().language);
    let language = language.map_or(Language::English, Language::from);

    // It has no time limit: thirty profiles on one line take longer than any that would fit here.
    let _place = site.line_users.take_place()?;
    let buses = Bus::all_polled(&site.registry.roster());
    let tell = move |done, total| progress.note(done, total);
    let report = gather(&request, buses, site.kept.clone(), tell).await;
    let report = report.map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.to_string()))?;

    let file_name = report.file_name(format);
    let body = report.render_apart(format, language).await;
    let body =
        body.map_err(|error| Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    let answer = ([(header::CONTENT_TYPE, format.media_type())], body);
    if matches!(format, Format::Json | Format::Table) {
        return Ok(answer.into_response());
    }
    let disposition = format!("attachment; filename=\"{file_name}\"");
    Ok(([(header::CONTENT_DISPOSITION, disposition)], answer).into_response())
}

fn parse_request(
    kind: &str,
    options: &Options,
    parameters: Vec<(String, String)>,
) -> Result<Request, Refusal> {
    let kind = kind.parse::<Kind>();
    let kind = kind.map_err(|problem| Refusal(StatusCode::NOT_FOUND, problem))?;
    let month = options.month.as_deref().map(str::parse).transpose();
    let month = month.map_err(|problem| Refusal(StatusCode::BAD_REQUEST, problem))?;
    let mut meters = Vec::new();
    for (name, value) in parameters {
        if name == "meter" {
            meters.push(value);
        }
    }
    Ok(Request {
        kind,
        month,
        meters,
    })
}
