//! Bytes as people read and type them.

use super::InputError;

const SEPARATORS: [char; 7] = [' ', '\t', '\r', '\n', ',', ':', '-'];

/// `08 11 4F`
pub(crate) fn format(bytes: &[u8]) -> String {
    let words: Vec<String> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    words.join(" ")
}

/// Reads `08 11 4f`, `08114F`, `0x08,0x11` and `08h 11h`.
pub(crate) fn parse(text: &str) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    for word in text.split(SEPARATORS) {
        if word.is_empty() {
            continue;
        }
        let Some(more) = parse_word(word) else {
            return Err(InputError::NotHex(word.into()));
        };
        bytes.extend(more);
    }
    Ok(bytes)
}

/// One or more bytes, of two digits each.
fn parse_word(word: &str) -> Option<Vec<u8>> {
    let lower = word.to_lowercase();
    let digits = match lower.strip_prefix("0x") {
        Some(digits) => digits,
        None => lower.strip_suffix('h').unwrap_or(&lower),
    };
    let digits: Vec<char> = digits.chars().collect();
    let (pairs, odd_digit) = digits.as_chunks();
    if pairs.is_empty() || !odd_digit.is_empty() {
        return None;
    }
    let mut bytes = Vec::new();
    for [high, low] in pairs {
        let byte = high.to_digit(16)? << 4 | low.to_digit(16)?;
        bytes.push(u8::try_from(byte).ok()?);
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_the_same_bytes() {
        for text in ["08 11 4F", "08114f", "0x08, 0x11, 0x4F", "08h 11h 4Fh"] {
            assert_eq!(parse(text).unwrap(), [0x08, 0x11, 0x4F]);
        }
        assert!(parse("8 11").is_err());
        assert!(parse("0G").is_err());
    }
}
