use super::Failure;
use std::collections::HashMap;
use tokio::task::{AbortHandle, Id, JoinSet};

/// Tasks that are meant to run for as long as the bridge does.
#[derive(Default)]
pub(super) struct Tasks {
    running: JoinSet<()>,
    names: HashMap<Id, &'static str>,
    /// One that ended while another was waited for.
    failed: Option<&'static str>,
}

impl Tasks {
    pub(super) fn spawn(
        &mut self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) -> AbortHandle {
        let handle = self.running.spawn(task);
        self.names.insert(handle.id(), name);
        handle
    }

    /// Returns when a task ends or panics, unless it was aborted on purpose. Cancel-safe.
    pub(super) async fn first_failure(&mut self) -> Failure {
        loop {
            if let Some(name) = self.failed {
                return format!("{name} has stopped, so the bridge exits").into();
            }
            match self.next_ended().await {
                Some((name, false)) => self.failed = Some(name),
                Some(_) => {}
                None => std::future::pending().await,
            }
        }
    }

    /// Waits for a task that has been told to end.
    pub(super) async fn finish(&mut self, name: &str) {
        while self.names.values().any(|running| *running == name)
            && let Some((ended, aborted)) = self.next_ended().await
        {
            self.failed = self.failed.or((ended != name && !aborted).then_some(ended));
        }
    }

    /// The task's name, and whether it was aborted.
    async fn next_ended(&mut self) -> Option<(&'static str, bool)> {
        let (id, aborted) = match self.running.join_next_with_id().await? {
            Ok((id, ())) => (id, false),
            Err(error) => (error.id(), error.is_cancelled()),
        };
        Some((self.names.remove(&id).unwrap_or("a task"), aborted))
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
