//! Reads what only an M23x has: energy by phase and tariff, and the journal of load control.

use super::reader::Reader;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::{Read, m23x};
use crate::verify::evidence::Sample;
use crate::verify::points::Phase;

/// Of a journal's record, which starts with it.
const TIME_LENGTH: usize = 6;

/// Empty for a meter with one phase.
pub(super) async fn read_phase_counters(
    reader: &mut Reader<impl MeterClient>,
) -> Result<Sample, MeterError> {
    let mut sample = Sample::default();
    if reader.identification.capabilities.single_phase {
        return Ok(sample);
    }
    // Each reply has all three phases.
    let phase = Phase::numbered(1);
    let mut points = vec![phase.energy];
    points.extend(phase.tariff_energies());
    for point in points {
        let Some(reply) = reader.sample(point).await? else {
            break;
        };
        sample.numbers.extend(reply.numbers);
    }
    Ok(sample)
}

/// They are read as bytes, since history leaves out a bit that has no name.
pub(super) async fn read_last_actions(
    reader: &mut Reader<impl MeterClient>,
) -> Result<Option<[u8; 6]>, MeterError> {
    let mut journals = reader.access.model.journals();
    let Some(journal) = journals.find(|journal| journal.name == "load_control") else {
        return Ok(None);
    };
    // The record's number follows it.
    let read = Read::new(&m23x::newest_record_request(journal), &[journal.length + 1]);
    let data = reader.ask(&read).await?.unwrap_or_default();
    let actions = data.get(TIME_LENGTH..).unwrap_or_default();
    Ok(actions.first_chunk().copied())
}
