//! The records of an M20x. `setting=REQUEST:DATA` makes the simulator reply with given bytes.

use crate::meter::tests::Rig;

/// It is 12:10 on 20 December 2026. The simulator's profile starts each day at 1600 W, and climbs
/// by 200 W each hour.
fn rig(description: &str) -> Rig {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    Rig::new(&format!("{description},load=4000"))
}

/// The time, the status and one value of each row.
async fn rows(rig: &mut Rig, kind: &str, since: &str, key: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rig.history(kind, since).await.unwrap() {
        let line = format!("{} {} {}", row["time"], row["status"], row[key]);
        lines.push(line.replace('"', "").replace(":00+03:00", ""));
    }
    lines
}

async fn profile(rig: &mut Rig, since: &str) -> Vec<String> {
    rows(rig, "profile", since, "active_power_import").await
}

#[tokio::test(start_paused = true)]
async fn a_half_hour_has_its_low_byte_first() {
    let mut rig = rig(&format!("203,setting=3702201226:{}", "E20400".repeat(8)));
    assert_eq!(
        profile(&mut rig, "2026-12-20T11:30").await,
        ["2026-12-20T11:30 ok 500.0"]
    );
}
