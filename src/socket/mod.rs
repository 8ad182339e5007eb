//! The Unix socket through which a command reaches a running bridge.
//!
//! The bridge does the command's work, and the command only shows what it is sent. One connection
//! carries one command, as lines of JSON:
//!
//! 1. The bridge sends a greeting, with its version and its settings file.
//! 2. The command sends its request.
//! 3. The bridge sends [`Message`]s, and the command answers those that are questions.
//! 4. The bridge sends [`Message::End`].
//!
//! `name` and `listener` say where the socket is, and [`find`] finds it. This module does not look
//! into a request: `cli/request.rs` has the enum of them, and says how to add one.

mod caller;
mod calls;
mod command_event;
mod connection;
mod listener;
mod name;
mod server;
mod wire;

pub(crate) use caller::Caller;
pub(crate) use calls::{Call, Handler};
pub(crate) use command_event::{CommandEvent, EventLog};
pub(crate) use connection::{Connection, Found, find};
pub(crate) use server::Server;
pub(crate) use wire::Message;
