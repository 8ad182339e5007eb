//! The file of values that a capture must give.

use crate::capture::parse::{TextLine, text_lines};
use crate::meter::history::Kind;
use crate::point::Point;
use crate::protocol::hex;
use serde_json::{Map, Value as Json};
use std::collections::BTreeMap;
use std::fmt;

const DRAFT_NOTE: &str = "\
# Drafted by the program from its own decoding. Check the values against the meter's display,
# correct or remove what is wrong, and say here what has been checked.
";

/// Each value as text, with its unit.
pub(super) type PointValues = BTreeMap<Point, String>;
/// As `history --format json` prints it.
pub(super) type Row = Map<String, Json>;

/// What a capture must give. A file that parses has at least one value or row.
#[derive(Default)]
pub(super) struct Values {
    /// What the reply to each request holds.
    pub(super) by_request: BTreeMap<Vec<u8>, PointValues>,
    /// What no one reply holds, such as a list, or a total that has overflowed.
    pub(super) combined: PointValues,
    pub(super) histories: Vec<HistoryRows>,
}

/// Rows that a history must have. It may have more, and more columns.
pub(super) struct HistoryRows {
    pub(super) query: HistoryQuery,
    pub(super) rows: Vec<Row>,
}

/// The arguments of `history`. An age counts from the capture's first exchange.
pub(super) struct HistoryQuery {
    pub(super) kind: Kind,
    pub(super) journal: Option<String>,
    pub(super) since: Option<String>,
}

/// The heading that a line stands under.
enum Section {
    None,
    Request(Vec<u8>),
    Points,
    History,
}

impl fmt::Display for HistoryQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.kind)?;
        if let Some(journal) = &self.journal {
            write!(f, " {journal}")?;
        }
        if let Some(since) = &self.since {
            write!(f, " since {since}")?;
        }
        Ok(())
    }
}

pub(super) fn render(values: &Values) -> String {
    let mut text = DRAFT_NOTE.to_string();
    for (request, points) in &values.by_request {
        text += &render_points(&format!("request {}", hex::format(request)), points);
    }
    text += &render_points("points", &values.combined);
    for history in &values.histories {
        text += &format!("\n[{}]\n", history.query);
        for row in &history.rows {
            text += &format!("{}\n", Json::Object(row.clone()));
        }
    }
    text
}

fn render_points(heading: &str, points: &PointValues) -> String {
    if points.is_empty() {
        return String::new();
    }
    let mut text = format!("\n[{heading}]\n");
    for (point, value) in points {
        let line = format!("{point} = {value}");
        text += line.trim_end();
        text += "\n";
    }
    text
}

pub(super) fn parse(file: &str) -> Result<Values, String> {
    let mut values = Values::default();
    let mut section = Section::None;
    let mut has_a_value = false;
    for TextLine { number, text } in text_lines(file) {
        let with_number = |problem| format!("line {number}: {problem}");
        if let Some(heading) = text.strip_prefix('[') {
            let heading = heading.trim_end_matches(']');
            section = values.open(heading).map_err(with_number)?;
        } else {
            values.add(&section, text).map_err(with_number)?;
            has_a_value = true;
        }
    }
    if !has_a_value {
        return Err("it has no value".into());
    }
    Ok(values)
}

impl Values {
    fn open(&mut self, heading: &str) -> Result<Section, String> {
        if heading == "points" {
            return Ok(Section::Points);
        }
        if let Some(request) = heading.strip_prefix("request ") {
            return Ok(Section::Request(hex::parse(request)?));
        }
        self.histories.push(HistoryRows {
            query: parse_query(heading)?,
            rows: Vec::new(),
        });
        Ok(Section::History)
    }

    fn add(&mut self, section: &Section, line: &str) -> Result<(), String> {
        match section {
            Section::None => Err("expected a heading, such as [request 08 11 11]".into()),
            Section::Request(request) => {
                add_point(self.by_request.entry(request.clone()).or_default(), line)
            }
            Section::Points => add_point(&mut self.combined, line),
            Section::History => {
                let row = parse_row(line)?;
                self.histories.last_mut().unwrap().rows.push(row);
                Ok(())
            }
        }
    }
}

/// `KIND [JOURNAL] [since TIME]`
fn parse_query(heading: &str) -> Result<HistoryQuery, String> {
    let (subject, since) = match heading.split_once(" since ") {
        Some((subject, since)) => (subject, Some(since.into())),
        None => (heading, None),
    };
    let (kind, journal) = match subject.split_once(' ') {
        Some((kind, journal)) => (kind, Some(journal.into())),
        None => (subject, None),
    };
    Ok(HistoryQuery {
        kind: kind.parse()?,
        journal,
        since,
    })
}

fn add_point(points: &mut PointValues, line: &str) -> Result<(), String> {
    let Some((name, value)) = line.split_once('=') else {
        return Err("expected POINT = VALUE".into());
    };
    let point = Point::find(name.trim(), &Point::readable())?;
    let earlier = points.insert(point, value.trim().into());
    if earlier.is_some() {
        return Err(format!("{point} stands twice under one heading"));
    }
    Ok(())
}

fn parse_row(line: &str) -> Result<Row, String> {
    match serde_json::from_str::<Row>(line) {
        Ok(row) if row.contains_key("time") => Ok(row),
        Ok(_) => Err("a row must have its `time`".into()),
        Err(error) => Err(format!("expected a row as a JSON object: {error}")),
    }
}
