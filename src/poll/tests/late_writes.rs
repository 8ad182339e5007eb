//! A write that is held up on its way to the meter.

use super::*;

async fn idle(model: &str) -> Bus {
    let bus = Bus::start(
        &[&format!("{model}:47\nallow_writes = 'relay'")],
        "[[poll]]\nevery = '1h'\npoints = 'relay'",
    );
    wait(5).await;
    bus
}

#[tokio::test(start_paused = true)]
async fn no_write_lands_after_its_result_wherever_the_link_stalls() {
    for model in ["236", "206"] {
        for fault in ["stall", "delay"] {
            let mut uncertain = 0;
            for position in 0..14 {
                let bus = idle(model).await;
                bus.control(&format!("fault={}{fault}", "none,".repeat(position)));
                let result = bus.command(0, "relay=off").await;
                let in_time = bus.sim.take_writes().len();
                wait(60).await;
                let case = format!("{model}, {fault} at {position}: {result}");
                assert!(bus.sim.take_writes().is_empty() && in_time <= 1, "{case}");
                if result == "uncertain" {
                    uncertain += 1;
                }
            }
            assert!(uncertain > 0, "{model}: no {fault} has hit the write");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_strangers_refusal_does_not_make_a_write_go_twice() {
    for position in 0..40 {
        let bus = idle("236").await;
        bus.control("second_client=1h");
        wait(5).await;
        bus.control(&format!("fault={}client+lose", "none,".repeat(position)));
        let result = bus.command(0, "relay=off").await;
        assert_eq!(
            (result, bus.sim.take_writes().len()),
            ("done", 1),
            "at {position}"
        );
    }
}
