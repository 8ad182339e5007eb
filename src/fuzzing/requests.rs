//! Any bytes from a Modbus TCP client.

use crate::config::Settings;
use crate::point::{Snapshot, Value};
use crate::registry::{MeterState, Registry};
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

const SETTINGS: &str = "
[modbus]
[[bus]]
port = 'x'
[[bus.meter]]
name = 'm'
model = 236
address = 1
unit_id = 1";

/// More could be left unread when the server hangs up, and the reset would take the answers with it.
const LONGEST_INPUT: usize = 2000;
/// The bytes of an MBAP header that its length does not count.
const UNCOUNTED: usize = 6;
const EXCEPTION_BIT: u8 = 0x80;

static SERVER: LazyLock<SocketAddr> = LazyLock::new(start_server);

/// What an answer repeats of its request.
#[derive(Debug, PartialEq)]
struct Header {
    transaction: u16,
    unit: u8,
    function: u8,
}

/// The real server on loopback, with the default mapping.
fn start_server() -> SocketAddr {
    let settings = Settings::from_text(SETTINGS, "fuzz.toml".as_ref()).unwrap();
    let meter = settings.buses[0].meters[0].clone();
    let mut snapshot = Snapshot::new(meter.mapping.polled.clone());
    for point in meter.mapping.polled.iter() {
        snapshot.record(
            point,
            Some(Value::fixed(1, 0)),
            Instant::now() + Duration::from_secs(86_400),
        );
    }
    let registry = Arc::new(Registry::default());
    registry.set_roster([MeterState::detached(meter, watch::channel(snapshot).1)]);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        let served = watch::Sender::new(settings.modbus[0].clone());
        runtime.block_on(crate::modbus::serve(listener, served.subscribe(), registry));
    });
    address
}

/// Each whole frame, up to the first broken header, gets one answer with its id, unit and function.
pub fn requests(input: &[u8]) {
    let input = &input[..input.len().min(LONGEST_INPUT)];
    let mut stream = TcpStream::connect(*SERVER).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    stream.write_all(input).unwrap();
    let _ = stream.shutdown(Shutdown::Write);
    let mut answers = Vec::new();
    stream.read_to_end(&mut answers).unwrap();
    assert_eq!(headers(&answers), headers(input));
}

/// Of each whole frame. It shares no code with the server's own parser.
fn headers(mut bytes: &[u8]) -> Vec<Header> {
    let mut found = Vec::new();
    while let &[high, low, 0, 0, 0, length @ 2..=254, unit, function, ..] = bytes
        && let Some(rest) = bytes.get(UNCOUNTED + usize::from(length)..)
    {
        found.push(Header {
            transaction: u16::from_be_bytes([high, low]),
            unit,
            function: function & !EXCEPTION_BIT,
        });
        bytes = rest;
    }
    found
}
