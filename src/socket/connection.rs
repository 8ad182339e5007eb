//! The command's end: finds the bridge that runs on a settings file, and talks to it.

use super::name::SocketName;
use super::wire::{self, Greeting, Message, Reader, is_own_user_or_root};
use crate::config::{FilePaths, Origin, Settings};
use crate::output::Outcome;
use serde::Serialize;
use serde_json::Value as Json;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::net::unix::OwnedWriteHalf;
use tokio::time::timeout;

const GREETING_TIME: Duration = Duration::from_secs(10);
const LONGEST_GREETING_BYTES: u64 = 64 * 1024;
const LONGEST_MESSAGE_BYTES: u64 = 1 << 30;

/// Whether a bridge runs on a settings file.
pub(crate) enum Found {
    Bridge(Connection),
    /// None does, so the ports may be opened.
    NoBridge(Box<Settings>),
}

/// A bridge of this version that runs on the file, and waits for one request.
pub(crate) struct Connection {
    reader: Reader,
    writer: OwnedWriteHalf,
    /// Whether the file has changed since the bridge loaded it.
    pub(crate) needs_reload: bool,
}

/// Why a socket that has the file's name gives no [`Connection`].
#[derive(Debug, thiserror::Error)]
enum Obstacle {
    #[error("only its own user and root may reach it. Run this command with sudo")]
    NoPermission,
    #[error("it is version {0}, and this command is {own}. Restart the bridge", own = wire::VERSION)]
    OtherVersion(String),
    #[error("its socket {} is not there. Reload the bridge, and see its log", .0.display())]
    Missing(PathBuf),
    #[error("it does not answer at {}: {}", .0.display(), .1)]
    Silent(PathBuf, io::Error),
    #[error(
        "the program at {} belongs to a user who cannot read that file, so it is not trusted",
        .0.display()
    )]
    Untrusted(PathBuf),
    /// Two paths can have one hash.
    #[error("it runs on another file")]
    OtherFile,
}

/// Fails if a bridge runs on the file and cannot be used: opening its ports would put a second
/// master on its lines.
///
/// The file is loaded only if no bridge is listed. It may be half edited, or name passwords that
/// only the bridge's environment has.
pub(crate) async fn find(file: &Path) -> Outcome<Found> {
    let Some(paths) = FilePaths::of(file) else {
        return Ok(Found::NoBridge(Box::new(Settings::load(file)?)));
    };
    let name = SocketName::of(&paths);
    if let Some(connection) = connect_to_any(name.in_kernel_list(), file, &paths).await? {
        return Ok(Found::Bridge(connection));
    }
    let settings = Settings::load(file)?;
    // The kernel's list lacks a bridge in another network namespace.
    let mut sockets = name.in_directory(&settings.outbox.directory);
    sockets.retain(|socket| std::os::unix::net::UnixStream::connect(socket).is_ok());
    match connect_to_any(sockets, file, &paths).await? {
        Some(connection) => Ok(Found::Bridge(connection)),
        None => Ok(Found::NoBridge(Box::new(settings))),
    }
}

async fn connect_to_any(
    sockets: Vec<PathBuf>,
    file: &Path,
    paths: &FilePaths,
) -> Outcome<Option<Connection>> {
    let mut obstacle = None;
    for socket in sockets {
        match connect(socket, file, paths).await {
            Ok(connection) => return Ok(Some(connection)),
            Err(Obstacle::OtherFile) => {}
            Err(other) => obstacle = Some(other),
        }
    }
    match obstacle {
        Some(obstacle) => {
            Err(format!("a bridge is running on {}, but {obstacle}", file.display()).into())
        }
        None => Ok(None),
    }
}

async fn connect(socket: PathBuf, file: &Path, paths: &FilePaths) -> Result<Connection, Obstacle> {
    let stream = match UnixStream::connect(&socket).await {
        Ok(stream) => stream,
        Err(error) => {
            return Err(match error.kind() {
                ErrorKind::PermissionDenied => Obstacle::NoPermission,
                ErrorKind::NotFound => Obstacle::Missing(socket),
                _ => Obstacle::Silent(socket, error),
            });
        }
    };
    let is_trusted_user = is_own_user_or_root(&stream);
    let may_be_turned_away = !is_for_this_user(&stream);
    let (reader, writer) = stream.into_split();
    let mut reader = BufReader::new(reader);
    let greeting = match receive_greeting(&mut reader).await {
        Ok(greeting) => greeting,
        Err(_) if may_be_turned_away => return Err(Obstacle::NoPermission),
        Err(error) => return Err(Obstacle::Silent(socket, error)),
    };
    let greeting = parse_greeting(greeting)?;
    if !greeting.settings.is_same_file(paths) {
        return Err(Obstacle::OtherFile);
    }
    // Anyone can make a socket of this name, and would be sent passwords and be believed. So
    // another user has to show that it can read the settings, as the service's own user can.
    let checksum = Origin::present_checksum(file).ok();
    let is_as_loaded = checksum == Some(greeting.loaded_checksum);
    let is_as_read_now = checksum.is_some() && checksum == greeting.present_checksum;
    if !is_trusted_user && !is_as_loaded && !is_as_read_now {
        return Err(Obstacle::Untrusted(socket));
    }
    Ok(Connection {
        reader,
        writer,
        needs_reload: !is_as_loaded,
    })
}

/// Whether the bridge serves the user who runs this command.
fn is_for_this_user(stream: &UnixStream) -> bool {
    let user = rustix::process::geteuid();
    user.is_root()
        || stream
            .peer_cred()
            .is_ok_and(|peer| peer.uid() == user.as_raw())
}

async fn receive_greeting(reader: &mut Reader) -> io::Result<Json> {
    timeout(GREETING_TIME, wire::receive(reader, LONGEST_GREETING_BYTES)).await?
}

fn parse_greeting(greeting: Json) -> Result<Greeting, Obstacle> {
    let version = greeting.get("version").and_then(Json::as_str);
    let version = version.unwrap_or("unknown").escape_debug().to_string();
    match serde_json::from_value(greeting) {
        Ok(greeting) if version == wire::VERSION => Ok(greeting),
        _ => Err(Obstacle::OtherVersion(version)),
    }
}

impl Connection {
    /// The request, and later the answer to each question.
    pub(crate) async fn send(&mut self, value: &impl Serialize) -> io::Result<()> {
        wire::send(&mut self.writer, value).await
    }

    pub(crate) async fn receive(&mut self) -> io::Result<Message> {
        wire::receive(&mut self.reader, LONGEST_MESSAGE_BYTES).await
    }

    /// As [`Connection::receive`]. If `stop` comes first, the bridge is told to end the work, and
    /// still sends its last messages.
    pub(crate) async fn receive_or_stop(
        &mut self,
        stop: impl Future<Output = ()>,
    ) -> io::Result<Message> {
        let receiving = wire::receive(&mut self.reader, LONGEST_MESSAGE_BYTES);
        let mut receiving = std::pin::pin!(receiving);
        tokio::select! {
            message = &mut receiving => return message,
            () = stop => self.writer.shutdown().await?,
        }
        timeout(GREETING_TIME, receiving).await?
    }
}
