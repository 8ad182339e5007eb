//! A meter of the M23x family: which requests it takes, and who may send them.

mod archives;
pub(super) mod codes;
mod counters;
mod damage;
mod disconnector;
mod firmware;
mod identity;
mod journals;
mod measurements;
mod operations;
mod parameters;
mod profile;
mod ranges;
mod reply;
mod session;
mod settings;
mod state;
#[cfg(test)]
mod tests;
mod writes;

pub(super) use damage::{DamagedSpan, Harm, JournalSlot};
pub(super) use disconnector::HIGHEST_MODE;
pub(super) use firmware::Firmware;
pub(super) use reply::{ReplyHeader, Status};
pub(super) use session::{Level, Password};
pub(super) use state::State;

use super::meter::Meter;
use codes::{read, request, write};
use reply::Reply;

/// The reply to a request, both without address and CRC. `None` where the meter stays silent.
pub(super) fn answer(meter: &mut Meter, state: &mut State, body: &[u8]) -> Option<Vec<u8>> {
    let code = *body.first()?;
    // A request of the wrong length gets no reply (1.5.4.1). That covers most M20x frames, which
    // often start with the universal address 0.
    if !has_valid_length(code, body.len()) {
        return None;
    }
    if let [request::READ_PROFILE, .., count] = *body
        && count > meter.quirks.profile_batch
    {
        return None;
    }
    // New interface settings apply only after the reply.
    let header = state.reply_header;
    let reply = carry_out(meter, state, body)?;
    Some(reply.encode(header, code))
}

/// `length` includes the request code.
fn has_valid_length(code: u8, length: usize) -> bool {
    match code {
        request::TEST_CHANNEL | request::LOGOUT => length == 1,
        request::LOGIN => length == 8,
        request::WRITE => length >= 2,
        request::READ_TIMES => (2..=4).contains(&length),
        request::READ_ENERGY | request::READ_QUADRANTS | request::READ_MAXIMA => length == 3,
        request::READ_MEMORY | request::READ_PROFILE => length == 5,
        request::READ => (2..=6).contains(&length),
        request::READ_ARCHIVE => length == 6,
        _ => false,
    }
}

fn carry_out(meter: &mut Meter, state: &mut State, body: &[u8]) -> Option<Reply> {
    match *body {
        [request::LOGIN, level, ref password @ ..] => Some(log_in(meter, state, level, password)),
        [request::READ, read::SERIAL_NUMBER] => Some(Reply::Data(identity::nameplate(meter))),
        // A refusal that a fault has asked for waits for a request other than those two.
        [..] if state.refuses_next => {
            state.refuses_next = false;
            Some(Status::Invalid.into())
        }
        [request::TEST_CHANNEL] => Some(Status::Done.into()),
        [request::LOGOUT] => {
            state.session.close();
            Some(Status::Done.into())
        }
        // Table 3.1 asks for no session here.
        [request::WRITE, write::FREEZE] => {
            writes::apply(meter, state, Level::Consumer, &[write::FREEZE])
        }
        _ => carry_out_in_session(meter, state, body),
    }
}

fn log_in(meter: &Meter, state: &mut State, level: u8, password: &[u8]) -> Reply {
    let session = &mut state.session;
    session.close();
    let Some(level) = Level::numbered(level) else {
        return Status::Invalid.into();
    };
    if session.password(level) != password {
        return Status::Invalid.into();
    }
    if !meter.quirks.is_forgetful {
        session.open(level);
    }
    Status::Done.into()
}

fn carry_out_in_session(meter: &mut Meter, state: &mut State, body: &[u8]) -> Option<Reply> {
    let Some(level) = state.session.renew() else {
        return Some(Status::NotOpen.into());
    };
    if let [request::WRITE, parameters @ ..] = body {
        return writes::apply(meter, state, level, parameters);
    }
    if level == Level::Consumer && state.firmware.is_modern() && is_read_for_admin(body) {
        return Some(Status::LevelTooLow.into());
    }
    match data_for(meter, state, body) {
        Some(mut data) => {
            if let Some(status) = damage::status(meter, state, body) {
                return Some(status.into());
            }
            if let Some(deviation) = meter.quirks.deviation {
                deviation.alter_m23x(body, &mut data);
            }
            Some(Reply::Data(data))
        }
        None if meter.quirks.ignores_unknown_requests => None,
        None => Some(Status::Invalid.into()),
    }
}

fn is_read_for_admin(body: &[u8]) -> bool {
    match *body {
        [request::READ_MAXIMA, ..] => true,
        [request::READ, number] => matches!(
            number,
            read::RIGHT_CHANNEL | read::FUNCTIONS | read::BILLING_DAY
        ),
        _ => false,
    }
}

/// `None` for a read that this firmware does not know.
fn data_for(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    // The option `setting` can give `parameters` data for any request, which hides those after it.
    let parts = [
        counters::answer,
        measurements::answer,
        identity::answer,
        parameters::answer,
        archives::answer,
        profile::answer,
    ];
    for answer in parts {
        if let Some(data) = answer(meter, state, body) {
            return Some(data);
        }
    }
    state.journals.answer(state.firmware, body)
}
