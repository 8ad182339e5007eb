//! Bytes as people read and type them.

use super::InputError;

/// `08 11 4F`
pub(crate) fn format(bytes: &[u8]) -> String {
    bytes
        .iter()
        .map(|byte| format!("{byte:02X}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Reads `08 11 4f`, `08114F`, `0x08,0x11` and `08h 11h`.
pub(crate) fn parse(text: &str) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    for word in text
        .split([' ', '\t', '\r', '\n', ',', ':', '-'])
        .filter(|word| !word.is_empty())
    {
        let lower = word.to_lowercase();
        let digits = lower
            .strip_prefix("0x")
            .or(lower.strip_suffix('h'))
            .unwrap_or(&lower);
        let nibbles: Option<Vec<u8>> = digits
            .chars()
            .map(|c| c.to_digit(16).and_then(|n| u8::try_from(n).ok()))
            .collect();
        match nibbles.as_deref().map(<[u8]>::as_chunks::<2>) {
            Some((pairs, [])) if !pairs.is_empty() => {
                bytes.extend(pairs.iter().map(|[high, low]| high << 4 | low));
            }
            _ => {
                return Err(InputError::NotHex(word.into()));
            }
        }
    }
    Ok(bytes)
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
