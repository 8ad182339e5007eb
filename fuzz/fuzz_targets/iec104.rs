#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mercury_bridge::fuzzing::iec104(input));
