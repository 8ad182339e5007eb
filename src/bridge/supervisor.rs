//! What systemd is told. Without it, none of this does anything.

use sd_notify::NotifyState;

/// How many the watchdog gets within its limit.
const SIGNS_OF_LIFE: u32 = 3;

pub(super) fn ready() {
    tell(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    let mut states = vec![NotifyState::Reloading];
    if let Ok(now) = NotifyState::monotonic_usec_now() {
        states.push(now);
    }
    tell(&states);
}

pub(super) fn stopping() {
    tell(&[NotifyState::Stopping]);
}

/// All tasks share one thread, so this stops if any of them hangs it.
pub(super) async fn keep_watch() {
    let Some(limit) = sd_notify::watchdog_enabled() else {
        return std::future::pending().await;
    };
    loop {
        tell(&[NotifyState::Watchdog]);
        tokio::time::sleep(limit / SIGNS_OF_LIFE).await;
    }
}

fn tell(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}
