//! The password, and the headers that keep the page to itself.

use super::{Refusal, Site, State};
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use subtle::ConstantTimeEq;

const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'";
const CHALLENGE: &str = r#"Basic realm="mercury-bridge", charset="UTF-8""#;

pub(super) async fn guard(site: State, request: Request, next: Next) -> Response {
    let mut response = if is_admitted(&site, &request) {
        next.run(request).await
    } else {
        let problem = "give the password, with any user name";
        let refusal = Refusal(StatusCode::UNAUTHORIZED, problem.into());
        ([(header::WWW_AUTHENTICATE, CHALLENGE)], refusal).into_response()
    };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        let value = HeaderValue::from_static(value);
        response.headers_mut().insert(name, value);
    }
    response
}

fn is_admitted(site: &Site, request: &Request) -> bool {
    if request.uri().path() == "/healthz" {
        return true;
    }
    let settings = site.settings.borrow();
    let Some(password) = &settings.password else {
        return true;
    };
    let Some(offered) = offered_password(request) else {
        return false;
    };
    // In constant time, so that a refusal does not tell how much of it was right.
    offered.ct_eq(password.0.as_bytes()).into()
}

/// From `Authorization: Basic`, which has `user:password` in Base64.
fn offered_password(request: &Request) -> Option<Vec<u8>> {
    let authorization = request.headers().get(header::AUTHORIZATION)?;
    let (scheme, encoded) = authorization.to_str().ok()?.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return None;
    }
    let login = BASE64_STANDARD.decode(encoded.trim()).ok()?;
    let colon = login.iter().position(|byte| *byte == b':')?;
    login.get(colon + 1..).map(Vec::from)
}
