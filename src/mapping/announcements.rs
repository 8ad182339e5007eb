//! Fixed messages for when a meter or a point comes or goes, as platforms want for their metadata.

use super::file::{AnnounceBlock, Parsed, PointKind, Presence};
use super::scope::Scope;
use super::template::{ABOUT_POINT, Name, OF_METER, OF_POINT, Template};
use crate::config_file::{FileError, Source};
use crate::point::{Kind, PointSet};

/// An `[[announce]]` block. It has points exactly if its topic holds `{point}`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Announcement {
    pub(crate) topic: Template,
    pub(crate) payload: Template,
    pub(crate) when: Presence,
    /// `None` for one that is about the meter.
    pub(crate) points: Option<PointSet>,
    pub(crate) retain: bool,
    /// Only one that says that the meter is online can have it.
    pub(crate) before_backlog: bool,
}

/// Of the blocks with one topic and occasion, the last that names a point has it.
pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<Vec<Announcement>, FileError> {
    let mut all: Vec<Announcement> = Vec::new();
    for Parsed { source, file } in files {
        if file.mqtt.exclusive {
            all.clear();
        }
        for block in &file.announce {
            let announcement = parse(source, block, scope)?;
            supersede(&mut all, &announcement);
            all.push(announcement);
        }
    }
    Ok(all)
}

fn parse(source: &Source, block: &AnnounceBlock, scope: &Scope) -> Result<Announcement, FileError> {
    let topic = source.check(&block.topic, |text| Template::topic(text, OF_POINT))?;
    let is_per_point = topic.uses(Name::Point);
    if !is_per_point && (block.points.is_some() || block.kind.is_some()) {
        return Err(source.error(&block.topic, "points and kind need {point} in the topic"));
    }
    let names = if is_per_point {
        [OF_POINT, ABOUT_POINT].concat()
    } else {
        OF_METER.to_vec()
    };
    let payload = source.check(&block.payload, |text| Template::payload(text, &names))?;
    let points = if is_per_point {
        Some(chosen_points(source, block, scope)?)
    } else {
        None
    };
    let when = block.when.unwrap_or(Presence::Online);
    let before_backlog = source.check_given(&block.before_backlog, |is_set| {
        if *is_set && (is_per_point || when == Presence::Offline) {
            let problem = "before_backlog needs when = \"online\" and a topic without {point}";
            return Err(problem.into());
        }
        Ok(*is_set)
    })?;
    Ok(Announcement {
        topic,
        payload,
        when,
        points,
        retain: block.retain,
        before_backlog: before_backlog.unwrap_or(false),
    })
}

fn chosen_points(
    source: &Source,
    block: &AnnounceBlock,
    scope: &Scope,
) -> Result<PointSet, FileError> {
    let named = match &block.points {
        Some(names) => PointSet::from_iter(scope.listed(source, names)?),
        None => scope.polled.clone(),
    };
    match block.kind {
        Some(kind) => Ok(named.filter(|point| PointKind::of(point.kind()) == kind)),
        None => Ok(named),
    }
}

/// Takes from the earlier announcements what a later one says in their place.
fn supersede(all: &mut Vec<Announcement>, later: &Announcement) {
    let Some(taken) = &later.points else {
        all.retain(|earlier| !earlier.competes_with(later));
        return;
    };
    for earlier in all {
        if earlier.competes_with(later)
            && let Some(points) = &mut earlier.points
        {
            *points = points.without(taken);
        }
    }
}

impl Announcement {
    fn competes_with(&self, other: &Announcement) -> bool {
        self.topic == other.topic && self.when == other.when
    }
}

impl PointKind {
    fn of(kind: Kind) -> PointKind {
        match kind {
            Kind::Number => PointKind::Number,
            Kind::Flag => PointKind::Flag,
            Kind::Switch => PointKind::Switch,
            Kind::Text | Kind::Time | Kind::List => PointKind::Text,
        }
    }
}
