//! The password, and the headers that keep the page to itself.

use super::{Refusal, State};
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use subtle::ConstantTimeEq;

const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'";

pub(super) async fn guard(site: State, request: Request, next: Next) -> Response {
    let password = site
        .settings
        .borrow()
        .password
        .clone()
        .filter(|_| request.uri().path() != "/healthz");
    let admitted = password.is_none_or(|wanted| {
        offered(&request).is_some_and(|given| given.ct_eq(wanted.0.as_bytes()).into())
    });
    let mut response = if admitted {
        next.run(request).await
    } else {
        let challenge = [(
            header::WWW_AUTHENTICATE,
            r#"Basic realm="mercury-bridge", charset="UTF-8""#,
        )];
        (
            challenge,
            Refusal(
                StatusCode::UNAUTHORIZED,
                "give the password, with any user name".into(),
            ),
        )
            .into_response()
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn offered(request: &Request) -> Option<Vec<u8>> {
    let (scheme, encoded) = request
        .headers()
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    let login = BASE64_STANDARD
        .decode(encoded.trim())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    login.splitn(2, |byte| *byte == b':').nth(1).map(Vec::from)
}
