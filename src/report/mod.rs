//! A month's figures for all meters: readings by tariff, and consumption by the hour.

mod advance;
mod month;
mod readings;
mod records;
mod remark;
