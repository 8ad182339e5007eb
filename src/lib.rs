//! Reads Incotex Mercury electricity meters.
#![allow(unused)]

mod bus;
mod clock;
mod config;
mod mapping;
mod meter;
mod point;
mod poll;
mod protocol;
mod sim;
mod source;
mod spelling;
mod store;
