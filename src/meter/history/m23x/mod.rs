//! How an M23x gives its records.

pub(super) mod archive;
pub(super) mod journal;
mod profile;

#[cfg(test)]
mod tests;
