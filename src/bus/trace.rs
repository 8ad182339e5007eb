//! The frame trace of `-vv`. No password reaches it, not even in an echo.

use crate::config::Port;
use crate::protocol::{ParseResult, Request, Verdict, hex, m23x};
use tracing::{Level, enabled, trace};

pub(super) fn sent(port: &Port, request: &Request) {
    trace!("{port} > {request}");
}

pub(super) fn received(port: &Port, request: &Request, bytes: &[u8], heard: Option<&ParseResult>) {
    if !enabled!(Level::TRACE) {
        return;
    }
    let echo = heard.and_then(|heard| heard.echo.clone()).unwrap_or(0..0);
    let reply = match heard.map(|heard| &heard.verdict) {
        Some(Verdict::Reply(candidate)) => candidate.span.clone(),
        _ => bytes.len()..bytes.len(),
    };
    // A damaged echo of a login need not look like one.
    let unrecognised = |range: std::ops::Range<usize>| match bytes.get(range).unwrap_or_default() {
        [] => {}
        bytes if request.public_length().is_some() => {
            trace!("{port} < {} unrecognised bytes", bytes.len())
        }
        bytes => stray(port, bytes),
    };
    unrecognised(0..echo.start);
    if !echo.is_empty() {
        trace!("{port} < echo");
    }
    unrecognised(echo.end..reply.start);
    match bytes.get(reply.clone()).unwrap_or_default() {
        [] => trace!("{port} < no reply"),
        frame => trace!("{port} < {}", hex::format(frame)),
    }
    unrecognised(reply.end..bytes.len());
}

pub(super) fn stray(port: &Port, bytes: &[u8]) {
    if !bytes.is_empty() {
        trace!("{port} < {} (unrecognised)", masked(bytes));
    }
}

/// Hides whatever follows the start of a login or a password change: a late echo, or another
/// master's frame.
fn masked(bytes: &[u8]) -> String {
    let mut words = Vec::new();
    let mut hidden = 0usize;
    let mut previous = None;
    for &byte in bytes {
        if hidden > 0 {
            words.push("**".to_string());
        } else {
            words.push(hex::format(&[byte]));
        }
        let secret = previous.and_then(|previous| m23x::secret_length_after([previous, byte]));
        hidden = match secret {
            Some(length) => hidden.max(length),
            None => hidden.saturating_sub(1),
        };
        previous = Some(byte);
    }
    words.join(" ")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_stray_login_is_masked_up_to_its_crc() {
        let login = b"\x2F\x01\x01123456\xAA\xBB";
        assert_eq!(super::masked(login), "2F 01 01 ** ** ** ** ** ** ** **");
    }
}
