//! Switching a relay, and when that counts as confirmed.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_relay_is_not_confirmed_against_its_contacts() {
    for (meter, assignment, expected) in [
        (
            "236,contacts=07",
            "relay=off",
            "contacts are closed on l1,l2,l3",
        ),
        (
            "236,contacts=07",
            "manual_relay=off",
            "contacts are closed on l1,l2,l3",
        ),
        ("236,contacts=02", "relay=off", "contacts are closed on l2"),
        (
            "236,contacts=05",
            "relay=on",
            "contacts are closed on l1,l3",
        ),
        ("236,contacts=38", "relay=on", "contacts are open"),
        ("208,contacts=01", "relay=off", "contacts are closed on l1"),
        ("206,contacts=01", "relay=off", "relay reads back as on"),
        (
            "206,contacts=01",
            "load_control=off",
            "relay reads back as on",
        ),
    ] {
        let outcome = Rig::new(meter).write(assignment).await;
        let Err(WriteError::Unconfirmed(problem)) = outcome else {
            panic!("{meter} {assignment}")
        };
        assert_contains(&problem, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_relay_is_confirmed_by_what_its_meter_can_tell() {
    for (meter, assignment) in [
        ("236,contacts=38", "relay=off"),
        ("236,contacts=17,relay=off", "relay=on"),
        ("208,relay=off", "relay=on"),
        ("208,contacts=31,relay=off", "relay=on"),
        ("236", "manual_relay=off"),
        ("236,locked=yes", "relay=on"),
        ("236,contacts=unknown", "relay=off"),
        ("236,contacts=unknown,unknown=silent", "relay=off"),
        (
            "236,built_in_relay=no,setting=0818:0100,relay=off",
            "relay=on",
        ),
        ("230,setting=0818:0100,unknown=silent", "relay=off"),
    ] {
        assert!(
            Rig::new(meter).is_confirmed(assignment).await,
            "{meter} {assignment}"
        );
    }
    assert_contains(
        &Rig::new("230").refusal("manual_relay=off").await,
        "has no relay",
    );
}

#[tokio::test(start_paused = true)]
async fn a_few_lost_replies_do_not_hide_stuck_contacts() {
    for answered in 0..14 {
        for lost in 1..=4 {
            let mut rig = Rig::new("236,contacts=07");
            rig.control(&format!(
                "fault={}",
                [vec!["none"; answered], vec!["lose"; lost]]
                    .concat()
                    .join(",")
            ));
            assert!(rig.write("relay=off").await.is_err(), "{answered} {lost}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_locked_relay_is_not_told_to_open() {
    for meter in ["236,locked=yes", "236,locked=yes,contacts=unknown"] {
        for assignment in ["relay=off", "manual_relay=off"] {
            let mut rig = Rig::new(meter);
            assert_contains(&rig.refusal(assignment).await, "lock is on");
            assert!(rig.writes().is_empty());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_modes_in_which_on_needs_the_button_are_explained_before_and_after() {
    for mode in [1, 3, 5, 6] {
        let mut rig = Rig::new(&format!("236,disconnector_mode={mode}"));
        assert!(rig.is_confirmed("relay=off").await);
        assert_contains(&rig.refusal("manual_relay=on").await, "use relay=on");
        assert_contains(
            &rig.cautions("relay=on").await,
            "presses the meter's button",
        );
        assert_contains(&rig.refusal("relay=on").await, "presses the meter's button");
        assert!(rig.is_confirmed("manual_relay=on").await);
    }
    for mode in [2, 4] {
        let mut rig = Rig::new(&format!("236,disconnector_mode={mode},relay=off"));
        assert!(!rig.cautions("relay=on").await.contains("button"));
        assert!(rig.is_confirmed("relay=on").await);
    }
}

#[tokio::test(start_paused = true)]
async fn a_mode_that_forbids_the_switch_is_named_before_and_after() {
    for (mode, assignment, expected) in [
        (
            0,
            "relay=off",
            "disconnector_mode 0 the relay cannot be switched",
        ),
        (
            4,
            "manual_relay=off",
            "disconnector_mode 4 the relay cannot be opened by hand",
        ),
    ] {
        let mut rig = Rig::new(&format!("236,disconnector_mode={mode}"));
        assert_contains(&rig.cautions(assignment).await, expected);
        assert_contains(&rig.refusal(assignment).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn the_preview_tells_of_contacts_that_differ_from_the_relays_state() {
    let cautions = Rig::new("236,relay=off,contacts=07")
        .cautions("relay=off")
        .await;
    assert_contains(
        &cautions,
        "relay reads as off, but the relay's contacts are closed",
    );
}
