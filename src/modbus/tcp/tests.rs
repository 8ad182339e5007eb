//! The server over real sockets, against frames written out from the specification.

use super::*;
use crate::config::tests::{ONE_METER, settings_with};
use crate::point::{Point, Snapshot, Value};
use crate::protocol::hex;
use crate::registry::MeterState;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::Instant;

const MAPPING: &str = "register = [
    { address = 10, point = 'voltage_l1', type = 'u32', factor = 100 },
    { address = 14, point = 'voltage_l2', type = 'u16' },
    { address = 15, point = 'voltage_l1', type = 'i16', factor = 1000 },
    { address = 20, point = 'voltage_l3', type = 'u16' },
    { address = 21, point = 'voltage_l1', type = 'u16', on_stale = 'hold' },
    { address = 22, point = 'voltage_l1', type = 'u16', on_stale = 'sentinel' },
    { address = 23, point = 'online', type = 'u16' },
    { address = 24, type = 'bits', points = ['case_opened', 'reverse_energy', 'magnetic_field'] },
    { address = 25, value = 7, type = 'u16', table = 'input' },
    { address = 0, points = ['case_opened', 'magnetic_field'], table = 'discrete' },
]
[[poll]]
every = '1s'
points = '*'";

pub(super) struct Served {
    pub(super) address: SocketAddr,
    snapshot: watch::Sender<Snapshot>,
    _settings: watch::Sender<ModbusSettings>,
}

pub(super) async fn start(options: &str) -> Served {
    let text = format!("{ONE_METER}unit_id = 1\nmappings = 'mapping.toml'\n[modbus]\n{options}");
    let settings = settings_with(&text, MAPPING).unwrap();
    let meter = settings.buses[0].meters[0].clone();
    let mut state = Snapshot::new(meter.mapping.polled.clone());
    state.online = Some(true);
    for (point, value) in [
        ("voltage_l1", Some(Value::fixed(23012, 2))),
        ("voltage_l2", None),
        ("case_opened", Some(Value::Flag(false))),
        ("reverse_energy", None),
        ("magnetic_field", Some(Value::Flag(true))),
    ] {
        state.record(
            Point::known(point),
            value,
            Instant::now() + Duration::from_secs(3600),
        );
    }
    let (snapshot, receiver) = watch::channel(state);
    let registry = Arc::new(Registry::default());
    registry.set_roster([MeterState::detached(meter, receiver)]);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let (settings, current) = watch::channel(settings.modbus[0].clone());
    tokio::spawn(serve(listener, current, registry));
    Served {
        address,
        snapshot,
        _settings: settings,
    }
}

/// A frame around a unit and a PDU.
pub(super) fn frame(id: u16, request: &[u8]) -> Vec<u8> {
    [
        &id.to_be_bytes(),
        &[0, 0],
        &u16::try_from(request.len()).unwrap().to_be_bytes(),
        request,
    ]
    .concat()
}

/// The next answer's transaction id and PDU, or `None` if the connection closes.
pub(super) async fn answer(stream: &mut TcpStream) -> Option<(u16, String)> {
    let mut header = [0; 7];
    stream.read_exact(&mut header).await.ok()?;
    let mut pdu = vec![0; usize::from(header[5]) - 1];
    stream.read_exact(&mut pdu).await.ok()?;
    Some((
        u16::from_be_bytes([header[0], header[1]]),
        hex::format(&pdu),
    ))
}

pub(super) async fn ask(stream: &mut TcpStream, request: &str) -> Option<String> {
    stream
        .write_all(&frame(1, &hex::parse(request).unwrap()))
        .await
        .ok()?;
    answer(stream).await.map(|(_, pdu)| pdu)
}

async fn check(served: &Served, cases: &[(&str, &str, &str)]) {
    let mut stream = TcpStream::connect(served.address).await.unwrap();
    for (case, request, expected) in cases {
        assert_eq!(
            ask(&mut stream, request).await.as_deref(),
            Some(*expected),
            "{case}"
        );
    }
}

#[tokio::test]
async fn each_case_gets_its_answer() {
    let cases = [
        ("a value", "01 03 000A 0002", "03 04 00 00 59 E4"),
        (
            "function 04 serves the same map",
            "01 04 000A 0002",
            "04 04 00 00 59 E4",
        ),
        (
            "half a value, a gap, a lacking point, an unfit one",
            "01 03 000B 0005",
            "03 0A 59 E4 00 00 00 00 FF FF 80 00",
        ),
        ("only a gap", "01 03 0010 0002", "03 04 00 00 00 00"),
        ("flags", "01 03 0018 0001", "03 02 00 04"),
        ("discrete inputs", "01 02 0000 0002", "02 01 02"),
        ("an input register", "01 04 0019 0001", "04 02 00 07"),
        ("which is no holding register", "01 03 0019 0001", "83 02"),
        ("unit 0", "00 03 000B 0001", "03 02 59 E4"),
        ("unit 255", "FF 03 000B 0001", "03 02 59 E4"),
        ("an unknown unit", "02 03 000A 0001", "83 0A"),
        ("not yet read", "01 03 0014 0001", "83 0B"),
        ("before the map", "01 03 0009 0002", "83 02"),
        ("past the end of all addresses", "01 03 FFFF 0002", "83 02"),
        ("quantity 0", "01 03 000A 0000", "83 03"),
        ("quantity 126", "01 03 000A 007E", "83 03"),
        ("a write", "01 06 000A 0001", "86 01"),
        ("a block write", "01 10 000A 0001 02 0001", "90 01"),
        ("a coil write", "01 05 0000 FF00", "85 01"),
    ];
    check(&start("").await, &cases).await;
}

