//! What a meter answers: data, or a status.

use std::fmt;

/// What a reply frame says, without its header and CRC.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reply {
    Data(Vec<u8>),
    Status(Status),
}

/// Table 1.3 of the M23x manual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Ok,
    Invalid,
    InternalError,
    LevelTooLow,
    AlreadyCorrected,
    NotOpen,
}

impl Status {
    /// Only the low four bits hold the status.
    pub(crate) fn from_byte(byte: u8) -> Option<Status> {
        match byte & 0x0F {
            0 => Some(Status::Ok),
            1 => Some(Status::Invalid),
            2 => Some(Status::InternalError),
            3 => Some(Status::LevelTooLow),
            4 => Some(Status::AlreadyCorrected),
            5 => Some(Status::NotOpen),
            _ => None,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Status::Ok => "done (status 00)",
            Status::Invalid => "unknown command or parameter (status 01)",
            Status::InternalError => "internal error in the meter (status 02)",
            Status::LevelTooLow => "the access level is too low (status 03)",
            Status::AlreadyCorrected => "the clock has already been corrected today (status 04)",
            Status::NotOpen => "no session is open (status 05)",
        })
    }
}
