//! Bytes to text: UTF-8, UTF-16 and the Windows-1251 of Russian Notepad, with any line ending.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251};

pub(crate) fn text(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let body = bytes.get(mark..).unwrap_or_default();
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(body)
        .filter(|text| !text.contains('\0'))
        .ok_or("this is not a text file in UTF-8, UTF-16 or Windows-1251; save it as UTF-8")?;
    if encoding == WINDOWS_1251 {
        check_code_page(&text)?;
    }
    // A DOS editor ends a file with Ctrl-Z, and joined files keep their byte-order marks.
    Ok(text
        .trim_end_matches('\x1A')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{FEFF}', ""))
}

fn unmarked(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7F, 0, ..] => UTF_16LE,
        [0, 1..=0x7F, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1251,
    }
}

/// Any bytes decode as Windows-1251, so a file in another code page would silently rename its
/// meters. Such text shows in letters that Russian lacks, or in Cyrillic inside a Latin word.
fn check_code_page(text: &str) -> Result<(), String> {
    let russian = |c: char| matches!(c, 'А'..='я' | 'Ё' | 'ё');
    let plausible = |line: &str| {
        let chars: Vec<char> = line.chars().collect();
        chars
            .iter()
            .all(|c| c.is_ascii() || russian(*c) || "ІіЇїЄєҐґЎў№«»–—°“”’…\u{A0}".contains(*c))
            && !chars.windows(2).any(|pair| match *pair {
                [a, b] => {
                    (a.is_ascii_lowercase() && russian(b))
                        || (russian(a) && b.is_ascii_lowercase())
                        || (russian(a)
                            && a.is_lowercase()
                            && russian(b)
                            && b.is_uppercase()
                            && b != 'В')
                }
                _ => false,
            })
    };
    let mut settings = text
        .lines()
        .map(|line| line.split('#').next().unwrap_or_default());
    match settings.position(|line| !plausible(line)) {
        Some(index) => Err(format!(
            "line {} is neither UTF-8 nor Russian text in Windows-1251; save the file as UTF-8",
            index + 1
        )),
        None => Ok(()),
    }
}
