//! A relay before the broker, which a test can break.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What becomes of the bytes between the bridge and the broker.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Link {
    Up,
    Down,
    /// Connections stay open, and nothing reaches the broker.
    Swallowing,
    /// Messages reach the broker, and its acknowledgements are lost.
    Deaf,
}

pub(crate) struct Uplink {
    port: u16,
    state: Arc<Mutex<Link>>,
}

impl Uplink {
    pub(crate) fn to(broker: u16) -> Uplink {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(Link::Up));
        let uplink = Uplink {
            port: listener.local_addr().unwrap().port(),
            state: state.clone(),
        };
        std::thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let Ok(server) = TcpStream::connect(("127.0.0.1", broker)) else {
                    continue;
                };
                let client_copy = client.try_clone().unwrap();
                let server_copy = server.try_clone().unwrap();
                start_relay(client_copy, server_copy, Link::Swallowing, state.clone());
                start_relay(server, client, Link::Deaf, state.clone());
            }
        });
        uplink
    }

    pub(crate) fn set(&self, link: Link) {
        *self.state.lock().unwrap() = link;
    }

    pub(crate) fn section(&self) -> String {
        format!(
            "[mqtt]\nurl = 'mqtt://127.0.0.1:{}'\nbridge_id = 'panel'\n",
            self.port
        )
    }
}

/// One direction, which loses its bytes while the link is in the state `loses`.
fn start_relay(from: TcpStream, to: TcpStream, loses: Link, state: Arc<Mutex<Link>>) {
    std::thread::spawn(move || relay(from, to, loses, &state));
}

/// TCP leaves no holes, so a connection that has lost bytes closes when the link changes.
fn relay(mut from: TcpStream, mut to: TcpStream, loses: Link, state: &Mutex<Link>) {
    let mut buffer = [0; 4096];
    let mut greeted = false;
    let mut lost = false;
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let link = *state.lock().unwrap();
        if link == loses && greeted {
            lost = true;
        } else if link == Link::Down || lost || to.write_all(&buffer[..length]).is_err() {
            break;
        }
        greeted = true;
    }
    let _ = from.shutdown(Shutdown::Both);
    let _ = to.shutdown(Shutdown::Both);
}
