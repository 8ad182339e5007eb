//! A serial server that has been left in telnet mode (RFC 854).

const IAC: u8 = 0xFF;
const WILL: u8 = 0xFB;
const DO_NOT: u8 = 0xFE;
/// What ser2net 4.3.11 sends to a new client in its RFC 2217 mode.
const GREETING: [u8; 21] = [
    0xFF, 0xFB, 0x03, 0xFF, 0xFD, 0x03, 0xFF, 0xFB, 0x01, 0xFF, 0xFE, 0x01, 0xFF, 0xFD, 0x00, 0xFF,
    0xFB, 0x00, 0xFF, 0xFD, 0x2C,
];

/// How a serial server treats its clients.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ServerMode {
    #[default]
    Raw,
    /// Telnet, with its options offered to each new client.
    Negotiating,
    /// Telnet that shows only in what becomes of the byte `FF`.
    Quiet,
}

/// What the next byte from the client is taken for.
#[derive(Clone, Copy)]
enum Expected {
    Data,
    Command,
    Option,
}

/// The server's side of one connection, which keeps the mode that it began in.
pub(super) struct Server {
    mode: ServerMode,
    expected: Expected,
}

impl Server {
    pub(super) fn new(mode: ServerMode) -> Server {
        Server {
            mode,
            expected: Expected::Data,
        }
    }

    pub(super) fn greeting(&self) -> &'static [u8] {
        match self.mode {
            ServerMode::Negotiating => &GREETING,
            ServerMode::Raw | ServerMode::Quiet => &[],
        }
    }

    /// What the client gets of the line's bytes.
    pub(super) fn encode(&self, bytes: &[u8]) -> Vec<u8> {
        let mut encoded = Vec::new();
        for &byte in bytes {
            encoded.push(byte);
            if byte == IAC && self.mode != ServerMode::Raw {
                encoded.push(IAC);
            }
        }
        encoded
    }

    /// What the line gets of the client's bytes.
    pub(super) fn decode(&mut self, bytes: &[u8]) -> Vec<u8> {
        if self.mode == ServerMode::Raw {
            return bytes.to_vec();
        }
        let mut data = Vec::new();
        for &byte in bytes {
            self.expected = match (self.expected, byte) {
                (Expected::Data, IAC) => Expected::Command,
                (Expected::Data, _) | (Expected::Command, IAC) => {
                    data.push(byte);
                    Expected::Data
                }
                (Expected::Command, WILL..=DO_NOT) => Expected::Option,
                (Expected::Command | Expected::Option, _) => Expected::Data,
            };
        }
        data
    }
}
