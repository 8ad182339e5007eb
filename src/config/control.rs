use super::Loader;
use super::file::MeterBlock;
use crate::config_file::{FileError, Spanned};
use crate::mapping::Mapping;
use crate::point::{Point, PointSet};
use crate::protocol::Model;
use std::time::Duration;

/// What the running bridge may change in a meter.
#[derive(Debug, PartialEq)]
pub(crate) struct Control {
    pub(crate) allowed: PointSet,
    /// A command that has not been sent by then never is.
    pub(crate) timeout: Duration,
    pub(crate) corrects_clock: bool,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &MeterBlock,
    model: Model,
    mapping: &Mapping,
) -> Result<Control, FileError> {
    let source = loader.source;
    let mut allowed = PointSet::default();
    for word in block.allow_writes.iter().flat_map(Spanned::items) {
        let points = source
            .check(&word, |word| Point::controlled_by(word))?
            .intersection(&model.writable_points());
        if points.is_empty() {
            loader.warnings.push(format!(
                "{}: a Mercury {model} has no {} to write",
                source.place(&word),
                *word
            ));
        }
        allowed = allowed.union(&points);
    }
    let timeout =
        source.check_given(&block.command_timeout, |period| match period.0.as_secs() {
            1..=300 => Ok(period.0),
            _ => Err("command_timeout must be from 1 s to 5 min".into()),
        })?;
    let correction = Point::known("correct_clock");
    let corrects_clock = source.check_given(&block.correct_clock, |wanted| match wanted {
        false => Ok(false),
        _ if !model.writable_points().contains(correction) => Err(format!(
            "a Mercury {model} has no clock correction; its clock can only be set"
        )),
        _ if !allowed.contains(correction) => {
            Err("correct_clock needs \"clock\" in allow_writes".into())
        }
        _ if !mapping.polled.contains(Point::known("clock_drift")) => {
            Err("correct_clock needs a mapping that polls clock_drift".into())
        }
        true => Ok(true),
    })?;
    Ok(Control {
        allowed,
        timeout: timeout.unwrap_or(Duration::from_secs(10)),
        corrects_clock: corrects_clock.unwrap_or(false),
    })
}
