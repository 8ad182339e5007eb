//! The history that is kept on disk: profile intervals, the counters at the start of each day and
//! month, and events.
//!
//! To read it, start at [`Kept`]. Its work runs on the [`disk`]'s thread, on [`files`] that only
//! grow. A line of a meter's file is a [`batch`]: a span of time, and all that the meter had for it.
//! [`series`] joins the batches, and [`names`] says which meter a name has stood for, and when.
//! What fills it is the `keeper`.

mod answer;
mod batch;
mod caveats;
mod contents;
mod disk;
mod error;
mod events;
mod fetched;
mod files;
mod health;
mod meter_time;
mod names;
mod reading;
mod series;
mod spans;
mod text;

pub(crate) use answer::Answer;
pub(crate) use contents::{Contents, oldest_kept};
pub(crate) use disk::Disk;
pub(crate) use error::KeptError;
pub(crate) use events::KeptEvent;
pub(crate) use fetched::{Fetched, Trouble, clocks_agree};
pub(crate) use health::Condition;
pub(crate) use names::{MeterId, Sighting, Tenure};
pub(crate) use reading::{Kept, Part};
pub(crate) use series::Series;
pub(crate) use spans::{Span, Spans};

#[cfg(test)]
mod tests;
