//! Modbus RTU, on a serial port and over TCP.
//!
//! ```text
//! serial, listener -> Session -> Framer -> RequestHandler
//! ```
//!
//! The line may be shared, and a frame says neither where it begins nor which request it answers.
//! So [`framer`] follows everybody's frames, with no I/O, and [`session`] speaks only while the
//! last thing on the line is a request of ours. [`retries`] keeps a repeated write from doubling.

mod echo;
mod framer;
mod health;
mod lengths;
mod listener;
mod output;
mod retries;
mod serial;
mod server;
mod session;
mod timing;

pub(super) use lengths::is_whole_request;
pub(crate) use output::ModbusRtu;

#[cfg(test)]
mod shared_line_tests;
#[cfg(test)]
mod tests;
