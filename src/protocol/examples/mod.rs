//! The manuals' worked examples, with their known misprints corrected, and replies captured
//! from real meters in public logs.

mod explained;
mod readings;
mod records;
mod settings;

use super::{Capabilities, Context, Model, hex};
use crate::point::Reading;
use jiff::tz::{Offset, TimeZone};

/// Section 6.17.1: three phases, 60 A, a relay.
const THREE_PHASE: &str = "B4 E3 C2 97 DF 58";
/// Section 6.17.2: one phase, 100 A, neutral current measured.
const SINGLE_PHASE: &str = "B4 F5 C3 BD DB C8";

static MOSCOW: TimeZone = TimeZone::fixed(Offset::constant(3));

fn context(model: Model) -> Context<'static> {
    let variant = match model {
        Model::M200 | Model::M203 | Model::M206 => "55 55",
        _ if model.single_phase() => SINGLE_PHASE,
        _ => THREE_PHASE,
    };
    let capabilities = Capabilities::from_variant(model, &hex::parse(variant).unwrap());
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
    let (body, data, context) = (
        hex::parse(request).unwrap(),
        hex::parse(reply).unwrap(),
        context(model),
    );
    let reads = model.family().reads().iter();
    let reads: Vec<_> = reads
        .filter(|read| read.body == body && (read.applies)(&context.capabilities))
        .collect();
    assert!(!reads.is_empty(), "no table row for {request}");
    assert!(
        reads.iter().all(|read| read.lengths.contains(&data.len())),
        "length of {request}"
    );
    let values = reads.iter().flat_map(|read| read.decode(&data, &context));
    values
        .map(|Reading { point, value }| {
            format!(
                "{point}={}",
                value.map_or("none".into(), |value| value.to_string())
            )
        })
        .filter(|pair| !pair.ends_with("=false"))
        .collect()
}

/// Asserts that the reply holds each of the space-separated `name=value` pairs. A `~` stands for
/// a space in a value.
#[track_caller]
fn check(model: Model, request: &str, reply: &str, expected: &str) {
    let found = decoded(model, request, reply);
    for pair in expected.split_whitespace() {
        assert!(
            found.iter().any(|found| *found == pair.replace('~', " ")),
            "{request}: no {pair} in {found:?}"
        );
    }
}
