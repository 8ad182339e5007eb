//! Mends what people type that TOML forbids but that can mean only one thing. Lines keep
//! their numbers.

pub(super) fn repair(text: &str) -> String {
    let mut inside_long_string = false;
    let mut repaired = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        match mend(line) {
            Some(mended) if !inside_long_string => repaired.push_str(&mended),
            _ => repaired.push_str(line),
        }
        if opens_or_closes_long_string(line) {
            inside_long_string = !inside_long_string;
        }
    }
    repaired
}

fn opens_or_closes_long_string(line: &str) -> bool {
    let is_comment = line.trim_start().starts_with('#');
    let fences = line.matches("\"\"\"").count() + line.matches("'''").count();
    !is_comment && fences % 2 == 1
}

/// Quotes `serial = 04123456`, `address = 0X2F` and `factor = 0,1`, for the value's own parser
/// to read.
fn mend(line: &str) -> Option<String> {
    let (key, rest) = line.split_once('=')?;
    let value = rest.split('#').next()?.trim();
    let needs_quotes = has_leading_zero(value) || is_capital_hex(value) || has_decimal_comma(value);
    if !is_bare_key(key.trim()) || !needs_quotes {
        return None;
    }
    Some(format!("{key}= \"{value}\"\n"))
}

fn is_bare_key(key: &str) -> bool {
    key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn has_leading_zero(value: &str) -> bool {
    is_digits(value) && value.len() > 1 && value.starts_with('0')
}

fn is_capital_hex(value: &str) -> bool {
    match value.strip_prefix("0X") {
        Some(digits) => digits.bytes().all(|byte| byte.is_ascii_hexdigit()),
        None => false,
    }
}

fn has_decimal_comma(value: &str) -> bool {
    match value.trim_start_matches('-').split_once(',') {
        Some((whole, fraction)) => is_digits(whole) && is_digits(fraction),
        None => false,
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