#[tokio::test]
async fn an_offline_meter_fails_reads_unless_the_mapping_chooses_otherwise() {
    let served = start("").await;
    served
        .snapshot
        .send_modify(|snapshot| snapshot.go_offline(Instant::now()));
    let cases = [
        ("a value", "01 03 000A 0002", "83 0B"),
        ("a point that it lacks", "01 03 000E 0001", "83 0B"),
        ("flags", "01 02 0000 0002", "82 0B"),
        (
            "hold, sentinel and the bridge's own",
            "01 03 0015 0003",
            "03 06 00 E6 FF FF 00 00",
        ),
    ];
    check(&served, &cases).await;
}

const VOLTAGE: (&str, &str) = ("01 03 000B 0001", "03 02 59 E4");

async fn connect(served: &Served) -> TcpStream {
    let mut stream = TcpStream::connect(served.address).await.unwrap();
    assert_eq!(ask(&mut stream, VOLTAGE.0).await.unwrap(), VOLTAGE.1);
    stream
}

#[tokio::test]
async fn a_malformed_request_gets_an_exception_and_the_connection_lives() {
    let cases = [
        (
            "more coils than bytes, on which the decoder panics",
            "01 0F 0000 07B0 01 FF",
            "8F 03",
        ),
        (
            "more registers than bytes",
            "01 10 0000 0005 02 0001",
            "90 03",
        ),
        ("a short read", "01 03 00", "83 03"),
        (
            "a coil that is neither on nor off",
            "01 05 0000 1234",
            "85 03",
        ),
        ("an unknown function", "01 41 00", "C1 01"),
        ("a good one", VOLTAGE.0, VOLTAGE.1),
    ];
    check(&start("").await, &cases).await;
}

#[tokio::test]
async fn pipelined_requests_are_answered_in_order_however_they_are_cut() {
    let served = start("").await;
    let requests = [
        "01 03 000B 0001",
        "01 0F 0000 07B0 01 FF",
        "02 03 000B 0001",
    ]
    .map(|text| hex::parse(text).unwrap());
    let bytes: Vec<u8> = (0..300)
        .zip(requests.iter().cycle())
        .flat_map(|(id, request)| frame(id, request))
        .collect();
    for piece in [1, 7, bytes.len()] {
        let mut stream = connect(&served).await;
        stream.set_nodelay(true).unwrap();
        for bytes in bytes.chunks(piece) {
            stream.write_all(bytes).await.unwrap();
            tokio::task::yield_now().await;
        }
        for (id, expected) in (0..300).zip([VOLTAGE.1, "8F 03", "83 0A"].into_iter().cycle()) {
            assert_eq!(answer(&mut stream).await, Some((id, expected.into())));
        }
    }
}

#[tokio::test]
async fn at_the_limit_the_connection_unused_for_longest_is_closed() {
    let served = start("max_connections = 2").await;
    let mut first = connect(&served).await;
    let mut second = connect(&served).await;
    ask(&mut first, VOLTAGE.0).await.unwrap();
    let _third = connect(&served).await;
    assert_eq!(answer(&mut second).await, None);
    assert_eq!(ask(&mut first, VOLTAGE.0).await.unwrap(), VOLTAGE.1);
}

#[tokio::test]
async fn clients_that_idle_stall_or_never_read_hold_up_nobody_and_are_closed() {
    let served = start("idle_timeout = '1s'").await;
    let mut idle = connect(&served).await;
    let mut stalled = connect(&served).await;
    let mut deaf = connect(&served).await;
    stalled.write_all(&[0, 1, 0, 0, 0, 6, 1]).await.unwrap();
    let flood = tokio::spawn(async move {
        let requests = frame(1, &hex::parse("01 03 000A 000A").unwrap()).repeat(1000);
        while deaf.write_all(&requests).await.is_ok() {}
    });
    while !flood.is_finished() {
        connect(&served).await;
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(
        (answer(&mut idle).await, answer(&mut stalled).await),
        (None, None)
    );
}

#[tokio::test]
async fn only_allowed_networks_are_served() {
    connect(&start("allow = ['127.0.0.0/8']").await).await;
    let mut stranger = TcpStream::connect(start("allow = ['192.0.2.0/24']").await.address)
        .await
        .unwrap();
    assert_eq!(ask(&mut stranger, VOLTAGE.0).await, None);
}

#[tokio::test]
async fn the_device_identifies_itself() {
    let basic = "2B 0E 01 82 00 00 03 00 07 49 6E 63 6F 74 65 78 \
                 01 0B 4D 65 72 63 75 72 79 20 32 33 36 02 07 75 6E 6B 6E 6F 77 6E";
    let cases = [
        ("Incotex, Mercury 236, unknown", "01 2B 0E 01 00", basic),
        ("from an unknown object", "01 2B 0E 01 70", basic),
        (
            "the model alone",
            "01 2B 0E 04 05",
            "2B 0E 04 82 00 00 01 05 03 32 33 36",
        ),
        ("an unknown object alone", "01 2B 0E 04 70", "AB 02"),
        ("an unknown read code", "01 2B 0E 05 00", "AB 03"),
        ("another interface", "01 2B 0D 01 00", "AB 01"),
    ];
    check(&start("").await, &cases).await;
}
