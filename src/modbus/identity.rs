//! Function 43/14, which describes the meter behind a unit.

use crate::point::{Point, Quality};
use crate::registry::MeterState;
use tokio::time::Instant;
use tokio_modbus::ExceptionCode;
use tokio_modbus::prelude::{
    ConformityLevel, DeviceIdObject, ReadCode, ReadDeviceIdentificationResponse,
};

pub(super) fn identify(
    meter: &MeterState,
    read_code: ReadCode,
    first: u8,
    now: Instant,
) -> Result<ReadDeviceIdentificationResponse, ExceptionCode> {
    let revision = match meter
        .snapshot
        .borrow()
        .quality(Point::known("firmware"), now)
    {
        Quality::Fresh(firmware) | Quality::Stale(firmware) => firmware.to_string(),
        Quality::Absent | Quality::Unread => "unknown".into(),
    };
    let model = meter.settings.access.model;
    // Section 6.21 of the specification: vendor, product code and revision, then product and model name.
    let mut objects = vec![
        (0, "Incotex".into()),
        (1, format!("Mercury {model}")),
        (2, revision),
        (
            4,
            concat!("mercury-bridge ", env!("CARGO_PKG_VERSION")).into(),
        ),
        (5, model.to_string()),
    ];
    objects.retain(|(id, _)| read_code != ReadCode::Basic || *id < 3);
    match (read_code, objects.iter().any(|(id, _)| *id == first)) {
        (ReadCode::Specific, true) => objects.retain(|(id, _)| *id == first),
        (ReadCode::Specific, false) => return Err(ExceptionCode::IllegalDataAddress),
        (_, true) => objects.retain(|(id, _)| *id >= first),
        // A stream that starts at an unknown object starts at the first.
        (_, false) => {}
    }
    Ok(ReadDeviceIdentificationResponse {
        read_code,
        conformity_level: ConformityLevel::RegularIdentification,
        more_follows: false,
        next_object_id: 0,
        device_id_objects: objects
            .into_iter()
            .map(|(id, text)| DeviceIdObject {
                id,
                value: text.into(),
            })
            .collect(),
    })
}
