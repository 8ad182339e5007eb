//! A request and its reply, field by field, from the same tables that read them.

mod data;
mod explanation;
mod meaning;
mod reply;
mod request;

use super::{Context, Model};
use explanation::Explanation;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meaning::KnownRequest;

/// Either frame may lack its CRC. Gives `None` if none of `models` has the request.
pub(crate) fn explain(
    models: &[Model],
    request: &[u8],
    reply: Option<&[u8]>,
    zone: &TimeZone,
    now: Timestamp,
) -> Option<Explanation> {
    let request = KnownRequest::recognise(models, request)?;
    let context = Context {
        capabilities: request.capabilities,
        zone,
        now,
    };
    let mut explanation = Explanation::default();
    request::explain(&mut explanation, &request, &context);
    if let Some(reply) = reply {
        reply::explain(&mut explanation, &request, reply, &context);
    }
    Some(explanation)
}
