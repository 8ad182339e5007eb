//! The frame trace of `-vv`. No password reaches it, not even in an echo.

use crate::config::Port;
use crate::protocol::{ParseResult, Request, Verdict, hex, m23x};
use tracing::{Level, enabled, trace};

pub(super) fn sent(port: &Port, request: &Request) {
    trace!("{port} > {request}");
}

/// Logs what came back, in its order. `parsed` is `None` if the link failed meanwhile.
pub(super) fn received(port: &Port, request: &Request, bytes: &[u8], parsed: Option<&ParseResult>) {
    if !enabled!(Level::TRACE) {
        return;
    }
    let mut echo = 0..0;
    let mut reply = bytes.len()..bytes.len();
    if let Some(parsed) = parsed {
        if let Some(span) = &parsed.echo {
            echo = span.clone();
        }
        if let Verdict::Reply(candidate) = &parsed.verdict {
            reply = candidate.span.clone();
        }
    }
    let before_echo = bytes.get(..echo.start).unwrap_or_default();
    let before_reply = bytes.get(echo.end..reply.start).unwrap_or_default();
    let after_reply = bytes.get(reply.end..).unwrap_or_default();
    let frame = bytes.get(reply).unwrap_or_default();

    unrecognised(port, request, before_echo);
    if !echo.is_empty() {
        trace!("{port} < echo");
    }
    unrecognised(port, request, before_reply);
    if frame.is_empty() {
        trace!("{port} < no reply");
    } else {
        trace!("{port} < {}", hex::format(frame));
    }
    unrecognised(port, request, after_reply);
}

/// Bytes of an exchange that are neither its echo nor its reply.
fn unrecognised(port: &Port, request: &Request, bytes: &[u8]) {
    if bytes.is_empty() {
        return;
    }
    let holds_a_password = request.public_length().is_some();
    if holds_a_password {
        // A damaged echo of a login need not look like one.
        trace!("{port} < {} unrecognised bytes", bytes.len());
    } else {
        stray(port, bytes);
    }
}

/// Bytes that no request explains.
pub(super) fn stray(port: &Port, bytes: &[u8]) {
    if !bytes.is_empty() {
        trace!("{port} < {} (unrecognised)", masked(bytes));
    }
}

/// Hides whatever follows the start of a login or a password change: a late echo, or another
/// master's frame.
fn masked(bytes: &[u8]) -> String {
    let mut words = Vec::new();
    let mut left_to_hide = 0usize;
    let mut previous = None;
    for &byte in bytes {
        if left_to_hide > 0 {
            words.push("**".to_string());
        } else {
            words.push(hex::format(&[byte]));
        }
        let secret_length = match previous {
            Some(previous) => m23x::secret_length_after([previous, byte]),
            None => None,
        };
        left_to_hide = match secret_length {
            Some(length) => left_to_hide.max(length),
            None => left_to_hide.saturating_sub(1),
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
