//! Writes that the two editions of the M23x manual answer differently.

use crate::meter::tests::Rig;

/// The reply is `00 00` in section 3.35, and `00` in 2023, 3.28.2.
#[tokio::test(start_paused = true)]
async fn the_kind_of_schedule_is_sent_once_under_either_acknowledgement() {
    for word_ack in ["yes", "no"] {
        let mut rig = Rig::new(&format!("236,word_ack={word_ack}"));
        assert!(rig.is_confirmed("schedule_kind=spodes").await);
        let mut writes = rig.requests();
        writes.retain(|request| request.starts_with("03"));
        assert_eq!(writes, ["03 2A 00 01"], "{word_ack}");
    }
}
