//! Bytes into requests, and replies and messages into bytes. Protocol versions differ only here.

mod decode;
mod decode_connect;
mod encode;
mod input;
mod output;
mod packet;

pub(super) use decode::decode;
pub(super) use decode_connect::{decode_connect, version_of};
pub(super) use input::Input;
pub(super) use output::Output;
pub(super) use packet::{
    Acceptance, Connect, Disconnect, Outgoing, PacketId, Publish, Reason, Reply, Request,
    Subscribe, Transmission, Version, Will,
};
