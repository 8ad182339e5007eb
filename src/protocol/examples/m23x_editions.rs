//! What only some M23x firmware gives, from captures and from the 2023 manual.

use super::{bytes, check, context};
use crate::protocol::Model::{M230, M236};
use crate::protocol::{Capabilities, Context, m23x};

#[test]
fn the_captured_energy_by_phase_and_tariff_decodes() {
    check(
        M236,
        "05 60 01",
        "00 00 3D 00 00 00 3C 00 00 00 3C 00",
        "l1_active_energy_import_t1=0.061 l2_active_energy_import_t1=0.060 \
         l3_active_energy_import_t1=0.060",
    );
}

#[test]
fn the_captured_profile_record_lies_where_its_source_files_it() {
    for variant in ["B4 E4 C2 91 07 00", "B4 E4 C2"] {
        let context = Context {
            capabilities: Capabilities::from_variant(M230, &bytes(variant)),
            ..context(M230)
        };
        let record = bytes("01 21 00 09 11 14 1E 3E 00 FF FF 00 00 FF FF");
        let interval = m23x::profile::interval(&record, &context).unwrap();
        assert_eq!(interval.start().to_string(), "2014-11-09T20:30:00+03:00");
        assert_eq!(interval.end().to_string(), "2014-11-09T21:00:00+03:00");
        assert_eq!(
            interval.powers,
            [Some(62.into()), None, Some(0.into()), None]
        );
    }
}

/// 2023, table 4.10.
#[test]
fn the_relay_tells_low_voltage_apart_from_its_contacts() {
    check(
        M236,
        "08 2E 06",
        "00 01",
        "closed_contacts=l1 undervoltage_phases=none",
    );
    check(
        M236,
        "08 2E 06",
        "00 15",
        "closed_contacts=l1,l3 undervoltage_phases=l2",
    );
}

/// 2023, 4.4.16.2, and the same with code 5 of figure 4.33.
#[test]
fn the_outputs_may_have_a_constant_of_their_own() {
    let shared = "B4 F5 C3 BD DB C8 32 44 0C 00 00 00";
    check(
        M236,
        "08 12 00",
        shared,
        "meter_constant=250 output_meter_constant=none",
    );
    let own = "B4 F5 C3 BD DB C8 32 44 5C 00 00 00";
    check(
        M236,
        "08 12 00",
        own,
        "meter_constant=250 output_meter_constant=1000",
    );
}

/// The record of 2023, 4.6, with each status of figure 4.38.
#[test]
fn a_profile_record_names_its_tariff() {
    for (status, tariff) in [("0A", 1), ("2A", 2), ("4A", 3), ("6A", 4)] {
        let record = bytes(&format!(
            "{status} 10 00 05 03 08 1E 04 29 FF FF 00 00 00 00"
        ));
        let interval = m23x::profile::interval(&record, &context(M236)).unwrap();
        assert_eq!(interval.tariff, Some(tariff));
    }
}
