//! Mercury 200, 201, 203 and 206: a 32-bit address, no sessions, BCD values, and silence for errors.

pub(crate) mod calendar;
mod details;
mod edition;
mod fields;
pub(crate) mod history;
mod journals;
mod readings;
mod settings;

pub(crate) use edition::Edition;
pub(super) use journals::JOURNALS;

use super::read::table;
use super::{Read, Write};
use std::sync::{Arc, LazyLock};

pub(super) static READS: LazyLock<Vec<Arc<Read>>> =
    LazyLock::new(|| table([readings::rows(), details::rows(), settings::reads()].concat()));

pub(super) static WRITES: LazyLock<Vec<Write>> = LazyLock::new(settings::writes);
