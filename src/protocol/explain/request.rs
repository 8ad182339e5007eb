//! The lines that explain a request.

use super::explanation::Explanation;
use super::meaning::{KnownRequest, Meaning};
use crate::protocol::commands::length_before_password;
use crate::protocol::{Context, Read, hex};

/// A read of more points is summed up with "and … more".
const MOST_NAMED_POINTS: usize = 4;
/// How much is shown of a body that holds a password: the code, and the level or the parameter.
const SHOWN_BEFORE_PASSWORD: usize = 2;

pub(super) fn explain(out: &mut Explanation, request: &KnownRequest, context: &Context) {
    let family = request.family();
    let body = request.body;
    out.add_heading(&format!("Request to a {}", request.capabilities.model));
    out.add_address(family, request.frame);
    match &request.meaning {
        Meaning::Reads(reads) => out.add(body, "read", point_names(reads)),
        Meaning::Write(write) => {
            let parameters = write.parameters(body).unwrap_or_default();
            out.add(&write.prefix, "write", "");
            out.add_fields(&write.fields, parameters, context);
        }
        Meaning::Journal(journal) => {
            let number = body.get(journal.prefix.len()..).unwrap_or_default();
            let says = format!(
                "the {} journal, record {}",
                journal.name,
                hex::format(number)
            );
            out.add(body, "read", says);
        }
        Meaning::Other(purpose) => {
            if length_before_password(family, body).is_some() {
                let shown = body.get(..SHOWN_BEFORE_PASSWORD).unwrap_or(body);
                out.add(shown, "command", purpose);
                // The CRC would give the password away.
                out.add_hidden("password and CRC");
                return;
            }
            out.add(body, "command", purpose);
        }
    }
    out.add_crc(request.frame, family.address_length() + body.len());
}

fn point_names(reads: &[&Read]) -> String {
    let mut names = Vec::new();
    for read in reads {
        for point in read.points.iter() {
            names.push(point.name());
        }
    }
    if names.len() <= MOST_NAMED_POINTS {
        return names.join(", ");
    }
    let more = names.len() - MOST_NAMED_POINTS;
    names.truncate(MOST_NAMED_POINTS);
    format!("{} and {more} more", names.join(", "))
}
