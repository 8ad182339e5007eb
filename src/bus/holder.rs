//! Who holds a serial port, as far as `/proc` shows it.
//!
//! The bridge locks its ports with `flock`, and any user may see who has such a lock. A program that
//! takes none stays unknown.

use crate::point::Problem;
use std::ffi::OsStr;
use std::fmt;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The process that has locked a port.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Holder {
    process_id: u32,
    role: Role,
}

#[derive(Clone, Debug, PartialEq)]
enum Role {
    ThisProcess,
    /// A running bridge, with its settings file.
    Bridge(PathBuf),
    /// Any other, by name. That includes our other commands, and a bridge whose file is not known.
    Program(String),
}

impl Holder {
    /// It reads files, and the kernel may take some milliseconds over the list of locks.
    pub(super) fn of(port: &Path) -> Option<Holder> {
        let device = fs::metadata(port).ok()?;
        let major = rustix::fs::major(device.dev());
        let minor = rustix::fs::minor(device.dev());
        let file_id = format!("{major:02x}:{minor:02x}:{}", device.ino());
        let locks = fs::read_to_string("/proc/locks").ok()?;
        let process_id = owner_of_lock(&locks, &file_id)?;
        let role = role_of(process_id)?;
        Some(Holder { process_id, role })
    }

    pub(super) fn diagnose(&self, problem: Problem) -> Problem {
        let problem = problem.with("process_id", self.process_id);
        match &self.role {
            Role::ThisProcess => problem.diagnosed("port_named_twice"),
            Role::Bridge(file) => problem
                .diagnosed("held_by_bridge")
                .with("settings_file", file.display().to_string()),
            Role::Program(name) => problem
                .diagnosed("held_by_program")
                .with("program", name.as_str()),
        }
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let id = self.process_id;
        match &self.role {
            Role::ThisProcess => f.write_str(
                "this bridge holds it already, for a [[bus]] that gives it another name. \
                 Put its meters on one bus",
            ),
            Role::Bridge(file) => write!(
                f,
                "a running bridge holds it (process {id}, settings {file}). Stop that one, or go \
                 through it, as in `mercury-bridge read {file} --meter NAME`",
                file = file.display()
            ),
            Role::Program(name) => write!(f, "{name} holds it (process {id}). Stop that one"),
        }
    }
}

/// A line is as in `1: FLOCK ADVISORY WRITE 359 00:05:412 0 EOF`. That of a process which only waits
/// has `->` after the number.
fn owner_of_lock(locks: &str, file_id: &str) -> Option<u32> {
    for line in locks.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        if let [_, "FLOCK", _, _, process_id, file, ..] = words.as_slice()
            && *file == file_id
        {
            return process_id.parse().ok();
        }
    }
    None
}

fn role_of(process_id: u32) -> Option<Role> {
    if process_id == std::process::id() {
        return Some(Role::ThisProcess);
    }
    let process = PathBuf::from(format!("/proc/{process_id}"));
    let name = fs::read_to_string(process.join("comm")).ok()?;
    let name = name.trim_end();
    if name == env!("CARGO_PKG_NAME")
        && let Some(file) = settings_file_of(&process)
    {
        return Some(Role::Bridge(file));
    }
    Some(Role::Program(name.to_string()))
}

/// The argument of `run` that is a file. No other is shown, since one may be a password.
fn settings_file_of(process: &Path) -> Option<PathBuf> {
    let command_line = fs::read(process.join("cmdline")).ok()?;
    let words = command_line.split(|byte| *byte == 0);
    // Another user's working directory cannot be seen, so only a full path is found then.
    let directory = fs::read_link(process.join("cwd")).unwrap_or_default();
    for word in words.skip_while(|word| *word != b"run").skip(1) {
        let path = directory.join(OsStr::from_bytes(word));
        // The file may lie where this user cannot look.
        let is_file = path.is_file() || path.extension() == Some(OsStr::new("toml"));
        if path.is_absolute() && is_file {
            return Some(path);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_owner_of_a_lock_is_not_whoever_waits_for_it() {
        let locks = "1: FLOCK  ADVISORY  WRITE 16872 fe:00:5521724 0 EOF\n\
                     2: -> FLOCK  ADVISORY  WRITE 16835 00:05:412 0 EOF\n\
                     2: FLOCK  ADVISORY  WRITE 16658 00:05:412 0 EOF\n";
        assert_eq!(owner_of_lock(locks, "00:05:412"), Some(16658));
        assert_eq!(owner_of_lock(locks, "00:05:41"), None);
    }
}
