//! The IEC 60870-5-104 outstation.

mod apci;
mod fault;
mod feed;
mod flag_changes;
mod information;
mod link;
mod masters;
mod object_state;
mod outstation;
mod request;
mod station;
mod time_tag;
