//! Mends what people type that TOML forbids but that can mean only one thing. Lines keep
//! their numbers.

pub(super) fn repair(text: &str) -> String {
    let mut inside_long_string = false;
    let mut repaired = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        match mend(line).filter(|_| !inside_long_string) {
            Some(mended) => repaired.push_str(&mended),
            None => repaired.push_str(line),
        }
        let fences = line.matches("\"\"\"").count() + line.matches("'''").count();
        inside_long_string ^= fences % 2 == 1 && !line.trim_start().starts_with('#');
    }
    repaired
}

/// Quotes `serial = 04123456`, `address = 0X2F` and `factor = 0,1`, for the value's own parser
/// to read.
fn mend(line: &str) -> Option<String> {
    let (key, rest) = line.split_once('=')?;
    let value = rest.split('#').next()?.trim();
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let bare_key = key
        .trim()
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || c == '_');
    let leading_zero = digits(value) && value.len() > 1 && value.starts_with('0');
    let capital_hex = value
        .strip_prefix("0X")
        .is_some_and(|hex| hex.bytes().all(|b| b.is_ascii_hexdigit()));
    let decimal_comma = value
        .trim_start_matches('-')
        .split_once(',')
        .is_some_and(|(whole, fraction)| digits(whole) && digits(fraction));
    (bare_key && (leading_zero || capital_hex || decimal_comma))
        .then(|| format!("{key}= \"{value}\"\n"))
}

/// The likely cause of a syntax error on this line.
pub(super) fn advice(line: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    if value.starts_with(['“', '”', '„', '«', '‘', '’']) {
        "; these are typographic quotes: use straight ones (\")"
    } else if line.contains('\u{A0}') {
        "; the line holds a non-breaking space: retype its spaces"
    } else if value.starts_with('"') && value.contains('\\') {
        "; put text with backslashes in single quotes"
    } else if value.starts_with(|c: char| c.is_alphanumeric() || c == '/') {
        "; text goes in double quotes, as in every = \"5s\""
    } else {
        ""
    }
}
