//! The name of a bridge's socket, which follows from its settings file.
//!
//! A command cannot know the bridge's directories, since they may come from an environment that it
//! lacks. So it looks the name up in the kernel's list of sockets. Every user can read that list,
//! and it holds no socket of a process that has died.

use crate::config::FilePaths;
use crc::{CRC_32_ISO_HDLC, Crc};
use std::fmt;
use std::path::{Path, PathBuf};

/// Names must be the same in every release, or a command would miss a bridge of another one.
static HASH: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
const PREFIX: &str = "bridge-";
const SUFFIX: &str = ".sock";

const KERNEL_LIST: &str = "/proc/net/unix";
const COLUMNS_BEFORE_PATH: usize = 7;

/// A hash of each of the file's paths. They are short, since a socket's whole path has 107 bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SocketName {
    named: u32,
    real: u32,
}

impl SocketName {
    pub(super) fn of(settings: &FilePaths) -> SocketName {
        SocketName {
            named: HASH.checksum(settings.named.as_bytes()),
            real: HASH.checksum(settings.real.as_bytes()),
        }
    }

    fn at_end_of(path: &Path) -> Option<SocketName> {
        let name = path.file_name()?.to_str()?;
        let hashes = name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX)?;
        let (named, real) = hashes.split_once('-')?;
        Some(SocketName {
            named: u32::from_str_radix(named, 16).ok()?,
            real: u32::from_str_radix(real, 16).ok()?,
        })
    }

    fn matches(self, path: &Path) -> bool {
        match SocketName::at_end_of(path) {
            Some(other) => self.named == other.named || self.real == other.real,
            None => false,
        }
    }

    /// The sockets of running processes. One that has no file starts with `@`.
    pub(super) fn in_kernel_list(self) -> Vec<PathBuf> {
        let list = std::fs::read(KERNEL_LIST).unwrap_or_default();
        self.in_list(&String::from_utf8_lossy(&list))
    }

    fn in_list(self, list: &str) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for line in list.lines() {
            let Some(path) = path_in_line(line) else {
                continue;
            };
            // Each open connection repeats its listener's path.
            if self.matches(&path) && !paths.contains(&path) {
                paths.push(path);
            }
        }
        paths
    }

    /// These may be left over from a bridge that was killed.
    pub(super) fn in_directory(self, directory: &Path) -> Vec<PathBuf> {
        let Ok(entries) = std::fs::read_dir(directory) else {
            return Vec::new();
        };
        let mut paths = Vec::new();
        for entry in entries.flatten() {
            if self.matches(&entry.path()) {
                paths.push(entry.path());
            }
        }
        paths
    }
}

impl fmt::Display for SocketName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PREFIX}{:08x}-{:08x}{SUFFIX}", self.named, self.real)
    }
}

/// The path is the last column, and may have spaces in it.
fn path_in_line(line: &str) -> Option<PathBuf> {
    let mut rest = line;
    for _ in 0..COLUMNS_BEFORE_PATH {
        (_, rest) = rest.trim_start().split_once(' ')?;
    }
    Some(rest.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(named: &str, real: &str) -> SocketName {
        SocketName::of(&FilePaths {
            named: named.into(),
            real: real.into(),
        })
    }

    #[test]
    fn a_name_holds_the_usual_crc_32_of_each_path() {
        // The check values of CRC-32 for these two texts.
        let name = name("123456789", "a");
        assert_eq!(name.to_string(), "bridge-cbf43926-e8b7be43.sock");
    }

    #[test]
    fn either_path_finds_a_socket_in_the_kernels_list() {
        let list = "Num       RefCount Protocol Flags    Type St Inode Path\n\
            0000000000000000: 00000003 00000000 00000000 0001 03   316\n\
            0000000000000000: 00000002 00000000 00010000 0001 01   317 /a b/bridge-cbf43926-e8b7be43.sock\n\
            0000000000000000: 00000003 00000000 00000000 0001 03 5322645 /a b/bridge-cbf43926-e8b7be43.sock\n";
        let found = [PathBuf::from("/a b/bridge-cbf43926-e8b7be43.sock")];
        assert_eq!(name("123456789", "other").in_list(list), found);
        assert_eq!(name("other", "a").in_list(list), found);
        assert!(name("other", "other").in_list(list).is_empty());
    }
}
