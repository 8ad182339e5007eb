//! What crosses the socket: one JSON value a line.

use crate::config::FilePaths;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::io::{self, ErrorKind};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::net::unix::{OwnedReadHalf, OwnedWriteHalf};

pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(super) type Reader = BufReader<OwnedReadHalf>;

/// The bridge's first line. Every release must keep `version`; the rest may change with it.
#[derive(Serialize, Deserialize)]
pub(super) struct Greeting {
    pub(super) version: String,
    pub(super) settings: FilePaths,
    /// Of the settings file, as the bridge has loaded it.
    pub(super) loaded_checksum: u64,
    /// `None` if the bridge cannot read the file now.
    pub(super) present_checksum: Option<u64>,
}

/// What the bridge sends while it works on a request.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Message {
    /// For stdout.
    Print(String),
    /// For stderr.
    Note(String),
    Progress {
        label: String,
        done: u64,
        total: u64,
    },
    /// The command answers `true` or `false`.
    Question(String),
    /// For the command itself, such as the contents of a file that it is to save.
    Data(Json),
    End {
        error: Option<String>,
    },
}

/// Fails at the end of the stream, and after `most_bytes` with no end of line. Errors never quote
/// the line, which may hold a password.
pub(super) async fn receive<T: DeserializeOwned>(
    reader: &mut Reader,
    most_bytes: u64,
) -> io::Result<T> {
    let mut line = Vec::new();
    reader.take(most_bytes).read_until(b'\n', &mut line).await?;
    if line.last() != Some(&b'\n') {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    serde_json::from_slice(&line).map_err(|_| ErrorKind::InvalidData.into())
}

pub(super) async fn send(writer: &mut OwnedWriteHalf, value: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    writer.write_all(&line).await
}

/// Whether the process at the other end runs as this one's user, or as root.
pub(super) fn is_own_user_or_root(stream: &UnixStream) -> bool {
    const ROOT: u32 = 0;
    match stream.peer_cred() {
        Ok(peer) => peer.uid() == ROOT || peer.uid() == rustix::process::geteuid().as_raw(),
        Err(_) => false,
    }
}
