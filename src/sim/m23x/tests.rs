//! The simulated M23x against the manual, byte for byte.

use crate::protocol::hex;
use crate::sim::Simulator;
use crate::sim::device::Device;
use crate::sim::options;

const LOGIN: &str = "01 01 01 01 01 01 01 01";

fn device(options: &str) -> Device {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    options::device(&format!("236:47,zone=+03:00,{options}")).unwrap()
}

fn ask(device: &mut Device, request: &str) -> String {
    let body = hex::parse(request).unwrap();
    let reply = super::answer(&mut device.meter, &mut device.m23x, &body);
    hex::format(&reply.unwrap())
}

#[tokio::test(start_paused = true)]
async fn freezing_needs_no_session_and_opens_none() {
    let mut meter = device("steady=yes");
    assert_eq!(ask(&mut meter, "03 08"), "00");
    assert_eq!(ask(&mut meter, "08 14 E0"), "05");
    ask(&mut meter, LOGIN);
    assert_eq!(ask(&mut meter, "08 14 E0"), "00 10 12 07 20 12 26 01");
}

#[tokio::test(start_paused = true)]
async fn each_profile_has_a_pointer_of_its_own() {
    let mut meter = device("steady=yes,open_session=yes,profile_slot=1");
    assert_eq!(ask(&mut meter, "08 13"), "00 01 08 12 00 20 12 26 1E");
    assert_eq!(ask(&mut meter, "08 15"), "00 32 18 12 00 20 12 26 3C");
}

#[tokio::test(start_paused = true)]
async fn an_unknown_incident_is_refused_whatever_its_count() {
    let error = Simulator::new(9600).add_meter("236:47,event=bogus:0");
    assert!(error.unwrap_err().to_string().contains("unknown option"));
}
