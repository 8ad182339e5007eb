//! Writes that depend on the line, or change it.

use super::*;
use crate::meter::MeterClient;
use crate::protocol::{Reply, hex};

#[tokio::test(start_paused = true)]
async fn zeros_after_the_limiters_reply_do_not_shift_what_is_written_back() {
    for (padding, held) in [("no", "FEDA"), ("yes", "00FEDA")] {
        for line in [
            "zeros=0",
            "zeros=1",
            "zeros=2",
            "fault=tail,none,tail,tail,tail,tail,tail,tail,tail",
        ] {
            let mut rig = Rig::new(&format!("236,padding={padding},setting=082E01:FEDA"));
            assert_eq!(
                rig.client().raw(&[0x08, 0x2E, 0x01], None).await,
                Ok(Reply::Data(hex::parse(held).unwrap()))
            );
            rig.control(line);
            rig.write("limiters_on_fall=none")
                .await
                .unwrap_or_else(|error| panic!("{held} {line}: {error}"));
            assert_eq!(rig.writes(), ["03 30 01 00 FE"], "{held} {line}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_speed_keeps_the_mode_in_which_replies_repeat_the_code() {
    for (repeat, body) in [("no", "03 15 01"), ("code", "03 15 81")] {
        let mut rig = Rig::new(&format!("236,repeat={repeat}"));
        rig.write("baud=4800").await.unwrap();
        assert_eq!(rig.writes(), [body]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_line_follows_a_new_timeout_multiplier() {
    for model in ["236", "206"] {
        for multiplier in [20, 255] {
            let mut rig = Rig::new(model);
            let confirmations = rig
                .write(&format!(
                    "timeout_multiplier={multiplier} daylight_saving=on"
                ))
                .await
                .unwrap();
            assert!(
                confirmations
                    .iter()
                    .all(|confirmation| matches!(confirmation, Confirmation::ReadBack(_)))
            );
            assert_eq!(rig.line.counters().timeouts, 0, "{model} {multiplier}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_with_a_long_multiplier_is_not_said_to_refuse_the_password() {
    let problem = Rig::new("236,timeout_multiplier=20")
        .try_read("frequency")
        .await
        .unwrap_err()
        .to_string();
    assert!(problem.contains("--timeout-multiplier"), "{problem}");
}
