//! Mercury 203.2TD, 204, 208, 230, 231, 234, 236 and 238: a one-byte address, sessions, and
//! replies that do not name their request. Section numbers are those of the 10.2021 manual.

pub(crate) mod calendar;
mod clock;
mod dips;
mod energy;
mod identity;
mod journals;
mod limits;
mod live;
mod maxima;
mod password;
pub(crate) mod profile;
mod settings;
mod state;
mod total_power;

pub(crate) use dips::dip_bands;
pub(crate) use energy::archive;
pub(crate) use journals::{JOURNALS, journal_batch_request, newest_record_request};
pub(crate) use password::{
    Encoding, Level, Password, change_password, login, logout, secret_length_after,
};
pub(crate) use state::EVENT_FLAGS;
pub(crate) use total_power::{Sampled, TOTALS, Total};

use super::read::table;
use super::{Address, Read, Write};
use std::sync::{Arc, LazyLock};

/// Every meter obeys a request to this address, and none replies (table 1.2).
pub(crate) const BROADCAST: Address = Address::M23x(0xFE);

pub(super) static READS: LazyLock<Vec<Arc<Read>>> = LazyLock::new(|| {
    let parts = [
        live::rows(),
        energy::rows(),
        state::rows(),
        identity::rows(),
        clock::reads(),
        settings::reads(),
        limits::reads(),
        profile::rows(),
        maxima::reads(),
    ];
    table(parts.into_iter().flatten())
});

pub(super) static WRITES: LazyLock<Vec<Write>> = LazyLock::new(|| {
    [
        clock::writes(),
        settings::writes(),
        limits::writes(),
        maxima::writes(),
    ]
    .concat()
});
