//! Zeros after a frame, and parts of an echo.

use super::*;
use crate::meter::tests::Rig;
use crate::protocol::{Address, Locator, seal};

/// The first address at which this data gets a CRC that ends in zero.
fn address_where_crc_ends_in_zero(data: &[u8]) -> Option<u8> {
    (1..=240).find(|address| seal([&[*address], data].concat()).last() == Some(&0))
}

/// A rig whose only meter is at this address.
fn rig_at(address: u8, options: &str) -> Rig {
    let at_address = |access: &mut crate::config::MeterAccess| {
        access.locator = Locator {
            addresses: vec![Address::M23x(address)],
            serial: None,
        };
    };
    let rig = Rig::with("236,online=no", at_address);
    rig.sim
        .add_meter(&format!("236:{address},steady=yes{options}"))
        .unwrap();
    rig
}

const LINES: [&str; 5] = [
    "zeros=1",
    "zeros=2",
    "zeros=7",
    "zeros=1 zeros_after=status",
    "zeros=2 zeros_after=status",
];

#[tokio::test(start_paused = true)]
async fn a_refusal_and_zeros_is_no_value() {
    for line in LINES {
        for point in [
            "voltage_thd_l1",
            "relay",
            "voltage_l1",
            "active_power_l1",
            "limit_power_delay",
        ] {
            let mut rig = Rig::new("236");
            rig.read("frequency").await;
            rig.control(&format!("{line} fault={}", ["refuse"; 40].join(",")));
            assert_eq!(rig.read(point).await, "-", "{point} with {line}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn one_refusal_with_zeros_on_a_line_that_has_had_none_is_no_value() {
    for seed in 0..10 {
        let mut rig = Rig::new("236");
        rig.read("frequency").await;
        rig.control(&format!("seed={seed} fault=refuse+tail"));
        assert_eq!(rig.read("voltage_thd_l1").await, "2.01");
    }
}

#[tokio::test(start_paused = true)]
async fn no_session_and_zeros_leads_to_a_new_login() {
    for line in LINES {
        let mut rig = Rig::new("236,relay=off");
        rig.control(line);
        for (point, right) in [
            ("voltage_thd_l1", "2.01"),
            ("relay", "off"),
            ("voltage_l1", "230.12"),
        ] {
            rig.read("frequency").await;
            rig.control("fault=expire");
            assert_eq!(
                rig.try_read(point).await.as_deref(),
                Ok(right),
                "{point} with {line}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn zeros_do_not_lengthen_a_reply_that_has_several_lengths() {
    for zeros in [1, 2, 8, 9, 16, 17] {
        let mut rig = Rig::new("236,firmware=78,padding=no");
        rig.control(&format!("zeros={zeros}"));
        assert_eq!(
            rig.read("limiters_on_*").await,
            "none none",
            "{zeros} zeros"
        );
        let round = rig
            .read("voltage_l? current_l? active_power* reactive_power* power_factor* temperature")
            .await;
        assert!(
            round.starts_with("230.12 ") && round.ends_with(" 27"),
            "{round}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_real_crc_that_ends_in_zero_is_believed() {
    // 230.12 V; then 27 °C, tariff 1 and a relay that is on, which without the zero are status 00.
    let cases = [
        (&[0x00, 0xE4, 0x59][..], "voltage_l1", "230.12"),
        (&[0x00, 0x1B], "temperature", "27"),
        (&[0x00, 0x00], "tariff", "1"),
        (&[0x00, 0x00], "relay", "on"),
    ];
    let mut tried = 0;
    for (data, point, right) in cases {
        let Some(address) = address_where_crc_ends_in_zero(data) else {
            continue;
        };
        tried += 1;
        for line in ["zeros=0", "zeros=1", "zeros=2", "echo=yes"] {
            let mut rig = rig_at(address, "");
            rig.control(line);
            assert_eq!(
                rig.read(point).await,
                right,
                "{point} at {address} with {line}"
            );
            rig.requests();
            assert_eq!(rig.read(point).await, right);
            assert_eq!(
                rig.requests().len(),
                1,
                "once settled, it costs no more than any other value"
            );
        }
    }
    assert!(tried >= 3);
}

#[tokio::test(start_paused = true)]
async fn an_m20x_reply_that_is_its_request_and_a_zero_is_believed_with_or_without_an_echo() {
    let is_unlucky = |address: &u32| {
        seal([&address.to_be_bytes()[..], &[0x60, 0x01]].concat()).last() == Some(&0)
    };
    let address = (7000..).find(is_unlucky).unwrap();
    for line in ["echo=no", "echo=yes", "echo=no zeros=1"] {
        let bus = Bus::start(
            &[&format!("200:{address},steady=yes")],
            "[[poll]]\nevery = '10s'\npoints = 'tariff'",
        );
        bus.control(line);
        wait(9).await;
        assert_eq!(bus.value(0, "tariff").as_deref(), Some("1"), "{line}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_part_echo_from_a_meter_that_ignores_what_it_lacks_is_silence() {
    for echo in ["head", "tail", "damaged"] {
        for meter in ["230:47,steady=yes,unknown=silent", "203:7000,steady=yes"] {
            let bus = Bus::start(&[meter], "");
            bus.control(&format!("echo={echo}"));
            wait(25).await;
            assert!(
                bus.value(0, "voltage_l1").unwrap().starts_with("230.1"),
                "{meter} {echo}"
            );
            assert_eq!(bus.quality(0, "magnetic_field"), Quality::Absent);
            assert_eq!(
                bus.snapshots[0].borrow().counters.bad_frames,
                0,
                "{meter} {echo}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_is_found_after_a_part_echo_at_every_address() {
    for address in 1..=240 {
        let mut rig = rig_at(address, "");
        rig.control("echo=head");
        assert_eq!(
            rig.read("voltage_l1 current_l1 frequency").await,
            "230.12 6.047 50.01",
            "at {address}"
        );
    }
}
