//! Bytes to text: UTF-8, UTF-16 and the Windows-1251 of Russian Notepad, with any line ending.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251};

const CTRL_Z: char = '\x1A';
const BYTE_ORDER_MARK: char = '\u{FEFF}';
/// Ukrainian and Belarusian letters, and the punctuation of Russian text.
const OTHER_LIKELY_CHARACTERS: &str = "ІіЇїЄєҐґЎў№«»–—°“”’…\u{A0}";

/// The text with every line ending as `\n`.
pub(crate) fn text(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark_length) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None => (guess_encoding(bytes), 0),
    };
    let body = bytes.get(mark_length..).unwrap_or_default();
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(body)
        .filter(|text| !text.contains('\0'))
        .ok_or("this is not a text file in UTF-8, UTF-16 or Windows-1251; save it as UTF-8")?;
    if encoding == WINDOWS_1251 {
        check_code_page(&text)?;
    }
    // A DOS editor ends a file with Ctrl-Z, and joined files keep their byte-order marks.
    Ok(text
        .trim_end_matches(CTRL_Z)
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(BYTE_ORDER_MARK, ""))
}

/// In UTF-16, an ASCII character is one byte beside a zero.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7F, 0, ..] => return UTF_16LE,
        [0, 1..=0x7F, ..] => return UTF_16BE,
        _ => {}
    }
    if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1251
    }
}

/// Any bytes decode as Windows-1251, so a file in another code page would silently rename its
/// meters. Such text shows in letters that Russian lacks, or in Cyrillic inside a Latin word.
fn check_code_page(text: &str) -> Result<(), String> {
    for (index, line) in text.lines().enumerate() {
        let before_comment = line.split('#').next().unwrap_or_default();
        if !is_plausible(before_comment) {
            return Err(format!(
                "line {} is neither UTF-8 nor Russian text in Windows-1251; save the file as UTF-8",
                index + 1
            ));
        }
    }
    Ok(())
}

fn is_plausible(line: &str) -> bool {
    for (first, second) in line.chars().zip(line.chars().skip(1)) {
        if is_unlikely_pair(first, second) {
            return false;
        }
    }
    line.chars().all(is_likely_character)
}

fn is_likely_character(c: char) -> bool {
    c.is_ascii() || is_russian(c) || OTHER_LIKELY_CHARACTERS.contains(c)
}

fn is_unlikely_pair(first: char, second: char) -> bool {
    match (is_russian(first), is_russian(second)) {
        (false, false) => false,
        (false, true) => first.is_ascii_lowercase(),
        (true, false) => second.is_ascii_lowercase(),
        // Units such as кВ and кВт have a capital inside.
        (true, true) => first.is_lowercase() && second.is_uppercase() && second != 'В',
    }
}

fn is_russian(c: char) -> bool {
    matches!(c, 'А'..='я' | 'Ё' | 'ё')
}
