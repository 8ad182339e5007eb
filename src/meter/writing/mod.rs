//! Changing a meter, in three stages: check the values with no line, read what is there now, and
//! then send and read back.

mod address;
mod apply;
mod assignment;
mod broadcast;
mod calendar;
mod completion;
mod error;
mod finding;
mod optional;
mod plan;
mod prepare;
mod read_back;
mod relay;
mod send;
mod stages;
mod step;
mod switching;
mod time;
mod value_file;

pub(crate) use assignment::parse_value;
pub(crate) use broadcast::Broadcast;
pub(crate) use error::{InvalidWrite, WriteError};
pub(crate) use finding::{Confirmation, Delivery};
pub(crate) use plan::plan;
pub(crate) use stages::{apply, prepare, preview, recheck};
pub(crate) use step::{Change, Origin, Step};
pub(crate) use value_file::{check_value_file, label};

use step::Action;

#[cfg(test)]
mod tests;
