//! Function 43/14, which describes the meter behind a unit.

use crate::point::{KnownPoint, Quality};
use crate::registry::MeterState;
use tokio::time::Instant;
use tokio_modbus::ExceptionCode;
use tokio_modbus::prelude::{
    ConformityLevel, DeviceIdObject, ReadCode, ReadDeviceIdentificationResponse,
};

// The objects of section 6.21 of the specification. The first three are the basic ones.
const VENDOR_NAME: u8 = 0;
const PRODUCT_CODE: u8 = 1;
const REVISION: u8 = 2;
const PRODUCT_NAME: u8 = 4;
const MODEL_NAME: u8 = 5;

const BRIDGE: &str = concat!("mercury-bridge ", env!("CARGO_PKG_VERSION"));

/// `asked` is the one object that is wanted, or the first of a stream.
pub(super) fn identify(
    meter: &MeterState,
    read_code: ReadCode,
    asked: u8,
    now: Instant,
) -> Result<ReadDeviceIdentificationResponse, ExceptionCode> {
    let model = meter.settings.access.model;
    let mut objects = vec![
        object(VENDOR_NAME, "Incotex".into()),
        object(PRODUCT_CODE, format!("Mercury {model}")),
        object(REVISION, firmware(meter, now)),
    ];
    if read_code != ReadCode::Basic {
        objects.push(object(PRODUCT_NAME, BRIDGE.into()));
        objects.push(object(MODEL_NAME, model.to_string()));
    }
    let is_known = objects.iter().any(|object| object.id == asked);
    if read_code == ReadCode::Specific {
        if !is_known {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        objects.retain(|object| object.id == asked);
    } else {
        // A stream that starts at an unknown object starts at the first.
        let first = if is_known { asked } else { VENDOR_NAME };
        objects.retain(|object| object.id >= first);
    }
    Ok(ReadDeviceIdentificationResponse {
        read_code,
        conformity_level: ConformityLevel::RegularIdentification,
        more_follows: false,
        next_object_id: 0,
        device_id_objects: objects,
    })
}

fn object(id: u8, text: String) -> DeviceIdObject {
    DeviceIdObject {
        id,
        value: text.into(),
    }
}

fn firmware(meter: &MeterState, now: Instant) -> String {
    let snapshot = meter.snapshot.borrow();
    match snapshot.quality(KnownPoint::Firmware.point(), now) {
        Quality::Fresh(firmware) | Quality::Stale(firmware) => firmware.to_string(),
        Quality::Absent | Quality::Unread => "unknown".into(),
    }
}
