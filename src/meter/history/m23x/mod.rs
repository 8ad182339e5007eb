//! How an M23x gives its records.

pub(super) mod archive;
mod head;
pub(super) mod journal;
mod pass;
mod profile;

#[cfg(test)]
mod tests;
