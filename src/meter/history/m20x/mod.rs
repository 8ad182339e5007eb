//! How a 200, 201, 203 or 206 gives its records.

pub(super) mod archive;
mod journal;
mod profile;

#[cfg(test)]
mod tests;
