//! Why a write is not known to have worked.

use crate::meter::MeterError;
use crate::point::{Point, Value, ZoneHint};
use crate::protocol::{Address, CalendarError, EncodeError, InputError, Model, Status};

/// Only the first three promise that the meter is unchanged.
#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    /// Nothing was sent that changes the meter.
    #[error(transparent)]
    Invalid(#[from] InvalidWrite),
    /// The write was not sent, or the meter has refused it.
    #[error(transparent)]
    Meter(#[from] MeterError),
    /// The meter has refused it, and its state suggests why.
    #[error("{refusal}; {}", .obstacles.join("; "))]
    Obstructed {
        refusal: MeterError,
        obstacles: Vec<String>,
    },
    /// The meter holds the first parts of a list.
    #[error("only {done} of {parts} parts were written, so write it again: {cause}")]
    Partial {
        done: usize,
        parts: usize,
        cause: Box<WriteError>,
    },
    /// It may have reached the meter, and nothing shows that it has.
    #[error("{0}")]
    Unacknowledged(String),
    /// It may have reached the meter, and must not be sent again blindly.
    #[error(
        "{0} The meter may or may not have acted on the write, and it is not safe to repeat; read the meter to see"
    )]
    Uncertain(String),
    /// The meter has taken it, and does not read as asked.
    #[error("the meter accepted the write, but {0}")]
    Unconfirmed(String),
}

impl WriteError {
    /// A fixed word, by which the page finds its own wording.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            WriteError::Invalid(invalid) => invalid.kind(),
            WriteError::Meter(error) => match error.status() {
                Some(Status::LevelTooLow) => "level_too_low",
                Some(Status::AlreadyCorrected) => "already_corrected",
                _ => error.problem().kind,
            },
            WriteError::Obstructed { .. } => "relay_obstructed",
            WriteError::Partial { .. } => "partly_written",
            WriteError::Unacknowledged(_) | WriteError::Uncertain(_) => "uncertain",
            WriteError::Unconfirmed(_) => "read_back_differs",
        }
    }

    /// For a write that the meter has acknowledged.
    pub(super) fn read_back_failed(cause: &WriteError) -> WriteError {
        WriteError::Unconfirmed(format!("reading it back failed: {cause}"))
    }
}

pub(super) const RELAY_LOCKED: &str =
    "the relay's lock is on (locked_relay), and is released only at the meter";

/// Why a write was stopped before it was sent.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidWrite {
    // What the values alone show.
    #[error("{point}: {problem}")]
    NotANumber { point: Point, problem: String },
    #[error("{point} must be {wanted}, not {text:?}")]
    WrongKind {
        point: Point,
        wanted: &'static str,
        text: String,
    },
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Encode(#[from] EncodeError),
    #[error(transparent)]
    Calendar(#[from] CalendarError),
    #[error("{0} is given twice")]
    GivenTwice(Point),
    #[error("{point} cannot be written to a Mercury {model}")]
    NotWritable { point: Point, model: Model },
    #[error("{point} would replace the {other} given before it; give {point} first")]
    WouldReplace { point: Point, other: Point },
    #[error("only the meter sets {0}; it can be cleared, with {0}=false")]
    FlagSet(Point),
    #[error(
        "nothing is written to address 0, which any meter may take for its own; \
         `read … address` or `scan` tells the meter's own"
    )]
    AddressZero,
    #[error("an address or a password is written to one meter at a time")]
    NotForBroadcast,
    #[error("a list is written part by part, not in one request")]
    ListAtOnce,
    #[error("this needs the level 2 password; give --admin-password")]
    NoAdminPassword,

    // What reading the meter shows.
    #[error("the same request also sets {0}, so give that too")]
    CompanionMissing(Point),
    #[error(
        "the meter did not tell its {0}, and the write could clear other bits of that setting, \
         so nothing was written. Try again, or send the bytes with `raw`"
    )]
    NotTold(String),
    #[error(
        "the meter did not tell whether a day of its schedule has 8 or 16 switch points, \
         so nothing was written. Try again; its firmware may also keep no schedule"
    )]
    EditionUnknown,
    #[error("two reads of {0} differ, so nothing was written; try again")]
    ReadsDiffer(Point),
    #[error(
        "the meter's {0} has changed since it was shown, so nothing was written; run the command again"
    )]
    ChangedSinceShown(String),
    #[error("another meter already answers at address {0}")]
    AddressTaken(Address),
    #[error("tariff must be at most used_tariffs, which is {0}; give that first")]
    TariffNotUsed(Value),
    #[error("this meter has no relay")]
    NoRelay,
    #[error("nothing was sent: {RELAY_LOCKED}")]
    RelayLocked,
    #[error("the meter is still busy after {seconds} s; see busy_with, and try later")]
    StillBusy { seconds: u64 },
    #[error("the meter's clock cannot be read, so it can only be set, with clock")]
    ClockUnreadable,
    #[error("nothing was corrected: {0}")]
    WrongZone(ZoneHint),
    #[error(
        "a correction moves the clock by at most {most} s, not {seconds}; set it with clock=now"
    )]
    CorrectionTooLarge { most: i64, seconds: i64 },
    #[error("the clock cannot be corrected within five minutes of the meter's midnight")]
    NearMidnight,
}

impl InvalidWrite {
    fn kind(&self) -> &'static str {
        match self {
            InvalidWrite::NoAdminPassword => "no_admin_password",
            InvalidWrite::NotTold(_)
            | InvalidWrite::EditionUnknown
            | InvalidWrite::ReadsDiffer(_)
            | InvalidWrite::ChangedSinceShown(_) => "old_value_unknown",
            InvalidWrite::NotWritable { .. } => "not_writable",
            InvalidWrite::CompanionMissing(_) => "companion_missing",
            InvalidWrite::AddressTaken(_) => "address_taken",
            InvalidWrite::NoRelay => "no_relay",
            InvalidWrite::RelayLocked => "relay_locked",
            InvalidWrite::StillBusy { .. } => "meter_busy",
            InvalidWrite::ClockUnreadable => "clock_unreadable",
            InvalidWrite::WrongZone(_) => "wrong_zone",
            InvalidWrite::CorrectionTooLarge { .. } => "correction_too_large",
            InvalidWrite::NearMidnight => "near_midnight",
            _ => "invalid",
        }
    }
}
