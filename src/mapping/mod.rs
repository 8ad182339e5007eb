//! Mapping files: what to poll, and on which registers and topics to serve it.
//!
//! [`mod@file`] is the text as it is written. Each kind of block has a `resolve` function, which
//! checks the blocks of all the files and turns them into its part of a [`Mapping`].

mod announcements;
mod declared;
mod describe;
mod encode;
mod file;
mod format;
mod formula;
mod formula_keys;
mod objects;
mod polls;
mod register_blocks;
mod registers;
mod scope;
mod service;
mod template;
mod topic_blocks;
mod topics;
mod written;

pub(crate) use announcements::Announcement;
pub(crate) use encode::Unfit;
pub(crate) use file::{MappingFile, ObjectType, Presence};
pub(crate) use formula::{Content, Evaluation, Formula};
pub(crate) use objects::Object;
pub(crate) use polls::{Poll, Timing};
pub(crate) use registers::{Register, RegisterMap, Table};
pub(crate) use service::ServiceTopics;
pub(crate) use template::{Name, Template};
pub(crate) use topics::{Missing, PayloadFormat, Topic, When};
pub(crate) use written::Written;

use crate::config_file::{FileError, Source};
use crate::point::{Point, PointSet};
use crate::protocol::Read;
use crate::spelling::did_you_mean;
use file::Parsed;
use scope::Scope;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

/// The files of `mappings/`, by name.
pub(crate) const BUILT_IN: [(&str, &str); 10] = [
    ("default", include_str!("../../mappings/default.toml")),
    ("compact", include_str!("../../mappings/compact.toml")),
    ("sunspec", include_str!("../../mappings/sunspec.toml")),
    (
        "sunspec-int",
        include_str!("../../mappings/sunspec-int.toml"),
    ),
    (
        "eastron-sdm630",
        include_str!("../../mappings/eastron-sdm630.toml"),
    ),
    (
        "eastron-sdm120",
        include_str!("../../mappings/eastron-sdm120.toml"),
    ),
    ("iec104", include_str!("../../mappings/iec104.toml")),
    ("values", include_str!("../../mappings/values.toml")),
    ("wirenboard", include_str!("../../mappings/wirenboard.toml")),
    (
        "thingsboard",
        include_str!("../../mappings/thingsboard.toml"),
    ),
];

/// One meter's mapping files, merged and checked.
///
/// Each point that it serves is polled, or is the bridge's own, or is a command.
#[derive(Debug, PartialEq)]
pub(crate) struct Mapping {
    /// The rows for points that the files declare.
    pub(crate) declared: Vec<Arc<Read>>,
    pub(crate) polls: Vec<Poll>,
    /// The points of all the polls.
    pub(crate) polled: PointSet,
    pub(crate) registers: RegisterMap,
    /// In address order.
    pub(crate) objects: Vec<Object>,
    pub(crate) topics: Vec<Topic>,
    pub(crate) announcements: Vec<Announcement>,
    pub(crate) service: ServiceTopics,
}

/// With this, two `Arc`s of one mapping are equal at a glance.
impl Eq for Mapping {}

/// Whether the files are all of a meter's, or may be some of them.
#[derive(Clone, Copy, PartialEq)]
enum Files {
    All,
    Part,
}

/// Finds a mapping by its built-in name, or by its path from `folder`.
pub(crate) fn find(name: &str, folder: &Path) -> Result<Source, FileError> {
    let built_in = BUILT_IN
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name.trim()));
    if let Some((name, text)) = built_in {
        return Ok(Source::new(&format!("built-in mapping {name}"), text));
    }
    let path = folder.join(name);
    if !path.exists() && !name.contains(['/', '.']) {
        let names = BUILT_IN.map(|(name, _)| name);
        let hint = did_you_mean(name, names);
        let problem = format!(
            "{name:?} is neither a file nor a built-in mapping ({}){hint}",
            names.join(", ")
        );
        return Err(FileError(problem));
    }
    Source::load(&path)
}

impl Mapping {
    /// Merges the files in order.
    pub(crate) fn merge(sources: &[Source]) -> Result<Mapping, FileError> {
        Mapping::resolve(sources, Files::All)
    }

    /// As [`Mapping::merge`], but takes it that files not given here poll whatever is mapped.
    pub(crate) fn preview(sources: &[Source]) -> Result<Mapping, FileError> {
        Mapping::resolve(sources, Files::Part)
    }

    /// With no poll that runs more often than this.
    pub(crate) fn with_min_period(mut self, min_period: Duration) -> Mapping {
        for poll in &mut self.polls {
            poll.slow_to(min_period);
        }
        self.polls.sort_by_key(|poll| poll.timing);
        self
    }

    fn resolve(sources: &[Source], given: Files) -> Result<Mapping, FileError> {
        let files = parse(sources)?;
        let declared = declared::resolve(&files)?;
        let known = with_declared(Point::all().collect(), &declared);
        let polls = polls::resolve(&files, &known)?;
        let mut polled = PointSet::default();
        for poll in &polls {
            polled = polled.union(&poll.points);
        }
        let assumed = if given == Files::Part && polled.is_empty() {
            &known
        } else {
            &polled
        };
        let scope = Scope {
            known: &known,
            polled: assumed,
        };
        let service = service::resolve(&files)?;
        Ok(Mapping {
            announcements: announcements::resolve(&files, &scope)?,
            registers: register_blocks::resolve(&files, &scope)?,
            objects: objects::resolve(&files, &scope)?,
            topics: topic_blocks::resolve(&files, &scope, &service)?,
            service,
            declared,
            polls,
            polled,
        })
    }
}

fn parse(sources: &[Source]) -> Result<Vec<Parsed<'_>>, FileError> {
    let mut files = Vec::new();
    for source in sources {
        let file = source.parse()?;
        files.push(Parsed { source, file });
    }
    for file in &files {
        file.check_size()?;
    }
    Ok(files)
}

/// The points, with the declared ones in place of any of the same name. So a file keeps its
/// meaning when a later release adds that name to the catalogue.
pub(crate) fn with_declared(points: PointSet, declared: &[Arc<Read>]) -> PointSet {
    let mut own = PointSet::default();
    for read in declared {
        own = own.union(&read.points);
    }
    let own_names: Vec<&str> = own.iter().map(Point::name).collect();
    let kept = points.filter(|point| !own_names.contains(&point.name()));
    kept.union(&own)
}

#[cfg(test)]
pub(crate) mod tests;
