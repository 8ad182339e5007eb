//! The TCP servers of one output. One whose address is unchanged keeps its clients through a reload.

use super::{Outcome, Resources, Tasks};
use crate::registry::Registry;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::AbortHandle;

/// The running servers, each with settings of type `S`, which it watches for reloads.
pub(crate) struct Listeners<S> {
    /// What they serve, for the log.
    title: &'static str,
    /// Where a server with such settings is asked to listen.
    address_of: fn(&S) -> SocketAddr,
    running: Vec<Server<S>>,
}

struct Server<S> {
    settings: watch::Sender<S>,
    bound: SocketAddr,
    task: AbortHandle,
}

/// A server that is wanted, and has its socket.
pub(crate) struct Listening<S> {
    settings: S,
    socket: Socket,
}

enum Socket {
    /// That of the running server that is bound to this address.
    Kept(SocketAddr),
    New(TcpListener, SocketAddr),
}

impl<S: Clone> Listeners<S> {
    pub(crate) fn new(title: &'static str, address_of: fn(&S) -> SocketAddr) -> Listeners<S> {
        Listeners {
            title,
            address_of,
            running: Vec::new(),
        }
    }

    /// Where they are, which matters if a port was given as 0.
    pub(crate) fn addresses(&self) -> Vec<SocketAddr> {
        self.running.iter().map(|server| server.bound).collect()
    }

    /// Finds a socket for each server that is wanted, and changes nothing.
    pub(crate) async fn prepare(&self, wanted: &[S]) -> Outcome<Vec<Listening<S>>> {
        let mut unclaimed: Vec<&Server<S>> = self.running.iter().collect();
        let mut plan = Vec::new();
        for settings in wanted {
            let address = (self.address_of)(settings);
            let running = unclaimed
                .iter()
                .position(|server| (self.address_of)(&server.settings.borrow()) == address);
            let socket = match running {
                Some(index) => Socket::Kept(unclaimed.remove(index).bound),
                None => self.listen(address).await?,
            };
            plan.push(Listening {
                settings: settings.clone(),
                socket,
            });
        }
        Ok(plan)
    }

    /// Runs `serve` on each new socket, and ends the servers that the plan does not keep.
    pub(crate) fn commit<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        plan: Vec<Listening<S>>,
        resources: &Resources,
        tasks: &mut Tasks,
        serve: impl Fn(TcpListener, watch::Receiver<S>, Arc<Registry>) -> F,
    ) {
        let mut old = std::mem::take(&mut self.running);
        for Listening { settings, socket } in plan {
            match socket {
                Socket::Kept(bound) => {
                    if let Some(index) = old.iter().position(|server| server.bound == bound) {
                        let server = old.remove(index);
                        server.settings.send_replace(settings);
                        self.running.push(server);
                    }
                }
                Socket::New(listener, bound) => {
                    tracing::info!("{} listens on {bound}", self.title);
                    let (settings, current) = watch::channel(settings);
                    let serving = serve(listener, current, resources.registry.clone());
                    self.running.push(Server {
                        settings,
                        bound,
                        task: tasks.spawn(self.title, serving),
                    });
                }
            }
        }
        for server in old {
            server.task.abort();
        }
    }

    /// Ends all servers if there is no `next` plan. In a reload none is in the way of a new one,
    /// so each serves until the commit.
    pub(crate) fn stop(&mut self, next: Option<&Vec<Listening<S>>>) {
        if next.is_none() {
            for server in self.running.drain(..) {
                server.task.abort();
            }
        }
    }

    async fn listen(&self, address: SocketAddr) -> Outcome<Socket> {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                let bound = listener.local_addr()?;
                Ok(Socket::New(listener, bound))
            }
            Err(error) => {
                let title = self.title;
                let advice = self.advice(error.kind(), address.port());
                Err(format!("cannot listen for {title} on {address}: {error}. {advice}").into())
            }
        }
    }

    fn advice(&self, error: ErrorKind, port: u16) -> &'static str {
        let port_is_ours = self.addresses().iter().any(|bound| bound.port() == port);
        match error {
            ErrorKind::AddrInUse if port_is_ours => {
                "Moving a listener to another address on the same port takes a restart"
            }
            ErrorKind::AddrInUse => {
                "Another program has this port, or another listener of this one; \
                 stop it or choose another"
            }
            ErrorKind::PermissionDenied => "Ports below 1024 need CAP_NET_BIND_SERVICE",
            _ => "Check that this host has that address",
        }
    }
}
