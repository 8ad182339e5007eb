//! The host names, the password, and the headers that keep the page to itself.

use super::{Refusal, Site, State};
use crate::config::Hosts;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use subtle::ConstantTimeEq;

const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'";
const CHALLENGE: &str = r#"Basic realm="mercury-bridge", charset="UTF-8""#;
/// The longest name that DNS allows, with a port.
const LONGEST_HOST_SHOWN: usize = 260;

pub(super) async fn guard(site: State, request: Request, next: Next) -> Response {
    let foreign = foreign_host(&site.settings.borrow().hosts, &request);
    // The name comes first, so that a foreign page cannot have the browser ask for the password.
    let mut response = if let Some(host) = foreign {
        refuse_host(&host).into_response()
    } else if is_admitted(&site, &request) {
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

/// A name in the request that the server does not answer to. A request with no name at all passes,
/// since a browser always sends one.
fn foreign_host(hosts: &Hosts, request: &Request) -> Option<String> {
    // As in `GET http://pi/ HTTP/1.1`.
    if let Some(host) = request.uri().host()
        && !hosts.allows(host)
    {
        return Some(host.into());
    }
    for value in request.headers().get_all(header::HOST) {
        let host = String::from_utf8_lossy(value.as_bytes());
        if !hosts.allows(&host) {
            return Some(host.into());
        }
    }
    None
}

/// The name is the client's own text. It goes back only inside JSON, which no browser runs.
fn refuse_host(host: &str) -> Refusal {
    let host: String = host.chars().take(LONGEST_HOST_SHOWN).collect();
    let problem = format!(
        "this server does not answer to '{host}'; use its IP address, \
         or add the name, with no port, to hosts under [http] in its settings"
    );
    Refusal(StatusCode::FORBIDDEN, problem)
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
