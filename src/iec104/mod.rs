//! The IEC 60870-5-104 outstation.

mod apci;
mod fault;
mod information;
mod link;
mod request;
mod time_tag;
