//! A pseudo-terminal.

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, ptsname, unlockpt};
use std::fs::File;

/// Both ends: what is written to one is read from the other.
pub struct Pty {
    pub master: File,
    pub slave: File,
    /// Of the slave.
    pub path: String,
}

impl Pty {
    pub fn open() -> Pty {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        let slave = ioctl_tiocgptpeer(&master, flags).unwrap();
        let path = ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
        Pty {
            master: master.into(),
            slave: slave.into(),
            path,
        }
    }
}
