//! The Modbus server. It answers reads from snapshots, and never waits for a meter to do so.
//!
//! A transport cuts its bytes into frames, checks each PDU with [`pdu::check`], and gives the
//! request to the [`handler`]. The transports are [`tcp`] and [`rtu`].

mod clients;
mod handler;
mod identity;
mod output;
mod pdu;
mod reads;
mod recent;
mod routes;
mod rtu;
mod tcp;
mod unit;
mod writes;
mod wrong_protocol;

pub(crate) use output::ModbusTcp;
pub(crate) use rtu::ModbusRtu;
pub(crate) use tcp::serve;
