//! Where the packaged service keeps its state. Its unit names the directory in a variable, which
//! a command under `sudo` does not have.

use super::FilePaths;
use std::path::{Path, PathBuf};

/// The paths that a unit gives its bridge.
pub(super) struct Service<'a> {
    settings: &'a Path,
    state: &'a Path,
}

impl Service<'_> {
    /// Those of `packaging/mercury-bridge.service`.
    pub(super) fn packaged() -> Service<'static> {
        Service {
            settings: Path::new("/etc/mercury-bridge/bridge.toml"),
            state: Path::new("/var/lib/mercury-bridge"),
        }
    }

    /// `None` unless `settings` is the service's file, and the service has run.
    pub(super) fn state_for(&self, settings: &Path) -> Option<PathBuf> {
        let own = FilePaths::of(self.settings)?;
        let given = FilePaths::of(settings)?;
        if !own.is_same_file(&given) || !self.state.is_dir() {
            return None;
        }
        Some(self.state.into())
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
    fn only_the_file_of_a_service_that_has_run_leads_to_its_state() {
        let folder = tempfile::tempdir().unwrap();
        let [settings, link, copy, state] =
            ["bridge.toml", "link.toml", "copy.toml", "state"].map(|name| folder.path().join(name));
        fs::write(&settings, "").unwrap();
        fs::write(&copy, "").unwrap();
        std::os::unix::fs::symlink(&settings, &link).unwrap();
        let service = Service {
            settings: &settings,
            state: &state,
        };
        assert_eq!(service.state_for(&settings), None);

        fs::create_dir(&state).unwrap();
        assert_eq!(service.state_for(&settings), Some(state.clone()));
        assert_eq!(service.state_for(&link), Some(state.clone()));
        assert_eq!(service.state_for(&copy), None);
    }
}
