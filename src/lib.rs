//! Reads Incotex Mercury electricity meters.
#![allow(unused)]

mod clock;
mod point;
mod protocol;
mod spelling;
