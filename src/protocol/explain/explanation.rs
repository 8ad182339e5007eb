//! The lines of an explanation, and those of them that requests and replies share.

use crate::point::Value;
use crate::protocol::frame::CRC;
use crate::protocol::{Context, Family, Field, hex};

/// Among more fields than this, clear flags are left out: dozens would hide the set ones.
const MOST_FIELDS_WITH_CLEAR_FLAGS: usize = 8;

/// What `decode` prints.
#[derive(Default)]
pub(crate) struct Explanation {
    pub(crate) lines: Vec<ExplainedBytes>,
    /// The first thing that is wrong with the frames.
    pub(crate) fault: Option<String>,
}

/// One line of an explanation.
#[derive(Default)]
pub(crate) struct ExplainedBytes {
    /// In hex and indented, or else a heading.
    bytes: String,
    /// Which part of the frame they are.
    what: String,
    /// Their value.
    says: String,
}

impl ExplainedBytes {
    /// In the order in which they are printed.
    pub(crate) fn into_columns(self) -> Vec<String> {
        vec![self.bytes, self.what, self.says]
    }
}

impl Explanation {
    pub(super) fn add(&mut self, bytes: &[u8], what: impl ToString, says: impl ToString) {
        self.lines.push(ExplainedBytes {
            bytes: format!("  {}", hex::format(bytes)),
            what: what.to_string(),
            says: says.to_string(),
        });
    }

    /// A line for bytes that must not be shown.
    pub(super) fn add_hidden(&mut self, what: &str) {
        self.lines.push(ExplainedBytes {
            bytes: "  **".into(),
            what: what.into(),
            says: "hidden".into(),
        });
    }

    pub(super) fn add_heading(&mut self, text: &str) {
        self.lines.push(ExplainedBytes {
            bytes: text.into(),
            ..ExplainedBytes::default()
        });
    }

    pub(super) fn add_address(&mut self, family: Family, frame: &[u8]) {
        let address = frame.get(..family.address_length()).unwrap_or(frame);
        let mut number = 0u32;
        for byte in address {
            number = number << 8 | u32::from(*byte);
        }
        self.add(address, "address", number);
    }

    /// A line for each field that the data is long enough to hold.
    pub(super) fn add_fields(&mut self, fields: &[Field], data: &[u8], context: &Context) {
        let hides_clear_flags = fields.len() > MOST_FIELDS_WITH_CLEAR_FLAGS;
        for field in fields {
            let Some(bytes) = data.get(field.at..field.end()) else {
                continue;
            };
            let says = match field.decode(data, context) {
                Some(Value::Flag(false)) if hides_clear_flags => continue,
                Some(value) => format!("{value} {}", field.point.unit()),
                None => "no value".into(),
            };
            self.add(bytes, field.point, says);
        }
    }

    /// Checks the CRC that starts at `start`, if the frame has one.
    pub(super) fn add_crc(&mut self, frame: &[u8], start: usize) {
        let Some((covered, crc @ [_, _])) = frame.split_at_checked(start) else {
            return;
        };
        let right = CRC.checksum(covered).to_le_bytes();
        if crc == right {
            self.add(crc, "CRC", "right");
        } else {
            let says = format!("wrong; it should be {}", hex::format(&right));
            self.add(crc, "CRC", says);
            self.fail("bad CRC");
        }
    }

    pub(super) fn fail(&mut self, fault: &str) {
        if self.fault.is_none() {
            self.fault = Some(fault.into());
        }
    }
}
