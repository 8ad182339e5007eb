//! Who may connect, how many, and for how long.

use crate::config::{HttpSettings, Networks};
use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

const MOST_CONNECTIONS: usize = 64;
/// For a request's head to arrive, and so also for an idle connection.
const HEAD_TIMEOUT: Duration = Duration::from_secs(20);
const BUFFER_SIZE: usize = 64 << 10;
/// After a failure to accept, which usually means that descriptors have run out.
const ACCEPT_AGAIN: Duration = Duration::from_millis(100);

struct Connection {
    peer: IpAddr,
    task: AbortHandle,
}

/// Beyond the limit the oldest connection is closed, so clients cannot use up the descriptors.
pub(super) async fn accept(
    listener: TcpListener,
    routes: Router,
    mut settings: watch::Receiver<HttpSettings>,
) {
    let service = TowerToHyperService::new(routes);
    let mut tasks = JoinSet::new();
    let mut open = VecDeque::<Connection>::new();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Ok(()) = settings.changed() => {
                close_outside(&open, &settings.borrow().allow);
                continue;
            }
        };
        let Ok((stream, peer)) = accepted else {
            close_oldest(&mut open);
            tokio::time::sleep(ACCEPT_AGAIN).await;
            continue;
        };
        if !settings.borrow().allow.allows(peer.ip()) {
            continue;
        }
        // Forget the connections that have ended.
        while tasks.try_join_next().is_some() {}
        open.retain(|connection| !connection.task.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            close_oldest(&mut open);
        }
        let _ = stream.set_nodelay(true);
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(BUFFER_SIZE);
        let task = tasks.spawn(builder.serve_connection(TokioIo::new(stream), service.clone()));
        open.push_back(Connection {
            peer: peer.ip(),
            task,
        });
    }
}

fn close_oldest(open: &mut VecDeque<Connection>) {
    if let Some(oldest) = open.pop_front() {
        oldest.task.abort();
    }
}

fn close_outside(open: &VecDeque<Connection>, allowed: &Networks) {
    for connection in open {
        if !allowed.allows(connection.peer) {
            connection.task.abort();
        }
    }
}
