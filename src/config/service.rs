//! Where the packaged service has its settings and its state. Its unit names the state directory
//! in a variable, which a command under `sudo` does not have.

use super::FilePaths;
use std::path::{Path, PathBuf};

/// The paths that a unit gives its bridge.
pub(crate) struct Service<'a> {
    unit: &'a Path,
    settings: &'a Path,
    state: &'a Path,
}

impl Service<'_> {
    /// Those of `packaging/mercury-bridge.service`.
    pub(crate) fn packaged() -> Service<'static> {
        Service {
            unit: Path::new("/usr/lib/systemd/system/mercury-bridge.service"),
            settings: Path::new("/etc/mercury-bridge/bridge.toml"),
            state: Path::new("/var/lib/mercury-bridge"),
        }
    }

    /// Whether it is installed, and `settings` is its file.
    pub(crate) fn runs(&self, settings: &Path) -> bool {
        self.unit.is_file() && self.is_own_file(settings)
    }

    /// `None` unless `settings` is the service's file, and the service has run.
    pub(super) fn state_for(&self, settings: &Path) -> Option<PathBuf> {
        if !self.is_own_file(settings) || !self.state.is_dir() {
            return None;
        }
        Some(self.state.into())
    }

    fn is_own_file(&self, settings: &Path) -> bool {
        match (FilePaths::of(self.settings), FilePaths::of(settings)) {
            (Some(own), Some(given)) => own.is_same_file(&given),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn the_paths_are_those_of_the_unit() {
        let unit = include_str!("../../packaging/mercury-bridge.service");
        let service = Service::packaged();
        assert!(unit.contains(&format!(" run {}\n", service.settings.display())));
        assert!(unit.contains(&format!("__STATE_DIR={}\n", service.state.display())));
    }

    #[test]
    fn a_service_is_known_by_its_own_file_once_it_is_there() {
        let folder = tempfile::tempdir().unwrap();
        let [unit, settings, link, copy, state] =
            ["unit", "bridge.toml", "link.toml", "copy.toml", "state"]
                .map(|name| folder.path().join(name));
        fs::write(&settings, "").unwrap();
        fs::write(&copy, "").unwrap();
        std::os::unix::fs::symlink(&settings, &link).unwrap();
        let service = Service {
            unit: &unit,
            settings: &settings,
            state: &state,
        };
        assert_eq!(service.state_for(&settings), None);
        assert!(!service.runs(&settings));

        fs::write(&unit, "").unwrap();
        assert!(service.runs(&settings));
        assert!(!service.runs(&copy));

        fs::create_dir(&state).unwrap();
        assert_eq!(service.state_for(&settings), Some(state.clone()));
        assert_eq!(service.state_for(&link), Some(state.clone()));
        assert_eq!(service.state_for(&copy), None);
    }
}
