//! Recognises a serial server that speaks telnet (RFC 854), as one in RFC 2217 mode does too.
//!
//! In telnet the byte `FF` starts a command. So such a server doubles each `FF` of a reply, and
//! takes each one out of a request. Frames without that byte pass, so the line is not given up.

use super::{Cause, Line};
use crate::protocol::{ParseResult, ReplyParser, Verdict};
use std::ops::RangeInclusive;

/// "Interpret as command".
const IAC: u8 = 0xFF;
/// WILL, WON'T, DO and DON'T.
const NEGOTIATIONS: RangeInclusive<u8> = 0xFB..=0xFE;
/// The options that servers offer end with RFC 2217's.
const OPTIONS: RangeInclusive<u8> = 0..=44;
/// Two commands. One alone could be the start of an M20x's address.
const GREETING_LENGTH: usize = 6;
/// One doubled byte could be noise.
const DOUBLINGS_OF_TELNET: usize = 2;

/// What one connection has shown of telnet. A sound reply that telnet would have spoilt clears it.
#[derive(Default)]
pub(super) struct TelnetSigns {
    /// The first bytes, up to the length of a greeting.
    opening: Vec<u8>,
    has_negotiated: bool,
    /// Doubled bytes, in replies that pass their CRC only without the doubling.
    doublings: usize,
}

impl TelnetSigns {
    /// For all that the connection receives, in its order.
    pub(super) fn note_bytes(&mut self, bytes: &[u8]) {
        let missing = GREETING_LENGTH.saturating_sub(self.opening.len());
        if missing == 0 {
            return;
        }
        self.opening.extend(bytes.iter().take(missing));
        self.has_negotiated = is_greeting(&self.opening);
    }

    pub(super) fn is_telnet(&self) -> bool {
        self.has_negotiated || self.doubles()
    }

    fn doubles(&self) -> bool {
        self.doublings >= DOUBLINGS_OF_TELNET
    }

    /// Learns from the bytes of one exchange, and returns the verdict that stands.
    fn review(&mut self, parser: &ReplyParser<'_>, received: &[u8], verdict: Verdict) -> Verdict {
        let Verdict::Reply(candidate) = &verdict else {
            self.doublings = self
                .doublings
                .saturating_add(doublings_in_reply(parser, received));
            return verdict;
        };
        let frame = received.get(candidate.span.clone()).unwrap_or_default();
        let inner = without_iac_at_the_ends(frame);
        if !inner.contains(&IAC) {
            return verdict;
        }
        if self.doubles() && !has_single_iac(inner) {
            // Of replies that doubling has shifted, one in 65,536 passes its CRC.
            return Verdict::Garbled;
        }
        self.has_negotiated = false;
        self.doublings = 0;
        verdict
    }

    /// Whether telnet accounts for the failure of an exchange with these bytes.
    pub(super) fn has_spoilt(&self, sent: &[u8], received: &[u8]) -> bool {
        self.is_telnet() && (sent.contains(&IAC) || received.contains(&IAC))
    }
}

impl Line {
    /// Looks for telnet in an exchange, and tells the log when the line first shows it.
    pub(super) fn check_for_telnet(
        &mut self,
        parser: &ReplyParser<'_>,
        received: &[u8],
        mut parsed: ParseResult,
    ) -> ParseResult {
        let signs = &mut self.link.telnet;
        parsed.verdict = signs.review(parser, received, parsed.verdict);
        if signs.is_telnet() && !self.has_warned_of_telnet {
            self.has_warned_of_telnet = true;
            tracing::warn!("{}: {}", self.settings.port, Cause::Telnet);
        }
        parsed
    }
}

fn is_greeting(opening: &[u8]) -> bool {
    opening.len() == GREETING_LENGTH && opening.chunks(3).all(is_negotiation)
}

fn is_negotiation(bytes: &[u8]) -> bool {
    match bytes {
        [IAC, verb, option] => NEGOTIATIONS.contains(verb) && OPTIONS.contains(option),
        _ => false,
    }
}

