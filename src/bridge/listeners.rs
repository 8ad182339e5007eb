//! The servers of one kind. One whose address is unchanged keeps its clients through a reload.

use super::Outcome;
use super::tasks::Tasks;
use crate::registry::Registry;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::AbortHandle;

pub(crate) struct Listeners<S> {
    what: &'static str,
    address: fn(&S) -> SocketAddr,
    running: Vec<Server<S>>,
}

struct Server<S> {
    settings: watch::Sender<S>,
    bound: SocketAddr,
    task: AbortHandle,
}

pub(super) enum Socket {
    /// That of the running server with this index.
    Kept(usize),
    New(TcpListener, SocketAddr),
}

impl<S> Listeners<S> {
    pub(super) fn new(what: &'static str, address: fn(&S) -> SocketAddr) -> Listeners<S> {
        Listeners {
            what,
            address,
            running: Vec::new(),
        }
    }

    /// Where they are, which matters if a port was given as 0.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.running.iter().map(|server| server.bound)
    }

    /// Changes nothing.
    pub(super) async fn bind(
        &self,
        wanted: impl IntoIterator<Item = S>,
    ) -> Outcome<Vec<(S, Socket)>> {
        let mut free: Vec<_> = self
            .running
            .iter()
            .map(|server| Some((self.address)(&server.settings.borrow())))
            .collect();
        let mut sockets = Vec::new();
        for settings in wanted {
            let address = (self.address)(&settings);
            let socket = match free
                .iter_mut()
                .position(|running| running.take_if(|running| *running == address).is_some())
            {
                Some(index) => Socket::Kept(index),
                None => self.listen(address).await?,
            };
            sockets.push((settings, socket));
        }
        Ok(sockets)
    }

    pub(super) fn apply<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        sockets: Vec<(S, Socket)>,
        registry: &Arc<Registry>,
        tasks: &mut Tasks,
        serve: fn(TcpListener, watch::Receiver<S>, Arc<Registry>) -> F,
    ) {
        let mut old: Vec<_> = self.running.drain(..).map(Some).collect();
        for (settings, socket) in sockets {
            self.running.extend(match socket {
                Socket::Kept(index) => old
                    .get_mut(index)
                    .and_then(Option::take)
                    .inspect(|server| drop(server.settings.send_replace(settings))),
                Socket::New(listener, bound) => {
                    tracing::info!("{} listens on {bound}", self.what);
                    let (settings, current) = watch::channel(settings);
                    Some(Server {
                        settings,
                        bound,
                        task: tasks.spawn(self.what, serve(listener, current, registry.clone())),
                    })
                }
            });
        }
        old.into_iter()
            .flatten()
            .for_each(|server| server.task.abort());
    }

    async fn listen(&self, address: SocketAddr) -> Outcome<Socket> {
        let listener = TcpListener::bind(address).await.map_err(|error| {
            let advice = match error.kind() {
                ErrorKind::AddrInUse if self.addresses().any(|bound| bound.port() == address.port()) => {
                    "Moving a listener to another address on the same port takes a restart"
                }
                ErrorKind::AddrInUse => "Another program has this port, or another listener of this one; stop it or choose another",
                ErrorKind::PermissionDenied => "Ports below 1024 need CAP_NET_BIND_SERVICE",
                _ => "Check that this host has that address",
            };
            format!("cannot listen for {} on {address}: {error}. {advice}", self.what)
        })?;
        let bound = listener.local_addr()?;
        Ok(Socket::New(listener, bound))
    }
}
