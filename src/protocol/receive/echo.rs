//! Recognises the request's own bytes. An adapter that turns round too early or too late passes
//! back only their start or their end, or damages one of them.

use std::ops::Range;

/// Fewer matching bytes could be anything.
const SHORTEST_PART: usize = 2;

/// The whole request anywhere, or else the longest part of it at the start of the bytes.
pub(super) fn find(sent: &[u8], received: &[u8]) -> Option<Range<usize>> {
    let whole = received
        .windows(sent.len())
        .position(|window| window == sent);
    if let Some(start) = whole {
        return Some(start..start + sent.len());
    }
    // A zero or a glitch may come first, as our own driver takes the line.
    let leading_zeros = received.iter().take_while(|byte| **byte == 0).count();
    let mut longest = 0..0;
    for start in 0..=leading_zeros + 1 {
        let length = part_length(sent, received.get(start..).unwrap_or_default());
        if length > longest.len() {
            longest = start..start + length;
        }
    }
    if longest.len() < SHORTEST_PART {
        return None;
    }
    Some(longest)
}

/// How many bytes at the start of `bytes` are a part of the request.
fn part_length(sent: &[u8], bytes: &[u8]) -> usize {
    if starts_with_damaged_copy(sent, bytes) {
        return sent.len();
    }
    length_of_start(sent, bytes).max(length_of_end(sent, bytes))
}

/// Whether the whole request came back with one wrong byte, which is not its last.
fn starts_with_damaged_copy(sent: &[u8], bytes: &[u8]) -> bool {
    let Some(copy) = bytes.get(..sent.len()) else {
        return false;
    };
    let wrong_bytes = sent.iter().zip(copy).filter(|(sent, byte)| sent != byte);
    wrong_bytes.count() == 1 && sent.last() == copy.last()
}

/// How many of the request's first bytes came back.
fn length_of_start(sent: &[u8], bytes: &[u8]) -> usize {
    let pairs = sent.iter().zip(bytes);
    pairs.take_while(|(sent, byte)| sent == byte).count()
}

/// How many of the request's last bytes came back.
fn length_of_end(sent: &[u8], bytes: &[u8]) -> usize {
    for lost in 1..sent.len() {
        let (_, end) = sent.split_at(lost);
        if bytes.starts_with(end) {
            return end.len();
        }
    }
    0
}
