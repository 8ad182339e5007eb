//! How a 200, 201, 203 or 206 gives its records.

pub(super) mod archive;
mod checks;
mod groups;
mod journal;
mod profile;
mod support;

#[cfg(test)]
mod tests;
