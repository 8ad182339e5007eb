//! Reads the text that `format` writes.

use super::format::{ARROW, FIRST_LINE, SILENCE, STATUS, UNREADABLE};
use super::{Capture, Exchange, Source};
use crate::bus::Heard;
use crate::config::parse_zone;
use crate::protocol::{Family, Model, Reply, Status, hex};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// A line that is neither empty nor a comment.
pub(super) struct TextLine<'a> {
    pub(super) number: usize,
    pub(super) text: &'a str,
}

/// Mail programs and editors may add a byte order mark and carriage returns.
pub(super) fn text_lines(file: &str) -> Vec<TextLine<'_>> {
    let mut lines = Vec::new();
    for (line, number) in file.trim_start_matches('\u{FEFF}').lines().zip(1..) {
        let text = line.trim();
        if !text.is_empty() && !text.starts_with('#') {
            lines.push(TextLine { number, text });
        }
    }
    lines
}

/// What the lines so far have said.
#[derive(Default)]
struct Parser {
    program: Option<String>,
    model: Option<Model>,
    zone: Option<TimeZone>,
    source: Option<Source>,
    exchanges: Vec<Exchange>,
}

pub(super) fn parse(file: &str) -> Result<Capture, String> {
    let mut lines = text_lines(file).into_iter();
    if lines.next().is_none_or(|first| first.text != FIRST_LINE) {
        return Err(format!("a capture starts with `{FIRST_LINE}`"));
    }
    let mut parser = Parser::default();
    for TextLine { number, text } in lines {
        parser
            .take(text)
            .map_err(|problem| format!("line {number}: {problem}"))?;
    }
    if parser.exchanges.is_empty() {
        return Err("it has no exchange".into());
    }
    Ok(Capture {
        program: parser.program.ok_or("it has no `program`")?,
        model: parser.model.ok_or("it has no `model`")?,
        zone: parser.zone.ok_or("it has no `zone`")?,
        exchanges: parser.exchanges,
    })
}

impl Parser {
    fn take(&mut self, line: &str) -> Result<(), String> {
        let (first_word, rest) = line.split_once(' ').unwrap_or((line, ""));
        match first_word {
            "program" => self.program = Some(rest.into()),
            "model" => self.model = Some(rest.parse()?),
            "zone" => self.zone = Some(parse_zone(rest)?),
            "source" => self.source = Some(rest.parse()?),
            time => self.take_exchange(time, rest)?,
        }
        Ok(())
    }

    fn take_exchange(&mut self, time: &str, rest: &str) -> Result<(), String> {
        let Ok(time) = time.parse::<Timestamp>() else {
            return Err(format!("expected a keyword or a time, found {time:?}"));
        };
        let Some((request, heard)) = rest.split_once(ARROW) else {
            return Err(format!("expected REQUEST{ARROW}REPLY after the time"));
        };
        let model = self.model.ok_or("`model` must come before an exchange")?;
        let source = self.source.ok_or("`source` must come before an exchange")?;
        let request = hex::parse(request)?;
        let heard = parse_heard(model.family(), &request, heard.trim())?;
        self.exchanges.push(Exchange {
            source,
            time,
            request,
            heard,
        });
        Ok(())
    }
}

fn parse_heard(family: Family, request: &[u8], text: &str) -> Result<Heard, String> {
    if text == SILENCE {
        return Ok(Heard::Silence);
    }
    if text == UNREADABLE {
        return Ok(Heard::Unreadable);
    }
    if let Some(status) = text.strip_prefix(STATUS) {
        return Ok(Heard::Reply(Reply::Status(parse_status(status)?)));
    }
    let mut data = hex::parse(text)?;
    if family == Family::M20x {
        if data.is_empty() || data.first() != request.first() {
            return Err("an M20x's reply starts with the code of its request".into());
        }
        data.remove(0);
    }
    Ok(Heard::Reply(Reply::Data(data)))
}

fn parse_status(text: &str) -> Result<Status, String> {
    let status = match *hex::parse(text)? {
        [byte] => Status::from_byte(byte),
        _ => None,
    };
    status.ok_or(format!("expected a status from 00 to 05, found {text:?}"))
}
