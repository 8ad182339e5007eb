//! The bridge's end: keeps the socket in place from the start, through reloads, to the stop.

use super::calls::{Calls, Handler, Update};
use super::listener::{self, SocketFile};
use super::name::SocketName;
use crate::bus::Presence;
use crate::config::Settings;
use crate::kept::Kept;
use crate::poll::Report;
use crate::registry::Registry;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use tokio::net::UnixListener;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

/// The socket of a bridge that runs on a file. Trouble with it fails no start and no reload.
pub(crate) struct Server {
    file: Option<SocketFile>,
    /// Held while no directory will take the socket.
    marker: Option<OwnedFd>,
    updates: mpsc::UnboundedSender<Update>,
    /// Commands are served until this is dropped.
    running: watch::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    pub(crate) fn new(
        handler: Handler,
        registry: Arc<Registry>,
        kept: Kept,
        reports: mpsc::UnboundedSender<Report>,
    ) -> Server {
        let (updates, updated) = mpsc::unbounded_channel();
        let (running, bridge) = Presence::new();
        let calls = Calls::new(handler, registry, kept, reports, bridge);
        Server {
            file: None,
            marker: None,
            updates,
            running,
            task: tokio::spawn(calls.run(updated)),
        }
    }

    /// Makes the socket, unless it is in place. Commands that connect wait for [`Server::commit`].
    pub(crate) async fn prepare(&mut self, settings: &Settings) -> Option<Update> {
        let origin = settings.origin.clone()?;
        let name = SocketName::of(&origin.paths);
        let listener = match &self.file {
            Some(file) if file.name == name && file.is_in_place().await => None,
            _ => self.listen(name, settings).await,
        };
        Some(Update {
            origin,
            language: settings.language,
            listener,
        })
    }

    async fn listen(&mut self, name: SocketName, settings: &Settings) -> Option<UnixListener> {
        if let Some(old) = self.file.take() {
            old.remove().await;
        }
        let outcome = listener::listen(name, &settings.outbox.directory).await;
        self.marker = None;
        match outcome {
            Ok((listener, file)) => {
                self.file = Some(file);
                Some(listener)
            }
            Err(problems) => {
                tracing::warn!(
                    "commands such as `read` cannot reach this bridge, since no directory takes \
                     its socket: {problems}"
                );
                self.marker = listener::mark_as_running(name).ok();
                None
            }
        }
    }

    /// The registry must have the new meters by now.
    pub(crate) fn commit(&self, update: Update) {
        let _ = self.updates.send(update);
    }

    /// Ends every command. Each write has its event when this returns.
    pub(crate) async fn close(self) {
        drop(self.running);
        let _ = self.task.await;
        if let Some(file) = self.file {
            file.remove().await;
        }
    }
}
