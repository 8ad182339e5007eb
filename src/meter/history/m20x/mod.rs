//! How a 200, 201, 203 or 206 gives its records.

mod archive;
mod checks;
mod groups;
mod journal;
mod profile;
mod support;

#[cfg(test)]
mod tests;
