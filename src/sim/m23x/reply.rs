//! The forms of an M23x's reply (1.5.4).

/// The status byte of table 1.3.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum Status {
    Done = 0x00,
    /// An invalid command or parameter.
    Invalid = 0x01,
    InternalError = 0x02,
    LevelTooLow = 0x03,
    /// The clock has already been corrected today.
    AlreadyCorrected = 0x04,
    /// No session is open.
    NotOpen = 0x05,
}

/// What stands between the address and the rest of a reply (1.5.4.3).
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum ReplyHeader {
    None,
    /// The request code.
    Code,
    /// The request code, and a status even before data.
    CodeAndStatus,
}

/// What a meter has to say to a request.
pub(super) enum Reply {
    Data(Vec<u8>),
    Status(Status),
}

impl From<Status> for Reply {
    fn from(status: Status) -> Reply {
        Reply::Status(status)
    }
}

impl Reply {
    pub(super) fn encode(self, header: ReplyHeader, request_code: u8) -> Vec<u8> {
        let mut bytes = Vec::new();
        if header != ReplyHeader::None {
            bytes.push(request_code);
        }
        match self {
            Reply::Status(status) => bytes.push(status as u8),
            Reply::Data(data) => {
                if header == ReplyHeader::CodeAndStatus {
                    bytes.push(Status::Done as u8);
                }
                bytes.extend(data);
            }
        }
        bytes
    }
}