/// How many bytes were doubled, if the rest holds a reply.
fn doublings_in_reply(parser: &ReplyParser<'_>, received: &[u8]) -> usize {
    let mut undoubled = Vec::new();
    for run in received.chunk_by(u8::eq) {
        if run.contains(&IAC) {
            undoubled.extend(run.iter().step_by(2));
        } else {
            undoubled.extend(run);
        }
    }
    let doublings = received.len() - undoubled.len();
    if doublings == 0 {
        return 0;
    }
    match parser.parse(&undoubled).verdict {
        Verdict::Reply(_) => doublings,
        _ => 0,
    }
}

/// At either end of a frame, the twin of an `FF` lies outside it and does no harm.
fn without_iac_at_the_ends(mut frame: &[u8]) -> &[u8] {
    while let [IAC, rest @ ..] | [rest @ .., IAC] = frame {
        frame = rest;
    }
    frame
}

fn has_single_iac(bytes: &[u8]) -> bool {
    let mut runs = bytes.chunk_by(u8::eq);
    runs.any(|run| run.contains(&IAC) && run.len() % 2 == 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Address, Echo, ReplyHeader, Request, hex, seal};

    fn is_telnet_after(opening: &str) -> bool {
        let mut signs = TelnetSigns::default();
        for byte in hex::parse(opening).unwrap() {
            signs.note_bytes(&[byte]);
        }
        signs.is_telnet()
    }

    /// Whether these bytes are taken as a reply of six data bytes.
    fn is_taken(signs: &mut TelnetSigns, received: &[u8]) -> bool {
        let request = Request::read(Address::M23x(47), &[0x08, 0x0A], &[6]);
        let parser = ReplyParser::new(&request, ReplyHeader::Plain, Echo::Absent);
        let verdict = signs.review(&parser, received, parser.parse(received).verdict);
        matches!(verdict, Verdict::Reply(_))
    }

    fn doubled(frame: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for &byte in frame {
            bytes.push(byte);
            if byte == IAC {
                bytes.push(byte);
            }
        }
        bytes
    }

    #[test]
    fn a_greeting_counts_only_at_the_start_and_is_no_frame_of_a_meter() {
        // From ser2net 4.3.11.
        assert!(is_telnet_after("FF FB 03 FF FD 03 FF FB 01 FF FE 01"));
        // An M20x at address FF FB 03 FF, the end of a late reply, and a meter's data.
        assert!(!is_telnet_after("FF FB 03 FF 2F 02 49 DF 8E"));
        assert!(!is_telnet_after("FF FF FF FF FF FF FF FF 12 34"));
        assert!(!is_telnet_after("2F FF FB 03 FF FD 03"));
    }

    #[test]
    fn doubling_must_show_twice_and_a_single_ff_in_a_sound_reply_refutes_it() {
        let reply = seal(vec![47, 1, 0xFF, 3, 4, 5, 6]);
        let mut signs = TelnetSigns::default();
        assert!(!is_taken(&mut signs, &doubled(&reply)));
        assert!(!signs.is_telnet());
        assert!(!is_taken(&mut signs, &doubled(&reply)));
        assert!(signs.is_telnet());
        assert!(is_taken(&mut signs, &reply));
        assert!(!signs.is_telnet());
    }

    #[test]
    fn a_pair_of_ff_is_a_meters_own_unless_the_link_doubles() {
        let reply = seal(vec![47, 1, 0xFF, 0xFF, 4, 5, 6]);
        let mut signs = TelnetSigns::default();
        assert!(is_taken(&mut signs, &reply));
        assert!(!is_taken(&mut signs, &reply[..7]));
        assert!(!signs.is_telnet());
        assert!(!is_taken(&mut signs, &doubled(&reply)));
        assert!(!is_taken(&mut signs, &reply));
    }
}
