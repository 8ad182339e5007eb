//! Names that become levels of an MQTT topic.

use std::sync::Arc;

const LONGEST_NAME: usize = 100;

/// First levels with which a topic is no ordinary one: the broker's own statistics, and shared
/// subscriptions, which would bring commands from other topics.
const RESERVED_LEVELS: [&str; 3] = ["$SYS", "$share", "$queue"];

/// Checks a name that becomes one level of a topic. It may come first, where `$` hides a topic
/// from wildcards.
pub(super) fn parse_name(text: &str) -> Result<Arc<str>, String> {
    let name = parse_level(text)?;
    if name.starts_with('$') {
        return Err(cannot_hold(name, '$'));
    }
    Ok(name.into())
}

/// Checks levels with slashes between them. Clouds ask for such prefixes as `$devices/ID`.
pub(super) fn parse_prefix(text: &str) -> Result<String, String> {
    let mut levels = Vec::new();
    for level in text.trim().trim_matches('/').split('/') {
        levels.push(parse_level(level)?);
    }
    if let Some(first) = levels.first()
        && RESERVED_LEVELS.contains(first)
    {
        return Err(format!(
            "brokers keep {first} for their own use; start the prefix with another word"
        ));
    }
    Ok(levels.join("/"))
}

fn parse_level(text: &str) -> Result<&str, String> {
    let name = text.trim();
    if name.is_empty() || name.chars().count() > LONGEST_NAME {
        return Err(format!("a name takes 1 to {LONGEST_NAME} characters"));
    }
    if name == "." || name == ".." {
        return Err("a name of dots alone would not survive in a URL".into());
    }
    for c in name.chars() {
        if "/+#".contains(c) || c.is_control() || is_noncharacter(c) {
            return Err(cannot_hold(name, c));
        }
    }
    Ok(name)
}

fn cannot_hold(name: &str, c: char) -> String {
    format!("the name {name:?} cannot hold {c:?}, which has its own meaning in an MQTT topic")
}

/// Unicode keeps these out of text: one block, and the last two code points of every plane.
fn is_noncharacter(c: char) -> bool {
    let code = u32::from(c);
    let within_plane = code & 0xFFFF;
    matches!(code, 0xFDD0..=0xFDEF) || matches!(within_plane, 0xFFFE | 0xFFFF)
}
