use crate::config::Settings;
use crate::point::{Snapshot, Value};
use crate::registry::{MeterState, Registry};
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

/// The real server on loopback, with the default mapping.
static SERVER: LazyLock<SocketAddr> = LazyLock::new(|| {
    let text = "[modbus]\n[[bus]]\nport = 'x'\n[[bus.meter]]\nname = 'm'\nmodel = 236\naddress = 1\nunit_id = 1";
    let settings = Settings::from_text(text, "fuzz.toml".as_ref()).unwrap();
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
});

/// Each whole frame, up to the first broken header, gets one answer with its id, unit and function.
pub fn requests(input: &[u8]) {
    // More could be left unread when the server hangs up, and the reset would take the answers with it.
    let input = &input[..input.len().min(2000)];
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

fn headers(mut bytes: &[u8]) -> Vec<[u8; 4]> {
    let mut found = Vec::new();
    while let &[high, low, 0, 0, 0, length @ 2..=254, unit, function, ..] = bytes
        && let Some(rest) = bytes.get(6 + usize::from(length)..)
    {
        found.push([high, low, unit, function & 0x7F]);
        bytes = rest;
    }
    found
}
