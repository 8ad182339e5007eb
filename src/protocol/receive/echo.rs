//! Recognises the request's own bytes. An adapter that turns round too early or too late passes
//! back only their start or their end, or damages one of them.

use std::ops::Range;

/// Fewer matching bytes could be anything.
const SHORTEST_PART: usize = 2;

/// The whole request anywhere, or else the longest part of it at the start of the bytes.
pub(super) fn find(sent: &[u8], received: &[u8]) -> Option<Range<usize>> {
    if let Some(start) = received
        .windows(sent.len())
        .position(|window| window == sent)
    {
        return Some(start..start + sent.len());
    }
    // A zero or a glitch may come first, as our own driver takes the line.
    let leading_zeros = received.iter().take_while(|byte| **byte == 0).count();
    let mut longest: Option<Range<usize>> = None;
    for start in 0..=leading_zeros + 1 {
        let length = part_length(sent, received.get(start..).unwrap_or_default());
        let is_longer = longest
            .as_ref()
            .is_none_or(|longest| length > longest.len());
        if length >= SHORTEST_PART && is_longer {
            longest = Some(start..start + length);
        }
    }
    longest
}

/// How many bytes at the start of `bytes` are a part of the request.
fn part_length(sent: &[u8], bytes: &[u8]) -> usize {
    let matching = sent
        .iter()
        .zip(bytes)
        .filter(|(sent, byte)| sent == byte)
        .count();
    if bytes.len() >= sent.len()
        && matching == sent.len() - 1
        && sent.last() == bytes.get(sent.len() - 1)
    {
        return sent.len();
    }
    let start = sent
        .iter()
        .zip(bytes)
        .take_while(|(sent, byte)| sent == byte)
        .count();
    let mut ends = (1..sent.len()).filter_map(|skipped| sent.get(skipped..));
    let end = ends
        .find(|end| bytes.starts_with(end))
        .map_or(0, <[u8]>::len);
    start.max(end)
}
