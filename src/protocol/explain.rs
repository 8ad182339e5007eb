//! A request and its reply, field by field, from the same tables that read them.

use super::frame::{CRC, is_sealed};
use super::{
    Archive, Capabilities, Context, Family, Field, Journal, Model, OTHER_COMMANDS, Read, Status,
    Write, hex, m20x, m23x,
};
use crate::point::Value;
use jiff::Timestamp;
use jiff::tz::TimeZone;

#[derive(Default)]
pub(crate) struct Explanation {
    /// Bytes, what they are, and what they say.
    pub(crate) lines: Vec<[String; 3]>,
    /// The first thing that is wrong with the frames.
    pub(crate) fault: Option<String>,
}

enum Meaning {
    /// Several rows can share a request.
    Reads(Vec<&'static Read>),
    Write(&'static Write),
    Journal(&'static Journal),
    Other(&'static str),
}

/// Takes the first of `models` that has the request, and prefers one that knows it exactly.
pub(crate) fn explain(
    models: &[Model],
    request: &[u8],
    reply: Option<&[u8]>,
    zone: &TimeZone,
    now: Timestamp,
) -> Option<Explanation> {
    // The last two bytes may be a CRC, right or wrong, or part of the request.
    let ends: &[usize] = if is_sealed(request) { &[2] } else { &[0, 2] };
    let readings = models
        .iter()
        .flat_map(|model| ends.iter().map(move |crc| (*model, *crc)));
    let understood = readings.filter_map(|(model, crc)| {
        let capabilities = Capabilities {
            measures_neutral: true,
            ..Capabilities::assumed(model)
        };
        let body = request.get(address_length(model)..request.len().checked_sub(crc)?)?;
        Some((capabilities, body, meaning(&capabilities, body)?))
    });
    let (capabilities, body, meaning) =
        understood.min_by_key(|(.., meaning)| matches!(meaning, Meaning::Other(_)))?;
    let mut explanation = Explanation::default();
    let context = Context {
        capabilities,
        zone,
        now,
    };
    explanation.request(request, body, &meaning, &context);
    if let Some(reply) = reply {
        explanation.reply(request, reply, body, &meaning, &context);
    }
    Some(explanation)
}

fn address_length(model: Model) -> usize {
    if model.family() == Family::M20x { 4 } else { 1 }
}

fn meaning(capabilities: &Capabilities, body: &[u8]) -> Option<Meaning> {
    let family = capabilities.model.family();
    let reads: Vec<&Read> = family
        .reads()
        .iter()
        .filter(|read| read.body == body && (read.applies)(capabilities))
        .map(|read| &**read)
        .collect();
    let write = || {
        family
            .writes()
            .iter()
            .find(|write| (write.applies)(capabilities) && write.parameters(body).is_some())
    };
    let journal = || {
        capabilities.model.journals().find(|journal| {
            body.split_last()
                .is_some_and(|(_, prefix)| prefix == journal.prefix)
        })
    };
    let other = || {
        OTHER_COMMANDS
            .iter()
            .find(|command| command.family == family && body.starts_with(command.prefix))
    };
    // `08 16` reads a single value as `08 11` does, and ignores the phase bits of a group (6.1, note 4).
    let alike = || match *body {
        [0x08, 0x16, bwri @ (0x40 | 0x70)] if family == Family::M23x => {
            meaning(capabilities, &[0x08, 0x11, bwri])
        }
        [0x08, code @ (0x14 | 0x16), bwri @ 0x01..=0x3F]
            if family == Family::M23x && bwri & 3 == 1 =>
        {
            meaning(capabilities, &[0x08, code, bwri - 1])
        }
        _ => None,
    };
    (!reads.is_empty())
        .then_some(Meaning::Reads(reads))
        .or_else(|| write().map(Meaning::Write))
        .or_else(|| journal().map(Meaning::Journal))
        .or_else(alike)
        .or_else(|| other().map(|command| Meaning::Other(command.purpose)))
}

impl Explanation {
    fn add(&mut self, bytes: &[u8], what: impl ToString, says: impl ToString) {
        self.lines.push([
            format!("  {}", hex::format(bytes)),
            what.to_string(),
            says.to_string(),
        ]);
    }

    fn heading(&mut self, text: &str, model: Model, frame: &[u8]) {
        self.lines.push([text.into(), String::new(), String::new()]);
        let address = frame.get(..address_length(model)).unwrap_or(frame);
        self.add(
            address,
            "address",
            address
                .iter()
                .fold(0u32, |number, byte| number << 8 | u32::from(*byte)),
        );
    }

    fn request(&mut self, frame: &[u8], body: &[u8], meaning: &Meaning, context: &Context) {
        let model = context.capabilities.model;
        self.heading(&format!("Request to a {model}"), model, frame);
        match meaning {
            Meaning::Reads(reads) => {
                let names: Vec<&str> = reads
                    .iter()
                    .flat_map(|read| read.points.iter())
                    .map(|point| point.name())
                    .collect();
                let more = if names.len() > 4 {
                    format!(" and {} more", names.len() - 4)
                } else {
                    String::new()
                };
                self.add(
                    body,
                    "read",
                    names.into_iter().take(4).collect::<Vec<_>>().join(", ") + &more,
                );
            }
            Meaning::Write(write) => {
                self.add(&write.prefix, "write", "");
                self.fields(
                    &write.fields,
                    write.parameters(body).unwrap_or_default(),
                    context,
                );
            }
            Meaning::Journal(journal) => self.add(
                body,
                "read",
                format_args!(
                    "the {} journal, record {}",
                    journal.name,
                    hex::format(body.last_chunk::<1>().map_or(&[], |last| last))
                ),
            ),
            Meaning::Other(purpose)
                if model.family() == Family::M23x
                    && matches!(body, [0x01, ..] | [0x03, 0x1F, ..]) =>
            {
                self.add(body.get(..2).unwrap_or(body), "command", purpose);
                return self.lines.push([
                    "  **".into(),
                    "password and CRC".into(),
                    "hidden".into(),
                ]);
            }
            Meaning::Other(purpose) => self.add(body, "command", purpose),
        }
        self.crc(frame, address_length(model) + body.len());
    }

    fn reply(
        &mut self,
        request: &[u8],
        frame: &[u8],
        body: &[u8],
        meaning: &Meaning,
        context: &Context,
    ) {
        let model = context.capabilities.model;
        let header = if model.family() == Family::M20x { 5 } else { 1 };
        self.heading("Reply", model, frame);
        let lengths = match meaning {
            Meaning::Reads(reads) => reads.iter().flat_map(|read| read.lengths.clone()).collect(),
            Meaning::Journal(journal) => vec![journal.length, journal.length + 1],
            _ => Vec::new(),
        };
        let fits = |length: usize| {
            length
                .checked_sub(header)
                .is_some_and(|data| lengths.contains(&data))
        };
        let has_crc = is_sealed(frame)
            || !fits(frame.len()) && (fits(frame.len().saturating_sub(2)) || is_sealed(request));
        let end = if has_crc {
            frame.len().saturating_sub(2)
        } else {
            frame.len()
        };
        let data = frame.get(header..end).unwrap_or_default();
        if let (Family::M20x, Some(code)) = (model.family(), frame.get(4..5)) {
            self.add(code, "command", "repeated");
        }
        let moved =
            matches!(meaning, Meaning::Write(write) if write.effect == super::Effect::Moves);
        match (meaning, data) {
            _ if frame.get(..header) != request.get(..header) && !moved => {
                self.fail("the reply does not start like its request")
            }
            _ if frame == request && body != [0x00] => self.fail("the reply is the request's echo"),
            _ if has_crc && !is_sealed(frame) => self.add(data, "data", "not to be trusted"),
            (_, &[byte]) if model.family() == Family::M23x => self.add(
                data,
                "status",
                Status::from_byte(byte).map_or("unknown".into(), |status| status.to_string()),
            ),
            (Meaning::Reads(reads), _) if fits(end) => {
                reads.iter().for_each(|read| {
                    self.fields(
                        &read.fields,
                        data.get(read.padding(data.len())..).unwrap_or_default(),
                        context,
                    )
                });
            }
            (Meaning::Reads(_), _) => self.fail(&format!(
                "the reply has {} data bytes, where {lengths:?} are expected",
                data.len()
            )),
            (Meaning::Journal(journal), _) => self.records(journal, data, context),
            _ => self.other_data(body, data, context),
        }
        self.crc(frame, end);
    }

    fn fields(&mut self, fields: &[Field], data: &[u8], context: &Context) {
        for field in fields {
            let (Some(bytes), value) =
                (data.get(field.at..field.end()), field.decode(data, context))
            else {
                continue;
            };
            match value {
                // Dozens of clear flags would hide the set ones.
                Some(Value::Flag(false)) if fields.len() > 8 => {}
                Some(value) => self.add(
                    bytes,
                    field.point,
                    format!("{value} {}", field.point.unit()),
                ),
                None => self.add(bytes, field.point, "no value"),
            }
        }
    }

    fn records(&mut self, journal: &Journal, data: &[u8], context: &Context) {
        let records = data.chunks_exact(journal.length);
        let slot = records.remainder();
        for record in records {
            let Some(entry) = (journal.decode)(record, context) else {
                self.add(record, "record", "empty");
                continue;
            };
            self.add(record, "time", entry.time);
            entry
                .end
                .into_iter()
                .for_each(|end| self.add(&[], "end_time", end));
            entry
                .details
                .iter()
                .for_each(|(key, value)| self.add(&[], key, value));
        }
        if !slot.is_empty() {
            self.add(slot, "slot", "");
        }
    }

    fn other_data(&mut self, body: &[u8], data: &[u8], context: &Context) {
        let plan = |plan: super::DayPlan| {
            plan.iter()
                .map(|(hour, minute, tariff)| format!("{hour:02}:{minute:02} T{tariff} "))
                .collect::<String>()
        };
        let dates = |dates: Vec<(u8, u8)>| {
            super::Holidays(dates.into_iter().collect())
                .lines()
                .join("; ")
        };
        match (context.capabilities.model.family(), body) {
            (_, _) if data.is_empty() => self.add(data, "", "acknowledged"),
            (Family::M23x, [0x08, 0x22, ..]) => {
                self.add(data, "switch points", plan(m23x::calendar::day_plan(data)))
            }
            (Family::M20x, [0x31, _]) => {
                self.add(data, "switch points", plan(m20x::calendar::day_plan(data)))
            }
            (Family::M23x, &[0x08, 0x23, month]) => self.add(
                data,
                "holidays",
                dates(m23x::calendar::holidays(month, data).collect()),
            ),
            (Family::M20x, [0x30, _]) => self.add(
                data,
                "holidays",
                dates(m20x::calendar::holidays(data).collect()),
            ),
            (Family::M23x, &[0x18, array, .., tariff]) => {
                let reads = m23x::archive(jiff::civil::Date::ZERO, Archive::Daily);
                let read = if array >= 2 {
                    reads.last()
                } else {
                    reads.get(usize::from(tariff.min(4)))
                };
                read.into_iter()
                    .for_each(|read| self.fields(&read.fields, data, context));
            }
            (Family::M23x, [0x16, ..] | [0x06, 0x03 | 0x83, _, _, 0x0F | 0xFF]) => {
                for record in data.chunks(m23x::profile::RECORD) {
                    let Some(interval) = m23x::profile::interval(record, context) else {
                        continue;
                    };
                    let (stamp, counts) = record.split_at(7);
                    self.add(
                        stamp,
                        "interval",
                        format_args!(
                            "{}, {} min{}",
                            interval.time,
                            interval.minutes,
                            if interval.incomplete {
                                ", incomplete"
                            } else {
                                ""
                            }
                        ),
                    );
                    for (count, name) in counts.as_chunks().0.iter().zip(super::POWERS) {
                        self.add(
                            count,
                            name,
                            format_args!("{} half-pulses", u16::from_le_bytes(*count)),
                        );
                    }
                }
            }
            _ => self.add(data, "data", ""),
        }
    }

    fn crc(&mut self, frame: &[u8], end: usize) {
        let Some((covered, crc @ [_, _])) = frame.split_at_checked(end) else {
            return;
        };
        let right = CRC.checksum(covered).to_le_bytes();
        self.add(
            crc,
            "CRC",
            if crc == right {
                "right".into()
            } else {
                format!("wrong; it should be {}", hex::format(&right))
            },
        );
        if crc != right {
            self.fail("bad CRC");
        }
    }

    fn fail(&mut self, fault: &str) {
        self.fault.get_or_insert(fault.into());
    }
}
