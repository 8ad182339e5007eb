//! The status page as an output of the bridge.

use super::serve;
use crate::config::{HttpSettings, Settings};
use crate::output::{Listeners, Listening, Outcome, Output, Resources, Tasks};
use crate::registry::OutputStatus;

/// The server of the `[http]` section.
pub(crate) struct StatusPage(Listeners<HttpSettings>);

impl StatusPage {
    pub(crate) const NAME: &str = "http";
}

impl Default for StatusPage {
    fn default() -> StatusPage {
        StatusPage(Listeners::new("the status page", |settings| {
            settings.listen
        }))
    }
}

impl Output for StatusPage {
    type Plan = Vec<Listening<HttpSettings>>;

    async fn prepare(&self, settings: &Settings, _: &Resources) -> Outcome<Self::Plan> {
        self.0.prepare(settings.http.as_slice()).await
    }

    async fn stop(&mut self, next: Option<&Self::Plan>, _: &mut Tasks) {
        self.0.stop(next);
    }

    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks) {
        let serve_with_kept = |listener, settings, registry| {
            serve(listener, settings, registry, resources.kept.clone())
        };
        self.0.commit(plan, resources, tasks, serve_with_kept);
    }

    fn status(&self) -> Vec<OutputStatus> {
        vec![OutputStatus {
            name: Self::NAME,
            addresses: self.0.addresses(),
            health: None,
        }]
    }
}
