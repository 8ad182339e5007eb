//! Names that become levels of an MQTT topic.

use std::sync::Arc;

const LONGEST_NAME: usize = 100;

/// Checks a name that becomes one level of a topic.
pub(super) fn parse_name(text: &str) -> Result<Arc<str>, String> {
    let name = text.trim();
    if name.is_empty() || name.chars().count() > LONGEST_NAME {
        return Err(format!("a name takes 1 to {LONGEST_NAME} characters"));
    }
    if name == "." || name == ".." {
        return Err("a name of dots alone would not survive in a URL".into());
    }
    if let Some(c) = forbidden_character(name) {
        return Err(format!(
            "the name {name:?} cannot hold {c:?}, which has its own meaning in an MQTT topic"
        ));
    }
    Ok(name.into())
}

/// Checks names with slashes between them.
pub(super) fn parse_prefix(text: &str) -> Result<String, String> {
    let mut levels = Vec::new();
    for level in text.trim().trim_matches('/').split('/') {
        levels.push(parse_name(level)?);
    }
    Ok(levels.join("/"))
}

fn forbidden_character(name: &str) -> Option<char> {
    for c in name.chars() {
        if "/+#".contains(c) || c.is_control() || is_noncharacter(c) {
            return Some(c);
        }
    }
    name.starts_with('$').then_some('$')
}

/// Unicode keeps these out of text: one block, and the last two code points of every plane.
fn is_noncharacter(c: char) -> bool {
    let code = u32::from(c);
    let within_plane = code & 0xFFFF;
    matches!(code, 0xFDD0..=0xFDEF) || matches!(within_plane, 0xFFFE | 0xFFFF)
}
