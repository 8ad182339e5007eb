//! A Mercury 200, 201, 203 or 206. What it does not know, it ignores.

mod archives;
pub(super) mod codes;
mod fields;
pub(super) mod firmware;
mod journals;
mod readings;
mod settings;
mod state;
mod writes;

pub(super) use state::State;

use super::meter::Meter;
use crate::protocol::Model;
use codes::read;
use firmware::Edition;

/// The reply to a request, both without address and CRC. It starts with the request's command.
pub(super) fn answer(meter: &mut Meter, state: &mut State, body: &[u8]) -> Option<Vec<u8>> {
    let command = *body.first()?;
    let mut reply = vec![command];
    match data_for(meter, state, body) {
        Some(mut data) => {
            if let Some(deviation) = meter.quirks.deviation {
                deviation.alter_m20x(command, &mut data);
            }
            reply.extend(data);
        }
        // A write's acknowledgement has no data.
        None => writes::apply(meter, state, body)?,
    }
    Some(reply)
}

/// `None` for a request that is no read of this model's.
fn data_for(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    // The option `setting` can put data here for any read. The relay's mode also follows the relay.
    if body != [read::RELAY_MODE]
        && let Some(data) = state.settings.changed(body)
    {
        return Some(data);
    }
    if let Some(data) = readings::answer(meter, &state.settings, body) {
        return Some(data);
    }
    let edition = state.firmware.edition;
    if lacks(meter.model, edition, *body.first()?) {
        return None;
    }
    if let Some(data) = state.settings.get(edition, body) {
        return Some(data);
    }
    if let Some(data) = state.journals.answer(body) {
        return Some(data);
    }
    archives::answer(meter, state.firmware, body)
}

fn lacks(model: Model, edition: Edition, command: u8) -> bool {
    match command {
        read::DATED_RECORDS => model == Model::M200 && edition == Edition::Old,
        read::MAXIMA | read::LAST_PROGRAMMING | read::RELAY_MODE => model == Model::M200,
        read::MONTH_REACTIVE_ENERGY
        | read::QUALITY_JOURNAL
        | read::RELAY_JOURNAL
        | read::TIMEOUT_MULTIPLIER
        | read::PARAMETER => model != Model::M206,
        _ => false,
    }
}
