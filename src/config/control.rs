//! The keys that let the running bridge write to a meter.

use super::Loader;
use super::file::MeterBlock;
use crate::config_file::{FileError, Spanned};
use crate::mapping::Mapping;
use crate::point::{KnownPoint, Point, PointSet};
use crate::protocol::Model;
use std::ops::RangeInclusive;
use std::time::Duration;

const DEFAULT_COMMAND_TIMEOUT: Duration = Duration::from_secs(10);
const COMMAND_TIMEOUT_SECONDS: RangeInclusive<u64> = 1..=300;

/// What the running bridge may change in a meter.
#[derive(Clone, Debug, PartialEq)]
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
    let allowed = allowed_points(loader, block, model)?;
    let timeout = source.check_given(&block.command_timeout, |period| check_timeout(period.0))?;
    let mut corrects_clock = false;
    if let Some(wanted) = &block.correct_clock
        && **wanted
    {
        check_clock_correction(model, &allowed, mapping)
            .map_err(|problem| source.error(wanted, problem))?;
        corrects_clock = true;
    }
    Ok(Control {
        allowed,
        timeout: timeout.unwrap_or(DEFAULT_COMMAND_TIMEOUT),
        corrects_clock,
    })
}

/// The points that `allow_writes` names and the model can write.
fn allowed_points(
    loader: &mut Loader,
    block: &MeterBlock,
    model: Model,
) -> Result<PointSet, FileError> {
    let source = loader.source;
    let mut allowed = PointSet::default();
    for word in block.allow_writes.iter().flat_map(Spanned::items) {
        let named = source.check(&word, |word| Point::controlled_by(word))?;
        let writable = named.intersection(&model.writable_points());
        if writable.is_empty() {
            let place = source.place(&word);
            let warning = format!("{place}: a Mercury {model} has no {} to write", *word);
            loader.warnings.push(warning);
        }
        allowed = allowed.union(&writable);
    }
    Ok(allowed)
}

fn check_timeout(timeout: Duration) -> Result<Duration, String> {
    if !COMMAND_TIMEOUT_SECONDS.contains(&timeout.as_secs()) {
        return Err("command_timeout must be from 1 s to 5 min".into());
    }
    Ok(timeout)
}

fn check_clock_correction(
    model: Model,
    allowed: &PointSet,
    mapping: &Mapping,
) -> Result<(), String> {
    let correction = KnownPoint::CorrectClock.point();
    if !model.writable_points().contains(correction) {
        return Err(format!(
            "a Mercury {model} has no clock correction; its clock can only be set"
        ));
    }
    if !allowed.contains(correction) {
        return Err("correct_clock needs \"clock\" in allow_writes".into());
    }
    if !mapping.polled.contains(KnownPoint::ClockDrift.point()) {
        return Err("correct_clock needs a mapping that polls clock_drift".into());
    }
    Ok(())
}
