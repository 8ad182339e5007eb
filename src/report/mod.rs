//! A month's figures for all meters: readings by tariff, and consumption by the hour.

mod advance;
mod hourly;
mod month;
mod readings;
mod records;
mod remark;
mod tally;
