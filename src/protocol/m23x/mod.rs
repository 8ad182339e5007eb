//! Mercury 203.2TD, 204, 208, 230, 231, 234, 236 and 238: a one-byte address, sessions, and
//! replies that do not name their request. Section numbers are those of the 10.2021 manual.

mod energy;
mod live;
mod password;
mod state;
mod total_power;

pub(crate) use password::{Level, Password, login};
pub(crate) use total_power::{TOTALS, Total};

use super::Read;
use super::read::table;
use std::sync::{Arc, LazyLock};

pub(super) static READS: LazyLock<Vec<Arc<Read>>> =
    LazyLock::new(|| table([live::rows(), energy::rows(), state::rows()].concat()));
