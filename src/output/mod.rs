//! The lifecycle that all outputs share, and the parts that several of them are made of.

pub(crate) mod backlog;
pub(crate) mod inbox;
mod listeners;
pub(crate) mod pulse;
mod tasks;

pub(crate) use listeners::{Listeners, Listening};
pub(crate) use tasks::Tasks;

use crate::config::Settings;
use crate::kept::Kept;
use crate::registry::{OutputStatus, Registry};
use crate::store::outbox::Outbox;
use std::sync::Arc;

/// Why the bridge cannot start, reload or go on. Its text is for the user.
pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// What the bridge lends to its outputs.
pub(crate) struct Resources {
    pub(crate) registry: Arc<Registry>,
    /// It is there whenever the settings have `[mqtt]`.
    pub(crate) outbox: Option<Outbox>,
    /// It is empty while the settings lack `keep_history`.
    pub(crate) kept: Kept,
}

/// One way to serve the meters. Each exists for as long as the bridge runs, and is idle while the
/// settings lack its section.
///
/// A start and a reload are the same. The bridge calls `prepare` on every output, then `stop` on
/// every output, then `commit` on every output. It may be told to exit during any `await` of
/// those, and then calls `stop` once more.
pub(crate) trait Output {
    /// What `prepare` has got ready. Dropping it undoes that.
    type Plan;

    /// Does all that can fail, such as taking a port. It changes nothing that runs, since
    /// another output may yet refuse the settings.
    async fn prepare(&self, settings: &Settings, resources: &Resources) -> Outcome<Self::Plan>;

    /// Ends whatever must be gone before the `next` plan is committed. With no plan the bridge
    /// exits, and all of it ends. Meters that leave have reported for the last time by now.
    async fn stop(&mut self, next: Option<&Self::Plan>, tasks: &mut Tasks);

    /// Puts the plan to work. It can neither fail nor wait, so no report of a meter falls between
    /// the old outputs and the new. The registry already has the new meters.
    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks);

    /// What runs. The bridge asks after each commit, and gives the answer to the registry.
    fn status(&self) -> Vec<OutputStatus>;
}
