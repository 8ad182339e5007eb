//! Takes the work on kept history off the bridge's thread.

use super::files::Access;
use super::{Condition, Contents, KeptError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};

/// How often whoever waits for the disk looks whether it has stalled.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// The history of one state directory. Clones share it.
///
/// One piece of work runs at a time, in the order of asking. So a disk that hangs holds one thread.
#[derive(Clone)]
pub(crate) struct Disk {
    contents: Arc<Mutex<Contents>>,
    pub(crate) condition: Condition,
}

impl Disk {
    /// It touches no file yet, and so cannot fail.
    pub(crate) fn for_writing(state_dir: &Path) -> Disk {
        Disk::new(state_dir, Access::ReadWrite)
    }

    pub(super) fn new(state_dir: &Path, access: Access) -> Disk {
        let condition = Condition::default();
        let contents = Contents::new(state_dir, access, condition.clone());
        Disk {
            contents: Arc::new(Mutex::new(contents)),
            condition,
        }
    }

    /// Gives up if the disk stalls. Work that has begun by then still runs to its end.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Contents) -> Result<T, KeptError> + Send + 'static,
    ) -> Result<T, KeptError> {
        tokio::select! {
            outcome = self.run_in_turn(work) => outcome,
            () = self.stalled() => {
                self.condition.note_failure(&KeptError::Stalled);
                Err(KeptError::Stalled)
            }
        }
    }

    async fn run_in_turn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Contents) -> Result<T, KeptError> + Send + 'static,
    ) -> Result<T, KeptError> {
        let mut contents = self.contents.clone().lock_owned().await;
        let condition = self.condition.clone();
        condition.set_busy_since(Some(Instant::now()));
        let running = tokio::task::spawn_blocking(move || {
            let outcome = work(&mut contents);
            condition.set_busy_since(None);
            outcome
        });
        // Work that has panicked gives no answer either.
        running.await.unwrap_or(Err(KeptError::Stalled))
    }

    async fn stalled(&self) {
        while !self.condition.is_stalled() {
            sleep(LOOK_EVERY).await;
        }
    }
}
