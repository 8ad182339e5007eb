//! Makes the socket's file, in the first directory that will take it.

use super::name::SocketName;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tokio::net::{UnixListener, UnixSocket};

const OWNER_ONLY: u32 = 0o600;
const BACKLOG: u32 = 128;
/// A disk that gives no answer must not hold up the polls.
const DISK_TIME: Duration = Duration::from_secs(2);

/// The file of a socket that this process has bound.
#[derive(Clone)]
pub(super) struct SocketFile {
    pub(super) name: SocketName,
    path: PathBuf,
    device: u64,
    inode: u64,
}

impl SocketFile {
    /// False once it has been removed or replaced, or a disk has been mounted over it.
    pub(super) async fn is_in_place(&self) -> bool {
        let file = self.clone();
        on_disk(move || file.check()).await.is_ok()
    }

    /// One that stays behind is replaced at the next start.
    pub(super) async fn remove(self) {
        let removal = move || {
            self.check()?;
            fs::remove_file(&self.path)
        };
        let _ = on_disk(removal).await;
    }

    fn check(&self) -> io::Result<()> {
        let present = fs::symlink_metadata(&self.path)?;
        if present.dev() != self.device || present.ino() != self.inode {
            return Err(ErrorKind::NotFound.into());
        }
        Ok(())
    }
}

pub(super) async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::time::timeout(DISK_TIME, tokio::task::spawn_blocking(work)).await??
}

/// The error says what is wrong with each directory.
pub(super) async fn listen(
    name: SocketName,
    state_directory: &Path,
) -> Result<(UnixListener, SocketFile), String> {
    let mut problems = Vec::new();
    for directory in directories(state_directory) {
        let shown = directory.display().to_string();
        match on_disk(move || listen_in(&directory, name)).await {
            Ok(listening) => return Ok(listening),
            Err(error) => problems.push(format!("{shown}: {error}")),
        }
    }
    Err(problems.join("; "))
}

/// Best first. systemd's directory is in memory, so it outlasts a disk that fails.
fn directories(state_directory: &Path) -> Vec<PathBuf> {
    let mut directories = Vec::new();
    if let Some(list) = std::env::var_os("RUNTIME_DIRECTORY") {
        directories.extend(std::env::split_paths(&list));
    }
    directories.push(state_directory.into());
    directories.push(std::env::temp_dir());
    directories
}

fn listen_in(directory: &Path, name: SocketName) -> io::Result<(UnixListener, SocketFile)> {
    // The kernel lists the path as it is given, a line for each, and commands read that as text.
    let path = directory.canonicalize()?.join(name.to_string());
    if path.to_str().is_none_or(|text| text.contains('\n')) {
        return Err(ErrorKind::InvalidFilename.into());
    }
    remove_if_stale(&path)?;
    let socket = UnixSocket::new_stream()?;
    socket.bind(&path)?;
    // Nobody can connect before `listen`, so the file's first mode does no harm.
    fs::set_permissions(&path, Permissions::from_mode(OWNER_ONLY))?;
    let listener = socket.listen(BACKLOG)?;
    let made = fs::symlink_metadata(&path)?;
    tracing::debug!("commands are taken at {}", path.display());
    let file = SocketFile {
        name,
        path,
        device: made.dev(),
        inode: made.ino(),
    };
    Ok((listener, file))
}

/// A bridge that was killed leaves a socket on which nobody listens.
fn remove_if_stale(path: &Path) -> io::Result<()> {
    let Ok(present) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    if present.file_type().is_socket()
        && let Err(error) = UnixStream::connect(path)
        && error.kind() == ErrorKind::ConnectionRefused
    {
        fs::remove_file(path)?;
    }
    Ok(())
}

/// A socket with no file, to which nobody can connect. It only shows in the kernel's list, so that
/// a command does not open a port that this bridge polls.
pub(super) fn mark_as_running(name: SocketName) -> io::Result<OwnedFd> {
    let flags = SocketFlags::CLOEXEC;
    let socket = rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    let address = SocketAddrUnix::new_abstract_name(format!("/{name}").as_bytes())?;
    rustix::net::bind(&socket, &address)?;
    Ok(socket)
}
