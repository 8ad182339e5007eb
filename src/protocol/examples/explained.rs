//! Whole frames, as `decode` explains them.

use super::{MOSCOW, bytes};
use crate::protocol::{Model, explain};

struct Explained {
    /// The lines, with `|` between their columns.
    text: String,
    fault: Option<String>,
}

fn explained(request: &str, reply: &str) -> Explained {
    let models = [Model::M236, Model::M206];
    let now = crate::clock::now();
    let explanation = explain(&models, &bytes(request), Some(&bytes(reply)), &MOSCOW, now).unwrap();
    let mut text = String::new();
    for line in explanation.lines {
        text += line.into_columns().join("|").trim();
        text += "\n";
    }
    Explained {
        text,
        fault: explanation.fault,
    }
}

#[test]
fn the_frames_of_section_1_2_are_explained_with_their_crcs() {
    let Explained { text, fault } = explained("22 08 18 D6 00", "22 00 08 D0 0C");
    assert!(text.contains("22|address|34\n"), "{text}");
    assert!(text.contains("00 08|relay|on"), "{text}");
    assert!(text.contains("D0 0C|CRC|right"), "{text}");
    assert_eq!(fault, None);
}

#[test]
fn frames_without_a_crc_are_explained_in_either_family() {
    let frequency = explained("80 08 16 40", "80 00 8B 13").text;
    assert!(frequency.contains("00 8B 13|frequency|50.03 Hz"));

    let m20x = explained("00 06 47 5E 63", "00 06 47 5E 63 23 58 02 64 00 05 88").text;
    assert!(m20x.contains("02 64|current_l1|2.64 A"));

    let refused_write = explained("80 03 2C 00 01 F4", "80 03").text;
    assert!(refused_write.contains(
        "00 01 F4|limit_active_power|5.00 W\nReply||\n80|address|128\n03|status|the access level"
    ));

    let record = explained("80 04 02 FF", "80 53 23 10 23 01 08 59 23 10 23 01 08 00").text;
    assert!(record.contains("|time|2008-01-23T10:23:53+03:00"));
}

#[test]
fn a_damaged_reply_gives_no_values() {
    let Explained { text, fault } = explained("22 08 18 D6 00", "22 00 0A D0 0C");
    assert!(!text.contains("|relay|"), "{text}");
    assert_eq!(fault.as_deref(), Some("bad CRC"));
}
