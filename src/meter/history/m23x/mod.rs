//! How an M23x gives its records.

mod archive;
mod head;
pub(super) mod journal;
mod pass;
mod profile;
mod switch_offs;

#[cfg(test)]
mod tests;

pub(super) use pass::LARGEST_BATCH;
