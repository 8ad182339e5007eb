//! Reads Incotex Mercury electricity meters.
#![allow(unused)]

mod clock;
mod config;
mod mapping;
mod point;
mod protocol;
mod source;
mod spelling;
