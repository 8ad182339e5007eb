//! Fixed messages for when a meter or a point comes or goes, as platforms want for their metadata.

use super::file::{Parsed, PointKind, Presence};
use super::scope::Scope;
use super::template::{ABOUT_POINT, Name, OF_METER, OF_POINT, Template};
use crate::config_file::{FileError, Spanned};
use crate::point::{Kind, PointSet};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Announcement {
    pub(crate) topic: Template,
    pub(crate) payload: Template,
    pub(crate) when: Presence,
    /// `None` for one that is about the meter.
    pub(crate) points: Option<PointSet>,
    pub(crate) retain: bool,
}

/// Of the blocks with one topic and occasion, the last that names a point has it.
pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<Vec<Announcement>, FileError> {
    let mut all: Vec<Announcement> = Vec::new();
    for Parsed { source, file } in files {
        if file.mqtt.exclusive {
            all.clear();
        }
        for block in &file.announce {
            let topic = source.check(&block.topic, |text| Template::topic(text, OF_POINT))?;
            let per_point = topic.uses(Name::Point);
            if !per_point && (block.points.is_some() || block.kind.is_some()) {
                return Err(source.error(&block.topic, "points and kind need {point} in the topic"));
            }
            let names = if per_point {
                [OF_POINT, ABOUT_POINT].concat()
            } else {
                OF_METER.to_vec()
            };
            let payload = source.check(&block.payload, |text| Template::payload(text, &names))?;
            let mut points = if block.points.is_none() {
                scope.polled.clone()
            } else {
                PointSet::default()
            };
            for pattern in block.points.iter().flat_map(Spanned::items) {
                points = points.union(&scope.points(source, &pattern)?);
            }
            let points = points.filter(|point| {
                block
                    .kind
                    .is_none_or(|kind| kind == PointKind::of(point.kind()))
            });
            let when = block.when.unwrap_or(Presence::Online);
            all.retain_mut(|earlier| {
                let same = earlier.topic == topic && earlier.when == when;
                earlier
                    .points
                    .iter_mut()
                    .filter(|_| same)
                    .for_each(|earlier| *earlier = earlier.without(&points));
                !same || per_point
            });
            all.push(Announcement {
                topic,
                payload,
                when,
                points: per_point.then_some(points),
                retain: block.retain,
            });
        }
    }
    Ok(all)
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
