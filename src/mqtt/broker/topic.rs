//! Topic names and filters (MQTT 5, 4.7 and 4.8.2).

const WILDCARDS: [char; 2] = ['+', '#'];
const SHARE_PREFIX: &str = "$share/";

/// Whether it has none of the characters for which a receiver may close its connection (MQTT 5,
/// 1.5.4). Passed on, they would let one message disconnect every subscriber.
pub(super) fn is_text(text: &str) -> bool {
    !text.contains(char::is_control) && !text.contains(is_noncharacter)
}

/// As Unicode defines them: one block, and the last two codes of each plane.
fn is_noncharacter(character: char) -> bool {
    matches!(character, '\u{FDD0}'..='\u{FDEF}') || u32::from(character) & 0xFFFE == 0xFFFE
}

pub(super) fn has_wildcards(filter: &str) -> bool {
    filter.contains(WILDCARDS)
}

pub(super) fn is_valid_name(topic: &str) -> bool {
    !topic.is_empty() && is_text(topic) && !has_wildcards(topic)
}

/// With or without a share name.
pub(super) fn is_valid_filter(filter: &str) -> bool {
    let Some(shared) = filter.strip_prefix(SHARE_PREFIX) else {
        return is_valid_pattern(filter);
    };
    let Some((share_name, pattern)) = shared.split_once('/') else {
        return false;
    };
    is_valid_name(share_name) && is_valid_pattern(pattern)
}

fn is_valid_pattern(pattern: &str) -> bool {
    is_text(pattern) && rumqttc::v5::mqttbytes::valid_filter(pattern)
}

pub(super) fn is_shared(filter: &str) -> bool {
    filter.starts_with(SHARE_PREFIX)
}

/// rumqttc's own function matches no topic that starts with `$`, and panics on a Cyrillic one.
pub(super) fn matches(filter: &str, topic: &str) -> bool {
    let pattern = without_share_name(filter);
    if topic.starts_with('$') && pattern.starts_with(WILDCARDS) {
        return false;
    }
    let mut levels = topic.split('/');
    for wanted in pattern.split('/') {
        if wanted == "#" {
            return true;
        }
        let Some(level) = levels.next() else {
            return false;
        };
        if wanted != "+" && wanted != level {
            return false;
        }
    }
    levels.next().is_none()
}

fn without_share_name(filter: &str) -> &str {
    if let Some(shared) = filter.strip_prefix(SHARE_PREFIX)
        && let Some((_, pattern)) = shared.split_once('/')
    {
        return pattern;
    }
    filter
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_match_as_in_the_examples_of_the_specification() {
        #[rustfmt::skip]
        let matching = [
            ("sport/tennis/player1/#", "sport/tennis/player1"),
            ("sport/tennis/player1/#", "sport/tennis/player1/score/wimbledon"),
            ("sport/+", "sport/"), ("+/+", "/finance"), ("/+", "/finance"),
            ("$SYS/#", "$SYS/monitor"), ("$SYS/monitor/+", "$SYS/monitor/Clients"),
            ("$share/consumer1/sport/+", "sport/tennis"), ("+/свет", "дом/свет"),
        ];
        for (filter, topic) in matching {
            assert!(is_valid_filter(filter), "{filter}");
            assert!(matches(filter, topic), "{filter} {topic}");
        }
        #[rustfmt::skip]
        let others = [
            ("sport/tennis/+", "sport/tennis/player1/ranking"), ("sport/+", "sport"),
            ("+", "/finance"), ("#", "$SYS/monitor"), ("+/monitor/Clients", "$SYS/monitor/Clients"),
            ("ACCOUNTS", "Accounts"), ("$share/consumer1/#", "$SYS/monitor"),
        ];
        for (filter, topic) in others {
            assert!(!matches(filter, topic), "{filter} {topic}");
        }
    }

    #[test]
    fn a_misplaced_wildcard_or_a_control_character_is_invalid() {
        #[rustfmt::skip]
        let filters = [
            "", "sport/tennis#", "sport/tennis/#/ranking", "sport+", "a\0",
            "$share/a", "$share/a/", "$share//a", "$share/+/a",
        ];
        for filter in filters {
            assert!(!is_valid_filter(filter), "{filter}");
        }
        for topic in ["", "a/+", "a/#", "a\n", "a\u{FFFF}"] {
            assert!(!is_valid_name(topic), "{topic}");
        }
    }
}
