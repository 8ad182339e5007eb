//! Writes that depend on what an M20x turns out to be.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_206_that_tells_its_relay_has_one_whatever_its_variant_says() {
    let mut rig = Rig::new("206,setting=65:0003");
    assert_eq!(rig.read("relay").await, "on");
    assert!(rig.is_confirmed("relay=off").await);
    assert_eq!(rig.writes(), ["71 AA"]);
    assert_eq!(rig.read("relay").await, "off");
}

#[tokio::test(start_paused = true)]
async fn a_206_that_tells_no_relay_has_none_whatever_its_variant_says() {
    for variant in ["0003", "5555"] {
        // A state that is neither on nor off, and a reply with no state.
        for reply in ["0100", "01"] {
            let mut rig = Rig::new(&format!("206,setting=65:{variant},setting=8601:{reply}"));
            assert_eq!(rig.read("relay").await, "-");
            assert_contains(&rig.refusal("relay=off").await, "no relay");
            assert!(rig.writes().is_empty());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_201_is_read_and_switched() {
    let mut rig = Rig::new("201,setting=63:23580264000588");
    let live = rig.read("voltage_l1 current_l1 active_power").await;
    assert_eq!(live, "235.8 2.64 588");
    assert!(rig.is_confirmed("relay=off").await);
    assert_eq!(rig.writes(), ["71 AA"]);
}
