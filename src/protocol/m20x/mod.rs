//! Mercury 200, 203 and 206: a 32-bit address, no sessions, BCD values, and silence for errors.

mod readings;

use super::Read;
use super::read::table;
use std::sync::{Arc, LazyLock};

pub(super) static READS: LazyLock<Vec<Arc<Read>>> = LazyLock::new(|| table(readings::rows()));
