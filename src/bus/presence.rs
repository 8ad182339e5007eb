//! Whether the one who has asked for a write is still there.

use tokio::sync::watch;

/// A client is there for as long as the sender that [`Presence::new`] gives is kept.
#[derive(Clone)]
pub(crate) struct Presence(watch::Receiver<()>);

impl Presence {
    pub(crate) fn new() -> (watch::Sender<()>, Presence) {
        let (sender, receiver) = watch::channel(());
        (sender, Presence(receiver))
    }

    pub(crate) fn is_gone(&self) -> bool {
        self.0.has_changed().is_err()
    }

    pub(crate) async fn gone(&self) {
        // Nothing is ever sent: the end of the channel is the signal.
        let _ = self.0.clone().changed().await;
    }
}
