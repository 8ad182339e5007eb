//! The bridge's long-lived tasks, watched so that none ends unnoticed.

use super::Failure;
use std::collections::HashMap;
use tokio::task::{AbortHandle, Id, JoinSet};

/// Tasks that are meant to run for as long as the bridge does. If one ends without having been
/// aborted or waited for, the bridge exits.
#[derive(Default)]
pub(crate) struct Tasks {
    running: JoinSet<()>,
    names: HashMap<Id, &'static str>,
    /// The first that ended by itself.
    failed: Option<&'static str>,
}

struct Ended {
    name: &'static str,
    aborted: bool,
}

impl Tasks {
    /// The name is for the user, as in "a bus task".
    pub(crate) fn spawn(
        &mut self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) -> AbortHandle {
        let handle = self.running.spawn(task);
        self.names.insert(handle.id(), name);
        handle
    }

    /// Returns when a task ends or panics, unless it was aborted on purpose. Cancel-safe.
    pub(crate) async fn first_failure(&mut self) -> Failure {
        loop {
            if let Some(name) = self.failed {
                return format!("{name} has stopped, so the bridge exits").into();
            }
            match self.next_ended().await {
                Some(ended) => self.note(ended),
                None => std::future::pending().await,
            }
        }
    }

    /// Waits for the tasks of this name, which have been told to end. Cancel-safe.
    pub(crate) async fn finish(&mut self, name: &str) {
        while self.names.values().any(|running| *running == name)
            && let Some(ended) = self.next_ended().await
        {
            if ended.name != name {
                self.note(ended);
            }
        }
    }

    fn note(&mut self, ended: Ended) {
        if !ended.aborted && self.failed.is_none() {
            self.failed = Some(ended.name);
        }
    }

    /// `None` if no task runs.
    async fn next_ended(&mut self) -> Option<Ended> {
        let (id, aborted) = match self.running.join_next_with_id().await? {
            Ok((id, ())) => (id, false),
            Err(error) => (error.id(), error.is_cancelled()),
        };
        let name = self.names.remove(&id).unwrap_or("a task");
        Some(Ended { name, aborted })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_is_a_failure_and_an_abort_is_not() {
        let mut tasks = Tasks::default();
        tasks.spawn("the idle task", std::future::pending()).abort();
        tasks.spawn("the doomed task", async {
            tokio::task::yield_now().await;
            panic!("on purpose");
        });
        assert_eq!(
            tasks.first_failure().await.to_string(),
            "the doomed task has stopped, so the bridge exits"
        );
    }
}
