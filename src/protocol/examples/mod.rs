//! The manuals' worked examples, with their known misprints corrected, and replies captured
//! from real meters in public logs.

mod explained;
mod m23x_editions;
mod readings;
mod records;
mod settings;

use super::{Capabilities, Context, Model, hex};
use crate::point::{Reading, Value};
use jiff::tz::{Offset, TimeZone};

/// Section 6.17.1: three phases, 60 A, a relay.
const THREE_PHASE: &str = "B4 E3 C2 97 DF 58";
/// Section 6.17.2: one phase, 100 A, neutral current measured.
const SINGLE_PHASE: &str = "B4 F5 C3 BD DB C8";

static MOSCOW: TimeZone = TimeZone::fixed(Offset::constant(3));

fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

fn context(model: Model) -> Context<'static> {
    let variant = if matches!(model, Model::M200 | Model::M201 | Model::M203 | Model::M206) {
        "55 55"
    } else if model.single_phase() {
        SINGLE_PHASE
    } else {
        THREE_PHASE
    };
    let capabilities = Capabilities::from_variant(model, &bytes(variant));
    let capabilities = Capabilities {
        profile_minutes: Some(30),
        ..capabilities
    };
    Context {
        capabilities,
        zone: &MOSCOW,
        now: "2008-02-27T13:14:00Z".parse().unwrap(),
    }
}

/// Every `name=value` that the tables read from a reply. Flags that are clear are left out.
fn decoded(model: Model, request: &str, reply: &str) -> Vec<String> {
    let body = bytes(request);
    let data = bytes(reply);
    let context = context(model);
    let reads = context.capabilities.applicable_reads();
    let reads: Vec<_> = reads.filter(|read| read.body == body).collect();
    assert!(!reads.is_empty(), "no table row for {request}");
    let mut pairs = Vec::new();
    for read in reads {
        assert!(read.lengths.contains(&data.len()), "length of {request}");
        for Reading { point, value } in read.decode(&data, &context) {
            match value {
                Some(Value::Flag(false)) => {}
                Some(value) => pairs.push(format!("{point}={value}")),
                None => pairs.push(format!("{point}=none")),
            }
        }
    }
    pairs
}

/// Asserts that the reply holds each of the space-separated `name=value` pairs. A `~` stands for
/// a space in a value.
#[track_caller]
fn check(model: Model, request: &str, reply: &str, expected: &str) {
    let found = decoded(model, request, reply);
    for pair in expected.split_whitespace() {
        assert!(
            found.contains(&pair.replace('~', " ")),
            "{request}: no {pair} in {found:?}"
        );
    }
}
